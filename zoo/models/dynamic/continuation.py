"""Values that arrive after a fit, which may be as few as one."""

import numpy as np

from zoo.errors import DataError
from zoo.models.dynamic.regressors import on_calendar
from zoo.series.calendar import label, list_labels
from zoo.series.record import Record, SeriesLike


def appended(record: Record, later: SeriesLike) -> Record:
    """Return `record` followed by `later`, which may repeat its values but not change them."""
    new, last = record.alike(later), record.series.last_valid_index()
    if new.calendar != record.calendar:
        raise DataError(f"The new values have another time step than the record's {record.calendar.unit}.")
    repeated = new.series.loc[:last].dropna()
    changed = repeated.index[~np.isclose(repeated, record.series.reindex(repeated.index), rtol=1e-9, atol=0)]
    if len(changed):
        raise DataError(
            f"The new values revise the record at {list_labels(changed)}. Give only those after "
            f"{label(last)}, or fit the revised record afresh."
        )
    if len(repeated) == new.series.count():
        raise DataError(f"No value comes after the record's last, at {label(last)}. Check the dates.")
    return on_calendar(record.series.combine_first(new.series.loc[last:]), record)
