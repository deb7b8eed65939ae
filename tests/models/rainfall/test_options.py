"""Hold `seasonal_variance` and `gauge_effects` to a dense multivariate normal, in every form of the model."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm
import pytest
import xarray as xr
from scipy import optimize, special, stats

import zoo
from tests.models.rainfall import dense
from tests.models.rainfall.fits import short_fit
from tests.models.rainfall.test_density import LAT, LON, RAIN, TYPICAL, UNSEEN, WET, X, complete, regressors
from tests.test_contract import interpreted
from zoo.models.rainfall.analyses.field import Scene, smooth_field
from zoo.models.rainfall.analyses.later import continued
from zoo.models.rainfall.analyses.pointwise import one_step
from zoo.models.rainfall.correlation import JITTER
from zoo.models.rainfall.fast.collapsed import waves
from zoo.models.rainfall.kernels import options as steps
from zoo.models.rainfall.kernels.sweeps import Target, centre, density

BOTH = zoo.TruncatedPowerRainfall(("lon",), 1, seasonal_variance=True, gauge_effects=True)
SPECS = {
    "both": BOTH,
    "seasons": replace(BOTH, gauge_effects=False),
    "offsets": replace(BOTH, seasonal_variance=False),
}
each_spec = pytest.mark.parametrize("spec", SPECS.values(), ids=SPECS)
H, MONTHS, EXTENT = regressors([LON]), RAIN.indexes["time"], dense.chords(LON, LAT).max()
DRAW = {
    "beta": 2.0,
    "sigma2": 1.5,
    "zeta2": 0.2,
    "lam": 0.01,
    "weather_wave": np.array([0.5, -0.3, 0.2, 0.0, -0.1, 0.15]),
    "sigma_offset": 0.3,
    "tau_offset": 0.2,
    "offset_wave": np.array([-0.4, 0.6]),
    "offset": np.array([0.3, -0.5, 0.1, 0.6, -0.2]),
}
UNIT = TYPICAL**0.5


@pytest.fixture(autouse=True)
def _interpreted():
    with interpreted():
        yield


def seasons(draw, name, months=MONTHS):
    angle, logs = 2 * np.pi * (months.month.to_numpy() - 1) / 12, np.zeros(len(months))
    for k, (cosine, sine) in enumerate(np.array(draw.get(name, [])).reshape(-1, 2), 1):
        logs += cosine * np.cos(k * angle) + sine * np.sin(k * angle)
    return np.exp(logs)


def offsets_covariance(draw, lon=LON, lat=LAT):
    slope = 3 * (lon - LON.mean()) / LON.std() * ("offset_wave" in draw)
    smooth = np.exp(-6 * dense.chords(lon, lat) / EXTENT) + np.outer(slope, slope)
    return draw["sigma_offset"] ** 2 * smooth + draw["tau_offset"] ** 2 * np.eye(len(lon))


def field(draw, months=MONTHS):
    """Return the mean and the covariance of w, month by month, with θ integrated out."""
    Sigma, unit = (
        dense.spatial(LON, LAT, *(draw[name] for name in ("sigma2", "zeta2", "lam"))),
        TYPICAL ** (1 / draw["beta"]),
    )
    states, F = dense.signal(BOTH, H, Sigma, len(months))
    shift = np.outer(seasons(draw, "offset_wave", months), draw.get("offset", np.zeros(5))).ravel()
    weather = np.kron(np.diag(seasons(draw, "weather_wave", months) ** 2), Sigma)
    return unit * (1 + shift / draw["beta"]), F @ states @ F.T + weather


def options_prior(draw):
    """The density of the options' parameters, with the spreads as logarithms."""
    total = stats.norm(0, 0.3).logpdf(draw.get("weather_wave", [])).sum()
    total += stats.norm(0, 0.5).logpdf(draw.get("offset_wave", [])).sum()
    if "offset" in draw:
        total += stats.norm(np.log(0.15), 1).logpdf(np.log([draw["sigma_offset"], draw["tau_offset"]])).sum()
        total += stats.multivariate_normal(cov=offsets_covariance(draw)).logpdf(draw["offset"])
    return total


