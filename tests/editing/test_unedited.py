"""An unedited copy gives the stock model's results, though it shares none of their arithmetic."""

import warnings
from functools import cache

import numpy as np
import pytest
from scipy import stats

import zoo
from tests.agreement import assert_agree
from tests.custom.blocks import unconverged
from tests.editing.edits import BASIN, FURNAS, RAIN, WEATHER, edited, one_draw, with_draws
from tests.expecting import extreme_values
from tests.models.dynamic.examples import IGUACU, NILE, SEA
from tests.models.forecaster.rivers import dry_river
from zoo.checks.loo import reporting_high_k


def gappy(y):
    return y.mask(np.isin(np.arange(len(y)), [40, len(y) - 3]))


CASES = {
    "ar": (zoo.NormalGammaAR(3), gappy(FURNAS[:120]), None),
    "periodic": (zoo.PeriodicAR([1, 3] * 6, "lognormal", annual=True), gappy(FURNAS[:240]), None),
    "gamma": (zoo.PeriodicAR(1), gappy(FURNAS[:180]), None),
    "drifting": (zoo.DriftingPeriodicAR(3), gappy(FURNAS[:180]), None),
    "forecaster": (zoo.Forecaster(), gappy(dry_river(8)), RAIN),
    "water balance": (zoo.WaterBalance(), gappy(dry_river(6)), WEATHER),
    "runoff a": (zoo.TransferRunoff("a", "lognormal", "diminishing", 1), gappy(dry_river(6)), RAIN),
    "runoff b": (zoo.TransferRunoff("b", "lognormal"), gappy(BASIN.flow[:72]), RAIN),
    "runoff c": (zoo.TransferRunoff("c", "lognormal"), gappy(BASIN.flow[:72]), RAIN),
}
pytestmark = pytest.mark.slow


@cache
def stock_fit(name):
    spec, y, x = CASES[name]
    return unconverged(spec.fit, y, x, "reference", draws=20, tune=200, chains=2, seed=1, progress=False)


@pytest.mark.parametrize("name", ["ar", "periodic", "gamma", "forecaster", "water balance"])
def test_the_terms_are_the_same(name):
    stock = stock_fit(name)
    np.testing.assert_allclose(with_draws(edited(stock.spec), stock).terms["y"], stock.terms["y"], atol=1e-7)


def test_the_drifting_model_pays_the_same_for_its_transform():
    stock = stock_fit("drifting")
    ours, theirs = (fit.terms["y"].sum("time") for fit in (with_draws(edited(stock.spec), stock), stock))
    np.testing.assert_allclose(ours, theirs, atol=0.5)  # Each takes its own 2,000 draws from the prior.


def assert_alike(ours, theirs):
    for first, second in zip(
        *(np.reshape(np.asarray(v), (-1, v.shape[-1])).T for v in (ours, theirs)), strict=True
    ):
        assert stats.ks_2samp(first, second).pvalue > 1e-4


def each_of(*names):
    """Leave to `make validate` those whose machinery another case has too."""
    long = {
        name: [pytest.mark.validation] * (name not in ("ar", "drifting", "forecaster", "runoff a"))
        for name in names
    }
    return pytest.mark.parametrize("name", [pytest.param(name, marks=marks) for name, marks in long.items()])


@each_of(*CASES)
def test_forecasts_have_the_same_distribution_before_and_after_an_update(name, compiled):
    stock, (spec, y, x) = one_draw(stock_fit(name), 2000), CASES[name]
    fit = with_draws(edited(spec), stock)
    assert_alike(fit.forecast(4, seed=1), stock.forecast(4, seed=2))
    if not fit.spec.layout.remembers:
        later = 3 * (FURNAS if x is None else BASIN.flow)[len(y) : len(y) + 2]
        with warnings.catch_warnings(record=True, action="always") as caught:
            updated = [each.update(later, x) for each in (fit, stock)]
        assert all("suspiciously high" in str(warning.message) for warning in caught)
        ours, theirs = (each.forecast(2, seed=seed) for seed, each in enumerate(updated))
        assert_alike(ours, theirs)


