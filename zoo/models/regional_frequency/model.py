"""Each site has a flood curve of its own, which is like those of its neighbours, and they share storms."""

import numpy as np

from zoo import distributions
from zoo.lazy import pm
from zoo.models.regional_frequency.inputs import Design
from zoo.priors import Prior, Priors

# What sets a site's curve: its median flood, their spread, and the GEV's shape over that spread.
FEATURES = ("log_median", "log_spread", "log_tail")
# A flood usually grows as the area to this power.
EXPONENT = 0.8
# Two sites this many km apart have a nearness of 1/e. A region can hardly tell it from the size of `smooth`.
REACH = 500.0


def default_priors(design: Design) -> dict[str, Prior]:
    """Return priors, a number for each feature, that leave the floods' size to the records."""
    others = design.x.shape[1] - 1  # the descriptors besides the area
    return {
        "usual": Prior("Normal", mu=[design.centre, -0.5, -1.5], sigma=[2, 0.7, 0.6]),
        "slope": Prior(
            "Normal",
            mu=np.c_[[EXPONENT, 0, 0], np.zeros((3, others))],
            sigma=np.c_[[0.5, 0.1, 0.15], np.outer([0.5, 0.2, 0.2], np.ones(others))],
        ),
        "wetness_slope": Prior("Normal", mu=-0.2, sigma=0.2),
        "smooth": Prior("Gamma", alpha=3, beta=3 / np.array([0.9, 0.4, 0.6])),
        "local": Prior("Gamma", alpha=3, beta=3 / np.array([0.2, 0.12, 0.25])),
        "storm_reach": Prior("LogNormal", mu=np.log(300), sigma=1),
    }


def model(design: Design, coords: dict, priors: Priors) -> "pm.Model":
    """Return how the curves vary across the region, and each recorded flood given a neighbour's."""
    with pm.Model(coords=coords) as region:
        x = pm.Data("x", design.x, dims=("site", "descriptor"))  # the log area first, each less its mean
        usual = priors["usual"].to_pymc("usual", dims="feature")
        slope = priors["slope"].to_pymc("slope", dims=("feature", "descriptor"))
        # A site departs from that regression by a part that its neighbours share, and by a part of its own.
        smooth, local = (priors[name].to_pymc(name, dims="feature") for name in ("smooth", "local"))
        nearness = pm.Data("nearness", np.exp(-design.distance / REACH))

        def across_sites(name: str, shift: float = 0.0) -> "pm.MvNormal":
            f = FEATURES.index(name)
            covariance = smooth[f] ** 2 * nearness + local[f] ** 2 * np.eye(len(design.x))
            return pm.MvNormal(name, usual[f] + x @ slope[f] + shift, covariance, dims="site")

        log_median = across_sites("log_median")
        # A basin whose floods are large for its area has steadier ones.
        wetness = log_median - pm.Data("centre", design.centre) - EXPONENT * x[:, 0]
        log_spread = across_sites("log_spread", priors["wetness_slope"].to_pymc("wetness_slope") * wetness)
        log_shape = log_spread + across_sites("log_tail")

        gauge, flood, limit, neighbour, apart = (
            pm.Data(name, getattr(design, name), dims="observation")
            for name in ("gauge", "flood", "limit", "neighbour", "apart")
        )
        curve = [pm.math.exp(feature)[gauge] for feature in (log_median, log_spread, log_shape)]

        # A flood's normal score follows that of a neighbour in the same year, and more so if it is close.
        score = distributions.SplicedGEV.score(pm.math.maximum(flood, limit), *curve)
        rho = pm.math.exp(-pm.math.sqrt(apart / priors["storm_reach"].to_pymc("storm_reach")))
        mean, sd = rho * score[neighbour], pm.math.sqrt(1 - rho**2)
        distributions.SplicedGEV("y", *curve, mean, sd, limit, observed=flood, dims="observation")
    return region
