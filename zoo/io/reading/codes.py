"""Find the numbers that stand for a gap: those that a file declares, and those that give themselves away."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from zoo.io.reading.request import Request, option, plural
from zoo.io.reading.words import NO_VALUE, ZERO, fold
from zoo.series.evidence import STATES, subject
from zoo.series.record import Floats

CODES = (-99.99, -999.0, -999.9, -999.99, -999.999, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
_LIKE_A_CODE = re.compile(
    r"-[19]|-9\.9+|-?(99\.9+|([789])\2{2,}(\.\2+)?|(\d)\4{3,}|3276[78]|65535|9998)|.*e\+[2-9]\d"
)
# Between ft³/s and m³/s, feet and metres, inches and mm, ML/day and m³/s, and powers of ten.
_FACTORS = np.array([0.0283168, 0.3048, 25.4, 86.4, 10, 100, 1000])
_CONVERTED = np.outer([999, 9999, 99999, 999999], np.r_[_FACTORS, 1 / _FACTORS]).ravel()
_MOST_CODES, _LONG_RUN = 3, 5

_GAP = (
    rf"\b(?:{NO_VALUE}|(?:missing|nodata|fill|null|na|nan|error|dummy) ?(?:values?|val|codes?|flag|data)|"
    r"sentinel|placeholder|(?:na|nan|null)(?= ?[:=]))\b"
)
_NUMBER = r"(?<![\w.,/-])-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?(?![\w/%-]|[.,]\d| %)"
_MEANS = (
    r"[\"')]? ?(?:[=:(]|(?:is|are|means?|for|voor|marks?|stands?|"
    r"\w*(?:indi[cq]|denot|repr|signifi|bedeut|kennzeich|oznacz)\w*)\b)"
)
_CODE_FIRST = re.compile(rf"({_NUMBER}){_MEANS}[^\d.;=]{{0,25}}?{_GAP}")
_DRY = rf"(?:(?:{ZERO.pattern})\b(?<!\b\w)|< ?0[.,])"
_ZERO_CODE = re.compile(rf"(?P<first>{_NUMBER}){_MEANS} ?{_DRY}|\b{_DRY} ?[:=] ?(?P<last>{_NUMBER})(?! ?=)")
# After any of these, a number belongs to another statement.
_MOVES_ON = re.compile(rf"\. |--|\b(?:na|nan|blanks?|empty|min\w*|lowest|lat\w*|lon\w*|datum)\b|\b{_DRY}")
_CODE_LAST = re.compile(
    rf"(?P<words>{_GAP}(?P<between>[^\d;]{{0,50}}?))"
    rf"(?P<numbers>{_NUMBER}(?:(?:,? (?:or|and|ou|o|e|y|et|oder|und)|,)? {_NUMBER})*)(?! ?=)"
)
_WORD_LAST = re.compile(
    rf"{_GAP}[^\d;]{{0,30}}?(?:[:=]| as| by) ?[\"']?(?P<word>[^\s\d\"',.]{{1,12}})[\"']?\.?$"
)
# "Missing value: 0" and "gaps are coded as 0" name a code, but "Missing values: 0" counts the gaps.
_NAMES_A_CODE = re.compile(
    r"(value|valor|valeur|wert|\b(as|by|mit|com|con|como|als|par|por|to))\W*$|cod|flag|kenn"
)
_COUNTS = re.compile(r"\b(number|count|total|numero|nombre|anzahl|percent\w*|n|since|before|after|from)\b")


def looks_like_a_code(value: float) -> bool:
    """Tell whether `value` is one that people choose for a gap, such as -1, 888 or 9999.9."""
    return _LIKE_A_CODE.fullmatch(f"{value:.10g}") is not None


def declared_codes(lines: Iterable[str]) -> list[str]:
    """Return the codes for a gap that the lines around a table name.

    Examples
    --------
    >>> declared_codes(["# -777 = no data", "Fehlwert: 9999", "Missing values: 3", "No data before 1950"])
    ['-777', '9999']
    """
    return [code for line in lines for code in _declared(_plain(line))]


def declared_zeros(lines: Iterable[str]) -> list[str]:
    """Return the codes that the lines around a table name for no flow, or for a trace of rain."""
    codes = (match["first"] or match["last"] for line in lines for match in _ZERO_CODE.finditer(_plain(line)))
    return [code for code in codes if code[0] == "-" or looks_like_a_code(float(code.replace(",", ".")))]


def _plain(line: str) -> str:
    """Drop case and accents, but keep signs and punctuation."""
    line = re.sub("[−–]", "-", line[:1000].casefold())
    return re.sub(r"[^\0-\x7f]|_", lambda letter: fold(letter[0]) or " ", line)


def _declared(line: str) -> Iterator[str]:
    yield from (match[1] for match in _CODE_FIRST.finditer(line))
    line = _ZERO_CODE.sub(";", _CODE_FIRST.sub(";", line))
    yield from (match["word"] for match in _WORD_LAST.finditer(line))
    for match in _CODE_LAST.finditer(line):
        words, numbers = match["words"], match["numbers"]
        if _MOVES_ON.search(match["between"]):
            continue
        counts, named = _COUNTS.search(line[: match.end("words")]), _NAMES_A_CODE.search(words)
        for place, code in enumerate(re.findall(_NUMBER, numbers)):
            likely = looks_like_a_code(float(code.replace(",", "."))) or (named and not place)
            if code[0] == "-" or (likely and not counts):
                yield code


def note_gaps(counts: Counter[str], request: Request) -> None:
    """Say how many values each code turned into gaps."""
    if counts:
        request.note(f"{plural(counts.total(), 'value')} marked as missing became gaps: {listed(counts)}.")


def listed(counts: Counter[str]) -> str:
    """List the commonest entries, each with its count."""
    return ", ".join(f"{text} ({count:,})" for text, count in counts.most_common(6))


def without_codes(frame: pd.DataFrame, context: str, request: Request) -> pd.DataFrame:
    """Make gaps of the undeclared codes in each series, and point out the values that may be codes."""
    values = frame.to_numpy(copy=True)
    distinct = [np.unique(column[~np.isnan(column)], return_counts=True) for column in values.T]
    # A code may occur only once at each of many stations.
    times: Counter[float] = Counter()
    for ordered, counts in distinct:
        ends = {*range(len(ordered))[:_MOST_CODES], *range(len(ordered))[-_MOST_CODES:]}
        times.update({ordered[end]: int(counts[end]) for end in ends})
    found: Counter[str] = Counter()
    general = subject(context)
    for name, column, (ordered, _) in zip(frame.columns, values.T, distinct, strict=True):
        high = _high_codes(ordered, times)
        # Whatever else a series may be, it does not rest at one negative value as a run of gaps does.
        rests = len(ordered) > 10 and np.convolve(column == ordered[0], np.ones(_LONG_RUN)).max() == _LONG_RUN
        about = subject(str(name)) or general or ("flow" if rests and looks_like_a_code(ordered[0]) else None)
        low = _low_codes(np.setdiff1d(ordered, high), times, about)
        for code in (*high, *low):
            found[f"{code:.10g}"] += int((column == code).sum())
            column[column == code] = np.nan
        _note_suspects(np.setdiff1d(ordered, [*high, *low]), request)
    if found:
        request.note(
            f"{plural(found.total(), 'value')} far outside the record became gaps, as codes for a missing "
            f"value: {listed(found)}."
        )
    return pd.DataFrame(values, index=frame.index, columns=frame.columns, copy=False)


def _is_converted(value: float) -> bool:
    return abs(value) > 20 and bool(np.isclose(abs(value), _CONVERTED, rtol=5e-4).any())


def _high_codes(ordered: Floats, times: Counter[float]) -> list[float]:
    """Return the codes above a record. Floods stand apart too, so more is asked than of those below."""

    def is_code(value: float, top: float, others: int) -> bool:
        if looks_like_a_code(value):
            return value > 2 * top if times[value] > 1 else value >= 99_999 and value > 10 * top
        return times[value] > 1 and others >= 10 and value > (10 if _is_converted(value) else 100) * top > 0

    for others in range(max(len(ordered) - _MOST_CODES, 3), len(ordered)):
        if all(value > 0 and is_code(value, ordered[others - 1], others) for value in ordered[others:]):
            return list(ordered[others:])
    return []


def _low_codes(ordered: Floats, times: Counter[float], kind: str | None) -> list[float]:
    """Return the codes below a record. Less is asked of them where it is otherwise never negative."""

    def is_code(value: float, rest: Floats, in_company: bool) -> bool:
        if value >= 0 or (kind in STATES and value > -90):
            return False
        if times[value] == 1 and not (_is_converted(value) or (looks_like_a_code(value) and in_company)):
            return False
        if rest[0] >= 0 and kind in ("flow", "rain"):
            return looks_like_a_code(value) or -value > min(20, float(np.median(rest)))
        if rest[0] >= 0 and kind is None and value < -50:
            return True
        spreads = 1 if looks_like_a_code(value) or _is_converted(value) else 5
        return len(rest) > 2 and value <= -9 and rest[0] - value > spreads * np.ptp(rest)

    for count in range(min(_MOST_CODES, len(ordered) - 1), 0, -1):
        repeats = any(times[value] > 1 for value in ordered[:count])
        if all(is_code(value, ordered[count:], repeats) for value in ordered[:count]):
            return list(ordered[:count])
    return []


def _note_suspects(ordered: Floats, request: Request) -> None:
    """Point out an extreme that stands far from all other values, and may be a code."""
    if len(ordered) < 6:
        return
    for extreme, neighbour in (ordered[:2], ordered[:-3:-1]):
        apart = abs(extreme) > 3 * abs(neighbour) or (extreme < 0 <= neighbour)
        if (apart and looks_like_a_code(extreme)) or extreme < min(0, neighbour) - np.ptp(ordered[1:]):
            text = f"{extreme:.10g}"
            request.note(
                f"{text} was kept as a value. If it is a code for a gap, set {option('missing', text)}."
            )
