"""What every registered model promises, under every one of its samplers.

The runs here are far too short to converge. Each family's own tests hold its samplers to their posterior.
"""

import dataclasses
import re
import subprocess
import sys
from contextlib import nullcontext
from functools import cache
from importlib import import_module

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr

import zoo
from tests.expecting import empty_end
from zoo.models.registry import MODELS
from zoo.sampling import compiled as compilation

CHAINS, DRAWS, FEW, STEPS = 2, 30, 4, 6
PYMC_STEPS = ("pymc-nuts", "metropolis")


def example_of(model):
    examples = import_module(f"tests.models.{model.module.split('.')[2]}.examples").EXAMPLES
    return next(example for example in examples if type(example.spec).__name__ == model.name)


EXAMPLES = {model.name: example_of(model) for model in MODELS}
# These take their years as independent, and have no updates, backtests or outlooks of a window.
SERIAL = [name for name in EXAMPLES if name not in ("Frequency", "RegionalFrequency", "SeasonalVolume")]
each_model = pytest.mark.parametrize("name", EXAMPLES)


def case(name, sampler):
    """Leave most of nutpie's compilations, which take a minute each, to `make validate`.

    The quick run keeps every model's graph, under "pymc-nuts", and one model for each driver.
    """
    quick = {"nuts": ("NormalGammaAR", "TransferRunoff"), "metropolis": ("NormalGammaAR",)}
    slow = name not in quick.get(sampler, EXAMPLES)
    return pytest.param(name, sampler, marks=[pytest.mark.validation] if slow else [])


each_sampler = pytest.mark.parametrize(
    ("name", "sampler"),
    [case(name, sampler) for name in EXAMPLES for sampler in EXAMPLES[name].spec.samplers],
)


def interpreted():
    """Evaluate graphs without compiling them, which is quicker for a few draws."""
    return pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")


@pytest.fixture(autouse=True, scope="module")
def _forget_interpreted_templates():
    yield
    for key in [key for key in compilation._templates if key[1].__module__ == "zoo.sampling.pymc_steps"]:
        del compilation._templates[key]


def run(name, sampler, y=None, seed=1):
    spec, record, x = EXAMPLES[name]
    mode, draws = (interpreted(), FEW) if sampler in PYMC_STEPS else (nullcontext(), DRAWS)
    sizes = {"draws": draws, "tune": draws, "chains": CHAINS}
    with mode, pytest.warns(zoo.ConvergenceWarning, match="not converged"):
        return spec.fit(record if y is None else y, x, sampler, seed=seed, progress=False, **sizes)


first_fit = cache(run)


def another_river(name):
    y = EXAMPLES[name].y
    return 3.7 * y[7:] * np.random.default_rng(0).lognormal(0, 0.1, y[7:].shape)


def dates(y):
    return pd.DatetimeIndex(y.indexes["time"], freq="infer") if isinstance(y, xr.DataArray) else y.index


def gauges(y):
    """Return the dimension that a network has and a series lacks."""
    return {"site" if isinstance(y, pd.DataFrame) else "gauge": y.shape[1]} if y.ndim > 1 else {}


def assert_same(y, other):
    if isinstance(y, pd.DataFrame):
        return pd.testing.assert_frame_equal(y, other)
    return (xr.testing.assert_identical if isinstance(y, xr.DataArray) else pd.testing.assert_series_equal)(
        y, other
    )


@pytest.mark.slow
@each_sampler
def test_samplers_return_the_same_variables(name, sampler):
    fit, reference = first_fit(name, sampler), first_fit(name, "reference")
    assert fit.sampler == sampler
    assert fit.spec == reference.spec
    assert {"posterior", "sample_stats", "log_likelihood", "observed_data"} <= set(fit.idata.children)
    expected = reference.posterior.head(draw=FEW if sampler in PYMC_STEPS else DRAWS)
    assert expected.sizes["chain"] == CHAINS
    xr.testing.assert_equal(xr.zeros_like(fit.posterior), xr.zeros_like(expected))
    assert all(np.isfinite(draws).all() for draws in fit.posterior.values())
    assert ("diverging" in fit.idata["sample_stats"]) == sampler.endswith("nuts")
    assert ("reached_max_treedepth" in fit.idata["sample_stats"]) == sampler.endswith("nuts")


@pytest.mark.slow
@each_sampler
def test_chains_differ(name, sampler):
    posterior = first_fit(name, sampler).posterior
    assert not posterior.isel(chain=0, drop=True).equals(posterior.isel(chain=1, drop=True))


