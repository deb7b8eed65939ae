"""A request that is too large is refused at once, and one that is allowed stays within what was counted."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr

import zoo
from tests.models.ar.processes import exact_fit
from tests.test_contract import EXAMPLES, each_model, first_fit
from zoo.core import limits, terms
from zoo.forecasting.tables import forecast_table

FLOW = zoo.datasets.furnas()[:240]


@each_model
@pytest.mark.parametrize(
    "sizes", [{"tune": 2 * 10**9}, {"draws": 5_000_000}, {"chains": 10**6, "draws": 4}], ids=str
)
def test_a_vast_run_is_refused_before_sampling(name, sizes, monkeypatch):
    spec, y, x = EXAMPLES[name]
    monkeypatch.setattr(type(spec), "sample_fit", lambda *args: pytest.fail("Sampling began."))
    with pytest.raises(zoo.DataError, match="limit"):
        spec.fit(y, x, **sizes)


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.forecast(120_000),
        lambda fit: fit.simulate(120_000, 4000),
        lambda fit: fit.to_arviz(prior_draws=10**7),
        lambda fit: fit.spec.prior_predictive(FLOW, draws=10**7),
        lambda fit: zoo.backtest(fit.spec, FLOW, horizon=10**7, sampler="exact", progress=False),
    ],
)
def test_a_vast_result_is_refused(ask):
    with pytest.raises(zoo.DataError, match="limit"):
        ask(exact_fit(zoo.NormalGammaAR(1), FLOW))


def test_the_limit_counts_the_peak_of_a_forecast():
    fit = exact_fit(zoo.NormalGammaAR(2), FLOW)
    tracemalloc.start()
    forecast_table(paths := fit.forecast(500, seed=1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert paths.nbytes < peak < limits.PATH_COPIES * paths.nbytes


@each_model
def test_terms_that_are_made_in_blocks_are_the_same(name, monkeypatch):
    fit = first_fit(name, "reference")
    whole, fresh = fit.terms, fit.tree.drop_nodes("log_likelihood", errors="ignore")
    monkeypatch.setattr(terms, "BLOCK", 2 * 16 * len(fit.observations))
    blocks = type(fit)(fit.spec, fit.data, fresh).terms
    xr.testing.assert_identical(xr.zeros_like(blocks), xr.zeros_like(whole))
    # Some families integrate their states out by simulation.
    assert np.corrcoef(blocks["y"].data.ravel(), whole["y"].data.ravel())[0, 1] > 0.99


def test_loo_on_too_few_draws_says_how_many_it_needs():
    with pytest.warns(zoo.ConvergenceWarning):
        fit = exact_fit(zoo.NormalGammaAR(1), FLOW, draws=4)
    for ask in (fit.loo, lambda: zoo.compare({"one": fit, "two": fit})):
        with pytest.raises(zoo.DataError, match="at least 25 draws, and the fit has 16"):
            ask()
    assert "at least 25" in fit.check()["LOO Pareto k"].advice
