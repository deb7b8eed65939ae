"""Units, as headings and titles write them."""

import re

from zoo.io.reading.request import matching
from zoo.io.reading.words import UNITS, fold

# Keys are folded and have no spaces.
_OF_WATER = {
    **dict.fromkeys(("m3s", "m3s1", "m3sec", "m3seg", "cms", "cumecs"), "m³/s"),
    **dict.fromkeys(("cumec", "cubicmetrespersecond", "cubicmeterspersecond", "cubicmeterpersecond"), "m³/s"),
    **dict.fromkeys(("ft3s", "ft3s1", "ft3sec", "cfs", "cusecs", "cubicfeetpersecond"), "ft³/s"),
    **dict.fromkeys(("mmd", "mmd1", "mmday", "mmday1", "mmdia"), "mm/day"),
    **dict.fromkeys(("mld", "mlday", "megalitresperday"), "ML/day"),
    **dict.fromkeys(("mmmonth", "mmmes"), "mm/month"),
    **{"mmh": "mm/h", "mm": "mm", "ls": "L/s", "hm3": "hm³", "mwmed": "MWmed"},
}
_OTHERS = {
    "m3",
    "km3",
    "m",
    "cm",
    "ft",
    "feet",
    "in",
    "inches",
    "c",
    "degc",
    "af",
    "acreft",
    "ml",
    "gl",
    "gwh",
}
_BEFORE_UNITS = re.compile(r"[ _,.]+(in |em |en )?")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]{1,40})[)\]]")


def as_units(text: str) -> str | None:
    """Return the units that `text` spells, or None if it spells none. A multiplier is kept as written."""
    text = text.strip(" ()[]")
    words = fold(text).split()
    # Mm³ is a million cubic metres, and has no entry; Mm alone is taken for a capitalised mm.
    if (key := "".join(words)) in _OF_WATER:
        return _OF_WATER[key]
    scaled = any("".join(words[start:]) in {*_OF_WATER, *_OTHERS} for start in (1, 2))
    return text if key in _OTHERS or (scaled and re.match(r"[x×]? ?10|mil|thousand", text)) else None


def split_heading(heading: str) -> tuple[str, str | None]:
    """Return the name and the units in a heading.

    Examples
    --------
    >>> split_heading("Flow (m3/s)"), split_heading("rain_mm"), split_heading("Flow (Furnas)")
    (('Flow', 'm³/s'), ('rain_mm', 'mm'), ('Flow (Furnas)', None))
    """
    for match in _BRACKETED.finditer(heading):
        if units := as_units(match[1]):
            return " ".join(heading.replace(match[0], " ").split()) or heading, units
    words = fold(heading).split()
    for start in range(max(len(words) - 3, 0), len(words)):
        multiplied = start > 0 and re.match(r"x?1[0e]|mil$|thousand", words[start - 1])
        if (key := "".join(words[start:])) in _OF_WATER and not multiplied:
            return heading, _OF_WATER[key]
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
    name = _BRACKETED.sub("", heading).strip()
    for cut in _BEFORE_UNITS.finditer(name, max(len(name) - 40, 0)):
        if as_units(rest := name[cut.end() :]) or re.fullmatch(r"[^\s_]+/\S+|%|°.", rest):
            return name[: cut.start()]
    return name


def units_in_title(lines: list[str]) -> str | None:
    """Return the units that the lines above a table give, if they give just one."""
    found = set()
    for line in lines:
        if stated := re.match(
            r"\W*(units?( of measure)?|unidades?|unidad)\b[\s:=]+(.+)", line, re.IGNORECASE
        ):
            found.add(as_units(stated[3]))
        key, _, value = line.replace("=", ":").partition(":")
        # Under a longer key, such as "Elevation units", only units of water are surely those of the values.
        if stated := re.fullmatch(rf"(.+ )?({UNITS})", fold(key)):
            units = as_units(value)
            found.add(units if not stated[1] or units in _OF_WATER.values() else None)
        # A bare (m) in a title is more often the station's altitude.
        found |= {as_units(text) for text in _BRACKETED.findall(line)} & set(_OF_WATER.values())
    found.discard(None)
    return found.pop() if len(found) == 1 else None
