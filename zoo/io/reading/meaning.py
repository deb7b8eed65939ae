"""Work out what a series measures, from its heading, the legend, the title, the units and the values."""

import re

import numpy as np
import pandas as pd

from zoo.io.reading.readings import Readings
from zoo.io.reading.request import Request, option
from zoo.io.reading.units import BRACKETED, as_units, of_water, split_heading
from zoo.io.reading.words import UNITS, fold, subject, subjects
from zoo.series.calendar import Calendar
from zoo.series.quantity import DEPTHS, Quantity, Units, kind_by_units

# These tell the subject only beside units of depth or of volume.
_RAIN = re.compile(r"(p|n|r|rr|rd|rh|rs|rsk|tp|snow|total)( |$)")
_STORE = re.compile(r"\b(volume?n?|vol|reservoir|reservatorio|lake|embalse|acude|pool)\b")
# Rain has a depth too, but it has none of these.
_NEVER_RAIN = re.compile(r"\b(stage|water level|temperature|storage|snow (depth|water))\b")
_RUNNING = re.compile(r"\b(acc?um\w*|cum\w*|kumul\w*|running|since|to date|ytd)\b")
_EXTREMES = {
    "maximum": re.compile(r"\b(peaks?(?! (creek|river))|[aq]?max|ma[xs]+im\w+|pico|hq|hochst\w*|floods?$)"),
    "minimum": re.compile(r"\b([aq]?min|minim\w+|nq|lowest)\b"),
}
_TEMPERATURE = re.compile(r"\b(temp|t ?m(ax|in))")
_IN_UNITS = re.compile(r"\b(?:in|en|em) ([^,;:()]{1,40}?)\.?(?=$|[,;:)]| \(| (?:at|over|for|from|van|/) )")
_FACT = re.compile(r"[:=] ?-?[\d.,]+ ?\S*$")


def quantity_of(
    heading: str, values: pd.Series, step: Calendar, readings: Readings, request: Request
) -> tuple[Quantity, str | None]:
    """Return what a series measures, and ``"weak"`` or ``"conflicting"`` if the evidence of its kind is so."""
    own = readings.variables.get(heading, heading)
    # A line such as "Highest flow: 92" is a fact about the station, and does not describe the series.
    lines = [line for line in readings.title if not _FACT.search(line)]
    legend = [line for line in lines if _defines(line, split_heading(own)[0])]
    units = request.units or readings.units.get(heading) or split_heading(heading)[1]
    units = units or units_in(legend, sure=True) or _title_units(own, legend, readings)
    if request.kind:
        return Quantity(request.kind, units), None
    # A title over several series may be about another.
    borrowed = not legend and (not readings.shared or Units.of(units).amount in DEPTHS)
    title = " ".join(lines) or request.stem
    texts = ["rain"] if request.rain else [own, " ".join(legend), title if borrowed else ""]
    kind, doubt = _kind([fold(text) for text in texts], units, values.dropna().to_numpy(), step)
    return Quantity(kind, units), doubt


def _kind(texts: list[str], units: str | None, values: np.ndarray, step: Calendar) -> tuple[str, str | None]:
    """Weigh the `texts` of the heading, the legend and the title, in that order, with the units and values."""
    own, usual = " ".join(texts[:2]), kind_by_units(units)
    words, found = next(((text, found) for text in texts if (found := subjects(text))), ("", []))
    about, (amount, time, _) = next(iter(found), None), Units.of(units)
    # A title often names the extremes of a record, so it counts only for one with a value a year.
    said = " ".join(texts) if step.months == 12 else own
    extremes = [kind for kind, pattern in _EXTREMES.items() if pattern.search(said)]
    if len(extremes) == 1 and not re.search(r"\b(mean|average|\d+ ?min)\b", own) and amount != "°C":
        return "state" if _TEMPERATURE.search(words) else extremes[0], None
    if "rain" in found and not time and _NEVER_RAIN.search(words) and words in texts[:2]:
        return "state", "conflicting"
    if about in ("rain", "evaporation") and (not time or amount in DEPTHS) and amount != "°C":
        if words not in texts[:2] and "state" in found and not _showery(values):
            return "state", "weak"
        return "cumulative" if _runs_up(values, " ".join(texts)) else "amount", None
    if usual != "amount":
        return "state" if about == "state" and not time else usual, None
    if about == "flow":
        return "cumulative" if _runs_up(values, " ".join(texts)) else "rate", None
    if about:
        return "state", None
    if amount in DEPTHS:
        return ("amount", None) if _RAIN.match(own) or _showery(values) else ("state", "weak")
    return "state" if _STORE.search(" ".join(texts)) else "rate", "weak"


