"""How much water will come in a season, and how that compares with other years."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.arrivals.told import FUTURE_X
from zoo.core.volume import Measure
from zoo.errors import DataError
from zoo.series.calendar import Calendar, label, list_labels
from zoo.series.record import Floats, Record
from zoo.series.window import WindowLike, describe, in_earlier_years, window_dates

EXCEEDANCE = (90, 70, 50, 30, 10)
FEWEST_YEARS = 5
_TERCILES = pd.Index(["low", "middle", "high"], name="tercile")


@dataclass(frozen=True, eq=False, repr=False)
class Outlook:
    """The water of one window, in each path of a forecast and in each year of the record. See `fit.outlook`.

    Attributes
    ----------
    window
        The window in words.
    dates
        The steps that are counted.
    quantity, units
        ``"volume"``, or ``"mean flow"`` if the record's units give no volume; and the units of every amount.
    totals
        The amount in each path.
    past
        The amount in each earlier year that has all those steps, under the date at which they began.
    threshold
        The amount that the user named, if any.
    notes
        What a reader should know about the window.
    future_x
        The note on which of the drivers' future values the forecast was given, if the model has drivers.
    """

    window: str
    dates: pd.Index
    quantity: str
    units: str | None
    totals: Floats
    past: pd.Series
    threshold: float | None = None
    notes: tuple[str, ...] = ()
    future_x: str = ""

    @classmethod
    def of(
        cls, paths: xr.DataArray, record: Record, dates: pd.Index, threshold: float | None = None
    ) -> "Outlook":
        """Sum over `dates` the values that `record` has, and then the `paths` that follow it."""
        step, known = record.calendar, dates <= record.time[-1]
        ahead = paths.sel(time=dates[~known].to_numpy()).transpose(..., "time").to_numpy()
        ahead = ahead.reshape(-1, ahead.shape[-1])
        flows = np.hstack([np.tile(record.series[dates[known]], (len(ahead), 1)), ahead])
        counted = _require_gauged(gauged(record, dates) & ~np.isnan(flows).all(axis=0), dates, step)
        attrs, time = record.series.attrs, record.time
        measure = Measure.of(attrs.get("units"), step, attrs.get("kind"))
        rows, values = in_earlier_years(dates, record)[:, counted], record.values
        past = pd.Series([measure.total(values[r], time[r], step) for r in rows], time[rows[:, 0]], float)
        with np.errstate(over="ignore", invalid="ignore"):  # The forecast has warned of an overflow.
            totals = measure.total(flows[:, counted], dates[counted], step)
        future_x = paths.attrs.get(FUTURE_X, "")
        notes = [future_x] * bool(future_x)
        if known.any():
            notes.append(f"The outlook includes the flows already recorded, up to {label(time[-1])}.")
        if not counted.all():
            notes.append(
                f"The gauge has too few values in {season_names(dates[~counted], step)}, so the outlook and "
                "the past years leave that time out."
            )
        window, units = describe(dates, step), measure.units
        return cls(
            window, dates[counted], measure.name, units, totals, past.dropna(), threshold, (*notes,), future_x
        )

    @property
    def exceedance(self) -> pd.Series:
        """The amounts that are exceeded with a chance of 90, 70, 50, 30 and 10%."""
        with np.errstate(invalid="ignore"):
            amounts = np.quantile(self.totals, 1 - np.array(EXCEEDANCE) / 100)
        return pd.Series(amounts, pd.Index(EXCEEDANCE, name="exceedance"), name=self.quantity)

    @property
    def usual(self) -> float:
        """The median of the past years, or NaN if there are fewer than five."""
        return float(self.past.median()) if len(self.past) >= FEWEST_YEARS else math.nan

    @property
    def percent_of_usual(self) -> float:
        """The median of the forecast as a percentage of `usual`, or NaN unless the record is a flow."""
        flows = self.usual > 0 and self.past.min() >= 0
        return float(100 * self.exceedance[50] / self.usual) if flows else math.nan

    @property
    def tercile_bounds(self) -> tuple[float, float]:
        """The amounts that cut the past years into thirds."""
        low, high = (math.nan,) * 2 if math.isnan(self.usual) else self.past.quantile([1 / 3, 2 / 3])
        return low, high

    @property
    def terciles(self) -> pd.Series:
        """The chances of the ``low``, ``middle`` and ``high`` tercile. A bound belongs to the lower one."""
        return self._shares(self.totals).rename("chance")

    @property
    def past_terciles(self) -> pd.Series:
        """The share of the past years in each tercile: about a third, unless many were dry."""
        return self._shares(self.past.to_numpy()).rename("share")

    @property
    def chance_dry(self) -> float:
        """The chance of no flow in the whole window."""
        return float(np.mean(self.totals == 0))

    @property
    def chance_above(self) -> float:
        """The chance of more than `threshold`, or NaN if none was named."""
        return math.nan if self.threshold is None else float(np.mean(self.totals > self.threshold))

    @property
    def sentences(self) -> tuple[str, str]:
        """The outlook in plain words: how much water, and how that compares with other years."""
        low, middle, high = self.exceedance[[90, 50, 10]]
        start = f"For {self.window}, expect"
        if high == 0 == low:
            first = f"{start} no flow: the chance of any is {percent(1 - self.chance_dry)}."
        elif low == 0:
            likely = f"a {self.quantity} of about {self._amount(middle)}" if middle else "no flow"
            first = (
                f"{start} {likely}; the chance that the river stays dry is {percent(self.chance_dry)}, and "
                f"that of more than {self._amount(high)} is 10%."
            )
        else:
            first = (
                f"{start} a {self.quantity} of about {self._amount(middle)}, with an 80% chance that it lies "
                f"between {rounded(low)} and {rounded(high)}."
            )
        second = self._comparison()
        if self.threshold is not None:
            passed = f"{self.threshold:,.10g} {self.units or ''}".strip()
            second += f"; the chance of more than {passed} is {percent(self.chance_above)}"
        return first, f"{second}."

    def to_frame(self) -> pd.DataFrame:
        """Return all the figures as one row, which is that of ``outlook.csv``."""
        row = {
            "first": self.dates[0],
            "last": self.dates[-1],
            "quantity": self.quantity,
            "units": self.units,
            **{f"exceedance_{chance}": amount for chance, amount in self.exceedance.items()},
            "usual": self.usual,
            "percent_of_usual": self.percent_of_usual,
            **{f"chance_{name}": chance for name, chance in self.terciles.items()},
            **dict(zip(("low_up_to", "high_above"), self.tercile_bounds, strict=True)),
            "chance_dry": self.chance_dry,
            "threshold": math.nan if self.threshold is None else self.threshold,
            "chance_above": self.chance_above,
            "years": len(self.past),
            **({FUTURE_X: self.future_x} if self.future_x else {}),
        }
        return pd.DataFrame([row], pd.Index([self.window], name="window"))

    def __repr__(self) -> str:
        return "\n".join([*self.sentences, *self.notes])

    def _shares(self, amounts: Floats) -> pd.Series:
        if math.isnan(self.usual):
            return pd.Series(math.nan, _TERCILES)
        counts = np.bincount(np.searchsorted(self.tercile_bounds, amounts), minlength=3)
        return pd.Series(counts / len(amounts), _TERCILES)

    def _amount(self, value: float) -> str:
        return f"{rounded(value)} {self.units or ''}".strip()

    def _comparison(self) -> str:
        if math.isnan(self.usual):
            return f"The record has fewer than {FEWEST_YEARS} such periods, too few to say what is usual"
        if self.tercile_bounds[0] == 0:  # More than a third of the years tie, so there is no driest third.
            usual = f"The usual is {self._amount(self.usual)}, and the" if self.usual else "The"
            return f"{usual} river stayed dry then in {(self.past == 0).sum()} of {len(self.past)} past years"
        low, _, high = map(percent, self.terciles)
        share = self.percent_of_usual
        usual = "The usual is" if math.isnan(share) else f"That is {share:,.0f}% of the usual"
        return (
            f"{usual} {self._amount(self.usual)}, and the chance of falling in the driest third of years is "
            f"{low}, against {high} for the wettest third"
        )


def require_threshold(threshold: object) -> None:
    """Refuse `threshold` unless it is a finite number or None."""
    number = isinstance(threshold, Real) and not isinstance(threshold, bool) and math.isfinite(threshold)
    if not (threshold is None or number):
        raise ValueError(f"threshold must be a finite number, in the outlook's units, not {threshold!r}.")


def outlook_dates(window: WindowLike, record: Record) -> pd.Index:
    """Return the steps of `window`, or refuse an outlook that no forecast after `record` could give."""
    dates = window_dates(window, record)
    seen = dates[_require_gauged(gauged(record, dates), dates, record.calendar)]
    if len(gaps := record.series.index[record.series.isna()].intersection(seen)):
        raise DataError(
            f"The window has begun, and the record has no value at {list_labels(gaps)}. "
            f"Begin the window after {label(gaps[-1])}."
        )
    return dates


def gauged(record: Record, dates: pd.Index) -> np.ndarray:
    """Return whether `record` has any value in the season of each of `dates`. A short one sees them all."""
    seasons = record.calendar.seasons(record.time)
    never = np.setdiff1d(seasons, seasons[~np.isnan(record.values)])
    return ~np.isin(record.calendar.seasons(dates), never)


def season_names(dates: pd.Index, step: Calendar) -> str:
    """List the seasons of `dates`, each once."""
    *others, last = map(step.season_name, dict.fromkeys(step.seasons(dates)))
    return f"{', '.join(others)} and {last}" if others else last


def rounded(value: float) -> str:
    """Write three significant digits, which is more than a forecast knows."""
    short = float(f"{value:.3g}")
    return f"{short:,.0f}" if 100 <= abs(short) < 1e15 else f"{short:g}"


def percent(chance: float) -> str:
    """Write a chance. A few thousand paths cannot show that anything is certain."""
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def _require_gauged(counted: np.ndarray, dates: pd.Index, step: Calendar) -> np.ndarray:
    if not counted.any():
        raise DataError(
            f"The gauge has too few values in {season_names(dates, step)} for an outlook. Choose a window "
            "in the season when it runs, with window= (--window)."
        )
    return counted
