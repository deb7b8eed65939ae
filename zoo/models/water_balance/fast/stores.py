"""Three kinds of store, each of which turns two series into an outflow.

Each returns its outflow, and its content at the end of every step. Unless `slopes` is empty, it also fills
``slopes[t]`` with the derivatives of those two (rows) for the content before the step and for the two inputs
(columns). `pull_back` chains them.
"""

import math

import numpy as np

from zoo.compiling import njit
from zoo.series.record import Floats

NO_SLOPES = (0, 2, 3)


@njit(cache=True, nogil=True, error_model="numpy")
def linear(inflow: Floats, share: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Run a store that starts empty, and gives up a `share` of its water in each step."""
    outflow, content, held = np.empty(len(inflow)), np.empty(len(inflow)), 0.0
    for t in range(len(inflow)):
        water, k = held + inflow[t], share[t]
        outflow[t], held = k * water, (1 - k) * water
        content[t] = held
        if len(slopes):
            _note(slopes, t, k, k, water, 1 - k, 1 - k, -water)
    return outflow, content


@njit(cache=True, nogil=True, error_model="numpy")
def soil(water: Floats, demand: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Run GR2M's soil from half full. The `water`, the `demand` and the results are in capacities."""
    outflow, content, s = np.empty(len(water)), np.empty(len(water)), 0.5
    for t in range(len(water)):
        a, b = _tanh(water[t]), _tanh(demand[t])
        wetting = 1 / (1 + a * s)
        wet = (s + a) * wetting
        drying = 1 / (1 + b * (1 - wet))
        dry = wet * (1 - b) * drying
        kept = (1 + dry**3) ** (-1 / 3)
        outflow[t] = (water[t] + s - wet) + dry * (1 - kept)  # The overflow, and what percolates.
        if len(slopes):
            wet_s = (1 - a * a) * wetting**2
            wet_w = (1 - s * s) * wet_s
            dry_wet = (1 - b * b) * drying**2
            dry_e = -wet * (2 - wet) * dry_wet
            held = kept**4
            out_wet, held_wet = (1 - held) * dry_wet - 1, held * dry_wet
            out_s, out_w, out_e = 1 + out_wet * wet_s, 1 + out_wet * wet_w, (1 - held) * dry_e
            _note(slopes, t, out_s, out_w, out_e, held_wet * wet_s, held_wet * wet_w, held * dry_e)
        content[t] = s = dry * kept
    return outflow, content


@njit(cache=True, nogil=True, error_model="numpy")
def routing(inflow: Floats, exchange: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Run GR2M's routing store from empty. The `inflow` and the results are in capacities."""
    outflow, content, r = np.empty(len(inflow)), np.empty(len(inflow)), 0.0
    for t in range(len(inflow)):
        before, k = r + inflow[t], exchange[t]
        water = k * before
        content[t] = r = water / (1 + water)
        outflow[t] = water * r
        if len(slopes):
            held = (1 - r) ** 2
            out = 1 - held
            _note(slopes, t, out * k, out * k, out * before, held * k, held * k, held * before)
    return outflow, content


@njit(cache=True, nogil=True)
def pull_back(slopes: Floats, d_outflow: Floats) -> tuple[Floats, Floats]:
    """Turn the derivatives of anything for a store's outflow into those for its two inputs."""
    d_first, d_second, d_content = np.empty(len(slopes)), np.empty(len(slopes)), 0.0
    for t in range(len(slopes) - 1, -1, -1):
        d_first[t] = d_outflow[t] * slopes[t, 0, 1] + d_content * slopes[t, 1, 1]
        d_second[t] = d_outflow[t] * slopes[t, 0, 2] + d_content * slopes[t, 1, 2]
        d_content = d_outflow[t] * slopes[t, 0, 0] + d_content * slopes[t, 1, 0]
    return d_first, d_second


@njit(cache=True, nogil=True, error_model="numpy")
def _tanh(x: float) -> float:
    return 1 - 2 / (1 + math.exp(2 * x))  # Twice as fast as math.tanh.


@njit(cache=True, nogil=True)
def _note(slopes: Floats, t: int, *six: float) -> None:
    for column in range(3):
        slopes[t, 0, column], slopes[t, 1, column] = six[column], six[3 + column]
