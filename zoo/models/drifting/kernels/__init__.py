"""The hand-written sampler `hamiltonian`, and the `target` that it sees."""
