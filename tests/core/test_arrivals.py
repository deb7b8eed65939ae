"""The drivers of a forecast or an update get the same checks, whichever model takes them."""

from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import zoo
from tests.custom.blocks import at
from tests.editing.edits import edited, with_draws
from tests.models.water_balance.basins import END, FLOW, WEATHER, quick
from tests.test_contract import interpreted
from zoo.core.arrivals.units import same_units
from zoo.series.calendar import Calendar

RAIN = WEATHER["rain"].copy()
RAIN.attrs = {"units": "mm"}
NEXT, NEW = RAIN["1985":"1985"], FLOW["1985":"1985"]
STOCK = {
    "balance": zoo.WaterBalance(),
    "runoff": zoo.TransferRunoff("a", "lognormal", "diminishing"),
    "regression": zoo.DynamicRegression(transform="log"),
    "forecaster": zoo.Forecaster(),
}
AHEAD = ["balance", "runoff", "regression", "block", "edited balance", "edited runoff"]
ENSEMBLES = ["balance", "runoff", "edited balance", "edited runoff"]


def block(data):
    mu = pm.Normal("a", 4, 2) + pm.Normal("b", 0, 0.1) * data.x["rain"]
    pm.LogNormal("y", mu, 0.5, observed=data.y, dims="time")


@pytest.fixture(autouse=True)
def _interpreted():
    with interpreted():
        yield


@cache
def fit_of(name):
    if name == "block":
        return at(zoo.Custom(block, transform="none"), FLOW[:END], RAIN[:END], count=20, a=4.0, b=0.001)
    if name.startswith("edited"):
        stock = fit_of(name.split()[1])
        return with_draws(edited(stock.spec), stock)
    return quick(STOCK[name], FLOW[:END], RAIN[:END], draws=10)


def labelled(series, units=None, name="rain"):
    series = series.rename(name)
    series.attrs = {"units": units} if units else {}
    return series


