"""From the table to the regression's arrays: roots, scales, filled gaps and votes."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.errors import DataError
from zoo.models.seasonal_volume.tables import SO_FAR, Volumes, place
from zoo.series.record import Floats

FEWEST_YEARS, FEWEST_VALUES = 8, 5
# A volume and a sum of its months that differ by less than this share are the same.
ROUNDING = 1e-9
# Rows of one site and year share their votes as if their errors forgot one another in so many days.
MEMORY = 30
# The predictors' correlations are shrunk as if by so many years in which they were unrelated.
_UNRELATED_YEARS, _PASSES = 2, 20
# The knee as a share of the least root on record, and the floor of z where there is a knee.
_KNEE, _OUT_OF_REACH = 0.5, -30.0


class Design(NamedTuple):
    """A row for each site, year and issue date.

    Attributes
    ----------
    z, floor
        With r the root of the volume still to come, z is r − `knee`²/r, less its `centre` and over its
        `spread`. The floor is the z of no water. The knee keeps a river that has never run dry from doing so,
        and is 0 for one that has.
    x
        The standardised predictors, shaped (row, predictor). A gap holds what the other predictors suggest.
    site, date
        The number of the row's site and of its issue date.
    votes
        How much the row counts in the likelihood. It is 1 if there is one issue date.
    doubt
        None, or for a row with gaps a matrix L such that L Lᵀ is the covariance of its x.
    season
        The terms of a parabola at each issue date, shaped (date, term).
    """

    z: Floats
    floor: Floats
    x: Floats
    site: NDArray[np.int64]
    date: NDArray[np.int64]
    votes: Floats
    so_far: Floats
    knee: Floats
    centre: Floats
    spread: Floats
    doubt: NDArray[np.object_]
    season: Floats
    power: float

    def rows(self, chosen: Any) -> "Design":
        """Return the design of some of the rows."""
        return self._replace(**{name: getattr(self, name)[chosen] for name in self._fields[:-2]})

    def volumes(self, z: Floats) -> Floats:
        """Return the whole season's volume for values of z along a last axis of rows."""
        return self.so_far + np.where(z <= self.floor, 0, self._root(z) ** (1 / self.power))

    def log_jacobian(self) -> Floats:
        """Return what turns each row's weighted log density of z into that of the volume."""
        wet = self.z > self.floor
        root = np.where(wet, self._root(self.z), 1)
        slope = self.power * root ** (1 - 1 / self.power) * (1 + (self.knee / root) ** 2) / self.spread
        return wet * self.votes * np.log(slope)

    def _root(self, z: Floats) -> Floats:
        bent = self.centre + self.spread * z
        return (bent + np.hypot(bent, 2 * self.knee)) / 2


class Past(NamedTuple):
    """What the fitted years say of one site and issue date.

    The first three are as in `Design`, and `mean` and `covariance` are those of the predictors' roots. A
    predictor that is constant or too seldom measured is not `used`. The season has `begun` if any water had
    flowed by then in any year.
    """

    knee: float
    centre: float
    spread: float
    mean: Floats
    covariance: Floats
    used: NDArray[np.bool_]
    lowest: Floats
    highest: Floats
    begun: bool = False


class Scales:
    """All that is taken from the fitted years before sampling, with which any row can be standardised."""

    def __init__(self, data: Volumes, power: float) -> None:
        self.data, self.power, rows = data, power, data.fitted
        raw = rows[data.predictors].to_numpy()
        self.rooted = ~(raw < 0).any(axis=0)
        x, root = self.roots(raw), self._root_to_come(data.volume[rows.index].to_numpy(), rows)
        self.past = {
            cell: _past(root[at], x[at], raw[at], *cell)._replace(begun=rows[SO_FAR].to_numpy()[at].any())
            for cell, at in cells(rows).items()
        }
        # One unit serves all of a site's dates, so that the last traces of snow in summer are not magnified.
        self.unit = {}
        for site in data.volumes:
            own = [past for (name, _), past in self.past.items() if name == site]
            variance = sum(past.covariance.diagonal() * past.used for past in own)
            dates = sum(past.used * 1 for past in own)
            self.unit[site] = np.where(dates, np.sqrt(variance / np.maximum(dates, 1)), 1.0)

    def roots(self, x: Floats) -> Floats:
        """Return the roots of the predictors that were never negative, and the others as they are."""
        return np.where(self.rooted, np.sign(x) * abs(x) ** self.power, x)

    def _root_to_come(self, volume: Floats, rows: pd.DataFrame) -> Floats:
        to_come = volume - rows[SO_FAR].to_numpy()
        return np.where(to_come > ROUNDING * volume, to_come, 0) ** self.power

    def design(self, rows: pd.DataFrame, volume: Floats | None = None) -> Design:
        """Return the arrays of any `rows` at fitted sites and dates. With no `volume`, z is a stand-in."""
        x, days = self.roots(rows[self.data.predictors].to_numpy()), self.data.days.to_numpy()
        (knee, centre, spread), doubt = np.empty((3, len(x))), np.full(len(x), None)
        for (site, day), at in cells(rows).items():
            past, unit = self.past[site, day], self.unit[site]
            knee[at], centre[at], spread[at] = past.knee, past.centre, past.spread
            departures = np.where(past.used, x[at] - past.mean, 0)
            for i in np.flatnonzero(np.isnan(departures).any(axis=1)):
                gaps = np.isnan(departures[i])
                departures[[i]], (left,) = _filled(departures[[i]], past.covariance)
                doubt[at[i]] = np.zeros((len(unit), gaps.sum()))
                doubt[at[i]][gaps] = np.linalg.cholesky(left[gaps][:, gaps]) / unit[gaps, None]
            x[at] = departures / unit
        site = self.data.volumes.columns.get_indexer(rows.index.get_level_values("site"))
        date = days.searchsorted(rows.index.get_level_values("day"))
        floor, z = np.where(knee > 0, _OUT_OF_REACH, -centre / spread), np.zeros(len(x))
        if volume is not None:
            root = self._root_to_come(volume, rows)
            z = np.maximum((root - knee**2 / np.maximum(root, 1e-100) - centre) / spread, floor)
        u = 2 * (days - days[0]) / max(np.ptp(days), 1) - 1
        season = np.column_stack([np.ones(len(u)), u, u**2 - 1 / 3])[:, : len(u)]
        votes, so_far = _votes(rows, days, date), rows[SO_FAR].to_numpy()
        return Design(z, floor, x, site, date, votes, so_far, knee, centre, spread, doubt, season, self.power)


