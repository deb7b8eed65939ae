import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import arviz as az
import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats

import zoo
from tests.agreement import assert_agree
from tests.custom.blocks import FLOW, at, normal_gamma, threshold, unconverged
from zoo.cli import main

BLOCK, BUILT_IN = zoo.Custom(normal_gamma, "log-seasonal"), zoo.NormalGammaAR(2, precision=1, beta=1)
GAPPY = FLOW.drop(FLOW.index[[50, 178]])
SHORT = {"draws": 5, "tune": 5, "chains": 2, "seed": 1, "progress": False}
CELL = """
def cell(data):
    pm.Normal("y", pm.Normal("a", {}, 1e-3), 1e4, observed=data.y, dims="time")
"""


def from_a_cell(centre):
    """Return a function whose source is nowhere to be found."""
    namespace = {"pm": pm, "__name__": "__main__"}
    exec(CELL.format(centre), namespace)
    return namespace["cell"]


@cache
def block_fit():
    return BLOCK.fit(GAPPY, seed=1, progress=False)


def assert_same_workflow(ours, theirs):
    """Hold LOO and the forecast of two fits of one posterior together."""
    assert abs(zoo.compare({"ours": ours, "theirs": theirs})["elpd_diff"]).max() < 1
    assert ours.loo().n_data_points == theirs.loo().n_data_points
    paths = [fit.forecast(6, seed=seed).to_numpy().reshape(-1, 6) for seed, fit in enumerate((ours, theirs))]
    assert stats.ks_2samp(*paths).pvalue.min() > 1e-4


@pytest.mark.slow
def test_the_normal_gamma_ar_as_a_block_is_the_built_in_one():
    exact = BUILT_IN.exact_posterior(GAPPY).summary().rename({"phi[1]": "phi[0]", "phi[2]": "phi[1]"})
    assert_agree(block_fit(), exact.loc[["tau", "phi[0]", "phi[1]"]])
    assert_same_workflow(block_fit(), BUILT_IN.fit(GAPPY, sampler="exact", seed=2, progress=False))


def test_its_backtest_is_too_and_another_river_compiles_nothing(monkeypatch):
    block_fit().forecast(1)
    made, compile_function = [], pytensor.compile.maker.FunctionMaker.__init__

    def record(self, *arguments, **options):
        made.append(pytensor.config.mode)
        compile_function(self, *arguments, **options)

    monkeypatch.setattr(pytensor.compile.maker.FunctionMaker, "__init__", record)
    options = {"start": FLOW.index[-3], "horizon": 2, "progress": False}
    ours = zoo.backtest(BLOCK, 2 * FLOW, seed=1, **options)["forecast"]
    assert set(made) <= {"FAST_COMPILE"}
    theirs = zoo.backtest(BUILT_IN, 2 * FLOW, sampler="exact", seed=2, **options)["forecast"]
    assert stats.ks_2samp(ours, theirs, axis=-1).pvalue.min() > 1e-4


@pytest.mark.slow
def test_checks_arviz_and_the_report(tmp_path):
    fit = block_fit()
    assert fit.check().converged
    assert fit.simulate(30, records=3, parameter_uncertainty=False, seed=1).shape == (3, 30)
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        tree = fit.to_arviz(prior_draws=20)
    assert 0.45 < az.loo_pit(tree)["y"].mean() < 0.55
    assert tree["prior_predictive"]["y"].indexes["time"].equals(tree["observed_data"]["y"].indexes["time"])
    zoo.write_report(tmp_path / "report.html", fit, fit.forecast(3, seed=1))
    assert "Custom(normal_gamma" in (tmp_path / "report.html").read_text("utf-8")


def test_a_saved_fit_holds_no_code_and_needs_its_own_function(tmp_path):
    fit, path = block_fit(), tmp_path / "fit.nc"
    fit.save(path)
    assert b"pm.Normal" not in path.read_bytes()
    xr.testing.assert_identical(zoo.load(path, spec=BLOCK).forecast(3, seed=1), fit.forecast(3, seed=1))
    bare = zoo.load(path)
    pd.testing.assert_frame_equal(bare.summary(), fit.summary())
    assert bare.loo().elpd == fit.loo().elpd
    with pytest.raises(zoo.DataError, match=r"--model FILE\.py:normal_gamma --transform log-seasonal"):
        bare.forecast(3)

    def edited(data):
        tau = pm.Gamma("tau", 2, 1)
        phi = pm.Normal("phi", 0, tau=tau, shape=2)
        pm.Normal("y", phi[1] * data.lag(1) + phi[0] * data.lag(2), tau=tau, observed=data.y, dims="time")

    others = {
        "has the variables": zoo.Custom(threshold),
        "another density": zoo.Custom(edited, "log-seasonal"),
        "the transform": zoo.Custom(normal_gamma, "log"),
        "spec is a NormalGammaAR": BUILT_IN,
    }
    for message, spec in others.items():
        with pytest.raises(zoo.DataError, match=message):
            zoo.load(path, spec=spec)


