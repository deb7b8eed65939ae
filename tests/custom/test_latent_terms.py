"""A latent series of independent values is integrated out of the terms, and any other is owned up to."""

import dataclasses

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import zoo
from tests.custom.blocks import at
from zoo.custom.integration import integrated
from zoo.custom.layout import Layout

RNG = np.random.default_rng(0)
NOISE = pd.Series(RNG.normal(size=240), pd.date_range("1980", periods=240, freq="MS"))
SHORT = NOISE[:36].mask(np.arange(36) == 7)


def plain(data):
    pm.Normal("y", pm.Normal("mu"), pm.HalfNormal("s"), observed=data.y, dims="time")


def split(share):
    """Return `plain` again, with that `share` of its noise written as a latent series."""

    def block(data):
        mu, s, e = pm.Normal("mu"), pm.HalfNormal("s"), pm.Normal("e", dims="time")
        pm.Normal("y", mu + share * s * e, s * np.sqrt(1 - share**2), observed=data.y, dims="time")

    return block


def both(share, y, transform="none", count=4):
    """Return fits of the two forms, with the latent values drawn from their exact posterior."""
    rng, shape = np.random.default_rng(1), (2, count // 2)
    z = (y if transform == "none" else (y - y.mean()) / y.std()).fillna(0).to_numpy()
    s = np.sqrt(len(z) / rng.chisquare(len(z), shape))
    mu = rng.normal(0, s / np.sqrt(len(z)))
    e = rng.normal(share * (z - mu[..., None]) / s[..., None], np.sqrt(1 - share**2))
    one = at(zoo.Custom(plain, transform), y, count=count, mu=mu, s=s)
    return one, at(zoo.Custom(split(share), transform), y, count=count, mu=mu, s=s, e=e)


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(
    ("share", "transform"), [(0.05, "none"), (0.95, "none"), (0.999999, "none"), (0.999999, "standardize")]
)
def test_noise_that_is_written_as_a_latent_series_has_the_same_terms(share, transform):
    one, other = both(share, SHORT, transform)
    assert other.kind_of_terms == "one-step"
    np.testing.assert_allclose(other.terms["y"], one.terms["y"], atol=1e-4)


@pytest.mark.usefixtures("interpreted")
def test_its_residuals_do_not_know_their_own_values():
    _, other = both(0.95, NOISE, count=400)
    assert np.corrcoef(other.residuals(), NOISE)[0, 1] > 0.99  # Given the series, it would be 0.3.


def scale_mixture(data):
    weight = pm.Gamma("e", 1.5, 1.5, dims="time")
    pm.Normal("y", pm.Normal("mu"), tau=weight, observed=data.y, dims="time")


def outliers(data):
    spread = pm.math.constant([1.0, 5.0])[pm.Bernoulli("e", 0.2, dims="time")]
    pm.Normal("y", pm.Normal("mu"), spread, observed=data.y, dims="time")


def overdispersed(data):
    pm.Poisson("y", pm.Gamma("e", 3, pm.HalfNormal("mu"), dims="time"), observed=data.y, dims="time")


def dry(data):
    flow = pm.Normal.dist(pm.Normal("e", pm.Normal("mu"), 0.8, dims="time"), 0.6)
    pm.Censored("y", flow, lower=0, observed=data.y, dims="time")


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(
    ("block", "y", "drawn", "exact"),
    [
        (scale_mixture, 5 * SHORT, 0.3, lambda y: stats.t.logpdf(y, 3, 0.5)),
        (outliers, 3 * SHORT, 1, lambda y: np.log(stats.norm.pdf(y, 0.5, [[1], [5]]).T @ [0.8, 0.2])),
        (overdispersed, abs(6 * SHORT).round(), 4.0, lambda y: stats.nbinom.logpmf(y, 3, 1 / 3)),
        (dry, SHORT.clip(0), 0.0, lambda y: np.where(y, stats.norm.logpdf(y, 0.5), stats.norm.logcdf(-0.5))),
    ],
    ids=["student", "mixture", "negative binomial", "censored"],
)
def test_the_terms_are_the_closed_forms(block, y, drawn, exact):
    fit = at(zoo.Custom(block), y, count=2, mu=0.5, e=np.full(len(y), drawn))
    np.testing.assert_allclose(fit.terms["y"][0, 0], exact(y.dropna().to_numpy()), atol=1e-3)


def test_an_integrand_with_two_peaks_is_followed_and_a_hopeless_one_is_owned_up_to():
    def peaks(apart):
        return lambda u: [np.logaddexp(stats.norm.logpdf(u), stats.norm.logpdf(u, apart))]

    drawn = np.linspace(-2, 2, 50)
    np.testing.assert_allclose(integrated(peaks(10), drawn), np.log(2), atol=1e-3)
    with pytest.warns(zoo.DataWarning, match="could not be integrated out precisely"):
        integrated(
            lambda u: [special.log_softmax([-(u**2), 0 * u - 9], axis=0)[0] + 9 * np.sin(99 * u)], drawn
        )


def with_mean(mean):
    return lambda data: pm.Normal("y", pm.Normal("mu") + mean(data), 1, observed=data.y, dims="time")


def tied(data):
    e = pm.Normal("e", dims="time")
    pm.Potential("smooth", -(e.sum() ** 2))
    return e


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(
    "mean",
    [
        lambda data: pm.Normal("e", dims="time").cumsum(),
        lambda data: pm.Bernoulli("e", 0.02, dims="time").cumsum(),
        lambda data: pm.Bernoulli("on", 0.1) * pm.Normal("e", dims="time").cumsum(),
        lambda data: pm.Normal("e", pm.Normal("steps", dims="time").cumsum(), dims="time"),
        lambda data: pm.Normal("e", shape=len(SHORT))[data.step],
        lambda data: pm.Flat("e", dims="time"),
        tied,
    ],
    ids=["walk", "jumps", "switched", "two series", "unnamed", "flat", "potential"],
)
def test_a_series_that_cannot_be_integrated_out_is_not_compared(mean):
    fit = at(zoo.Custom(with_mean(mean)), SHORT, count=2, mu=0.0)
    assert fit.kind_of_terms == "given the latent series"
    assert not fit.model_checks()
    with pytest.raises(zoo.DataError, match="given the latent series"):
        zoo.compare({"latent": fit, "plain": at(zoo.Custom(plain), SHORT, count=2, mu=0.0, s=1.0)})


@pytest.mark.usefixtures("interpreted")
def test_an_older_file_whose_terms_knew_the_series_says_so():
    saved = dataclasses.asdict(both(0.95, SHORT)[1].spec.layout)
    assert not Layout.of(saved).knows_latent(35)
    del saved["integrable"]
    assert Layout.of(saved).knows_latent(35)


@pytest.mark.validation
def test_the_two_forms_tie_when_they_are_sampled():
    blocks = {"plain": plain, "split": split(0.95)}
    fits = {name: zoo.Custom(f).fit(NOISE, draws=3000, seed=1, progress=False) for name, f in blocks.items()}
    print(table := zoo.compare(fits))
    assert abs(table["elpd_diff"]).max() < 0.3
