"""The hybrid Gibbs sampler as a `Kernel`, and the pilot run that scales its moves."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zoo.models.rainfall.analyses.effects import SPREADS
from zoo.models.rainfall.inputs import PARAMETERS, Design
from zoo.models.rainfall.kernels.options import Options, sweep_options
from zoo.models.rainfall.kernels.sweeps import Target, log_prior, sweep
from zoo.priors import Priors
from zoo.priors.packed import CENTRE
from zoo.sampling.kernel import autocorrelation_time
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

# A draw takes two sweeps if the pilot's autocorrelation time is under this, and otherwise three.
_SHORT_MEMORY = 5.0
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
    options, extra
        What the options' steps need, if there are any, and the run's draws of their vector.
    """

    target: Target
    logs: Floats
    unseen: Floats
    axes: Floats
    options: Options | None
    extra: Floats

    @classmethod
    def of(cls, design: Design, priors: Priors) -> "Guide":
        """Run a few hundred sweeps from a fixed seed, so that the same data always give the same guide."""
        rng, target = np.random.default_rng(0), Target.of(design, priors)
        now, axes = target.prior[:, CENTRE].copy(), np.eye(len(PARAMETERS)) / 3
        # Under a prior in the data's units, σ² in the typical unit has to move with β.
        offset = target.shift * math.exp(-now[0])
        now[1], axes[1, 0] = now[1] - offset, offset / 3
        w = design.complete(math.exp(now[0]), np.where(np.arange(len(design.unseen)) < design.dry, 0.0, 1.0))
        options = Options.of(design, priors) if design.sizes else None
        extra = options.start() if options else np.empty(0)
        for sweeps in _PILOT_STAGES:
            run = _run(target, options, axes, (now, extra, w), design.unseen, sweeps, 1, rng)
            logs, extras, unseen = (draws[sweeps // 4 :] for draws in run)
            axes = spread(logs)
        return cls(target, logs, unseen, axes, options, extras)


def named(design: Design, extra: Floats) -> Arrays:
    """Return the options' parameters, from their vectors along the last axis of `extra`."""
    parts = {name: extra[..., place] for name, place in design.places.items()}
    return {name: np.exp(part) if name in SPREADS else part for name, part in parts.items()}


def spread(draws: Floats) -> Floats:
    """Return a lower-triangular root of the covariance of `draws`."""
    return np.linalg.cholesky(np.cov(draws.T) + 1e-8 * np.eye(draws.shape[1]))


@dataclass(frozen=True, eq=False)
class Gibbs:
    """The sweeps as a `Kernel`."""

    design: Design
    guide: Guide

    @cached_property
    def sweeps(self) -> int:
        """How many make a draw."""
        return 3 if self.guide.options or autocorrelation_time(self.guide.logs) > _SHORT_MEMORY else 2

    def start(self, rng: np.random.Generator) -> Arrays:
        """Return a point from a widened guide, within the priors' bounds."""
        target, logs, unseen, axes, _, extra = self.guide
        start = logs.mean(axis=0) + _DISPERSION * axes @ rng.normal(size=len(axes))
        draw = rng.integers(len(logs))
        allowed = np.isfinite(log_prior(target.prior, target.shift, start))
        return {"_logs": start if allowed else logs[draw], "_w": unseen[draw], "_extra": extra[draw]}

    def advance(self, state: Arrays, steps: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Return the next `steps` states, in the data's units."""
        design, now = self.design, state["_logs"].copy()
        guide, point = (
            self.guide,
            (now, state["_extra"].copy(), design.complete(math.exp(now[0]), state["_w"])),
        )
        logs, extra, unseen = _run(
            guide.target, guide.options, guide.axes, point, design.unseen, steps, self.sweeps, rng
        )
        carried = {"_logs": logs[-1:], "_w": unseen[-1:].copy(), "_extra": extra[-1:]}
        beta, sigma2, zeta2, lam = np.exp(logs.T)
        unit = design.typical ** (1 / beta)
        unseen *= unit[:, np.newaxis]
        return {
            "beta": beta,
            "sigma2": sigma2 * unit**2,
            "zeta2": zeta2,
            "lam": lam,
            **named(design, extra),
            "w": unseen,
        } | carried, {}


def _run(
    target: Target,
    options: Options | None,
    axes: Floats,
    point: tuple[Floats, Floats, Floats],
    places: np.ndarray,
    steps: int,
    sweeps: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """Move a `point` of logs, extra parameters and w in place, and keep it after each step of some `sweeps`.

    Of w, only the `places` are kept.
    """
    now, extra, w = point
    logs, extras, unseen = (np.empty((steps, len(part))) for part in (now, extra, places))
    for step in range(steps):
        if options:
            sweep_options(target, options, axes, now, extra, w, sweeps, rng)
        else:
            sweep(target, axes, now, w, sweeps, rng)
        logs[step], extras[step], unseen[step] = now, extra, w.take(places)
    return logs, extras, unseen
