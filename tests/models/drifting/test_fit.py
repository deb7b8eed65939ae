import inspect
from pathlib import Path

import numpy as np
import pandas as pd
import preliz as pz
import pytest
import xarray as xr
from scipy import signal, special, stats

import zoo
from tests.expecting import empty_end
from tests.models.drifting.rivers import log_terms, one_step, river
from zoo.core.data import Data
from zoo.models.drifting.fast.recursion import ERROR, VARIANCE
from zoo.models.drifting.inputs import lay_out
from zoo.models.drifting.model import model
from zoo.sampling.run import Settings

SAMPLES = ("chain", "draw")
LATER = np.arange(480) >= 300


def quick(y, spec=None, draws=150):
    spec, data = (spec or zoo.DriftingPeriodicAR()).bind(y)
    return spec.sample_fit("reference", data, Settings(draws, 50, 2, 1, False))


def frozen(fit, copies=4000, **values):
    """Return the fit with one draw many times over, and that draw."""
    posterior = fit.posterior.isel(chain=[0], draw=[0] * copies).assign_coords(draw=np.arange(copies))
    posterior = posterior.assign(
        {name: xr.full_like(posterior[name], value) for name, value in values.items()}
    )
    draw = {name: array.to_numpy()[0, 0] for name, array in posterior.items()}
    return type(fit)(fit.spec, fit.data, xr.DataTree.from_dict({"posterior": posterior})), draw


@pytest.fixture(scope="module")
def steady():
    return quick(river(40, seed=1))


@pytest.fixture(scope="module")
def changed():
    return quick(river(40, seed=1, level=-0.7 * LATER, noise=1 + 1.5 * (np.arange(480) >= 420)))


def test_each_river_learns_its_own_drift_and_noise(steady, changed):
    assert changed.posterior["drift"].quantile(0.1) > steady.posterior["drift"].median()
    assert changed.posterior["adaptation"].quantile(0.1) > steady.posterior["adaptation"].median()
    level, noise = changed.level().mean(SAMPLES), changed.noise_scale().mean(SAMPLES)
    # The level is expected to return one day, so it takes up most of a lasting shift, and never all.
    assert 0.5 < np.log(level[340:].mean() / level[:300].mean()) / -0.7 < 1
    assert noise[440:].mean() > 1.5 * noise[:280].mean()
    assert abs(np.log(steady.level().mean(SAMPLES))).max() < 0.1


def test_the_log_likelihood_is_on_the_scale_of_the_flows():
    y = river(10, seed=2)
    y.iloc[50] = np.nan
    fit, draw = frozen(quick(y, draws=4), copies=2)
    expected = pd.Series(log_terms(y, draw), y.index).dropna()
    terms = fit.log_likelihood_terms()[0, 0].to_series()
    assert terms.index.equals(expected.index)
    # Draws that are all alike give the priors no share, so the transform's correction vanishes.
    np.testing.assert_allclose(terms, expected)
    assert "113 of the 119" in fit.notes[-1]


@pytest.mark.validation
@pytest.mark.parametrize("priors", [{}, {"sigma": (0.7, 0.03)}])
def test_loo_matches_refitting_without_the_value(priors):
    spec, y, errors = zoo.DriftingPeriodicAR(1, priors=priors), river(10, seed=1), []
    without = quick(y[:96], spec, 400)
    for end in range(97, 121):
        # The earlier fit's own transform and draws, run on through the new value.
        carried = type(without)(spec, Data.of(y[:end]), without.tree)
        carried._transform = without._transform
        carried._design = lay_out(
            carried._transform.apply(carried.data.y), y.index[:end], carried._transform, 1
        )
        e, Q = carried._follow(carried._draws, ERROR, VARIANCE)[..., -1]
        jacobian = without._transform.log_jacobian(y.to_numpy(), y.index)[end - 1]
        refitted = special.logsumexp(stats.norm.logpdf(e, 0, np.sqrt(Q)), b=1 / len(e)) + jacobian
        without = quick(y[:end], spec, 400)
        terms = without.log_likelihood_terms()[..., -1].to_numpy()
        errors.append(-special.logsumexp(-terms, b=1 / terms.size) - refitted)
    # With no correction the means are 0.06 and 0.13, and with all of `left_out` they are −0.28 and −0.13.
    assert abs(np.mean(errors)) < 0.05


