"""Units, as headings write them."""

import re

from zoo.io.reading.request import matching
from zoo.io.reading.words import fold
from zoo.series.quantity import VOLUMES, Units

BRACKETED = re.compile(r"[(\[（]([^()\[\]（）]{1,40})[)\]）]")
_BEFORE_UNITS = re.compile(r"[ _,.]+(in |em |en )?")


def as_units(text: str) -> str | None:
    """Return the units that `text` spells, or None. Those of water are respelt, unless multiplied."""
    text = text.strip(" ()[]")
    amount, time, scaled = Units.of(text)
    if not amount or fold(text) == "l":
        return None
    if time and not scaled and amount in (*VOLUMES, "mm"):
        return f"{amount}/{time}"
    respelt = amount in ("mm", "hm³", "MWmed") or fold(text) == "acre feet"
    return amount if respelt and not scaled else text


def of_water(text: str) -> str | None:
    """As `as_units`, but only for those that cannot be an altitude, a word or a station's initials."""
    amount, time, _ = Units.of(text)
    known = amount in ("mm", "hm³", "MWmed") or (amount in VOLUMES and (time or len(text) > 3))
    return as_units(text) if known else None


def split_heading(heading: str) -> tuple[str, str | None]:
    """Return the name and the units in a heading.

    Examples
    --------
    >>> split_heading("Flow (m3/s)"), split_heading("rain_mm"), split_heading("Flow (Furnas)")
    (('Flow', 'm³/s'), ('rain_mm', 'mm'), ('Flow (Furnas)', None))
    """
    for match in BRACKETED.finditer(heading):
        if units := as_units(match[1]):
            return " ".join(heading.replace(match[0], " ").split()) or heading, units
    starts = [word.start() for word in re.finditer(r"[^\W_]+", heading)]
    for start in starts[-4:]:
        # A last letter may number a gauge, and a multiplier in a name may be anything.
        if (units := of_water(heading[start:])) and not re.search(r"[ _][aAyY]$", heading):
            return heading, None if Units.of(units).scaled and "." not in units else units
    return heading, None


def headed(names: list[str], wanted: str | int) -> list[str]:
    """Return those of `names` that are `wanted`, which may be given without its units, known or not.

    Examples
    --------
    >>> headed(["Flow (GL/yr)", "Flow quality"], "flow"), headed(["rain_mm", "rain_days"], "rain")
    (['Flow (GL/yr)'], ['rain_mm'])
    """
    for bare in (str, lambda name: split_heading(name)[0], _without_any_units):
        if found := [name for name in names if matching([bare(name)], wanted)]:
            return [name for name in found if name == str(wanted)] or found
    return []


def _without_any_units(heading: str) -> str:
    name = BRACKETED.sub("", heading).strip()
    for cut in _BEFORE_UNITS.finditer(name, max(len(name) - 40, 0)):
        if as_units(rest := name[cut.end() :]) or re.fullmatch(r"[^\s_]+/\S+|%|°.", rest):
            return name[: cut.start()]
    return name
