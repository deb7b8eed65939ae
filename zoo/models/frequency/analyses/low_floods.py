"""The multiple Grubbs–Beck test, which finds the small floods that would bend the curve of the large."""

import numpy as np

from zoo.series.record import Floats

# The levels of Bulletin 17C's two sweeps: outwards from the median, and inwards from the smallest.
_OUTWARD, _INWARD = 0.005, 0.1
# The p-values come from this many normal samples. Near 0.005, their standard error is 0.0002.
_BATCHES, _SAMPLES = 10, 10_000


def low_flood_limit(peaks: Floats) -> float | None:
    """Return the smallest flood that is kept, or None if none is too low. A zero always is.

    Examples
    --------
    >>> low_flood_limit(np.array([2, 310, 350, 420, 480, 530, 600, 710, 880, 1100.0]))
    310.0
    """
    peaks = np.sort(peaks)
    zeros, p = np.count_nonzero(peaks == 0), p_values(peaks)
    outward = np.flatnonzero(p < _OUTWARD).max(initial=-1) + 1
    inward = np.logical_and.accumulate(p < _INWARD).sum()
    low = max(zeros, outward, inward)
    return float(peaks[low]) if low else None


def p_values(peaks: Floats) -> Floats:
    """Return for each of the lower half of the sorted `peaks` the chance of lying as far below the rest."""
    # A zero has no logarithm. It is put far below the others, in any unit.
    logs, rng = np.log(np.maximum(peaks, 1e-10 * peaks[-1])), np.random.default_rng(0)
    found = _distances(logs)
    batches = (np.sort(rng.standard_normal((_SAMPLES, len(peaks)))) for _ in range(_BATCHES))
    return np.mean([(_distances(batch) <= found).mean(axis=0) for batch in batches], axis=0)


def _distances(ordered: Floats) -> Floats:
    """Return each of the lower half less the mean of all above it, in their standard deviations."""
    count, half = ordered.shape[-1], ordered.shape[-1] // 2
    values, above = ordered - ordered[..., -1:], np.arange(count - 1, 0, -1)[:half]
    sums, squares = (np.cumsum(v[..., :0:-1], axis=-1)[..., ::-1][..., :half] for v in (values, values**2))
    variance = (squares - sums**2 / above) / (above - 1)
    return (values[..., :half] - sums / above) / np.sqrt(variance.clip(1e-300))
