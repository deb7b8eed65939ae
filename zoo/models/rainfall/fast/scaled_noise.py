"""The density of `collapsed` when each month's noise has a scale s_t of its own, and W_t stays as it was.

Divided by s_t, a month has the usual noise and the regressors F_t/s_t. Only the gains need finding again.
"""

from typing import Any

import numpy as np

from zoo.models.rainfall.fast.collapsed import errors, marginal_of_gains
from zoo.models.rainfall.fast.spatial import root_and_inverse
from zoo.numerics.roots import kernel
from zoo.series.record import Floats


def scaled_marginal(packed: Any, Sigma: Any, H: Any, system: Any) -> tuple[Any, Any, Any]:
    """Return the log density of w_t/s_t with θ integrated out, and its derivatives for `packed` and Σ.

    `packed` is w_t/s_t, month by month, and then each log s_t. `system` joins F and W along their second
    axis, and its first W includes the variance of the start.
    """
    total, d_packed, d_Sigma = _scaled_marginal(packed.copy(), Sigma.copy(), H.copy(), system.copy())
    return np.asarray(total), d_packed, d_Sigma


@kernel
def _scaled_marginal(
    packed: Floats, Sigma: Floats, H: Floats, system: Floats
) -> tuple[float, Floats, Floats]:
    months, (gauges, terms), size = len(system), H.shape, system.shape[2]
    w, gains = packed[:-months], _gains(system, packed[-months:], terms)
    total, d_w, d_Sigma = marginal_of_gains(w, Sigma, H, gains)

    F, A, Q = gains[..., :size], gains[..., size:-1], gains[..., -1]
    whiten = root_and_inverse(Sigma)[1]
    weighted = whiten.T @ (whiten @ H)
    b = w.reshape(months, gauges) @ (weighted @ root_and_inverse(H.T @ weighted)[1].T)
    e = errors(F, A, b, False)
    for t in range(months):
        for o in range(terms):
            e[t, o] /= Q[t, o]
    # The smoothed noise of b, and below its variance D, are those of Durbin and Koopman's smoother.
    noise, d_packed = errors(A, F, e, True), np.zeros(len(packed))
    for place in range(len(w)):
        d_packed[place] = d_w[place]
    N, NA = np.zeros((size, size)), np.empty(size)
    for t in range(months - 1, -1, -1):
        for o in range(terms - 1, -1, -1):
            D = 1 / Q[t, o] + _quadratic(N, A[t, o], NA)
            for i in range(size):
                for j in range(size):
                    N[i, j] += F[t, o, i] * (D * F[t, o, j] - NA[j]) - NA[i] * F[t, o, j]
            d_packed[len(w) + t] += 1 - D - noise[t, o] * (b[t, o] - noise[t, o])
    return total, d_packed, d_Sigma


@kernel
def _gains(system: Floats, log_scale: Floats, terms: int) -> Floats:
    """Return the scaled F, A and Q, joined along their last axis."""
    size = system.shape[2]
    gains, C, CF = np.empty((len(system), terms, 2 * size + 1)), np.zeros((size, size)), np.empty(size)
    for t in range(len(system)):
        shrink = np.exp(-log_scale[t])
        for i in range(size):
            for j in range(size):
                C[i, j] += system[t, terms + i, j]
        for o in range(terms):
            for i in range(size):
                gains[t, o, i] = system[t, o, i] * shrink
            gains[t, o, -1] = Q = 1 + _quadratic(C, gains[t, o], CF)
            for i in range(size):
                gains[t, o, size + i] = CF[i] / Q
            for i in range(size):
                for j in range(size):
                    C[i, j] -= gains[t, o, size + i] * CF[j]
    return gains


@kernel
def _quadratic(matrix: Floats, x: Floats, product: Floats) -> float:
    """Return x′ `matrix` x, and leave `matrix` x in `product`. Any further elements of `x` are ignored."""
    total = 0.0
    for i in range(len(matrix)):
        row = 0.0
        for j in range(len(matrix)):
            row += matrix[i, j] * x[j]
        product[i], total = row, total + row * x[i]
    return total
