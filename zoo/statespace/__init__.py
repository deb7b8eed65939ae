"""The Kalman filter, smoother and backward sampler that the dynamic, runoff and rainfall models share.

`system` describes a model, `forward` filters it, `backward` smooths it and draws its states, and `gradient`
differentiates it. Those are Numba functions that other kernels can call.
`zoo.distributions.kalman` brings them to PyTensor.
"""
