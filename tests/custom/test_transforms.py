"""Limits and roots survive a block's transform."""

import re

import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.custom.blocks import FLOW, at, normal_gamma, unconverged
from zoo.series.record import Record
from zoo.series.transforms import BLOCK_TRANSFORMS, Transform

pytestmark = pytest.mark.usefixtures("interpreted")
# Every month is dry in some years, and wet in others.
DRY = (FLOW - FLOW.groupby(FLOW.index.month).transform("quantile", 0.4)).clip(lower=0)[:96]


def censored(limit):
    return lambda data: pm.Censored(
        "y", pm.Normal.dist(pm.Normal("a")), lower=limit(data), observed=data.y, dims="time"
    )


def uncensored(data):
    pm.Normal("y", pm.Normal("a"), observed=data.y, dims="time")


@pytest.mark.parametrize("name", BLOCK_TRANSFORMS)
def test_the_ends_of_a_record_come_back_exactly_in_any_unit(name):
    for unit in 1.37 ** np.arange(20):
        y = unit * (FLOW.clip(400, 2000) + (FLOW.index.year - 1931) * (FLOW > 400) * (FLOW < 1900))
        record = Record.of(y if "log" in name else y - y.min())
        transform, ends = Transform.estimate(name, record), y.isin([y.min(), y.max()])
        back = transform.inverse(transform.apply(record), record.time)
        np.testing.assert_array_equal(back[ends], record.values[ends])
        np.testing.assert_allclose(back, record.values)


@pytest.mark.parametrize("unit", [1, 0.3, 7, 1e-3])
def test_a_censored_block_keeps_its_zeros(unit):
    y = unit * DRY
    fit = at(zoo.Custom(censored(lambda data: data.record.min()), "standardize"), y, a=0.0)
    paths = fit.forecast(12, seed=1)
    assert paths.min() == 0
    assert (paths == 0).mean() == pytest.approx(stats.norm.cdf(-y.mean() / y.std()), abs=0.03)


@pytest.mark.parametrize("transform", ["seasonal", "root-seasonal"])
def test_a_limit_follows_a_seasonal_transform(transform):
    fit = at(zoo.Custom(censored(lambda data: data.limit(0)), transform), DRY, count=1000, a=0.0)
    months = (np.sqrt(DRY) if "root" in transform else DRY).groupby(DRY.index.month)
    chance = stats.norm.cdf(-months.mean() / months.std())
    np.testing.assert_allclose((fit.forecast(12, seed=1) == 0).mean(("chain", "draw")), chance, atol=0.05)
    zeros = (DRY == 0).to_numpy()
    terms = fit.thinned(4).terms["y"][0, 0]
    np.testing.assert_allclose(terms[zeros], np.log(chance[DRY.index.month[zeros] - 1]))


@pytest.mark.parametrize(
    ("block", "transform"),
    [
        (censored(lambda data: data.record.min()), "seasonal"),
        (censored(lambda data: data.record.min() - 1e-14), "standardize"),
        (uncensored, "root"),
    ],
)
def test_zeros_that_would_be_scored_as_flows_are_refused_before_sampling(block, transform, monkeypatch):
    monkeypatch.setattr(zoo.Custom, "sample_draws", lambda *args: pytest.fail("Sampling began."))
    with pytest.raises(zoo.DataError, match=r"The record is 0 at 193.*data\.limit\(0\)"):
        zoo.Custom(block, transform).fit(DRY)


def test_the_root_transforms_terms_and_forecasts_are_those_of_a_squared_normal():
    y = FLOW[:60]
    fit, root = at(zoo.Custom(uncensored, "root"), y, a=0.0), np.sqrt(y)
    others = [root.drop(date) for date in y.index]  # LOO charges for the transform's mean and spread.
    normal = stats.norm([o.mean() for o in others], [o.std() for o in others])
    slopes = (normal.cdf(np.sqrt(y + 1e-3)) - normal.cdf(np.sqrt(y - 1e-3))) / 2e-3
    np.testing.assert_allclose(fit.thinned(4).terms["y"][0, 0], np.log(slopes), rtol=1e-6)
    paths = fit.forecast(12, seed=1).to_numpy().ravel()
    assert stats.kstest(np.sqrt(paths), stats.norm(root.mean(), root.std()).cdf).pvalue > 1e-3


def test_what_has_no_root_or_no_logarithm_is_refused():
    with pytest.raises(zoo.DataError, match=r"negative at 1931.*no square root"):
        zoo.Custom(uncensored, "root").model(FLOW - 500)
    with pytest.raises(zoo.DataError, match=r"no value for data\.limit\(0\)"):
        zoo.Custom(censored(lambda data: data.limit(0)), "log").model(FLOW)


@pytest.mark.parametrize("priors", [{}, {"tau": pz.Gamma(3, 1)}], ids=["own priors", "other priors"])
def test_the_advice_for_loading_a_block_works_as_it_is_written(priors, tmp_path):
    spec, path = zoo.Custom(normal_gamma, "root-seasonal", priors=priors), tmp_path / "fit.nc"
    rng = np.random.default_rng(0)
    fitted = at(spec, FLOW, count=8, tau=rng.gamma(9, 1, (2, 4)), phi=rng.normal(0, 0.1, (2, 4, 2)))
    fitted.save(path)
    fit = unconverged(zoo.load, path)
    with pytest.raises(zoo.DataError) as refusal:
        fit.forecast(1)
    advice = re.search(r"zoo\.load\(.*\)\)", str(refusal.value))[0]
    again = unconverged(eval, advice, {"zoo": zoo, "path": path, "fit": fit, "normal_gamma": normal_gamma})
    assert again.forecast(1, seed=1).equals(fitted.forecast(1, seed=1))
    with pytest.raises(zoo.DataError, match=r"as they were fitted, which is .*'root-seasonal'"):
        zoo.load(path, spec=zoo.Custom(normal_gamma))


@pytest.mark.validation
def test_a_dry_river_has_its_chance_of_a_dry_month(records):
    y = pd.read_csv(records / "world" / "flows.csv", index_col=0, parse_dates=True)["au_419027"].dropna()

    def block(data):
        flow = pm.Normal.dist(pm.Normal("a"), pm.HalfNormal("sigma"))
        pm.Censored("y", flow, lower=data.record.min(), observed=data.y, dims="time")

    fit = at(zoo.Custom(block, "standardize"), y, count=4000, a=-y.mean() / y.std(), sigma=1.0)
    assert fit.outlook(1, seed=1).chance_dry == pytest.approx(0.5, abs=0.03)
