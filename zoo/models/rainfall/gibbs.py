"""The hybrid Gibbs sampler as a `Kernel`, and the pilot run that scales its moves."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from zoo.models.rainfall.design import Design
from zoo.models.rainfall.prior import PARAMETERS, Prior
from zoo.models.rainfall.sweeps import Target, sweep
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

_SWEEPS_PER_DRAW = 3
_DISPERSION = 3.0
_PILOT_STAGES = (60, 80, 260)


class Guide(NamedTuple):
    """A rough picture of the posterior, from a short run. It shapes a sampler's moves, not its target.

    Attributes
    ----------
    centre, axes
        The logarithms of the parameters are about `centre` + `axes` u, for a standard normal u. `axes` is
        lower triangular, so only its first column moves β, which is the costly one.
    unseen
        The run's draws of the unseen w, shaped (draw, unseen).
    """

    centre: Floats
    axes: Floats
    unseen: Floats

    @classmethod
    def of(cls, design: Design, prior: Prior) -> "Guide":
        """Run a few hundred sweeps from a fixed seed, so that the same data always give the same guide."""
        rng, axes = np.random.default_rng(0), np.eye(len(PARAMETERS)) / 3
        unseen = np.where(np.arange(len(design.unseen)) < design.dry, 0.0, 1.0)
        target, now = Target.of(design, prior), prior.centre
        w = design.complete(math.exp(now[0]), unseen)
        for sweeps in _PILOT_STAGES:
            logs, unseen = _run(target, axes, now, w, design.unseen, sweeps, 1, rng)
            settled = logs[sweeps // 4 :]
            axes = np.linalg.cholesky(np.cov(settled.T) + 1e-8 * np.eye(len(axes)))
        return cls(settled.mean(axis=0), axes, unseen[sweeps // 4 :])


@dataclass(frozen=True, eq=False)
class Gibbs:
    """The sweeps as a `Kernel`."""

    design: Design
    prior: Prior
    guide: Guide

    def start(self, rng: np.random.Generator) -> Arrays:
        """Return a point from a widened guide."""
        centre, axes, unseen = self.guide
        return {
            "_logs": centre + _DISPERSION * axes @ rng.normal(size=len(axes)),
            "_w": unseen[rng.integers(len(unseen))],
        }

    def advance(self, state: Arrays, steps: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Return the next `steps` states, in the data's units."""
        design, now = self.design, state["_logs"].copy()
        target, w = Target.of(design, self.prior), design.complete(math.exp(now[0]), state["_w"])
        logs, unseen = _run(target, self.guide.axes, now, w, design.unseen, steps, _SWEEPS_PER_DRAW, rng)
        carried = {"_logs": logs[-1:], "_w": unseen[-1:].copy()}
        beta, sigma2, zeta2, lam = np.exp(logs.T)
        unit = design.typical ** (1 / beta)
        unseen *= unit[:, np.newaxis]
        return {
            "beta": beta,
            "sigma2": sigma2 * unit**2,
            "zeta2": zeta2,
            "lam": lam,
            "w": unseen,
        } | carried, {}


def _run(
    target: Target,
    axes: Floats,
    now: Floats,
    w: Floats,
    places: np.ndarray,
    steps: int,
    sweeps: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Move `now` and `w` in place. Keep `now`, and `w` at `places`, after each step of so many `sweeps`."""
    logs, unseen = np.empty((steps, len(now))), np.empty((steps, len(places)))
    for step in range(steps):
        sweep(target, axes, now, w, sweeps, rng)
        logs[step], unseen[step] = now, w.take(places)
    return logs, unseen
