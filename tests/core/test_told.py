"""Every outlook and report says which of the drivers' future values it was given."""

import pymc as pm
import pytest

import zoo
from tests.test_contract import EXAMPLES, first_fit, interpreted

FLOW, WEATHER = zoo.datasets.gunnison().flow[:72], zoo.datasets.gunnison_weather()
SHORT = {"draws": 30, "tune": 30, "chains": 1, "seed": 1, "progress": False}


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_model_with_drivers_says_so(name):
    fit, x = first_fit(name, "reference"), EXAMPLES[name].x
    driven = x is not None and name != "RegionalFrequency"  # Its x describes the sites.
    assert ("future_x" in fit.forecast(2, x, seed=1).attrs) == driven


def test_a_water_balance_is_given_only_what_is_passed(tmp_path):
    fit = first_fit("WaterBalance", "reference")
    assert fit.outlook(3, seed=1).notes == ("The forecast was given no future rain or temperature.",)
    outlook = fit.outlook(3, WEATHER["rain"], seed=1)
    assert "the rain of 1981-01-01 to 1981-03-01, and no future temperature" in repr(outlook)
    assert outlook.to_frame()["future_x"].item() == outlook.future_x
    zoo.write_report(tmp_path / "report.html", fit, fit.forecast(6, WEATHER, seed=1))
    assert "the rain and temperature of 1981-01-01 to 1981-06-01" in (tmp_path / "report.html").read_text(
        "utf-8"
    )


def test_the_forecaster_never_sees_its_drivers_future():
    with pytest.warns(zoo.ConvergenceWarning):
        fit = zoo.Forecaster().fit(FLOW, WEATHER["rain"], "reference", **SHORT)
    assert fit.outlook(3, seed=1).future_x == "The forecast was given no future rain."


@pytest.mark.slow
def test_a_block_says_that_it_took_the_future_from_its_fitted_table():
    def block(data):
        weather = data.x["rain"] / 100 + data.lag(2, "temperature") / 100
        pm.Normal("y", pm.Normal("b") * weather, pm.HalfNormal("sigma"), observed=data.y)

    with interpreted():
        with pytest.warns(zoo.ConvergenceWarning):
            fit = zoo.Custom(block, "log-seasonal").fit(FLOW, WEATHER, "metropolis", **SHORT)
        told = fit.outlook(3, seed=1).future_x
    assert "the rain of 1981-01-01 to 1981-03-01" in told
    assert "the temperature of 1981-01-01" in told
    assert "the temperature of 1981-01-01 to" not in told