def log_posterior(draw, unseen):
    """The density of the wet rain, the unseen w and the parameters, with the positive ones as logarithms."""
    beta, sigma2, zeta2, lam = (draw[name] for name in ("beta", "sigma2", "zeta2", "lam"))
    return (
        stats.multivariate_normal(*field(draw)).logpdf(complete(beta, unseen))
        + np.log(X[WET] ** (1 / beta - 1) / beta).sum()
        + stats.gamma(12, scale=1 / 4).logpdf(beta)
        + stats.expon(scale=6 / EXTENT).logpdf(lam)
        + stats.lognorm(1.5, scale=0.1 * TYPICAL ** (2 / beta)).logpdf(sigma2)
        + stats.lognorm(1.5, scale=0.3).logpdf(zeta2)
        + np.log(beta * sigma2 * zeta2 * lam)
        + options_prior(draw)
    )


def problem(spec=BOTH):
    resolved, data = spec.bind(RAIN)
    return resolved.problem(data)


def scene(rng):
    design, w = problem()[0], complete(2.0, -0.5).reshape(RAIN.shape)
    spatial, effects = design.spatial(1.5, 0.2, 0.01), design.effects(DRAW)
    theta = design.draw_theta(w, spatial, UNIT, rng, effects)
    return Scene(2.0, 1.5, 0.2, 0.01, spatial, theta, design.waves, w, effects)


@cache
def fit():
    return short_fit(RAIN, draws=30, trend=("lon",), harmonics=1, seasonal_variance=True, gauge_effects=True)


def assert_normal(found, mean, covariance):
    sd = np.sqrt(covariance.diagonal())
    assert np.abs((found.mean(axis=0) - mean) / sd).max() < 4.5 / np.sqrt(len(found))
    assert np.abs((np.cov(found.T) - covariance) / np.outer(sd, sd)).max() < 4.5 * np.sqrt(2 / len(found))


def given(mean, covariance, known, values):
    gain = np.linalg.solve(covariance[known][:, known], covariance[known][:, ~known]).T
    return mean[~known] + gain @ (values - mean[known]), covariance[~known][:, ~known] - gain @ covariance[
        known
    ][:, ~known]


@pytest.mark.slow
@each_spec
def test_the_tuned_density_is_the_dense_one_and_the_gradient_is_its_slope(spec):
    model, names = spec.build(RAIN), [*spec.parameter_dims, "w"]
    outputs = model.logp(), model.dlogp(), model.replace_rvs_by_values([model[name] for name in names])
    sizes = {name: value.size for name, value in model.initial_point().items()}
    logp, dlogp, named = (
        lambda u, f=f: f(dict(zip(sizes, np.split(u, np.cumsum(list(sizes.values()))[:-1]), strict=True)))
        for f in [model.compile_fn(output, inputs=model.value_vars) for output in outputs]
    )

    def natural(u):
        return np.hstack([value if value.ndim else np.log(value) for value in named(u)])

    differences = []
    for u in np.random.default_rng(0).normal(size=(3, sum(sizes.values()))):
        jacobian = np.array([natural(u + step) - natural(u - step) for step in 1e-5 * np.eye(len(u))]) / 2e-5
        draw = dict(zip(names, named(u), strict=True))
        differences.append(log_posterior(draw, draw["w"]) + np.linalg.slogdet(jacobian)[1] - logp(u))
    assert np.ptp(differences) < 1e-5
    np.testing.assert_allclose(dlogp(u), optimize.approx_fprime(u, logp, 1e-6), atol=2e-4)


