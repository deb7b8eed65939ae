"""A spatial trend and harmonics under discounting, collapsed to one standard system that is filtered once.

Write H for the trend's regressors, whose first column is ones, Σ for the covariance of the gauges, and
H′Σ⁻¹H = R′R with R upper triangular. Then b_t = R⁻ᵀH′Σ⁻¹w_t holds all that month t says about the state, with
independent errors of variance 1. Its mean is R × the trend, plus R_11 × the harmonics in its first element.

Those products are the standard state. Block discounting commutes with the change, and their prior is
N(0, C0 I), so their W_t and the filter's gains depend on no parameter. The engine finds them once, and each
evaluation of the likelihood only applies the gains to new values of b.

A harmonic is a pair of coefficients on a cosine and a sine, which is equivalent to a rotating pair.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zoo.numerics.backward import draw_states
from zoo.numerics.forward import Filtered, kalman_filter
from zoo.numerics.harmonics import harmonic_waves
from zoo.numerics.roots import kernel, root_and_inverse
from zoo.numerics.system import System
from zoo.series.record import Floats


def waves(time: pd.Index, harmonics: int) -> Floats:
    """Return the cosine and then the sine of each harmonic, shaped (time, 2 × harmonics). January is 0."""
    return harmonic_waves(time.month - 1, 12, harmonics)


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The standard system's F, shaped (time, trend term, state), and its filter on a complete record."""

    F: Floats
    filtered: Filtered

    @classmethod
    def of(cls, waves: Floats, terms: int, discounts: tuple[float, float], C0: float) -> "Dynamics":
        """Filter a system with `terms` trend states, the level included, followed by those of `waves`."""
        months, size = len(waves), terms + waves.shape[1]
        F = np.tile(np.eye(terms, size), (months, 1, 1))
        F[:, 0, terms:] = waves
        m0, blocks = np.zeros(size), (terms, size - terms)
        system = System.of(
            F=F, V=np.ones(terms), m0=m0, C0=C0 * np.eye(size), discount=discounts, blocks=blocks
        )
        return cls(F, kalman_filter(system, np.zeros((months, terms))))

    @cached_property
    def roots(self) -> Floats:
        """A root of each W_t, which is singular under a discount of 1."""
        variances, axes = np.linalg.eigh(self.filtered.W)
        return axes * np.sqrt(variances.clip(0))[:, np.newaxis]

    @cached_property
    def system(self) -> System:
        """The system with its W_t as found, and so without discounts."""
        start, V = self.filtered.L[0], np.ones((1, self.F.shape[1]))
        return System.of(F=self.F, V=V, W=self.filtered.W, m0=np.zeros(len(start)), C0=start @ start.T)

    def scaled(self, scale: Floats) -> "Dynamics":
        """Return the system of months that are divided by the `scale` of their noise, which is a column."""
        if (scale == 1).all():
            return self
        F = self.F / scale[..., np.newaxis]
        return Dynamics(F, kalman_filter(self.system._replace(F=F), np.zeros(F.shape[:2])))

    def draw(self, b: Floats, rng: np.random.Generator) -> Floats:
        """Sample the standard state of each month backwards, given `b`."""
        return draw_standard(self.F, self.filtered, b, rng)[1:]

    def last_mean(self, b: Floats) -> Floats:
        """Return the mean of the standard state in the last month, given `b`."""
        return np.einsum("tpk,tp->k", self.filtered.A, errors(self.F, self.filtered.A, b, False))

    def between(self, first: int, end: int) -> "Dynamics":
        """Return the system of these months, whose state starts as uncertain as the earlier ones leave it."""
        spare = len(self.F) - end
        fields = (field[first : len(field) - spare] for field in self.filtered)
        return Dynamics(self.F[first:end], Filtered(*fields))

    def walk(self, first: int, rng: np.random.Generator) -> Floats:
        """Return the sums of the standard state's steps into month `first` and each later one."""
        roots = self.roots[first:]
        return np.einsum("tij,tj->ti", roots, rng.standard_normal(roots.shape[:2])).cumsum(axis=0)


