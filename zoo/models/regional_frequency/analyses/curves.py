"""The sites' flood curves under each draw, in NumPy, which needs no compiling."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from zoo.series.record import Floats

LOG2 = float(np.log(2))
# The normal's density at its median over the Gumbel's, which makes the two halves of the curve meet.
JOIN = float(np.sqrt(2 / np.pi) / LOG2)


class Curves(NamedTuple):
    """The arguments of `SplicedGEV`. Each is shaped (draw, site), or stretches to that."""

    median: Floats
    spread: Floats
    shape: Floats
    limit: Floats

    @classmethod
    def of(cls, features: Mapping[str, Floats], limit: Floats) -> "Curves":
        """Return the curves that have these `features`."""
        log_median, log_spread, log_tail = (features[f"log_{name}"] for name in ("median", "spread", "tail"))
        return cls(np.exp(log_median), np.exp(log_spread), np.exp(log_spread + log_tail), limit)

    def at(self, sites: Any) -> "Curves":
        """Return the curves of the `sites`, by their numbers."""
        return Curves(*(values[..., sites] for values in self))

    def score(self, flood: Any) -> Floats:
        """Return the standard normal value that is as rare as the `flood`, or as the limit if it is under."""
        ratio = np.maximum(flood, self.limit) / self.median
        with np.errstate(divide="ignore"):
            return np.where(ratio < 1, np.log(ratio) / self.spread, -special.ndtri(self._upper(ratio)[0]))

    def log_slope(self, flood: Any) -> Floats:
        """Return the logarithm of the derivative of the `score`."""
        flood = np.maximum(flood, self.limit)
        ratio, z = flood / self.median, self.score(flood)
        chance, bent = self._upper(ratio)
        above = np.log((2 - 2 * chance) / self.median) - bent * (1 + 1 / self.shape) + z**2 / 2
        return np.where(ratio < 1, -np.log(flood), above) - np.log(self.spread)

    def flood(self, score: Any) -> Floats:
        """Invert `score`. A flood under the limit is 0."""
        rarity = -special.log_ndtr(np.clip(score, 0, 30)) / LOG2
        above = 1 + self.spread / JOIN * np.expm1(-self.shape * np.log(rarity)) / self.shape
        flood = self.median * np.where(score < 0, np.exp(self.spread * np.minimum(score, 0)), above)
        return np.where(flood < self.limit, 0.0, flood)

    def predictive(self, chance: float) -> Floats:
        """Return for each site the flood with that `chance` of not being exceeded, over all the draws."""
        whole = self._replace(limit=np.zeros_like(self.limit))
        levels = np.log(whole.flood(special.ndtri(chance)))

        def excess(level: Floats, sites: Any) -> Floats:
            return special.ndtr(whole.at(sites.astype(int)).score(np.exp(level))).mean(axis=0) - chance

        bracket, sites = (levels.min(axis=0) - 0.01, levels.max(axis=0) + 0.01), np.arange(levels.shape[1])
        flood = np.exp(elementwise.find_root(excess, bracket, args=(sites,), tolerances={"xatol": 1e-7}).x)
        return np.where(flood < self.limit, 0.0, flood)

    def _upper(self, ratio: Floats) -> tuple[Floats, Floats]:
        """Return the GEV's chance of more than `ratio` times the median, and log(1 + ξv) there."""
        bent = np.log1p(self.shape * JOIN / self.spread * np.maximum(ratio - 1, 0))
        return np.maximum(-np.expm1(-LOG2 * np.exp(-bent / self.shape)), 1e-300), bent
