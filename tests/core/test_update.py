"""An update moves where a forecast starts, and nothing else."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import zoo
from tests.test_contract import EXAMPLES
from zoo.core.data import Data
from zoo.series.transforms import Transform

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning")
RIVERS = [name for name, example in EXAMPLES.items() if isinstance(example.y, pd.Series)]
FLOW = zoo.datasets.furnas()["1990":]
SHORT = {"sampler": "reference", "draws": 30, "tune": 30, "chains": 2, "seed": 1, "progress": False}


def before(x, date):
    if isinstance(x, xr.DataArray):
        return x.isel(time=x.indexes["time"] < date)
    return None if x is None else x[x.index < date]


@cache
def early_fit(name):
    spec, y, x = EXAMPLES[name]
    return spec.fit(y[:-4], before(x, y.index[-4]), **SHORT)


@cache
def ar_fit():
    return zoo.NormalGammaAR(1).fit(FLOW[:"2015"], sampler="exact", seed=1, progress=False)


@pytest.mark.slow
@pytest.mark.parametrize("name", RIVERS)
def test_two_updates_with_a_save_between_are_one_update(name, tmp_path):
    (_, y, x), fit = EXAMPLES[name], early_fit(name)
    fit.update(y[-4:-3], x).save(tmp_path / "fit.nc")
    twice, once = zoo.load(tmp_path / "fit.nc").update(y[-3:], x), fit.update(y, x)
    paths = once.forecast(2, x, seed=1)
    xr.testing.assert_allclose(twice.forecast(2, x, seed=1), paths)
    assert paths.indexes["time"][0] == once.history.y.calendar.after(y.index, 1)[0]
    assert type(twice) is type(fit)
    assert_array_equal(twice.y, y)
    assert_array_equal(fit.y, y[:-4])
    assert_array_equal(twice.fitted_record.values, y[:-4])
    xr.testing.assert_equal(twice.parameter_draws, fit.parameter_draws)
    assert [check.name for check in twice.check()] == [check.name for check in fit.check()]


@pytest.mark.parametrize("name", RIVERS)
def test_a_wetter_last_value_raises_the_forecast(name):
    (_, y, x), fit = EXAMPLES[name], early_fit(name)
    dry, wet = (fit.update(y[-4:] * [1, 1, 1, size], x).forecast(1, x, seed=1) for size in (0.5, 2))
    assert dry.median() < wet.median()


def test_the_forecast_is_the_closed_form_under_the_old_transform():
    fit, later = ar_fit(), 3 * FLOW["2016":"2018"]
    updated, transform = fit.update(later), Transform.estimate("log-seasonal", fit.data.y)
    december = np.log(FLOW[:"2015"][11::12])
    z = (np.log(later.iloc[-1]) - december.mean()) / transform.scale[11]
    assert_allclose(updated.forecast_moments(1)["z_mean"], z * fit.posterior["phi"].mean().item())
    plain = updated.forecast(1, seed=1).median()
    assert plain > 1.5 * fit.forecast(1, seed=1).median()
    assert_allclose(updated.forecast(1, seed=1, transform_uncertainty=True).median(), plain, rtol=0.1)
    assert_allclose(updated.plugin_forecast(1, seed=1).median(), plain, rtol=0.1)
    pd.testing.assert_frame_equal(updated.check().to_frame(), fit.check().to_frame())
    assert updated.loo().elpd == fit.loo().elpd
    assert any("after 2015-12-01" in note for note in updated.notes)


@pytest.mark.parametrize(
    "spec", [zoo.NormalGammaAR(1), zoo.PeriodicAR(1), zoo.DriftingPeriodicAR()], ids=repr
)
def test_joint_scenarios_start_after_the_update(spec):
    fit, medians = spec.fit(FLOW[:"2017"], **SHORT), []
    for size in (0.5, 2):
        paths = zoo.joint_scenarios({"Furnas": fit.update(size * FLOW["2018-01":"2018-06"])}, 1, seed=1)
        assert paths.indexes["time"][0] == pd.Timestamp("2018-07")
        medians.append(paths.median())
    assert 1.5 * medians[0] < medians[1]


def in_units(y, units):
    y = y.copy()
    y.attrs = {"units": units}
    return y


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (FLOW[:"2015"], "No value comes after"),
        (FLOW.mask(FLOW.index == "2001-03", 1.0), "revise the record at 2001-03-01"),
        (0 * FLOW["2016":], "2016-01-01"),
        (in_units(FLOW["2016":], "ft³/s"), "are in ft³/s"),
        (FLOW["2016":].resample("YS").mean(), "another time step"),
    ],
)
def test_values_that_do_not_continue_the_record_are_refused(y, message):
    with pytest.raises(zoo.DataError, match=message):
        ar_fit().update(y)


def test_a_late_value_for_a_gap_is_left_out_aloud_and_a_trailing_gap_is_filled():
    gappy = FLOW[:"2015"].mask(FLOW[:"2015"].index.isin(pd.to_datetime(["2001-03", "2015-12"])))
    fit = zoo.NormalGammaAR(1).fit(gappy, sampler="exact", seed=1, progress=False)
    with pytest.warns(zoo.DataWarning, match="values at 2001-03-01 lie in gaps"):
        updated = fit.update(FLOW[:"2015"])
    assert list(updated.y.index[updated.y.isna()]) == [pd.Timestamp("2001-03")]
    xr.testing.assert_equal(updated.posterior, fit.posterior)


def test_drivers_must_agree_and_cover_the_new_dates():
    (_, y, x), fit = EXAMPLES["TransferRunoff"], early_fit("TransferRunoff")
    with pytest.raises(zoo.DataError, match="revise"):
        fit.update(y, x + 1)
    with pytest.raises(zoo.DataError, match="does not cover"):
        fit.update(y)


def test_a_driver_may_have_no_new_value():
    x = pd.DataFrame({"rain": FLOW, "index": -FLOW})
    longer = Data.of(FLOW[:-1], x[:-1]).continued(FLOW[-1:], x[-1:].assign(rain=np.nan))
    assert [len(record.time) for record in longer.x] == [len(FLOW) - 1, len(FLOW)]


def test_a_network_is_not_updated():
    spec, y, _ = EXAMPLES["TruncatedPowerRainfall"]
    with warnings.catch_warnings(action="ignore"), pytest.raises(zoo.DataError, match="cannot be updated"):
        spec.fit(y[:-1], **SHORT).update(y)


def test_the_forecasters_forecast_owes_nothing_to_the_one_before():
    (_, y, x), fit = EXAMPLES["Forecaster"], early_fit("Forecaster")

    def forecast(fit, values):
        history = fit.update(values, x, seed=1).history
        time = history.y.calendar.after(history.y.time, 1)
        return fit.forecast_paths(history, time, history.x, np.random.default_rng(1))

    for values in (y[-4:-3], y[-4:], 2 * y[-4:], y[-4:-2]):
        assert_allclose(forecast(fit, values), forecast(type(fit)(fit.spec, fit.data, fit.tree), values))
