"""Forecasts and synthetic records, in the data's units."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from zoo.models.periodic.fast import recursion as periodic
from zoo.models.periodic.fast.recursion import Integers, Process
from zoo.models.periodic.inputs import Design, modelled_values
from zoo.models.periodic.kernels.families import NOISE, gamma_mean, gamma_ratio
from zoo.sampling.run import Arrays
from zoo.series.record import Floats, Record

_PARTICLES = 200
_TINY = np.finfo(float).tiny
_WARM_UP = 120
_WARM_UP_FOR_A_LAG = 10


class Paths(NamedTuple):
    """Flows shaped (draw, time), and the share of their steps whose Gamma predictor was below its floor."""

    values: Floats
    floored: float


def forecast(
    design: Design, variables: Arrays, history: Record, time: pd.Index, rng: np.random.Generator
) -> Paths:
    """Continue `history` over `time`, once for each draw of `variables`."""
    process, ahead = _process(design, variables), history.calendar.seasons(time)
    return _run(design, process, _latest(design, process, history, ahead, rng), ahead, len(time), rng)


def drive(
    design: Design,
    variables: Arrays,
    time: pd.Index,
    shocks: Floats,
    rng: np.random.Generator,
    *,
    after: Record | None,
) -> Floats:
    """Turn standard normal `shocks` into flows, `after` a record or else from the seasonal means."""
    process, calendar = _process(design, variables), design.record.calendar
    reach, seasons = process.phi.shape[-1], calendar.seasons(time)
    z = np.empty((len(shocks), reach + len(time)))
    if after is not None:
        z[:, :reach] = _latest(design, process, after, seasons, rng)
    else:
        z[:, :reach] = design.means[calendar.seasons(calendar.before(time, reach))]
    with np.errstate(over="ignore", invalid="ignore"):  # The caller counts the paths that overflow.
        for t, season in enumerate(seasons):
            predictor = process.intercept[:, season] + np.vecdot(
                process.phi[:, season, ::-1], z[:, t : t + reach]
            )
            if process.gamma:
                ratio = gamma_ratio(shocks[:, t], process.noise[:, season])
                z[:, reach + t] = np.maximum(gamma_mean(predictor, process.floor[season]) * ratio, _TINY)
            else:
                z[:, reach + t] = predictor + process.noise[:, season] * shocks[:, t]
        return np.maximum(np.exp(z[:, reach:]), _TINY) if design.family == "lognormal" else z[:, reach:]


def simulate(design: Design, variables: Arrays, time: pd.Index, rng: np.random.Generator) -> Paths:
    """Draw a record over `time` for each draw of `variables`, after a warm-up from the seasonal means."""
    process, reach, calendar = _process(design, variables), design.used.shape[1], design.record.calendar
    seasons = calendar.seasons(calendar.before(time, reach + _warm_up(reach)).append(time))
    start = np.tile(design.means[seasons[:reach]], (len(process.phi), 1))
    return _run(design, process, start, seasons[reach:], len(time), rng)


def _latest(
    design: Design, process: Process, history: Record, ahead: Integers, rng: np.random.Generator
) -> Floats:
    """Return for each draw the last values of `history`, as far back as the lags reach, with gaps drawn."""
    z, reach = modelled_values(design.family, history), design.used.shape[1]
    seasons = history.calendar.seasons(history.time)
    first = _first_uncertain(design, z, np.r_[seasons, ahead])
    # The gaps before `first` are too remote to matter, and any finite value will do for them.
    window = np.arange(first - reach, len(z))
    z, seasons = np.where(window >= 0, z[window], np.nan), seasons[window]
    z[:reach] = np.where(np.isnan(z[:reach]), design.means[seasons[:reach]], z[:reach])
    start = np.tile(z[-reach:], (len(process.phi), 1))
    if (gaps := np.isnan(z)).any():
        only_at_the_end = gaps[gaps.argmax() :].all()
        periodic.fill(process, z, seasons, 1 if only_at_the_end else _PARTICLES, rng, start)
    return start


def _first_uncertain(design: Design, z: Floats, seasons: Integers) -> int:
    """Return the last position from which no step, past or future, has a lag in an earlier gap.

    The search gives up a warm-up before the last value, by when the model has forgotten its start.
    """
    gaps, first = np.isnan(z), len(z)
    limit = max(np.flatnonzero(~gaps)[-1] - _warm_up(design.used.shape[1]), 0)
    t = min(len(seasons), len(z) + design.used.shape[1]) - 1
    while t >= first:
        lagged = t - design.regressions[seasons[t]].needed
        lagged = lagged[(lagged >= limit) & (lagged < first)]
        first = lagged[gaps[lagged]].min(initial=first)
        t -= 1
    return int(first)


def _warm_up(reach: int) -> int:
    return max(_WARM_UP, _WARM_UP_FOR_A_LAG * reach)


def _process(design: Design, variables: Arrays) -> Process:
    # Numba compiles afresh for each layout of an array, and for one that is read-only.
    arrays = variables["intercept"], design.weights(variables), variables[NOISE[design.family]]
    intercept, phi, noise = (np.require(array, requirements=["C", "W"]) for array in arrays)
    return Process(intercept, phi, noise, design.floors, design.family == "gamma")


def _run(
    design: Design, process: Process, start: Floats, seasons: Integers, steps: int, rng: np.random.Generator
) -> Paths:
    values = np.empty((len(start), steps))
    floored = periodic.run(process, start, seasons, rng, values)
    if design.family == "lognormal":
        with np.errstate(over="ignore"):  # The caller counts the paths that overflow.
            np.maximum(np.exp(values, out=values), _TINY, out=values)
    return Paths(values, floored / values.size)
