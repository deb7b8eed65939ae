"""Coordinates for PyMC's samplers in which the posterior of each season is nearly a standard normal.

Lags are collinear, and a rotation mends that. The Gamma family needs more. Its likelihood falls off a cliff
as any mean nears zero, and in a flashy river the posterior leans on that cliff, where NUTS diverges. So its
coefficients are expressed through the means of a few anchor rows, at the corners of the cloud of lags, and
those are taken on a logarithmic scale, which puts the cliff at infinity.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import linalg

from zoo.models.periodic import anchors
from zoo.models.periodic.design import Design
from zoo.models.periodic.prior import Prior
from zoo.models.periodic.regression import Regression
from zoo.series.record import Floats

# The padding of a short season goes through sinh too, where it must be straight.
_STRAIGHT = 1e3


class _Map(NamedTuple):
    """b = `outer` g(`origin` + `inner` w), where g is sinh for Gamma and otherwise the identity."""

    outer: Floats
    origin: Floats
    inner: Floats


def whitened_normal(
    name: str, mu: TensorVariable, sigma: TensorVariable, design: Design, priors: Sequence[Prior]
) -> TensorVariable:
    """Add b ~ Normal(`mu`, `sigma`) to the enclosing model, as a function of the free variable ``w``.

    A PyMC transform cannot read `pm.Data`, and with constants every river would compile afresh. So ``w`` is
    given the distribution that the prior of b implies.
    """
    bent, terms = design.family == "gamma", len(design.coords["term"])
    pairs = zip(design.regressions, priors, strict=True)
    maps = [_padded(_anchored(r, prior) if bent else _rotated(prior), terms) for r, prior in pairs]
    outer, origin, inner = (np.array(part) for part in zip(*maps, strict=True))
    log_volume = np.linalg.slogdet(outer)[1] + np.linalg.slogdet(inner)[1]
    arrays = {"outer": outer, "origin": origin, "inner": inner, "log_volume": log_volume}
    frame = [pm.Data(label, array) for label, array in arrays.items()]

    def coefficients(w: Any, outer: Any, origin: Any, inner: Any, log_volume: Any) -> tuple[Any, Any]:
        """Return b, and log |db/dw|."""
        v = origin + times(inner, w)
        if bent:
            return times(outer, pt.sinh(v)), log_volume + pt.log(pt.cosh(v)).sum(axis=-1)
        return times(outer, v), log_volume

    def logp(w: Any, mu: Any, sigma: Any, *frame: Any) -> TensorVariable:
        b, log_jacobian = coefficients(w, *frame)
        return pm.logp(pm.Normal.dist(mu, sigma), b).sum(axis=-1) + log_jacobian

    def dist(mu: Any, sigma: Any, outer: Any, origin: Any, inner: Any, log_volume: Any, size: Any) -> Any:
        v = pt.linalg.solve(outer, pm.Normal.dist(mu, sigma), b_ndim=1)
        return pt.linalg.solve(inner, (pt.arcsinh(v) if bent else v) - origin, b_ndim=1)

    w = pm.CustomDist(
        "w",
        mu,
        sigma,
        *frame,
        dist=dist,
        logp=logp,
        support_point=lambda w, size, mu, *_: pt.zeros_like(mu),
        signature="(k),(k),(k,k),(k),(k,k),()->(k)",
        dims=("season", "term"),
    )
    return pm.Deterministic(name, coefficients(w, *frame)[0], dims=("season", "term"))


def times(matrices: TensorVariable, vectors: TensorVariable) -> TensorVariable:
    """Multiply each season's matrix by its vector. At these sizes a loop is quicker than BLAS."""
    return (matrices * vectors[..., None, :]).sum(axis=-1)


def _rotated(prior: Prior) -> _Map:
    return _Map(np.eye(len(prior.centre)), prior.centre, prior.axes)


def _anchored(regression: Regression, prior: Prior) -> _Map:
    rows, centre, covariance = anchors.choose(regression, prior)
    # The symmetric root keeps each coordinate close to one anchor, for NUTS to rescale on its own.
    variances, directions = np.linalg.eigh(covariance)
    return _Map(np.linalg.inv(rows), centre, directions * np.sqrt(variances) @ directions.T)


def _padded(season: _Map, terms: int) -> _Map:
    padding = np.eye(terms - len(season.origin))
    return _Map(
        linalg.block_diag(season.outer, padding * _STRAIGHT),
        np.pad(season.origin, (0, len(padding))),
        linalg.block_diag(season.inner, padding / _STRAIGHT),
    )
