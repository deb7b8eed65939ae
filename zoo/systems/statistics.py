"""What a planner asks of a record. Each function takes flows shaped (..., time), with NaN in the gaps."""

import numpy as np

from zoo.series.record import Floats

_FEWEST = 3


def by_season(flows: Floats, period: int) -> Floats:
    """Return `flows` as (..., year, season), with years that begin where the record does."""
    padding = [(0, 0)] * (flows.ndim - 1) + [(0, -flows.shape[-1] % period)]
    return np.pad(flows, padding, constant_values=np.nan).reshape(*flows.shape[:-1], -1, period)


def mean(values: Floats, axis: int) -> Floats:
    """Return the mean of the values present along `axis`, which is kept, and NaN if there are under three."""
    count = np.count_nonzero(~np.isnan(values), axis=axis, keepdims=True)
    return np.nansum(values, axis=axis, keepdims=True) / np.where(count < _FEWEST, np.nan, count)


def standardise(values: Floats, axis: int) -> tuple[Floats, Floats, Floats]:
    """Return the mean and standard deviation along `axis`, and the standardised values: NaN if constant."""
    centre = mean(values, axis)
    spread = np.sqrt(mean((values - centre) ** 2, axis))
    varies = spread > 1e-12 * np.abs(centre)
    return centre.squeeze(axis), spread.squeeze(axis), (values - centre) / np.where(varies, spread, np.nan)


def lag_one(values: Floats) -> Floats:
    """Return the correlation of each value with the one before it."""
    missing = 0 * (values[..., 1:] + values[..., :-1])
    later, earlier = (standardise(part + missing, -1)[2] for part in (values[..., 1:], values[..., :-1]))
    return mean(later * earlier, -1)[..., 0]


def cross_correlation(values: Floats) -> Floats:
    """Return the correlation of each pair of rows of (site, time) `values`, over the dates that both have."""
    seen, x = (~np.isnan(values)).astype(float), np.nan_to_num(standardise(values, -1)[2], nan=0)
    count = seen @ seen.T
    count[count < _FEWEST] = np.nan
    centre = x @ seen.T / count
    variance = x**2 @ seen.T / count - centre**2
    variance[variance < 1e-12] = np.nan
    correlation = (x @ x.T / count - centre * centre.T) / np.sqrt(variance * variance.T)
    return correlation[np.triu_indices(len(values), 1)]


def largest_run(amounts: Floats) -> Floats:
    """Return the largest sum over a run of positive `amounts`. A gap ends a run.

    Examples
    --------
    >>> float(largest_run(np.array([1.0, 2.0, -1.0, 2.0, np.nan, 2.0])))
    3.0
    """
    within = amounts > 0
    total = np.where(within, amounts, 0).cumsum(axis=-1)
    return (total - np.maximum.accumulate(np.where(within, 0, total), axis=-1)).max(axis=-1)


def sequent_peak(flows: Floats, demand: Floats | float) -> Floats:
    """Return the smallest reservoir that, starting full, always meets `demand`. A gap leaves its level alone.

    Examples
    --------
    >>> float(sequent_peak(np.array([1.0, 4.0, 0.0, 9.0, 2.0]), 3.0))
    4.0
    """
    drawn = np.nancumsum(demand - flows, axis=-1)
    return (drawn - np.minimum(np.minimum.accumulate(drawn, axis=-1), 0)).max(axis=-1)
