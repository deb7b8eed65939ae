"""Tell the reader of whatever would mislead, in paths or in the use of a record."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from zoo.checks.forecasts import NOTABLE_SHARE, mean_note, negative_note
from zoo.errors import warn
from zoo.series.calendar import label
from zoo.series.record import Floats, Record


def flag_empty_end(record: Record) -> None:
    """Warn if a forecast starts after empty rows, which may only be months that are still to come."""
    last = record.series.last_valid_index()
    if not unseen_steps(record, record.time[record.time > last]).all():  # A seasonal gauge may be closed.
        warn(
            f"The record has no value after {label(last)}, but its dates run to {label(record.time[-1])}, so "
            "the forecast starts after those. To start from the last value, fit y.loc[:y.last_valid_index()]."
        )


def flag_forecast(observations: pd.Series, paths: xr.DataArray, remedy: str = "") -> xr.DataArray:
    """Return the `paths` of a forecast, after a warning of whatever would mislead their reader."""
    record = observations.to_numpy()
    # A family that counts its negative values has warned of them, with advice of its own.
    told = paths.attrs.get("negative_share", 0) > NOTABLE_SHARE
    for note in [] if told else negative_note(paths, record):
        warn(note)
    for note in mean_note(paths, record):
        warn(note + remedy)
    return paths


def flag_overflow(paths: Floats, unseen: NDArray[np.bool_] | bool = False) -> Floats:
    """Return `paths`, after a warning if any is not finite. They may be empty at the `unseen` steps."""
    lost = np.count_nonzero(~(np.isfinite(paths) | (np.isnan(paths) & unseen)).all(axis=-1))
    if lost:
        warn(
            f"{lost} of {len(paths)} paths overflow, because their draws are explosive or impossible. "
            "Use a shorter horizon, a tighter prior or a record without a trend.",
            RuntimeWarning,
        )
    return paths


def unseen_steps(record: Record, time: pd.Index) -> NDArray[np.bool_]:
    """Return whether each step is in a season that the record lacks, as a seasonal gauge does winter."""
    seen = record.calendar.seasons(record.time)[~np.isnan(record.values)]
    return ~np.isin(record.calendar.seasons(pd.Index(time)), seen)


def notes_on_lags(record: Record, modelled: int) -> list[str]:
    """Say how many values an autoregression has `modelled`, if gaps have cost it some."""
    y = record.series
    rest = "The others lack a lag that they need, and serve only as lags themselves."
    return [f"{modelled} of the {y.count()} values are modelled. {rest}"] if y.hasnans else []
