"""A block can have variables that take whole numbers."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import zoo
from tests.custom.blocks import at, unconverged

NILE = zoo.datasets.nile()
YEARS = np.arange(1872, 1971)
STEP = pd.Series(np.r_[np.zeros(7), np.full(23, 9.0)] + np.sin(np.arange(30)), NILE.index[:30])


def dam(data):
    change, means = pm.DiscreteUniform("change", 1872, 1970), pm.Normal("means", 1000, 200, shape=2)
    pm.Normal("y", means[1 * (1871 + data.step >= change)], 130, observed=data.y, dims="time")


def sharp(data):
    after = data.step >= pm.DiscreteUniform("change", 1, 29)
    pm.Normal("y", pm.Normal("means", 5, 5, shape=2)[1 * after], observed=data.y, dims="time")


def only_a_date(data):
    pm.Normal("y", 9 * (data.step >= pm.DiscreteUniform("change", 1, 29)), observed=data.y, dims="time")


def chances_of_each_year():
    """Return the exact posterior of `dam`'s change, with the two means integrated out."""

    def evidence(y):
        return stats.multivariate_normal.logpdf(y, np.full(len(y), 1000), 200**2 + 130**2 * np.eye(len(y)))

    return special.softmax([sum(map(evidence, np.split(NILE.to_numpy(), [year - 1871]))) for year in YEARS])


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(
    ("block", "sampler"), [(sharp, "metropolis"), (sharp, "nuts"), (only_a_date, "nuts")]
)
def test_a_date_of_change_is_found(block, sampler):
    run = {"draws": 20, "tune": 200, "chains": 2, "seed": 1, "progress": False}
    fit = unconverged(zoo.Custom(block).fit, STEP, sampler=sampler, **run)
    assert (fit.posterior["change"] == 7).all()
    assert fit.forecast(2, seed=1).mean() == pytest.approx(9, abs=0.6)
    if block is sharp:  # A date that is beyond doubt is no sign of a stuck chain.
        assert not any("change" in check.finding for check in fit.convergence)


@pytest.mark.usefixtures("interpreted")
def test_the_chains_start_at_different_dates():
    run = {"draws": 4, "tune": 0, "chains": 8, "seed": 1, "progress": False}
    fit = unconverged(zoo.Custom(only_a_date).fit, STEP, sampler="metropolis", **run)
    assert np.ptp(fit.posterior["change"][:, 0].to_numpy()) > 10


@pytest.mark.usefixtures("interpreted")
def test_the_mean_of_a_date_is_the_nearest_date():
    fit = at(zoo.Custom(only_a_date), STEP, count=10, change=np.array([[7] * 5, [7] * 4 + [6]]))
    records = fit.simulate(records=50, parameter_uncertainty=False, seed=1)
    np.testing.assert_allclose(records.mean("record")[6:8], [0, 9], atol=0.6)


@pytest.mark.validation
@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
def test_the_niles_change_has_its_exact_posterior(sampler, tmp_path):
    fit = zoo.Custom(dam).fit(NILE, sampler=sampler, seed=1, progress=False)
    chances = pd.Series(fit.flat_draws("change")).value_counts(normalize=True).reindex(YEARS, fill_value=0)
    print(fit.summary(), chances[1899], chances_of_each_year().max(), report := fit.check(), sep="\n")
    assert chances.idxmax() == 1899
    np.testing.assert_allclose(chances, chances_of_each_year(), atol=0.05)
    assert report.converged
    zoo.write_report(tmp_path / "report.html", fit, fit.forecast(3, seed=1))
    fit.save(tmp_path / "fit.nc")
    assert zoo.load(tmp_path / "fit.nc", spec=zoo.Custom(dam)).to_arviz(prior_draws=20)["posterior"]


@pytest.mark.slow
def test_a_compiled_prior_draws_both_ends_and_nothing_beyond():
    prior = zoo.Custom(only_a_date).prior_predictive(STEP, draws=2000, seed=1)["prior"]
    dates, counts = np.unique(prior["change"], return_counts=True)
    assert dates.tolist() == list(range(1, 30))
    assert stats.chisquare(counts).pvalue > 1e-3
