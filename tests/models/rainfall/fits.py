from functools import cache

import pytest

import zoo
from zoo.models.rainfall.analyses.simulated import simulated_basin

TWIN = simulated_basin(seed=1, months=48)
RAIN = TWIN.rainfall.copy()
RAIN[5:20, 2] = RAIN[30] = float("nan")


def short_fit(rain, draws=100, **arguments):
    with pytest.warns(zoo.ConvergenceWarning):
        return zoo.TruncatedPowerRainfall(**arguments).fit(
            rain, sampler="reference", draws=draws, tune=20, chains=2, seed=1, progress=False
        )


@cache
def twin_fit():
    return short_fit(RAIN, trend=("lon",))
