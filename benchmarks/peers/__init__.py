"""One posterior from each family, as the zoo, Stan, JAGS and plain PyMC write it.

Each family's module has `SPEC`; `TUNE` and `DRAWS`, the warm-up and the kept draws of a chain;
`river()`, which gives y and x; and `stan(y, x)`. A family with no tuned kernel names its samplers in `OURS`,
and any other's `river` takes a `scale` for its length. It has `jags(y, x)` where JAGS can express the
model, and `pymc(y, x)` where a first attempt differs from `SPEC.model`. The programs are in `programs`, and
give the zoo's parameters under the zoo's names. They take the zoo's priors, and whatever it computes from the
data before it samples.
"""
