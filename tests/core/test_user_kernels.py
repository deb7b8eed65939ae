"""A student copies a family's textbook sampler, edits it, and gets a whole fit."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import zoo
from tests.agreement import assert_agree
from tests.core.test_laboratory import Z, crawl, gibbs
from tests.models.dynamic.examples import IGUACU, SEA
from zoo.sampling.kernel import acceptance_rates

FLOW = zoo.datasets.furnas()[:"1960"]
RUN = {"tune": 50, "seed": 1, "progress": False}


def copied(spec, folder, *edits):
    source = Path(spec.textbook_module.__file__).read_text("utf-8")
    for old, new in edits:
        assert source.count(old) == 1
        source = source.replace(old, new)
    (path := folder / "textbook.py").write_text(source, "utf-8")
    found = importlib.util.spec_from_file_location("textbook", path)
    found.loader.exec_module(module := importlib.util.module_from_spec(found))
    return module


def assert_whole(fit, reference, folder, x=None):
    assert_agree(fit, reference)
    assert [check.name for check in fit.check()] == [check.name for check in reference.check()]
    assert fit.loo().elpd == pytest.approx(reference.loo().elpd, abs=0.5)
    forecast = fit.forecast(3, x, seed=1)
    np.testing.assert_allclose(
        *(paths.median(("chain", "draw")) for paths in (forecast, reference.forecast(3, x, seed=1))),
        rtol=0.05,
    )
    fit.save(folder / "fit.nc")
    loaded = zoo.load(folder / "fit.nc")
    assert loaded.sampler == fit.sampler
    xr.testing.assert_equal(loaded.forecast(3, x, seed=1), forecast)


def test_an_edited_copy_gives_a_whole_fit(tmp_path):
    spec = zoo.TGammaAR(2)
    walk = copied(
        spec,
        tmp_path,
        ("normal(solve(X.T @ X, X.T @ Z), tau * X.T @ X, rng)", "normal(phi, tau * X.T @ X / 3, rng)"),
        ("return -(nu + len(mu))", "return -tau * np.sum((Z - X @ phi) ** 2) / 2 - (nu + len(mu))"),
    )
    fit = spec.fit(FLOW, sampler=walk, draws=2500, **RUN)
    assert fit.sampler == "user:textbook"
    assert 0.2 < acceptance_rates(fit.tree["sample_stats"])["phi"] < 0.5  # The original accepts nearly all.
    assert_whole(fit, spec.fit(FLOW, sampler="exact", **RUN), tmp_path)


@pytest.mark.slow
def test_a_copy_with_state_paths_gives_a_whole_fit(tmp_path):
    spec, y = zoo.DynamicRegression(transform="log"), IGUACU[:30]
    mine = copied(spec, tmp_path, ("rng.normal(log_odds, 1.5)", "rng.normal(log_odds, 2.5)"))
    assert_whole(spec.fit(y, SEA, mine, **RUN), spec.fit(y, SEA, "reference", **RUN), tmp_path, SEA)


@pytest.mark.slow
def test_a_slip_in_a_copy_is_caught_by_the_comparison_and_by_calibration(tmp_path):
    spec, y = zoo.NormalGammaAR(1), FLOW[:36]
    slip = copied(spec, tmp_path, ("rng.gamma((N + 2 * alpha) / 2)", "rng.gamma(N + 2 * alpha)"))
    table = zoo.compare_samplers(spec, y, samplers=["textbook"], kernels={"slip": slip}, draws=500, **RUN)
    assert table["verdict"].to_dict() == {"textbook": "ok", "slip": "wrong"}
    assert not zoo.calibrate(spec, y, sampler=slip, simulations=20, draws=20, **RUN).ok


@pytest.mark.parametrize("starts", ["reference", pytest.param("nuts", marks=pytest.mark.slow)])
def test_a_step_gives_a_whole_fit(starts, monkeypatch):
    if starts == "nuts":
        monkeypatch.setattr(zoo.FlatPriorAR, "kernel_names", ())
    spec = zoo.FlatPriorAR(1, "none")
    fit = spec.fit(Z, sampler=gibbs(), **RUN)
    assert fit.sampler == "user:step"
    assert_agree(fit, spec.exact_posterior(Z).summary())
    assert fit.forecast(2, seed=1).shape == (4, 1000, 2)


def test_a_step_gets_the_paths_that_the_samplers_integrate_out():
    with pytest.warns(zoo.ConvergenceWarning):
        fit = zoo.LocalLevel().fit(IGUACU, sampler=crawl, draws=10, **RUN)
    assert fit.posterior["level"].shape == (4, 10, 55)


def test_the_comparison_includes_the_textbook_unless_a_users_kernel_has_its_name(monkeypatch):
    monkeypatch.setattr("zoo.core.spec._PYMC_SAMPLERS", ())
    spec, run = zoo.FlatPriorAR(1, "none"), RUN | {"draws": 500}
    assert zoo.compare_samplers(spec, Z, **run).loc["textbook", "verdict"] == "ok"
    table = zoo.compare_samplers(spec, Z, kernels={"textbook": crawl}, **run)
    assert table["verdict"].to_dict() == {"reference": "ok", "exact": "ok", "textbook": "not mixed"}
    with pytest.raises(ValueError, match="no sampler has"):
        zoo.compare_samplers(spec, Z, samplers=["textbook"], kernels={"textbook": crawl})


def test_a_kernel_that_cannot_give_the_fit_is_refused():
    module = zoo.PeriodicAR.textbook_module
    with pytest.raises(ValueError, match="whole copy"):
        zoo.PeriodicAR(1).fit(FLOW, sampler=module.sweep)
    with pytest.raises(ValueError, match="annual=True"):
        zoo.PeriodicAR(1, annual=True).fit(FLOW, sampler=module)
    with pytest.raises(zoo.DataError, match="no textbook sampler"):
        zoo.DriftingPeriodicAR(1).fit(FLOW, sampler=module)


@pytest.mark.slow
def test_a_step_is_refused_where_the_paths_must_be_sampled_too():
    basin = zoo.datasets.gunnison()
    with pytest.raises(zoo.DataError, match="needs draws of log_mu"):
        zoo.TransferRunoff("b").fit(basin.flow[:36], basin.rainfall.mean("gauge"), crawl, **RUN)
