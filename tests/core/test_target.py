import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.models.ar.processes import AsWritten, regression, simulate
from tests.test_contract import EXAMPLES, interpreted
from zoo.core import target as targets

Z, SPEC = simulate([0.6], 30, seed=1), AsWritten(1, "none")


def by_hand(z, point):
    """The prior 1/τ cancels the Jacobian of log τ, which leaves the likelihood."""
    (current, lagged), (log_tau, phi) = map(np.ravel, regression(z, 1)), point
    residuals, tau = current - phi * lagged, np.exp(log_tau)
    gradient = [len(current) / 2 - tau * residuals @ residuals / 2, tau * lagged @ residuals]
    return stats.norm.logpdf(residuals, scale=tau**-0.5).sum(), gradient


def test_the_density_and_its_gradient_are_those_on_paper_whatever_is_fitted_later():
    records = [Z, 3 * simulate([0.2], 45, seed=2)]
    made = [SPEC.target(z) for z in records]
    for target, z in zip(made, records, strict=True):
        assert (target.names, target.size) == (("tau_log__", "phi[1]"), 2)
        for point in np.random.default_rng(1).normal(size=(20, 2)):
            value, gradient = by_hand(z, point)
            assert target.log_density(point) == pytest.approx(value)
            assert target.log_density_and_gradient(list(point))[0] == pytest.approx(value)
            np.testing.assert_allclose(target.gradient(point), gradient)
        assert (target.densities, target.gradients) == (20, 40)


@pytest.mark.parametrize("point", [[np.nan, 0], [0, np.inf], [1e4, 0.3], [0, 1e200]])
def test_a_point_far_out_has_no_density(point):
    target = SPEC.target(Z)
    assert target.log_density(point) == -np.inf
    value, gradient = target.log_density_and_gradient(point)
    assert (value, gradient.tolist()) == (-np.inf, [0, 0])


@pytest.mark.parametrize(
    ("shape", "dims"), [((2,), ()), ((5, 2), ("draw",)), ((3, 5, 2), ("chain", "draw"))], ids=str
)
def test_points_map_back_to_the_parameters(shape, dims):
    points = np.random.default_rng(1).normal(size=shape)
    found = SPEC.target(Z).parameters(points)
    assert found["phi"].dims == (*dims, "lag")
    np.testing.assert_array_equal(found["phi"].sel(lag=1), points[..., 1])
    np.testing.assert_allclose(found["tau"], np.exp(points[..., 0]))


def test_starts_are_dispersed_seeded_and_not_counted():
    target = SPEC.target(Z)
    starts = target.starts(20, seed=1)
    assert starts.shape == (20, 2)
    assert starts.std(axis=0).min() > 0.3
    np.testing.assert_array_equal(starts, target.starts(20, seed=1))
    assert target.densities == target.gradients == 0


def test_a_start_of_no_density_is_passed_over(monkeypatch):
    target = SPEC.target(Z)
    monkeypatch.setitem(vars(target), "_density", lambda point: 0.0 if point[1] > 0 else np.nan)
    assert (target.starts(20, seed=1)[:, 1] > 0).all()
    monkeypatch.setitem(vars(target), "_density", lambda point: 1 / 0)
    with pytest.raises(zoo.DataError, match="finite density"):
        target.starts()


def test_threads_and_other_processes_get_the_same_density():
    target, points = SPEC.target(Z), np.random.default_rng(1).normal(size=(200, 2))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(target.log_density, points))
    np.testing.assert_allclose(found, [by_hand(Z, point)[0] for point in points])
    assert target.densities == 200

    message = pickle.dumps(target.log_density)
    del targets._alive[target._key]  # As in a process that has never seen it.
    first, second = pickle.loads(message), pickle.loads(message)
    assert first.__self__ is second.__self__ is not target
    assert first(points[0]) == found[0]


