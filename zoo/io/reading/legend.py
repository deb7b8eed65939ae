"""Find what a file says of one series: in its heading, in its entry in a legend, and in the title."""

import functools
import re

import pandas as pd

from zoo.io.reading.readings import Readings
from zoo.io.reading.request import Request
from zoo.io.reading.units import BRACKETED, as_units, of_water, split_heading
from zoo.io.reading.words import UNITS, fold
from zoo.series.calendar import Calendar
from zoo.series.evidence import STATES, subject, weigh
from zoo.series.quantity import DEPTHS, Quantity, Units, kind_by_units

_IN_UNITS = re.compile(r"\b(?:in|en|em) ([^,;:()]{1,40}?)\.?(?=$|[,;:)]| \(| (?:at|over|for|from|van|/) )")
# A line such as "Highest flow (m3/s): 92" is about the station, and does not describe the series.
_FACT = re.compile(r"[:=] ?-?[\d.,]+ ?[^\s)]*$")


def quantity_of(
    heading: str, values: pd.Series, step: Calendar, readings: Readings, request: Request
) -> tuple[Quantity, str | None]:
    """Return what a series measures, and any doubt that `weigh` has of its kind."""
    own = readings.variables.get(heading, heading)
    lines = [line for line in readings.title if not _FACT.search(line)]
    name = split_heading(own)[0]
    legend = [line for line in lines if name.lower() in line.lower() and _defines(line, name)]
    units = request.units or readings.units.get(heading) or split_heading(heading)[1]
    about = subject(own, *legend)
    units = units or units_in(legend, sure=True) or _title_units(about, readings.shared, *readings.title)
    if request.kind:
        return Quantity(request.kind, units), None
    # A title over several series may be about another.
    titled = not legend and (not readings.shared or Units.of(units).amount in DEPTHS)
    texts = [own, " ".join(legend), " ".join(lines) if titled else "", "" if legend else request.stem]
    kind, doubt = weigh(["rain"] if request.rain else texts, units, values.dropna().to_numpy(), step)
    return Quantity(kind, units), doubt


def _defines(line: str, name: str) -> bool:
    """Tell whether `line` is an entry of a legend that explains the heading `name`."""
    marked = re.match(rf"[\W\d]*{re.escape(name)}\s*([:=]|-\s)", line, re.IGNORECASE)
    return bool(name and (marked or (len(name) < 5 and re.match(rf"\W*{re.escape(name)}\s", line))))


@functools.lru_cache(maxsize=16)
def _title_units(about: str | None, shared: bool, *title: str) -> str | None:
    """Return the units that the title gives a series of this subject, and not some other."""
    lines = [line for line in title if not (_FACT.search(line) and BRACKETED.search(line))]
    lines = [part for line in lines for part in re.split(r"(?<=[)\]])[,;]? (?=\w)", line)]
    # Among the entries of a legend, only a line such as "Units: mm" can be about an unknown series.
    listed = len({subject(line) for line in lines if BRACKETED.search(line)} - {None}) > 1
    general = [line for line in lines if not ((about or listed) and subject(line)) and not shared]
    units = units_in([line for line in lines if about and subject(line) == about], True) or units_in(general)
    unfit = "rate" if about in STATES else "state" if about == "flow" else None
    return None if kind_by_units(units) == unfit else units


def units_in(lines: list[str], sure: bool = False) -> str | None:
    """Return the units that `lines` give, if they give just one. `sure` says that they are on the values."""
    found = set()
    for line in lines:
        # A bare (m) in a title is more often the station's altitude.
        read = as_units if sure or re.search(r"\b(water level|stage|wasserstand)\b", fold(line)) else of_water
        if stated := re.match(rf"\W*(?:{UNITS})\b[\s:=]+(?P<units>.+)", line.replace("é", "e"), re.I):
            found.add(as_units(stated["units"]))
        key, _, value = line.replace("=", ":").partition(":")
        named = [value] if re.fullmatch(rf".+ ({UNITS})", fold(key)) else []
        worded = _IN_UNITS.findall(line) if sure or subject(line) else []
        found |= {*map(read, [*BRACKETED.findall(line), *named, *worded]), of_water(line.strip("# "))}
    found.discard(None)
    return found.pop() if len(found) == 1 else None