@lru_cache(maxsize=4)
def prepared(data: Volumes, power: float) -> tuple[Scales, Design]:
    """Return the scales of the `data`, and the design of its fitted rows."""
    scales, observed = Scales(data, power), data.volume[data.fitted.index].to_numpy()
    return scales, scales.design(data.fitted, observed if data.simulated is None else data.simulated)


def cells(rows: pd.DataFrame) -> dict[tuple[str, int], NDArray[np.int64]]:
    """Return the places of the rows of each site and issue date."""
    return {(site, int(day)): at for (site, day), at in rows.groupby(level=["site", "day"]).indices.items()}


def _past(root: Floats, x: Floats, raw: Floats, site: str, day: int) -> Past:
    if len(root) < FEWEST_YEARS:
        raise DataError(
            f"Only {len(root)} years have both a volume and predictors{place(site, day)}, and {FEWEST_YEARS} "
            "are needed. Label x like y, and give a survey the same issue date in every year."
        )
    if len(np.unique(root)) < 3:
        raise DataError(
            f"The volume still to come{place(site, day)} is constant, or has only two values. Check the "
            "column you chose, and leave out any date after the season's end."
        )
    lowest, highest = np.fmin.reduce(raw), np.fmax.reduce(raw)
    used = ((~np.isnan(x)).sum(axis=0) >= FEWEST_VALUES) & (highest - lowest > 1e-9 * abs(highest))
    knee = _KNEE * root.min()
    bent = root - knee**2 / root if knee else root
    return Past(knee, bent.mean(), bent.std(), *_moments(np.where(used, x, 0)), used, lowest, highest)


def _moments(x: Floats) -> tuple[Floats, Floats]:
    """Return the mean and a shrunken covariance by EM, so that a station that saw only wet years is fair."""
    mean, gappy = np.nanmean(x, axis=0), np.isnan(x).any(axis=1)
    covariance = unrelated = np.diag(np.where((variance := np.nanvar(x, axis=0)) > 0, variance, 1))
    for _ in range(_PASSES if gappy.any() else 1):
        whole = x - mean
        whole[gappy], left = _filled(whole[gappy], covariance)
        mean, whole = mean + whole.mean(axis=0), whole - whole.mean(axis=0)
        squares = whole.T @ whole + left.sum(axis=0) + _UNRELATED_YEARS * unrelated
        covariance = squares / (len(x) + _UNRELATED_YEARS)
    return mean, covariance


def _filled(x: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Return each row of a centred normal `x` with its gaps at their expected values, and its covariance."""
    gaps, known, sd = np.isnan(x), np.nan_to_num(x), np.sqrt(covariance.diagonal())
    precision, both = np.linalg.inv(covariance / np.outer(sd, sd)), gaps[:, :, None] & gaps[:, None]
    left = np.linalg.inv(np.where(both, precision, np.eye(len(sd)))) * both
    return known - sd * np.einsum("nij,nj->ni", left, known / sd @ precision), left * np.outer(sd, sd)


def _votes(rows: pd.DataFrame, days: Any, date: Any) -> Floats:
    year = rows.groupby(level=["site", "year"]).ngroup().to_numpy()
    present = np.zeros((year.max() + 1, len(days)))
    present[year, date] = 1
    return 1 / (present @ np.exp(-abs(days[:, None] - days) / MEMORY))[year, date]
