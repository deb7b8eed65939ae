"""Turn one step, written in PyTensor, into a compiled loop with a gradient. `Recursion` rests on this.

`pytensor.scan` does the same job for any step, but each number in it is an array, which makes it some twenty
times slower. So `scalars` rewrites a step as arithmetic on plain numbers, `adjoint` differentiates that,
`source` prints both as Numba functions, and `loop` gives them back to PyTensor.
"""
