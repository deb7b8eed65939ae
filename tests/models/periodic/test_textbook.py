"""The textbook sampler. `test_samplers.py` also holds it to quadrature."""

import numpy as np
import pytest
from scipy import stats

import zoo
from tests.agreement import assert_agree
from tests.models.periodic.rivers import glm, river
from zoo.models.periodic.kernels import textbook
from zoo.sampling.kernel import acceptance_rates

FLOWS = zoo.datasets.ons_flows()


def test_each_coefficient_lands_at_its_season_and_lag():
    y = river(120, freq="QS")
    y.iloc[50] = np.nan
    spec, run = zoo.PeriodicAR((0, 2, 4, 1), "lognormal"), {"tune": 20, "seed": 1, "progress": False}
    assert_agree(spec.fit(y, sampler="textbook", draws=500, **run), spec.fit(y, sampler="reference", **run))


def march(y, **arguments):
    spec, data = zoo.PeriodicAR(2, **arguments).bind(y)
    return spec.textbook_given(data).seasons[2]


def test_under_a_vague_prior_iwls_settles_at_the_maximum_likelihood():
    season = march(y := river(360), scale=1e6)
    b = np.r_[season.y.mean(), 0, 0]
    for _ in range(40):
        b = textbook.iwls(b, 10.0, season).mean
    np.testing.assert_allclose(
        [b[0] - b[1:] @ season.centre, *b[1:]], glm("gamma", y, 3, [1, 2])[0], rtol=1e-5
    )


def test_the_gamma_density_is_scipys_where_the_mean_bends_too():
    season, differences = march(river(360)), []
    for b, tau in (([100, 0.5, 0.1], 20.0), ([60, 3.0, -1.0], 0.7), ([-10, 1.0, 0.0], 3.0)):
        eta, floor = season.X @ b, season.y.min() / 2
        mean = np.where(eta >= floor, eta, floor**2 / (2 * floor - eta))
        exact = stats.gamma.logpdf(season.y, tau, scale=mean / tau).sum()
        exact += stats.norm.logpdf(b, season.b0, season.sd).sum()
        exact += stats.gamma.logpdf(tau, season.alpha, scale=1 / season.beta)
        differences.append(textbook.log_posterior(np.array(b), tau, season) - exact)
    assert (eta < floor).any()
    assert np.ptp(differences) < 1e-8


def test_the_annual_term_is_refused():
    with pytest.raises(ValueError, match="'textbook' does not take annual=True"):
        zoo.PeriodicAR(1, annual=True).fit(river(360), sampler="textbook")


@pytest.mark.validation
@pytest.mark.parametrize(
    ("family", "station", "draws"),
    [
        ("lognormal", "furnas", 1000),
        ("lognormal", "254_p_cavalo", 1000),
        ("normal", "furnas", 1000),
        ("normal", "dry", 1000),
        ("gamma", "furnas", 1500),
        ("gamma", "254_p_cavalo", 6000),
    ],
)
def test_it_agrees_with_nuts_on_real_rivers(family, station, draws, request):
    if station == "dry":
        y = request.getfixturevalue("dry_river")
    else:
        y = zoo.datasets.furnas() if station == "furnas" else FLOWS[station]
    if family == "gamma" and station != "furnas":  # By quarters, as so flashy a river needs long chains.
        y = y.resample("QS").mean()
    spec, run = zoo.PeriodicAR(2, family), {"seed": 1, "progress": False}
    fit = spec.fit(y, sampler="textbook", draws=draws, tune=300, **run)
    print(acceptance_rates(fit.tree["sample_stats"]), [check.finding for check in fit.convergence])
    assert_agree(fit, spec.fit(y, **run))
