"""The Gamma likelihood of a season and its derivatives.

With shape τ, the log-likelihood is n (τ log τ − τ − log Γ(τ)) − τ D − Σ log y. The coefficients enter only
through the misfit D = Σ (y/μ − 1 − log(y/μ)), which is half the deviance.
"""

import math
from typing import NamedTuple

import numpy as np

from zoo.compiling import njit
from zoo.numerics.logarithms import add_log
from zoo.numerics.roots import kernel, step
from zoo.series.record import Floats

# Each inner loop runs along the rows and may add them in any order, so the processor takes several at once.
_along_rows = njit(cache=True, error_model="numpy", fastmath={"reassoc"}, forceinline=True, _nrt=False)


class Rows(NamedTuple):
    """A regression, with a row of `columns` for each term, and what `compare` last found for each date.

    `ratio` is y/μ, and `gain` is the derivative of log μ in the predictor.
    """

    columns: Floats
    y: Floats
    floor: float
    predictor: Floats
    ratio: Floats
    gain: Floats


@kernel
def rows_of(X: Floats, y: Floats, floor: float) -> Rows:
    """Lay out the regression of `y` on `X`."""
    return Rows(X.T.copy(), y.copy(), floor, np.empty(len(y)), np.empty(len(y)), np.empty(len(y)))


@_along_rows
def compare(b: Floats, rows: Rows) -> None:
    """Fill in `rows` at the coefficients `b`. The functions below read them."""
    columns, y, floor, predictor, ratio, gain = rows
    for t in range(len(y)):
        predictor[t] = 0.0
    for i in range(len(b)):
        for t in range(len(y)):
            predictor[t] += columns[i, t] * b[i]
    for t in range(len(y)):
        above = floor if predictor[t] < floor else predictor[t]
        inverse, bend = 1 / above, 1 + (above - predictor[t]) * (1 / floor)  # μ is `above` over `bend`.
        ratio[t], gain[t] = y[t] * inverse * bend, inverse / bend


@step
def misfit_of(rows: Rows) -> float:
    """Return D."""
    excess, logs, product = 0.0, 0.0, 1.0
    for t in range(len(rows.ratio)):
        excess += rows.ratio[t] - 1
        logs, product = add_log(logs, product, rows.ratio[t])
    return excess - logs - math.log(product)


@_along_rows
def fill_score(rows: Rows, score: Floats) -> None:
    """Fill `score` with −∇D."""
    for i in range(len(score)):
        total = 0.0
        for t in range(len(rows.y)):
            total += (rows.ratio[t] - 1) * rows.gain[t] * rows.columns[i, t]
        score[i] = total


@_along_rows
def fill_hessian(rows: Rows, observed: bool, hessian: Floats) -> None:
    """Fill the lower triangle with ∇²D, or unless `observed` with its expectation, which IWLS takes."""
    columns, y, floor, predictor, ratio, gain = rows
    for i in range(len(hessian)):
        for j in range(i + 1):
            total = 0.0
            for t in range(len(y)):
                weight = 2 * ratio[t] - 1 if observed & (predictor[t] >= floor) else 1.0
                total += weight * (gain[t] * columns[i, t]) * (gain[t] * columns[j, t])
            hessian[i, j] = total


@kernel
def weighted_misfit(b: Floats, tau: Floats, tables: Floats, numbers: Floats) -> tuple[float, Floats, Floats]:
    """Return Σ τ D over the seasons, and its derivatives for `b` and `tau`.

    A season's table has a row for each term and then one for y. The first two rows of `numbers` hold how many
    of its columns count, and its floor.
    """
    total, d_b, d_tau, work = 0.0, np.empty(b.shape), np.empty(len(tau)), np.empty((3, tables.shape[2]))
    for s in range(len(tau)):
        n = int(numbers[0, s])
        rows = Rows(tables[s], tables[s, -1, :n], numbers[1, s], work[0, :n], work[1, :n], work[2, :n])
        compare(b[s], rows)
        fill_score(rows, d_b[s])
        d_tau[s] = misfit_of(rows)
        total += tau[s] * d_tau[s]
        for i in range(b.shape[1]):
            d_b[s, i] *= -tau[s]
    return total, d_b, d_tau
