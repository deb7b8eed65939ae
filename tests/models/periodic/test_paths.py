import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import zoo
from tests.expecting import empty_end
from tests.models.periodic.rivers import FAMILIES, quick, river
from zoo.models.periodic.analyses import paths
from zoo.series.record import Record

FLOW = zoo.datasets.furnas()
DRAWS = 4000


def fixed(spec, y, history=None, steps=1):
    """Return the maximum-likelihood fit, and forecasts that all use it."""
    spec, data = spec.bind(y)
    best, past = spec.maximum_likelihood(y), Record.of(y if history is None else history)
    variables = {name: np.repeat(best[name].data[None], DRAWS, axis=0) for name in spec.parameter_dims}
    time = past.calendar.after(past.time, steps)
    return best, paths.forecast(spec.design(data), variables, past, time, np.random.default_rng(1))


def assert_follows(values, cdf):
    assert stats.kstest(values, cdf).pvalue > 0.001


@pytest.mark.parametrize("family", FAMILIES)
def test_one_step_follows_the_law_of_the_next_month(family):
    y = FLOW[:"2000-04"]
    best, drawn = fixed(zoo.PeriodicAR(13, family), y)
    may, z = best.sel(season=5), np.log(y) if family == "lognormal" else y
    eta = float(may["intercept"] + may["phi"].data @ z.to_numpy()[:-14:-1])
    noise = float(may["kappa" if family == "gamma" else "sigma"])
    if family == "gamma":
        assert_follows(drawn.values[:, 0], stats.gamma(noise**-2, scale=eta * noise**2).cdf)
    else:
        assert_follows(
            (np.log if family == "lognormal" else np.array)(drawn.values[:, 0]), stats.norm(eta, noise).cdf
        )


@pytest.mark.parametrize(
    "gaps", [[], [-1], [-2, -1], [-2], [-3], [-6, -4, -3, -1], [-8, -7, -6, -5, -4, -3, -2]]
)
def test_normal_forecasts_are_the_gaussian_conditional_whatever_is_missing(gaps):
    y, steps, span = FLOW[:"2000-08"], 3, 12
    history = y.copy()
    history.iloc[gaps] = np.nan
    best, drawn = fixed(zoo.PeriodicAR(3, "normal"), y, history, steps)
    # The last `span` values and the forecast solve A z = c + noise, given the three values before them.
    law = best.sel(season=pd.date_range(y.index[-span], periods=span + steps, freq="MS").month)
    A = np.eye(span + steps, span + steps + 3, k=3)
    for t, phi in enumerate(law["phi"].data):
        A[t, t : t + 3] = -phi[::-1]
    inverse = np.linalg.inv(A[:, 3:])
    mean = inverse @ (law["intercept"].data - A[:, :3] @ y.iloc[-span - 3 : -span])
    covariance = inverse * law["sigma"].data ** 2 @ inverse.T
    seen = np.flatnonzero(history.iloc[-span:].notna())
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
    mean = mean + gain @ (y.to_numpy()[-span:][seen] - mean[seen])
    variance = np.diag(covariance - gain @ covariance[seen])
    for step in range(steps):
        assert_follows(drawn.values[:, step], stats.norm(mean[span + step], variance[span + step] ** 0.5).cdf)


def test_a_gamma_forecast_learns_a_gap_from_the_value_after_it():
    y = FLOW[:"2000-06"]
    history = y.copy()
    history.iloc[-2:] = np.nan, 1.5 * y.iloc[-1]
    best, drawn = fixed(zoo.PeriodicAR([1] * 6 + [2] * 6), y, history)

    def law(month, *lags):
        season = best.sel(season=month)
        mean = float(season["intercept"]) + sum(a * b for a, b in zip(season["phi"].data, lags, strict=False))
        return stats.gamma(float(season["kappa"]) ** -2, scale=mean * float(season["kappa"]) ** 2)

    may = np.linspace(100, 2000, 400)
    weight = law(5, y.iloc[-3]).pdf(may) * law(6, may).pdf(history.iloc[-1])
    july = law(7, history.iloc[-1], may)
    assert_follows(
        drawn.values[:, 0],
        lambda values: integrate.trapezoid(weight * july.cdf(values[:, None])) / integrate.trapezoid(weight),
    )


def test_a_record_that_never_has_all_its_lags_at_once_still_forecasts():
    y = river(1200)
    y.iloc[::11] = np.nan
    fit = quick(zoo.PeriodicAR(12, "lognormal"), y)
    with empty_end(y):
        drawn = fit.forecast(14, seed=1)
    assert np.isfinite(drawn).all()


def test_a_predictor_below_the_floor_is_counted_and_gives_the_documented_mean():
    y = river(600, freq="MS")
    y[y.index.month == 1] *= 3e4 / y.shift(fill_value=160.0) ** 2
    history = y.copy()
    history.iloc[-1] *= 10
    best, drawn = fixed(zoo.PeriodicAR(1), y, history)
    january, floor = best.sel(season=1, lag=1), y[y.index.month == 1].iloc[1:].min() / 2
    eta, kappa = float(january["intercept"] + january["phi"] * history.iloc[-1]), float(january["kappa"])
    assert eta < 0
    assert drawn.floored == 1
    assert_follows(
        drawn.values[:, 0], stats.gamma(kappa**-2, scale=floor**2 / (2 * floor - eta) * kappa**2).cdf
    )


def test_flows_of_a_flashy_river_stay_positive_or_their_negative_share_is_reported():
    y = river(720) ** 3
    for family in ("gamma", "lognormal"):
        assert (quick(zoo.PeriodicAR(1, family), y).simulate(seed=1) > 0).all()
    fit = quick(zoo.PeriodicAR(1, "normal"), y)
    for draw in (fit.forecast, fit.simulate):
        with pytest.warns(zoo.DataWarning, match=r"% of the drawn values are negative"):
            values = draw(24, seed=1)
        assert values.attrs["negative_share"] == float((values < 0).mean())
    assert fit.check()["Negative flows"].verdict == "fail"


def test_synthetic_records_have_the_periodic_moments_from_their_first_value():
    fit = quick(zoo.PeriodicAR(1, "lognormal"), FLOW["1950-10":])
    law = fit.posterior.mean(("chain", "draw")).sel(lag=1)
    mean = variance = 0.0
    for month in [*range(1, 13)] * 10 + [*range(1, 11)]:
        c, phi, sigma = (float(law[name].sel(season=month)) for name in ("intercept", "phi", "sigma"))
        mean, variance = c + phi * mean, phi**2 * variance + sigma**2
    plug_in = np.log(fit.simulate(13, DRAWS, parameter_uncertainty=False, seed=1))
    for step in (0, 12):
        assert_follows(plug_in[:, step], stats.norm(mean, variance**0.5).cdf)


def test_parameter_uncertainty_doubles_the_variance_of_a_record_long_mean():
    fit = quick(zoo.PeriodicAR(1), FLOW)
    wide, narrow = (fit.simulate(records=1000, parameter_uncertainty=flag, seed=1) for flag in (True, False))
    assert 1.7 < float(wide.mean("time").var() / narrow.mean("time").var()) < 2.8
    assert 0 <= wide.attrs["floored_share"] < 0.001


def test_scenarios_need_little_more_memory_than_their_result():
    fit = quick(zoo.PeriodicAR(14, "lognormal"), FLOW)
    fit.simulate(2, 2)
    tracemalloc.start()
    scenarios = fit.simulate(936, 1000, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * scenarios.nbytes
