"""What every registered model promises of its written form, of its priors, and to ArviZ."""

import dataclasses
from functools import cache
from importlib import import_module

import arviz as az
import numpy as np
import preliz as pz
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats

import zoo
from tests.test_contract import EXAMPLES, each_model, interpreted
from zoo.checks.loo import reporting_high_k

GROUPS = {"posterior", "sample_stats", "observed_data", "log_likelihood", "posterior_predictive", "log_prior"}
GROUPS |= {"constant_data"}
# The regional model's unknown cells lie among its recorded ones, so its likelihood is a potential.
each_observed = pytest.mark.parametrize("name", [name for name in EXAMPLES if name != "RegionalAR"])


@pytest.fixture(autouse=True)
def _interpreted():
    with interpreted():
        yield


def gappy(y):
    y = y.copy()
    getattr(y, "iloc", y)[[len(y) // 2, -2]] = np.nan
    return y


@cache
def problem(name):
    spec, y, x = EXAMPLES[name]
    return spec, gappy(y), x


def parts(name):
    spec, y, x = problem(name)
    model = spec.model(y, x)
    return list(model.values()) if isinstance(model, dict) else [model]


def is_possible(model):
    """Go term by term, as an interpreted graph cannot add more than 31 at once."""
    return all(np.isfinite(term).all() for term in model.compile_logp(sum=False)(model.initial_point(0)))


def short_fit(spec, y, x):
    with pytest.warns(zoo.ConvergenceWarning):
        return spec.fit(y, x, "reference", draws=60, tune=200, chains=2, seed=1, progress=False)


@cache
def fitted(name):
    return short_fit(*problem(name))


@cache
def tree(name):
    return fitted(name).to_arviz(prior_draws=200)


def scalar(name):
    """Return a parameter that has a prior of its own and no dimension, or else any with its own prior."""
    spec, y, x = problem(name)
    dims = fitted(name).spec.parameter_dims
    return min((p for p in spec.describe_priors(y, x).index if p in dims), key=lambda p: len(dims[p]))


@pytest.mark.slow
@each_observed
def test_the_written_model_is_plain_pymc_with_observed_data(name):
    for model in parts(name):
        assert type(model) is pm.Model
        assert [rv.name for rv in model.observed_RVs] in (["y"], ["z"])
        assert not model.potentials
        for variable in model.basic_RVs + model.deterministics:
            assert None not in (dims := model.named_vars_to_dims.get(variable.name, ()))
            assert len(dims) == variable.ndim, f"{variable.name} lacks named dims"
        assert model.free_RVs[0].name in pm.model_to_graphviz(model).source
        assert is_possible(model)


@pytest.mark.slow
@each_observed
def test_pymc_predicts_scores_and_intervenes(name):
    draws = tree(name).isel(draw=slice(3), missing_dims="ignore")
    for model in parts(name):
        (observed,), first = (rv.name for rv in model.observed_RVs), model.free_RVs[0].name
        assert {rv.name for rv in model.free_RVs} <= set(draws["posterior"].data_vars)
        options = {"model": model, "progressbar": False, "extend_inferencedata": False}
        assert np.isfinite(pm.compute_log_likelihood(draws, **options)[observed]).all()
        predicted = pm.sample_posterior_predictive(draws, random_seed=1, **options)["posterior_predictive"]
        assert np.isfinite(predicted[observed]).all()
        fixed = pm.do(model, {first: draws["posterior"][first][0, 0].to_numpy()})
        assert first not in {rv.name for rv in fixed.free_RVs}
        assert is_possible(fixed)


@pytest.mark.validation
@each_model
def test_pymc_samples_the_written_model(name):
    # The rain's first, untuned step diverges. Compiled code counts that as PyMC intends, where NumPy warns.
    # The water balance has more terms than an interpreted graph can add.
    mode = "NUMBA" if "Rainfall" in name or name == "WaterBalance" else "FAST_COMPILE"
    options = {"nuts_sampler": "pymc", "quiet": True, "compute_convergence_checks": False}
    for model in parts(name):
        with pytensor.config.change_flags(mode=mode):
            trace = pm.sample(
                3, tune=3, chains=1, model=model, random_seed=1, nuts={"max_treedepth": 3}, **options
            )
        assert all(np.isfinite(draws).all() for draws in trace["posterior"].data_vars.values())


@each_model
def test_the_tree_holds_y_on_the_same_dates_in_the_datas_units(name):
    found, fit = tree(name), fitted(name)
    assert set(found.children) == GROUPS | ({"prior", "prior_predictive"} if fit.spec.proper else set())
    observed = found["observed_data"]["y"]
    np.testing.assert_array_equal(observed, fit.observations.loc[observed.indexes[observed.dims[0]]])
    for group in {"log_likelihood", "posterior_predictive", "prior_predictive"} & set(found.children):
        assert found[group]["y"].dims == ("chain", "draw", *observed.dims)
        xr.align(found[group]["y"], observed, join="exact")
        assert not found[group]["y"].isnull().any()
    low, high = found["posterior_predictive"]["y"].quantile([0.05, 0.95], ("chain", "draw"))
    assert ((low <= observed) & (observed <= high)).mean() > 0.75
    assert "posterior_predictive" not in fit.idata.children


@each_model
def test_the_written_prior_is_the_one_that_calibrations_draw_from(name):
    spec, y, x = problem(name)
    if spec.proper:
        ours = spec.prior_predictive(y, x, draws=200, seed=1)["prior"]
        for parameter in fitted(name).spec.parameter_dims:
            first = (
                group[parameter].to_numpy().reshape(200, -1)[:, 0] for group in (ours, tree(name)["prior"])
            )
            assert stats.ks_2samp(*first).pvalue > 1e-5, parameter


@pytest.mark.slow
@each_model
def test_arviz_checks_the_tree(name):
    found, fit, parameter = tree(name), fitted(name), scalar(name)
    assert parameter in "".join(az.summary(found, var_names=list(fit.spec.parameter_dims)).index)
    with reporting_high_k():
        assert az.loo(found).elpd == pytest.approx(fit.loo().elpd, abs=0.5)
        assert len(az.compare({"one": found, "same": found.copy()})) == 2
        pit = az.loo_pit(found)["y"]
    assert 0.35 < pit.mean() < 0.65
    az.plot_ppc_dist(found, num_samples=5)
    assert len(az.psense_summary(found, var_names=[parameter]))
    if fit.spec.proper:
        az.plot_prior_posterior(found, var_names=[parameter])


@each_model
def test_priors_are_described_and_drawn(name):
    spec, y, x = problem(name)
    described = spec.describe_priors(y, x)
    assert len(described)
    assert all(isinstance(text, str) for text in described)
    assert np.size(zoo.plots.priors(spec, y, x)) >= 1


@pytest.mark.slow
@each_model
def test_a_prior_of_another_family_reaches_both_forms_and_the_file(name, tmp_path):
    (spec, y, x), parameter = problem(name), scalar(name)
    low, high = map(float, fitted(name).posterior[parameter].quantile([0.3, 0.6]))
    other = dataclasses.replace(spec, priors={parameter: pz.Uniform(low, high)})
    assert other.describe_priors(y, x)[parameter].startswith("Uniform")
    with pytest.warns(zoo.ConvergenceWarning):
        fit = other.fit(y, x, "metropolis", draws=4, tune=4, chains=2, seed=1, progress=False)
    for draws in (fit.posterior, fit.to_arviz(prior_draws=5).get("prior", fit.posterior)):
        assert ((low <= draws[parameter]) & (draws[parameter] <= high)).all()
    if "reference" in other.samplers:
        draws = short_fit(other, y, x).posterior[parameter]
        assert ((low <= draws) & (draws <= high)).all()
    else:
        with pytest.raises(ValueError, match="nuts"):
            other.fit(y, x, "reference")
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ConvergenceWarning):
        assert zoo.load(tmp_path / "fit.nc").spec == fit.spec
    with pytest.raises(ValueError, match="must be one of"):
        dataclasses.replace(spec, priors={"nonsense": pz.Normal(0, 1)}).describe_priors(y, x)


@each_model
def test_a_copy_of_the_model_can_be_given_its_arguments(name):
    spec, y, x = problem(name)
    source = import_module(type(spec).__module__.replace(".spec", ".model"))
    function = {"LocalLevel": "local_level", "DynamicRegression": "dynamic_regression"}.get(name, "model")
    built = getattr(source, function)(*spec.model_arguments(y, x))
    for ours, theirs in zip(built.values() if isinstance(built, dict) else [built], parts(name), strict=True):
        assert list(ours.named_vars) == list(theirs.named_vars)
