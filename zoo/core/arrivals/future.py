"""The drivers of a forecast, for a model that takes one series of each."""

from zoo.core.arrivals.drivers import as_fitted
from zoo.core.data import Data, drivers
from zoo.core.definition import Definition
from zoo.errors import DataError
from zoo.series.continuation import names
from zoo.series.record import Record, SeriesLike


def drivers_to_come(
    spec: Definition, fitted: Data, history: Data, x: SeriesLike | None, steps: int
) -> tuple[Record, ...]:
    """Return the `x` of a forecast of `steps` after `history`, once what it will use has been checked.

    That includes the values that the fit holds for those dates, and any that fill the drivers' gaps.
    """
    record = history.y
    later = as_fitted(fitted.x, drivers(x, fitted.y), any_name=spec.needs_future_x)
    given = dict(zip(names(later), later, strict=True))
    if spec.needs_future_x and fitted.x and later and not given.keys() & set(names(fitted.x)):
        raise DataError(
            f"x has no column {names(fitted.x)[0]!r}. Give the columns {', '.join(names(fitted.x))}, with "
            "one series in each: this model takes no ensemble."
        )
    ahead = record.calendar.after(record.time, spec.driven_steps(steps)) if fitted.x else record.time[:0]
    for name, past, held in zip(names(fitted.x), fitted.past_drivers, history.x, strict=True):
        if held.calendar != record.calendar:
            continue
        new = held.series.reindex(ahead if spec.needs_future_x else ahead[:0])
        if name in given and given[name].calendar == held.calendar:
            gaps = record.time[held.series.reindex(record.time).isna()]
            new = given[name].series.reindex(gaps.append(ahead)).combine_first(new)
        fitted.require_driver(past, new, scenario=True)
    return later


def require_held_future(data: Data, steps: int) -> None:
    """Check what the drivers in `data` hold for so many `steps` after the record."""
    if not data.x or not steps:
        return
    ahead = data.y.calendar.after(data.y.time, steps)
    for past, held in zip(data.past_drivers, data.x, strict=True):
        if held.calendar == data.y.calendar:
            data.require_driver(past, held.series.reindex(ahead), scenario=True)
