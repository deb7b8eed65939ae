"""What joint scenarios need of a fit: its errors as normal scores, and the paths that such scores make."""

import numpy as np
import pytest
from scipy import stats

import zoo
from tests.models.periodic.rivers import quick, river
from zoo.core.draws import pick
from zoo.models.periodic.kernels import families

FLOW = river(480)
SPECS = {
    **{family: zoo.PeriodicAR(2, family) for family in families.FAMILIES},
    "annual": zoo.PeriodicAR(1, "lognormal", annual=True),
    "ar": zoo.NormalGammaAR(2),
}


@pytest.fixture(scope="module", params=SPECS)
def fit(request):
    return quick(SPECS[request.param], FLOW)


def test_the_record_s_own_scores_drive_the_model_back_onto_the_record(fit):
    scores = fit.normal_scores()
    assert scores.index.equals(FLOW.index)
    assert scores.std() == pytest.approx(1, abs=0.1)
    mean = fit.posterior.mean(("chain", "draw")).expand_dims(record=1)
    shocks = scores.fillna(0).to_numpy()[np.newaxis, 5:]
    (path,) = fit.driven_paths(FLOW.index[5:], mean, shocks, np.random.default_rng(0), conditioned=False)
    np.testing.assert_allclose(path[-100:], FLOW[-100:], rtol=1e-6)


def test_independent_shocks_give_the_fit_s_own_forecast(fit):
    rng, forecast = np.random.default_rng(0), fit.forecast(6, seed=1)
    shocks = rng.standard_normal((4000, 6))
    paths = fit.driven_paths(
        forecast.indexes["time"], pick(fit.posterior, 4000, rng), shocks, rng, conditioned=True
    )
    assert stats.ks_2samp(paths, forecast.to_numpy().reshape(-1, 6)).pvalue.min() > 1e-3


def test_gamma_scores_keep_their_precision_in_both_tails():
    scores, kappa = np.linspace(-12, 12, 25), np.full(25, 0.4)
    ratio = families.gamma_ratio(scores, kappa)
    np.testing.assert_allclose(ratio[:15], stats.gamma.ppf(stats.norm.cdf(scores[:15]), 6.25, scale=0.16))
    np.testing.assert_allclose(families.normal_scores("gamma", 7 * ratio, 7.0, kappa, 1.0), scores, atol=1e-9)


def test_a_model_without_the_hooks_is_refused(monkeypatch):
    fit = quick(SPECS["ar"], FLOW)
    monkeypatch.delattr(type(fit), "normal_scores")
    with pytest.raises(zoo.DataError, match="NormalGammaAR cannot share its shocks"):
        zoo.joint_scenarios({"river": fit}, 12)
