import numpy as np
import pytest
from scipy import stats

import zoo
from zoo.models.joint.kernels.cut import Cut
from zoo.models.runoff.analyses.simulated import simulated_basin
from zoo.sampling.kernel import sample_kernel
from zoo.sampling.run import Settings


@pytest.mark.slow
@pytest.mark.parametrize("family", ["lognormal", pytest.param("gamma", marks=pytest.mark.validation)])
def test_each_draw_follows_the_posterior_of_its_own_rain(family):
    """Two unlike rains take turns, which is the worst case for a chain that lags behind its target."""
    spec, rng = zoo.TransferRunoff(family=family), np.random.default_rng(0)
    twin = simulated_basin(spec, seed=1)
    _, data = spec.bind(twin.flow[:60], twin.rain)
    layout, design, prior = spec.problem(data)
    rains = np.array([design.rain, design.rain * rng.lognormal(0, 0.6, 60)])
    cut = Cut(layout, design, prior, rains[1])
    found = cut.sample(np.tile(rains, (2, 200, 1)), cut.run_length(rains, rng), rng, progress=False)
    for turn, rain in enumerate(rains):
        own = sample_kernel(
            Cut(layout, design, prior, rain).kernel, Settings(3000, 100, 1, 1, False)
        ).posterior
        for name in spec.parameter_dims:
            assert stats.ks_2samp(found[name][:, turn::2].ravel(), own[name][0, ::6]).pvalue > 1e-4, name
    assert found["sigma_E"][:, 1::2].mean() > 1.3 * found["sigma_E"][:, ::2].mean()
