"""Say when an updated fit should give way to a fresh one."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from zoo.core.fit import Fit
from zoo.series.calendar import label, list_labels
from zoo.series.record import Record

# A value beyond this share of its forecast, on either side, is a surprise.
_TAIL = 0.005
_LATEST, _FALSE_ALARMS = 12, 0.05


def refit_advice(fit: Fit) -> str:
    """Say whether a fresh fit is due: after a year of new values, or once they have surprised the model.

    A record of annual or undated steps waits until it has grown by a tenth.
    """
    record, end = fit.history.y, fit.fitted_record.series.last_valid_index()
    new = record.series.dropna().index
    new, step = new[new > end], record.calendar
    if step.period > 1:
        due = end + pd.DateOffset(years=1)
    else:
        due = step.span(end, 1 + max(fit.fitted_record.series.count() // 10, 1))[-1]
    remedy = "Run the command on the whole record without --update."
    if len(new) and new[-1] >= due:
        return f"A fresh fit is due: the parameters have seen no value after {label(end)}. {remedy}"
    tried = new[-_LATEST:]
    odd = tried[[_surprises(fit, date) for date in tried]]
    if len(odd) and special.bdtrc(len(odd) - 1, len(tried), 2 * _TAIL) < _FALSE_ALARMS:
        return (
            f"A fresh fit is due: the flow at {list_labels(odd)} lay outside the {1 - 2 * _TAIL:.0%} "
            f"interval of its forecast. Check it for errors. {remedy}"
        )
    return (
        f"The parameters are those fitted up to {label(end)}. A fresh fit is not needed before {label(due)}."
    )


def _surprises(fit: Fit, date: object) -> bool:
    """Return whether the value at `date` lies in a far tail of its forecast from the step before."""
    history, rng = fit.history, np.random.default_rng(0)
    record, place = history.y, history.y.time.get_loc(date)
    before = replace(history, y=Record(record.series.iloc[:place], record.calendar))
    drawn = fit.as_fitted.forecast_paths(before, record.time[place : place + 1], history.x, rng)
    low, high = np.quantile(drawn, [_TAIL, 1 - _TAIL])
    return bool(record.values[place] < low or record.values[place] > high)
