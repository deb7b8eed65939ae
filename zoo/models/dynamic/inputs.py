"""From arguments, interventions and regressors to arrays."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from zoo.core.data import Data
from zoo.errors import DataError
from zoo.series.calendar import Calendar, label, list_labels
from zoo.series.continuation import names, require_step
from zoo.series.record import Floats, Record

INTERCEPT = "intercept"


class Problem(NamedTuple):
    """A record and all that is known of its model, but for V, W and the discount.

    Attributes
    ----------
    y, F
        The transformed record (T, 1) and its regressors (T, 1, k).
    shift, H
        The mean (T, k) and variance (T, k, k) that interventions add to the state.
    m0, C0
        The prior of the state at time 0.
    conjugate
        Whether `H` and `C0` are multiples of V, as in the regression, where V can then be integrated out.
    """

    y: Floats
    F: Floats
    shift: Floats
    H: Floats
    m0: Floats
    C0: Floats
    conjugate: bool

    @property
    def seen(self) -> NDArray[np.bool_]:
        """Whether each step has an observation."""
        return ~np.isnan(self.y[:, 0])

    def steps(self, start: int, stop: int | None = None) -> "Problem":
        """Keep the steps from `start` until `stop`."""
        timed = ("y", "F", "shift", "H")
        return self._replace(**{name: getattr(self, name)[start:stop] for name in timed})

    def starts(self, parameters: Floats, known: ArrayLike | None = None) -> tuple[Floats, Floats]:
        """Return the state's mean and covariance at time 0 for each row of `parameters`, unless `known`."""
        unit = parameters[:, 0] if self.conjugate else np.ones(len(parameters))
        m, C = np.tile(self.m0, (len(unit), 1)), np.multiply.outer(unit, self.C0)
        return (m, C) if known is None else (np.array(known, order="C").reshape(m.shape), 0 * C)


# A covariance holds the square of this ratio, which must stay well clear of rounding error.
_INDEPENDENT = 1e-6


def frozen(name: str, value: Any, *, variance: bool = False) -> Any:
    """Check a mean or a `variance`, and return it as a float or tuples, which can be hashed and saved."""
    kind = "a number, a diagonal or a covariance matrix" if variance else "a number or a list of them"
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be {kind}, not {value!r}.") from error
    if array.ndim > 1 + variance or not array.size or not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite and {kind}, not {value!r}.")
    if variance and not _is_covariance(array if array.ndim == 2 else np.diag(np.atleast_1d(array))):
        raise ValueError(f"{name} cannot be negative, and as a matrix must be symmetric and semi-definite.")
    if array.ndim == 2:
        return tuple(map(tuple, array.tolist()))
    return tuple(array.tolist()) if array.ndim else float(array)


def vector(name: str, value: Any, states: list[str]) -> Floats:
    """Return one entry for each of the `states`, from that many or from one for all."""
    return _sized(name, value, states) * np.ones(len(states))


def matrix(name: str, value: Any, states: list[str]) -> Floats:
    """Return a covariance of the `states`, from a number, a diagonal or a matrix."""
    array = _sized(name, value, states)
    return array if array.ndim == 2 else array * np.eye(len(states))


def _sized(name: str, value: Any, states: list[str]) -> Floats:
    array = np.array(value, dtype=float)
    if array.ndim and len(array) != len(states):
        raise DataError(f"{name} has {len(array)} entries. Give one for each of: {', '.join(states)}.")
    return array


def _is_covariance(array: Floats) -> bool:
    if array.shape != array.T.shape or (array.diagonal() < 0).any():
        return False
    # As correlations, so that states in very different units are judged alike.
    spread = np.sqrt(np.where(array.diagonal() > 0, array.diagonal(), 1))
    scaled = array / np.outer(spread, spread)
    return bool(np.allclose(scaled, scaled.T) and np.linalg.eigvalsh(scaled).min() > -1e-10)


class Intervention(NamedTuple):
    """The state gains N(`shift`, `variance`) just before the observation of the step that holds `date`."""

    date: str | int
    shift: Any = 0.0
    variance: Any = None


def parse_interventions(given: Any) -> tuple[Intervention, ...]:
    """Read a date, a list of dates, or a mapping from each date to its ``shift`` and ``variance``."""
    try:
        if isinstance(given, Mapping):
            found = [Intervention(date, **effect) for date, effect in given.items()]
        else:
            items = given if pd.api.types.is_list_like(given) else [given]
            found = [
                Intervention(*item) if isinstance(item, list | tuple) else Intervention(item)
                for item in items
            ]
    except TypeError as error:
        raise ValueError(
            "interventions must be dates, or a mapping such as {'1899': {'shift': -250, 'variance': 900}}, "
            f"not {given!r}."
        ) from error
    return tuple(
        Intervention(
            _date(date),
            frozen("An intervention's shift", shift),
            None if variance is None else frozen("An intervention's variance", variance, variance=True),
        )
        for date, shift, variance in found
    )


