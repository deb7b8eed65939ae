"""Run the model forwards, as the paper writes it."""

import numpy as np

from zoo.models.runoff.fast.system import ALPHA, EFFECT, Design, Parameters
from zoo.series.record import Floats


def saturation(rain: Floats, kappa: Floats) -> tuple[Floats, Floats]:
    """Return k = 1 − exp(−κX), the share of the room that rain fills, and k/κ, which is X where κ is 0."""
    filled = -np.expm1(-kappa * rain)
    return filled, np.where(kappa > 0, filled / np.where(kappa > 0, kappa, 1.0), rain)


def draw_log_mu(design: Design, parameters: Parameters, rng: np.random.Generator) -> Floats:
    """Return a path of log μ for each draw, from its `initial` state. The rain may have a row for each."""
    rho, kappa, variance, state = parameters
    state, shock_sd = state.copy(), np.sqrt(variance @ design.loading)
    moving = np.flatnonzero(design.loading.any(axis=0))
    effect, log_mu = state[:, EFFECT].copy(), np.empty((len(rho), len(design.base)))
    for t, (base, instant) in enumerate(zip(design.base, design.instant, strict=True)):
        state[:, EFFECT] = 0.0
        state[:, moving] += shock_sd[:, moving] * rng.standard_normal((len(rho), len(moving)))
        alpha, gamma, shock = state @ base, state @ instant, state[:, EFFECT]
        # (2b) with the ceiling α + γ/κ, which is (2a) where κ is 0.
        filled, dose = saturation(design.rain[..., t], kappa)
        effect = rho * effect + gamma * dose - filled * (alpha - state[:, ALPHA] + rho * effect) + shock
        log_mu[:, t] = alpha + effect
    return log_mu


def draw_flow(family: str, log_mu: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
    """Return flows about `log_mu`, shaped (draw, time), given the `variance` of each draw's sources."""
    noise = variance[:, :1]
    with np.errstate(over="ignore", invalid="ignore"):  # The caller counts the paths that overflow.
        if family == "gamma":
            return np.exp(log_mu) * noise * rng.gamma(1 / noise, size=log_mu.shape)
        return np.exp(rng.normal(log_mu, np.sqrt(noise)))
