"""Changing the unit of the flow, and any limit with it, only rescales what a model gives."""

from dataclasses import replace

import arviz_stats
import numpy as np
import pytest

import zoo
from tests.example import Example
from tests.test_contract import EXAMPLES
from zoo.core.scorecard import agrees

FACTOR = 1000.0


def dried(name, **options):
    """Return the model's example with zeros for its lowest flows."""
    spec, y, x = EXAMPLES[name]
    return Example(replace(spec, **options), y.mask(y < y.quantile(0.15), 0.0), x)


CASES = EXAMPLES | {
    "dry Forecaster": dried("Forecaster"),
    "dry WaterBalance": dried("WaterBalance"),
    "dry TransferRunoff": dried("TransferRunoff"),
    "limited TransferRunoff": dried("TransferRunoff", zero_below=EXAMPLES["TransferRunoff"].y.quantile(0.25)),
    "normal PeriodicAR": Example(zoo.PeriodicAR(1, "normal"), EXAMPLES["PeriodicAR"].y),
    "lognormal PeriodicAR": Example(zoo.PeriodicAR(1, "lognormal"), EXAMPLES["PeriodicAR"].y),
}


def results(spec, y, x, factor):
    """Return the terms and a forecast, both taken back to the first unit."""
    if getattr(spec, "zero_below", None):
        spec = replace(spec, zero_below=factor * spec.zero_below)
    y = factor * y
    y.attrs = {}
    with pytest.warns(zoo.ConvergenceWarning):
        fit = spec.fit(y, x, "reference", draws=200, tune=200, chains=1, seed=1, progress=False)
    terms = fit.terms["y"]
    densities = ~terms.indexes[terms.dims[-1]].isin(fit.censored.index)
    return terms + densities * np.log(factor), fit.forecast(3, x, seed=1) / factor


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_another_unit_only_rescales_the_results(name):
    for one, other in zip(results(*CASES[name], 1.0), results(*CASES[name], FACTOR), strict=True):
        # Most kernels repeat their draws, but a Hamiltonian one can magnify a difference of rounding.
        if not np.allclose(one, other, rtol=1e-4):
            errors = (arviz_stats.mcse(draws.to_numpy(), chain_axis=0, draw_axis=1) for draws in (one, other))
            assert agrees(abs((one - other).mean(("chain", "draw"))).to_numpy() / np.hypot(*errors))
