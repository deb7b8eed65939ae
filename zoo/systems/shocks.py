"""Shocks for many sites that depend on each other as the record's one-step errors do.

The shock of a month is a random blend of that month's errors in all the years of the record, with the same
normal weights at every site. That gives the month's sample correlation exactly and factorises no matrix of
sites, so they may outnumber the years or repeat each other.

The weights change slowly, so that a blend follows the same years from month to month. That keeps the
correlation between one site's error and another's later ones, as when a slow river answers the rain that a
quick one has already passed. It would also give each site's shocks the chance autocorrelation of its errors,
which a last step removes: taken alone, a site has independent standard normal shocks, and so exactly the
forecast of its own fit.
"""

import numpy as np
from scipy import linalg

from zoo.series.calendar import Calendar
from zoo.series.record import Floats
from zoo.systems.filling import fill

_FEWEST_YEARS = 10
# A record without usable years is cut into about this many pieces, which stand in for them.
_PIECES = 200
# Each lag brings in as much sampling noise as one more site does, so short records keep fewer lags.
_YEARS_FOR_A_LAG, _MOST_LAGS = 5, 24


def joint_shocks(
    scores: Floats, calendar: Calendar, first: int, steps: int, scenarios: int, rng: np.random.Generator
) -> Floats:
    """Return shocks shaped (site, scenario, step).

    `scores` is (time, site), with NaN in its gaps. The shocks begin at its row `first`, which may lie outside
    it.
    """
    seasonal = calendar.months and len(scores) >= _FEWEST_YEARS * calendar.period
    years = _fold(scores, calendar.period if seasonal else max(len(scores) // _PIECES, 1), rng)
    count, cycle, sites = years.shape
    window = _window(int(np.clip(count // _YEARS_FOR_A_LAG, 1, _MOST_LAGS)))
    recent = rng.standard_normal((len(window), scenarios * count))
    shocks = np.empty((sites, scenarios, steps))
    for step in range(steps):
        rng.standard_normal(out=recent[step % len(window)])
        weights = (np.roll(window, step + 1) @ recent).reshape(scenarios, count)
        shocks[:, :, step] = (weights @ _errors(years, first + step)).T

    taper = np.correlate(window, window, "full")[len(window) - 1 :]
    covariance = np.array(
        [
            [share * (_errors(years, t) * _errors(years, t + lag)).sum(axis=0) for t in range(cycle)]
            for lag, share in enumerate(taper)
        ]
    )
    for site in range(sites):
        shocks[site] = _whiten(shocks[site], covariance[:, (first + np.arange(steps)) % cycle, site])
    return shocks


def _fold(scores: Floats, cycle: int, rng: np.random.Generator) -> Floats:
    """Return complete scores shaped (year, season, site), with mean 0 and norm 1 over the years."""
    padded = np.pad(scores, ((0, -len(scores) % cycle), (0, 0)), constant_values=np.nan)
    years = fill(padded, rng).reshape(-1, cycle, scores.shape[1])
    years -= years.mean(axis=0)
    return years / np.linalg.norm(years, axis=0)


def _errors(years: Floats, position: int) -> Floats:
    """Return the errors at `position` and at each whole number of years after it, round the record's end."""
    year, season = divmod(position, years.shape[1])
    return np.roll(years[:, season], -year, axis=0)


def _window(length: int) -> Floats:
    """Return the moving average that makes the weights. It is smooth, so the first lags lose little."""
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length)
    return window / np.linalg.norm(window)


def _whiten(shocks: Floats, bands: Floats) -> Floats:
    """Return the innovations of (scenario, step) `shocks`, whose covariance has these lower `bands`."""
    root = linalg.cholesky_banded(bands, lower=True)
    return linalg.lapack.dtbtrs(root, shocks.T, uplo="L")[0].T
