"""Tell what one cell of text looks like: a number, a date, or a word or sign in place of a value."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.io.reading.words import GAP, MONTHS_AND_SEASONS, REMARK, ZERO, fold


def _number(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<mark>[{thousands} '’\xa0\u202f\u2009])\d{{3}}(?:(?P=mark)\d{{3}})*"
    return re.compile(rf"[-+−–－]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+−]?\d+)?")


NUMBER = {".": _number(".．", ","), ",": _number(",", ".")}
YEAR = re.compile(r"[12]\d{3}(?:\.0+)?")
YEAR_SPAN = re.compile(r"([12]\d{3}) ?[-/–_] ?(\d\d|[12]\d{3})")
CLOCK = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?:(?P<half>[ap])\.? ?m\.?)?"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone>\d\d):?(?P<zone_minute>\d\d)?)?",
    re.IGNORECASE,
)
HHMM = re.compile(r"(?:[01]\d|2[0-3])[0-5]\d|2400")
# The commonest spelling by far, tried first for speed.
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")
_TIME_OF_DAY = re.compile(rf"(?<=\d)(?:T|,? {{1,3}})(?={CLOCK.pattern}$)", re.IGNORECASE)
_NO_COLON = re.compile(rf"(.{{6,40}}\d)(?:,?\s+|:)({HHMM.pattern})")
_NUMERIC_DATE = re.compile(r"(\d{4}|\d\d?)([-/._ –])(\d\d?)\2(\d{4}|\d\d?)")
_NUMERIC_MONTH = re.compile(r"(\d{4})[-/_ –Mm](\d\d?)|(\d\d?)[-/_ –](\d{4})")
_YEAR, _MONTH, _DAY = r"([12]\d{3})", "(0[1-9]|1[0-2])", r"([0-3]\d)"
_NUMBER_DATES = [
    (re.compile(rf"{_YEAR}\.?{_MONTH}"), r"\1-\2"),
    (re.compile(rf"(0?[1-9]|1[0-2])\.{_YEAR}"), r"\2-\1"),
    (re.compile(rf"{_YEAR}{_MONTH}{_DAY}"), r"\1-\2-\3"),
    (re.compile(rf"{_YEAR}{_MONTH}{_DAY}([0-2]\d)"), r"\1-\2-\3 \4:00"),
    (re.compile(rf"{_YEAR}{_MONTH}{_DAY}([0-2]\d)([0-5]\d)"), r"\1-\2-\3 \4:\5"),
    (re.compile(rf"{_YEAR}{_MONTH}{_DAY}([0-2]\d)([0-5]\d)([0-5]\d)(?:000)?"), r"\1-\2-\3 \4:\5:\6"),
    (re.compile(rf"([0-3]?\d){_DAY}((?:19|20)\d\d)"), r"\1/\2/\3"),
]
_COMPACT = re.compile(
    rf"{_YEAR}-?{_MONTH}-?{_DAY}(?:T|[ _/:-](?=\d{{4}}))([0-2]\d)([0-5]\d)?([0-5]\d)?(Z|[-+]\d\d:?\d\d)?"
)
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
ROMAN = {numeral: number for number, numeral in enumerate(_ROMAN, 1)}
_MONTH_NUMBERS = MONTHS_AND_SEASONS | ROMAN
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_FILLERS = {"de", "del", "of", "st", "nd", "rd", "th", "o", *_WEEKDAYS, *(day[:3] for day in _WEEKDAYS)}
_NO_VALUE = re.compile(
    r"[-–—−*?._/]+|--:--|#(n/[ad]|div/0!|value!|valor!|¡valor!|¡div/0!|ref!|num!|name\?|null!)|<na>|"
    r"n[./]? ?[ad]\.?|-?nan|nat|null|none|missing|no ?data|m|s[./]? ?[di]\.?|sem dados?|sin datos?|falha",
    re.IGNORECASE,
)

# Letters that could be a mistyped digit, a multiplier or units are no flags.
FLAG = re.compile(rf"[*#†‡$?!]{{1,3}}|[(\[]?(?:[A-FHJNP-SU-Zaep]|(?i:{REMARK}))[)\]]?")
_FLAGGED = re.compile(
    rf"(?P<before>[*eE] ?)?(?P<number>[-+−]?[\d.,]*\d)(?P<after>(?: {{0,3}}(?:{FLAG.pattern})){{0,2}})"
)


def is_number(cell: str) -> bool:
    """Tell whether `cell` is a number with either decimal mark."""
    return bool(NUMBER["."].fullmatch(cell) or NUMBER[","].fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Tell whether `cell` is empty, or a word or sign that stands for no value."""
    return not cell or (not cell[0].isdigit() and _NO_VALUE.fullmatch(cell) is not None)


def is_gap(cell: str) -> bool:
    """As `is_missing`, but with the words that mean no value only where a number is expected, such as Ice."""
    return is_missing(cell) or (not cell[-1].isdigit() and GAP.fullmatch(fold(cell)) is not None)


