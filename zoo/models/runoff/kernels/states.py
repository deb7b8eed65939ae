"""The states of each posterior draw, given its parameters."""

import numpy as np

from zoo.models.runoff.fast.one_step import matching_filter
from zoo.models.runoff.fast.system import EFFECT, Design, Parameters, linear_system
from zoo.models.runoff.inputs import Layout
from zoo.models.runoff.kernels.cubs import conjugate_filter
from zoo.numerics.backward import draw_states
from zoo.numerics.forward import Filtered, kalman_filter
from zoo.numerics.system import System
from zoo.sampling.run import Arrays
from zoo.series.record import Floats


def path_dims(layout: Layout) -> dict[str, tuple[str, ...]]:
    """Return the names and dimensions of what `draw_paths` returns."""
    paths = {"log_mu": True, "alpha_t": "alpha" in layout.sources, "gamma_t": "gamma" in layout.sources}
    paths["gamma_level"] = layout.variant == "e"
    return {name: ("time",) for name, varies in paths.items() if varies} | {"last_state": ("state",)}


def draw_paths(
    layout: Layout,
    design: Design,
    parameters: Parameters,
    log_mu: Floats | None,
    rng: np.random.Generator,
    log_zero: Floats | None = None,
) -> Arrays:
    """Draw the states given `log_mu` at the gauged steps, or else a lognormal flow and its `log_zero`."""
    draws, gaps = len(parameters.rho), np.isnan(design.log_flow)
    paths = {name: np.empty((draws, len(gaps))) for name in path_dims(layout)}
    paths["last_state"] = np.empty((draws, layout.size))
    level = np.broadcast_to(np.eye(layout.size)[layout.coefficients["gamma"]], design.base.shape)
    rows = {"alpha_t": design.base, "gamma_t": design.instant, "gamma_level": level}
    for draw in range(draws):
        system, seen = _system(design, parameters, draw), design.log_flow.copy()
        if log_zero is not None:
            seen[design.dry] = log_zero[draw]
        if log_mu is not None:
            system.V[:] = 0.0
            # Without shocks the initial state fixes the path, and an exact observation would divide by zero.
            seen = np.where(gaps | (layout.variant == "a"), np.nan, log_mu[draw])
        states = draw_states(kalman_filter(system, seen.reshape(-1, 1)), rng)[1:]
        for name, row in (rows | {"log_mu": system.F[:, 0]}).items():
            if name in paths:
                paths[name][draw] = np.einsum("tk,tk->t", row, states)
        paths["last_state"][draw] = _with_effect(design, system, states[-1])
    return paths


def draw_last_states(
    layout: Layout, design: Design, parameters: Parameters, rng: np.random.Generator
) -> Floats:
    """Draw the state at the end of any record, from its `forward_pass`."""
    last = rng.standard_normal(parameters.initial.shape)
    for draw, noise in enumerate(last):
        system = _system(design, parameters, draw)
        filtered = forward_pass(layout, system, design)
        last[draw] = _with_effect(design, system, filtered.m[-1] + filtered.L[-1] @ noise)
    return last


def draw_walks(
    rows: Floats, sums: Floats, first: Floats, last: Floats, sigma: float, rng: np.random.Generator
) -> Floats:
    """Draw random walks from `first` to `last`, both included, given their `sums` under each step's row."""
    k = len(first)
    F, seen = np.zeros((len(rows), k, k)), np.full((len(rows), k), np.nan)
    F[:, 0], seen[:, 0] = rows, sums
    F[-1], seen[-1] = np.eye(k), last
    system = System.of(F=F, V=np.zeros(k), W=sigma**2 * np.eye(k), m0=first, C0=np.zeros((k, k)))
    return draw_states(kalman_filter(system, seen), rng)


def forward_pass(layout: Layout, system: System, design: Design) -> Filtered:
    """Return the filter that suits the record. It is exact for a lognormal flow without zeros."""
    log_flow = design.log_flow
    if len(design.dry):
        return matching_filter(
            system, log_flow, design.dry, layout.family == "gamma", np.empty((3, len(log_flow)))
        )
    if layout.family == "gamma":
        return conjugate_filter(system, log_flow)
    return kalman_filter(system, log_flow.reshape(-1, 1))


def _system(design: Design, parameters: Parameters, draw: int) -> System:
    rho, kappa, variance, initial = (values[draw] for values in parameters)
    return linear_system(design, rho, kappa, variance, initial, np.zeros_like(initial))


def _with_effect(design: Design, system: System, state: Floats) -> Floats:
    """Return the last step's state with the whole of E in its place, to serve as an initial one."""
    whole = state.copy()
    whole[EFFECT] = (system.F[-1, 0] - design.base[-1]) @ state
    return whole
