import numpy as np
import pymc as pm
import pytensor
import pytest

from zoo.priors import Prior
from zoo.sampling.fingerprint import fingerprint

BLOCKS = {
    "observed": lambda c: pm.Normal("y", pm.Flat("a"), observed=[1.0, c]),
    "prior": lambda c: pm.Normal("a", c),
    "inner graph": lambda c: pm.Truncated("a", pm.Gamma.dist(2, c), lower=1),
    "scan": lambda c: pm.Potential(
        "p", pytensor.scan(lambda e: c * e, outputs_info=pm.Flat("a"), n_steps=3, return_updates=False)
    ),
    "transform": lambda c: pm.Flat("a", transform=pm.distributions.transforms.Interval(0, c)),
    "start": lambda c: pm.Flat("a", initval=c),
}


def key(block, *arguments):
    with pm.Model() as model:
        block(*arguments)
    return fingerprint(model)[0]


@pytest.mark.parametrize("block", BLOCKS.values(), ids=BLOCKS)
def test_a_constant_is_part_of_the_graph(block):
    assert key(block, 2.5) == key(block, 2.5) != key(block, 3.5)


def test_a_constant_inside_a_users_density_is_never_reused():
    def block(c):
        pm.CustomDist("a", pm.Data("d", 1.0), logp=lambda value, d: -c * value**2)

    assert key(block, 2.5) != key(block, 3.5)


def test_data_and_the_numbers_of_priors_are_not():
    def block(c, family="Gamma"):
        sigma = (Prior(family, alpha=2, beta=c) ** -0.5).to_pymc("sigma")
        pm.Normal("y", 0, sigma, observed=pm.Data("Y", np.arange(c)))

    assert key(block, 2.5) == key(block, 7.5) != key(block, 2.5, "InverseGamma")
