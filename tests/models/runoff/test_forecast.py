import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

import zoo
from tests.models.runoff import dense
from tests.models.runoff.dense import FLOW, RAIN, VALUES
from zoo.core.data import Data
from zoo.core.spec import assemble_fit
from zoo.sampling.run import Draws, Settings

DRAWS, FITTED = 3000, 18
KNOWN = {"alpha": (3.0, 0), "gamma": (0.003, 0), "E0": (0.2, 0), "alpha_wave": (0.1, 0), "gamma_wave": (0, 0)}


def fit_at_known_values(spec, **changed):
    """A fit whose every draw holds `VALUES` and `KNOWN`, so that its forecast has a closed form."""
    data, values = Data.of(FLOW[:FITTED], RAIN), VALUES | {name: pair[0] for name, pair in KNOWN.items()}
    values |= changed
    sizes = {dim: len(labels) for dim, labels in spec.coordinates(data).items()}
    posterior = {
        name: np.full((1, DRAWS, *map(sizes.get, dims)), float(values[name]))
        for name, dims in spec.parameter_dims.items()
    }
    posterior |= spec.draw_states(data, posterior, np.random.default_rng(0))
    return assemble_fit(spec, "reference", data, Settings(DRAWS, 0, 1, 0, False), Draws(posterior, {}, 0.0))


def assert_normal(draws, mean, variance):
    assert np.abs((draws.mean(axis=0) - mean) / np.sqrt(variance / len(draws))).max() < 4.5
    assert np.abs(draws.var(axis=0) / variance - 1).max() < 4.5 * np.sqrt(2 / len(draws))


@pytest.mark.parametrize(
    ("variant", "returns", "seasonal"),
    [("b", "proportional", 0), ("c", "diminishing", 1), ("e", "diminishing", 0)],
)
def test_paths_forecasts_and_synthetic_records_follow_the_dense_law(variant, returns, seasonal):
    spec, noise = zoo.TransferRunoff(variant, "lognormal", returns, seasonal), VALUES["sigma_y"] ** 2
    fit, law = fit_at_known_values(spec), dense.law(spec, normals=KNOWN)

    def given_first(steps):
        observed = np.where(np.arange(len(FLOW)) < steps, np.log(FLOW), np.nan)
        mean, covariance = dense.condition(*law, observed, noise)
        return mean, np.diag(covariance)

    mean, variance = given_first(FITTED)
    assert_normal(fit.posterior["log_mu"].to_numpy()[0], mean[:FITTED], variance[:FITTED])
    assert_normal(np.log(fit.forecast(12, seed=1).to_numpy()[0]), mean[FITTED:], variance[FITTED:] + noise)

    mean, variance = given_first(24)
    history = Data.of(FLOW[:24], RAIN)
    later = fit.forecast_paths(history, FLOW.index[24:], history.x, np.random.default_rng(1))
    assert_normal(np.log(later), mean[24:], variance[24:] + noise)

    synthetic = np.log(fit.simulate(records=DRAWS, seed=1).to_numpy())
    assert_normal(synthetic, law[0][:FITTED], np.diag(law[1])[:FITTED] + noise)


def test_a_gamma_forecast_from_later_flows_is_close_to_a_particle_filters():
    fit, rng, shape = fit_at_known_values(zoo.TransferRunoff("b")), np.random.default_rng(0), VALUES["shape"]
    effect = np.full(50_000, 0.2)
    for flow, rain in zip(FLOW[:25].mask(np.arange(25) == 24), RAIN, strict=False):
        effect = rng.normal(VALUES["rho"] * effect + 0.003 * rain, VALUES["sigma_E"])
        if np.isfinite(flow):
            weight = special.softmax(stats.gamma.logpdf(flow, shape, scale=np.exp(3 + effect) / shape))
            effect = rng.choice(effect, len(effect), p=weight)
    exact, history = np.log(rng.gamma(shape, np.exp(3 + effect) / shape)), Data.of(FLOW[:24], RAIN)
    found = np.log(fit.forecast_paths(history, FLOW.index[24:25], history.x, rng))
    assert_normal(found, exact.mean(), exact.var())


def test_every_form_of_one_rain_series_gives_one_forecast(fit, twin):
    expected, future = fit.forecast(6, seed=1), twin.rain[120:126]
    month_ends = future.set_axis(future.index + pd.offsets.MonthEnd())
    for rain in (twin.rain, future, future.to_frame(), future.to_xarray(), list(future), month_ends):
        xr.testing.assert_identical(fit.forecast(6, rain, seed=1), expected)
    xr.testing.assert_identical(fit.forecast(1, month_ends[:1], seed=1), fit.forecast(1, seed=1))


def test_the_draws_take_the_members_of_an_ensemble_in_turn(fit, twin):
    future = twin.rain[120:126]
    table = pd.DataFrame({"dry": 0 * future, "wet": 2 * future}).rename_axis("time")
    paths = fit.forecast(6, table, seed=1)
    for first, member in enumerate(table):
        alone = fit.forecast(6, table[member], seed=1)
        xr.testing.assert_identical(paths[:, first::2], alone[:, first::2])
    by_draw = xr.DataArray(np.tile(table.to_numpy().T, (4, 500, 1)), coords=paths.coords)
    for rain in (table.to_numpy().T, xr.DataArray(table), by_draw):
        xr.testing.assert_identical(fit.forecast(6, rain, seed=1), paths)
    with pytest.warns(zoo.DataWarning, match="4000 of the 5000 members"):
        fit.forecast(2, np.tile(future[:2], (5000, 1)))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rain: rain[:123], "does not cover 1994-11-01"),
        (lambda rain: rain.mask(rain.index == "1994-09"), "missing at 1994-09-01"),
        (lambda rain: pd.DataFrame({"one": rain, "two": -rain}), "negative at 1994-08-01"),
        (lambda rain: rain.to_numpy(), r"shape \(242,\) cannot be matched to 6"),
        (lambda rain: rain.resample("D").ffill(), "each day and the flow each month"),
        (lambda rain: xr.DataArray(np.ones((2, 6))), "Name the one with its dates 'time'"),
    ],
)
def test_unusable_future_rain_is_refused(fit, twin, spoil, message):
    with pytest.raises(zoo.DataError, match=message):
        fit.forecast(6, spoil(twin.rain))


def test_a_long_synthetic_record_repeats_whole_years_of_rain():
    fit = fit_at_known_values(zoo.TransferRunoff("a", "lognormal"))
    rain = np.r_[RAIN[:18], RAIN[6:12], RAIN[:12]]
    mean, _ = dense.law(fit.spec, rain, normals=KNOWN)
    assert_normal(np.log(fit.simulate(36, DRAWS, seed=1).to_numpy()), mean, VALUES["sigma_y"] ** 2)
