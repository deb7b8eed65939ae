"""One posterior from each family, as the zoo, JAGS and straightforward PyMC write it.

Each module has `SPEC`; `river(second, scale)`, which gives y and x; `jags(y, x)`; and `pymc(y, x)`. The peers
take the zoo's priors and standardised regressors, so that neither is handicapped by a poor scale.
"""
