"""The density of a complete w with θ integrated out, and its gradient. The notation is that of `dynamics`."""

import math

from zoo.models.rainfall.dynamics import errors
from zoo.models.rainfall.spatial import root_and_inverse
from zoo.series.record import Floats
from zoo.statespace.roots import kernel


@kernel
def marginal(flat: Floats, Sigma: Floats, H: Floats, gains: Floats) -> tuple[float, Floats, Floats]:
    """Return the log density of w, given `flat` month by month, and its derivatives for w and `Sigma`.

    It is that of independent months of covariance Σ, with the squares of b = wM exchanged for those of b's
    one-step errors under the filter's `gains`, which are `Dynamics.packed`.
    """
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
