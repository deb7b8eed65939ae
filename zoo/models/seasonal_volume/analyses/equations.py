"""The stock model's equations in NumPy, for many draws at once."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from zoo.models.seasonal_volume.inputs import Design
from zoo.models.seasonal_volume.model import SITE_SPREAD
from zoo.sampling.run import Arrays
from zoo.series.record import Floats


class Equations:
    """The distribution of z under each of the `draws`. Results are shaped (draw, row)."""

    def __init__(self, draws: Arrays) -> None:
        self.draws = draws

    def coefficients(self, site: int) -> Floats:
        """Return a site's intercept, weights and log sigma, shaped (draw, term, coefficient)."""
        draws = self.draws
        theta = np.column_stack([draws["intercept"], draws["weight"], np.log(draws["sigma"])])[:, None]
        if "drift" in draws:
            theta = np.hstack([theta, draws["drift"]])
        if "departure" in draws:
            size = np.full(theta.shape, SITE_SPREAD)
            size[..., 1:-1] = np.sqrt(draws["site_variance"])[:, None, None]
            theta = theta + size * draws["departure"][:, site]
        return theta

    def log_terms(self, design: Design) -> Floats:
        """Return the log likelihood of each row, times its votes."""
        terms = np.empty((len(self.draws["sigma"]), len(design.z)))
        for at, _, mu, sigma in self._by_site(design):
            terms[:, at], dry = stats.norm.logpdf(design.z[at], mu, sigma), design.z[at] <= design.floor[at]
            terms[:, at[dry]] = stats.norm.logcdf(design.floor[at[dry]], mu[:, dry], sigma[:, dry])
        return terms * design.votes

    def draw(self, design: Design, rng: np.random.Generator) -> Floats:
        """Draw z, with the error of any predictor that was filled in."""
        z = np.empty((len(self.draws["sigma"]), len(design.z)))
        for at, theta, mu, sigma in self._by_site(design):
            for i, row in enumerate(at):
                if design.doubt[row] is not None:
                    unsure = design.season[design.date[row]] @ theta[..., 1:-1] @ design.doubt[row]
                    sigma[:, i] = np.hypot(sigma[:, i], np.linalg.norm(unsure, axis=1))
            z[:, at] = rng.normal(mu, sigma)
        return np.maximum(z, design.floor)

    def _by_site(self, design: Design) -> Iterator[tuple[np.ndarray, Floats, Floats, Floats]]:
        for site in np.unique(design.site):
            at, theta = np.flatnonzero(design.site == site), self.coefficients(site)
            season, x = design.season[design.date[at]], np.insert(design.x[at], 0, 1, axis=1)
            mu = np.tensordot(theta[..., :-1], season[:, :, None] * x[:, None], ((1, 2), (1, 2)))
            yield at, theta, mu, np.exp(theta[..., -1] @ season.T)
