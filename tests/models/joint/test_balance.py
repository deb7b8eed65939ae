"""The joint model with a water balance as its runoff part."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import zoo
from tests.models.joint.fits import SPEC as TRANSFER
from tests.models.rainfall.fits import RAIN, TWIN
from tests.test_contract import interpreted
from zoo.models.joint.inputs import JointData
from zoo.models.joint.kernels.balance import BalanceCut
from zoo.models.water_balance.fit import WaterBalanceFit
from zoo.sampling.kernel import sample_kernel
from zoo.sampling.run import Settings

SPEC = zoo.RainfallRunoff(TRANSFER.rainfall, zoo.WaterBalance("autocorrelated"), TWIN.outline, cells=12)
TIME = RAIN.indexes["time"]
TEMPERATURE = pd.Series(np.random.default_rng(0).normal(20, 2, len(TIME)), TIME)
# A river that drains half of a store each month, and is dry when little is left.
FLOW = (
    TWIN.basin_rain.ewm(alpha=0.5).mean() * np.random.default_rng(1).lognormal(0, 0.1, len(TIME)) - 25
).clip(0)
RUN = {"sampler": "reference", "draws": 20, "tune": 20, "chains": 2, "seed": 1, "progress": False}


@pytest.fixture(scope="module")
def fit():
    with pytest.warns(zoo.ConvergenceWarning):
        return SPEC.fit(FLOW[:40], {"rain": RAIN[:40], "temperature": TEMPERATURE[:40]}, **RUN)


def test_each_draw_keeps_its_own_rain_through_the_stores_and_the_forecast(fit):
    chain, plain = (
        fit.forecast_chain(3, seed=1),
        WaterBalanceFit(fit.spec.runoff, fit.runoff.data, fit.runoff.tree),
    )
    np.testing.assert_array_equal(chain["flow"], fit.forecast(3, seed=1))
    assert (
        np.corrcoef(chain["basin_rain"].sum("time").values.flat, chain["flow"][..., -1].values.flat)[0, 1]
        > 0.5
    )
    soil = fit.runoff.stores()["soil"]
    wettest = soil.mean("time").argmax(["chain", "draw"])  # A soil that is always empty would show no rain.
    own = plain.stores(fit.basin_rain[wettest].to_numpy())["soil"][wettest]
    np.testing.assert_allclose(soil[wettest], own)
    assert not np.allclose(plain.stores()["soil"][wettest], own)


def test_the_terms_are_close_to_the_mean_density_over_all_the_rains(fit):
    each = [fit.runoff.log_likelihood_terms(rain) for rain in fit.flat_draws("basin_rain")]
    exact = special.logsumexp(each, axis=0) - np.log(len(each))
    error = float((fit.log_likelihood_terms() - exact).sum("time").mean())
    assert abs(error) < 0.25 * abs((np.mean(each, axis=0) - exact).sum(axis=-1).mean())


def test_the_temperature_is_saved_and_continued(fit, tmp_path):
    assert fit.spec.runoff.snow
    fit.save(tmp_path / "fit.nc", slim=True)
    with pytest.warns(zoo.ConvergenceWarning):
        loaded = zoo.load(tmp_path / "fit.nc")
    assert loaded.spec == fit.spec
    np.testing.assert_array_equal(loaded.forecast(2, seed=1), fit.forecast(2, seed=1))
    later = fit.update(FLOW[:44], {"rain": RAIN[:44], "temperature": TEMPERATURE[40:44]})
    np.testing.assert_array_equal(later.history.x[0].values, TEMPERATURE[:44])
    assert later.forecast(1, seed=1).indexes["time"][0] == TIME[44]


def test_temperature_that_runs_past_the_flow_is_used(fit):
    medians = []
    for degrees in (-20, 20):  # Snow holds back the rain of the wet season.
        known = TEMPERATURE[:43].mask(TIME[:43] > TIME[39], degrees)
        data = JointData.of(FLOW[:40], {"rain": RAIN[:40], "temperature": known})
        other = type(fit)(fit.spec, data, fit.tree)
        by_history = fit.forecast_paths(data, TIME[40:43], (), np.random.default_rng(0))
        with pytest.warns(zoo.DataWarning, match="suspiciously low") if degrees < 0 else nullcontext():
            paths = other.forecast(3, seed=1)
        medians.append([float(paths[..., -1].median()), np.median(by_history[:, -1])])
    assert (np.array(medians[0]) < 0.5 * np.array(medians[1])).all()


def test_a_backtest_hides_the_temperature_to_come(fit, monkeypatch):
    monkeypatch.setattr(zoo.RainfallRunoff, "fit", lambda *args, **options: fit)
    usual, frost = (
        zoo.backtest(SPEC, FLOW[:43], {"rain": RAIN, "temperature": x}, start=TIME[40], horizon=2, **RUN)
        for x in (TEMPERATURE, TEMPERATURE.mask(TIME[41] == TIME, -20))
    )
    assert (usual["forecast"] != frost["forecast"]).any(("lead", "sample")).values.tolist() == [
        False,
        False,
        True,
    ]


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")  # These draws are too few for LOO.
def test_the_comparison_and_the_checks_cover_the_water_balance():
    # A forecast judges its largest 1% of paths, and of the usual forty, one alone would be 2.5%.
    with pytest.warns(zoo.ConvergenceWarning):
        fit = SPEC.fit(
            FLOW[:40], {"rain": RAIN[:40], "temperature": TEMPERATURE[:40]}, **RUN | {"draws": 100}
        )
    table = fit.compare_rain(FLOW)
    assert {"elpd_loo", "sigma", "sigma_sd", "CRPS_out"} <= set(table)
    np.testing.assert_allclose(table["CRPS_out"], table["CRPS_out"]["joint"], rtol=0.4)
    assert fit.model_checks()[0].verdict == "pass"
    assert any("censored" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("spec", "x", "cause"),
    [
        (TRANSFER, {"rain": RAIN, "temperature": TEMPERATURE}, "no use for temperature"),
        (SPEC, {"temperature": TEMPERATURE}, "Give the network as 'rain'"),
        (SPEC, {"rain": RAIN, "wind": TEMPERATURE}, "holds rain, wind"),
        (SPEC, {"rain": RAIN, "temperature": RAIN}, "one series for the whole basin"),
        (SPEC, {"rain": RAIN, "temperature": TEMPERATURE[:30]}, "temperature is missing from"),
        (SPEC, {"rain": RAIN, "temperature": TEMPERATURE + 273}, "°C"),
        (SPEC, RAIN[:-1], "does not cover"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_weather_is_refused_before_the_rain_is_sampled(spec, x, cause, monkeypatch):
    monkeypatch.setattr(
        zoo.TruncatedPowerRainfall, "sample_draws", lambda *args: pytest.fail("Sampling began.")
    )
    with pytest.raises(zoo.DataError, match=cause):
        spec.fit(FLOW, x)


@pytest.mark.validation
def test_the_tree_and_both_forms_hold_both_parts(fit):
    x = {"rain": RAIN[:40], "temperature": TEMPERATURE}
    with interpreted():
        tree, built = fit.to_arviz(prior_draws=3), SPEC.build(FLOW[:40], x)
    for names in (tree["prior"].data_vars, tree["log_prior"].data_vars, built.named_vars):
        assert set(fit.spec.parameter_dims) <= set(names)
    assert np.isfinite(tree["constant_data"]["P"]).all()


@pytest.mark.validation
def test_each_draw_follows_the_posterior_of_its_own_rain():
    """Two unlike rains take turns, which is the worst case for a chain that lags behind its target."""
    (spec, data), rng = SPEC.runoff.bind(FLOW, TWIN.basin_rain), np.random.default_rng(0)
    rains = TWIN.basin_rain.to_numpy() * rng.lognormal(0, [[0], [0.4]], (2, len(FLOW)))
    cut = BalanceCut(spec.make_kernel("reference", data), rains[1], rng)
    found = cut.sample(np.tile(rains, (2, 100, 1)), cut.run_length(rains, rng), rng, progress=False)
    for turn, rain in enumerate(rains):
        own = sample_kernel(cut._under(rain), Settings(4000, 500, 1, 1, False)).posterior
        for name in (name for name, dims in spec.parameter_dims.items() if not dims):
            assert stats.ks_2samp(found[name][:, turn::2].ravel(), own[name][0, ::10]).pvalue > 1e-4, name
    assert found["sigma"][:, 1::2].mean() > 1.3 * found["sigma"][:, ::2].mean()
