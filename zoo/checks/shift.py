"""Whether the record's level changes more than that of the records which the model makes."""

import numpy as np
from scipy import special, stats

from zoo.checks.verdicts import Check, figure
from zoo.series.calendar import label
from zoo.series.record import Floats, Record

SHIFT = "Shift or trend"
# A step must leave this share of the values on each side. It is held against the means of twentieths.
_MARGIN, _WINDOWS = 0.1, 20


def shift_sizes(records: Floats, record: Record) -> Floats:
    """Return the size of the best single step in each row of `records`, seen through the gaps of `record`.

    A model that is fitted to a shift mistakes it for persistence. So the step is measured against the slow
    swings that remain without it, which are large in a persistent river and small in a shifted one.
    """
    scores = normal_scores(records, record)
    n, rows = scores.shape[1], np.arange(len(scores))
    sums, before = scores.cumsum(axis=1)[:, :-1], np.arange(1, n)
    gains = _gains(sums) * (np.minimum(before, n - before) >= _MARGIN * n)
    best = gains.argmax(axis=1)
    height, first = sums[rows, best][:, np.newaxis], before[best][:, np.newaxis]
    sums -= height * np.minimum(before / first, (n - before) / (n - first))
    window = max(n // _WINDOWS, 1)
    return gains[rows, best] / np.mean((sums[:, window:] - sums[:, :-window]) ** 2, axis=1)


def shift_check(record: Record, sizes: Floats) -> Check:
    """Judge the `shift_sizes` of the record, which comes first, and of its replicates."""
    seen = record.series.dropna()
    first = int(_gains(normal_scores(record.values[np.newaxis], record).cumsum(axis=1)[:, :-1]).argmax()) + 1
    p, date = float(np.mean(~(sizes < sizes[0]))), label(seen.index[first])
    before, after = figure(seen.iloc[:first].mean()), figure(seen.iloc[first:].mean())
    advice = (
        f"The level changes more than the model can account for. Look for a new gauge, dam or unit near "
        f"{date}. Then fit only the later values, or give a dynamic model an intervention there."
    )
    finding = f"p = {p:.3f}; the clearest step is at {date}, from a mean of {before} to {after}"
    return Check.of_p_value(SHIFT, p, finding, advice)


def normal_scores(records: Floats, record: Record) -> Floats:
    """Rank the values within each season, so that neither the annual cycle nor a flood counts."""
    seen = ~np.isnan(record.values)
    scores, seasons = records[:, seen], record.calendar.seasons(record.time)[seen]
    for season in np.unique(seasons):
        own = np.flatnonzero(seasons == season)
        ranked = special.ndtri(stats.rankdata(scores[:, own], axis=1) / (len(own) + 1))
        scores[:, own] = ranked - ranked.mean(axis=1, keepdims=True)
    return scores


def _gains(sums: Floats) -> Floats:
    """Return the sum of squares that a step explains after each of the running `sums` of centred values."""
    n = sums.shape[1] + 1
    before = np.arange(1, n)
    return sums**2 * (n / (before * (n - before)))
