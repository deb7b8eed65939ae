"""Weigh the words, the units and the values of a series, to tell its kind. Patterns match folded text."""

import functools
import re

import numpy as np

from zoo.series.calendar import Calendar
from zoo.series.quantity import DEPTHS, Units, kind_by_units
from zoo.series.record import Floats
from zoo.series.text import fold

# The first subject that a text names counts, so a depth of rain is rain and a release from storage is a flow.
_SUBJECTS = {
    "index": r"anom\w*|index|indice|soi|nao|oni|pdo|amo|mei|spi|spei|change|balance|net",
    "flow": r"\w*flows?|discharge|runoff|q(?!u)\w{0,3}|vazao|vazoes|caudal(es)?|debits?|\w+fluss\w*|"
    r"portata|afvoer|przep\w+|releases?|spill|[ad]e?fluen\w+|aporta\w+|aportes?|apports?|lame|日?流量",
    "rain": r"rain(fall)?|precip\w*|prec|prcp|ppt|pcp|pp|pr|chuvas?|lluvias?|pluvi\w*|pluies?|"
    r"\w*niederschlag\w*|pioggia|\w*neerslag\w*|opad\w*|snowfall|new snow|neuschnee\w*|日?(降水|雨)量",
    "evaporation": r"evap\w*|[pa]et|et[op0r]|\w*verdunstung|verdamping",
    "temperature": r"temp(era\w*)?|t ?(max|min|mean|avg)",
    "snow": r"snow ?(water|pack|depth)|swe|snwd|wteq|schnee\w*",
    "storage": r"stor(age|ed)|contents?|moisture|a[lr]ma[cz]en\w+|\w*inhalt|embalsad[ao]|reserva|stock\w*|"
    r"volume?n? (util|d\w+ (reservatorio|acude|embalse))|(reservoir|lake|pool) volume",
    "level": r"\w*levels?|stage|height|depth|elev\w*|nivel|niveau|cotas?|cote|(wasser|pegel|water)?stand|"
    r"hauteur|altura|livello|stan|日?水位",
}
STATES = ("temperature", "snow", "storage", "level")
# These tell the subject only beside units of depth, or of volume.
_RAIN = re.compile(r"(p|n|r|rr|rd|rh|rs|rsk|tp|snow|total)( |$)")
_STORE = re.compile(r"\b(volume?n?|vol|reservoir|reservatorio|lake|embalse|acude|pool)\b")
# Rain has a depth too, but it has none of these.
_NEVER_RAIN = re.compile(r"\b(stage|water level|temperature|storage|snow depth)\b")
_RUNNING = re.compile(r"\b(acc?um\w*|cum[ua]\w*|cum|kumul\w*|running|since|to date|ytd)\b")
_STATISTIC = re.compile(
    r"\b(?:(?P<maximum>peaks?(?! creek)|[aq]?max|ma[xs]+im\w+|pico|hq|hochst\w*|annual floods?)|"
    r"(?P<minimum>[aq]?min|minim\w+|nq|lowest)|mean|average|medi[ao]|\d+ min)\b"
)
_OTHER_WORD = re.compile(r"\b(?!annual|daily|monthly|value)[a-z]{4}")


@functools.lru_cache(maxsize=64)
def subjects(text: str) -> tuple[str, ...]:
    """Return all that `text` is about: an index, a flow, rain, evaporation or any of the `STATES`."""
    words = fold(text)
    return tuple(name for name, pattern in _SUBJECTS.items() if re.search(rf"\b({pattern})\b", words))


def subject(*texts: str) -> str | None:
    """Return what the first of `texts` to tell is about."""
    return next((name for text in texts for name in subjects(text)), None)


def weigh(texts: list[str], units: str | None, values: Floats, step: Calendar) -> tuple[str, str | None]:
    """Return the kind of a series, and ``"weak"`` or ``"conflicting"`` if the evidence for it is so.

    `texts` are its heading, its entry in a legend, and then any titles. The first with a subject counts.
    """
    texts = [fold(text) for text in texts]
    own, everything, usual = " ".join(texts[:2]), " ".join(texts), kind_by_units(units)
    words, found = next(((text, found) for text in texts if (found := subjects(text))), ("", ()))
    about, (amount, time, _) = next((name for name in found if name != "index"), None), Units.of(units)
    titled = words not in texts[:2]
    if amount == "°C" or (about == "temperature" and not time and not titled):
        return "state", None
    # A title often names the extremes of a record, so it counts only for one with a value a year.
    if extreme := _extreme(own) or (step.months == 12 and _extreme(everything)):
        return extreme, None
    falls = about in ("rain", "evaporation") or (titled and "rain" in found)
    if falls and (not time or amount in DEPTHS):
        if (about == "flow" or _NEVER_RAIN.search(words)) and not (titled and _is_showery(values)):
            return usual if time else "state", "weak" if titled else "conflicting"
        return "cumulative" if _runs_up(values, everything) else "amount", None
    if usual != "amount":
        return "state" if about in STATES and not time and not titled else usual, None
    if about == "flow":
        return "cumulative" if _runs_up(values, everything) else "rate", None
    if about in STATES and (amount in DEPTHS or about != "level"):
        return "state", None
    if _RUNNING.search(own) and _runs_up(values, own):
        return "cumulative", None
    if amount in DEPTHS:
        return ("amount", None) if _RAIN.match(own) or _is_showery(values) else ("state", "weak")
    return "state" if _STORE.search(everything) else "rate", "weak"


def _extreme(words: str) -> str | None:
    """Return the extreme that `words` name before any mean, unless it may be part of a place's name."""
    first, *later = [match.lastgroup for match in _STATISTIC.finditer(words)] or [None]
    plain = subject(words) or not _OTHER_WORD.search(_STATISTIC.sub("", words))
    return first if plain and set(later) <= {first, None} else None


def _runs_up(values: Floats, words: str) -> bool:
    """Tell a running total, which seldom falls. Words alone cannot: rain accumulates within each step too."""
    changes = np.diff(values)
    rises, falls = int((changes > 0).sum()), max(int((changes < 0).sum()), 1)
    if _RUNNING.search(words):
        return bool(rises > 2 * falls)
    # With no such word it must also rest above zero, as it does on dry days.
    return bool(rises > 10 * falls and ((changes == 0) & (values[1:] > 0)).sum() > falls)


def _is_showery(values: Floats) -> bool:
    """Tell whether the larger values often drop straight to zero, as rain does and no level or snowpack."""
    if values.min() != 0 or not values.any():
        return False
    after_wet = values[1:][values[:-1] >= np.median(values[values > 0])]
    return bool((after_wet == 0).sum() > max(len(after_wet) / 10, 1))