@each_of("ar", "gamma", "drifting", "forecaster", "water balance", "runoff a", "runoff b")
def test_synthetic_records_have_the_same_distribution(name, compiled):
    stock = one_draw(stock_fit(name), 4)
    steps = len(stock.y) + 7 if name[0] in "wr" else 36
    ours, theirs = (f.simulate(steps, 1000, seed=1) for f in (with_draws(edited(stock.spec), stock), stock))
    assert ours.indexes["time"].equals(theirs.indexes["time"])
    assert_alike(ours[:, -3:], theirs[:, -3:])


def test_an_ensemble_of_weather_reaches_each_draw_in_turn(compiled):
    stock = one_draw(stock_fit("water balance"), 400)
    x = {"rain": np.array([[0.0] * 8, [300.0] * 8]), "temperature": np.full(8, 10.0)}
    with extreme_values():
        ours, theirs = (f.forecast(8, x, seed=1) for f in (with_draws(edited(stock.spec), stock), stock))
    assert ours[:, 1::2, -1].median() > 5 * ours[:, ::2, -1].median()
    assert_alike(ours[:, 1::2], theirs[:, 1::2])


def test_a_seasonal_gauge_keeps_its_empty_months():
    flow = FURNAS[:120].where(FURNAS.index[:120].month > 2)
    stock = unconverged(
        zoo.Forecaster().fit, flow, None, "reference", draws=10, chains=2, seed=1, progress=False
    )
    paths = with_draws(edited(stock.spec), stock).forecast(4, seed=1)
    assert paths.isnull().all(("chain", "draw")).to_numpy().tolist() == [True, True, False, False]


BUNDLED = {
    "ar": (zoo.NormalGammaAR(2), FURNAS, None),
    "flat": (zoo.FlatPriorAR(2), FURNAS, None),
    "periodic": (zoo.PeriodicAR(1), FURNAS, None),
    "drifting": (zoo.DriftingPeriodicAR(), FURNAS, None),
    "forecaster": (zoo.Forecaster(), FURNAS, None),
    "water balance": (zoo.WaterBalance(), BASIN.flow, WEATHER),
    **{f"runoff {v}": (zoo.TransferRunoff(v), BASIN.flow, RAIN) for v in "abc"},
    "level": (zoo.LocalLevel(), NILE, None),
    "regression": (zoo.DynamicRegression(), IGUACU, SEA),
}


@pytest.mark.validation
@pytest.mark.parametrize("name", BUNDLED)
def test_it_converges_at_the_defaults_and_agrees_with_the_kernel(name):
    spec, y, x = BUNDLED[name]
    fit = edited(spec).fit(y, x, seed=1, progress=False)
    stock = spec.fit(y, x, "reference", draws=4000, seed=1, progress=False)
    rows = stock.summary().index
    assert_agree(stock, fit.summary().loc[rows])
    if fit.kind_of_terms == stock.kind_of_terms:
        with reporting_high_k():
            print(fit.loo().elpd, stock.loo().elpd)
            assert fit.loo().elpd == pytest.approx(stock.loo().elpd, abs=2)


@pytest.mark.parametrize("name", ["runoff b", "runoff c"])
def test_the_guided_coordinates_keep_the_written_density(name):
    spec, y, x = CASES[name]
    spec, y = edited(spec), y[:14].mask(np.arange(14) == 5)
    written, guided = spec.model(y, x), spec.build(y, x)
    latent = "E" if name == "runoff b" else "u_alpha"
    point = guided.initial_point(0) | {"guide": np.sin(np.arange(14.0))}
    series = guided.compile_fn(
        guided.replace_rvs_by_values([guided[latent]])[0], inputs=guided.value_vars, on_unused_input="ignore"
    )
    jacobian = [series(point | {"guide": point["guide"] + unit}) - series(point) for unit in np.eye(14)]
    same = {key: value for key, value in point.items() if key != "guide"} | {latent: series(point)}
    expected = written.compile_logp()(same) + np.linalg.slogdet(jacobian)[1]
    assert guided.compile_logp()(point) == pytest.approx(expected)