@each_spec
def test_the_written_model_has_the_same_priors_and_the_same_weather(spec):
    model, rng = spec.model(RAIN), np.random.default_rng(0)
    draw = {name: DRAW[name] for name in spec.parameter_dims}
    theta, z = rng.normal(size=(len(RAIN), 4)), rng.normal(5, 1, RAIN.shape)
    values = draw | {"theta": theta, "z": z}
    plain = pm.model.transform.conditioning.remove_value_transforms(model)
    added = [plain[name] for name in list(draw)[4:]]
    terms = [plain.logp(added), plain.logp(plain["z"]), plain.logp(plain["y"])]
    prior, of_z, of_y = plain.compile_fn(terms, inputs=plain.value_vars)(values)

    spreads = np.log([draw.get(name, 1) for name in ("sigma_offset", "tau_offset")]).sum()
    assert prior + spreads == pytest.approx(options_prior(draw))
    scale = seasons(draw, "weather_wave")
    mean = theta[:, :2] @ problem()[0].H.T + (theta[:, 2:] * waves(MONTHS, 1)).sum(axis=1, keepdims=True)
    mean += field(draw)[0].reshape(RAIN.shape) - UNIT
    weather = np.kron(np.diag(scale**2), dense.spatial(LON, LAT, 1.5, JITTER, 0.01))
    assert of_z == pytest.approx(stats.multivariate_normal(mean.ravel(), weather).logpdf(z.ravel()))
    noise = stats.norm(z.ravel(), scale.repeat(5) * np.sqrt(1.5 * 0.2))
    wet = noise.logpdf(np.sqrt(X))[WET] - np.log(2 * np.sqrt(X[WET]))
    assert of_y == pytest.approx(wet.sum() + noise.logcdf(0)[X == 0].sum())


def test_the_kernel_slices_the_dense_density():
    (design, priors), unseen, differences = problem(), np.linspace(-0.5, 1.2, len(UNSEEN)), []
    scale, size = seasons(DRAW, "weather_wave"), seasons(DRAW, "offset_wave")
    dynamics = design.dynamics.scaled(scale[:, np.newaxis])
    target = Target.of(design, priors)._replace(
        F=dynamics.F,
        filtered=dynamics.filtered,
        scale=scale[:12].copy(),
        offsets=np.outer(size, DRAW["offset"]),
    )
    for beta, sigma2, zeta2, lam in [(2, 0.1, 0.3, 0.02), (2, 0.3, 0.05, 0.004), (3.1, 0.05, 2, 0.1)]:
        unit, logs = TYPICAL ** (1 / beta), np.log([beta, sigma2, zeta2, lam])
        draw = DRAW | {"beta": beta, "sigma2": sigma2 * unit**2, "zeta2": zeta2, "lam": lam}
        found, _ = density(target, logs, *centre(target, design.complete(1.0, unseen), logs[0]))
        differences.append(log_posterior(draw, unseen * unit) + len(unseen) * np.log(unit) - found)
    assert np.ptp(differences) < 1e-6


def evidence_of(w):
    design, priors = problem()
    options, scale = steps.Options.of(design, priors), seasons(DRAW, "weather_wave")[:, np.newaxis]
    centred, dynamics = (w.reshape(RAIN.shape) / UNIT - 1) / scale, design.dynamics.scaled(scale)
    spatial, weight = design.spatial(1.5 / UNIT**2, 0.2, 0.01), 1 / (2 * scale[:12, 0])
    return options, steps._evidence(centred, spatial, options.axes, weight, dynamics.F, dynamics.filtered)


def test_the_moves_of_the_two_spreads_agree_with_quadrature():
    uneven = np.tile([2.0, -1.0, 0.5, -2.0, 1.0], len(RAIN))  # One spread or the other must then be large.
    options, evidence = evidence_of(complete(2.0, -0.5) + uneven)
    options = options._replace(offset_prior=options.offset_prior[:2])
    grid = np.array(np.meshgrid(*2 * [np.linspace(-8, 3, 60)])).reshape(2, -1).T.copy()
    weights = special.softmax([steps._offset_density(options, evidence, point)[0] for point in grid])
    spreads, draws, rng = np.zeros(2), np.empty((20_000, 2)), np.random.default_rng(0)
    for draw in draws:
        steps._draw_offsets(options, evidence, spreads, np.zeros(5), rng)
        draw[:] = spreads
    for power in (1, 2):
        batches = (draws**power).reshape(50, -1, 2).mean(axis=1)
        assert (abs(batches.mean(axis=0) - weights @ grid**power) < 4 * stats.sem(batches)).all()