@pytest.mark.slow
@each_sampler
def test_a_second_river_compiles_nothing_and_leaves_no_trace(name, sampler, monkeypatch):
    fit = first_fit(name, sampler)
    before = fit.idata.copy(deep=True)

    def refuse(*args, **kwargs):
        raise AssertionError("A second fit compiled a function.")

    # PyMC's own steps are compiled for a number of unknowns, which in some models follows the record.
    if not (fit.spec.resizable and sampler in PYMC_STEPS):
        monkeypatch.setattr(pytensor.compile.maker.FunctionMaker, "__init__", refuse)
    other = run(name, sampler, another_river(name))
    assert not other.posterior.equals(fit.posterior)
    xr.testing.assert_identical(fit.idata, before)
    xr.testing.assert_equal(run(name, sampler).posterior, fit.posterior)


@each_model
def test_each_row_of_the_summary_is_the_element_that_it_names(name):
    fit = first_fit(name, "reference")
    means = fit.summary()["mean"]
    for variable, draws in fit.parameter_draws.items():
        for labels, mean in draws.mean(("chain", "draw")).expand_dims("one").to_series().items():
            row = f"{variable}[{', '.join(map(str, labels[1:]))}]" if draws.ndim > 2 else variable
            assert means[row] == pytest.approx(mean)


@each_model
def test_another_seed_gives_other_draws(name):
    assert not run(name, "reference", seed=2).posterior.equals(first_fit(name, "reference").posterior)


@pytest.mark.slow
@each_model
def test_a_template_with_swapped_data_is_the_second_rivers_model(name):
    spec, y, x = EXAMPLES[name]
    first, second = spec.build(y, x), spec.build(another_river(name), x)

    def itself(model):
        return model

    def evaluate(model, point):
        outputs = [model.logp(), *model.replace_rvs_by_values(model.deterministics)]
        return model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")(point)

    with compilation.compiled(first, name, itself):
        pass
    with interpreted(), compilation.compiled(second, name, itself) as template:
        assert template is first
        point = {key: value + 0.01 for key, value in second.initial_point(0).items()}
        for swapped, fresh in zip(evaluate(template, point), evaluate(second, point), strict=True):
            np.testing.assert_allclose(swapped, fresh, rtol=1e-10)


@pytest.mark.validation
@each_model
def test_the_model_suits_plain_pymc(name):
    spec, y, x = EXAMPLES[name]
    with interpreted(), spec.build(y, x):
        trace = pm.sample(
            5,
            tune=5,
            chains=1,
            nuts_sampler="pymc",
            random_seed=1,
            quiet=True,
            compute_convergence_checks=False,
        )
    assert set(first_fit(name, "reference").parameter_draws) <= set(trace["posterior"].data_vars)


@each_model
def test_the_specification_is_frozen_and_the_data_are_copied(name):
    spec, y, _ = EXAMPLES[name]
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(spec, dataclasses.fields(spec)[0].name, None)
    mine = y.copy()
    fit = run(name, "reference", mine)
    assert_same(mine, y)
    mine[:] = 1.0
    np.testing.assert_array_equal(fit.y, y)
    assert hash(fit.spec) == hash(first_fit(name, "reference").spec)


@each_model
def test_forecasts_follow_the_record_in_its_units(name):
    fit, (_, y, x) = first_fit(name, "reference"), EXAMPLES[name]
    paths = fit.forecast(STEPS, x, seed=1)
    assert dict(paths.sizes) == {"chain": CHAINS, "draw": DRAWS, "time": STEPS, **gauges(y)}
    assert paths.indexes["time"].equals(dates(y)[-STEPS:].shift(STEPS))
    assert paths.attrs.get("units") == y.attrs.get("units")
    assert np.isfinite(paths).all()
    assert np.nanmin(y) < paths.median() < np.nanmax(y)
    xr.testing.assert_identical(paths, fit.forecast(STEPS, x, seed=1))
    assert not paths.equals(fit.forecast(STEPS, x, seed=2))
    if isinstance(x, pd.Series | pd.DataFrame) and name in SERIAL:
        only_the_next = x.loc[paths.indexes["time"][:1]]
        xr.testing.assert_identical(fit.forecast(1, only_the_next, seed=1), fit.forecast(1, x, seed=1))
    with pytest.raises(zoo.DataError, match="limit"):
        fit.forecast(10**9, x)


