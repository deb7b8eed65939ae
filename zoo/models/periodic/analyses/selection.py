"""Choose each season's order by exhaustive enumeration, with all its candidates on the same rows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from zoo.models.periodic.analyses.estimation import estimate
from zoo.models.periodic.inputs import (
    Design,
    Regression,
    complete_rows,
    fewest_rows,
    lags_of,
    modelled_values,
    positions,
)
from zoo.series.record import Floats, Record

CRITERIA = ("aic", "bic")
# Both criteria are asymptotic, and reward a fit with nearly as many coefficients as rows.
_ROWS_FOR_A_COEFFICIENT = 3
_SHARE_OF_ROWS_KEPT = 2 / 3


def order_table(family: str, record: Record, max_order: int, year: int = 0) -> pd.DataFrame:
    """Return the criteria of each (season, order) that the record supports."""
    Design.of(family, record, [0] * record.calendar.period, year)  # Refuses a record that supports no order.
    z, found = modelled_values(family, record), {}
    for season in range(record.calendar.period):
        for order, regression in _candidates(z, record, season, max_order, year):
            deviance = -2 * float(estimate(family, regression).log_likelihood)
            rows, parameters = len(regression.rows), regression.X.shape[1] + 1
            found[season + 1, order] = rows, deviance + 2 * parameters, deviance + np.log(rows) * parameters
    index = pd.MultiIndex.from_tuples(list(found), names=["season", "order"])
    return pd.DataFrame(list(found.values()), index=index, columns=["rows", *CRITERIA])


def best_orders(table: pd.DataFrame, criterion: str) -> tuple[int, ...]:
    """Return each season's best order. As in the paper it is at least 1, unless no lag can be fitted."""
    scores = table[criterion].unstack("order")
    scores[0] = np.finfo(float).max
    return tuple(int(order) for order in scores.idxmin(axis=1))


def _candidates(
    z: Floats, record: Record, season: int, max_order: int, year: int
) -> Iterator[tuple[int, Regression]]:
    """Yield the orders that can share enough rows, each with its regression on those rows."""
    dates = positions(record, season)
    lags = [lags_of(order, record.calendar) for order in range(max_order + 1)]
    # Orders are not nested: 12 has fewer lags than 11. The rows are those that have every lag up to `reach`.
    shared = [complete_rows(z, dates, np.arange(1, max(reach, year) + 1)) for reach in range(max_order + 1)]

    def supports(rows: int, order: int) -> bool:
        if order <= 1:
            return rows >= fewest_rows(lags[order], year)
        needed = _ROWS_FOR_A_COEFFICIENT * (len(lags[order]) + 1 + bool(year))
        return rows >= max(needed, _SHARE_OF_ROWS_KEPT * len(shared[1]))

    for reach in range(max_order, -1, -1):
        rows = shared[reach]
        if supports(len(rows), reach) and not Regression.of(z, rows, lags[0]).constant:
            break
    for order in range(reach + 1):
        if (
            supports(len(rows), order)
            and not (regression := Regression.of(z, rows, lags[order], year)).degenerate
        ):
            yield order, regression
