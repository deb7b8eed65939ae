"""Every model under NUTS and its hand-written kernels. The manual's matrix is this file's output."""

import preliz as pz
import pytest

import zoo
from tests.models.seasonal_volume.examples import basins
from zoo.models.registry import MODELS
from zoo.models.runoff.spec import FAMILIES, VARIANTS
from zoo.models.water_balance.model import ERRORS

pytestmark = pytest.mark.validation

FLOW = zoo.datasets.furnas()
GAPPY = FLOW[:"1936"].mask(FLOW[:"1936"].index == "1933-05-01")
QUARTERS = FLOW[:"1950"].resample("QS").mean()
NILE = zoo.datasets.nile()[:40]
SEA = zoo.datasets.nino12().resample("YS").mean()
BASIN = zoo.datasets.gunnison()
RUNOFF = BASIN.flow[:36].mask(BASIN.flow[:36].index == "1976-02-01"), BASIN.rainfall.mean("gauge")
FLOODS = zoo.datasets.delaware_floods()[:25].set_axis(range(1946, 1971))
HISTORY = zoo.with_thresholds(FLOODS, [(1916, 1945, 5000)])
REGION = zoo.datasets.new_england()
VOLUME, SNOW = zoo.datasets.owyhee()

CASES = {
    "normal-gamma": (zoo.NormalGammaAR(2), GAPPY),
    "t-gamma": (zoo.TGammaAR(2), GAPPY),
    "flat": (zoo.FlatPriorAR(2), GAPPY),
    "periodic-gamma": (zoo.PeriodicAR((1, 2, 1, 1), scale=0.5), QUARTERS),
    "periodic-lognormal": (zoo.PeriodicAR(1, "lognormal", annual=True), QUARTERS),
    "periodic-normal": (zoo.PeriodicAR((1, 2, 1, 1), "normal"), QUARTERS),
    "drifting": (zoo.DriftingPeriodicAR(2), QUARTERS.mask(QUARTERS.index == "1940-04-01")),
    "forecaster": (zoo.Forecaster(), (RUNOFF[0] - RUNOFF[0].quantile(0.25)).clip(lower=0), RUNOFF[1]),
    "level": (zoo.LocalLevel(), NILE),
    "regression": (zoo.DynamicRegression(), FLOW["1951":"1990"].resample("YS").mean(), SEA),
    **{
        f"runoff-{variant}-{family}": (zoo.TransferRunoff(variant, family), *RUNOFF)
        for variant in VARIANTS
        for family in FAMILIES
    },
    **{
        f"water-balance-{errors}": (zoo.WaterBalance(errors), RUNOFF[0], zoo.datasets.gunnison_weather())
        for errors in ERRORS
    },
    # The default prior of the location gives many records that are mostly zeros.
    "frequency-gev": (zoo.Frequency(priors={"location": pz.Normal(2000, 200)}), HISTORY),
    "frequency-lp3": (zoo.Frequency("lp3", varying="both"), HISTORY, "year"),
    "frequency-weibull": (zoo.Frequency("weibull"), FLOODS.where(FLOODS > 1500, 0)),
    "regional-frequency": (zoo.RegionalFrequency(), REGION[0].iloc[:10, :4], REGION[1][:4]),
    "volume": (zoo.SeasonalVolume(), VOLUME[:12], SNOW.iloc[:, [0, 4, 10]]),
    "volume-sites": (zoo.SeasonalVolume(), *basins(["a", "b"], [4], 10, dry=0.2)),
    # The default C0 gives mostly records that are all dry or all wet.
    "rainfall": (zoo.TruncatedPowerRainfall((), 1, C0=2), BASIN.rainfall[:18, :4]),
    "rainfall-options": (
        zoo.TruncatedPowerRainfall((), 1, C0=2, seasonal_variance=True, gauge_effects=True),
        BASIN.rainfall[:18, :4],
    ),
}
SIMULATIONS = {"reference": 300, "hamiltonian": 100, "nuts": 100}
CELLS = [(case, sampler) for case in CASES for sampler in SIMULATIONS if sampler in CASES[case][0].samplers]
# In these families "reference" is the textbook sampler, which is calibrated below.
PLAIN = ("frequency", "regional-frequency", "volume")
CELLS = [cell for cell in CELLS if not (cell[0].startswith(PLAIN) and cell[1] == "reference")]


@pytest.mark.parametrize(("case", "sampler"), CELLS)
def test_the_sampler_is_calibrated(case, sampler):
    assert_calibrated(case, *CASES[case], sampler=sampler, simulations=SIMULATIONS[sampler])


# Plain Python is slow, so a chain is only as long as its mixing needs. The runoff's and the rainfall's
# textbook samplers are calibrated in their families' tests.
TEXTBOOK = {
    "normal-gamma": (CASES["normal-gamma"], 150, 300),
    "t-gamma": (CASES["t-gamma"], 150, 300),
    "flat": (CASES["flat"], 150, 300),
    "periodic-gamma": (CASES["periodic-gamma"], 120, 30),
    "periodic-lognormal": ((zoo.PeriodicAR(1, "lognormal"), QUARTERS), 100, 20),
    "periodic-normal": (CASES["periodic-normal"], 100, 20),
    "level": (CASES["level"], 1000, 300),
    "regression": (CASES["regression"], 100, 30),
    **{case: (CASES[case], 100, 20) for case in CASES if case.startswith(PLAIN)},
    "regional-frequency": (CASES["regional-frequency"], 300, 100),
}


@pytest.mark.parametrize("case", TEXTBOOK)
def test_the_textbook_sampler_is_calibrated(case):
    problem, draws, tune = TEXTBOOK[case]
    assert_calibrated(case, *problem, sampler="textbook", simulations=100, draws=draws, tune=tune)


def assert_calibrated(case, *problem, sampler, **sizes):
    result = zoo.calibrate(*problem, sampler=sampler, seed=1, progress=False, **sizes)
    print(f"\n{case}, {sampler}: {result} Median draws kept: {result.draws.median():.0f}.")
    assert result.ok


def test_every_model_with_a_posterior_has_a_case():
    covered = {type(spec).__name__ for spec, *_ in CASES.values()}
    # The regional model is calibrated in its family's tests.
    assert covered == {model.name for model in MODELS} - {"RainfallRunoff", "RegionalAR"}
