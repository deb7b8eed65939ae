"""Present the steps as a `Kernel`."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from zoo.models.runoff.fast.system import Design, Parameters, project
from zoo.models.runoff.inputs import Layout, typical
from zoo.models.runoff.kernels.cubs import log_weight, propose
from zoo.models.runoff.kernels.static import Position, PriorArrays, Target, evaluate, slice_step
from zoo.models.runoff.kernels.zeros import leap
from zoo.numerics.backward import draw_states, states_from
from zoo.numerics.roots import kernel
from zoo.priors import Priors
from zoo.sampling.kernel import autocorrelation_time
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

_DISPERSION = 2.0
_SLICES = 2
_MOST_PROPOSALS = 12
_PILOT_STEPS = 100, 400
# A draw takes enough sweeps to bring the pilot's autocorrelation time down to this.
_MEMORY, _MOST_SWEEPS = 3.0, 5


class Reference:
    """Slice steps for the static parameters, then CUBS or forward filtering and backward sampling.

    Short pilot runs tune it once, so the chains that follow are plain Markov chains.
    """

    def __init__(self, layout: Layout, design: Design, priors: Priors) -> None:
        self.layout, self.typical_rain = layout, typical(design.rain)
        self.noise_shape = len(design.rain) + 1, layout.size
        prior = PriorArrays.of(layout, priors, self.typical_rain)
        depth = np.ones(len(design.dry))
        self.target = Target(design, prior, layout.family == "gamma", *_laplace(design, prior, depth), depth)
        rng = np.random.default_rng(0)
        # The more the weights of independent proposals vary, the shorter and more numerous the moves must be.
        spread = self._weight_spread(rng) if self.target.gamma else 0.0
        self.reach, self.proposals = 1 / max(spread, 0.5), 2 + int(min(spread**2, _MOST_PROPOSALS))
        self.sweeps = 1
        for steps in _PILOT_STEPS:
            self.target, memory = self._refined(steps, rng)
        self.sweeps = int(np.clip(round(memory / _MEMORY), 1, _MOST_SWEEPS))

    def start(self, rng: np.random.Generator) -> Arrays:
        """Return a point from a widened guess at the posterior."""
        u = _DISPERSION * rng.standard_normal(len(self.target.centre))
        noise, depth = rng.standard_normal(self.noise_shape), self.target.depth
        return {"_u": u, "_noise": noise, "_depth": depth + rng.normal(0, 0.5, len(depth))}

    def advance(self, state: Arrays, steps: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Return the next `steps` states."""
        shapes = self.target.centre.shape, (), (), (len(self.layout.sources),), (self.layout.size,)
        paths = (self.noise_shape[0] - 1,), self.target.depth.shape
        trace = Trace(*(np.empty((steps, *shape)) for shape in (*shapes, *paths, ())))
        moves = self.reach, self.proposals, self.sweeps
        target = self.target._replace(depth=state["_depth"])
        noise, depth = _run(target, state["_u"], state["_noise"], *moves, rng, trace)
        named = self.layout.name(Parameters(*trace[1:5]), self.typical_rain)
        carried = {"log_mu": trace.log_mu, "_u": trace.u, "_noise": noise[None], "_depth": depth[None]}
        if self.layout.keeps_zeros:
            carried["log_zero"] = trace.log_zero
        return named | carried, {"acceptance_rate": trace.accepted}

    def _weight_spread(self, rng: np.random.Generator) -> float:
        noises = rng.standard_normal((40, *self.noise_shape))
        centre = evaluate(self.target, np.zeros_like(self.target.centre), noises[0])
        return float(
            np.std(
                [log_weight(centre.system, centre.filtered, self.target.design, noise) for noise in noises]
            )
        )

    def _refined(self, steps: int, rng: np.random.Generator) -> tuple[Target, float]:
        """Move the guess to the moments of a pilot run, which sees the long tails that the mode hides.

        Also return the run's longest autocorrelation time.
        """
        centre, axes = self.target.centre, self.target.axes
        start = self.start(rng) | {"_u": np.zeros_like(centre)}
        run = self.advance(start, steps, rng)[0]
        u = run["_u"][steps // 10 :]
        root = np.linalg.cholesky(np.cov(u.T) + 0.05 * np.eye(len(centre)))
        memory = autocorrelation_time(
            np.column_stack([run[name] for name in self.layout.variables])[-len(u) :]
        )
        centre, depth = centre + axes @ u.mean(axis=0), run["_depth"][-1]
        return self.target._replace(centre=centre, axes=axes @ root, depth=depth), memory


class Trace(NamedTuple):
    """A row for each step: the coordinates, the fields of `Parameters`, the paths and the share accepted."""

    u: Floats
    rho: Floats
    kappa: Floats
    variance: Floats
    initial: Floats
    log_mu: Floats
    log_zero: Floats
    accepted: Floats


def _laplace(design: Design, prior: PriorArrays, depth: Floats) -> tuple[Floats, Floats]:
    """Return the mode and a root of the covariance of the point, as if the flow were lognormal."""
    size = 1 + len(prior.positive)
    rough = np.zeros(size)
    rough[1] = math.log(np.nanvar(design.log_flow) / 4)
    if len(prior.positive) > len(design.loading):
        rough[-1] = math.log(0.3 / typical(design.rain))
    target, unused = Target(design, prior, False, rough, np.eye(size), depth), np.empty((0, 0))

    def cost(u: Floats) -> float:
        position = evaluate(target, np.array(u), unused)
        return -(position.log_prior + position.log_weight)

    simplex = np.eye(size + 1, size)
    mode = optimize.fmin(cost, simplex[-1], xtol=0.01, ftol=0.01, disp=False, initial_simplex=simplex)
    with np.errstate(invalid="ignore"):  # A flow without noise has its mode on the edge of the prior.
        hessian = optimize.approx_fprime(mode, lambda u: optimize.approx_fprime(u, cost, 0.01), 0.01)
    curvatures, directions = np.linalg.eigh(np.nan_to_num(hessian, posinf=0.0, neginf=0.0))
    return rough + mode, np.ascontiguousarray(directions / np.sqrt(np.maximum(curvatures, 0.1)))


@kernel
def _run(
    target: Target,
    u: Floats,
    noise: Floats,
    reach: float,
    proposals: int,
    sweeps: int,
    rng: np.random.Generator,
    trace: Trace,
) -> tuple[Floats, Floats]:
    """Fill `trace`, and return the last `noise` and depths."""
    now = evaluate(target, u, noise)
    for sweep in range(sweeps * len(trace.u)):
        step = sweep // sweeps
        for _ in range(_SLICES):
            if len(target.depth):
                target, now = leap(target, now, noise, rng)
            now = slice_step(target, now, noise, rng)
        u, rho, kappa, variance, log_prior, weight, log_flow, system, filtered = now
        if target.gamma:
            moves = 0
            if len(target.depth):
                # A dry record leaves the shape vague, so the moves follow it. This spread is the weights'.
                spread = math.sqrt(variance[0] * (np.isfinite(log_flow).sum() - len(target.depth)) / 2)
                reach, proposals = 1.7 / spread, 2 + int(min(spread**2 / 2, _MOST_PROPOSALS))
            for _ in range(proposals):
                # A varied reach also serves the parts of the posterior that the centre does not resemble.
                length = min(reach * (0.2 + 1.3 * rng.random()), 1.0)
                noise, weight, moved = propose(system, filtered, target.design, noise, weight, length, rng)
                moves += moved
            now = Position(u, rho, kappa, variance, log_prior, weight, log_flow, system, filtered)
            states, trace.accepted[step] = states_from(filtered, noise), moves / proposals
        else:
            states, trace.accepted[step] = draw_states(filtered, rng), 1.0
        trace.rho[step], trace.kappa[step] = rho, kappa
        _store(u, trace.u[step])
        _store(variance, trace.variance[step])
        _store(states[0], trace.initial[step])
        _store(project(system.F[:, 0], states), trace.log_mu[step])
        for i, t in enumerate(target.design.dry):
            trace.log_zero[step, i] = log_flow[t]
    return noise, target.depth


@kernel
def _store(values: Floats, row: Floats) -> None:
    """Copy `values`. Numba's own slice assignment takes seconds to compile."""
    for i in range(len(values)):
        row[i] = values[i]
