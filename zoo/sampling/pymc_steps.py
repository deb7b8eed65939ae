"""PyMC's own NUTS and Metropolis, beside the steps that PyMC chooses for any discrete variables.

`pm.sample` compiles at every call, so the step methods are driven from here, one chain after another.
"""

import time
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pymc as pm
from pymc.initial_point import make_initial_point_fn
from pymc.sampling.mcmc import assign_step_methods
from pymc.step_methods import CompoundStep
from tqdm import tqdm

from zoo.sampling.compiled import compiled, starts
from zoo.sampling.internals import aim_at
from zoo.sampling.metropolis import LearningMetropolis
from zoo.sampling.run import Arrays, Draws, Settings, stack

# PyMC's names for the statistics that are kept, and ArviZ's.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "depth": "tree_depth",
    "reached_max_treedepth": "reached_max_treedepth",
    "tree_size": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
    "accept": "acceptance_rate",
}
# A discrete variable seldom leaves a minor mode, so a chain goes on from the best of a few short runs.
_PILOTS, _PILOTS_SHARE = 5, 0.02
# A random walk over whole numbers is slow and cheap beside NUTS, so it moves several times in a sweep.
_WALKS = 5
_TRIES = 20


class _Stepper:
    """A compiled step method that begins every chain from the same untuned state.

    A step of the `kind` moves the continuous variables. The statistics and the counts are that step's alone.
    """

    def __init__(self, model: pm.Model, kind: type, **options: Any) -> None:
        continuous = model.continuous_value_vars
        steps = [kind(continuous, model=model, **options)] if continuous else []
        self.main: Any = steps[0] if steps else None
        self.start = _starts(model, {})
        self.scattered: Any = None
        if discrete := model.discrete_value_vars:
            _, chosen = assign_step_methods(model, steps)
            for method, values in chosen.items():
                repeats = _WALKS if method is pm.Metropolis else 1
                steps += [method([value], model=model) for value in values] * repeats
            # A whole number takes no jitter, and chains that begin together would hide one that is stuck.
            self.scattered = _starts(model, {model.values_to_rvs[value]: "prior" for value in discrete})
            self.log_density = model.compile_logp()
        self.step: Any = CompoundStep(steps) if discrete else steps[0]
        self.untuned = self.step.sampling_state
        outputs = model.unobserved_value_vars
        self.names = [variable.name for variable in outputs]
        self.expand = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")
        self.expand(self.step.step(self.start(0))[0])  # Numba compiles here, off the sampling clock.

    def run(self, settings: Settings, rng: np.random.Generator, bar: tqdm) -> tuple[Arrays, Arrays, int]:
        """Return a chain, its statistics, and how many leapfrog steps or proposals it took."""
        point, main = self._first_point(rng), self.main
        if self.scattered and (sweeps := int(_PILOTS_SHARE * settings.tune)):
            point = max((self._pilot(settings, sweeps, rng) for _ in range(_PILOTS)), key=self.log_density)
        self._reset(settings, rng)
        states, statistics, evaluations = [], [], 0
        for iteration in range(-settings.tune, settings.draws):
            if iteration == 0:
                self.step.stop_tuning()
            point, reports = self.step.step(point)
            stats = reports[0] if main else {}
            if main:
                evaluations += int(stats["tree_size"] if isinstance(main, pm.NUTS) else main.proposals)
            if iteration >= 0:
                states.append(dict(zip(self.names, map(np.array, self.expand(point)), strict=True)))
                statistics.append({ours: stats[key] for key, ours in _STATISTICS.items() if key in stats})
            bar.update()
        return stack(states), stack(statistics), evaluations

    def _reset(self, settings: Settings, rng: np.random.Generator) -> None:
        self.step.sampling_state = self.untuned
        if isinstance(self.main, pm.NUTS):
            aim_at(self.main, settings.target_accept)
        elif self.main:
            self.main.prepare(settings.tune, learn=settings.low_rank)
        self.step.setup_chain(rng, settings.tune, settings.draws)

    def _pilot(self, settings: Settings, sweeps: int, rng: np.random.Generator) -> Arrays:
        point = self._first_point(rng)
        self._reset(settings, rng.spawn(1)[0])
        for _ in range(sweeps):
            point = self.step.step(point)[0]
        return point

    def _first_point(self, rng: np.random.Generator) -> Arrays:
        """Return a start whose discrete variables come from their priors, if the data allow such a one."""
        for _ in range(_TRIES if self.scattered else 0):
            if np.isfinite(self.log_density(point := self.scattered(int(rng.integers(2**30))))):
                return point
        return self.start(int(rng.integers(2**30)))


def _starts(model: pm.Model, overrides: dict[Any, Any]) -> Any:
    jittered = {model.values_to_rvs[value] for value in model.continuous_value_vars}
    return make_initial_point_fn(model=model, overrides=overrides | starts(model), jitter_rvs=jittered)


def _nuts(model: pm.Model) -> _Stepper:
    return _Stepper(model, pm.NUTS)


def _metropolis(model: pm.Model) -> _Stepper:
    # Blocked, it still moves one coordinate at a time, but compiles one function for all variables.
    return _Stepper(model, LearningMetropolis, blocked=True)


def sample_steps(
    method: str, model: pm.Model, sizes: Hashable, names: Sequence[str], settings: Settings
) -> Draws:
    """Sample the variables `names` of `model` with the `method` ``"metropolis"``, or else PyMC's NUTS."""
    compiler = _metropolis if method == "metropolis" else _nuts
    with settings.progress_bar("Compiling") as bar, compiled(model, sizes, compiler) as stepper:
        bar.set_description("Sampling")
        started = time.perf_counter()
        chains = [stepper.run(settings, rng, bar) for rng in settings.generators()]
    *arrays, evaluations = zip(*chains, strict=True)
    states, statistics = (stack(list(part)) for part in arrays)
    counts = (0, sum(evaluations)) if method == "metropolis" else (sum(evaluations), 0)
    return Draws({name: states[name] for name in names}, statistics, time.perf_counter() - started, *counts)
