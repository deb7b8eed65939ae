"""Blocks whose likelihood is a recursion."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.custom.blocks import FLOW, at, unconverged
from tests.expecting import empty_end, extreme_values
from zoo.distributions import CensoredAR, DriftingNormal, PersistentFlow, Recursion

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("interpreted")]
GAPPY = FLOW.mask(np.isin(np.arange(len(FLOW)), [0, 50, 51]))


def with_state(data):
    phi, sigma = pm.Normal("phi"), pm.HalfNormal("sigma")

    def step(state):
        return pm.Normal.dist(phi * state.z, sigma), lambda z: {"z": z}

    Recursion("y", step, {"z": 0}, observed=data.y, dims="time")


def with_lag(data):
    pm.Normal("y", pm.Normal("phi") * data.lag(1), pm.HalfNormal("sigma"), observed=data.y, dims="time")


def fixed(block, y=FLOW, count=400):
    return at(zoo.Custom(block, "log-seasonal"), y, count=count, phi=0.7, sigma=0.6)


def test_a_state_that_holds_the_last_value_scores_as_a_lag_does():
    ours, theirs = (fixed(block, count=4).terms["y"] for block in (with_state, with_lag))
    np.testing.assert_allclose(ours[..., 1:], theirs)


@pytest.mark.parametrize("y", [FLOW, FLOW.mask(FLOW.index == FLOW.index[-1])], ids=["whole", "ends in a gap"])
def test_forecasts_and_updates_go_on_from_the_last_state(y):
    fits = [fixed(block, y) for block in (with_state, with_lag)]
    with extreme_values():
        updated = [fit.update(3 * zoo.datasets.furnas()[180:182]) for fit in fits]
    for each in (fits, updated):
        with empty_end(each[0].y):
            ours, theirs = (fit.forecast(3, seed=i).to_numpy().reshape(-1, 3) for i, fit in enumerate(each))
        assert stats.ks_2samp(ours, theirs).pvalue.min() > 1e-4


def test_gaps_have_no_term_and_are_noted():
    fit = fixed(with_state, GAPPY, 4)
    assert fit.terms.indexes["time"].equals(GAPPY.dropna().index)
    assert any("no rule for a gap" in note for note in fit.notes)
    model = fit.spec.written_model(fit.data)
    z = zoo.NormalGammaAR(1).transformed(GAPPY).to_numpy()
    terms = pm.logp(model["y"], z[~np.isnan(z)]).eval({model["phi"]: 0.7, model["sigma"]: 0.6})
    assert terms[49] == pytest.approx(stats.norm.logpdf(z[52], 0.7**3 * z[49], 0.6))


def persistent(data):
    weights = [pm.Beta("p", 2, 2), 0.2, 0.1]
    PersistentFlow(
        "y", np.full(12, 500), 0, 1, weights, 0.8, 0.2, 0.1, season=data.season, observed=data.y, dims="time"
    )


def censored(data):
    CensoredAR("y", 400 + 0 * data.step, 500, pm.Beta("p", 2, 2), lower=0, observed=data.y, dims="time")


def drifting(data):
    DriftingNormal(
        "y", 400 + 0 * data.step, 500, 100, pm.Beta("p", 2, 2), 1, 0.3, 0.8, observed=data.y, dims="time"
    )


@pytest.mark.parametrize("block", [persistent, censored, drifting])
def test_the_released_distributions_have_the_whole_workflow(block):
    y, spec = (GAPPY[:72] - 400).clip(lower=0), zoo.Custom(block)
    y = y if block is not drifting else y - 100
    fit, model = at(spec, y, count=40, p=0.5), spec.model(y)
    total = pm.logp(model["y"], y.dropna().to_numpy()).eval({model["p"]: 0.5})
    assert fit.terms["y"][0, 0].sum() == pytest.approx(total)
    records = fit.simulate(records=20, seed=1)
    assert np.isfinite(records).all()
    assert (records.min() == 0) == (block is not drifting)
    run = {"sampler": "metropolis", "draws": 20, "tune": 20, "chains": 2, "seed": 1, "progress": False}
    result = unconverged(zoo.backtest, spec, y, start="1936-10", horizon=1, **run)
    assert np.isfinite(result["forecast"]).all()
