import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from zoo.checks.convergence import convergence_checks, summarise
from zoo.checks.loo import leave_one_out, loo_check
from zoo.checks.verdicts import CheckReport

NOISE = np.random.default_rng(1).normal(size=(4, 1000))


def failures(draws, divergences=0):
    diverging = np.arange(draws.size).reshape(draws.shape) < divergences
    groups = (
        xr.Dataset({name: (("chain", "draw"), a)}) for name, a in (("a", draws), ("diverging", diverging))
    )
    report = CheckReport(tuple(convergence_checks(*groups)))
    failed = {check.name for check in report if check.verdict == "fail"}
    assert report.ok == report.converged == (not failed)
    assert all(report[name].advice.split()[0] in repr(report) for name in failed)
    return failed


def test_independent_draws_pass():
    assert failures(NOISE) == set()


@pytest.mark.parametrize(
    ("draws", "check"),
    [
        (NOISE + np.c_[[0, 0, 0, 0.5]], "R-hat"),
        (NOISE * np.c_[[1, 1, 1, 2]], "R-hat"),
        (NOISE[:1], "R-hat"),
        (np.zeros_like(NOISE), "R-hat"),
        (lfilter([1], [1, -0.95], NOISE), "Bulk ESS"),
    ],
    ids=["shifted", "wider", "alone", "stuck", "sticky"],
)
def test_a_fault_is_caught(draws, check):
    assert check in failures(draws)


@pytest.mark.parametrize("settings", [{}, {"stats.ci_prob": 0.5, "data.sample_dims": ["draw"]}], ids=str)
def test_tail_ess_is_that_of_the_5_and_95_percent_quantiles_whatever_arvizs_settings(settings):
    values = lfilter([1], [1, -0.7], np.random.default_rng(2).normal(size=(4, 1000, 2, 3)), axis=1)
    draws = xr.Dataset(
        {"a": (("chain", "draw", "i", "j"), values), "b": (("chain", "draw", "j", "i"), values.mT)},
        {"i": range(2), "j": range(3)},
    )
    sizes = np.min(
        [
            az.ess(1.0 * (values <= np.quantile(values, q, (0, 1))), method="mean", chain_axis=0, draw_axis=1)
            for q in (0.05, 0.95)
        ],
        axis=0,
    )
    with az.rc_context(settings):
        report, table = CheckReport(tuple(convergence_checks(draws, xr.Dataset()))), summarise(draws, 0.8)
    assert report["Tail ESS"].value == pytest.approx(sizes.min())
    for i, j in np.ndindex(2, 3):
        assert table["ess_tail"][[f"a[{i}, {j}]", f"b[{j}, {i}]"]].tolist() == pytest.approx(
            [sizes[i, j]] * 2
        )


def test_one_divergence_fails():
    assert failures(NOISE, divergences=1) == {"Divergences"}


@pytest.mark.parametrize(("dominant", "verdict"), [(0, "pass"), (1, "warn"), (5, "fail")])
def test_dominant_observations_are_named(dominant, verdict):
    # Importance ratios of exp(k·E), with E exponential, have a Pareto tail of shape k.
    shapes = np.where(np.arange(100) < dominant, 1.5, 0.1)
    terms = -shapes * np.random.default_rng(1).exponential(size=(4, 1000, 100))
    groups = {
        "posterior": xr.Dataset({"a": (("chain", "draw"), NOISE)}),
        "log_likelihood": xr.Dataset(
            {"y": (("chain", "draw", "time"), terms)}, {"time": 1900 + np.arange(100)}
        ),
    }
    check = loo_check(xr.DataTree.from_dict(groups))
    assert check.verdict == verdict
    assert ("1900" in check.advice) == bool(dominant)


def test_a_term_that_no_parameter_moves_is_exact():
    def tree(terms):
        groups = {"posterior": ("a", NOISE), "log_likelihood": ("y", terms)}
        dims = ("chain", "draw", "time")
        return xr.DataTree.from_dict(
            {g: xr.Dataset({n: (dims[: a.ndim], a)}) for g, (n, a) in groups.items()}
        )

    varying = -(NOISE[..., np.newaxis] ** 2) * [0.1, 0.2]
    mixed = leave_one_out(tree(np.dstack([np.full_like(NOISE, -3), varying])))
    np.testing.assert_allclose(mixed.elpd_i, [-3, *leave_one_out(tree(varying)).elpd_i], rtol=1e-3)
    assert mixed.pareto_k[0] == 0


def test_the_few_dominant_terms_of_a_long_record_are_found():
    shapes = np.where(np.arange(6000) % 40 == 7, 2, 0.01)
    terms = -shapes * np.random.default_rng(1).exponential(size=(2, 200, 6000))
    groups = {
        "posterior": xr.Dataset({"a": (("chain", "draw"), NOISE[:2, :200])}),
        "log_likelihood": xr.Dataset({"y": (("chain", "draw", "time"), terms)}, {"time": np.arange(6000)}),
    }
    check = loo_check(xr.DataTree.from_dict(groups))
    assert (check.verdict, "150 of 6000" in check.finding, "7, 47" in check.advice) == ("fail", True, True)
