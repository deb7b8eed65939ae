"""Run the autoregression forward on the transformed scale, for many draws at once.

`phi` is shaped (draw, lag) and `tau` (draw,). A state holds the latest `lag` values, newest first.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from zoo.series.record import Floats


def continue_from(state: Floats, phi: Floats, tau: Floats, steps: int, rng: np.random.Generator) -> Floats:
    """Draw `steps` further values after each `state`."""
    return drive(state, phi, tau, rng.standard_normal((steps, len(tau))).T)


def drive(state: Floats, phi: Floats, tau: Floats, shocks: Floats) -> Floats:
    """Continue each `state` under standard normal `shocks`, shaped (draw, step)."""
    order, steps = phi.shape[1], shocks.shape[1]
    z = np.empty((order + steps, len(tau)))
    z[:order] = state.T[::-1]
    np.divide(shocks.T, np.sqrt(tau), out=z[order:])
    oldest_first = np.ascontiguousarray(phi.T[::-1])
    for t in range(order, order + steps):
        z[t] += np.einsum("ld,ld->d", oldest_first, z[t - order : t])
    return z[order:].T


def draw_paths(z: Floats, phi: Floats, tau: Floats, steps: int, rng: np.random.Generator) -> Floats:
    """Draw the `steps` values that follow the record `z`, whose last values may be missing."""
    return continue_from(last_state(z, phi, tau, rng), phi, tau, steps, rng)


def last_state(z: Floats, phi: Floats, tau: Floats, rng: np.random.Generator) -> Floats:
    """Return the state at the end of the record `z`, with its missing values drawn."""
    *_, (state, covariance) = _filter(z, phi, tau)
    if covariance.any():
        variances, axes = np.linalg.eigh(covariance)
        # Observed lags make the covariance singular, and rounding can put those zeros just below zero.
        noise = np.sqrt(np.maximum(variances, 0)) * rng.standard_normal(state.shape)
        state = state + np.einsum("dij,dj->di", axes, noise)
    return state


def predictive_moments(z: Floats, phi: Floats, tau: Floats, steps: int) -> tuple[Floats, Floats]:
    """Return each draw's mean and variance of the `steps` values after `z`: (5.1) and (5.2), by recursion."""
    future = np.append(z, np.full(steps, np.nan))
    moments = [
        (state[:, 0].copy(), covariance[:, 0, 0].copy()) for state, covariance in _filter(future, phi, tau)
    ]
    means, variances = zip(*moments[-steps:], strict=True)
    return np.column_stack(means), np.column_stack(variances)


def needed_from(z: Floats, order: int) -> int:
    """Return where the last `order` values of `z` without a gap begin. A forecast needs no others."""
    return int(np.flatnonzero(sliding_window_view(~np.isnan(z), order).all(axis=1))[-1])


def _filter(z: Floats, phi: Floats, tau: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Yield the mean and covariance of the state at each step since it was last fully observed.

    `z` is one record, or one for each draw. A value that is observed after a gap tells something of the gap,
    and Gaussian conditioning carries that.
    """
    draws, order = phi.shape
    z = z[..., needed_from(np.atleast_2d(z)[0], order) :]
    state, covariance = z[..., :order][..., ::-1] * np.ones((draws, 1)), np.zeros((draws, order, order))
    yield state, covariance
    companion = companion_matrices(phi)
    for value in np.atleast_2d(z).T[order:, :, np.newaxis]:
        state = np.einsum("dij,dj->di", companion, state)
        covariance = companion @ covariance @ companion.mT
        covariance[:, 0, 0] += 1 / tau
        if not np.isnan(value).any():
            gain = covariance[:, :, 0] / covariance[:, :1, 0]
            state += gain * (value - state[:, :1])
            covariance -= gain[:, :, np.newaxis] * covariance[:, :1, :]
        yield state, covariance


def companion_matrices(phi: Floats) -> Floats:
    """Return the matrix that advances a state by one step, for each draw."""
    companion = np.tile(np.eye(phi.shape[1], k=-1), (len(phi), 1, 1))
    companion[:, 0] = phi
    return companion
