import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from tests.models.periodic.rivers import glm, river
from zoo.models.periodic.analyses import bootstrap


def gamma_river(steps, seed, shape=3):
    rng, y = np.random.default_rng(seed), [100.0]
    for _ in range(steps + 50):
        y.append((50 + 0.5 * y[-1]) * rng.gamma(shape) / shape)
    return pd.Series(y[-steps:], pd.date_range("1950-01", periods=steps, freq="MS"))


RIVERS = {"gamma": gamma_river, "lognormal": lambda steps, seed: river(steps, seed=seed) ** 2.5}


def test_the_ratio_of_each_replicate_is_that_of_statsmodels():
    rivers = [river(360, seed=seed) for seed in range(3)]
    spec, data = zoo.PeriodicAR(2).bind(rivers[0])
    designs = spec.design(data), zoo.PeriodicAR(2, "lognormal").design(data)
    expected = [
        sum(
            glm("gamma", y, month, [1, 2])[2] - glm("lognormal", y, month, [1, 2])[2]
            for month in range(1, 13)
        )
        for y in rivers
    ]
    np.testing.assert_allclose(bootstrap.log_ratio(*designs, np.array(rivers)), expected, atol=1e-6)


@pytest.mark.parametrize(("truth", "wrong"), [("gamma", "lognormal"), ("lognormal", "gamma")])
def test_the_wrong_family_is_rejected_and_the_right_one_is_not(truth, wrong):
    y = RIVERS[truth](960, 0)
    y.iloc[[50, 500]] = np.nan
    table = zoo.PeriodicAR(1).bootstrap_test(y, 200, seed=1)
    assert table.loc[wrong, "p_value"] < 0.01 < table.loc[truth, "p_value"]
    assert table["log_ratio"].sum() == pytest.approx(0)
    assert table.equals(zoo.PeriodicAR(1, "normal").bootstrap_test(y, 200, seed=1))


def test_the_p_value_counts_the_record_among_the_replicates():
    table = zoo.PeriodicAR(1).bootstrap_test(gamma_river(960, 0), 19, seed=1)
    assert table.loc["lognormal", "log_ratio"] < table.loc["lognormal", "lower"]
    assert table.loc["lognormal", "p_value"] == 1 / 20


@pytest.mark.validation
def test_the_papers_p_values_are_near_those_of_a_ratio_without_the_jacobian(southeast, monkeypatch):
    spec, on_flows = zoo.PeriodicAR("bic"), bootstrap._log_likelihood
    right = spec.bootstrap_test(southeast, seed=1)

    def on_logarithms(design, flows):
        jacobian = np.log(flows[..., design.rows]).sum(axis=-1) if design.family == "lognormal" else 0
        return on_flows(design, flows) + jacobian

    monkeypatch.setattr(bootstrap, "_log_likelihood", on_logarithms)
    wrong = spec.bootstrap_test(southeast, seed=1)
    print(right, wrong, sep="\n")
    assert right.loc["gamma", "p_value"] < 0.01
    assert wrong["p_value"].between(0.25, 0.75).all()


def test_families_with_different_orders_are_compared_on_the_same_dates():
    y = river(480)
    spec, data = zoo.PeriodicAR(12).bind(y)
    table = bootstrap.bootstrap_test(
        spec.design(data), zoo.PeriodicAR(1, "lognormal").design(data), 2, np.random.default_rng(0)
    )
    ratio = sum(glm("gamma", y, m, [1, 12])[2] - glm("lognormal", y[11:], m, [1])[2] for m in range(1, 13))
    assert table.loc["gamma", "log_ratio"] == pytest.approx(ratio, abs=1e-6)


@pytest.mark.validation
@pytest.mark.parametrize("truth", list(RIVERS))
def test_the_p_value_of_a_true_null_is_uniform(truth):
    tests = (
        zoo.PeriodicAR(1).bootstrap_test(RIVERS[truth](600, seed), 200, seed=seed) for seed in range(200)
    )
    p = np.array([table.loc[truth, "p_value"] for table in tests])
    print(f"Bootstrap size at 5% under {truth}: {np.mean(p < 0.05):.3f}")
    assert stats.binomtest(int(np.sum(p < 0.05)), len(p), 0.05).pvalue > 0.001
    assert stats.kstest(p, "uniform").pvalue > 0.001