@pytest.mark.usefixtures("interpreted")
def test_an_edited_cell_never_reuses_the_old_graph():
    for centre in (5.0, 5.5):
        fit = unconverged(
            zoo.Custom(from_a_cell(centre)).fit, FLOW, sampler="metropolis", **SHORT | {"tune": 400}
        )
        assert fit.posterior["a"].mean() == pytest.approx(centre, abs=0.1)


@pytest.mark.usefixtures("interpreted")
def test_a_fit_and_its_function_survive_plain_pickle():
    fit = at(zoo.Custom(from_a_cell(5.0)), 100 * (FLOW - 900), count=4, a=5.0)
    before = fit.forecast(2, seed=1)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(fit)).forecast(2, seed=1), before)


@pytest.mark.validation
def test_workers_take_a_cell_and_an_edited_one_is_not_resumed(tmp_path):
    table = zoo.datasets.ons_flows().iloc[:60, :2].diff() * 100
    options = {"folder": tmp_path, "seed": 1, "progress": False}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        runs = [zoo.fit_many(zoo.Custom(from_a_cell(c)), table, pool, **options) for c in (5.0, 5.0)]
    runs.append(zoo.fit_many(zoo.Custom(from_a_cell(6.0)), table, workers=1, **options))
    assert [set(run.report["status"]) for run in runs] == [{"done"}, {"resumed"}, {"done"}]
    means = [float(run[table.columns[1]].posterior["a"].mean()) for run in runs]
    assert means == pytest.approx([5, 5, 6], abs=0.01)
    assert runs[1][table.columns[0]].forecast(2).shape == (4, 1000, 2)


@pytest.mark.validation
def test_the_lognormal_par_as_a_block_is_the_built_in_one():
    def periodic(data):
        intercept, phi = pm.Normal("intercept", 0, 5, dims="season"), pm.Normal("phi", 0, 1, dims="season")
        sigma = pm.HalfNormal("sigma", 1, dims="season")
        mu = intercept[data.season] + phi[data.season] * pm.math.log(data.lag(1))
        pm.LogNormal("y", mu, sigma[data.season], observed=data.y, dims="time")

    priors = {"intercept": pz.Normal(0, 5), "phi": pz.Normal(0, 1), "sigma": pz.HalfNormal(1)}
    specs, y = (
        (zoo.Custom(periodic), zoo.PeriodicAR(1, "lognormal", priors=priors)),
        zoo.datasets.furnas()[:480],
    )
    # With the usual draws, the noise in 479 estimates of Pareto's k carries the largest from 0.55 to 0.8.
    ours, theirs = (spec.fit(y, draws=5000, seed=seed, progress=False) for seed, spec in enumerate(specs))
    table = theirs.summary().rename(lambda name: name.replace(", 1]", "]"))
    assert_agree(ours, table.loc[ours.summary().index])
    assert_same_workflow(ours, theirs)
    options = {"start": y.index[-3], "horizon": 2, "progress": False}
    results = (zoo.backtest(spec, y, seed=seed, **options)["forecast"] for seed, spec in enumerate(specs))
    assert stats.ks_2samp(*results, axis=-1).pvalue.min() > 1e-4


@pytest.mark.validation
def test_a_block_is_calibrated_and_its_samplers_agree():
    assert zoo.calibrate(BLOCK, FLOW[:48], simulations=50, seed=1, progress=False).ok
    table = zoo.compare_samplers(BLOCK, FLOW, samplers=["nuts", "metropolis"], seed=1, progress=False)
    assert set(table["verdict"]) == {"ok"}


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FLOW.to_csv("river.csv")
    (tmp_path / "mine.py").write_text(
        "import pymc as pm\nfrom tests.custom.blocks import normal_gamma\n\ndef broken(data):\n pm.Norml()\n"
    )
    return tmp_path


@pytest.mark.slow
def test_a_block_runs_from_a_terminal(files):
    assert (
        main(
            [
                "forecast",
                "river.csv",
                "--model",
                "mine.py:normal_gamma",
                "--transform",
                "log-seasonal",
                "--quiet",
            ]
        )
        == 0
    )
    assert len(pd.read_csv(files / "zoo-output" / "forecast.csv")) == 12
    assert np.isfinite(zoo.load(files / "zoo-output" / "fit.nc", spec=BLOCK).forecast(1)).all()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("mine.py", "name the function"),
        ("yours.py:f", "no file yours.py"),
        ("mine.py:absent", "defines no function absent"),
        ("mine.py:broken", "mine.py, line 5: AttributeError"),
    ],
)
def test_a_slip_in_the_file_is_one_message(files, model, message, capsys):
    assert main(["forecast", "river.csv", "--model", model]) == 2
    assert message in capsys.readouterr().err


def test_a_block_has_the_reports_limit_on_dates(files, capsys, monkeypatch):
    monkeypatch.setattr(zoo.Custom, "sample_draws", lambda *args: pytest.fail("Sampling began."))
    zoo.datasets.nile().to_csv("nile.csv")
    assert main(["forecast", "nile.csv", "--model", "mine.py:normal_gamma", "--steps", "7500"]) == 2
    assert "pass the year" in capsys.readouterr().err
