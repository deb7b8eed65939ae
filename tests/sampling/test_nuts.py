import numpy as np
import pymc as pm
import pytest

from zoo.sampling.resizable import sample_resizable
from zoo.sampling.run import Settings


@pytest.mark.validation
def test_one_template_samples_models_of_two_sizes():
    for means in (np.array([-3.0, 5.0]), np.arange(7.0)):
        with pm.Model() as model:
            mu = pm.Data("mu", means)
            pm.Deterministic("total", pm.Normal("x", mu, shape=mu.shape).sum())
        draws = sample_resizable(model, __name__, ["x", "total"], Settings(1000, 200, 2, 1, False)).posterior
        np.testing.assert_allclose(draws["x"].mean(axis=(0, 1)), means, atol=0.15)
        np.testing.assert_allclose(draws["x"].std(axis=(0, 1)), 1, atol=0.15)
        np.testing.assert_allclose(draws["total"], draws["x"].sum(axis=-1))