def _runs_up(values: np.ndarray, words: str) -> bool:
    """Tell a running total, which seldom falls. "Accumulated" alone may mean within each step."""
    changes = np.diff(values)
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    if _RUNNING.search(words):
        return bool(rises > 3 * max(falls, 1))
    rests = ((changes == 0) & (values[1:] > 0)).sum()
    return bool(min(rises, 10 * rests) > 10 * max(falls, 1))


def _showery(values: np.ndarray) -> bool:
    """Tell whether the values often drop to zero from well above it, as rain does and no level or snowpack."""
    wet = values[:-1] > (np.median(values[values > 0]) if (values > 0).any() else 0)
    return bool(values.min() == 0 and (values[1:][wet] == 0).sum() > max(wet.sum() / 10, 1))


def _defines(line: str, name: str) -> bool:
    """Tell whether `line` is an entry of a legend that explains the heading `name`."""
    key, text = fold(name), f"{fold(line)} "
    short = re.match(rf"\W*{re.escape(name)}(\s*[:=]|\s+-\s)", line, re.IGNORECASE)
    return bool(key) and text.startswith(f"{key} ") and bool(short or (len(key) < 5 and name in line))


def _title_units(own: str, legend: list[str], readings: Readings) -> str | None:
    """Return the units that the title gives this series, and not some other."""
    about = subject(own, *legend)
    lines = [line for line in readings.title if not (_FACT.search(line) and BRACKETED.search(line))]
    lines = [part for line in lines for part in re.split(r"(?<=[)\]])[,;]? (?=\w)", line)]
    mine = [line for line in lines if about and subject(line) == about]
    # Among the entries of a legend, only a line of its own, such as "Units: mm", can be about this series.
    listed = len({subject(line) for line in lines if BRACKETED.search(line)} - {None}) > 1
    general = [line for line in lines if not ((about or listed) and subject(line))]
    units = units_in(mine) or (None if readings.shared else units_in(general))
    fits = {"state": ("state", "amount"), "flow": ("rate", "amount")}.get(about or "")
    return units if not fits or kind_by_units(units) in fits else None


def units_in(lines: list[str], sure: bool = False) -> str | None:
    """Return the units that `lines` give, if they give just one. `sure` says that they describe the values."""
    found = set()
    for line in lines:
        # A bare (m) in a title is more often the station's altitude.
        read = as_units if sure or re.search(r"\b(level|stage|wasserstand)\b", fold(line)) else of_water
        if stated := re.match(
            rf"\W*(?:{UNITS})\b[\s:=]+(?P<units>.+)", line.replace("é", "e"), re.IGNORECASE
        ):
            found.add(as_units(stated["units"]))
        key, _, value = line.replace("=", ":").partition(":")
        named = [value] if re.fullmatch(rf".+ ({UNITS})", fold(key)) else []
        worded = _IN_UNITS.findall(line) if sure or subject(line) else []
        found |= {*map(read, [*BRACKETED.findall(line), *named, *worded]), of_water(line.strip("# "))}
    found.discard(None)
    return found.pop() if len(found) == 1 else None


def advice(name: str, doubt: str) -> str:
    """Say that the kind of a series is in doubt, and how to settle it."""
    problem = "The file does not say whether" if doubt == "weak" else "The file's words conflict on whether"
    return (
        f"{problem} '{name}' is a flow, an amount such as rain, or a state such as a level or a storage. "
        f"Set {option('kind')} or {option('how')}."
    )
