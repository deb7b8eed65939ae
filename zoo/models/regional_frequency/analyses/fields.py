"""The features across the region: their prior draws, their values at new sites, and a gauge's oddness."""

import zlib

import numpy as np
import pandas as pd

from zoo.errors import warn
from zoo.geography import sphere
from zoo.geography.network import read_positions
from zoo.models.regional_frequency.inputs import Region
from zoo.models.regional_frequency.model import EXPONENT, FEATURES, REACH
from zoo.models.regional_frequency.sites import standardised
from zoo.sampling.run import Arrays
from zoo.series.calendar import list_labels
from zoo.series.record import Floats


class Fields:
    """The covariances of all the `draws`, which share the eigenvectors of the gauges' nearness."""

    def __init__(self, region: Region, draws: Arrays) -> None:
        self.region, self.draws = region, dict(draws)
        sizes, self.modes = np.linalg.eigh(np.exp(-region.distance / REACH))
        self.smooth, self.local = (draws[name].T[..., np.newaxis] ** 2 for name in ("smooth", "local"))
        self.variances = self.smooth * sizes.clip(0) + self.local  # (feature, draw, mode)

    def from_prior(self, rng: np.random.Generator) -> Arrays:
        """Draw the features of the gauges."""
        found: Arrays = {}
        for f, name in enumerate(FEATURES):
            departures = rng.normal(0, np.sqrt(self.variances[f])) @ self.modes.T
            found[name] = self._mean(f, self.region.design.x, found) + departures
        return found

    def kriged(self, sites: pd.DataFrame, seed: int) -> Arrays:
        """Draw the features of each of the `sites` given the gauges', and not given each other's."""
        gauges, found = self.region.descriptors, dict[str, Floats]()
        x, distance = (
            standardised(sites, gauges),
            sphere.distances(read_positions(sites), read_positions(gauges)),
        )
        nearness = np.exp(-distance / REACH) @ self.modes
        # Each site has its own stream, so its draws do not depend on which others are asked for.
        streams = [np.random.default_rng([seed, zlib.crc32(site.encode())]) for site in sites.index]
        for f, name in enumerate(FEATURES):
            weights = self.smooth[f] / self.variances[f]
            mean = self._mean(f, x.to_numpy(), found) + (weights * self._departures(f)) @ nearness.T
            variance = self.smooth[f] * (1 - weights @ nearness.T**2) + self.local[f]
            noise = np.transpose([stream.standard_normal(len(mean)) for stream in streams])
            found[name] = mean + np.sqrt(variance) * noise
        return found

    def oddness(self, f: int) -> tuple[Floats, Floats]:
        """Return each gauge's feature `f` less what the other gauges expect of it, and the spread of that."""
        precision = (1 / self.variances[f]) @ self.modes.T**2
        return (self._departures(f) / self.variances[f]) @ self.modes.T / precision, precision**-0.5

    def _departures(self, f: int) -> Floats:
        return (self.draws[FEATURES[f]] - self._mean(f, self.region.design.x, self.draws)) @ self.modes

    def _mean(self, f: int, x: Floats, features: Arrays) -> Floats:
        mean = self.draws["usual"][:, [f]] + self.draws["slope"][:, f] @ x.T
        if FEATURES[f] == "log_spread":
            wetness = features["log_median"] - self.region.design.centre - EXPONENT * x[:, 0]
            mean += self.draws["wetness_slope"][:, np.newaxis] * wetness
        return mean


def flag_extrapolation(sites: pd.DataFrame, region: Region) -> None:
    """Warn of ungauged `sites` that are unlike all the gauges, or far from them."""
    gauges = region.descriptors
    gap = sphere.distances(read_positions(sites), read_positions(gauges)).min(axis=1)
    if (far := gap > min(REACH, max(region.distance.max() / 2, REACH / 10))).any():
        warn(
            f"Site {list_labels(sites.index[far])} lies up to {gap.max():,.0f} km from the nearest gauge, so "
            "its curve is extrapolated. Check its coordinates."
        )
    ours, theirs = standardised(sites, gauges), standardised(gauges, gauges)
    for name, beyond in ((ours < theirs.min() - 0.5) | (ours > theirs.max() + 0.5)).items():
        if beyond.any():
            warn(
                f"The {name} of {list_labels(sites.index[beyond])} is outside the gauges' range, "
                f"{gauges[name].min():g} to {gauges[name].max():g}, so its curve is extrapolated."
            )
