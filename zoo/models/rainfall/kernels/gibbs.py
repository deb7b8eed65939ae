"""The hybrid Gibbs sampler as a `Kernel`, and the pilot run that scales its moves."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from zoo.models.rainfall.inputs import PARAMETERS, Design
from zoo.models.rainfall.kernels.sweeps import Target, log_prior, sweep
from zoo.priors import Priors
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

_SWEEPS_PER_DRAW = 3
_DISPERSION = 3.0
_PILOT_STAGES = (60, 80, 260)


class Guide(NamedTuple):
    """A rough picture of the posterior, from a short run. It shapes a sampler's moves, not its target.

    Attributes
    ----------
    logs, unseen
        The run's draws of the parameters' logarithms and of the unseen w, one to a row.
    axes
        A root of the covariance of `logs`. It is lower triangular, so only its first column moves β, which
        is the costly one.
    """

    target: Target
    logs: Floats
    unseen: Floats
    axes: Floats

    @classmethod
    def of(cls, design: Design, priors: Priors) -> "Guide":
        """Run a few hundred sweeps from a fixed seed, so that the same data always give the same guide."""
        rng, target = np.random.default_rng(0), Target.of(design, priors)
        now, axes = target.prior[:, 2].copy(), np.eye(len(PARAMETERS)) / 3
        # Under a prior in the data's units, σ² in the typical unit has to move with β.
        offset = target.shift * math.exp(-now[0])
        now[1], axes[1, 0] = now[1] - offset, offset / 3
        w = design.complete(math.exp(now[0]), np.where(np.arange(len(design.unseen)) < design.dry, 0.0, 1.0))
        for sweeps in _PILOT_STAGES:
            logs, unseen = _run(target, axes, now, w, design.unseen, sweeps, 1, rng)
            axes = spread(logs[sweeps // 4 :])
        return cls(target, logs[sweeps // 4 :], unseen[sweeps // 4 :], axes)


def spread(draws: Floats) -> Floats:
    """Return a lower-triangular root of the covariance of `draws`."""
    return np.linalg.cholesky(np.cov(draws.T) + 1e-8 * np.eye(draws.shape[1]))


@dataclass(frozen=True, eq=False)
class Gibbs:
    """The sweeps as a `Kernel`."""

    design: Design
    guide: Guide

    def start(self, rng: np.random.Generator) -> Arrays:
        """Return a point from a widened guide, within the priors' bounds."""
        target, logs, unseen, axes = self.guide
        start = logs.mean(axis=0) + _DISPERSION * axes @ rng.normal(size=len(axes))
        draw = rng.integers(len(logs))
        allowed = np.isfinite(log_prior(target.prior, target.shift, start))
        return {"_logs": start if allowed else logs[draw], "_w": unseen[draw]}

    def advance(self, state: Arrays, steps: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Return the next `steps` states, in the data's units."""
        design, now = self.design, state["_logs"].copy()
        target, w = self.guide.target, design.complete(math.exp(now[0]), state["_w"])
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