@kernel
def draw_standard(F: Floats, filtered: Filtered, b: Floats, rng: np.random.Generator) -> Floats:
    """Sample the standard state backwards given `b`, with a first row for the state before any month."""
    log_density, W, f, Q, _, A, _, L, mirrors, turns = filtered
    e, m = errors(F, A, b, False), np.zeros(filtered.m.shape)
    for t in range(e.shape[0]):
        for i in range(m.shape[1]):
            m[t + 1, i] = m[t, i]
            for o in range(e.shape[1]):
                m[t + 1, i] += A[t, o, i] * e[t, o]
    return draw_states(Filtered(log_density, W, f, Q, e, A, m, L, mirrors, turns), rng)


@kernel
def errors(F: Floats, A: Floats, b: Floats, backwards: bool) -> Floats:
    """Return the one-step errors of `b` under the gains `A`, for states that start at 0 and have G = I.

    They are linear in `b`. Running `backwards` with F and A exchanged applies the transpose.
    """
    (months, terms), e, m = b.shape, np.empty(b.shape), np.zeros(F.shape[2])
    for month in range(months):
        for term in range(terms):
            t, o = (months - 1 - month, terms - 1 - term) if backwards else (month, term)
            error = b[t, o]
            for i in range(len(m)):
                error -= F[t, o, i] * m[i]
            for i in range(len(m)):
                m[i] += A[t, o, i] * error
            e[t, o] = error
    return e


def marginal(w: Any, Sigma: Any, H: Any, gains: Any) -> tuple[Any, Any, Any]:
    """Return the log density of a complete w with θ integrated out, and its derivatives for w and Σ.

    `w` is flat, month by month, and `gains` joins F, A and Q along their last axis.
    """
    total, d_w, d_Sigma = marginal_of_gains(w.copy(), Sigma.copy(), H.copy(), gains.copy())
    return np.asarray(total), d_w, d_Sigma


@kernel
def marginal_of_gains(flat: Floats, Sigma: Floats, H: Floats, gains: Floats) -> tuple[float, Floats, Floats]:
    """Return `marginal`, for compiled callers."""
    # The density is that of independent months, with the squares of b = wM exchanged for its errors'.
    (gauges, terms), months, size = H.shape, len(gains), gains.shape[2] // 2
    w, F, A, Q = flat.reshape(months, gauges), gains[..., :size], gains[..., size:-1], gains[..., -1]
    root, whiten = root_and_inverse(Sigma)
    precision = whiten.T @ whiten
    weighted = precision @ H
    M = weighted @ root_and_inverse(H.T @ weighted)[1].T
    b, pull = w @ M, w @ precision
    e = errors(F, A, b, False)

    total = 0.0
    for i in range(gauges):
        total += months * math.log(2 * math.pi * root[i, i] ** 2)
    for t in range(months):
        for o in range(terms):
            total += e[t, o] ** 2 / Q[t, o] + math.log(Q[t, o]) - b[t, o] ** 2
            e[t, o] /= Q[t, o]
    d_b = errors(A, F, e, True)
    for t in range(months):
        for o in range(terms):
            d_b[t, o] = b[t, o] - d_b[t, o]
    d_w = d_b @ M.T
    for t in range(months):
        for i in range(gauges):
            total += w[t, i] * pull[t, i]
            d_w[t, i] -= pull[t, i]

    # M moves with Σ directly, and through the Cholesky factor R, which passes on only an upper triangle.
    through_R = b.T @ d_b
    for o in range(terms):
        through_R[o, o] /= 2
        for before in range(o):
            through_R[o, before] = 0.0
    d_Sigma, direct, indirect = pull.T @ pull, (pull.T @ d_b) @ M.T, (M @ through_R) @ M.T
    for i in range(gauges):
        for j in range(gauges):
            d_Sigma[i, j] = (d_Sigma[i, j] - months * precision[i, j]) / 2 - direct[i, j] + indirect[i, j]
    return -total / 2, d_w.ravel(), d_Sigma