def test_the_kernel_integrates_the_offsets_out_as_a_dense_normal_does():
    w, differences = complete(2.0, -0.5), []
    options, evidence = evidence_of(w)
    for sigma, tau, *wave in [(0.3, 0.2, -0.4, 0.6), (0.02, 0.5, 0, 0), (1, 0.01, 0.7, 0.1)]:
        draw = DRAW | {"sigma_offset": sigma, "tau_offset": tau, "offset_wave": wave}
        load = np.kron(seasons(draw, "offset_wave")[:, np.newaxis], np.eye(5)) * UNIT / 2
        prior = offsets_covariance(draw)
        total = field(draw)[1] + load @ prior @ load.T
        expected = stats.multivariate_normal(cov=total).logpdf(w - UNIT) + options_prior(draw)
        expected -= stats.multivariate_normal(cov=prior).logpdf(DRAW["offset"])
        found, root, white = steps._offset_density(options, evidence, np.r_[np.log([sigma, tau]), wave])
        differences.append(expected - found)
        mean = options.axes @ np.linalg.solve(root.T, white)
        np.testing.assert_allclose(mean, prior @ load.T @ np.linalg.solve(total, w - UNIT), atol=1e-8)
    assert np.ptp(differences) < 1e-6


def test_the_states_and_the_smooth_field_are_drawn_from_their_dense_conditionals():
    (design, _), rng, (mean, total) = problem(), np.random.default_rng(2), field(DRAW)
    one, Sigma = scene(rng), dense.spatial(LON, LAT, 1.5, 0.2, 0.01)
    drawn = (design.draw_theta(one.w, one.spatial, UNIT, rng, one.effects) for _ in range(2000))
    squares = seasons(DRAW, "weather_wave") ** 2
    signal = total - np.kron(np.diag(squares), Sigma)
    gain = np.linalg.solve(total, signal).T
    found = np.array([design.mean(theta).ravel() for theta in drawn])
    assert_normal(found, UNIT + gain @ (one.w.ravel() - mean), signal - gain @ signal)

    smooth, centre = Sigma - 1.5 * 0.2 * np.eye(5), design.mean(one.theta)[8] + mean[40:45] - UNIT
    gain, z = np.linalg.solve(Sigma, smooth).T, [smooth_field(design, one, rng)[8] for _ in range(2000)]
    assert_normal(np.array(z), centre + gain @ (one.w[8] - centre), squares[8] * (smooth - gain @ smooth))


def test_a_term_sees_the_earlier_months_and_the_rest_of_its_own():
    one, (mean, total) = scene(np.random.default_rng(0)), field(DRAW)
    found = one_step(problem()[0], one)
    for month, gauge in [(0, 0), (5, 3), (13, 1)]:
        end = 5 * month + 5
        known = np.arange(end) != 5 * month + gauge
        centre, variance = given(mean[:end], total[:end, :end], known, one.w.ravel()[:end][known])
        np.testing.assert_allclose([part[month, gauge] for part in found], [centre[0], variance[0, 0] ** 0.5])


@pytest.mark.slow
def test_new_points_have_the_dense_conditional_of_their_weather_and_of_their_offsets():
    points = pd.DataFrame({"lon": [-107.3, -107.35, -106.5], "lat": [38.4, 38.4, 39.0]})
    lon, lat, rng = np.r_[LON, points["lon"]], np.r_[LAT, points["lat"]], np.random.default_rng(0)
    one, at, gauged = scene(rng).during(np.array([8])), fit()._field(points), np.arange(8) < 5
    lifted = one._replace(beta=1.0, theta=one.theta + np.eye(4)[0] * 20, w=one.w + 20)
    found = np.array([at.rain(lifted, rng)[0] - 20 for _ in range(4000)])

    load, scale = seasons(DRAW, "offset_wave")[8] * UNIT / 2, seasons(DRAW, "weather_wave")[8]
    trend = one.theta[0] @ np.vstack(
        [np.ones(8), lon - LON.mean(), np.outer(waves(MONTHS, 1)[8], np.ones(8))]
    )
    Sigma = scale**2 * dense.spatial(lon, lat, 1.5, 0.2, 0.01)
    weather = given(trend, Sigma, gauged, one.w[0] - load * DRAW["offset"])
    offsets = given(np.zeros(8), offsets_covariance(DRAW, lon, lat), gauged, DRAW["offset"])
    mean, covariance = weather[0] + load * offsets[0], weather[1] + load**2 * offsets[1]
    assert_normal(found, mean, covariance)
    moments = [mean + 20, (mean + 20) ** 2 + covariance.diagonal()]
    np.testing.assert_allclose(at.moments(lifted)[:, 0], moments, rtol=1e-3)

    # Each draw has offsets of its own over a basin, so these differ in their last digits.
    weights, effects = np.array([0.2, 0.3, 0.5]), lifted.effects
    draws = [effects._replace(offset=effects.offset + 1e-12 * i) for i in range(4000)]
    areal = np.array([at.areal(lifted._replace(effects=draw), weights, rng) for draw in draws])
    smooth = covariance - (scale**2 * 1.5 * 0.2 + (load * 0.2) ** 2) * np.eye(3)
    assert_normal(areal, weights @ (mean + 20), np.atleast_2d(weights @ smooth @ weights))
    squared = np.array([at.areal(one._replace(effects=draw), weights, rng) for draw in draws])
    assert abs(squared.mean() - at.moments(one)[0, 0] @ weights) < 4 * squared.std() / np.sqrt(len(draws))


