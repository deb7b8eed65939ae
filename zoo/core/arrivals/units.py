"""The units in which new values say that they are, and whether those are the fit's."""

import re
from typing import Any

import pandas as pd

from zoo.core.arrivals.headings import hinted_kind
from zoo.errors import DataError, warn
from zoo.io.reading.units import split_heading
from zoo.io.reading.words import fold
from zoo.series.calendar import Calendar
from zoo.series.quantity import DEPTHS, Units
from zoo.series.record import Record

_DEPTHS, _TEMPERATURES = (*DEPTHS, "cm", "m", "ft"), ("°C", "°F", "K")
# Spellings of temperature that a file's heading is not searched for, in small letters without spaces.
_OTHER_SCALES = {
    "°F": "(o|deg|degrees?)?(f|fahrenheit)",
    "K": "(deg|degrees?)?(k|kelvin)",
    "°C": "oc|.*celsius",
}
_SAME = {"hm³": "million m³", "kg/m²": "mm"}
_MONTHLY = Calendar(months=1)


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
    # A table has one label for all its columns, so that of another quantity says nothing.
    own = (units for units in stated_units(values) if _measures(kind, units))
    return next((units for units in own if _meaning(units, _MONTHLY) not in (Units("mm"), Units("°C"))), None)


def _in_name(name: str) -> str | None:
    if (units := split_heading(name)[1]) or not (kind := hinted_kind(name)):
        return units
    words = fold(name).split()
    endings = (" ".join(words[start:]) for start in range(1, len(words)))
    meanings = (_meaning(ending, _MONTHLY) for ending in endings if _measures(kind, ending))
    return next(("/".join(filter(None, meaning[:2])) for meaning in meanings if meaning), None)


def _measures(kind: str, units: str) -> bool:
    meaning = _meaning(units, _MONTHLY)
    return meaning is not None and meaning.amount in (_TEMPERATURES if kind == "temperature" else _DEPTHS)


def _meaning(units: str, step: Calendar) -> Units | None:
    """Return what all the spellings of a unit share, or None if it is unknown or has a multiplier."""
    for name, spelt in _OTHER_SCALES.items():
        if re.fullmatch(spelt, _letters(units)):
            return Units(name)
    amount, time, scaled = Units.of(units)
    return Units(_SAME.get(amount, amount), time * (time != step.unit)) if amount and not scaled else None


def _letters(units: str) -> str:
    return fold(units).replace(" ", "") or units
