"""Long runs, where a `ConvergenceWarning` is a failure."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

import zoo
from tests.agreement import assert_agree
from tests.models.rainfall import dense
from tests.models.rainfall.examples import EXAMPLES
from zoo.models.rainfall.analyses.simulated import simulated_basin
from zoo.models.rainfall.kernels.sweeps import Target, sweep
from zoo.sampling.run import Settings

pytestmark = pytest.mark.validation

SAMPLES = ("chain", "draw")


def network(records, name):
    if name == "gunnison":
        return zoo.datasets.gunnison().rainfall
    return zoo.read_network(records / name / "rainfall.csv", records / name / "gauges.csv")


def outline(records, name):
    return zoo.datasets.gunnison().outline if name == "gunnison" else records / name / "basin.geojson"


@cache
def real_fit(records, name):
    return zoo.TruncatedPowerRainfall().fit(network(records, name), seed=1, progress=False)


def test_both_samplers_agree_on_the_twin_and_recover_it():
    twin, spec = simulated_basin(seed=1), zoo.TruncatedPowerRainfall(trend=("lon",))
    fits = [spec.fit(twin.rainfall, sampler=name, seed=1, progress=False) for name in ("nuts", "reference")]
    assert_agree(*fits)
    for fit in fits:
        table = fit.summary(0.99).assign(truth=twin.truth)
        print(f"\n{fit.sampler}\n{table.to_string()}")
        assert table["truth"].between(table["eti99_lb"], table["eti99_ub"]).all()


def test_intervals_hold_the_parameters_and_the_basin_rain_of_twenty_twins():
    held, means, covered = [], [], []
    for seed in range(20):
        twin = simulated_basin(seed)
        spec, data = zoo.TruncatedPowerRainfall(trend=("lon",)).bind(twin.rainfall)
        fit = spec.sample_fit(
            "reference", data, Settings(draws=250, tune=10, chains=1, seed=seed, progress=False)
        )
        lower, upper = fit.parameter_draws.to_dataarray().quantile([0.025, 0.975], SAMPLES).to_numpy()
        truth = np.array(list(twin.truth.values()))
        held.append((lower < truth) & (truth < upper))
        means.append(fit.parameter_draws.to_dataarray().mean(SAMPLES) / truth)
        basin = fit.compare_thiessen(twin.outline, level=0.9, seed=seed)
        covered.append(twin.basin_rain.between(basin["lower"], basin["upper"]).mean())
    print(f"\nHeld {np.sum(held, axis=0)} of 20; mean over truth {np.mean(means, axis=0).round(3)}")
    print(f"90% intervals hold {np.mean(covered):.1%} of the true basin rain")
    assert np.sum(held, axis=0).min() >= stats.binom(20, 0.95).ppf(0.001)
    assert 0.87 < np.mean(covered) < 0.93


def test_pymcs_own_samplers_agree_on_a_small_network():
    ((spec, rain, _),) = EXAMPLES
    reference = spec.fit(rain, sampler="reference", seed=1, progress=False)
    for sampler in ("pymc-nuts", "metropolis"):
        assert_agree(spec.fit(rain, sampler=sampler, seed=1, progress=False), reference)


def test_both_samplers_agree_under_the_options_and_recover_the_seasons_and_the_offsets():
    """The record has dry months, gaps, and a gauge that reports for one year in ten."""
    rng, blank = np.random.default_rng(1), zoo.datasets.gunnison().rainfall[:120, ::2]
    angle, offset = 2 * np.pi * np.arange(120)[:, np.newaxis] / 12, rng.normal(0, 0.5, 9)
    angle += 2 * np.pi * (blank.indexes["time"][0].month - 1) / 12
    Sigma = dense.spatial(blank["lon"].to_numpy(), blank["lat"].to_numpy(), 2.0, 0.3, 0.01)
    weather = np.exp(0.4 * np.cos(angle)) * rng.multivariate_normal(np.zeros(9), Sigma, 120)
    w = 5 - 2 * np.sin(angle) + np.exp(0.5 * np.sin(angle)) * offset + weather
    rain = blank.copy(data=w.clip(0) ** 2).where(blank.notnull())
    rain[12:, 4] = np.nan

    spec = zoo.TruncatedPowerRainfall(("lon",), 1, seasonal_variance=True, gauge_effects=True)
    fits = [spec.fit(rain, sampler=name, seed=1, progress=False) for name in ("nuts", "reference")]
    assert_agree(*fits)
    truth = {"beta": 2, "weather_wave[cos1]": 0.4, "weather_wave[sin1]": 0, "offset_wave[sin1]": 0.5}
    table = fits[0].summary().loc[list(truth)]
    assert (abs(table["mean"] - list(truth.values())) < 3.5 * table["sd"]).all()
    assert np.corrcoef(fits[0].gauge_offsets().mean(SAMPLES), offset)[0, 1] > 0.7


def test_the_options_mend_the_gunnisons_check_of_its_gauges(records):
    spec = zoo.TruncatedPowerRainfall(seasonal_variance=True, gauge_effects=True)
    fit = spec.fit(network(records, "gunnison"), seed=1, progress=False)
    print(f"\n{fit.summary().to_string()}\n{fit.check()}")
    verdicts = [{c.name: c.verdict for c in one.check()} for one in (real_fit(records, "gunnison"), fit)]
    assert [found["Gauge means"] for found in verdicts] == ["fail", "pass"]


def test_a_sweep_leaves_the_joint_distribution_of_parameters_and_data_alone():
    """After data from the prior and some sweeps, the parameters still follow the prior."""
    priors = {"beta": (30, 12), "sigma2": (0.5, 0.4), "zeta2": (0.5, 0.5), "lam": (4, 200)}
    spec, data = zoo.TruncatedPowerRainfall((), 1, C0=1, priors=priors).bind(EXAMPLES[0].y[:12, :3])
    design, prior, rng = spec.design(data.network), spec._priors, np.random.default_rng(1)
    lon, lat, before, after = (
        *data.network.points.T,
        np.transpose([p.draw(3000, rng) for p in prior.values()]),
        [],
    )
    for beta, *covariance in before:
        total = dense.covariance(spec, design.H, dense.spatial(lon, lat, *covariance), 12)
        w = (1 + np.linalg.cholesky(total) @ rng.standard_normal(36)).reshape(12, 3)
        rain = w.clip(0) ** beta
        rain[4, :2] = np.nan
        # The prior is stated in the typical unit, which must therefore not follow these data.
        problem = replace(design, rain=rain, unit=1.0)
        after.append(np.log([beta, *covariance]))
        sweep(Target.of(problem, prior), 0.2 * np.eye(4), after[-1], w, 8, rng)
    for change in (np.array(after) - np.log(before)).T:
        assert change.std() > 0.05
        assert stats.wilcoxon(change).pvalue > 1e-4


@pytest.mark.parametrize("name", ["gunnison", "cauquenes", "jaguaribe"])
def test_nuts_converges_at_its_defaults(records, name):
    fit = real_fit(records, name)
    table = fit.summary()
    print(f"\n{name}, {fit.posterior.attrs['sampling_time']:.0f} s\n{table.to_string()}")
    assert table["r_hat"].max() < 1.01
    assert not fit.tree["sample_stats"]["diverging"].any()


@pytest.mark.parametrize("name", ["gunnison", "cauquenes", "jaguaribe"])
def test_doubling_the_grid_moves_areal_rain_by_under_one_percent(records, name):
    """Each month's mean given a draw has a closed form, so the two grids differ by no Monte Carlo error."""
    fit, basin, means = real_fit(records, name), outline(records, name), []
    few = type(fit)(fit.spec, fit.data, fit.tree.isel(draw=slice(None, None, 20)))
    for cells in (100, 200):
        grid = few.basin_grid(basin, cells, None)
        field, drawn = few._field(grid), few.areal(basin, cells=cells, seed=1).mean(SAMPLES)
        means.append(np.mean([field.moments(scene)[0] @ grid["weight"] for scene in few._scenes()], axis=0))
        assert float(drawn.sum()) == pytest.approx(means[-1].sum(), rel=0.002)
    coarse, fine = means
    total, monthly = abs(fine.sum() / coarse.sum() - 1), abs(fine / coarse - 1)[coarse > 10]
    print(f"\n{name}: total {total:.3%}; over 10 mm: mean {monthly.mean():.2%}, most {monthly.max():.2%}")
    assert total < 0.01
    assert monthly.max() < 0.01


