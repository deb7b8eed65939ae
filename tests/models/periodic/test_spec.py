import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from tests.models.periodic.rivers import FAMILIES, quick, river

FLOW = zoo.datasets.furnas()


@pytest.mark.parametrize(
    "arguments",
    [
        {"order": -1},
        {"order": 1.5},
        {"order": "hqc"},
        {"order": [1, "bic"]},
        {"order": 1, "family": "weibull"},
        {"order": "bic", "max_order": 0},
        {"order": 1, "scale": 0},
        {"order": 1, "beta": np.inf},
    ],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(ValueError, match=list(arguments)[-1]):
        zoo.PeriodicAR(**arguments)


@pytest.mark.parametrize(
    ("order", "y", "message"),
    [
        ([1] * 4, FLOW, "4 entries.*12 seasons"),
        (24, FLOW, "at most 23"),
        (1, FLOW.to_numpy(), "no dates"),
        ("bic", FLOW.to_numpy(), "no dates"),
        (2, FLOW[:60], "too short for order 2 in January"),
        ("bic", FLOW[:30], "too short"),
        ("bic", FLOW[FLOW.index.month != 8], "too short.*August"),
        ("bic", FLOW.mask(FLOW.index.month == 8, 5.0), "August is constant at 5"),
        (1, FLOW.mask(FLOW.index.month == 8, FLOW.shift()), "August.*follows exactly"),
    ],
)
def test_unusable_records_are_refused(order, y, message):
    with pytest.raises(zoo.DataError, match=message):
        zoo.PeriodicAR(order).fit(y)


@pytest.mark.parametrize("family", ["gamma", "lognormal"])
def test_zeros_are_refused_with_their_dates_and_both_remedies_work(family):
    y = river(480)
    y[["1960-08-01", "1971-09-01"]] = 0
    with pytest.raises(zoo.DataError, match=r"1960-08-01, 1971-09-01.*NaN.*family='normal'"):
        zoo.PeriodicAR("bic", family).fit(y)
    assert quick(zoo.PeriodicAR("bic", "normal"), y).y.equals(y.rename_axis("time"))
    assert "1960-08-01" in quick(zoo.PeriodicAR("bic", family), y.replace(0, np.nan)).notes[0]


def test_a_month_that_is_always_dry_gets_a_remedy_that_takes_it():
    y = FLOW.mask(FLOW.index.month == 9, 0.0)
    with pytest.raises(zoo.DataError, match=r"use NormalGammaAR\(order='bic', transform='standardize'\)"):
        zoo.PeriodicAR("bic").fit(y)
    fit = quick(zoo.NormalGammaAR(order="bic", transform="standardize"), y)
    with pytest.warns(zoo.DataWarning, match="negative"):
        assert np.isfinite(fit.forecast(3, seed=1)).all()


@pytest.mark.parametrize(
    ("freq", "steps", "period"), [("QS", 200, 4), ("W", 1600, 52), ("YS", 80, 1), ("D", 1500, 12)]
)
def test_other_steps(freq, steps, period):
    y = river(steps, "1950-10-01", freq)
    fit = quick(zoo.PeriodicAR("bic", "lognormal", max_order=5), y)
    assert len(fit.spec.order) == len(fit.ljung_box()) == fit.posterior.sizes["season"] == period
    assert float(fit.posterior["phi"].sel(lag=1).mean()) == pytest.approx(0.6, abs=0.2)
    # Far enough ahead, and in synthetic records, each date follows the annual cycle of its own season.
    for paths in (fit.forecast(70, seed=1).isel(time=slice(10, None)), fit.simulate(400, seed=1)):
        cycle = np.log(100) + 0.5 * np.cos(2 * np.pi * paths.indexes["time"].day_of_year.to_numpy() / 365)
        assert float(abs(np.log(paths).median(paths.dims[:-1]) - cycle).mean()) < 0.1


@pytest.mark.parametrize("family", FAMILIES)
def test_the_log_likelihood_is_scipys_density_of_the_flow(family):
    y = FLOW["1940-10":"1990-03"]
    fit = quick(zoo.PeriodicAR(12, family), y)
    draw = fit.posterior.isel(chain=2, draw=7).sel(season=y.index.month)
    z = np.log(y) if family == "lognormal" else y
    eta = draw["intercept"].data + sum(draw["phi"].sel(lag=lag).data * z.shift(lag) for lag in (1, 12))
    noise = draw["kappa" if family == "gamma" else "sigma"].data
    law = {
        "gamma": lambda: stats.gamma(noise**-2, scale=eta * noise**2),
        "lognormal": lambda: stats.lognorm(noise, scale=np.exp(eta)),
        "normal": lambda: stats.norm(eta, noise),
    }[family]()
    terms = fit.idata["log_likelihood"]["y"].isel(chain=2, draw=7)
    assert terms.indexes["time"].equals(y.index[12:])
    np.testing.assert_allclose(terms, law.logpdf(y)[12:])


@pytest.mark.validation
def test_loo_prefers_the_skewed_families_for_a_skewed_river():
    y = river(720) ** 2
    fits = {family: quick(zoo.PeriodicAR(1, family), y) for family in FAMILIES}
    with pytest.warns(UserWarning, match="Pareto"):  # The floods are outliers to the Normal family.
        table = zoo.compare(fits)
    assert table.index[-1] == "normal"
    assert abs(table.loc["normal", "elpd_diff"]) > 2 * table.loc["normal", "dse"]


@pytest.mark.parametrize("order", [0, (1, 0, 2, 12, 14, 1, 3, 1, 1, 2, 1, 1)])
def test_coefficients_fixed_at_zero_stay_out_of_the_diagnostics_and_survive_a_file(order, tmp_path):
    quick(zoo.PeriodicAR(order, "lognormal"), FLOW).save(tmp_path / "fit.nc")
    fit = zoo.load(tmp_path / "fit.nc")
    summary = fit.summary()
    assert fit.spec.order == order
    assert len(summary) == 24 + (21 if order else 0)
    assert summary.notna().all(axis=None)
    assert ("phi[5, 14]" in summary.index) == bool(order)
    assert np.isfinite(fit.forecast(2, seed=1)).all()


def test_the_prior_is_weak_and_follows_its_arguments():
    prior = zoo.PeriodicAR(1, scale=0.5, alpha=3, beta=0.2).prior_predictive(FLOW, draws=2000, seed=1)
    february, january = (FLOW[FLOW.index.month == month] for month in (2, 1))
    draws = prior["prior"].to_dataset().sel(chain=0, season=2, lag=1)
    standardised = draws["phi"] * january.std() / february.std()
    assert stats.kstest(standardised, stats.norm(0, 0.5).cdf).pvalue > 0.001
    assert stats.kstest(draws["kappa"] ** -2, stats.gamma(3, scale=5).cdf).pvalue > 0.001
    assert (prior["prior_predictive"]["y"] > 0).all()

    spec = zoo.PeriodicAR(2, "normal")
    phi = quick(spec, FLOW).posterior["phi"]
    shift = (phi.mean(("chain", "draw")) - spec.maximum_likelihood(FLOW)["phi"]) / phi.std(("chain", "draw"))
    assert float(abs(shift).max()) < 0.15


def test_a_period_index_and_month_ends_have_the_same_seasons():
    y, spec = FLOW["1950-10":"1980-03"], zoo.PeriodicAR(1)
    for other in (y.to_period("M"), y.set_axis(y.index + pd.offsets.MonthEnd(0))):
        assert spec.maximum_likelihood(other).equals(spec.maximum_likelihood(y))