@each_model
def test_a_missing_last_value_keeps_its_place(name):
    _, y, x = EXAMPLES[name]
    gappy = y.copy()
    gappy.loc[dates(y)[[len(y) // 2, -1]]] = np.nan
    fit = run(name, "reference", gappy)
    with empty_end(gappy):
        paths = fit.forecast(STEPS, x, seed=1)
    assert paths.indexes["time"].equals(
        first_fit(name, "reference").forecast(STEPS, x, seed=1).indexes["time"]
    )
    assert np.isfinite(paths).all()
    terms = fit.idata["log_likelihood"]["y"]
    assert terms.indexes[terms.dims[-1]].isin(fit.observations.dropna().index).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", SERIAL)
def test_a_backtest_learns_a_value_only_once_it_is_past(name):
    spec, y, x = EXAMPLES[name]
    options = {"start": dates(y)[-3], "horizon": 1, "sampler": "reference", "draws": DRAWS, "chains": CHAINS}
    other = y.copy()
    other.loc[dates(y)[-2]] *= 1.5
    results = []
    for record in (y, other):
        with pytest.warns(zoo.ConvergenceWarning):
            results.append(zoo.backtest(spec, record, x, tune=DRAWS, seed=1, progress=False, **options))
    changed = (results[0]["forecast"] != results[1]["forecast"]).groupby("origin").any(...)
    assert changed.to_numpy().tolist() == [False, False, True]


@each_model
def test_checks_and_synthetic_records(name):
    fit = first_fit(name, "reference")
    checks = fit.check()
    assert not checks.ok
    own = "Longest dry spell" if name in SERIAL else "Distribution"
    own = "Rare floods" if name == "RegionalFrequency" else own
    assert {"R-hat", "Bulk ESS", "LOO Pareto k", own} <= {check.name for check in checks}
    assert all(bool(check.advice) == (check.verdict != "pass") for check in checks)
    assert fit.idata["log_likelihood"]["y"].dims == (
        "chain",
        "draw",
        "observation" if gauges(fit.y) else "time",
    )
    for uncertain in (True, False):
        records = fit.simulate(records=3, parameter_uncertainty=uncertain, seed=1)
        assert dict(records.sizes) == {"record": 3, "time": len(fit.y), **gauges(fit.y)}


@each_model
def test_advice_suits_the_model(name):
    fit = first_fit(name, "reference")
    advice, fields = " ".join(fit.remedies), repr(fit.spec)
    assert all(f"{word}=" in fields for word in re.findall(r"transform|order|family|power|\w+(?==)", advice))
    assert not any(setting in fields for setting in re.findall(r"\w+=[\w'-]+", advice))


@each_model
def test_prior_predictive(name):
    spec, y, x = EXAMPLES[name]
    if isinstance(spec, zoo.FlatPriorAR):
        with pytest.raises(ValueError, match="improper"):
            spec.prior_predictive(y, x)
        return
    tree = spec.prior_predictive(y, x, draws=20, seed=1)
    assert tree["prior_predictive"]["y"].dims == ("chain", "draw", "time", *gauges(y))
    assert set(first_fit(name, "reference").parameter_draws) <= set(tree["prior"].data_vars)
    xr.testing.assert_identical(tree, spec.prior_predictive(y, x, draws=20, seed=1))


@each_model
@pytest.mark.parametrize(
    "spoil",
    [
        lambda y: y[:2],
        lambda y: y * 0 + 5,
        lambda y: y * np.nan,
        lambda y: y.where(y != y.max(), np.inf),
        lambda y: y.loc[dates(y).append(dates(y)[-1:])],
    ],
    ids=["short", "constant", "empty", "infinite", "duplicate"],
)
def test_bad_data_are_refused_before_sampling(name, spoil, monkeypatch):
    spec, y, x = EXAMPLES[name]
    monkeypatch.setattr(type(spec), "sample_draws", lambda *args: pytest.fail("Sampling began."))
    with pytest.raises(zoo.DataError):
        spec.fit(spoil(y), x)


@pytest.mark.slow
@each_model
def test_a_saved_fit_is_whole_and_can_replace_its_own_file(name, tmp_path):
    fit, path = first_fit(name, "reference"), tmp_path / "fit.nc"
    loaded = fit
    for _ in range(2):
        loaded.save(path)
        with pytest.warns(zoo.ConvergenceWarning):
            loaded = zoo.load(path)
    assert (type(loaded), loaded.spec, loaded.seed) == (type(fit), fit.spec, fit.seed)
    xr.testing.assert_identical(loaded.idata, fit.idata)
    assert_same(loaded.y, fit.y)


@pytest.mark.slow
def test_every_saved_fit_gives_the_same_forecast_in_a_new_process(tmp_path):
    for name, example in EXAMPLES.items():
        first_fit(name, "reference").save(tmp_path / f"{name}.nc")
        pd.to_pickle(example.x, tmp_path / f"{name}.x")
    script = f"""
import pathlib, numpy, pandas, zoo
for path in pathlib.Path({str(tmp_path)!r}).glob("*.nc"):
    x = pandas.read_pickle(path.with_suffix(".x"))
    numpy.save(path.with_suffix(".npy"), zoo.load(path).forecast({STEPS}, x, seed=3))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    for name, example in EXAMPLES.items():
        expected = first_fit(name, "reference").forecast(STEPS, example.x, seed=3)
        np.testing.assert_array_equal(np.load(tmp_path / f"{name}.npy"), expected)


@pytest.mark.slow
@each_model
def test_the_report_renders(name, tmp_path):
    fit = first_fit(name, "reference")
    zoo.write_report(tmp_path / "report.html", fit, fit.forecast(STEPS, EXAMPLES[name].x, seed=1))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "has not converged" in page
    assert page.count("<img") >= (2 if name == "RegionalFrequency" else 3)
