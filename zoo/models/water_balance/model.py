"""The water balance. The equations are numbered as in ``docs/water_balance.md``."""

from typing import Any

import numpy as np
from scipy.special import logit

from zoo import distributions
from zoo.lazy import pm
from zoo.models.water_balance.inputs import WARM_UP, WAVES, Design
from zoo.priors import Prior, Priors

# Depths are in mm and temperatures in °C. The errors' priors hold for the flow over its mean.
SNOW = {
    "snow_temperature": Prior("Normal", mu=0, sigma=2.5),
    "melt_temperature": Prior("Normal", mu=3, sigma=2.5),
    "snow_catch": Prior("LogNormal", mu=0.2, sigma=0.3),  # Gauges miss some snow, and stand low.
}
BALANCE = {
    "evaporation": Prior("LogNormal", mu=0, sigma=0.4),
    "evaporation_cycle": Prior("Normal", mu=0, sigma=0.4),
    "soil_capacity": Prior("LogNormal", mu=np.log(300), sigma=0.7),
    # Above 1 the routing store would feed itself and mimic the groundwater, which gives a second mode.
    "exchange": Prior("LogitNormal", mu=logit(0.7), sigma=1),
    "routing_capacity": Prior("LogNormal", mu=np.log(50), sigma=0.8),
    "delay": Prior("LogitNormal", mu=logit(0.15), sigma=0.8),
    "baseflow": Prior("LogitNormal", mu=logit(0.15), sigma=0.8),
    "recession": Prior("LogitNormal", mu=logit(0.88), sigma=0.7),
}
# Each error model adds these to the one before it.
ERRORS = {
    "normal": {"sigma": Prior("LogNormal", mu=np.log(0.4), sigma=0.8)},
    "transformed": {
        "bias": Prior("Normal", mu=0, sigma=0.5),
        "bias_cycle": Prior("Normal", mu=0, sigma=0.3),
        "sigma_slope": Prior("Normal", mu=0.3, sigma=0.4),
        "sigma_cycle": Prior("Normal", mu=0, sigma=0.3),
    },
    "autocorrelated": {"rho": Prior("LogitNormal", mu=logit(0.35), sigma=0.8)},
    "drifting": {"drift": Prior("LogNormal", mu=np.log(0.2), sigma=0.7)},
}
# The degrees over which snow turns to rain: many, as a month has warm days and a basin has cold heights.
SPREAD = 2.7
# The share of the slow error that is left after a month: half is left after eight years.
PERSISTENCE = 0.5 ** (1 / 96)
# The power of a flow has no slope at zero.
TRICKLE = 1e-9


def model(design: Design, coords: dict[str, Any], priors: Priors) -> "pm.Model":
    """Return (1) to (8): GR2M with snow and groundwater, and errors with a quick part and a slow one."""

    def parameter(name: str, **dims: str) -> Any:
        """Add a parameter. A simpler error model lacks some, and they are then zero."""
        return priors[name].to_pymc(name, **dims) if name in priors else np.zeros(2 if dims else ())

    with pm.Model(coords=coords) as water_balance:
        P = pm.Data("P", design.rain, dims="month")  # the months of the warm-up, and then the record's
        E0 = pm.Data("E0", design.pet, dims="month")
        C = pm.Data("C", WAVES[design.month], dims=("month", "wave"))  # the cosine and sine of the season
        t = pm.Data("t", design.gauged, dims="time")  # the record's months that have a flow
        Z = pm.Data("Z", design.z[design.gauged], dims="time")  # (5): that flow, transformed

        W = P  # the water that reaches the soil
        if design.snow:  # (1)
            T = pm.Data("T", design.temperature, dims="month")
            solid = pm.math.sigmoid((parameter("snow_temperature") - T) / SPREAD)
            melting = pm.math.sigmoid((T - parameter("melt_temperature")) / SPREAD)
            W = (1 - solid) * P + distributions.linear_store(parameter("snow_catch") * solid * P, melting)
        E = E0 * parameter("evaporation") * pm.math.exp(C @ parameter("evaporation_cycle", dims="wave"))
        surplus = distributions.soil_store(W, E, parameter("soil_capacity"))  # (2)
        R = distributions.routing_store(surplus, parameter("exchange"), parameter("routing_capacity"))  # (3)

        delay, baseflow, recession = parameter("delay"), parameter("baseflow"), parameter("recession")
        quick = (1 - delay) * R[WARM_UP:] + delay * R[WARM_UP - 1 : -1]
        Q = (1 - baseflow) * quick + distributions.linear_store(baseflow * R, 1 - recession)[WARM_UP:]  # (4)
        q, C = Q / Q[t].mean() + TRICKLE, C[WARM_UP:]  # Both flows are over their means, so any unit serves.

        bias = parameter("bias") + C @ parameter("bias_cycle", dims="wave")
        mu = (q**design.power - 1) / design.power + bias  # (6)
        size = parameter("sigma_slope") * 2 * (q - 1) / (q + 1) + C @ parameter("sigma_cycle", dims="wave")
        sigma = parameter("sigma") * pm.math.exp(size)  # (7)
        rho, drift, dry = parameter("rho"), parameter("drift"), design.lower
        # (8). With pm.Normal("z", mu[t], sigma[t], ...), the errors would be independent and uncensored.
        distributions.CensoredAR("z", mu, sigma, rho, drift, PERSISTENCE, dry, t, observed=Z, dims="time")
    return water_balance
