"""One extreme flow a year, each drawn independently from one distribution."""

import numpy as np

from zoo import distributions
from zoo.lazy import pm
from zoo.models.frequency.inputs import Design
from zoo.priors import Prior, Priors

# The name and the range of each third parameter. Beyond -1 and ±2, the density is infinite at its bound.
SHAPES = {"gev": ("shape", -1.0, 2.0), "lp3": ("skew", -2.0, 2.0)}
# Its mean and spread over reference rivers, for floods. Low flows were not studied, and get wider ones.
_USUAL = {"gev": (0.21, 0.24), "lp3": (-0.12, 0.45)}
_WIDE = {"gev": (0.0, 0.35), "lp3": (0.0, 0.8)}


def default_priors(design: Design, *, extreme: str | None, flat: bool) -> dict[str, Prior]:
    """Return priors that leave the size of the flows to the record, and hold the shape to that of rivers."""
    centre, spread = design.centre, design.spread
    width, sd = 1e4 if flat else 1.0, design.x.std(axis=0)  # At that width, a normal is as good as flat.
    priors = {
        "location": Prior("Normal", mu=centre, sigma=3 * spread * width),
        "scale": Prior("Jeffreys") if flat else Prior("LogNormal", mu=np.log(spread), sigma=1),
    }
    if design.distribution in SHAPES:
        name, lower, upper = SHAPES[design.distribution]
        mu, sigma = (_USUAL if extreme == "max" else _WIDE)[design.distribution]
        size = (mu - lower) * (upper - mu) / sigma**2 - 1  # α + β, for a Beta with that mean and spread
        alpha, beta = (1, 1) if flat else size * np.array([mu - lower, upper - mu]) / (upper - lower)
        priors[name] = lower + (upper - lower) * Prior("Beta", alpha=alpha, beta=beta)
    if "location" in design.varying:
        priors["location_slope"] = Prior("Normal", mu=0, sigma=0.5 * spread * width / sd)
    if "scale" in design.varying:
        priors["scale_slope"] = Prior("Normal", mu=0, sigma=0.25 * width / sd)
    if design.has_zeros:
        priors["chance_zero"] = Prior("Beta", alpha=1, beta=1)
    return priors


def model(design: Design, coords: dict, priors: Priors) -> "pm.Model":
    """Return the distribution of a year's extreme, and what is known of each year."""
    with pm.Model(coords=coords) as frequency:
        # These are of the flow in the GEV and the Gumbel, and of its natural logarithm in the others.
        location, scale = priors["location"].to_pymc("location"), priors["scale"].to_pymc("scale")

        if design.varying:
            x = pm.Data("x", design.x, dims=("time", "driver"))  # each driver, less its mean
        if "location" in design.varying:
            location += x @ priors["location_slope"].to_pymc("location_slope", dims="driver")
        if "scale" in design.varying:
            scale *= pm.math.exp(x @ priors["scale_slope"].to_pymc("scale_slope", dims="driver"))

        match design.distribution:
            case "gev":
                flow = distributions.GEV.dist(location, scale, priors["shape"].to_pymc("shape"))
            case "gumbel":
                flow = pm.Gumbel.dist(location, scale)
            case "lp3":
                flow = distributions.LogPearson3.dist(location, scale, priors["skew"].to_pymc("skew"))
            case "lognormal":
                flow = pm.LogNormal.dist(location, scale)
            case "weibull":
                flow = pm.Weibull.dist(alpha=1 / scale, beta=pm.math.exp(location))

        # An expert's view of a quantile multiplies the other priors. It is of the record's last year.
        for chance, name in design.expert:
            level = pm.math.flatten(pm.icdf(flow, chance))[-1]
            pm.Potential(name, pm.logp(priors[name].dist(name), level))

        # An exact value has its density. Any other year has F(upper) − F(lower).
        lower, upper = (pm.Data(name, getattr(design, name), dims="time") for name in ("lower", "upper"))
        dry = priors["chance_zero"].to_pymc("chance_zero") if design.has_zeros else 0.0
        recorded = pm.Data("recorded", design.recorded, dims="time")
        distributions.Bounded("y", flow, lower, upper, dry, observed=recorded, dims="time")
    return frequency