def test_a_draws_past_and_future_share_their_offsets_over_the_basin():
    calm = scene(np.random.default_rng(0))
    calm = calm._replace(effects=calm.effects._replace(scale=np.full((1, 1), 1e-9)))
    at = fit()._field(pd.DataFrame({"lon": [-107.3, -106.5], "lat": [38.4, 39.0]}))
    first, second = (at.areal(calm, np.array([0.5, 0.5]), np.random.default_rng(seed)) for seed in (1, 2))
    np.testing.assert_allclose(first, second, rtol=1e-6)


def test_forecasts_and_later_months_follow_the_dense_normal():
    (design, _), rng, time = problem(), np.random.default_rng(1), MONTHS.union(MONTHS.shift(4, "MS"))
    later = np.array([[30, np.nan, 12, 40, 25], [np.nan] * 5, [5, 9, np.nan, 30, 14]])
    one, draws = scene(rng), 1200
    scenes = [
        one._replace(theta=design.draw_theta(one.w, one.spatial, UNIT, rng, one.effects))
        for _ in range(draws)
    ]
    found = continued(scenes, design, later, waves(time[14:], 1), design.over(time), rng)
    w = np.r_[one.w.ravel(), np.sqrt(later).ravel(), np.full(5, np.nan)]
    known = ~np.isnan(w)
    unknown = np.array([after.w.ravel()[~known[70:]] for after in found])
    assert_normal(unknown, *given(*field(DRAW, time), known, w[known]))

    ahead = fit()._replays((DRAW | {"theta": s.theta} for s in scenes), time, 14, rng)
    fitted = np.arange(len(w)) < 70
    assert_normal(np.array([s.w.ravel() for s in ahead]), *given(*field(DRAW, time), fitted, w[:70]))


def test_prior_records_are_those_of_the_written_model():
    spec = replace(
        BOTH,
        C0=0.5,
        priors={"weather_wave": pz.Normal(DRAW["weather_wave"] * 2, 0.05), "tau_offset": (2, 0.1)},
    )
    ours = spec.prior_predictive(RAIN, draws=300, seed=1)
    theirs = pm.sample_prior_predictive(300, spec.model(RAIN), random_seed=1)
    for name in spec.parameter_dims:
        pair = (tree["prior"][name].to_numpy().reshape(300, -1) for tree in (ours, theirs))
        assert stats.ks_2samp(*pair, method="asymp").pvalue.min() > 1e-5, name
    rain = ours["prior_predictive"]["y"].to_numpy().reshape(300, -1)[:, ~np.isnan(X)]
    assert stats.ks_2samp(rain, theirs["prior_predictive"]["y"][0], method="asymp").pvalue.min() > 1e-5


