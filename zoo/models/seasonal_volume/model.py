"""A regression of the water that is still to come, whose coefficients are shared between dates and sites."""

import numpy as np

from zoo import distributions
from zoo.lazy import pm
from zoo.models.seasonal_volume.inputs import Design
from zoo.priors import Prior, Priors

# How far a site's intercept and its log sigma may lie from those of all the sites.
SITE_SPREAD = 0.3


def default_priors(predictors: int, *, dates: bool, sites: bool) -> dict[str, Prior]:
    """Return priors under which the predictors share out one total effect, however many they are."""
    p = predictors
    priors = {
        "intercept": Prior("Normal", mu=0, sigma=1),
        "mean_weight": Prior("Normal", mu=0.5 / p, sigma=0.5 / p),
        "weight_variance": Prior("InverseGamma", alpha=1, beta=0.4**2 / p),
        "sigma": Prior("LogNormal", mu=np.log(0.5), sigma=0.7),
    }
    if dates:
        priors["drift"] = Prior("Normal", mu=0, sigma=np.r_[0.5, np.full(p, 0.5 / np.sqrt(p)), 0.5])
    if sites:
        priors["site_variance"] = Prior("InverseGamma", alpha=1, beta=0.2**2 / p)
    return priors


def model(design: Design, coords: dict, priors: Priors) -> "pm.Model":
    """Return the distribution of z, the standardised root of the volume that is still to come."""
    with pm.Model(coords=coords) as volume:
        # Stations that measure much the same thing get much the same weight, unless the record objects.
        mean_weight = priors["mean_weight"].to_pymc("mean_weight")
        weight_variance = priors["weight_variance"].to_pymc("weight_variance")
        weight = pm.Normal("weight", mean_weight, pm.math.sqrt(weight_variance), dims="predictor")
        intercept, sigma = priors["intercept"].to_pymc("intercept"), priors["sigma"].to_pymc("sigma")

        # All the coefficients, with an axis for the site and one for the issue date.
        theta = pm.math.concatenate([[intercept], weight, [pm.math.log(sigma)]])[None, None]

        # Each follows a parabola through the season: `season` holds 1, u and u² − 1/3 for u from -1 to 1.
        season = pm.Data("season", design.season, dims=("issued", "term"))
        if "drift" in priors:
            theta += season[:, 1:] @ priors["drift"].to_pymc("drift", dims=("bend", "coefficient"))

        # Each site departs from that by a parabola of its own.
        if "site_variance" in priors:
            site_sd = pm.math.sqrt(priors["site_variance"].to_pymc("site_variance"))
            size = pm.math.concatenate([[SITE_SPREAD], site_sd * pm.math.ones_like(weight), [SITE_SPREAD]])
            theta += season @ (size * pm.Normal("departure", dims=("site", "term", "coefficient")))

        # A row is one site, issue date and year.
        site, date = pm.Data("site_of", design.site, dims="row"), pm.Data("date_of", design.date, dims="row")
        theta, x = theta[site, date], pm.Data("x", design.x, dims=("row", "predictor"))
        mu = theta[:, 0] + (theta[:, 1:-1] * x).sum(axis=1)
        root = pm.Normal.dist(mu, pm.math.exp(theta[:, -1]))

        # At the floor no more water comes. Close issue dates repeat one error, so their rows share a vote.
        floor, votes = pm.Data("floor", design.floor, dims="row"), pm.Data("votes", design.votes, dims="row")
        root = pm.Censored.dist(root, lower=floor, upper=None)
        distributions.Weighted("z", root, votes, observed=pm.Data("Z", design.z, dims="row"), dims="row")
    return volume
