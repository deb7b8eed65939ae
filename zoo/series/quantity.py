"""What a series measures: its units, and its kind, which decides how its steps combine.

A series keeps both in ``attrs``. It needs ``attrs["kind"]`` only where its units would suggest another.
"""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from zoo.errors import DataError
from zoo.series.calendar import Calendar
from zoo.series.text import fold

# Each kind, with the statistic that takes it to a longer step. A running total first gives its increments.
KINDS = {
    "rate": "mean",
    "amount": "sum",
    "state": "mean",
    "cumulative": "sum",
    "maximum": "max",
    "minimum": "min",
}

# Spellings are folded.
_METRES = r"met(?:re|er|ro)s?"
VOLUMES = {
    "m³": rf"m ?3|cubic ?{_METRES}|metros cubicos",
    "hm³": r"hm ?3",
    "million m³": rf"mcm|(?:million|mio|10 ?6|1e6) ?(?:m ?3|cubic {_METRES})",
    "km³": r"km ?3",
    "L": r"l|lit(?:re|er|ro)s?",
    "ML": r"ml|megalit(?:re|er)s?",
    "GL": r"gl|gigalit(?:re|er)s?",
    "ft³": r"ft ?3|cubic ?f(?:ee|oo)t|cu ft",
    "acre-feet": r"af|ac(?:re)? ?f(?:ee|oo)?t",
    "thousand acre-feet": r"[kt]af|(?:thousand|1 ?000) (?:af|ac(?:re)? ?f(?:ee|oo)?t)",
}
DEPTHS = {"mm": rf"mm|mill?i{_METRES}", "in": r"in|inch(?:es)?", "kg/m²": r"kg m ?2"}
_LEVELS = {"m": rf"m|{_METRES}", "cm": rf"cm|centi{_METRES}", "ft": "ft|feet", "°C": r"(?:deg(?:rees?)? ?)?c"}
_AMOUNTS = VOLUMES | DEPTHS | _LEVELS | {"GWh": "gwh", "MWmed": "mwmed"}
_TIMES = {
    "s": r"s|se[cg]|seconds?|segundo",
    "h": r"h|hr|hour",
    "day": r"d|day|dia|tag|jour",
    "week": r"wk|week",
    "month": r"mo|mon|month|mes",
    "quarter": r"quarter",
    "year": r"a|y|yr|year|ano",
}
_SHORT = {"cms": "m3 s", "cumec": "m3 s", "cumecs": "m3 s", "cfs": "ft3 s", "cusecs": "ft3 s", "ls": "l s"}
_UNITS = re.compile(
    r"(?P<scale>(?:x? ?10[\de ]*|0 0*1|mil\w*|thousands?|tenths)(?: of| de)? ?)??"
    rf"(?P<amount>{'|'.join(_AMOUNTS.values())})"
    rf"(?:(?: | ?p[eo]r ?|(?<=3)|(?<=m[ml]))(?P<time>{'|'.join(_TIMES.values())})(?: ?1)?)?"
)


class Units(NamedTuple):
    """Units taken apart: an `amount`, the `time` that it takes if they are a rate, and any multiplier."""

    amount: str = ""
    time: str = ""
    scaled: bool = False

    @classmethod
    def of(cls, text: str | None) -> "Units":
        """Read units in any usual spelling. Unknown ones have no `amount`.

        Examples
        --------
        >>> Units.of("l s-1"), Units.of("0.1 mm")
        (Units(amount='L', time='s', scaled=False), Units(amount='mm', time='', scaled=True))
        """
        # Mm³ is a million cubic metres, which small letters would hide.
        words = fold(re.sub(r"Mm(?=\^?[3³])", "hm", (text or "")[:80]))
        words = re.sub(r"[a-z]+$", lambda last: _SHORT.get(last[0], last[0]), words)
        if not (match := _UNITS.fullmatch(words)):
            return cls()
        amount, time = (
            next((name for name, spelt in names.items() if re.fullmatch(spelt, match[part] or "")), "")
            for part, names in (("amount", _AMOUNTS), ("time", _TIMES))
        )
        return cls(amount, time, bool(match["scale"]))


def kind_by_units(units: str | None) -> str:
    """Return the kind of a series of which only the units are known."""
    amount, time, _ = Units.of(units)
    return "rate" if time or amount in ("", "MWmed") else "state" if amount in _LEVELS else "amount"


class Quantity(NamedTuple):
    """The kind and the units of a series."""

    kind: str
    units: str | None = None

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> "Quantity":
        """Return the quantity that the `attrs` of a series state or imply."""
        kind = str(attrs.get("kind") or kind_by_units(attrs.get("units")))
        if kind not in KINDS:
            raise DataError(f"attrs['kind'] must be one of {', '.join(map(repr, KINDS))}, not {kind!r}.")
        return cls(kind, attrs.get("units"))

    @property
    def attrs(self) -> dict[str, str]:
        """What a series must keep, for `of` to return this quantity."""
        kind = {} if self.kind == kind_by_units(self.units) else {"kind": self.kind}
        return ({"units": self.units} if self.units else {}) | kind

    def statistic(self, step: Calendar) -> str:
        """Return what combines values at this `step`. Rain in mm/day adds up over days, but not hours."""
        return "mean" if KINDS[self.kind] == "sum" and not self._is_for_each(step) else KINDS[self.kind]

    def after(self, statistic: str, step: Calendar) -> "Quantity":
        """Return the quantity that a `statistic` of values at this `step` is. No units beat wrong ones."""
        amount, time, scaled = Units.of(self.units)
        flowing = self.kind in ("rate", "amount")
        if statistic == "sum":
            bare = amount if time and not scaled else None if time else self.units
            return Quantity(
                "cumulative" if self.kind == "cumulative" else "amount",
                bare if self._is_for_each(step) else None,
            )
        kind = {"max": "maximum", "min": "minimum"}.get(statistic, "rate" if flowing else self.kind)
        if flowing and kind_by_units(self.units) == "amount":
            # Or the mean of a month's days would pass for the month's volume.
            return Quantity(kind, f"{self.units}/{_time_of(step)}" if _time_of(step) else None)
        return Quantity(kind, self.units)

    def _is_for_each(self, step: Calendar) -> bool:
        """Tell whether a value is what passed in its step, and not a rate over some other time."""
        amount, time, _ = Units.of(self.units)
        return time in ("", _time_of(step)) if amount else not re.search(r"/|-1|⁻¹| per ", self.units or "")


def _time_of(step: Calendar) -> str:
    return "h" if step.duration == pd.Timedelta(hours=1) else step.unit if step.unit in _TIMES else ""


def increments(total: pd.Series) -> pd.Series:
    """Return what each step adds to a running total, which starts afresh wherever it falls by over half."""
    return total.diff().mask((total < total.shift() / 2) | (total == 0), total)
