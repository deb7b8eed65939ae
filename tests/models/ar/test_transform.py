"""The transform's means and spreads are parameters too, in LOO and in forecasts."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

import zoo
from tests.models.ar.processes import exact_fit
from zoo.series.record import Record
from zoo.series.transforms import Transform, left_out


def river(months, phi, seed):
    z = signal.lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=months + 100))[100:]
    seasons = np.cos(np.arange(months) * np.pi / 6)
    return pd.Series(np.exp(3 + seasons + 0.3 * z), pd.date_range("1990", periods=months, freq="MS"))


@pytest.mark.parametrize("name", ["log-seasonal", "seasonal", "log", "standardize", "none"])
def test_a_value_is_scored_under_the_transform_of_the_others(name):
    y = river(70, 0.5, 0).mask(lambda y: y.index.isin(y.index[[4, 30]]))
    record = Record.of(y)
    z, log_jacobian = left_out(name, record)
    for t in (0, 16, 69):
        others = Transform.estimate(name, Record.of(y.mask(y.index == y.index[t])))
        assert z[t] == pytest.approx(others.apply(record)[t])
        assert log_jacobian[t] == pytest.approx(others.log_jacobian(record.values, record.time)[t])


def test_loo_agrees_with_refitting():
    y, spec, rng = river(120, 0.5, 1), zoo.NormalGammaAR(1), np.random.default_rng(0)
    refitted = []
    for t in range(1, len(y)):
        others = y.mask(y.index == y.index[t])
        phi, tau = spec.exact_posterior(others).draw(2000, rng)
        logs = np.log(others).groupby(y.index.month)
        mean, sd = (logs.transform(moment) for moment in ("mean", "std"))
        z = (np.log(y) - mean) / sd
        density = stats.norm.logpdf(z.iloc[t], phi[:, 0] * z.iloc[t - 1], tau**-0.5)
        refitted.append(special.logsumexp(density) - np.log(2000 * sd.iloc[t] * y.iloc[t]))
    # The 24 moments are worth about 30 nats here. A refit also moves the other rows' z, which LOO cannot.
    assert exact_fit(spec, y).loo().elpd == pytest.approx(sum(refitted), abs=3)


@pytest.mark.slow
def test_the_true_model_is_not_beaten_by_an_ar_with_hidden_parameters():
    differences = []
    for seed in range(3):
        y = river(300, 0.0, seed)
        true = zoo.PeriodicAR(0, "lognormal").fit(y, sampler="reference", seed=1, progress=False)
        table = zoo.compare({"true": true, "ar": exact_fit(zoo.NormalGammaAR(1), y)})
        differences.append(table.loc["ar", "elpd"] - table.loc["true", "elpd"])
    assert abs(np.mean(differences)) < 5


@pytest.mark.parametrize(
    ("rivers", "phi"),
    [
        (60, 0.7),
        pytest.param(1000, 0.7, marks=pytest.mark.validation),
        pytest.param(1000, 0.2, marks=pytest.mark.validation),
    ],
)
def test_forecasts_that_carry_the_transforms_uncertainty_cover(rivers, phi, recwarn):
    held = {False: [], True: []}
    for seed in range(rivers):
        y = river(132, phi, seed)
        spec, data = zoo.NormalGammaAR(1).bind(y[:120])
        fit = spec.sample_fit("exact", data, spec.run_settings("exact", 500, 0, 1, seed, False))
        for carried, hits in held.items():
            low, high = np.quantile(
                fit.forecast(12, seed=seed, transform_uncertainty=carried)[0], [0.05, 0.95], 0
            )
            hits.append((low < y[120:]) & (y[120:] < high))
    plain, carried = (np.array(hits) for hits in held.values())
    print(phi, [hits.mean() for hits in (plain, carried, plain[:, 0], carried[:, 0])])
    for hits in (carried.mean(axis=1), carried[:, 0]):
        assert abs(hits.mean() - 0.9) < 0.01 + 3 * hits.std() / np.sqrt(rivers)
    # Ten values a month leave a heavy tail, which now and then rightly earns the warning about the mean.
    assert all("set by a few draws" in str(warning.message) for warning in recwarn)
    assert len(recwarn) <= rivers / 100
    assert carried.mean() > plain.mean() + 0.03


def test_such_a_forecast_bridges_a_gap_and_changes_little_on_a_long_record():
    y = river(1200, 0.7, 0)
    y.iloc[-2] = np.nan
    fit = exact_fit(zoo.NormalGammaAR(2), y)
    plain, carried = (fit.forecast(3, seed=1, transform_uncertainty=flag) for flag in (False, True))
    quantiles = (paths.quantile([0.1, 0.5, 0.9], ("chain", "draw")) for paths in (plain, carried))
    np.testing.assert_allclose(*quantiles, rtol=0.05)
