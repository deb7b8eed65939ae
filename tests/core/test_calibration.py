import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from zoo.checks.calibration import Calibration, rank

Z = zoo.FlatPriorAR(1).transformed(zoo.datasets.furnas())[:13]
ALPHA, BETA, P = 3.0, 2.0, 4.0
SPEC = zoo.NormalGammaAR(1, precision=P, alpha=ALPHA, beta=BETA, transform="none")


def gibbs(forgotten=0.0, weight=1.0, widened=1.0):
    """Correct at its defaults. The lags are the template's."""

    def sampler(simulated):
        lagged, current = weight * Z.to_numpy()[:-1], weight * simulated.to_numpy()[1:]
        information = lagged @ lagged + P

        def step(state, rng):
            sd = widened * (state["tau"] * information) ** -0.5
            phi = rng.normal(lagged @ current / information, sd, size=1)
            squares = np.sum((current - phi * lagged) ** 2) + P * phi[0] ** 2
            shape = ALPHA - forgotten + (weight * len(current) + 1) / 2
            return {"phi": phi, "tau": rng.gamma(shape, 1 / (BETA + squares / 2))}

        return step

    return sampler


def calibrate(sampler):
    return zoo.calibrate(SPEC, Z, None, sampler, simulations=150, draws=20, tune=3, seed=1, progress=False)


def test_a_correct_kernel_passes():
    result = calibrate(gibbs())
    assert result.ok
    assert list(result.ranks) == ["phi[1]", "tau"]
    assert repr(result).startswith("Calibrated")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("error", "parameter", "fault"),
    [
        ({"forgotten": 2.0}, "tau", "bias"),
        ({"widened": 0.6}, "phi[1]", "spread"),
        ({"weight": 0.0}, "tau", "data"),
    ],
    ids=["a wrong shape", "too narrow", "the prior itself"],
)
def test_a_planted_error_fails(error, parameter, fault):
    result = calibrate(gibbs(**error))
    assert not result.ok
    assert result.table.loc[parameter, f"p_{fault}"] < 1e-5
    assert f"The worst is {parameter}" in repr(result)
    assert parameter in zoo.plots.ranks(result).get_legend_handles_labels()[1][-1] or fault == "data"


def test_ranks_are_uniform_with_few_draws_and_with_ties():
    rng = np.random.default_rng(0)
    for values in (rng.normal(size=(4, 5000)), rng.integers(3, size=(4, 5000))):
        assert stats.kstest(rank(values[0], values[1:], rng), "uniform").pvalue > 0.001


def test_the_verdict_holds_its_size():
    rng = np.random.default_rng(0)
    results = [
        Calibration(pd.DataFrame(rng.random((50, 2))), pd.DataFrame(rng.random((50, 2))), pd.Series())
        for _ in range(200)
    ]
    assert 0 < sum(result.p_value < 0.1 for result in results) <= stats.binom(200, 0.1).ppf(0.999)


def sized(simulations, parameters, draws, rng):
    ranks, records = (pd.DataFrame(rng.random((simulations, size))) for size in (parameters, 2))
    return Calibration(ranks, records, pd.Series([draws] * simulations))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("width", "bias", "draws"), [(0.65, 0, 15), (0.7, 0, 100), (1, 0.45, 100), (1.5, 0, 40)]
)
def test_the_stated_power_is_how_often_a_faulty_sampler_fails(width, bias, draws):
    rng, failures = np.random.default_rng(1), []
    for _ in range(150):
        result = sized(100, 2, draws, rng)
        result.ranks[0] = rank(rng.normal(size=100), rng.normal(bias, width, (draws, 100)), rng)
        failures.append(not result.ok)
    power = result.power(width=width, bias=bias)
    assert 0.1 < power < 0.95
    assert stats.binomtest(sum(failures), 150, power).pvalue > 1e-3


def test_with_endless_draws_the_power_is_that_of_a_chi_square_test_and_is_printed():
    result = sized(100, 69, 10**9, np.random.default_rng(1))
    exact = stats.chi2.sf(stats.chi2.isf(1e-3 / (2 * 4 * 69), 100) * 0.8**2, 100)
    assert result.power(width=0.8) == pytest.approx(exact, abs=4 * (exact * (1 - exact) / 1000) ** 0.5)
    assert result.power() == 0
    assert f"20% too narrow was {result.power(width=0.8):.0%}" in repr(result)
    for error in ({"width": 0}, {"bias": np.nan}):
        with pytest.raises(ValueError, match=next(iter(error))):
            result.power(**error)


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="if not a function"):
        zoo.calibrate(SPEC, Z, sampler="gibbs")
    with pytest.raises(ValueError, match="simulations"):
        zoo.calibrate(SPEC, Z, simulations=3)