def is_zero(cell: str) -> bool:
    """Tell whether `cell` is a word for no flow, or for a trace of rain."""
    return bool(cell) and not cell[-1].isdigit() and ZERO.fullmatch(fold(cell)) is not None


def split_flag(cell: str) -> tuple[str, str]:
    """Return the number in `cell` and the flag on it, or the whole cell if it has no flag.

    Examples
    --------
    >>> split_flag("79.7*"), split_flag("12,5 E"), split_flag("12k")
    (('79.7', '*'), ('12,5', 'E'), ('12k', ''))
    """
    if (cell[:1].isdigit() and cell[-1].isdigit()) or not (match := _FLAGGED.fullmatch(cell)):
        return cell, ""
    return match["number"], f"{match['before'] or ''}{match['after']}".strip()


def is_value(cell: str) -> bool:
    """Tell whether `cell` can stand in a column of values."""
    return is_number(split_flag(cell)[0]) or is_gap(cell) or is_zero(cell)


def is_month(cell: str) -> bool:
    """Tell whether `cell` is the name of a month, or of a season of three."""
    return not cell[-1:].isdigit() and fold(cell) in MONTHS_AND_SEASONS


def is_date(cell: str) -> bool:
    """Tell whether `cell` is written as a date that cannot be taken for a number."""
    return bool(_ISO.fullmatch(cell) or date_parts(split_clock(cell)[0]) or YEAR_SPAN.fullmatch(cell))


def is_typed(cell: str) -> bool:
    """Tell whether `cell` is a number, a date, a month or a time of day."""
    return is_number(cell) or is_date(cell) or is_month(cell) or CLOCK.fullmatch(cell) is not None


def runs_like_years(cells: Collection[str], share: float) -> bool:
    """Tell whether more than `share` of `cells` are years. Flows can look like years, but do not count up."""
    years = [float(cell) for cell in cells if YEAR.fullmatch(cell)]
    steps = np.diff(np.unique(years))
    return len(years) > share * len(cells) and bool(not len(steps) or np.median(steps) == 1)


def whole_numbers(cells: pd.Series) -> NDArray[np.int64]:
    """Return the whole number or the month's number in each cell, and -1 where there is none."""
    places, distinct = pd.factorize(cells.to_numpy())
    found = (re.fullmatch(r"(\d{1,9})([.,]0+)?", cell) for cell in distinct)
    numbers = [
        int(match[1]) if match else _MONTH_NUMBERS.get(fold(cell), -1)
        for match, cell in zip(found, distinct, strict=True)
    ]
    return np.array(numbers, dtype=np.int64)[places]


def with_separators(cell: str) -> str:
    """Write a date that looks like a number, such as 193101 or 1931.01, as one that does not."""
    for pattern, template in _NUMBER_DATES:
        if match := pattern.fullmatch(cell):
            return match.expand(template)
    return cell


def split_clock(cell: str) -> tuple[str, str]:
    """Return the date in `cell`, and the time of day that follows it."""
    if _ISO.fullmatch(cell):
        return cell[:10], cell[11:]
    if match := _COMPACT.fullmatch(cell):
        year, month, day, hour, minute, second, zone = match.groups("")
        return f"{year}-{month}-{day}", f"{hour}:{minute or '00'}:{second or '00'}{zone}"
    if (match := _NO_COLON.fullmatch(cell)) and len(date_parts(match[1])) == 3:
        return match[1], match[2]
    match = _TIME_OF_DAY.search(cell) if ":" in cell and len(cell) < 80 else None
    return (with_separators(cell[: match.start()]), cell[match.end() :]) if match else (cell, "")


def date_parts(text: str) -> tuple[str, ...]:
    """Return the numbers and the month's name in a date, as written, or nothing if `text` is no date.

    Examples
    --------
    >>> date_parts("31/01/1931"), date_parts("1º de Março de 1931"), date_parts("Posto 6")
    (('31', '01', '1931'), ('1', 'marco', '1931'), ())
    """
    if match := _NUMERIC_DATE.fullmatch(text):
        return match.group(1, 3, 4)
    if match := _NUMERIC_MONTH.fullmatch(text):
        return tuple(part for part in match.groups() if part)
    if len(text) > 40 or not re.search(r"[^\W\d]", text):
        return ()
    if match := re.fullmatch(r"(\d{4})[- ]?Q([1-4])", text, re.IGNORECASE):
        return match[1], str(3 * int(match[2]) - 2)
    parts = tuple(part for part in re.findall(r"\d+|[^\W\d]+", fold(text)) if part not in _FILLERS)
    numbers = [part for part in parts if part not in MONTHS_AND_SEASONS]
    plausible = all(part.isdecimal() and len(part) in (1, 2, 4) for part in numbers)
    plausible = plausible and not (len(parts) == 3 and parts[1].isdecimal() and len(parts[1]) == 4)
    return parts if plausible and len(parts) - 1 == len(numbers) in (1, 2) else ()
