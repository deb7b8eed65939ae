import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from tests.models.runoff import dense
from tests.models.runoff.test_forecast import KNOWN, fit_at_known_values
from zoo.cli import main
from zoo.models.runoff.analyses.criteria import in_sample
from zoo.priors import Prior


def test_the_fit_finds_the_twin(fit, twin):
    table = fit.summary(0.999)
    low, high = (table.filter(like=end).iloc[:, 0] for end in ("_lb", "_ub"))
    assert pd.Series(twin.truth).between(low, high).all()
    assert fit.check().ok


def test_a_missing_flow_is_estimated(fit, twin):
    gaps = fit.hydrograph(0.999).isel(time=[40, 41])
    assert gaps["observed"].isnull().all()
    assert twin.flow.iloc[[40, 41]].between(gaps["lower"].to_numpy(), gaps["upper"].to_numpy()).all()
    assert (gaps["upper"] / gaps["lower"] < 2).all()


def test_the_hydrologists_terms(fit):
    alpha, rho, gamma = (fit.posterior[name].to_numpy() for name in ("alpha", "rho", "gamma"))
    np.testing.assert_allclose(fit.base_flow(prob=0.8)["upper"], np.quantile(np.exp(alpha), 0.9))
    assert fit.base_flow().attrs["units"] == "m³/s"
    np.testing.assert_allclose(fit.instant_effect()["mean"], gamma.mean())
    rate, half_life = fit.recession()["median"]
    assert (rate, rate**half_life) == pytest.approx((np.median(rho), 0.5))
    assert fit.impulse_response(5, rain=10)["mean"].sel(lag=3) == pytest.approx(np.mean(10 * gamma * rho**3))


def test_a_diminishing_impulse_response_is_the_difference_between_two_runs():
    fit = fit_at_known_values(zoo.TransferRunoff("b", "lognormal", "diminishing", seasonal=1))
    pulse, dry_basin = 300 * (np.arange(10) == 4), KNOWN | {"E0": (0, 0)}
    wet, dry = (dense.law(fit.spec, rain, normals=dry_basin)[0] for rain in (pulse, 0 * pulse))
    np.testing.assert_allclose(fit.impulse_response(5, 300, date="2001-05")["median"], (wet - dry)[4:])
    with pytest.raises(zoo.DataError, match="not one of the flow's dates"):
        fit.impulse_response(date="1950")


def test_the_level_of_the_instant_effect_has_no_season():
    fit = fit_at_known_values(zoo.TransferRunoff("e", "lognormal"))
    level, whole = (fit.instant_effect(seasonal=seasonal).isel(time=0) for seasonal in (False, True))
    # The first month is dry and says little of γ, so its spread is that of one shock, or of three.
    ratio = (whole["upper"] - whole["lower"]) / (level["upper"] - level["lower"])
    assert ratio == pytest.approx(np.sqrt(3), rel=0.15)


@pytest.mark.parametrize("given", ["flow", "rain"])
def test_the_replicates_hold_a_record_that_the_model_made(fit, given):
    for curve in (fit.hydrograph(given=given).dropna("time"), fit.quantiles(given=given)):
        assert ((curve["lower"] < curve["observed"]) & (curve["observed"] < curve["upper"])).mean() > 0.88


def test_the_checks_notice_a_wrong_variant_and_wrong_rain(twin):
    rain = twin.rain.max() - twin.rain
    checks = (
        zoo.TransferRunoff("a", "lognormal")
        .fit(twin.flow, rain, "reference", tune=100, seed=1, progress=False)
        .check()
    )
    assert checks["Residual correlation"].verdict == checks["Response to rain"].verdict == "fail"


@pytest.mark.parametrize("family", ["gamma", "lognormal"])
def test_the_criteria_match_scipys_moments(family):
    rng = np.random.default_rng(0)
    flow, log_mu, noise = rng.lognormal(size=5), rng.normal(0, 0.3, (40, 5)), rng.lognormal(-2, 0.2, 40)

    def law(log_mu, noise):
        if family == "gamma":
            return stats.gamma(1 / noise, scale=np.exp(log_mu) * noise)
        return stats.lognorm(np.sqrt(noise), scale=np.exp(log_mu))

    draws = law(log_mu, noise[:, None])
    deviance, mean = -2 * draws.logpdf(flow).sum(axis=1).mean(), draws.mean().mean(axis=0)
    pD = deviance + 2 * law(log_mu.mean(axis=0), stats.gmean(noise)).logpdf(flow).sum()
    loss = (draws.var() + (draws.mean() - flow) ** 2).mean(axis=0).sum()
    errors = {"MSE": np.mean((flow - mean) ** 2), "MAE": np.mean(abs(flow - mean))}
    expected = {"DIC": deviance + pD, "pD": pD, "EPD": loss, **errors}
    assert in_sample(family, flow, log_mu, noise) == pytest.approx(expected)


