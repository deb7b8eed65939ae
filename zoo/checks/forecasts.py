"""What would mislead the reader of a forecast's table."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from zoo.series.calendar import label, list_labels
from zoo.series.record import Floats

NOTABLE_SHARE = 0.01
# The Monte Carlo error beyond which a mean is marked, as a share of the mean size of the values.
_NOISY = 0.05


def negative_note(paths: xr.DataArray, record: Floats) -> list[str]:
    """Say if over 1% of the `paths` are negative at some date, when no value of the `record` is."""
    shares = (paths < 0).mean([dim for dim in paths.dims if dim != "time"]).to_series()
    if np.nanmin(record) < 0 or shares.max() <= NOTABLE_SHARE:
        return []
    return [
        f"{shares.mean():.1%} of the drawn values are negative, and {shares.max():.0%} at "
        f"{label(shares.idxmax())}, though the record has none. A Gamma or logarithmic model avoids that."
    ]


def unreliable_means(ensemble: Floats) -> NDArray[np.bool_]:
    """Return whether the mean of each row of `ensemble` would change much with the seed."""
    with np.errstate(over="ignore", invalid="ignore"):
        error = ensemble.std(axis=1) / np.sqrt(ensemble.shape[1])
        return (error > _NOISY * abs(ensemble).mean(axis=1)) | np.isinf(ensemble).any(axis=1)


def mean_note(paths: xr.DataArray, record: Floats) -> list[str]:
    """Say where the largest 1% of the `paths` make most of the mean, and lie beyond the whole `record`."""
    paths = paths.dropna("time", how="all")  # The months that a seasonal gauge never sees.
    if not paths.size:
        return []
    sizes = np.abs(paths.transpose("chain", "draw", "time", ...).to_numpy())
    sizes = sizes.reshape(len(sizes) * sizes.shape[1], paths.sizes["time"], -1)
    if not np.isfinite(sizes).all():  # An overflow has a warning of its own.
        return []
    few, largest = max(len(sizes) // 100, 1), np.nanmax(np.abs(record))
    sizes /= largest * len(sizes)  # So that no sum can overflow.
    sizes.partition(-few, axis=0)
    top, means = sizes[-few:].sum(axis=0), sizes.sum(axis=0)
    # In a dry season a few showers rightly make the mean, so they count only if the record has none as large.
    skewed = (top > means / 2) & (top > few / len(sizes))
    if not skewed.any():
        return []
    reach = means[skewed].max()
    vast = f", and reaches {reach:.2g} times the record's maximum" if reach > 1 else ""
    return [
        f"The forecast's mean at {list_labels(paths.indexes['time'][skewed.any(axis=1)])} is set by a few "
        f"draws{vast}. Read the median instead."
    ]
