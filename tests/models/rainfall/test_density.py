"""Hold the model, the kernel and the states to a dense multivariate normal."""

import numpy as np
import pytensor
import pytest
from scipy import optimize, stats

import zoo
from tests.models.rainfall import dense
from zoo.models.rainfall.correlation import SMOOTHNESS
from zoo.models.rainfall.kernels.sweeps import Target, centre, density

RAIN = zoo.datasets.gunnison().rainfall.isel(time=slice(4, 18), gauge=[0, 2, 3, 8, 9]).fillna(9.0).clip(1)
RAIN[2, 1] = RAIN[2, 3] = RAIN[9, 0] = 0.0
RAIN[2, 0] = RAIN[6] = np.nan
LON, LAT, HEIGHT = (RAIN[name].to_numpy() for name in ("lon", "lat", "elevation"))
X = RAIN.to_numpy().ravel()
WET, UNSEEN = X > 0, np.r_[np.flatnonzero(X == 0), np.flatnonzero(np.isnan(X))]
TYPICAL = stats.gmean(X[WET])

CASES = {
    "paper": (zoo.TruncatedPowerRainfall(trend=("lon",)), [LON]),
    "level": (zoo.TruncatedPowerRainfall(trend=(), harmonics=0, correlation="matern32", C0=4), []),
    "rich": (
        zoo.TruncatedPowerRainfall(
            ("lat", "elevation"), 3, "matern52", 0.97, 1.0, priors={"zeta2": (1, 0.5)}
        ),
        [LAT, HEIGHT],
    ),
}
each_case = pytest.mark.parametrize(("spec", "columns"), CASES.values(), ids=CASES)


def regressors(columns):
    return np.column_stack([np.ones(len(LON)), *(column - column.mean() for column in columns)])


def complete(beta, unseen):
    w = X ** (1 / beta)
    w[UNSEEN] = unseen
    return w


def log_posterior(spec, columns, beta, sigma2, zeta2, lam, w):
    """The density of the wet rain, the unseen w and the parameters' logarithms, in the data's units."""
    Sigma = dense.spatial(LON, LAT, sigma2, zeta2, lam, SMOOTHNESS[spec.correlation])
    unit, extent = TYPICAL ** (1 / beta), dense.chords(LON, LAT).max()
    field = stats.multivariate_normal(
        np.full(len(X), unit), dense.covariance(spec, regressors(columns), Sigma, len(RAIN))
    )
    median, sd = dict(spec.priors).get("zeta2", (0.3, 1.5))
    return (
        field.logpdf(complete(beta, w))
        + np.log(X[WET] ** (1 / beta - 1) / beta).sum()
        + stats.gamma(12, scale=1 / 4).logpdf(beta)
        + stats.expon(scale=6 / extent).logpdf(lam)
        + stats.lognorm(1.5, scale=0.1 * unit**2).logpdf(sigma2)
        + stats.lognorm(sd, scale=median).logpdf(zeta2)
        + np.log(beta * sigma2 * zeta2 * lam)
    )


def functions(spec):
    """Return the model's log density, its gradient and its reported variables, as functions of one vector."""
    model = spec.build(RAIN)
    named = model.replace_rvs_by_values([model[name] for name in ("beta", "sigma2", "zeta2", "lam", "w")])
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        compiled = [
            model.compile_fn(output, inputs=model.value_vars)
            for output in (model.logp(), model.dlogp(), named)
        ]
    return [lambda u, f=f: f({"u_parameters": u[:4], "u_unseen": u[4:]}) for f in compiled]


@pytest.mark.slow
@each_case
def test_the_log_density_is_a_dense_normal_and_the_gradient_is_its_slope(spec, columns):
    logp, dlogp, named = functions(spec)

    def natural(u):
        *parameters, w = named(u)
        return np.r_[np.log(parameters), w]

    differences = []
    for u in np.random.default_rng(0).normal(size=(3, 4 + len(UNSEEN))):
        assert (named(u)[-1][:3] < 0).all()
        jacobian = np.array([natural(u + step) - natural(u - step) for step in 1e-5 * np.eye(len(u))]) / 2e-5
        differences.append(log_posterior(spec, columns, *named(u)) + np.linalg.slogdet(jacobian)[1] - logp(u))
    # The model leaves out the constant Jacobian of its linear change of coordinates.
    assert np.ptp(differences) < 1e-6
    np.testing.assert_allclose(dlogp(u), optimize.approx_fprime(u, logp, 1e-6), atol=1e-4)


