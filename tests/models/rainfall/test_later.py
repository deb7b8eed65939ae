"""Forecasts from a history that runs past the fit."""

import numpy as np
import pytest
from scipy import stats

import zoo
from tests.models.rainfall import dense
from tests.models.rainfall.examples import EXAMPLES
from zoo.models.rainfall.analyses.field import Scene
from zoo.models.rainfall.analyses.later import continued
from zoo.models.rainfall.fast.collapsed import waves

((SPEC, RAIN, _),) = EXAMPLES
FITTED, KNOWN, AHEAD, DRAWS = 14, 4, 2, 1500
BETA, COVARIANCE = 2.0, (6.0, 0.3, 0.01)


def test_later_months_follow_the_dense_normal_given_wet_dry_and_missing_gauges():
    rain = RAIN[: FITTED + KNOWN + AHEAD].fillna(20.0).clip(1)
    rain[FITTED + KNOWN :] = rain[FITTED + 1] = rain[FITTED, 1] = np.nan
    rain[FITTED + 2, 0] = rain[FITTED + 3] = 0.0
    spec, data = SPEC.bind(rain[:FITTED])
    design, time, rng = spec.design(data.network), rain.indexes["time"], np.random.default_rng(1)
    unit, spatial = design.typical ** (1 / BETA), design.spatial(*COVARIANCE)
    w = design.complete(BETA, 0.0, unit)
    fitted = (
        Scene(BETA, *COVARIANCE, spatial, design.draw_theta(w, spatial, unit, rng), design.waves, w)
        for _ in range(DRAWS)
    )
    later = rain.to_numpy()[FITTED : FITTED + KNOWN], waves(time[FITTED:], 1), design.over(time)
    found = np.array([scene.w.ravel() for scene in continued(fitted, design, *later, rng)])

    x, Sigma = rain.to_numpy().ravel(), dense.spatial(*data.network.points.T, *COVARIANCE)
    total, wet = dense.covariance(spec, design.H, Sigma, len(time)), x > 0
    gain = np.linalg.solve(total[wet][:, wet], total[wet][:, ~wet]).T
    mean, covariance = (
        unit + gain @ (x[wet] ** (1 / BETA) - unit),
        total[~wet][:, ~wet] - gain @ total[wet][:, ~wet],
    )
    proposed = rng.multivariate_normal(mean, covariance, 400_000)
    expected = proposed[(proposed[:, x[~wet] == 0] <= 0).all(axis=1)]
    assert len(expected) > 300
    assert stats.ks_2samp(found[:, ~wet[w.size :]], expected, method="asymp").pvalue.min() > 1e-4


def test_a_backtest_averages_the_gauges_that_it_is_scored_on():
    last, results = RAIN.indexes["time"][-1], []
    run = {"start": last, "horizon": 2, "draws": 10, "tune": 5, "chains": 2, "seed": 1, "progress": False}
    for reports in ([8, 2, 4, 6], [8, np.nan, np.nan, np.nan], [np.nan, 2, 4, 6]):
        rain = RAIN.copy()
        rain.loc[last] = reports
        with pytest.warns(zoo.ConvergenceWarning):
            results.append(zoo.backtest(SPEC, rain, sampler="reference", **run).isel(origin=0))
    assert [result["observed"][0] for result in results] == [5, 8, 4]
    whole, first, rest = (result["forecast"] for result in results)
    np.testing.assert_allclose(whole, (first + 3 * rest) / 4)
    assert (first != rest).any("sample").values.tolist() == [True, False]
