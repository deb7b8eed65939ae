"""The cut's LOO is the mean over the rains of the LOO under each, and not their harmonic mean."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special

import zoo
from tests.models.joint.fits import joint_fit
from zoo.core.data import Data
from zoo.models.joint.analyses.runoff import UncertainRainFit
from zoo.models.runoff.analyses.simulated import simulated_basin
from zoo.models.runoff.fit import RunoffFit
from zoo.sampling.run import Settings

# Any one term of a few hundred draws may have a long tail. It is their sum that is tested.
pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "rains"),
    [
        (zoo.TransferRunoff("b", "lognormal"), 30),
        pytest.param(zoo.TransferRunoff("b", "gamma"), 40, marks=pytest.mark.validation),
        pytest.param(zoo.TransferRunoff("a", "gamma", "diminishing"), 40, marks=pytest.mark.validation),
        pytest.param(zoo.TransferRunoff("d", "lognormal"), 40, marks=pytest.mark.validation),
    ],
    ids=lambda value: getattr(value, "variant", ""),
)
def test_it_is_the_mean_of_separate_fits_to_each_rain(spec, rains):
    river, rng = simulated_basin(spec, seed=1), np.random.default_rng(0)
    flow, rain = river.flow[:96].copy(), river.rain[:96]
    flow.iloc[40] = np.nan
    # The truth is one more draw about the centre, as it is for a rainfall model that is right.
    centre = rain * rng.lognormal(0, 0.2, 96)
    draws = centre.to_numpy() * rng.lognormal(0, 0.2, (rains, 96))
    fits = [
        spec.sample_fit(
            "reference", Data.of(flow, pd.Series(one, rain.index)), Settings(300, 20, 1, seed, False)
        )
        for seed, one in enumerate(draws)
    ]
    expected = special.logsumexp([fit.loo().elpd_i for fit in fits], axis=0, b=1 / rains)

    each = [
        fit.posterior.assign(basin_rain=0 * fit.posterior["log_mu"] + one)
        for fit, one in zip(fits, draws, strict=True)
    ]
    tree = xr.DataTree.from_dict({"posterior": xr.concat(each, "chain").assign_coords(chain=range(rains))})
    cut = UncertainRainFit(spec, Data.of(flow, pd.Series(draws.mean(axis=0), rain.index)), tree)
    cut = cut.thinned(2000)
    harmonic = -special.logsumexp(-RunoffFit.log_likelihood_terms(cut), axis=(0, 1), b=1 / cut.draw_count)
    found = cut.loo().elpd_i.to_numpy()
    print(
        f"\n{spec}: {expected.sum():.1f}, found {found.sum():.1f}, harmonic {harmonic.sum():.1f}",
        abs(found - expected).max(),
    )
    assert found.sum() == pytest.approx(expected.sum(), abs=1.5)
    assert harmonic.sum() < expected.sum() - 5


def test_a_rain_that_is_certain_leaves_the_terms_of_the_plain_model():
    part = joint_fit().runoff
    tree = part.tree.drop_nodes("log_likelihood", errors="ignore").copy(deep=True)
    tree["posterior"]["basin_rain"].values[:] = part._design.rain
    found, expected = (kind(part.spec, part.data, tree).terms for kind in (UncertainRainFit, RunoffFit))
    xr.testing.assert_allclose(found, expected)


def test_no_term_sees_a_later_flow():
    fit = joint_fit()
    # Swapping two flows keeps the mean and the spread that scale the priors.
    flow = fit.y
    flow.iloc[[-1, -6]] = flow.iloc[[-6, -1]].to_numpy()
    tree = fit.tree.drop_nodes("log_likelihood", errors="ignore")
    other = type(fit)(fit.spec, type(fit.data).of(flow, fit.rainfall.y), tree)
    changed = abs(other.terms["y"] - fit.terms["y"]).max(("chain", "draw")) > 1e-9
    assert changed.to_numpy().tolist() == [False] * (len(flow) - 6) + [True] * 6
