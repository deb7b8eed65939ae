"""The written model, its two distributions, and the priors that replace the defaults."""

import inspect
from pathlib import Path

import numpy as np
import preliz as pz
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import integrate, linalg, stats

import zoo
from tests.models.rainfall import dense
from tests.models.rainfall.fits import short_fit, twin_fit
from tests.models.rainfall.test_density import (
    CASES,
    LAT,
    LON,
    RAIN,
    TYPICAL,
    UNSEEN,
    WET,
    X,
    complete,
    functions,
    log_posterior,
    regressors,
)
from tests.test_contract import interpreted
from zoo.distributions import DiscountedStates, TruncatedPower
from zoo.models.rainfall import model as written_form
from zoo.models.rainfall.analyses.field import smooth_field
from zoo.models.rainfall.correlation import JITTER, SMOOTHNESS
from zoo.models.rainfall.fast.collapsed import waves
from zoo.models.rainfall.kernels.sweeps import Target, log_prior

STATIC = zoo.TruncatedPowerRainfall(("lon",), 1, trend_discount=1.0)


@pytest.fixture(autouse=True)
def _interpreted():
    with interpreted():
        yield


def test_the_truncated_power_has_scipys_probabilities_and_draws_them():
    rain, w = TruncatedPower.dist(0.8, 1.5, 2.5), stats.norm(0.8, 1.5)
    depths = np.linspace(1, 9, 2001)
    assert integrate.simpson(np.exp(pm.logp(rain, depths).eval()), depths) == pytest.approx(
        w.cdf(9**0.4) - w.cdf(1)
    )
    np.testing.assert_allclose(pm.logp(rain, [0.0, -1.0]).eval(), [w.logcdf(0), -np.inf])
    drawn = pm.draw(TruncatedPower.dist(0.8, 1.5, 2.5, shape=5000), random_seed=1)
    assert stats.binomtest((drawn == 0).sum(), 5000, w.cdf(0)).pvalue > 1e-4
    assert (
        stats.kstest(drawn[drawn > 0] ** 0.4, stats.truncnorm(-0.8 / 1.5, np.inf, 0.8, 1.5).cdf).pvalue > 1e-4
    )


