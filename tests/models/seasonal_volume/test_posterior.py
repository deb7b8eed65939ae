"""The samplers against quadrature and one another, and the written model against the fit's equations."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.agreement import assert_agree, weighted_summary
from tests.editing.edits import edited, with_draws
from tests.models.seasonal_volume.examples import SNOW, VOLUME, basins, quick
from tests.test_contract import interpreted

SPEC, RUN = zoo.SeasonalVolume(), {"seed": 1, "progress": False}
Y, X = basins(dry=0.2)
GAPPY = X.mask((np.arange(len(X)) % 7 == 0)[:, None] & (X.columns == "snow"))


@pytest.mark.validation
@pytest.mark.parametrize("dry", [0, 0.3])
def test_the_gibbs_sampler_agrees_with_importance_sampling_from_the_prior(dry):
    y, x = basins(["a"], [2], 8, dry)
    y, x, rng, n = y["a"], x[["snow", "index"]], np.random.default_rng(0), 500_000
    design = SPEC.model_arguments(y, x)[0]
    mean, variance = rng.normal(0.25, 0.25, n), 0.08 / rng.gamma(1, size=n)
    intercept, sigma, weight = (
        rng.normal(size=n),
        rng.lognormal(np.log(0.5), 0.7, n),
        rng.normal(mean, variance**0.5, (2, n)),
    )
    root, z = stats.norm(intercept + design.x @ weight, sigma), design.z[:, None]
    likelihood = np.exp(np.where(y.to_numpy()[:, None] > 0, root.logpdf(z), root.logcdf(z)).sum(axis=0))
    # The variance's own posterior has no variance, so its logarithm is compared.
    values = np.column_stack([intercept, sigma, mean, np.log(variance), *weight])
    fit = SPEC.fit(y, x, "textbook", tune=100, **RUN)
    assert_agree(
        logged(fit), weighted_summary(values, likelihood / likelihood.sum()).set_axis(fit.summary().index)
    )


def logged(fit):
    variances = {name: np.log(draws) for name, draws in fit.posterior.items() if name.endswith("variance")}
    tree = fit.tree.copy()
    tree["posterior"] = fit.posterior.assign(variances)
    return type(fit)(fit.spec, fit.data, tree)


@pytest.mark.validation
@pytest.mark.parametrize(
    ("y", "x"),
    [(VOLUME, SNOW), (Y["2"], GAPPY.loc["2"]), (Y, GAPPY), basins()],
    ids=["owyhee", "dry dates", "dry sites", "sites"],
)
def test_nuts_and_the_gibbs_sampler_agree(y, x):
    assert_agree(*(logged(SPEC.fit(y, x, sampler, **RUN)) for sampler in ("nuts", "textbook")))


@pytest.mark.slow
def test_an_unchanged_copy_of_the_model_gives_the_stock_results():
    stock = quick(SPEC, Y, GAPPY)
    copy, rows = with_draws(edited(SPEC), stock), GAPPY.iloc[[0, 1, 70, 179]]
    with interpreted():
        np.testing.assert_allclose(copy.terms["y"], stock.terms["y"], rtol=1e-7, atol=1e-9)
        ours, theirs = (
            fit.predict(rows, seed=1).stack(row=("time", "site")).dropna("row")[0] for fit in (copy, stock)
        )
    assert stats.ks_2samp(ours, theirs).pvalue.min() > 1e-4


def test_an_edit_reaches_the_predictions():
    spec = edited(SPEC, ("pm.Normal.dist(mu, pm.math.exp(theta[:, -1]))", "pm.Normal.dist(0 * mu + 1, 1e-9)"))
    fit = with_draws(spec, quick(SPEC, VOLUME, SNOW, 4))
    design = SPEC.model_arguments(VOLUME, SNOW)[0]
    with interpreted():
        np.testing.assert_allclose(fit.predict(SNOW[:2], seed=1), design.volumes(1.0)[0], rtol=1e-6)
    with pytest.raises(zoo.DataError, match="stock equations"):
        fit.influence()


def test_an_edit_that_mixes_the_rows_is_checked_but_predicts_nothing():
    spec = edited(SPEC, ("* x).sum", "* (x - x.mean(axis=0))).sum"))
    fit = with_draws(spec, quick(SPEC, VOLUME, SNOW, 4))
    with interpreted():
        assert np.isfinite(fit.terms["y"]).all()
        with pytest.raises(zoo.DataError, match="which other rows"):
            fit.predict(SNOW[:2])


def test_votes_multiply_the_log_density_and_leave_the_draws():
    weighted = zoo.distributions.Weighted.dist(pm.Normal.dist(3, 2), np.full(500, 0.25))
    with interpreted():
        np.testing.assert_allclose(pm.logp(weighted, 1.0).eval(), 0.25 * stats.norm.logpdf(1, 3, 2))
        assert stats.kstest(pm.draw(weighted, random_seed=1), stats.norm(3, 2).cdf).pvalue > 1e-4


@pytest.mark.slow
def test_a_short_record_gains_from_the_other_sites():
    y, x = basins(list("abcdefgh"), [4], 208)
    year = x.index.get_level_values("issued").year - 1990
    x = pd.concat([x, pd.DataFrame(np.random.default_rng(1).normal(size=(len(x), 8)), x.index)], axis=1)
    together, errors = quick(SPEC, y[:8], x), []
    for site in y:
        for fit in (together, quick(SPEC, y[[site]][:8], x.loc[[site]])):
            with pytest.warns(zoo.DataWarning, match="extrapolates"):
                median = fit.predict(x[year >= 8].loc[[site]], seed=1).median(("chain", "draw")).squeeze()
            errors.append(np.mean(abs(median - y[site][8:]) / y[site].mean()))
    assert np.mean(errors[::2]) < np.mean(errors[1::2])


def test_several_issue_dates_have_no_calibration():
    with pytest.raises(zoo.DataError, match="one issue date"):
        zoo.calibrate(SPEC, Y, X, simulations=20, progress=False)
