"""Newer values of a record and of its drivers."""

from zoo.core.data import Data
from zoo.core.definition import Definition
from zoo.errors import warn
from zoo.series.calendar import label, list_labels
from zoo.series.continuation import changed_dates, names, note_revisions
from zoo.series.record import Record, SeriesLike
from zoo.series.sizes import require_plausible


def longer_history(
    spec: Definition, fitted: Data, history: Data, y: SeriesLike, x: SeriesLike | None
) -> Data:
    """Return `history` with the values of an update, unless the model or the `fitted` data rule them out."""
    spec.check_x(x)
    spec.require_forecasts(later=True)
    # The drivers of a model that never looks ahead hold no scenario.
    scenario = spec.driven_steps(len(fitted.y.time)) > 0
    longer = history.continued(y, x, scenario=scenario)
    spec.resolve(longer)  # For its refusals only: the choices of the fitted record stand.
    review_update(fitted, history, longer, scenario=scenario)
    if longer.x and x is None and longer.x[0].time[-1] < longer.y.time[-1]:
        warn(f"No x was given, so the drivers are missing after {label(longer.x[0].time[-1])}.")
    return longer


def notes_on_update(fitted: Record, history: Record) -> list[str]:
    """Say which values of `history` the parameters have not seen."""
    revisions = changed_dates(fitted.series, history.series)
    besides = f", and the revised ones at {list_labels(revisions)}," if len(revisions) else ""
    return [
        f"Values after {label(fitted.series.last_valid_index())}{besides} move the forecast's starting "
        "point, but not the parameters, the checks or LOO."
    ]


def review_update(fitted: Data, history: Data, longer: Data, *, scenario: bool = True) -> None:
    """Check the sizes of what `longer` adds to `history`, and tell of what it revises.

    The yardstick is the `fitted` data, so that one doubtful update does not excuse the next. To replace a
    driver after the record's end is no revision if it may have been a `scenario`.
    """
    last, end = history.y.series.last_valid_index(), longer.y.time[-1]
    fitted.each_record(_require_sizes, history, longer)
    for past, old, driver in zip(fitted.past_drivers, history.x, longer.x, strict=True):
        values = driver.series.loc[:end]
        unseen = old.series.loc[:last].reindex(values.index).isna()
        fitted.require_driver(past, values[unseen], scenario=False)
    history.each_record(lambda old, new: note_revisions(old.series, new.series, "the record"), longer)
    for name, old, driver in zip(names(history.x), history.x, longer.x, strict=True):
        note_revisions(old.series.loc[: last if scenario else None], driver.series, repr(name))


def _require_sizes(fitted: Record, history: Record, longer: Record) -> None:
    new = longer.series[longer.time > history.series.last_valid_index()]
    require_plausible("The new record", fitted, new.to_numpy(), new.index, "flow")
