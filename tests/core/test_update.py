"""An update moves where a forecast starts, and nothing else."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import zoo
from tests.test_contract import EXAMPLES, SERIAL
from zoo.core.data import Data
from zoo.models.drifting.fast.recursion import first_states
from zoo.series.transforms import Transform

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning")
RIVERS = [name for name in SERIAL if isinstance(EXAMPLES[name].y, pd.Series)]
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


@pytest.mark.parametrize("name", RIVERS)
def test_flows_in_another_unit_are_refused(name):
    (_, y, x), fit = EXAMPLES[name], early_fit(name)
    for size in (35.3, 1000):
        with pytest.raises(zoo.DataError, match="record is far too high"):
            fit.update(size * y[-4:].clip(lower=y.mean()), x)


@pytest.mark.parametrize("name", RIVERS)
def test_a_revision_of_a_fitted_value_moves_the_forecast_and_not_the_fit(name, tmp_path):
    (_, y, x), fit, medians = EXAMPLES[name], early_fit(name), []
    for size in (0.5, 1.5):
        with pytest.warns(zoo.DataWarning, match=f"revises the record at {y.index[-5].date()}"):
            updated = fit.update(size * y[-5:-4], x, seed=1)
        medians.append(updated.forecast(1, x, seed=1).median())
    assert medians[0] < medians[1]
    updated.save(tmp_path / "fit.nc", slim=True)
    loaded = zoo.load(tmp_path / "fit.nc")
    assert_array_equal(loaded.y, y[:-4] * np.r_[np.ones(len(y) - 5), 1.5])
    assert_array_equal(loaded.fitted_record.values, y[:-4])
    xr.testing.assert_allclose(loaded.forecast(1, x, seed=1), updated.forecast(1, x, seed=1))


@pytest.mark.parametrize(
    "spec", [zoo.DriftingPeriodicAR(), zoo.Forecaster(), zoo.LocalLevel(transform="log")], ids=repr
)
def test_a_revision_gives_the_forecast_of_a_record_that_always_had_those_values(spec):
    fit, revised = spec.fit(FLOW[:120], **SHORT), FLOW[:122] * np.where(np.arange(122) == 110, 1.4, 1)
    fit.forecast(1)
    with pytest.warns(zoo.DataWarning, match="revises"):
        updated = fit.update(revised, seed=1)
    # The reference has the same draws and scales, and runs through the record from its start.
    history, fresh = Data.of(revised), type(fit)(fit.spec, fit.data, fit.tree)
    if isinstance(spec, zoo.DriftingPeriodicAR):
        fresh._settled = 0, first_states(fit._draws, fit._design.years)
    expected = fresh.forecast_paths(history, FLOW.index[122:123], (), np.random.default_rng(1))
    assert_allclose(updated.forecast(1, seed=1).to_numpy().reshape(-1, 1), expected)


def changed(y, date, size):
    return y.mask(y.index == date, size * y)


def test_the_last_twelve_steps_may_be_revised_by_half():
    with pytest.warns(zoo.DataWarning, match="revises the record at 2015-01-01, 2015-12-01"):
        updated = ar_fit().update(new := changed(changed(FLOW[:"2016-01"], "2015-01", 0.5), "2015-12", 1.02))
    assert_array_equal(updated.y, new)
    assert any("the revised ones at 2015-01-01, 2015-12-01" in note for note in updated.notes)
    with pytest.raises(zoo.DataError, match="only those from 2015-02-01 on"):
        updated.update(changed(FLOW[:"2016-02"], "2015-01", 0.51))


def test_a_zero_may_be_revised_to_a_trickle_and_no_more():
    data = Data.of(dry := changed(FLOW[:60], "1994-11", 0))
    assert data.continued(dry.mask(dry == 0, 1.0)).y.series["1994-11-01"] == 1
    with pytest.raises(zoo.DataError, match="from 0 to 100"):
        data.continued(dry.mask(dry == 0, 100.0))


def test_a_driver_is_revised_as_the_record_is():
    (_, y, x), fit = EXAMPLES["WaterBalance"], early_fit("WaterBalance")
    new = x.assign(rain=changed(x["rain"], y.index[-6], 1.2))
    with pytest.warns(zoo.DataWarning, match="revises 'rain'"):
        assert_array_equal(fit.update(y, new).history.x[0].values, new["rain"])
    with pytest.raises(zoo.DataError, match="more than 50%"):
        fit.update(y, x.assign(rain=changed(x["rain"], y.index[-6], 2)))


def test_the_gauges_of_a_basin_get_the_same_checks():
    (_, y, x), fit = EXAMPLES["RainfallRunoff"], early_fit("RainfallRunoff")
    new = x["time"] >= y.index[-4]
    with pytest.raises(zoo.DataError, match="rain is far too high"):
        fit.update(y, x.where(~new, 1000 * x))
    with pytest.raises(zoo.DataError, match="are in inches"):
        fit.update(y, (x[new] / 25.4).assign_attrs(units="inches"))
    with pytest.warns(zoo.DataWarning, match="revises gauge"):
        updated = fit.update(y, revised := x.where(x["time"] != y.index[-5], 1.1 * x))
    assert_array_equal(updated.history.gauges.network.values, revised)


def test_a_doubtful_update_is_taken_aloud_and_does_not_excuse_the_next():
    with pytest.warns(zoo.DataWarning, match="suspiciously low at 2016-01-01"):
        fit = ar_fit().update(FLOW["2016":"2016"] / 35.3)
    with pytest.warns(zoo.DataWarning, match="suspiciously low at 2017-01-01"):
        fit.update(FLOW["2017-01":"2017-01"] / 35.3)


@pytest.mark.parametrize("units", ["m3/s", "M3/S", "cumecs", "m^3 s-1", "m³ s⁻¹"])
def test_another_spelling_of_the_unit_is_the_same_unit(units):
    assert ar_fit().update(in_units(FLOW["2016":], units)).y.attrs["units"] == "m³/s"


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
        (changed(FLOW, "2014-12", 1.02), "revise the record at 2014-12-01"),
        (changed(FLOW, "2015-12", 1.51), "at 2015-12-01 by more than 50%"),
        (zoo.datasets.ons_flows()["074_g_b_munhoz"]["2015":], "more than 50%"),
        (FLOW["2016":] / 1000, "far too low"),
        (in_units(FLOW["2016":], None).rename("Flow (cfs)"), "are in ft³/s"),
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