def test_the_likelihood_of_a_wet_record_matches_with_its_constant():
    rain, (spec, columns) = RAIN.fillna(12.0).clip(3), CASES["paper"]
    model = spec.build(rain)
    outputs = model.replace_rvs_by_values([model["field"] + model["jacobian"], *model.deterministics])
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        found, beta, *covariance = model.compile_fn(outputs, inputs=model.value_vars)(
            {"u_parameters": np.ones(4)}
        )
    x = rain.to_numpy().ravel()
    covariance = dense.covariance(spec, regressors(columns), dense.spatial(LON, LAT, *covariance), len(rain))
    field = stats.multivariate_normal(np.full(len(x), stats.gmean(x) ** (1 / beta)), covariance)
    assert found == pytest.approx(
        field.logpdf(x ** (1 / beta)) + np.log(x ** (1 / beta - 1) / beta).sum(), 1e-9
    )


@each_case
def test_the_kernel_slices_the_same_density(spec, columns):
    resolved, data = spec.bind(RAIN)
    rng = np.random.default_rng(1)
    unseen = np.r_[-rng.random(3), rng.normal(1, 0.3, len(UNSEEN) - 3)]
    design, differences = resolved.design(data.network), []
    target, w = Target.of(design, resolved._priors), design.complete(1.0, unseen)
    for beta, sigma2, zeta2, lam in [(2, 0.1, 0.3, 0.02), (2, 0.3, 0.05, 0.004), (3.1, 0.05, 2, 0.1)]:
        unit = TYPICAL ** (1 / beta)
        expected = log_posterior(spec, columns, beta, sigma2 * unit**2, zeta2, lam, unseen * unit)
        logs = np.log([beta, sigma2, zeta2, lam])
        found, _ = density(target, logs, *centre(target, w, logs[0]))
        differences.append(expected + len(unseen) * np.log(unit) - found)
    assert np.ptp(differences) < 1e-6


@each_case
def test_backward_sampling_draws_the_dense_conditional(spec, columns):
    resolved, data = spec.bind(RAIN)
    design, rng, draws = resolved.design(data.network), np.random.default_rng(2), 4000
    w, unit = complete(2.0, -0.5), TYPICAL**0.5
    spatial = design.spatial(1.5, 0.2, 0.01)
    found = np.array(
        [
            design.mean(design.draw_theta(w.reshape(RAIN.shape), spatial, unit, rng)).ravel()
            for _ in range(draws)
        ]
    )
    Sigma = dense.spatial(LON, LAT, 1.5, 0.2, 0.01, SMOOTHNESS[spec.correlation])
    total = dense.covariance(spec, regressors(columns), Sigma, len(RAIN))
    smooth = total - np.kron(np.eye(len(RAIN)), Sigma)
    gain = np.linalg.solve(total, smooth).T
    covariance = smooth - gain @ smooth
    sd = np.sqrt(covariance.diagonal())
    assert np.abs((found.mean(axis=0) - unit - gain @ (w - unit)) / sd).max() < 4.5 / np.sqrt(draws)
    assert np.abs((np.cov(found.T) - covariance) / np.outer(sd, sd)).max() < 4.5 * np.sqrt(2 / draws)


def test_the_states_step_by_the_discounted_variance():
    (spec, columns), rng, draws = CASES["paper"], np.random.default_rng(3), 4000
    resolved, data = spec.bind(RAIN)
    design = resolved.design(data.network)
    spatial = design.spatial(1.5, 0.2, 0.01)
    starts = rng.normal(0, np.sqrt(spec.C0), (draws, 6))
    found = np.array(
        [design.mean(spatial.theta(start + design.dynamics.walk(0, rng))).ravel() for start in starts]
    )
    states, F = dense.signal(spec, regressors(columns), dense.spatial(LON, LAT, 1.5, 0.2, 0.01), len(RAIN))
    # A year's change is made of the steps alone.
    yearly = np.eye(len(X))[60:] - np.eye(len(X))[:-60]
    expected = (yearly @ F @ states @ F.T @ yearly.T).diagonal()
    np.testing.assert_allclose((found @ yearly.T).var(axis=0), expected, rtol=4.5 * np.sqrt(2 / draws))
