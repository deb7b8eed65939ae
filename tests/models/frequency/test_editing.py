"""An edited frequency model gives its own curve."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import zoo
from tests.models.frequency.test_fit import HISTORY
from zoo.distributions import Bounded

pytestmark = pytest.mark.slow


def logistic(design, coords, priors, centred=False):
    with pm.Model(coords=coords) as model:
        x = design.x[:, 0] - centred * design.x.mean()
        mu = pm.Normal("mu", 100, 50) + pm.Normal("slope", 0, 0.1) * pm.Data("x", x, dims="time")
        flow = pm.Logistic.dist(mu, pm.LogNormal("s", 3, 1))
        lower, upper = (pm.Data(name, getattr(design, name), dims="time") for name in ("lower", "upper"))
        Bounded("y", flow, lower, upper, observed=design.recorded, dims="time")
    return model


def fitted(function):
    spec = zoo.Frequency().with_model(function)
    with pytest.warns(zoo.ConvergenceWarning):
        return spec, spec.fit(
            HISTORY, "year", "metropolis", draws=30, tune=30, chains=1, seed=1, progress=False
        )


def test_the_levels_and_the_terms_are_the_edited_ones_and_survive_the_file(tmp_path):
    spec, fit = fitted(logistic)
    p, rows = fit.posterior, fit.evidence

    def curve(year):
        return stats.logistic(p["mu"] + p["slope"] * (year - rows.index.to_numpy().mean()), p["s"])

    np.testing.assert_allclose(fit.return_levels(100, year=2050)[..., 0], curve(2050).ppf(0.99), rtol=1e-8)
    np.testing.assert_allclose(fit.terms["y"].sel(time=1920), curve(1920).logsf(250))
    assert "Trend" in fit.check().to_frame().index
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ConvergenceWarning):
        loaded = zoo.load(tmp_path / "fit.nc", spec=spec)
    xr.testing.assert_allclose(loaded.return_levels(), fit.return_levels())


def test_an_edit_that_rests_on_the_other_years_has_no_curve_for_one():
    _, fit = fitted(lambda *arguments: logistic(*arguments, centred=True))
    with pytest.raises(zoo.DataError, match="depends on which other years"):
        fit.return_levels(100)


@pytest.mark.validation
def test_an_unedited_copy_keeps_the_coordinates_and_the_answer():
    stock, pueblo = zoo.Frequency(), zoo.datasets.peaks("pueblo")[-120:]
    copy = stock.with_model(lambda *arguments: stock.model_function(*arguments))
    assert "shape_free" in copy.build(pueblo).named_vars
    ours, theirs = (spec.fit(pueblo, seed=1, progress=False).return_levels(100) for spec in (copy, stock))
    assert abs(ours.mean() - theirs.mean()) < 4 * np.hypot(ours.azstats.mcse(), theirs.azstats.mcse())