def test_the_truncated_power_has_a_gradient_at_a_zero_in_a_far_tail():
    point, at = pt.dvector(), np.array([9.0, 0.2, 2.5])
    logp = pm.logp(TruncatedPower.dist(point[0], point[1], point[2]), [0.0, 200.0]).sum()
    slopes = [(logp.eval({point: at + h}) - logp.eval({point: at - h})) / 2e-6 for h in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(pt.grad(logp, point).eval({point: at}), slopes, rtol=1e-5)


@pytest.mark.parametrize(("spec", "columns"), [CASES["paper"], (STATIC, [LON])])
def test_discounted_states_draw_the_papers_mean_field(spec, columns):
    H, Sigma, draws = regressors(columns), dense.spatial(LON, LAT, 1.5, 0.2, 0.01), 4000
    seasons, discounts = (
        waves(RAIN.indexes["time"], spec.harmonics),
        (spec.trend_discount, spec.seasonal_discount),
    )
    theta = pm.draw(DiscountedStates.dist(3.0, Sigma, H, seasons, discounts, size=draws), random_seed=1)
    found = (theta[..., :2] @ H.T + (theta[..., 2:] * seasons).sum(axis=-1, keepdims=True)).reshape(draws, -1)
    states, F = dense.signal(spec, H, Sigma, len(RAIN))
    # The values themselves, and a year's change, which is made of the steps alone.
    for rows in (np.eye(len(X)), np.eye(len(X))[60:] - np.eye(len(X))[:-60]):
        scores = (found - 3) @ rows.T / np.sqrt((rows @ F @ states @ F.T @ rows.T).diagonal())
        assert abs(scores.mean(axis=0)).max() < 4.5 / np.sqrt(draws)
        np.testing.assert_allclose(scores.var(axis=0), 1, rtol=4.5 * np.sqrt(2 / draws))


@pytest.mark.slow
@pytest.mark.parametrize(("spec", "columns"), [*CASES.values(), (STATIC, [LON])], ids=[*CASES, "static"])
def test_the_written_model_is_the_dense_posterior_once_its_states_are_integrated_out(spec, columns):
    """`test_density` holds the tuned form and the kernel to the same `log_posterior`."""
    model, rng = spec.model(RAIN), np.random.default_rng(0)
    terms = [model.logp(model.free_RVs), model.logp(model["y"]), model.dlogp([model["theta"]])]
    terms += model.replace_rvs_by_values([model["sigma2"]])
    evaluate = model.compile_fn(terms, inputs=model.value_vars)
    for _ in range(2):
        point = {
            name: value + rng.normal(0, 0.2, value.shape) for name, value in model.initial_point(0).items()
        }
        beta, zeta2, lam = (np.exp(point[f"{name}_log__"]) for name in ("beta", "zeta2", "lam"))
        sigma2 = evaluate(point)[-1]
        V = dense.spatial(LON, LAT, sigma2, JITTER, lam, SMOOTHNESS[spec.correlation])
        unseen, tau, size = -rng.random(len(UNSEEN)), np.sqrt(sigma2 * zeta2), point["theta_free__"].size
        w = complete(beta, unseen).reshape(RAIN.shape)

        # Given θ, z and w, the density is the paper's.
        z = point["z"] = w + rng.normal(0, 0.1, w.shape)
        noise = stats.norm(z.ravel(), tau)
        jacobian = np.log(X[WET] ** (1 / beta - 1) / beta).sum()
        expected = noise.logpdf(w.ravel())[WET].sum() + jacobian + noise.logcdf(0)[X == 0].sum()
        assert evaluate(point)[1] == pytest.approx(expected)

        # The density is normal in θ, so Laplace's formula integrates θ out exactly, and leaves z's.
        slope = evaluate(point)[2]
        moved = (evaluate(point | {"theta_free__": point["theta_free__"] + h})[2] for h in np.eye(size))
        curvature = slope - np.array(list(moved))
        integral = evaluate(point)[0] + slope @ linalg.solve(curvature, slope) / 2
        integral -= np.linalg.slogdet(curvature / (2 * np.pi))[1] / 2
        Sigma = V + (zeta2 - JITTER) * sigma2 * np.eye(len(V))
        total = dense.covariance(spec, regressors(columns), Sigma, len(RAIN))
        mean = np.full(len(X), TYPICAL ** (1 / beta))
        of_z = stats.multivariate_normal(mean, total + np.kron(np.eye(len(RAIN)), V - Sigma)).logpdf(
            z.ravel()
        )
        of_w = stats.multivariate_normal(mean, total).logpdf(w.ravel())
        prior = log_posterior(spec, columns, beta, sigma2, zeta2, lam, unseen) - of_w - jacobian
        assert integral == pytest.approx(prior + of_z, abs=1e-4)


def test_the_smooth_field_is_drawn_from_its_dense_conditional():
    fit, rng, draws = twin_fit(), np.random.default_rng(0), 3000
    scene = next(fit._scenes())
    z = np.array([smooth_field(fit._design, scene, rng)[4] for _ in range(draws)])
    Sigma, mean = dense.spatial(*fit.network.points.T, *scene[1:4]), fit._design.mean(scene.theta)[4]
    smooth = Sigma - scene.sigma2 * scene.zeta2 * np.eye(9)
    gain = linalg.solve(Sigma, smooth).T
    white = linalg.solve(
        np.linalg.cholesky(smooth - gain @ smooth), (z - mean - gain @ (scene.w[4] - mean)).T
    )
    assert abs(white.mean(axis=1)).max() < 4.5 / np.sqrt(draws)
    assert abs(np.cov(white) - np.eye(9)).max() < 4.5 * np.sqrt(2 / draws)


@pytest.mark.parametrize(
    ("priors", "in_scipy"),
    [
        (
            {"sigma2": pz.Uniform(1, 3), "zeta2": pz.Gamma(2, 5), "beta": pz.LogNormal(1, 0.2)},
            {
                "sigma2": stats.uniform(1, 2),
                "zeta2": stats.gamma(2, scale=0.2),
                "beta": stats.lognorm(0.2, scale=np.e),
            },
        ),
        (
            {"sigma2": pz.InverseGamma(3, 4), "zeta2": pz.Beta(2, 3), "beta": pz.Pareto(3, 1.5)},
            {
                "sigma2": stats.invgamma(3, scale=4),
                "zeta2": stats.beta(2, 3),
                "beta": stats.pareto(3, scale=1.5),
            },
        ),
    ],
    ids=["the kernel's families", "others"],
)
def test_replaced_priors_are_of_the_reported_parameters_in_every_form(priors, in_scipy):
    (plain, columns), rng = CASES["paper"], np.random.default_rng(0)
    spec = zoo.TruncatedPowerRainfall(plain.trend, priors=priors)
    (logp, _, named), written, (resolved, data) = functions(spec), spec.model(RAIN), spec.bind(RAIN)
    target, lam_prior = (
        Target.of(*resolved.problem(data)),
        stats.expon(scale=6 / dense.chords(LON, LAT).max()),
    )

    def natural(u):
        *parameters, w = named(u)
        return np.r_[np.log(parameters), w]

    tuned, kernel = [], []
    for u in rng.normal(size=(3, 4 + len(UNSEEN))):
        beta, sigma2, zeta2, lam, w = named(u)
        values, unit = {"beta": beta, "sigma2": sigma2, "zeta2": zeta2}, TYPICAL ** (2 / beta)
        ours = {name: in_scipy[name].logpdf(value) for name, value in values.items()}
        for name, value in values.items():
            assert pm.logp(
                pm.do(written, {"beta": beta})[name] if name != "beta" else written[name], value
            ).eval() == pytest.approx(ours[name])
        usual = stats.gamma(12, scale=1 / 4).logpdf(beta) + stats.lognorm(1.5, scale=0.1 * unit).logpdf(
            sigma2
        )
        change = sum(ours.values()) - usual - stats.lognorm(1.5, scale=0.3).logpdf(zeta2)
        jacobian = np.array([natural(u + h) - natural(u - h) for h in 1e-5 * np.eye(len(u))]) / 2e-5
        expected = log_posterior(plain, columns, *values.values(), lam, w) + change
        tuned.append(expected + np.linalg.slogdet(jacobian)[1] - logp(u))
        sliced = log_prior(target.prior, target.shift, np.log([beta, sigma2 / unit, zeta2, lam]))
        kernel.append(
            sum(ours.values()) + lam_prior.logpdf(lam) + np.log(beta * sigma2 * zeta2 * lam) - sliced
        )
    assert np.ptp(tuned) < 1e-5
    assert ("reference" in spec.samplers) == (np.ptp(kernel) < 1e-9)
    drawn = spec.prior_predictive(RAIN, draws=300, seed=1)["prior"]
    assert all(stats.kstest(drawn[name][0], prior.cdf).pvalue > 1e-4 for name, prior in in_scipy.items())


def test_the_kernel_stays_within_narrow_bounds_and_refuses_other_families():
    bounds = {"sigma2": (2.0, 2.1), "beta": (2.5, 2.6), "lam": (0.0, 0.001)}
    fit = short_fit(RAIN, draws=20, priors={name: pz.Uniform(*ends) for name, ends in bounds.items()})
    for name, (low, high) in bounds.items():
        assert low < fit.posterior[name].min() < fit.posterior[name].max() < high
    with pytest.raises(ValueError, match=r"only a Gamma or LogNormal or Uniform prior for lam.*nuts"):
        zoo.TruncatedPowerRainfall(priors={"lam": pz.HalfNormal(0.1)}).fit(RAIN, sampler="reference")
    with pytest.raises(ValueError, match="support"):
        zoo.TruncatedPowerRainfall(priors={"beta": pz.Normal(3, 1)})


def test_a_fit_shows_its_default_priors_as_pairs_and_refits_under_them():
    spec = twin_fit().spec
    assert {"beta": (12, 4), "sigma2": (0.1, 1.5), "zeta2": (0.3, 1.5)}.items() < dict(spec.priors).items()
    xr.testing.assert_equal(
        *(
            s.prior_predictive(twin_fit().y, draws=2, seed=1)
            for s in (spec, zoo.TruncatedPowerRainfall(("lon",)))
        )
    )


def test_the_simulated_basin_keeps_its_released_import():
    from zoo.models.rainfall.twin import rio_grande_twin

    assert rio_grande_twin(seed=1, months=12).rainfall.shape == (12, 9)


def test_the_manual_shows_the_source_of_the_model():
    manual = (Path(__file__).parents[3] / "docs" / "rainfall.md").read_text("utf-8")
    assert f"```py\n{inspect.getsource(written_form.model)}```" in manual
