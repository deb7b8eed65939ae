"""Arithmetic that two families or more share.

For the Kalman filter, `system` describes a model, `forward` filters it, `backward` smooths it and draws its
states, and `gradient` differentiates it. Those are Numba functions that other kernels can call.
`zoo.distributions.kalman` brings them to PyTensor.

The samplers share `leapfrog` and `slicing`, and the seasonal models share `harmonics`.
"""
