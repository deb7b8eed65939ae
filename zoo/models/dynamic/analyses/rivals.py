"""The paper's split-sample contest of one-step forecasts, with its Box–Jenkins rivals from statsmodels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.arima.model import ARIMA

from zoo.checks.residuals import default_periods, residual_tests
from zoo.core.data import Data
from zoo.errors import DataError
from zoo.models.dynamic.analyses.exact import run_filter
from zoo.series.calendar import label
from zoo.series.record import Floats, Record
from zoo.series.transforms import Transform

_FEWEST_BEFORE, _FEWEST_AFTER, _FEWEST_IN_A_PERIOD = 15, 5, 3


def compare(
    specs: list[Any], data: Data, start: Any, periods: Sequence[float] | None, climatology: bool
) -> pd.DataFrame:
    """Return the table that `Dynamic.compare_rivals` describes."""
    record = data.y
    split = _split(record, start)
    past = Data(Record(record.series.iloc[:split], record.calendar), data.x)
    transform, own = Transform.estimate(specs[0].transform, past.y), {}
    for spec in specs:
        settled = spec.with_defaults(past)
        filtered = run_filter(settled, data, transform, settled.filter_parameters(past), 0, 0.95)
        own[type(spec).__name__] = filtered["f"].to_numpy()
    # The regression comes last. ARX gets its windowed regressors too, so that neither sees more.
    x = settled.design(data, record.time)[:, -len(data.x) :] if data.x else None
    forecasts = box_jenkins(transform.apply(record), x, split) | own

    predicted = transform.inverse(np.array(list(forecasts.values())), record.time)[:, split:]
    names = list(forecasts)
    if climatology:
        seasons = record.calendar.seasons(record.time)
        usual = record.series.iloc[:split].groupby(seasons[:split]).mean().reindex(seasons[split:])
        names, predicted = ["Climatology", *names], np.vstack([usual, predicted])
    observed = np.where(np.isnan(predicted).any(axis=0), np.nan, record.values[split:])
    _require_enough(
        np.count_nonzero(~np.isnan(observed)), _FEWEST_AFTER, f"from {label(record.time[split])} on"
    )
    periods = default_periods(record.calendar) if periods is None else periods
    rows = []
    for forecast in predicted:
        row = accuracy(observed, forecast)
        for name, test in residual_tests(observed - forecast, periods).iterrows():
            row |= {name: test["statistic"], f"{name} p": test["p_value"]}
        rows.append(row)
    return pd.DataFrame(rows, index=pd.Index(names, name="model"))


def by_period(filtered: pd.DataFrame, periods: Sequence[tuple[Any, Any]] | None) -> pd.DataFrame:
    """Return the `accuracy` of the column ``forecast`` for ``y``, in each period."""
    half = len(filtered) // 2
    whole = [filtered, filtered.iloc[:half], filtered.iloc[half:]]
    parts = whole if periods is None else [_during(filtered, period) for period in periods]
    if not parts:
        raise ValueError("Give at least one period, or leave periods out.")
    rows = [accuracy(part["y"].to_numpy(), part["forecast"].to_numpy()) for part in parts]
    names = [f"{label(part.index[0])} to {label(part.index[-1])}" for part in parts]
    return pd.DataFrame(rows, index=pd.Index(names, name="period"))


def _during(filtered: pd.DataFrame, period: Any) -> pd.DataFrame:
    time = filtered.index
    try:
        first, last = map(str if isinstance(time, pd.DatetimeIndex) else int, period)
        part = filtered.loc[first:last]
    except (TypeError, ValueError, KeyError) as error:
        example = label(time[0]), label(time[-1])
        raise DataError(f"A period is a first and a last date, such as {example}, not {period!r}.") from error
    if (count := part["y"].count()) < _FEWEST_IN_A_PERIOD:
        raise DataError(
            f"The record has {count} values from {first} to {last}, and a period needs {_FEWEST_IN_A_PERIOD}."
        )
    return part


def accuracy(observed: Floats, forecast: Floats) -> dict[str, float]:
    """Return the MSE, MAD, squared correlation and Nash–Sutcliffe efficiency where there are observations."""
    if not (seen := ~np.isnan(observed)).any():
        return dict.fromkeys(("MSE", "MAD", "R2", "NSE"), np.nan) | {"n": 0}
    observed, forecast = observed[seen], forecast[seen]
    mse, varies = np.mean((observed - forecast) ** 2), np.ptp(observed) > 0
    return {
        "MSE": mse,
        "MAD": np.mean(np.abs(observed - forecast)),
        "R2": np.corrcoef(observed, forecast)[0, 1] ** 2 if varies and np.ptp(forecast) else np.nan,
        "NSE": 1 - mse / observed.var() if varies else np.nan,
        "n": len(observed),
    }


def box_jenkins(z: Floats, x: Floats | None, split: int) -> dict[str, Floats]:
    """Return each rival's one-step forecasts of `z`, with parameters from its first `split` steps."""
    # The optimiser's tolerances and the diffuse start of an integrated model both assume values near 1.
    centre, unit = np.nanmean(z[:split]), np.nanstd(z[:split])
    series = pd.Series((z - centre) / unit)
    lags = np.column_stack([np.ones(len(z)), series.shift(1), series.shift(2)])
    forecasts = {"Persistence": lags[:, 1], "AR(2)": _least_squares(series.to_numpy(), lags, split)}
    for p, d, q in ((1, 1, 1), (2, 2, 1)):
        model = ARIMA(series.to_numpy()[:split], order=(p, d, q), concentrate_scale=True)
        fitted = model.fit(
            np.zeros(p + q), method_kwargs={"method": "powell", "maxiter": 500}, cov_type="none"
        )
        forecasts[f"ARIMA({p},{d},{q})"] = fitted.apply(series.to_numpy()).fittedvalues
    if x is not None:
        forecasts["ARX(2,1,0)"] = _least_squares(series.to_numpy(), np.c_[lags, x], split)
    return {name: centre + unit * values for name, values in forecasts.items()}


def _least_squares(z: Floats, design: Floats, split: int) -> Floats:
    rows = np.count_nonzero(~np.isnan(np.c_[z, design][:split]).any(axis=1))
    _require_enough(rows, design.shape[1] + _FEWEST_AFTER, "with both their lags before start")
    return design @ OLS(z[:split], design[:split], missing="drop").fit().params


def _split(record: Record, start: Any) -> int:
    try:
        moment = pd.Timestamp(str(start)) if record.calendar.dated else int(start)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"start={start!r} is not a date of this record, such as {label(record.time[-1])}."
        ) from error
    split = int(record.time.searchsorted(moment))
    _require_enough(record.series.iloc[:split].count(), _FEWEST_BEFORE, f"before {start}")
    _require_enough(record.series.iloc[split:].count(), _FEWEST_AFTER, f"from {start} on")
    return split


def _require_enough(count: int | np.integer, needed: int, where: str) -> None:
    if count < needed:
        raise DataError(
            f"The record has {count} usable values {where}, and the comparison needs {needed}. "
            "Move start, or give a longer record."
        )