@pytest.mark.validation
def test_table_2_prefers_the_variant_that_made_the_record(fit, twin):
    flow = pd.concat([fit.y, twin.flow[120:141]])
    table = zoo.TransferRunoff().compare_variants(
        flow, twin.rain, variants="ab", families=["gamma"], tune=100, seed=1, progress=False
    )
    assert table["converged"].all()
    assert table["elpd_loo"].idxmax() == table["DIC"].idxmin() == ("gamma", "b")
    row, errors = table.loc["gamma", "b"], zoo.score(fit.forecast(21, seed=1), twin.flow)
    assert row[["MSE_out", "MAE_out", "elpd_loo"]].tolist() == pytest.approx(
        [errors["MSE"], errors["MAD"], fit.loo().elpd]
    )


def test_table_2_refuses_before_its_first_fit(twin, monkeypatch):
    monkeypatch.setattr(zoo.TransferRunoff, "sample_draws", lambda *args: pytest.fail("Sampling began."))
    with pytest.raises(zoo.DataError, match="does not cover"):
        zoo.TransferRunoff().compare_variants(twin.flow, twin.rain[:-1])
    with pytest.raises(zoo.DataError, match="needs 14"):
        zoo.TransferRunoff().compare_variants(twin.flow[:34], twin.rain)
    with pytest.raises(ValueError, match="nuts"):
        zoo.TransferRunoff(priors={"sigma_E": Prior("Uniform", lower=0, upper=1)}).compare_variants(*twin[:2])
    with pytest.raises(zoo.DataError, match="leaves none"):
        zoo.TransferRunoff().compare_variants(twin.flow, twin.rain, holdout=242)


def test_the_command_line_forecasts_from_a_rain_file(twin, tmp_path):
    flow, rain, out = tmp_path / "flow.csv", tmp_path / "rain.csv", tmp_path / "out"
    twin.flow[:60].to_csv(flow, index_label="date")
    twin.rain.to_csv(rain, index_label="date")
    model = (
        "--model transfer-runoff --family lognormal --set variant=a --sampler reference --steps 6 --seed 1"
    )
    assert not main(
        ["forecast", str(flow), "--rain", str(rain), "--out", str(out), "--quiet", *model.split()]
    )
    table = pd.read_csv(out / "forecast.csv", index_col=0, parse_dates=True)
    np.testing.assert_allclose(table["median"], twin.flow[table.index], rtol=0.3)
    assert zoo.load(out / "fit.nc").spec == zoo.TransferRunoff("a", "lognormal")


@pytest.mark.slow
@pytest.mark.parametrize(("variant", "seasonal"), [("b", 0), ("c", 2)])
def test_the_checks_notice_rain_that_only_marks_the_season(twin, variant, seasonal):
    other_years = twin.rain.copy()
    other_years[:240] = np.roll(twin.rain[:240], 60)
    spec = zoo.TransferRunoff(variant, "lognormal", seasonal=seasonal)
    useless, useful = (
        spec.fit(twin.flow, rain, "reference", chains=2, tune=100, seed=1, progress=False).model_checks()[1]
        for rain in (other_years, twin.rain)
    )
    assert (useless.name, useless.verdict, useful.verdict) == ("Rain beyond seasons", "fail", "pass")
    assert "returns='diminishing'" in useless.advice
    assert "WaterBalance" in useless.advice
    assert ("seasonal=True" in useless.advice) == (not seasonal)


def test_the_rains_effect_is_the_difference_between_a_run_with_it_and_one_without():
    fit = fit_at_known_values(zoo.TransferRunoff("b", "lognormal", "diminishing", seasonal=1))
    rain, dry_basin = dense.RAIN[: len(fit.y)], KNOWN | {"E0": (0, 0)}
    wet, dry = (dense.law(fit.spec, depths, normals=dry_basin)[0] for depths in (rain, 0 * rain))
    np.testing.assert_allclose(fit.rain_effect()["median"], wet - dry, atol=1e-12)
