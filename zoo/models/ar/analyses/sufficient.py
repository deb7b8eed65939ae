"""Sufficient statistics, in the basis where prior and likelihood are both diagonal."""

from typing import NamedTuple

import numpy as np

from zoo.models.ar.inputs import Design
from zoo.models.ar.model import PaperPrior
from zoo.series.record import Floats


class Sufficient(NamedTuple):
    """All that the posterior needs of the data, however long the record.

    Write Φ = μ + `basis` u. The basis turns the prior precision P into the identity and X′X into
    diag(`information`), so the two quadratic forms of the posterior become sums over the lags:

        (Φ − μ)′ P (Φ − μ) = Σ u²,      |Z − XΦ|² = `rss` + Σ `information` (u − `estimate`)².
    """

    rows: int
    rss: float
    information: Floats
    estimate: Floats
    basis: Floats

    @classmethod
    def of(cls, design: Design, prior: PaperPrior) -> "Sufficient":
        """Reduce `design`. An SVD of X avoids forming X′X, which would square its condition number."""
        root = np.linalg.inv(np.linalg.cholesky(prior.precision)).T
        left, singular, right = np.linalg.svd(design.lagged @ root, full_matrices=False)
        centred = design.residuals(prior.mu)
        projection = left.T @ centred
        rss = float(np.sum((centred - left @ projection) ** 2))
        return cls(design.rows, rss, singular**2, projection / singular, np.ascontiguousarray(root @ right.T))

    def sum_of_squares(self, u: Floats) -> Floats:
        """Return |Z − XΦ|², the paper's B(Φ), for each row of `u`."""
        return self.rss + (u - self.estimate) ** 2 @ self.information