def test_held_out_gauges_of_jaguaribe_beat_the_nearest_gauge(records):
    """Every third gauge is predicted from the rest."""
    rain = network(records, "jaguaribe")
    out = np.arange(rain.sizes["gauge"]) % 3 == 0
    kept, truth = rain[:, ~out], rain[:, out].to_numpy()
    fit = zoo.TruncatedPowerRainfall().fit(
        kept, None, "reference", draws=600, tune=50, seed=1, progress=False
    )
    draws = fit.interpolate(rain["gauge"][out].to_dataframe(name="id"), seed=1)
    mean, (lower, upper) = draws.mean(SAMPLES).to_numpy(), np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    distance = dense.chords(rain["lon"].to_numpy(), rain["lat"].to_numpy())[out][:, ~out]
    reporting = (distance + 1e9 * kept.isnull().to_numpy()[:, np.newaxis]).argmin(axis=2)
    nearest = np.take_along_axis(kept.to_numpy(), reporting, axis=1)
    model, baseline = (np.sqrt(np.nanmean((guess - truth) ** 2)) for guess in (mean, nearest))
    wet_season = ~np.isnan(truth) & (rain.indexes["time"].month <= 5)[:, np.newaxis]
    coverage = ((lower <= truth) & (truth <= upper))[wet_season].mean()
    print(
        f"\nRMSE {model:.1f} mm against {baseline:.1f}; 90% intervals cover {coverage:.1%} of January to May"
    )
    weights = kept.notnull().to_numpy()[:, np.newaxis] / distance**2
    weighted = (weights * kept.fillna(0).to_numpy()[:, np.newaxis]).sum(axis=2) / weights.sum(axis=2)
    usual = (
        kept.groupby("time.month").mean(("time", "gauge")).sel(month=kept["time.month"]).to_numpy()[:, None]
    )
    rivals = [np.sqrt(np.nanmean((guess - truth) ** 2)) for guess in (weighted, usual)]
    print("Inverse squared distance and climatology:", np.round(rivals, 1))
    assert model < 0.9 * baseline
    assert model < min(rivals)
    assert 0.85 < coverage < 0.95