def test_counts_are_the_targets_own_or_the_users_or_empty():
    target, points = SPEC.target(Z), np.random.default_rng(1).normal(size=(2, 5, 2))
    target.log_density(points[0, 0])
    assert np.isnan(target.draws(points)[3:]).all(), "one evaluation cannot have made eight moves"
    assert target.draws(points, seconds=2, gradients=70)[3:] == (2, 70, 0)
    for point in points.reshape(-1, 2):
        target.gradient(point)
    assert target.draws(points)[4:] == (10, 1)


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda target: target.log_density([0.0]), r"shape \(2,\)"),
        (lambda target: target.gradient(np.zeros((2, 2))), r"shape \(2,\)"),
        (lambda target: target.parameters(np.zeros((4, 3))), "must have the shape"),
        (lambda target: target.starts(0), "count"),
        (lambda target: target.draws(np.zeros((100, 2))), "chain, draw, 2"),
        (lambda target: target.draws(np.zeros((1, 100, 2))), "2 chains"),
        (lambda target: target.draws(np.zeros((100, 8, 2))), "swapaxes"),
        (lambda target: target.draws(np.full((2, 9, 2), np.nan)), "not finite"),
        (lambda target: target.draws({"phi": 1}), "one array"),
        (lambda target: target.draws(np.zeros((2, 9, 2)), seconds=0), "seconds"),
        (lambda target: target.draws(np.zeros((2, 9, 2)), gradients=-1), "gradients"),
        (lambda target: target.draws(np.zeros((2, 9, 2)), diverging=3), "diverging"),
        (lambda target: SPEC.target(Z, form="centred"), "form must be one of"),
    ],
)
def test_bad_input_is_refused(use, cause):
    with pytest.raises(ValueError, match=cause):
        use(SPEC.target(Z))


def test_a_vast_number_of_starts_is_refused_at_once():
    with pytest.raises(zoo.DataError, match="limit of 100,000"):
        SPEC.target(Z).starts(10**10)


def test_a_discrete_variable_and_a_cut_are_refused():
    def switching(data):
        pm.Normal("y", pm.Normal("mu") * pm.Bernoulli("on", 0.5), 1, observed=data.y, dims="time")

    with interpreted(), pytest.raises(zoo.DataError, match="discrete: on"):
        zoo.Custom(switching).target(Z)
    spec, y, x = EXAMPLES["RainfallRunoff"]
    with pytest.raises(zoo.DataError, match=r"spec\.rainfall\.target"):
        spec.target(y, x)


@pytest.mark.validation
def test_a_block_of_your_own_has_a_target_even_with_a_simplex():
    def mixture(data):
        weights = pm.Dirichlet("weights", np.ones(3))
        pm.NormalMixture("y", weights, [-1, 0, 1], pm.HalfNormal("sigma"), observed=data.y, dims="time")

    target = zoo.Custom(mixture).target(Z)
    assert target.names == ("weights_simplex__[0]", "weights_simplex__[1]", "sigma_log__")

    def on_paper(point):
        found = target.parameters(point)
        weights, sigma = found["weights"].to_numpy(), found["sigma"].item()
        likelihood = np.log(stats.norm.pdf(np.asarray(Z)[:, None], [-1, 0, 1], sigma) @ weights).sum()
        return likelihood + stats.halfnorm.logpdf(sigma) + np.log(sigma * weights.prod())

    constants = [target.log_density(point) - on_paper(point) for point in target.starts(5, seed=1)]
    assert np.ptp(constants) < 1e-8


@pytest.mark.validation
@pytest.mark.parametrize("form", targets.FORMS)
@pytest.mark.parametrize("name", [name for name in EXAMPLES if name != "RainfallRunoff"])
def test_every_model_has_a_gradient_and_its_parameters_in_both_forms(name, form):
    spec, y, x = EXAMPLES[name]
    target, rng = spec.target(y, x, form=form), np.random.default_rng(1)
    assert len(set(target.names)) == target.size
    for point in target.starts(3, rng):
        value, gradient = target.log_density_and_gradient(point)
        assert value == pytest.approx(target.log_density(point))
        step = 1e-6 * rng.normal(size=target.size)
        change = (target.log_density(point + step) - target.log_density(point - step)) / 2
        assert change == pytest.approx(gradient @ step, rel=1e-3)
        found = target.parameters(point)
        assert {name: found[name].dims for name in found} == spec.bind(y, x)[0].parameter_dims
        assert all(np.isfinite(values).all() for values in found.values())
    for far in (30, 1e3):
        assert target.log_density_and_gradient(far * rng.normal(size=target.size))[0] < np.inf
