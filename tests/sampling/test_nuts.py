import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph import Op
from scipy import stats

from zoo.sampling.flat import Flat
from zoo.sampling.nutpie_nuts import sample_nutpie
from zoo.sampling.run import Settings


@pytest.mark.slow
def test_one_template_samples_models_of_two_sizes():
    for means in (np.array([-3.0, 5.0]), np.arange(7.0)):
        with pm.Model() as model:
            mu = pm.Data("mu", means)
            pm.Deterministic("total", pm.Normal("x", mu, shape=mu.shape).sum())
        draws = sample_nutpie(Flat(model), ["x", "total"], Settings(1000, 200, 2, 1, False)).posterior
        np.testing.assert_allclose(draws["x"].mean(axis=(0, 1)), means, atol=0.15)
        np.testing.assert_allclose(draws["x"].std(axis=(0, 1)), 1, atol=0.15)
        np.testing.assert_allclose(draws["total"], draws["x"].sum(axis=-1))


@pytest.mark.slow
def test_the_compiled_functions_are_pymcs_for_data_and_results_of_every_layout():
    rng = np.random.default_rng(0)
    with pm.Model() as model:
        table = pm.Data("table", np.asfortranarray(rng.normal(size=(4, 3))))
        rows, kept = pm.Data("rows", np.array([2, 0], "int32")), pm.Data("kept", np.array([True, False]))
        scale, x = pm.HalfNormal("scale", pm.Data("width", 2.0)), pm.Normal("x", shape=(3, 2))
        pm.Normal("y", pm.Deterministic("turned", (table @ x).T)[0, rows] * kept, scale, observed=[0.5, -1])
        pm.Deterministic("corner", x[::2, ::2][1:].squeeze())
        pm.Deterministic("signs", x > 0)
    flat, names = Flat(model), ["turned", "corner", "signs", "scale"]
    points = rng.normal(size=(2000, flat.size))
    named = {"scale_log__": points[-1, 0], "x": points[-1, 1:].reshape(3, 2)}
    value, gradient = flat.density_and_gradient()(points[-1])
    assert value == pytest.approx(model.compile_logp(mode="FAST_COMPILE")(named))
    np.testing.assert_allclose(gradient, model.compile_dlogp(mode="FAST_COMPILE")(named))
    compiled, interpreted = flat.variables(points, names), flat.variables(points[-3:], names)
    for name in names:
        np.testing.assert_allclose(compiled[name][-3:], interpreted[name], strict=True)


class Refusing(Op):
    itypes = otypes = (pt.dscalar,)

    def perform(self, node, inputs, outputs):
        if inputs[0] > 1:
            raise ValueError("out of range")
        outputs[0][0] = np.array(inputs[0])

    def pullback(self, inputs, outputs, cotangents):
        return cotangents


@pytest.mark.slow
def test_a_point_at_which_a_users_operation_raises_is_rejected():
    with pm.Model() as model:
        pm.Potential("density", -(Refusing()(pm.Flat("x")) ** 2) / 2)
    with pytest.warns(UserWarning, match="object mode"):
        x = sample_nutpie(Flat(model), ["x"], Settings(900, 200, 2, 1, False)).posterior["x"]
    assert x.max() <= 1
    assert x.mean() == pytest.approx(stats.truncnorm.mean(-np.inf, 1), abs=0.15)


@pytest.mark.slow
def test_a_model_in_single_precision_is_sampled():
    with pytensor.config.change_flags(floatX="float32"):
        with pm.Model() as model:
            pm.Normal("x", 3, shape=2)
        x = sample_nutpie(Flat(model), ["x"], Settings(500, 200, 2, 1, False)).posterior["x"]
    assert x.mean() == pytest.approx(3, abs=0.15)