def test_the_scales_and_the_offsets_are_reported():
    scales, last = fit().seasonal_scales(), fit().posterior.isel(chain=-1, draw=-1)
    year = pd.date_range("1990-01", periods=12, freq="MS")
    np.testing.assert_allclose(scales["weather"][-1, -1], seasons(last, "weather_wave", year))
    np.testing.assert_allclose(scales["offsets"][-1, -1], seasons(last, "offset_wave", year))
    residual = last["offset"] - np.polyval(np.polyfit(LON, last["offset"], 1), LON)
    np.testing.assert_allclose(fit().gauge_offsets()[-1, -1], residual, atol=1e-8)


def test_a_fit_with_the_options_is_checked_saved_and_given_to_arviz(tmp_path):
    fit().save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ConvergenceWarning):
        loaded = zoo.load(tmp_path / "fit.nc")
    assert loaded.spec == fit().spec
    xr.testing.assert_identical(loaded.forecast(3, seed=1), fit().forecast(3, seed=1))
    assert not any("=True" in check.advice for check in loaded.check())
    assert np.isfinite(loaded.simulate(30, 2, parameter_uncertainty=False, seed=1)).all()
    tree = loaded.to_arviz(prior_draws=5)
    assert (
        set(BOTH.parameter_dims) == set(tree["log_prior"].data_vars) == set(BOTH.describe_priors(RAIN).index)
    )


@pytest.mark.slow
def test_the_papers_priors_reach_every_form():
    spec, rng = zoo.TruncatedPowerRainfall(("lon",), priors="paper"), np.random.default_rng(0)
    usual = zoo.TruncatedPowerRainfall(("lon",))

    def change(beta, sigma2, zeta2, lam):
        paper = stats.gamma(0.001, scale=1000).logpdf(zeta2) + stats.gamma(2, scale=3 / EXTENT).logpdf(lam)
        ours = stats.lognorm(1.5, scale=0.3).logpdf(zeta2) + stats.expon(scale=6 / EXTENT).logpdf(lam)
        return (
            paper
            - np.log(sigma2)
            - ours
            - stats.lognorm(1.5, scale=0.1 * TYPICAL ** (2 / beta)).logpdf(sigma2)
        )

    written = [pm.model.transform.conditioning.remove_value_transforms(s.model(RAIN)) for s in (spec, usual)]
    targets, w = [Target.of(*problem(s)) for s in (spec, usual)], problem()[0].complete(1.0, 0.0)
    names, kernel = ("beta", "sigma2", "zeta2", "lam"), []
    for values in rng.lognormal(0, 0.3, (3, 4)) * [2, 1.5, 0.2, 0.01]:
        point = dict(zip(names, values, strict=True))
        new, old = (
            m.logp([m[n] for n in names]).eval({m.rvs_to_values[m[n]]: point[n] for n in names})
            for m in written
        )
        assert new - old == pytest.approx(change(*values))
        logs = np.log(values / [1, TYPICAL ** (2 / values[0]), 1, 1])
        new, old = (density(target, logs, *centre(target, w, logs[0]))[0] for target in targets)
        kernel.append(new - old - change(*values))
    assert np.ptp(kernel) < 1e-8
    model = spec.build(RAIN)
    assert np.isfinite(model.compile_logp()(model.initial_point(0)))


def test_the_papers_priors_fit_and_save_but_have_no_draws(tmp_path):
    paper = short_fit(RAIN, draws=10, priors="paper", gauge_effects=True)
    paper.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ConvergenceWarning):
        assert zoo.load(tmp_path / "fit.nc").spec.priors == "paper"
    assert paper.spec.describe_priors(RAIN)["sigma2"] == "proportional to 1 / sigma2"
    assert "prior" not in paper.to_arviz().children
    with pytest.raises(ValueError, match="improper"):
        paper.spec.prior_predictive(RAIN)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seasonal_variance": "yes"}, "True or False"),
        ({"gauge_effects": 1}, "True or False"),
        ({"priors": {"tau_offset": (0.1, 1)}}, "must be one of"),
        ({"seasonal_variance": True, "priors": {"weather_wave": (0, 1)}}, "PreliZ"),
        ({"seasonal_variance": True, "priors": {"weather_wave": pz.Uniform(-1, 1)}}, "every number"),
    ],
)
def test_bad_options_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        zoo.TruncatedPowerRainfall(**arguments)
