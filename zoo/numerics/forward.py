"""The Kalman filter.

It carries a triangular root L of each covariance and changes it only by reflections and rotations. So nothing
is inverted, no variance can turn negative, and a diffuse prior costs half the digits that it costs the usual
recursions. Zeros are skipped: a step is fastest if G is lower triangular and the noisy states come last.
"""

import math
from typing import NamedTuple

import numpy as np

from zoo.numerics.roots import absorb, at, cholesky, copy, fill, kernel, multiply, square, step
from zoo.numerics.system import System
from zoo.series.record import Floats

_LOG_2PI = math.log(2 * math.pi)


class Filtered(NamedTuple):
    """The result of filtering T steps.

    Attributes
    ----------
    log_density
        (T, p): that of each observation given all before it, and zero in a gap. Sum it for the total.
    W
        (T, k, k): the evolution variance of each step, discounting included.
    f, Q, e
        (T, p): the mean, variance and error of the forecast of each observation from all before it, those of
        its own step included. The error is NaN where the observation is missing.
    A
        (T, p, k): the adaptive coefficients, zero where the observation is missing.
    m, L
        (T + 1, k) and (T + 1, k, k): the mean of each filtered state, and a root of its covariance C = L L′.
        Row 0 is the prior.
    mirrors, turns
        The reflections and rotations, which the backward pass undoes.
    """

    log_density: Floats
    W: Floats
    f: Floats
    Q: Floats
    e: Floats
    A: Floats
    m: Floats
    L: Floats
    mirrors: Floats
    turns: Floats


class Scratch(NamedTuple):
    """Work space, and the roots of the fixed and discounted parts of W, which a later step may reuse."""

    moved: Floats
    extra: Floats
    mirrors: Floats
    fixed: Floats
    discounted: Floats


@kernel
def kalman_filter(system: System, y: Floats) -> Filtered:
    """Filter `y`, which is shaped (T, p) and has NaN in its gaps. `F` and `V` may be NaN there too.

    Examples
    --------
    >>> level = System.of(F=[1], V=1, W=[[1]], m0=[0], C0=[[2]])
    >>> kalman_filter(level, np.array([[4.0]])).m.round(12)
    array([[0.],
           [3.]])
    """
    T, p = y.shape
    filtered, scratch = begin(system, T, p)
    for t in range(T):
        predict(system, filtered, scratch, t)
        for o in range(p):
            update(system, filtered, t, o, y[t, o], system.V[at(system.V, t), o])
    return filtered


@kernel
def begin(system: System, T: int, p: int) -> tuple[Filtered, Scratch]:
    """Return a filter at time 0, for a caller that runs `predict` and `update` itself."""
    _check_shapes(system, T, p)
    k = len(system.m0)
    m, L = np.empty((T + 1, k)), np.empty((T + 1, k, k))
    for i in range(k):
        m[0, i] = system.m0[i]
    cholesky(system.C0, L[0])
    density, f, Q, e = np.empty((T, p)), np.empty((T, p)), np.empty((T, p)), np.empty((T, p))
    W, A = np.empty((T, k, k)), np.empty((T, p, k))
    return (
        Filtered(density, W, f, Q, e, A, m, L, np.empty((T, k, k + 2)), np.empty((T, p, k, 2))),
        Scratch(np.empty((k, k)), np.empty((k, k)), np.empty((k, k + 2)), np.empty((k, k)), np.empty((k, k))),
    )


