"""The units in which new values say that they are, and whether those are the fit's."""

import re
from collections.abc import Hashable
from typing import Any

import pandas as pd

from zoo.core.arrivals.headings import hinted_kind
from zoo.core.volume import Measure
from zoo.errors import DataError, warn
from zoo.io.reading.units import as_units, split_heading
from zoo.io.reading.words import fold
from zoo.series.calendar import Calendar
from zoo.series.record import Record

# The units of weather and of levels, and their spellings in small letters without spaces.
_DEGREES, _EACH_MONTH = "(o|deg|degrees?)?", "((per)?(month|mo)1?)?"
_DEPTHS = {
    "mm": f"(mm|millimet(re|er)s?|kgm2){_EACH_MONTH}",
    "cm": f"(cm|centimet(re|er)s?){_EACH_MONTH}",
    "in": f"(in|ins|inch|inches){_EACH_MONTH}",
    "ft": "ft|foot|feet",
    "m": "m|met(re|er)s?",
}
_TEMPERATURES = {
    "°C": f"{_DEGREES}(c|celsius)",
    "°F": f"{_DEGREES}(f|fahrenheit)",
    "K": f"{_DEGREES}(k|kelvin)",
}
_RATES = "(mm|in|inch|inches)(per)?(d|day|h|hr|hour|y|yr|year)1?|kgm2s1?"


def stated_units(values: Any) -> list[str]:
    """Return the units in the ``attrs`` of `values`, and then any in its name or its columns' names.

    Examples
    --------
    >>> [stated_units(pd.Series(name=name)) for name in ("Flow (cfs)", "rain_inches", "T [°F]", "flow_in")]
    [['ft³/s'], ['in'], ['°F'], []]
    """
    names = list(values) if isinstance(values, pd.DataFrame) else [getattr(values, "name", None)]
    found = [getattr(values, "attrs", {}).get("units"), *(_in_name(str(name)) for name in names)]
    return [str(units) for units in dict.fromkeys(found) if units]


def same_units(first: str, second: str, step: Calendar) -> bool:
    """Return whether two spellings mean one unit, for values that come each `step`.

    Examples
    --------
    >>> [same_units("m³/s", other, Calendar(months=1)) for other in ("m3/s", "cumecs", "m^3 s-1", "cfs")]
    [True, True, True, False]
    """
    meanings = _meaning(first, step), _meaning(second, step)
    return meanings[0] == meanings[1] if any(meanings) else _letters(first) == _letters(second)


def require_same_units(what: str, past: Record, values: Any) -> None:
    """Refuse `values` that are labelled with other units than `past`, and warn if that cannot be told."""
    step, before = past.calendar, stated_units(past.series)
    for units in stated_units(values) if before else ():
        # A name keeps its old units when the values are converted, so attrs answer only to attrs.
        ours = before[:1] if units == values.attrs.get("units") else before
        if any(same_units(units, each, step) for each in ours):
            continue
        clash = f"The new values are in {units}, and {what} is in {before[0]}."
        if _meaning(units, step) and _meaning(before[0], step):
            raise DataError(f"{clash} Convert them, and correct their label.")
        warn(f"{clash} They are taken to be the same unit. Convert them if they are not.")


def foreign_units(kind: str, values: Any) -> str | None:
    """Return any label by which this `kind` of monthly weather is not in mm or °C, but could be converted."""
    table = _TEMPERATURES if kind == "temperature" else _DEPTHS | {"rate": _RATES}
    # A table has one label for all its columns, so that of another quantity says nothing.
    return next((u for u in stated_units(values) if _spelt(u, table) not in (None, "mm", "°C")), None)


def _in_name(name: str) -> str | None:
    if (units := split_heading(name)[1]) or not (kind := hinted_kind(name)):
        return units
    words, table = fold(name).split(), _TEMPERATURES if kind == "temperature" else _DEPTHS
    endings = (_spelt("".join(words[start:]), table) for start in range(1, len(words)))
    return next(filter(None, endings), None)


def _meaning(units: str, step: Calendar) -> Hashable:
    """Return what all the spellings of a unit share, or None if it is unknown."""
    plain = _spelt(units, _DEPTHS | _TEMPERATURES) or units
    measure = Measure.of(plain, step)
    if measure.name == "volume":
        return measure.units, measure.per_day, measure.per_step + measure.per_month * (step.months or 1)
    return plain if plain in _DEPTHS | _TEMPERATURES else _letters(as_units(units) or "") or None


def _spelt(units: str, table: dict[str, str]) -> str | None:
    return next((name for name, spelt in table.items() if re.fullmatch(spelt, _letters(units))), None)


def _letters(units: str) -> str:
    return fold(units).replace(" ", "") or units
