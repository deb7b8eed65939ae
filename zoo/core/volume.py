"""From a flow's units to the volume that passes in each step."""

from dataclasses import dataclass

import pandas as pd

from zoo.series.calendar import Calendar
from zoo.series.quantity import VOLUMES, Units
from zoo.series.record import Floats
from zoo.series.window import days_in

# Over a season, a flow for each second makes numbers that nobody uses.
_LARGER = {"m³": ("million m³", 1e-6), "L": ("ML", 1e-6), "ft³": ("acre-feet", 1 / 43_560)}
_PER_DAY = {"s": 86_400.0, "h": 24.0, "day": 1.0, "week": 1 / 7}
_PER_MONTH = {"month": 1.0, "quarter": 1 / 3, "year": 1 / 12}
# What is told of the kinds that have no volume.
_NAMES = {"state": "mean value", "cumulative": "mean running total", "maximum": "peak", "minimum": "low"}
_MONTH = 365.25 / 12


@dataclass(frozen=True)
class Measure:
    """What an outlook reports: a volume if the record's kind and units have one, or else a mean or extreme.

    Attributes
    ----------
    units
        Those of the result.
    per_day, per_month, per_step
        The volume that a flow of 1 gives in that time. One is set for a volume, and none for a mean.
    kind
        That of the record.

    Examples
    --------
    >>> Measure.of("mm/d", Calendar(months=1))
    Measure(units='mm', per_day=1.0, per_month=0.0, per_step=0.0, kind='rate')
    """

    units: str | None
    per_day: float = 0.0
    per_month: float = 0.0
    per_step: float = 0.0
    kind: str = "rate"

    @classmethod
    def of(cls, units: str | None, step: Calendar, kind: str | None = None) -> "Measure":
        """Return the measure of a record that has these `units`, this `step` and any stated `kind`."""
        kind = kind or "rate"
        amount, time, scaled = Units.of(units)
        if kind in _NAMES or scaled or amount not in (*VOLUMES, "mm", "in") or (time and not step.dated):
            return cls(units, kind=kind)
        name = "million m³" if amount == "hm³" else amount
        if not time:
            return cls(name, per_step=1.0, kind=kind)
        name, size = _LARGER.get(name, (name, 1.0))
        return cls(name, size * _PER_DAY.get(time, 0), size * _PER_MONTH.get(time, 0), kind=kind)

    @property
    def name(self) -> str:
        """Either ``"volume"``, or what stands in for it, such as ``"mean flow"`` or ``"peak"``."""
        return (
            "volume"
            if self.per_day or self.per_month or self.per_step
            else _NAMES.get(self.kind, "mean flow")
        )

    def total(self, flows: Floats, dates: pd.Index, step: Calendar) -> Floats:
        """Return the volume, the mean or the extreme of `flows`, whose last axis is `dates`."""
        if self.kind in ("maximum", "minimum"):
            return flows.max(axis=-1) if self.kind == "maximum" else flows.min(axis=-1)
        if self.name != "volume":
            days = days_in(dates, step)
            return flows @ (days / days.sum())
        return flows @ self.per_flow(dates, step)

    def per_flow(self, dates: pd.Index, step: Calendar) -> Floats:
        """Return the volume that a flow of 1 gives in the step that begins at each of `dates`."""
        days = days_in(dates, step)
        return self.per_day * days + self.per_month * (step.months or days / _MONTH) + self.per_step
