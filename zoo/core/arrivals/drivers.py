"""Hold the new values of a driver against those that were fitted."""

from typing import Any

import pandas as pd

from zoo.core.arrivals.headings import bare, doubt_ensemble, hinted_kind, kind_of, require_kind
from zoo.core.arrivals.units import require_same_units
from zoo.errors import warn
from zoo.series.continuation import names
from zoo.series.record import Floats, Record
from zoo.series.sizes import require_plausible


def as_fitted(
    past: tuple[Record, ...], later: tuple[Record, ...], *, any_name: bool = True
) -> tuple[Record, ...]:
    """Give each of `later` the name of the one of `past` that it continues, or refuse its units.

    A lone driver continues a lone one if it has no name, or if it may have `any_name`.
    """
    found, taken = [], [record.series.name for record in later]
    for record, name in zip(later, taken, strict=True):
        twins = [old for old in past if old.series.name == name] or [
            old for old in past if bare(old.series.name) == bare(name) and old.series.name not in taken
        ]
        if not twins and len(past) == len(later) == 1 and (any_name or not name):
            _doubt_name(name, past[0].series.name)
            twins = list(past)
        if len(twins) == 1:
            require_same_units(repr(names((*twins,))[0]), twins[0], record.series)
            record = Record(record.series.rename(twins[0].series.name), record.calendar)
        found.append(record)
    return tuple(found)


def require_scenario(kind: str, past: Record, given: Any, members: Floats, time: pd.Index) -> None:
    """Check the weather that is `given` for a forecast, which came to those `members` over `time`.

    It may be one series or an ensemble, in any form. `past` is the fitted weather of that `kind`.
    """
    require_same_units(f"the fitted {kind}", past, given)
    doubt_ensemble(given, kind)
    require_plausible(f"The {kind} to come", past, members, time, kind, scenario=True)


def require_sizes(past: Record, new: pd.Series, kind: str | None = None, *, scenario: bool) -> None:
    """Check the size of the `new` values of the driver `past`. Its name may tell its `kind`."""
    (name,) = names((past,))
    what = f"The driver {name!r}{' to come' * scenario}"
    require_plausible(what, past, new.to_numpy(), new.index, kind or kind_of(name), scenario=scenario)


def _doubt_name(name: object, fitted: object) -> None:
    """Refuse a driver that is named as other weather than the `fitted` one, and warn of any other name."""
    require_kind(name, kind := hinted_kind(fitted))
    if fitted and name and not (kind and kind == hinted_kind(name)):
        warn(f"x is named {name!r}, and is taken for the fit's {fitted!r}. Check that it is the same series.")
