"""What the name of a driver says that it holds."""

import re
from typing import Any

import pandas as pd

from zoo.errors import DataError, warn
from zoo.io.reading.units import split_heading
from zoo.io.reading.words import fold
from zoo.series.calendar import list_labels

# A name holds one of these words, in any case.
_WORDS = {
    "rain": {"rain", "rainfall", "precip", "precipitation", "prcp"},
    "temperature": {"temperature", "temp", "tmean", "tavg"},
    "pet": {"pet"},
}
# These are too short or too vague to choose a column by, but they are enough to stop a mix-up.
_HINTS = {
    "rain": {"p", "pr", "ppt", "tp", "rr"},
    "temperature": {"t", "tas", "tmax", "tmin", "t2m", "tair"},
    "pet": {"e", "ep", "pe", "et", "et0", "eto", "etp", "evap", "evaporation", "evapotranspiration"},
}
_MEMBERS = {"dry", "wet", "low", "mid", "high", "normal", "median", "mean", "min", "max", "usual", "control"}
# A wider table is hardly one of different variables.
_MOST_VARIABLES = 6
_UNLIKE = 1.5


def kind_of(name: object) -> str | None:
    """Return whether a column of this `name` holds ``"rain"``, ``"temperature"`` or ``"pet"``, if any."""
    words = re.findall("[a-z]+", str(name).lower())
    return next((kind for kind, known in _WORDS.items() if known.intersection(words)), None)


def hinted_kind(name: object) -> str | None:
    """Return `kind_of`, or else the kind for which `name` is a common symbol.

    Examples
    --------
    >>> hinted_kind("T (°C)"), hinted_kind("P_mm"), hinted_kind("member_t")
    ('temperature', 'rain', None)
    """
    first = bare(name).partition(" ")[0]
    return kind_of(name) or next((kind for kind, known in _HINTS.items() if first in known), None)


def bare(name: object) -> str:
    """Return `name` in small letters, without any units in brackets."""
    return fold(re.sub(r"\(\W?[FK]\)", "", split_heading(str(name))[0]))


def require_kind(name: object, kind: str | None) -> None:
    """Refuse a series whose `name` says that it is other weather than the `kind` for which it is given."""
    if kind and (found := hinted_kind(name)) not in (None, kind):
        raise DataError(
            f"x is named {name!r}, which means {found}, but it would be taken for the {kind}. Give the "
            f"{kind}, or name each series for what it holds."
        )


def require_headings(given: Any, kind: str) -> None:
    """Refuse a series or an ensemble of one `kind` of weather, if any of it is named as another."""
    if not isinstance(given, pd.DataFrame):
        return require_kind(getattr(given, "name", None), kind)
    if given.shape[1] == 1:
        return require_kind(given.columns[0], kind)
    if others := sorted(map(str, _kinds(given) - {None, kind})):
        raise DataError(
            f"x has the columns {list_labels(given.columns)}, which would be taken for an ensemble of "
            f"{kind}, but one of them means {others[0]}. Give only the weather that was fitted, under the "
            "names rain, temperature and pet."
        )
    return None


def doubt_ensemble(given: Any, kind: str) -> None:
    """Warn if the members of an ensemble are gauges, or are alike in neither their names nor their sizes."""
    if "gauge" in getattr(given, "dims", ()):
        warn(f"Each gauge of x is taken as a member of an ensemble. For the basin's {kind}, average them.")
    if not isinstance(given, pd.DataFrame) or given.shape[1] > _MOST_VARIABLES:
        return
    if len(_stems(given) - _MEMBERS) < 2 or (kinds := _kinds(given)) == {kind}:
        return
    means = given.apply(pd.to_numeric, errors="coerce").astype(float).abs().mean()
    if kind in kinds or means.max() > _UNLIKE * means.min():
        warn(
            f"The columns {list_labels(given.columns)} of x are taken for an ensemble of {kind}, but do not "
            "look like one. If they are, number them, as in member_1. If not, name each for what it holds."
        )


def _stems(table: pd.DataFrame) -> set[str]:
    """Return the names of the columns without their numbers."""
    return {re.sub(r"[\d\s]+", " ", bare(name)).strip() for name in table}


def _kinds(table: pd.DataFrame) -> set[str | None]:
    """Return the kinds that the columns are named as. The members a to e, or t1 and t2, are no symbols."""
    stems = _stems(table)
    members = len(stems) == 1 or {"a", "b"} <= stems or table.shape[1] > _MOST_VARIABLES
    return set(map(kind_of if members else hinted_kind, table))
