"""What a fit gives, whatever its draws."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo
from tests.models.regional.examples import FLOWS, quick, ragged
from zoo.models.regional.analyses.borrowing import equivalent_years, mean_and_scatter
from zoo.models.regional.analyses.residuals import between_sites

pytestmark = pytest.mark.slow
SHORT = "01560000"


@cache
def fitted():
    return quick(ragged())


@cache
def extended():
    table = FLOWS.iloc[-244:-4, 3:].copy()
    table.loc[:"1994", SHORT] = np.nan
    return quick(table, draws=200)


def test_filling_keeps_the_record_and_draws_the_rest():
    filled, table = fitted().filled(), ragged().to_numpy()
    assert filled.dims == ("chain", "draw", "time", "site")
    assert filled.attrs["units"] == "m³/s"
    seen, draws = ~np.isnan(table), filled.to_numpy()[0]
    assert (draws[:, seen] == table[seen]).all()
    assert (draws[:, ~seen] >= 0).all()
    assert (draws[:, ~seen].std(axis=0) > 0).all()
    assert (draws[..., [0, 2]] > 0).all()
    xr.testing.assert_identical(filled, fitted().filled())
    assert fitted().filled(draws=7).sizes["draw"] == 7


def test_the_summaries_are_those_of_the_filled_tables():
    fit = fitted()
    filled, cells = fit.filled(), fit.filled_table(0.8)
    np.testing.assert_allclose(fit.long_term_means(), filled.mean("time"))
    np.testing.assert_allclose(fit.seasonal_means(), filled.groupby("time.month").mean())
    np.testing.assert_allclose(fit.flow_duration([0.9])[:, :, 0], filled.quantile(0.1, "time"))
    np.testing.assert_allclose(cells["upper"], filled.quantile(0.9, ("chain", "draw")).to_series())
    np.testing.assert_allclose(fit.site_table()["mean"], cells["flow"].unstack().mean()[fit.data.sites])
    with pytest.raises(ValueError, match="between 0 and 1"):
        fit.flow_duration([95])


def test_neighbours_recover_hidden_months_and_lengthen_the_record():
    fit, truth = extended(), FLOWS[SHORT][-244:]
    cells = fit.filled_table().xs(SHORT, level="site").query("not recorded")
    truth = truth[cells.index]
    assert np.corrcoef(np.log(cells["median"]), np.log(truth))[0, 1] > 0.97
    assert truth.between(cells["lower"], cells["upper"]).mean() > 0.8
    sites = fit.site_table()
    assert sites["years"][SHORT] < sites["equivalent_years"][SHORT] < 20
    assert sites["equivalent_years"].drop(SHORT).tolist() == pytest.approx([20, 20])
    assert fit.weights.loc[SHORT].idxmax() == "01562000"


def test_years_that_are_drawn_blindly_are_worth_nothing():
    """They scatter about a mean that is known only from the ten recorded years."""
    rng = np.random.default_rng(0)
    years = rng.normal(rng.normal(0, 10**-0.5, (4000, 1)), 1, (4000, 40))
    years[:, :10] = [-1, 1] * 5
    means, scatter = mean_and_scatter(years.repeat(12, axis=1)[..., None]).swapaxes(0, 1)
    assert equivalent_years(means, scatter, np.zeros(1), 40) == pytest.approx(10, rel=0.1)


def test_paths_keep_the_dependence_between_sites():
    fit = extended()
    real = np.log(FLOWS.iloc[:, 3:]).pipe(lambda z: z - z.groupby(z.index.month).transform("mean")).corr()
    paths = np.log(fit.forecast(12, seed=1)[0])
    for drawn in (paths, np.log(fit.simulate(24, 300, seed=1))):
        anomalies = (drawn - drawn.mean(drawn.dims[0])).to_numpy().reshape(-1, 3)
        np.testing.assert_allclose(np.corrcoef(anomalies.T), real, atol=0.06)


@pytest.mark.parametrize("late", FLOWS.columns[3:])
def test_a_late_site_is_brought_up_to_date_from_the_others(late):
    fit, new = extended(), FLOWS.iloc[-4:, 3:]
    blind = np.log(fit.forecast(4, seed=1).sel(site=late)[0])
    later = fit.update(new.drop(columns=late))
    told = np.log(later.forecast(1, past=4, seed=1).sel(site=late)[0, :, :4])
    assert (told.std("draw") < 0.6 * blind.std("draw")).all()
    assert (abs(told.mean("draw") - np.log(new[late].to_numpy())) < 4 * told.std("draw")).all()
    assert later.filled().sizes["time"] == 244
    assert np.isfinite(later.outlook(("2000-11", "2001-02"), seed=1).totals).all(axis=None)


def test_an_update_may_bring_a_first_zero_but_no_negative_flow():
    fit, new = extended(), FLOWS.iloc[-4:-3, 3:]
    dry, wet = (
        fit.update(new.assign(**{SHORT: flow})).forecast(1, seed=1).sel(site=SHORT) for flow in (0.0, 3.0)
    )
    assert 0 < dry.median() < wet.median()
    with pytest.raises(zoo.DataError, match="negative"):
        fit.update(new.assign(**{SHORT: -1.0}))


def test_a_twin_and_its_original_fill_each_other():
    table = ragged(72).iloc[:, :2]
    truth = table.iloc[:, 1].copy()
    table["copy"] = 1000 * truth
    table.iloc[40:46, 1] = table.iloc[55:67, 2] = np.nan
    with pytest.warns(zoo.DataWarning, match="repeats"):
        fit = quick(table, draws=300)
    median = fit.filled()[0, 150:].median("draw")
    np.testing.assert_allclose(median[40:46, 1], truth[40:46], rtol=0.05, atol=0.05)
    np.testing.assert_allclose(median[55:67, 2] / 1000, truth[55:67], rtol=0.05, atol=0.05)
    assert np.isfinite(fit.terms["y"]).all()


def test_sites_with_no_link_at_all_are_fitted_side_by_side():
    table = pd.concat([FLOWS.iloc[:36, 0], FLOWS.iloc[36:72, 1]], axis=1, sort=True)
    with pytest.warns(zoo.DataWarning, match="No other site shares"):
        fit = quick(table)
    assert "weight" not in fit.posterior
    assert fit.weights.isna().all(axis=None)
    assert np.isfinite(fit.filled()).all()
    assert "Residuals between sites" not in fit.check().to_frame().index


def test_a_season_that_is_never_gauged_gets_a_note():
    table = FLOWS.iloc[:60, :2].copy()
    table.iloc[table.index.month < 3, 1] = np.nan
    assert "no value in any year at 01574000" in quick(table, draws=4).notes[-1]


def test_the_checks_cover_each_site_and_the_pairs():
    names = set(fitted().check().to_frame().index)
    assert {"Cross-site correlation", "Residuals between sites", "Residual correlation"} <= names
    assert "Residual correlation" in fitted().check(site=SHORT).to_frame().index


def test_the_check_between_sites_finds_a_missing_link():
    tables = [
        pd.DataFrame(each, columns=list("abcde"))
        for each in np.random.default_rng(0).normal(size=(200, 240, 5))
    ]
    assert np.mean([between_sites(errors)[0].verdict != "pass" for errors in tables]) < 0.1
    errors = tables[0]
    (check,) = between_sites(errors.assign(e=errors["e"] + 0.4 * errors["b"]))
    assert check.verdict == "fail"
    assert "b and e" in check.finding


def test_a_saved_fit_fills_alike(tmp_path):
    later = fitted().update(FLOWS.iloc[-5:, [2, 4]])
    later.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ConvergenceWarning):
        loaded = zoo.load(tmp_path / "fit.nc")
    assert loaded.spec == later.spec
    np.testing.assert_array_equal(loaded.filled(), later.filled())


def test_a_backtest_has_a_site_dimension():
    sizes = {"draws": 20, "tune": 20, "chains": 1, "seed": 1, "progress": False}
    with pytest.warns(zoo.ConvergenceWarning):
        result = zoo.backtest(
            zoo.RegionalAR(), ragged(), start="2000-02", horizon=2, sampler="textbook", **sizes
        )
    assert result["forecast"].dims == ("origin", "lead", "site", "sample")
    assert np.isfinite(result["forecast"]).all()


def test_the_tree_for_arviz_is_whole():
    tree = fitted().to_arviz(prior_draws=5)
    assert {"prior", "prior_predictive", "log_prior", "posterior_predictive"} <= set(tree.children)
    observed, predicted = tree["observed_data"]["y"], tree["posterior_predictive"]["y"]
    low, high = predicted.quantile([0.05, 0.95], ("chain", "draw"))
    assert ((low <= observed) & (observed <= high)).mean() > 0.8
    xr.align(tree["prior_predictive"]["y"], observed, join="exact")


def test_the_plots_show_the_fits_own_figures():
    fit, plots = extended(), zoo.plots.regional
    np.testing.assert_array_equal(plots.filled(fit).lines[-1].get_ydata(), fit.y[SHORT])
    seasons = fit.seasonal_means().sel(site=SHORT).median(("chain", "draw"))
    np.testing.assert_allclose(plots.seasonal_means(fit).lines[0].get_ydata(), seasons)
    assert (np.diff(plots.flow_duration(fit, "01567000").lines[0].get_ydata()) <= 0).all()
    years, _ = plots.borrowing(fit)
    np.testing.assert_allclose([bar.get_width() for bar in years.containers[0]], fit.y.count() / 12)
