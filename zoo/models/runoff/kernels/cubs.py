"""Conjugate updating and backward sampling (CUBS) for a Gamma flow, made exact by an accept step.

The backward pass maps standard normal noise to a path. The chain keeps that noise as its state, with the
density N(noise) × weight, where the weight is the joint density of flows and path over the proposal's.
"""

import math

import numpy as np

from zoo.models.runoff.fast.censoring import gamma_over_normal
from zoo.models.runoff.fast.system import Design, project
from zoo.numerics.backward import states_from
from zoo.numerics.forward import Filtered, begin, predict, update
from zoo.numerics.roots import kernel
from zoo.numerics.system import System
from zoo.series.record import Floats


@kernel
def conjugate_filter(system: System, log_flow: Floats) -> Filtered:
    """Filter a Gamma flow of shape φ = 1/V, by West, Harrison and Migon's (1985) conjugate updating.

    The forecast (f, q) of log μ is matched by 1/μ ~ Gamma(r, s), with r = 1/q and s = r exp(f). A flow y
    makes that Gamma(r + φ, s + φy), whose moments linear Bayes carries back to the state. That is the Kalman
    update for an observation of variance 1/φ, placed where it moves f by as much.
    """
    V = system.V[0, 0]
    filtered, scratch = begin(system, len(log_flow), 1)
    for t in range(len(log_flow)):
        predict(system, filtered, scratch, t)
        update(system, filtered, t, 0, np.nan, 0.0)
        if not math.isnan(log_flow[t]):
            f, q = filtered.f[t, 0], filtered.Q[t, 0]
            gain, excess = q / (q + V), math.expm1(log_flow[t] - f)
            if gain < 0.5:
                moved = math.log1p(gain * excess)
            else:  # The form above loses every digit when the flow lies far below a vague forecast.
                moved = math.log((V + q * math.exp(log_flow[t] - f)) / (q + V))
            update(system, filtered, t, 0, f + (moved / gain if gain else excess), V)
    return filtered


@kernel
def log_weight(system: System, filtered: Filtered, design: Design, noise: Floats) -> float:
    """Return log p(flows, path) − log q(path), less Σ log flow, for the path that `noise` gives."""
    shape = 1 / system.V[0, 0]
    constant = shape * math.log(shape) - shape - math.lgamma(shape) + math.log(2 * math.pi / shape) / 2
    log_mu, total = project(system.F[:, 0], states_from(filtered, noise)), 0.0
    log_flow, dry, zeros = design.log_flow, design.dry, 0
    for t in range(len(log_flow)):
        if zeros < len(dry) and dry[zeros] == t:
            total += filtered.log_density[t, 0] + gamma_over_normal(log_flow[t] - log_mu[t], 1 / shape)
            zeros += 1
        elif not math.isnan(log_flow[t]):
            error, stand_in = log_flow[t] - log_mu[t], filtered.f[t, 0] + filtered.e[t, 0] - log_mu[t]
            total += filtered.log_density[t, 0] + constant
            total += shape * (error - math.expm1(error) + stand_in**2 / 2)
    return total


@kernel
def propose(
    system: System,
    filtered: Filtered,
    design: Design,
    noise: Floats,
    weight: float,
    reach: float,
    rng: np.random.Generator,
) -> tuple[Floats, float, bool]:
    """Propose a path, and return the noise and log weight that stand afterwards, and whether they are new.

    A `reach` of 1 proposes independently. Less keeps part of the present noise, which holds up the acceptance
    rate of a long or skewed record as blocks of months would.
    """
    proposal, keep = np.empty(noise.shape), math.sqrt(1 - reach**2)
    for t in range(noise.shape[0]):
        for i in range(noise.shape[1]):
            proposal[t, i] = keep * noise[t, i] + reach * rng.standard_normal()
    proposed = log_weight(system, filtered, design, proposal)
    if math.log(rng.random()) < proposed - weight:
        return proposal, proposed, True
    return noise, weight, False