def test_one_step_draws_follow_the_terms_distributions():
    y = river(10, seed=2)
    y.iloc[50] = np.nan
    fit, draw = frozen(quick(y, draws=4), copies=50)
    mean, sd = one_step(y, draw)[:, fit._design.seen]
    scores = (np.log(fit.one_step_draws(np.random.default_rng(0))) - mean) / sd
    assert stats.kstest(scores.ravel(), "norm").pvalue > 0.001


@pytest.mark.validation
def test_the_levels_intervals_hold_the_true_level_at_their_stated_rate():
    rng, rho, held = np.random.default_rng(0), 0.5 ** (1 / 60), []
    for seed in range(36):
        # Each river's drift comes from the prior, under which a posterior interval is calibrated.
        shocks = special.expit(rng.normal(special.logit(0.25), 1)) * rng.normal(0, 12**-0.5, 480)
        shocks[0] /= np.sqrt(1 - rho**2)
        true = 0.3 * signal.lfilter([1], [1, -rho], shocks)  # 0.3 is the seasons' mean spread.
        level = quick(river(40, seed, level=true), zoo.DriftingPeriodicAR(1), 100).level()
        ranks = (np.log(level) < true).mean(SAMPLES)
        held.append([(abs(ranks - 0.5) < prob / 2).mean() for prob in (0.5, 0.95)])
    error = np.std(held, axis=0) / 6
    assert (abs(np.mean(held, axis=0) - [0.5, 0.95]) < 3 * error).all()
    assert (3 * error < [0.15, 0.1]).all()  # Without the level's own variance, the rates are 0.20 and 0.56.


def test_the_level_is_drawn_with_the_filters_mean_and_variance(changed):
    fit, draw = frozen(changed, copies=2000)
    first = np.log(fit.level()[0, :, 0]) / fit._transform.scale.mean()
    stationary = draw["drift"] ** 2 / 12 / (1 - 0.25 ** (1 / 12 / draw["level_half_life"]))
    np.testing.assert_allclose([first.mean(), first.var() / stationary], [0, 1], atol=0.002)


def test_the_kernel_takes_priors_like_the_defaults_and_refuses_the_rest():
    y = river(10, seed=1)
    pair, same = ({"spread": prior} for prior in ((0.1, 0.2), pz.LogNormal(np.log(0.1), 0.2)))
    fits = [quick(y, zoo.DriftingPeriodicAR(priors=priors), 4) for priors in (pair, same)]
    xr.testing.assert_equal(fits[0].posterior, fits[1].posterior)
    for priors in (
        {"adaptation": pz.LogitNormal(0, 1)},
        {"sigma": pz.LogNormal(np.zeros(12), 1)},
        {"phi_mean": pz.Normal(0, 1)},
    ):
        with pytest.raises(ValueError, match="nuts"):
            zoo.DriftingPeriodicAR(priors=priors).fit(y, sampler="reference")
    with pytest.raises(ValueError, match="between 0 and 1"):
        zoo.DriftingPeriodicAR(priors={"adaptation": pz.HalfNormal(1)})


def test_the_manual_shows_the_models_source():
    page = Path(__file__).parents[3] / "docs" / "drifting.md"
    assert f"```py\n{inspect.getsource(model)}```" in page.read_text("utf-8")


@pytest.mark.parametrize("more", [0, 17])
def test_paths_follow_the_one_step_laws_after_any_history(changed, more):
    fit, draw = frozen(changed, copies=60)
    history = pd.concat([fit.y, river(42, seed=3)[480 : 480 + more]])
    time = pd.date_range(history.index[-1], periods=16, freq="MS")[1:]
    paths = fit.forecast_paths(Data.of(history), time, (), np.random.default_rng(0))
    shocks = np.random.default_rng(0).standard_normal(paths.shape)
    for path, expected in zip(paths[:3], shocks, strict=False):
        mean, sd = one_step(pd.concat([history, pd.Series(path, time)]), draw, fit.y)[:, -15:]
        np.testing.assert_allclose((np.log(path) - mean) / sd, expected, atol=1e-8)