@step
def predict(system: System, filtered: Filtered, scratch: Scratch, t: int) -> None:
    """Evolve the state through step `t`, which leaves its prior in row `t` + 1 of `m` and `L`."""
    G, m, root, moved = system.G[at(system.G, t)], filtered.m, filtered.L[t + 1], scratch.moved
    multiply(G, filtered.L[t], moved)
    for i in range(len(G)):
        mean = system.c[at(system.c, t), i]
        for j in range(len(G)):
            mean += G[i, j] * m[t, j]
        m[t + 1, i] = mean

    if t < len(system.W):
        cholesky(system.W[t], scratch.fixed)
    if len(system.discount):
        if discounts_afresh(filtered.e, t):
            _discount(system.discount, system.blocks, scratch)
        copy(scratch.discounted, root)
        copy(scratch.fixed, scratch.extra)
        absorb(root, scratch.extra, scratch.mirrors)
    else:
        copy(scratch.fixed, root)
    if t < len(system.W) or len(system.discount):
        square(root, filtered.W[t])
    else:
        copy(filtered.W[0], filtered.W[t])
    absorb(root, moved, filtered.mirrors[t])


@step
def update(system: System, filtered: Filtered, t: int, o: int, y: float, V: float) -> None:
    """Forecast observation `o` of step `t`, then learn that it is `y`, with error variance `V`.

    A NaN leaves the state alone, so a caller may first look at `f` and `Q`, and then call again.
    """
    F, m, root, A = system.F[at(system.F, t), o], filtered.m[t + 1], filtered.L[t + 1], filtered.A[t, o]
    k, seen = len(m), not math.isnan(y)
    f, Q, spread = 0.0, V, math.sqrt(V)
    # Rotating each column of the root into the forecast error leaves the root of the posterior.
    for j in range(k - 1, -1, -1):
        f += F[j] * m[j]
        load = A[j] = 0.0
        for i in range(j, k):
            load += F[i] * root[i, j]
        Q += load**2
        if seen:
            before, spread = spread, math.sqrt(Q)
            cos, sin = (before / spread, load / spread) if spread else (1.0, 0.0)
            filtered.turns[t, o, j, 0], filtered.turns[t, o, j, 1] = cos, sin
            for i in range(j, k):
                A[i], root[i, j] = cos * A[i] + sin * root[i, j], cos * root[i, j] - sin * A[i]
    e = y - f
    filtered.f[t, o], filtered.Q[t, o], filtered.e[t, o] = f, Q, e
    filtered.log_density[t, o] = -(_LOG_2PI + math.log(Q) + e**2 / Q) / 2 if seen else 0.0
    if seen:
        for i in range(k):
            A[i] /= spread
            m[i] += A[i] * e


@step
def discounts_afresh(e: Floats, t: int) -> bool:
    """Return whether step `t` is the first, or follows one with an observation."""
    afresh = t == 0
    for o in range(e.shape[1]):
        afresh |= not math.isnan(e[t - 1, o])
    return afresh


@step
def _discount(discount: Floats, blocks: Floats, scratch: Scratch) -> None:
    k = len(scratch.moved)
    fill(scratch.discounted, 0.0)
    for b in range(len(discount)):
        share = math.sqrt(1 / discount[b] - 1)
        for i in range(k):
            for j in range(k):
                scratch.extra[i, j] = share * blocks[b, i] * scratch.moved[i, j]
        absorb(scratch.discounted, scratch.extra, scratch.mirrors)


@kernel
def _check_shapes(system: System, T: int, p: int) -> None:
    """Refuse arrays that do not fit together, as compiled code would read past their ends."""
    F, V, G, c, W, m0, C0, discount, blocks = system
    k = len(m0)
    for rows in (len(F), len(V), len(G), len(c), len(W)):
        if rows != 1 and rows != T:
            raise ValueError("Each part of a system needs one row, or one for each step of y.")
    if F.shape[1] != p or V.shape[1] != p:
        raise ValueError("F and V need an entry for each column of y.")
    for size in F.shape[2:] + G.shape[1:] + c.shape[1:] + W.shape[1:] + C0.shape + blocks.shape[1:]:
        if size != k:
            raise ValueError("F, G, c, W, C0 and the blocks must have as many states as m0.")
    members = 0.0
    for member in blocks.flat:
        members += member
    if len(blocks) != len(discount) or members > k:
        raise ValueError("Each discount factor needs a block of its own.")
