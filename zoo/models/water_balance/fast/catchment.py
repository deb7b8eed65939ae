"""The whole model in Numba: from weather and one draw of the parameters to stores, flows and likelihood."""

import math

import numpy as np

from zoo.compiling import njit
from zoo.models.water_balance.fast.errors import follow
from zoo.models.water_balance.fast.stores import NO_SLOPES, linear, routing, soil
from zoo.models.water_balance.inputs import WARM_UP, WAVES, Design
from zoo.models.water_balance.model import PERSISTENCE, SPREAD, TRICKLE
from zoo.series.record import Floats

# A draw is a vector of these, in this order. A cycle takes two places, and an absent parameter is zero.
PARAMETERS = (
    *("snow_temperature", "melt_temperature", "snow_catch", "evaporation", "evaporation_cycle"),
    *("soil_capacity", "exchange", "routing_capacity", "delay", "baseflow", "recession"),
    *("bias", "bias_cycle", "sigma", "sigma_slope", "sigma_cycle", "rho", "drift"),
)
PLACES = tuple(name for name in PARAMETERS for _ in range(1 + name.endswith("_cycle")))
FIRST_OF_ERRORS = PLACES.index("bias")
STORES = ("snow", "soil", "routing", "groundwater")


@njit(cache=True, nogil=True, error_model="numpy")
def balance(draw: Floats, design: Design) -> tuple[Floats, tuple[Floats, Floats, Floats, Floats]]:
    """Return the simulated flow over its mean, and the content of `STORES` in mm, after the warm-up."""
    T_snow, T_melt, catch, evaporation, e_cos, e_sin, X1, X2, X3, delay, baseflow, recession = draw[:12]
    steps, none = len(design.rain), np.empty(NO_SLOPES)
    water, pack = design.rain / X1, np.zeros(steps)
    if design.snow:
        cold = np.exp(-design.temperature / SPREAD)
        solid = 1 - 1 / (1 + cold * math.exp(T_snow / SPREAD))
        melt, pack = linear(catch * solid * design.rain, 1 / (1 + cold * math.exp(T_melt / SPREAD)), none)
        water = (1 - solid) * water + melt / X1
    demand = design.pet * (evaporation / X1 * np.exp(cycle(e_cos, e_sin)))[design.month]
    surplus, moisture = soil(water, demand, none)
    routed, channel = routing(surplus * (X1 / X3), np.full(steps, X2), none)
    slow, ground = linear(baseflow * routed, np.full(steps, 1 - recession), none)
    flow = (1 - baseflow) * ((1 - delay) * routed[WARM_UP:] + delay * routed[WARM_UP - 1 : -1]) + slow[
        WARM_UP:
    ]
    contents = pack[WARM_UP:], X1 * moisture[WARM_UP:], X3 * channel[WARM_UP:], X3 * ground[WARM_UP:]
    return flow / flow[design.gauged].mean() + TRICKLE, contents


@njit(cache=True, nogil=True, error_model="numpy")
def compare(draw: Floats, design: Design, q: Floats, z: Floats, shocks: Floats) -> Floats:
    """Return the track of `errors.follow` for `z`, about the simulated flow `q`."""
    bias, b_cos, b_sin, sigma, slope, s_cos, s_sin, rho, drift = draw[FIRST_OF_ERRORS:]
    seasonal_bias, log_sigma = bias + cycle(b_cos, b_sin), math.log(sigma) + cycle(s_cos, s_sin)
    mu, sd = np.empty(len(q)), np.empty(len(q))
    for t in range(len(q)):
        month = design.month[WARM_UP + t]
        mu[t] = (math.exp(design.power * math.log(q[t])) - 1) / design.power + seasonal_bias[month]
        sd[t] = math.exp(log_sigma[month] + slope * 2 * (q[t] - 1) / (q[t] + 1))
    return follow(z, mu, sd, np.array([rho, drift, PERSISTENCE, design.lower]), shocks)


@njit(cache=True, nogil=True)
def track(draw: Floats, design: Design) -> Floats:
    """Return the one-step distribution and log density of each value of the design's `z`."""
    return compare(draw, design, balance(draw, design)[0], design.z, np.empty(0))


@njit(cache=True, nogil=True)
def cycle(cos: float, sin: float) -> Floats:
    """Return a yearly wave's value in each month."""
    return cos * WAVES[:, 0] + sin * WAVES[:, 1]
