"""Hold rows of predictors against the fitted ones, and say what a reader should know of them."""

from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.models.seasonal_volume.inputs import FEWEST_VALUES, Scales, cells
from zoo.models.seasonal_volume.tables import SO_FAR, UNDATED, day_name, place, tidy
from zoo.series.calendar import list_labels

_LISTED = 3


def new_rows(x: Any, scales: Scales) -> tuple[pd.DataFrame, pd.Series]:
    """Return `tidy` for an `x` that is to be predicted, or refuse it unless it has the fitted columns."""
    data = scales.data
    if isinstance(x, pd.Series) and x.index.isin(data.predictors).any():  # It is one row of a table.
        keys = pd.MultiIndex.from_tuples([x.name]) if isinstance(x.name, tuple) else pd.Index([x.name or 0])
        x = pd.DataFrame([x.to_dict()], keys)
    rows, labels = tidy(x, list(data.volumes))
    if absent := [name for name in data.predictors if name not in rows]:
        raise DataError(f"x lacks the predictor {absent[0]!r}. If it was not measured, give it as NaN.")
    given = {str(name).lower() for name in (x.columns if x.ndim > 1 else [])}
    if SO_FAR not in given and data.fitted[SO_FAR].any():
        raise DataError(f"x lacks the column {SO_FAR!r}. Give what has flowed, or 0 before the season.")
    days = rows.index.unique("day")
    if len(data.days) == len(days) == 1 and UNDATED in (days[0], data.days[0]):
        rows = rows.rename({days[0]: data.days[0]}, level="day")
    return rows[data.table.columns], labels


def cautions(rows: pd.DataFrame, scales: Scales) -> list[str]:
    """Refuse `rows` that the fit cannot predict, and say where it would extrapolate or has no predictor."""
    names, outside, blind = scales.data.predictors, list[tuple[float, str]](), []
    x, years = rows[names].to_numpy(), rows.index.get_level_values("year")
    if len(unknown := years[rows[SO_FAR].isna()]):
        raise DataError(f"{SO_FAR} is missing in {list_labels(unknown.unique())}. Give what has flowed.")
    for (site, day), at in cells(rows).items():
        if (past := scales.past.get((site, day))) is None:
            fitted = ", ".join(day_name(known) for name, known in scales.past if name == site)
            raise DataError(
                f"The fit has no forecast{place(site, day) or ' without a date'}. Index x by one of its "
                f"issue dates: {fitted}."
            )
        if not past.begun and rows[SO_FAR].iloc[at].any():
            raise DataError(
                f"In the fitted years no water had yet flowed{place(site, day)}, so {SO_FAR} would count "
                f"twice. Fit again, with the {SO_FAR} of each past year."
            )
        beyond = np.maximum(past.lowest - x[at], x[at] - past.highest)
        for i, j in zip(*np.nonzero(beyond > 0), strict=True):
            low, high = past.lowest[j], past.highest[j]
            words = f"{names[j]} is {x[at[i], j]:.4g} in {years[at[i]]}{place(site, day)}"
            outside.append(
                (beyond[i, j] / (high - low or np.inf), f"{words}, against {low:.4g} to {high:.4g}")
            )
        empty = years[at][np.isnan(x[at][:, past.used]).all(axis=1)]
        blind += [f"{year}{place(site, day)}" for year in empty]
    notes = []
    if outside:
        listed = _some([words for _, words in sorted(outside, reverse=True)])
        notes.append(f"The forecast extrapolates, as predictors lie outside all the fitted years: {listed}.")
    if blind:
        notes.append(
            f"The forecast is only the spread of past years where it has no predictor: {_some(blind)}."
        )
    return notes


def fitting_notes(scales: Scales) -> list[str]:
    """Say which volumes and predictors were left out, filled in or used without a root."""
    data, names, unused, gaps = scales.data, np.array(scales.data.predictors), list[str](), 0
    x, known = data.fitted[data.predictors].to_numpy(), data.volumes.unstack().dropna().index
    for (site, day), at in cells(data.fitted).items():
        used = scales.past[site, day].used
        unused += [f"{name}{place(site, day)}" for name in names[~used]]
        gaps += int(np.isnan(x[at][:, used]).sum())
    lost = [
        f"{year}{place(site, UNDATED)}" for site, year in known.difference(data.fitted.index.droplevel("day"))
    ]
    rows = data.volume.count() - len(data.fitted)
    notes = {
        f"These volumes have no predictors, and are left out: {_some(lost)}.": lost,
        f"{rows} rows of x lack {SO_FAR} or every predictor, and are left out.": rows,
        f"{gaps} missing values of the predictors are filled in from the other predictors.": gaps,
        f"Being constant or having under {FEWEST_VALUES} values, these go unused: {_some(unused)}.": unused,
        f"These have negative values, and are used without a root: {_some(list(names[~scales.rooted]))}.": (
            scales.power < 1 and not scales.rooted.all()
        ),
    }
    return [note for note, holds in notes.items() if holds]


def _some(items: list[str]) -> str:
    return "; ".join(items[:_LISTED]) + f"; and {len(items) - _LISTED:,} more" * (len(items) > _LISTED)