MISTAKES = {
    "inches": (labelled(NEXT / 25.4, "inches"), "in inches"),
    "inches in the name": (labelled(NEXT / 25.4, name="rain (in)"), "in in"),
    "a daily rate": (labelled(NEXT / 30, "mm/day"), "in mm/day"),
    "43,000 mm": (NEXT.mask(NEXT.index == "1985-03", 43_000), "at 1985-03-01"),
    "temperature": (labelled(NEXT, name="T"), "means temperature"),
    "P and T": (pd.DataFrame({"P": NEXT, "T": 0 * NEXT + 20}), "P, T|no column"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
@pytest.mark.parametrize("name", AHEAD)
def test_mistaken_weather_to_come_is_refused(name, mistake):
    x, message = MISTAKES[mistake]
    for call in (fit_of(name).forecast, fit_of(name).outlook):
        with pytest.raises(zoo.DataError, match=message):
            call(12, x)


@pytest.mark.parametrize("mistake", [*MISTAKES, "unlabelled inches"])
@pytest.mark.parametrize("name", [*AHEAD, "forecaster"])
def test_mistaken_weather_is_refused_by_an_update(name, mistake):
    x, message = MISTAKES.get(mistake, (labelled(NEXT / 25.4), "far too low"))
    with pytest.raises(zoo.DataError, match=message):
        fit_of(name).update(NEW, x)


@pytest.mark.parametrize("name", ["block", "edited balance", "edited runoff"])
def test_a_model_of_ones_own_refuses_flows_in_another_unit(name):
    with pytest.raises(zoo.DataError, match="record is far too high"):
        fit_of(name).update(35.3 * NEW, NEXT)


@pytest.mark.parametrize("name", AHEAD[:4])
def test_unlabelled_inches_to_come_bring_a_warning_and_other_spellings_none(name):
    fit = fit_of(name)
    with pytest.warns(zoo.DataWarning, match="suspiciously low"):
        fit.forecast(12, labelled(NEXT / 25.4), seed=1)
    expected = fit.forecast(12, NEXT, seed=1)
    for x in (labelled(NEXT, "millimetres"), labelled(NEXT, "mm/month"), labelled(NEXT, name="Precip [mm]")):
        xr.testing.assert_identical(fit.forecast(12, x, seed=1), expected)


@pytest.mark.parametrize("name", ENSEMBLES[:2])
def test_ensembles_work_and_columns_that_are_none_bring_a_warning(name):
    fit, years = fit_of(name), pd.DataFrame(RAIN[:240].to_numpy().reshape(-1, 12).T, NEXT.index)
    expected = fit.forecast(12, years, seed=1)
    for columns in (range(1975, 1995), list("abcdefghijklmnopqrst"), [f"t{i}" for i in range(20)]):
        xr.testing.assert_identical(fit.forecast(12, years.set_axis(columns, axis=1), seed=1), expected)
    fit.forecast(12, years[[0, 1]].set_axis(["ECMWF", "GFS"], axis=1), seed=1)
    with pytest.warns(zoo.DataWarning, match="chuva, graus .* do not look like one"):
        fit.forecast(12, pd.DataFrame({"chuva": NEXT, "graus": 0 * NEXT + 20}), seed=1)


@pytest.mark.parametrize("name", ENSEMBLES)
def test_every_form_of_ensemble_is_checked(name):
    table = pd.DataFrame({1: NEXT, 2: 100 * NEXT.clip(upper=90)}).rename_axis("time")
    for x in (table, table.to_numpy().T, xr.DataArray(table)):
        with pytest.raises(zoo.DataError, match="far too high"):
            fit_of(name).forecast(12, x)
    with pytest.raises(zoo.DataError, match="in inches"):
        fit_of(name).forecast(12, xr.DataArray(table / 25.4).assign_attrs(units="inches"))


def test_the_future_that_a_fit_holds_is_checked_when_it_is_used():
    held = RAIN.mask(RAIN.index == "1985-03", 43_000)
    fit = at(zoo.Custom(block, transform="none"), FLOW[:END], held, count=20, a=4.0, b=0.001)
    fit.forecast(2, seed=1), fit.forecast(3, NEXT, seed=1), fit.simulate(122, 2, seed=1)
    for call in (lambda: fit.forecast(3), lambda: fit.simulate(123)):
        with pytest.raises(zoo.DataError, match="far too high at 1985-03-01"):
            call()


def test_a_lone_driver_under_another_name_is_used_aloud():
    fit = at(zoo.Custom(block, transform="none"), FLOW[:END], RAIN, count=20, a=4.0, b=0.001)
    with pytest.warns(zoo.DataWarning, match="named 'wet', and is taken for the fit's 'rain'"):
        paths = fit.forecast(3, (2 * NEXT).rename("wet"), seed=1)
    xr.testing.assert_identical(paths, fit.forecast(3, 2 * NEXT, seed=1))


def test_the_water_balance_knows_its_units_though_the_fitted_weather_had_no_label():
    fit, coming = quick(zoo.WaterBalance(), FLOW[:END], WEATHER[:END], draws=10), WEATHER["1985":"1985"]
    for x, message in [
        (labelled(NEXT / 25.4, "in"), "takes mm"),
        ({"rain_inches": NEXT.to_numpy() / 25.4}, "takes mm"),
        (coming.rename(columns={"temperature": "temperature (F)"}), "takes °C"),
    ]:
        with pytest.raises(zoo.DataError, match=message):
            fit.forecast(12, x)
    with pytest.raises(zoo.DataError, match="takes °C"):
        fit.update(NEW, coming.rename(columns={"temperature": "temperature (F)"}))
    for x, message in [(labelled(RAIN / 25.4, "in"), "takes mm"), (1000 * RAIN, "any month on Earth")]:
        with pytest.raises(zoo.DataError, match=message):
            zoo.WaterBalance().bind(FLOW, x)
    with pytest.warns(zoo.DataWarning, match="labelled in, but is taken as mm"):
        zoo.WaterBalance().bind(FLOW, labelled(RAIN, "in"))


def test_units_are_one_if_and_only_if_they_mean_one():
    groups = [
        ["m3/s", "m³/s", "cms", "cubic metres per second"],
        ["cfs", "ft3/s", "ft³ s-1"],
        ["l/s", "L/s"],
        ["ML/d", "ML/day"],
        ["mm", "mm/month", "millimeters", "mm per month"],
        ["mm/d", "mm day-1"],
        ["hm3", "Mm³", "million m3"],
        ["acre-ft", "AF", "acre-feet/month"],
        ["in", "inches"],
        ["°C", "degC", "Celsius"],
        ["°F"],
        ["m", "metres"],
        ["1000 m3/s"],
        ["widgets", "Widgets"],
    ]
    spellings = [(i, units) for i, group in enumerate(groups) for units in group]
    found = np.array([[same_units(a, b, Calendar(months=1)) for _, a in spellings] for _, b in spellings])
    wrong = found != np.equal.outer(*[[i for i, _ in spellings]] * 2)
    assert not [(spellings[i][1], spellings[j][1]) for i, j in np.argwhere(wrong)]


def test_a_unit_that_is_not_known_brings_a_warning():
    with pytest.warns(zoo.DataWarning, match="taken to be the same unit"):
        fit_of("forecaster").update(labelled(NEW, "Kubikmeter je Sekunde"), NEXT)


def test_joint_scenarios_keep_a_unit_that_is_spelt_in_two_ways():
    flows, spec = zoo.datasets.ons_flows()["2000":], zoo.NormalGammaAR(1)
    fits = {
        units: spec.fit(labelled(flows.iloc[:, i], units, "flow"), sampler="exact", seed=1, progress=False)
        for i, units in enumerate(["m³/s", "m3/s"])
    }
    assert zoo.joint_scenarios(fits, 2, 10, seed=1).attrs["units"] == "m³/s"