@pytest.mark.parametrize("gaps", [[-2], [-1], [-5, -3, -1]])
def test_a_forecast_after_gaps_is_gaussian_conditioning(gaps):
    y = river(10, seed=2)
    y.iloc[gaps] = np.nan
    fit, draw = frozen(quick(y, draws=4), drift=1e-9, adaptation=0.0)
    z, month = fit._transform.apply(fit.data.y), np.arange(121) % 12
    # Over the last 8 values and the next, A z = c + noise.
    A = np.eye(121) - sum(np.diag(draw["phi"][month[lag + 1 :], lag], -lag - 1) for lag in range(3))
    inverse = np.linalg.inv(A[-9:, -9:])
    mean = inverse @ (draw["intercept"][month[-9:]] - A[-9:, :-9] @ z[:-8])
    covariance, seen = inverse * draw["sigma"][month[-9:]] ** 2 @ inverse.T, np.flatnonzero(~np.isnan(z[-8:]))
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, -1])
    centre = mean[-1] + weights @ (z[-8:][seen] - mean[seen])
    law = stats.norm(centre, np.sqrt(covariance[-1, -1] - weights @ covariance[seen, -1]))
    with empty_end(y):
        found = (np.log(fit.forecast(1, seed=1)) - fit._transform.location[0]) / fit._transform.scale[0]
    assert stats.kstest(found.to_numpy().ravel(), law.cdf).pvalue > 0.001


def test_a_slip_of_the_pen_neither_moves_the_level_far_nor_explodes_the_noise(changed):
    fit, draw = frozen(changed, copies=2)
    y = fit.y
    y.iloc[-6] *= 1e4
    before, after = (one_step(record, draw, fit.y)[:, -1] for record in (fit.y, y))
    assert abs(after[0] - before[0]) < 1
    assert after[1] < 3 * before[1]


def test_a_season_after_a_very_regular_one_keeps_a_possible_forecast():
    # Sinop's early dry seasons follow a recession curve almost exactly, and its later ones do not.
    flow = zoo.datasets.ons_flows()["227_sinop"]
    fit = quick(flow[:"1984"])
    carried = type(fit)(fit.spec, fit.spec.bind(flow[:"1992-09"])[1], fit.idata)
    assert carried.forecast(3, seed=1).quantile(0.95, SAMPLES).max() < 3 * flow.max()


def test_the_units_do_not_matter(steady):
    # Trajectories amplify rounding, so two runs differ. Their targets and their use of a draw must not.
    spec, data = steady.spec.bind(1000 * steady.y)
    for ours, theirs in zip(spec.design(data), steady.spec.design(steady.data), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-10)
    other = type(steady)(spec, data, steady.idata)
    np.testing.assert_allclose(other.forecast(3, seed=1), 1000 * steady.forecast(3, seed=1), rtol=1e-9)


@pytest.mark.parametrize("freq", ["QS", "YS", "7D"])
def test_other_steps(freq):
    y = river(30, seed=1)
    y = y.resample(freq).mean() if freq != "7D" else y.set_axis(pd.date_range("2000", periods=360, freq=freq))
    fit = quick(y, zoo.DriftingPeriodicAR(1), draws=10)
    assert np.isfinite(fit.forecast(5, seed=1)).all()
    assert np.isfinite(fit.simulate(records=2, seed=1)).all()


def test_zeros_are_refused_with_a_remedy_that_works():
    y = river(10, seed=1)
    y.iloc[40] = 0
    with pytest.raises(zoo.DataError, match=r"1934-05-01.*transform='seasonal'"):
        zoo.DriftingPeriodicAR().fit(y)
    assert (
        quick(y, zoo.DriftingPeriodicAR(transform="seasonal"), draws=10).level().attrs["units"]
        == "standard deviations"
    )


def test_unsuitable_records_and_arguments_are_refused():
    y, spec = river(10, seed=1), zoo.DriftingPeriodicAR()
    filled = y.mask(y.index.month == 6, 0.8 * y.shift())
    for record, cause in ((y.to_numpy(), "no dates"), (y[:48], "too short"), (filled, "June.*exactly")):
        with pytest.raises(zoo.DataError, match=cause):
            spec.fit(record)
    for bad in (
        {"order": "bic"},
        {"transform": "none"},
        {"priors": {"adaptation": (0.75, 1)}},
        {"priors": {"scale_half_life": (0.25, 1)}},
        {"priors": {"x": (1, 1)}},
        {"priors": {"phi": (1, 1)}},
    ):
        with pytest.raises(ValueError, match="must be"):
            zoo.DriftingPeriodicAR(**bad)


def test_the_plots_show_the_fit(changed):
    (line, _) = zoo.plots.drifting.level(changed).get_lines()
    np.testing.assert_allclose(line.get_ydata(), changed.level().mean(SAMPLES))
    (dots, _) = zoo.plots.drifting.coefficients(changed, lag=2).get_lines()
    np.testing.assert_allclose(dots.get_ydata(), changed.posterior["phi"].sel(lag=2).mean(SAMPLES))