def effects(
    interventions: tuple[Intervention, ...], time: pd.Index, calendar: Calendar, states: list[str], C0: Floats
) -> tuple[Floats, Floats]:
    """Return the mean and variance that each step of `time` adds to the state. `C0` is the default one."""
    shifts, variances = np.zeros((len(time) + 1, len(states))), np.zeros((len(time) + 1, *C0.shape))
    for date, shift, variance in interventions:
        name, t = f"the intervention at {date}", position(date, time, calendar)
        if len(states) > 1 and not np.ndim(shift) and shift:
            raise DataError(f"The shift of {name} is one number. Give one for each of: {', '.join(states)}.")
        shifts[t] += vector(f"The shift of {name}", shift, states)
        variances[t] += C0 if variance is None else matrix(f"The variance of {name}", variance, states)
    return shifts[:-1], variances[:-1]


def position(date: str | int, time: pd.Index, calendar: Calendar) -> int:
    """Return the step of `time` that holds `date`, or the number of steps if it comes later."""
    if isinstance(date, str) and not calendar.dated:
        raise DataError(
            f"The record has no dates, so it has no {date}. Give the intervention a whole number."
        )
    try:
        moment = pd.Timestamp(str(date)) if calendar.dated else date
    except ValueError as error:
        raise DataError(f"The intervention at {date} needs a date, such as '1899-01'.") from error
    if moment < time[0]:
        raise DataError(
            f"The intervention at {date} precedes the record, which starts at {label(time[0])}. "
            "Correct its date, or leave it out."
        )
    if moment >= calendar.after(time, 1)[0]:
        return len(time)
    return int(time.searchsorted(moment, side="right")) - 1


def _date(date: Any) -> str | int:
    if isinstance(date, Integral) and not isinstance(date, bool):
        return int(date)
    try:
        moment = date.start_time if isinstance(date, pd.Period) else pd.Timestamp(str(date))
    except ValueError:
        moment = pd.NaT
    if moment is pd.NaT:
        raise ValueError(f"An intervention needs a date, such as '1899-01', not {date!r}.")
    return label(moment.tz_localize(None))


def require_regressors(data: Data) -> None:
    """Refuse regressors that are absent, share a name, or have another step than the record."""
    if not data.x:
        raise DataError("DynamicRegression needs regressors. Pass x, or use LocalLevel, which takes none.")
    if len({INTERCEPT, *names(data.x)}) <= len(data.x):
        raise DataError(
            f"The regressors are named {', '.join(names(data.x))}. Give each its own name, and none "
            f"{INTERCEPT!r}: the model adds that itself."
        )
    for name, record in zip(names(data.x), data.x, strict=True):
        require_step(name, record, data.y)


def preceding_mean(record: Record, window: int, time: pd.Index) -> Floats:
    """Return the mean of the `window` values before each date of `time`, or NaN if any is missing."""
    series = record.series.reindex(record.time.append(record.calendar.after(record.time, 1)))
    return series.rolling(window).mean().shift(1).reindex(time).to_numpy()


def columns(x: tuple[Record, ...], windows: tuple[int, ...] | None, time: pd.Index) -> Floats:
    """Return the regressors over `time`, shaped (time, regressor), with NaN where they are unknown."""
    if windows is None:
        return np.column_stack([record.series.reindex(time) for record in x])
    if len(windows) not in (1, len(x)):
        raise DataError(f"window has {len(windows)} entries. Give one for each of: {', '.join(names(x))}.")
    pairs = zip(x, np.broadcast_to(windows, len(x)), strict=True)
    return np.column_stack([preceding_mean(record, int(window), time) for record, window in pairs])


def require_known(
    x: tuple[Record, ...], windows: tuple[int, ...] | None, time: pd.Index, remedy: str
) -> None:
    """Refuse to go on unless every regressor is known at every date of `time`."""
    for name, column in zip(names(x), columns(x, windows, time).T, strict=True):
        if np.isnan(column).any():
            lack = "has no value at" if windows is None else "lacks part of the window that precedes"
            raise DataError(f"The regressor {name!r} {lack} {list_labels(time[np.isnan(column)])}. {remedy}")


def require_independent(F: Floats, states: list[str]) -> None:
    """Refuse a design whose coefficients the data could never tell apart."""
    lengths = np.linalg.norm(F, axis=0)
    new = np.abs(np.linalg.qr(F / np.where(lengths > 0, lengths, 1), mode="r").diagonal())
    if (new < _INDEPENDENT).any():
        raise DataError(
            f"The regressor {states[int(np.argmax(new < _INDEPENDENT))]!r} is constant over the record, or a "
            "combination of those before it. Drop it, or subtract its mean if only its last digits vary."
        )
