"""Blocks over a table of sites, against SciPy, Gaussian conditioning and blocks of one series."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import stats

import zoo
from tests.core.tables import SITES, simulated
from tests.custom.blocks import at, unconverged
from tests.custom.test_recursions import with_state
from zoo.checks.sites import BETWEEN

FLOWS = zoo.datasets.ons_flows().iloc[:96, [0, 20, 40]].set_axis(SITES, axis=1)
FLOWS.iloc[:30, 0] = FLOWS.iloc[50, 1] = FLOWS.iloc[-2:, 2] = np.nan
AREAS = pd.DataFrame({"area": [3.0, 1.0, 2.0], "above": ["08", None, "007"]}, ["c", "007", "08"])
PHI, SIGMA = np.array([0.7, 0.3, 0.5]), np.array([1.0, 0.5, 2.0])


def pooled(data):
    pm.Normal("y", pm.Normal("phi") * data.lag(1), pm.HalfNormal("sigma"), observed=data.y, dims="time")


def apart(data):
    phi, sigma = pm.Normal("phi", dims="site"), pm.HalfNormal("sigma", dims="site")
    pm.Normal("y", phi[data.site] * data.lag(1), sigma[data.site], observed=data.y)


def chained(data):
    phi, sigma = pm.Normal("phi", dims="site"), pm.HalfNormal("sigma", dims="site")
    mu = phi[data.site] * data.lag(1) + pm.Normal("b") * data.lag(1, site=data.sites["above"])
    pm.Normal("y", mu, sigma[data.site], observed=data.y)


def weather(data):
    mu = pm.Normal("phi", dims="site")[data.site] * data.lag(1) + pm.Normal("w", dims="time")[data.step]
    pm.Normal("y", mu, pm.HalfNormal("sigma", dims="site")[data.site], observed=data.y)


def normal(mean, **options):
    return lambda data: pm.Normal("y", pm.Normal("a") * mean(data), 900, observed=data.y, **options)


def conditioned(A, Q, table, steps):
    """Return the mean and covariance of the missing and coming cells of a VAR(1), given the others."""
    values = np.vstack([table, np.full((steps, 3), np.nan)])
    spread = np.linalg.inv(np.eye(values.size) - np.kron(np.eye(len(values), k=-1), A))
    C, values = spread @ np.kron(np.eye(len(values)), Q) @ spread.T, values.ravel()
    seen = ~np.isnan(values)
    gain = np.linalg.solve(C[seen][:, seen], C[seen][:, ~seen]).T
    return gain @ values[seen], C[~seen][:, ~seen] - gain @ C[seen][:, ~seen]


def assert_normal(paths, mean, covariance):
    """Hold the cells that vary among the `paths` against a normal, within 4.5 standard errors."""
    drawn = paths.to_numpy().reshape(paths.sizes["chain"] * paths.sizes["draw"], -1)
    drawn, sd = drawn[:, np.ptp(drawn, axis=0) > 0], np.sqrt(np.diag(covariance))
    error = 4.5 / np.sqrt(len(drawn))
    np.testing.assert_allclose(drawn.mean(axis=0) / sd, mean / sd, atol=error)
    np.testing.assert_allclose(
        np.cov(drawn.T / sd[:, None]), covariance / np.outer(sd, sd), atol=error * 2**0.5
    )


@pytest.mark.usefixtures("interpreted")
def test_each_series_follows_its_own_site_and_incomplete_rows_leave():
    def block(data):
        mu = pm.Normal("a", dims=("site", "season"))[data.site, data.season] + data.lag(2) + data.years
        mu += data.lag(1, site="08") + data.lag(3, site=data.sites["above"]) + data.step
        mu += data.descriptor("area")[data.site] * data.lag(1, "rain") + data.x["index"]
        pm.Normal("y", mu, 500, observed=data.y, dims="observation")

    rain, index = (FLOWS.fillna(1) % 7).iloc[:, ::-1], pd.Series(np.arange(96.0) % 5, FLOWS.index)
    model = zoo.Custom(block).model(FLOWS, {"sites": AREAS, "rain": rain, "index": index})
    a = np.arange(36.0).reshape(3, 12)
    above = pd.DataFrame({"007": 0, "08": FLOWS["007"].shift(3), "c": FLOWS["08"].shift(3)})
    shared = FLOWS["08"].shift(1) + np.arange(96) * 13 / 12 + index
    mu = (FLOWS.shift(2) + above + rain[SITES].shift(1) * [1, 2, 3] + np.tile(a, 8).T).add(shared, axis=0)
    expected = stats.norm.logpdf(FLOWS, mu, 500)
    (terms,) = model.compile_logp(model["y"], sum=False)({"a": a})
    np.testing.assert_allclose(terms, expected[~np.isnan(expected)])
    assert model.coords["site"] == tuple(SITES)
    assert model.coords["observation"][0] == "1931-04-01 c"


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(
    ("block", "message"),
    [
        (normal(lambda d: pm.Normal("b", dims="site") * d.lag(1)), r"phi\[data.site\]"),
        (normal(lambda d: pm.Normal("b", dims="time")), r"level\[data.step\]"),
        (normal(lambda d: pm.Normal("b", dims=("site", "season"))[d.site]), r"data.site, data.season"),
        (
            normal(lambda d: pm.Normal("b", dims=("season", "site"))[d.site, d.season]),
            "b has the dim season where",
        ),
        (normal(lambda d: pm.Normal("b", dims="season")[d.site]), "indexed by data.site"),
        (normal(lambda d: pm.Normal("b", shape=2)[d.site]), "shapes do not fit"),
        (normal(lambda d: d.sites["area"][d.site]), "data.descriptor"),
        (normal(lambda d: d.lag(1, "08")), "is a site"),
        (normal(lambda d: d.lag(1), dims=("time", "site")), "2 dims"),
        (normal(lambda d: pm.Deterministic("mu", d.lag(1), dims="time")), "not the length of time"),
        (normal(lambda d: pm.Normal("b", dims="observation")), "none in the gaps"),
        (normal(lambda d: d.lag(1).cumsum()), "mix the sites"),
        (with_state, "from one site to the next"),
        (normal(lambda d: d.y), "predict itself"),
        (normal(lambda d: d.lag(0, site="08")), "at least 1"),
        (normal(lambda d: d.lag(1, site=8)), "no site 8"),
        (normal(lambda d: d.lag(1, site={"c": "08"})), "no entry for 007, 08"),
        (normal(lambda d: d.x["area"]), "describes the sites"),
        (normal(lambda d: d.descriptor("height")), "they are area, above"),
        (normal(lambda d: d.descriptor("above")), "is text"),
    ],
)
def test_mistakes_are_refused_before_sampling(block, message):
    with pytest.raises(ValueError, match=message):
        zoo.Custom(block).bind(FLOWS, AREAS)


@pytest.mark.usefixtures("interpreted")
def test_what_does_not_suit_the_data_is_named():
    for block in (apart, normal(lambda data: data.site)):
        with pytest.raises(zoo.DataError, match="y is one series"):
            zoo.Custom(block).bind(FLOWS["08"])
    with pytest.raises(zoo.DataError, match=r"At site c: .*positive"):
        zoo.Custom(pooled, "log").bind(FLOWS * [1, 1, -1])
    with pytest.warns(zoo.DataWarning, match="'rain' is taken for a site"):
        zoo.Custom(pooled).bind(FLOWS.rename(columns={"c": "rain"}))


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(
    ("series", "remembers", "obstacle"),
    [
        (lambda d: pm.Normal("w", dims="time")[d.step], False, ""),
        (lambda d: pm.Normal("w", dims=("time", "site"))[d.step, d.site], False, ""),
        (lambda d: pm.Normal("w", dims=("time", "site")).cumsum(axis=0)[d.step, d.site], True, ""),
        (lambda d: pm.Normal("w", dims=("time", "site")).cumsum(axis=1)[d.step, d.site], False, ""),
        (lambda d: ((w := pm.Normal("w", dims="time")) - w.mean())[d.step], True, "later values"),
        (lambda d: pm.Normal("w", dims=("site", "time"))[d.site, d.step], True, "first dim"),
    ],
)
def test_the_memory_of_a_latent_series_is_found(series, remembers, obstacle):
    layout = zoo.Custom(normal(series)).bind(FLOWS)[0].layout
    assert (layout.remembers, bool(layout.obstacle)) == (remembers, bool(obstacle))
    assert obstacle in layout.obstacle


@pytest.mark.slow
def test_without_pooling_the_terms_are_those_of_each_site_alone():
    def seasonal(index):
        def block(data):
            a = pm.Normal("a", dims=("site", "season")[-len(index(data)) :])
            pm.Normal("y", a[index(data)] + 0.5 * data.lag(1), 0.8, observed=data.y)

        return zoo.Custom(block, "log-seasonal")

    a = np.random.default_rng(0).normal(0, 0.2, (2, 20, 3, 12))
    together = at(seasonal(lambda data: (data.site, data.season)), FLOWS, count=40, a=a)
    for place, site in enumerate(SITES):
        alone = at(seasonal(lambda data: (data.season,)), FLOWS[site], count=40, a=a[:, :, place])
        xr.testing.assert_allclose(together.at_site(together.terms, site), alone.terms)


@pytest.mark.slow
def test_a_forecast_brings_a_site_up_to_date_from_the_one_that_reads_it():
    table = simulated(30, means=0.0)
    table.iloc[-4:, 0] = table.iloc[-6, 1] = table.iloc[-1, 2] = np.nan
    fit = at(zoo.Custom(chained), table, AREAS, count=4000, phi=PHI, sigma=SIGMA, b=0.6)
    exact = conditioned(np.diag(PHI) + 0.6 * np.eye(3, k=-1), np.diag(SIGMA**2), table, 3)
    assert_normal(fit.forecast(3, past=6, seed=1), *exact)
    assert_normal(fit.forecast(3, seed=1), exact[0][-9:], exact[1][-9:, -9:])


@pytest.mark.slow
def test_a_years_gap_in_a_persistent_river_is_bridged_to_the_flood_that_ends_it():
    table, phi, sigma = simulated(30, means=0.0), np.full(3, 0.9), np.full(3, 0.44)
    table.iloc[-13:, 0] = [np.nan] * 12 + [2.0]
    paths = at(zoo.Custom(apart), table, count=2000, phi=phi, sigma=sigma).forecast(1, past=13, seed=1)
    assert_normal(paths, *conditioned(np.diag(phi), np.diag(sigma**2), table, 1))


@pytest.mark.slow
def test_a_shared_latent_series_learns_from_an_update_and_keeps_the_sites_together():
    table = simulated(34, 0.5, means=0.0)
    table.iloc[-2:, 0] = np.nan
    fit = at(zoo.Custom(weather), table[:30], count=4000, phi=PHI, sigma=SIGMA, w=np.zeros(30))
    paths = fit.update(table[30:]).forecast(2, past=2, seed=1)
    assert_normal(paths, *conditioned(np.diag(PHI), np.diag(SIGMA**2) + 1, table, 2))


@pytest.mark.slow
def test_synthetic_tables_have_the_stationary_covariance_and_the_checks_tell_models_apart():
    fit = at(zoo.Custom(weather), simulated(means=0.0), phi=PHI, sigma=SIGMA, w=np.zeros(120))
    records = fit.simulate(records=200, seed=1)
    exact = (np.diag(SIGMA**2) + 1) / (1 - np.outer(PHI, PHI))
    np.testing.assert_allclose(np.cov(records[:, 20:].to_numpy().reshape(-1, 3).T), exact, rtol=0.1)
    table = records[0].to_pandas()
    right = at(zoo.Custom(weather), table, phi=PHI, sigma=SIGMA, w=np.zeros(120)).check()
    wrong = at(zoo.Custom(apart), table, phi=PHI * [-1, 1, 1], sigma=np.hypot(SIGMA, 1)).check()
    assert right[BETWEEN].verdict != "fail"
    assert wrong[BETWEEN].verdict == wrong["Residual correlation"].verdict == "fail"
    assert "worst at 007" in wrong["Residual correlation"].finding


@pytest.mark.slow
def test_each_site_is_censored_at_its_own_limit():
    def drying(data):
        pm.Censored("y", pm.Normal.dist(pm.Normal("a"), 1), lower=data.limit(0), observed=data.y, dims="time")

    table = (FLOWS - FLOWS.quantile(0.3)).clip(lower=0)
    fit, root = at(zoo.Custom(drying, "root"), table, count=4000, a=0.0), np.sqrt(table)
    chance = stats.norm.cdf(-root.mean() / root.std())
    assert len(fit.censored) == (table == 0).sum().sum()
    np.testing.assert_allclose(
        (fit.forecast(5, seed=1) == 0).mean(("chain", "draw", "time")), chance, atol=0.01
    )
    terms = fit.at_site(fit.terms, "c")["y"][0, 0].to_series()
    np.testing.assert_allclose(terms[table["c"] == 0], np.log(chance[2]))
    with pytest.raises(zoo.DataError, match="must censor"):
        zoo.Custom(pooled, "root").fit(table)


@pytest.mark.slow
def test_drivers_of_each_site_reach_its_forecast_also_after_saving_and_updating(tmp_path):
    def block(data):
        pm.Normal("y", pm.Normal("a") * data.x["rain"] + data.x["index"], 1e-6, observed=data.y)

    rain, index = simulated(34), pd.Series(np.arange(34.0), simulated(34).index)
    table, spec = (2 * rain).add(index, axis=0), zoo.Custom(block)

    def x(part):
        return {"rain": rain[part], "index": index[part]}

    at(spec, table[:30], x(slice(30)), a=2.0).save(tmp_path / "fit.nc")
    fit = unconverged(zoo.load, tmp_path / "fit.nc", spec=spec).update(table[30:31], x(slice(30, 31)))
    np.testing.assert_allclose(fit.forecast(3, x(slice(31, None)), seed=1)[0, 0], table[31:], atol=1e-4)
    with pytest.raises(zoo.DataError, match="At site 007: The driver 'rain' has no value at 2002-08-01"):
        fit.forecast(3)
    assert unconverged(zoo.load, tmp_path / "fit.nc").y.shape == (30, 3)


@pytest.mark.validation
def test_full_pooling_is_least_squares_on_the_stacked_sites_and_backtests_without_looking_ahead():
    spec, z = zoo.Custom(pooled, "log"), (np.log(FLOWS) - np.log(FLOWS).mean()) / np.log(FLOWS).std()
    fit = spec.fit(FLOWS, seed=1, progress=False)
    ols = sm.OLS(z.to_numpy().ravel(), z.shift(1).to_numpy().ravel(), missing="drop").fit()
    phi = fit.summary().loc["phi"]
    assert phi["mean"] == pytest.approx(ols.params[0] / (1 + ols.bse[0] ** 2), abs=4 * phi["mcse_mean"])
    assert phi["sd"] == pytest.approx(ols.bse[0], rel=0.07)
    assert fit.to_arviz(prior_draws=5)["posterior_predictive"]["y"].sizes["observation"] == ols.nobs
    other = FLOWS.copy()
    other.iloc[-3, 1] *= 1.5
    options = {"start": FLOWS.index[-4], "horizon": 2, "seed": 1, "progress": False}
    one, two = (zoo.backtest(spec, table, **options)["forecast"] for table in (FLOWS, other))
    np.testing.assert_array_equal(np.argwhere((one != two).any(("lead", "sample")).to_numpy()), [[2, 1]])


@pytest.mark.validation
def test_partial_pooling_is_the_conjugate_posterior_and_is_calibrated():
    def means(data):
        mu = pm.Normal("mu", pm.Normal("centre"), 0.3, dims="site")
        pm.Normal("y", mu[data.site], 1, observed=data.y)

    table = simulated(40, means=np.array([1.0, 0.0, 0.3]))
    table.iloc[4:, 0] = np.nan
    summary = zoo.Custom(means).fit(table, seed=1, progress=False).summary().iloc[1:]
    covariance = np.linalg.inv(np.linalg.inv(1 + 0.09 * np.eye(3)) + np.diag(table.count()))
    assert (abs(summary["mean"] - covariance @ table.sum()) < 4 * summary["mcse_mean"]).all()
    np.testing.assert_allclose(summary["sd"], np.sqrt(np.diag(covariance)), rtol=0.07)
    assert zoo.calibrate(zoo.Custom(means), table, simulations=60, seed=1, progress=False).ok
