from functools import cache

import pytest

import zoo
from tests.models.rainfall.fits import RAIN, TWIN
from zoo.models.runoff.analyses.simulated import simulated_basin

SPEC = zoo.RainfallRunoff(zoo.TruncatedPowerRainfall(trend=("lon",)), basin=TWIN.outline, cells=12)
FLOW = simulated_basin(SPEC.runoff, seed=1, rain=TWIN.basin_rain).flow


@cache
def joint_fit():
    """A fit whose gauges begin three months before its flow, and end two months after it."""
    with pytest.warns(zoo.ConvergenceWarning):
        return SPEC.fit(
            FLOW[3:40], RAIN[:42], "reference", draws=50, tune=20, chains=2, seed=1, progress=False
        )
