"""The workflow of a table of times by sites, on a model whose answers are known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import zoo
from tests.core.tables import MEANS, SITES, Means, fitted, ragged, simulated
from zoo.checks.predictive import Remedies
from zoo.checks.sites import BETWEEN, at_the_worst_site, table_checks
from zoo.checks.verdicts import Check
from zoo.core.sites.data import SiteData
from zoo.report.html import coming_season

DESCRIPTORS = pd.DataFrame(
    {"area/km²": [3, 1, 2, 9], "below": ["08", None, "007", "c"]}, ["c", "007", "08", "other"]
)


@pytest.fixture(scope="module")
def fit():
    return fitted(ragged(), DESCRIPTORS)


def test_ids_stay_text_and_absent_rows_become_gaps():
    table = simulated().rename(columns={"c": 12})
    data = SiteData.of(table.drop(table.index[5]).iloc[::-1])
    assert list(data.sites) == ["007", "08", "12"]
    table.iloc[5] = np.nan
    np.testing.assert_array_equal(data.values, table)
    assert data.observations["2000-02-01 08"] == table.loc["2000-02-01", "08"]
    again = SiteData.of(data.label(data.values, (), data.y.time).T)
    pd.testing.assert_frame_equal(again.table, data.table)
    assert again.table.attrs == {"units": "m³/s"}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t["c"], "Expected a table"),
        (lambda t: t.reset_index(), "no station"),
        (lambda t: t.assign(year=t.index.year), "'year' is no site"),
        (lambda t: t.assign(c=np.nan), "no value for c"),
        (lambda t: t.assign(c="dry"), "At site c: .*not finite"),
        (lambda t: t.set_axis([1, "1", "c"], axis=1), "several columns named 1"),
        (lambda t: pd.concat({"flow": t}, axis=1), "several levels"),
        (lambda t: t.stack().reset_index(level=1), "pivot"),
        (lambda t: t.rename({t.index[4]: pd.Timestamp("2000-05-09")}), "^The dates are irregular"),
    ],
)
def test_bad_tables_are_refused(spoil, message):
    with pytest.raises(zoo.DataError, match=message):
        SiteData.of(spoil(simulated()))


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (DESCRIPTORS.drop("08"), "no row for 08"),
        (DESCRIPTORS.rename({"007": 7}), "leading zeros"),
        (DESCRIPTORS.rename({"other": "c"}), "several rows for c"),
        (DESCRIPTORS.reset_index(names="id"), r"set_index\('id'\)"),
        (simulated(), "no name"),
        (DESCRIPTORS.iloc[:, :1].set_axis(list("wxyz")), "neither ISO dates nor the sites"),
        ({"area": [1, 2, 3]}, "no labels"),
        ((DESCRIPTORS, simulated()["c"]), "name each"),
        ({"rain": simulated().drop(columns="c")}, "no column for c"),
    ],
)
def test_bad_descriptors_and_drivers_are_refused(x, message):
    with pytest.raises(zoo.DataError, match=message):
        SiteData.of(simulated(), x)


def test_a_saved_fit_keeps_its_table_descriptors_and_updates(fit, tmp_path):
    later = fit.update(simulated(122)[-2:])
    later.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc", spec=Means())
    pd.testing.assert_frame_equal(loaded.y, later.y)
    pd.testing.assert_frame_equal(loaded.data.descriptors, fit.data.descriptors)
    assert loaded.data.descriptors["area/km²"].tolist() == [1, 2, 3]
    assert loaded.data.descriptors["below"].isna().tolist() == [True, False, False]
    xr.testing.assert_identical(loaded.forecast(2, seed=1), later.forecast(2, seed=1))
    assert loaded.loo().elpd == fit.loo().elpd


def test_paths_have_a_site_dimension_and_keep_what_was_recorded(fit):
    paths = fit.forecast(2, past=3, seed=1)
    assert dict(paths.sizes) == {"chain": 4, "draw": 500, "time": 5, "site": 3}
    assert paths.attrs["units"] == "m³/s"
    recorded = np.ptp(paths.to_numpy(), axis=(0, 1))[:3] == 0
    np.testing.assert_array_equal(recorded, ragged()[-3:].notna())
    np.testing.assert_array_equal(paths[0, 0, :3].where(recorded), ragged()[-3:])
    records = fit.simulate(24, 50, seed=1)
    assert records.dims == ("record", "time", "site")
    np.testing.assert_allclose(records.mean(("record", "time")).sel(site=SITES), MEANS, atol=0.4)


def test_an_outlook_draws_the_part_of_its_window_that_a_site_lacks(fit):
    outlooks = fit.outlook(("2009-10", "2010-01"), threshold={"c": 400}, seed=1)
    volume = np.array([31, 30, 31, 31]) * 0.0864
    expected = volume[:3] @ ragged()[-3:].fillna(ragged().mean()) + volume[3] * ragged().mean()
    np.testing.assert_allclose(outlooks.totals.mean(), expected, atol=0.4)
    spreads = [volume[3], volume[3], np.linalg.norm(volume[1:])]
    np.testing.assert_allclose(outlooks.totals.std(), spreads, rtol=0.07)
    assert "no value at 2009-11-01, 2009-12-01" in repr(outlooks["c"])
    assert outlooks.to_frame()["chance_above"].isna().to_dict() == {"007": True, "08": True, "c": False}


def test_an_update_takes_a_ragged_end_and_late_values(fit):
    whole = simulated(123)
    first = fit.update(whole.iloc[120:122, :1])
    assert first.y[-2:].count().tolist() == [2, 0, 0]
    pd.testing.assert_frame_equal(fit.update(whole.iloc[120]).y, fit.update(whole[120:121]).y)
    second = first.update(whole["c"][118:119])
    assert second.y.loc["2009-11-01", "c"] == whole.loc["2009-11-01", "c"]
    assert second.forecast(1, seed=1)["time"] == whole.index[122]
    pd.testing.assert_frame_equal(second.as_fitted.y, fit.y)
    with pytest.warns(zoo.DataWarning, match="At site 08: The update revises"):
        fit.update(1.1 * ragged()[-1:][["08"]])


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (ragged(), "No site has a value"),
        (simulated(121)[-1:].rename(columns={"007": 7}), "no site 7"),
        (simulated(121)[-1:] * [1, 1000, 1], "At site 08: .*far too high"),
        (ragged() * [1, 1, 1.2], "At site c: .*revise"),
    ],
)
def test_bad_updates_are_refused(fit, new, message):
    with pytest.raises(zoo.DataError, match=message):
        fit.update(new)


def test_loo_is_the_closed_form_at_each_site(fit):
    for site, own in ragged().items():
        own, n = own.dropna(), own.count()
        exact = stats.norm.logpdf(own, (own.sum() - own) / (n - 1), np.sqrt(n / (n - 1)))
        result = fit.loo(site)
        assert result.elpd_i.indexes["time"].equals(own.index)
        np.testing.assert_allclose(result.elpd_i, exact, atol=0.04)
    assert fit.loo().elpd == pytest.approx(sum(fit.loo(site).elpd for site in SITES), abs=0.05)


def test_a_table_is_compared_with_one_series_at_its_site(fit):
    alone = zoo.NormalGammaAR(1, transform="standardize").fit(ragged()["007"], sampler="exact", seed=1)
    assert zoo.compare({"table": fit, "alone": alone}, site="007")["observations"].tolist() == [59, 59]
    with pytest.raises(zoo.DataError, match="site="):
        zoo.compare({"table": fit, "alone": alone})
    with pytest.raises(zoo.DataError, match="no site 7"):
        zoo.compare({"table": fit, "alone": alone}, site=7)


def test_checks_pass_a_right_model_and_name_the_site_or_pair_that_is_wrong(fit):
    assert fit.check().ok
    table = simulated(correlation=0.6)
    table.loc["2004-03-01", "08"] += 8
    wrong = fitted(table)
    report = wrong.check()
    assert report[BETWEEN].verdict == report["Maximum"].verdict == "fail"
    assert "worst at 08" in report["Maximum"].finding
    assert [wrong.check(site=site)["Maximum"].verdict == "fail" for site in SITES] == [False, True, False]


def test_one_wrong_site_among_many_fails_its_line():
    sites = list(map(str, range(40)))
    table = simulated(48, means=10, sites=sites)
    table.iloc[7, 23] += 7
    replicates = [np.random.default_rng(1).normal(10, size=(400, 48, 40))]
    checks = {c.name: c for c in table_checks(SiteData.of(table).records, replicates, Remedies())}
    assert checks["Maximum"].verdict == "fail"
    assert "worst at 23" in checks["Maximum"].finding


@pytest.mark.slow
def test_the_p_values_of_a_right_model_are_uniform():
    rng, found = np.random.default_rng(2), []
    for seed in range(60):
        records = SiteData.of(simulated(48, seed=seed)).records
        found.append(
            [c.value for c in table_checks(records, [rng.normal(MEANS, size=(99, 48, 3))], Remedies())]
        )
    assert min(stats.kstest(p, "uniform", alternative="greater").pvalue for p in np.transpose(found)) > 0.001
    assert 0.45 < np.mean(found) < 0.6


def test_the_sites_own_checks_are_joined_by_bonferroni():
    checks = {site: [Check.of_p_value("Mine", p, "", "Mend it.")] for site, p in (("a", 0.5), ("b", 0.004))}
    (line,) = at_the_worst_site(checks)
    assert (line.value, line.verdict) == (0.008, "warn")
    assert "site='b'" in line.advice


def test_a_forecast_is_scored_at_each_site_that_has_reported(fit):
    paths, later = fit.forecast(3, seed=1), simulated(123).assign(c=ragged()["c"])
    scores = zoo.score(paths, later)
    assert list(scores.index) == ["007", "08"]
    np.testing.assert_array_equal(scores.loc["08"], zoo.score(paths.sel(site="08"), later["08"]))
    with pytest.raises(zoo.DataError, match="Expected a table"):
        zoo.score(paths, later["08"])


def test_a_backtest_scores_each_site_and_knows_nothing_later():
    options = {"start": "2008", "horizon": 2, "draws": 500, "seed": 1, "progress": False}
    result = zoo.backtest(Means(), ragged(), DESCRIPTORS, **options)
    assert result["forecast"].dims == ("origin", "lead", "site", "sample")
    np.testing.assert_array_equal(result["observed"].sel(lead=1), ragged()["2008":])
    np.testing.assert_allclose(
        result["forecast"].mean(("origin", "lead", "sample")), ragged()[:"2007"].mean(), atol=0.03
    )
    scores = zoo.score_backtest(result)
    assert scores.loc[("c", 1), "n"] == 22
    pd.testing.assert_frame_equal(scores.loc["08"], zoo.score_backtest(result.sel(site="08")))
    pd.testing.assert_frame_equal(scores, zoo.score_backtest(result, by=["site", "lead"]))
    january = ragged()["007"][:"2007"].dropna()[::12].to_numpy()
    crps = (
        abs(january - ragged().loc["2008-01-01", "007"]).mean() - abs(january - january[:, None]).mean() / 2
    )
    assert result["climatology_crps"][0, 0, 0] == pytest.approx(crps)
    with pytest.raises(zoo.DataError, match=r"no value for 007.*later start"):
        zoo.backtest(Means(), ragged(), **options | {"start": "2003"})


@pytest.mark.slow
def test_calibration_and_the_groups_of_arviz(fit):
    assert zoo.calibrate(Means(), ragged(), simulations=100, seed=1, progress=False).ok
    prior = Means().prior_predictive(ragged(), draws=5, seed=1)["prior_predictive"]["y"]
    np.testing.assert_array_equal(prior[0, 0].isnull(), ragged().isna())
    tree = fit.to_arviz(prior_draws=5)
    for group in ("observed_data", "log_likelihood", "posterior_predictive", "prior_predictive"):
        assert tree[group]["y"].indexes["observation"].equals(fit.observations.index)
        assert tree[group]["y"].notnull().all()


def test_plots_give_each_site_a_panel(fit):
    paths = fit.forecast(6, seed=1)
    panels = zoo.plots.forecast(paths, ragged())
    assert [panel.get_title("left") for panel in panels] == SITES
    for site, panel in zip(SITES, panels, strict=True):
        np.testing.assert_array_equal(panel.lines[0].get_ydata(), ragged()[site][-24:])
        np.testing.assert_allclose(panel.lines[1].get_ydata(), paths.sel(site=site).median(("chain", "draw")))
    assert zoo.plots.forecast(paths, ragged(), site="08").get_ylabel() == "08 (m³/s)"
    assert panels[0].get_ylabel() == "m³/s"
    with pytest.raises(zoo.DataError, match="one series"):
        zoo.plots.forecast(paths, ragged()["c"])
    assert len(zoo.plots.record(ragged())) == 3
    curve = zoo.plots.predictive(fit, site="007").lines[1].get_ydata()
    np.testing.assert_array_equal(curve, np.sort(ragged()["007"].dropna()))
    assert sum(bar.get_height() for bar in zoo.plots.pit(fit, site="007").patches) == 60


def test_a_reports_outlook_is_that_of_the_site_shown(fit):
    paths = fit.forecast(3, seed=1)
    for given, site in ((paths, "007"), (paths.sel(site="08"), "08")):
        pd.testing.assert_frame_equal(
            coming_season(fit, given)[0].to_frame(), fit.outlook(seed=1)[site].to_frame()
        )
