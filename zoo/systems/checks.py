"""Set scenarios beside the record, on the statistics that plans depend on."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from zoo.errors import DataError, interval_bounds, require_positive
from zoo.series.calendar import list_labels
from zoo.series.record import Floats, Record
from zoo.series.table import table_axis
from zoo.systems import statistics
from zoo.systems.scenarios import require_scenarios
from zoo.systems.stations import site_index

# Statistics without units, whose errors are differences. The others' are shares of the record's value.
UNITLESS = (
    "Seasonal skew",
    "Lag-1 correlation",
    "Annual persistence",
    "Cross-site correlation",
    "Annual cross-site correlation",
)
_FEWEST_YEARS = 5
_FEWEST_SCENARIOS = 10


@dataclass(frozen=True, repr=False, eq=False)
class ScenarioChecks:
    """The result of `zoo.check_scenarios`. It prints as its `summary`.

    Attributes
    ----------
    table
        A row for each case of each statistic: its ``site``, its ``season`` or ``other`` site if it has one,
        the value in the ``record``, the ``lower``, ``median`` and ``upper`` values among the scenarios, and
        whether the record is ``inside`` that interval.
    level
        The share of the scenarios between ``lower`` and ``upper``.
    """

    table: pd.DataFrame
    level: float

    def summary(self) -> pd.DataFrame:
        """Return a row for each statistic.

        ``bias`` and ``error`` are the mean and the mean size of the scenarios' median less the record: a
        difference for correlations and skews, and otherwise a share of the record's value. ``inside`` is the
        share of the ``cases`` in which the record lies between ``lower`` and ``upper``.
        """
        table, record = self.table, self.table["record"]
        scale = record.abs().where(record != 0).where(~table.index.isin(UNITLESS), 1)
        error = (table["median"] - record) / scale
        groups = table[["inside"]].assign(bias=error, error=error.abs()).groupby(level=0, sort=False)
        summary = groups[["bias", "error", "inside"]].mean().assign(cases=groups.size())
        return summary.rename_axis(columns=f"{100 * self.level:g}% interval of scenarios")

    def __repr__(self) -> str:
        return self.summary().round(3).to_string()

    def _repr_html_(self) -> str:
        return self.summary().round(3).to_html()


def check_scenarios(
    paths: xr.DataArray,
    table: pd.DataFrame,
    *,
    demand: float = 0.7,
    prob: float | None = None,
    level: float = 0.9,
) -> ScenarioChecks:
    """Compare scenarios with the record: moments, correlations, persistence, droughts and storage.

    The worst drought grows with the years searched, so each scenario is cut to the length of the record and
    given its gaps.

    Parameters
    ----------
    paths
        Unconditioned scenarios from `zoo.joint_scenarios`, at least as long as `table`. Those of another
        generator will do, as an array labelled by ``scenario``, ``site`` and ``time``.
    table
        The record, by month, quarter or year, with a column for each site of `paths`.
    demand
        The steady draft for which storage is sized, as a share of the record's mean flow.
    prob
        The probability of the scenarios' central interval, by default 0.9.
    level
        An older name for `prob`.

    Returns
    -------
    ScenarioChecks
        Its ``summary()`` has a row for each statistic, and its ``table`` one for each site, season or pair.
    """
    level = level if prob is None else prob
    paths, (lower, upper) = require_scenarios(paths), interval_bounds(level)
    demand, sites = require_positive("demand", demand), list(paths.indexes["site"])
    axis, record = _record(table, sites)
    drawn, period = _like_the_record(paths, axis), axis.calendar.period
    found = [_measure(flows + 0 * record, record, period, demand) for flows in (record, *drawn)]

    seasons = axis.calendar.seasons(axis.time[:period]) + 1
    parts = {}
    for name in found[0]:
        own, *others = (measured[name].ravel() for measured in found)
        low, middle, high = np.quantile(others, [lower, 0.5, upper], axis=0)
        part = _cases(name, sites, seasons).assign(record=own, lower=low, median=middle, upper=high)
        # Twin stations have a correlation of 1 on both sides, give or take a rounding.
        part["inside"] = np.isclose(own, np.clip(own, low, high), rtol=1e-9, atol=0)
        parts[name] = part[~np.isnan(own)]
    rows = pd.concat(parts, names=["statistic"]).droplevel(1)
    columns = ["site", "season", "other", "record", "lower", "median", "upper", "inside"]
    return ScenarioChecks(rows[columns].astype({"season": "Int64"}), level)


def _record(table: pd.DataFrame, sites: list[Hashable]) -> tuple[Record, Floats]:
    """Return the axis of `table`, and the flows of `sites` on it, shaped (site, time)."""
    axis = table_axis(table)
    if absent := [site for site in sites if site not in table.columns]:
        raise DataError(
            f"The table has no column for {list_labels(site_index(absent))}. Give the one fitted."
        )
    if not axis.calendar.months or 12 % axis.calendar.months:
        raise DataError(
            "The checks need a record by month, quarter or year. Resample the table and the scenarios, as in "
            "table.resample('MS').mean() and paths.resample(time='MS').mean()."
        )
    if len(axis.time) < _FEWEST_YEARS * axis.calendar.period:
        raise DataError(f"The checks need at least {_FEWEST_YEARS} years of record. Give a longer table.")
    flows = []
    for site in sites:
        try:
            flows.append(Record.of(table[site]).values)
        except DataError as error:
            raise DataError(f"{site}: {error}") from error
    return axis, np.array(flows)


def _like_the_record(paths: xr.DataArray, axis: Record) -> Floats:
    """Return the first stretch of `paths` that has the length of the record and begins in its season."""
    calendar, time, steps = axis.calendar, paths.indexes["time"], len(axis.time)
    own = Record.of(pd.Series(0.0, time)) if len(time) > 1 else None
    if own and (own.calendar != calendar or len(own.time) != len(time) or not time.is_monotonic_increasing):
        raise DataError(f"The scenarios do not advance a {calendar.unit} at a time, as the table does.")
    first = int(calendar.seasons(axis.time[:1])[0] - calendar.seasons(time[:1])[0]) % calendar.period
    if len(time) < first + steps:
        raise DataError(
            f"The scenarios have {len(time)} steps, and need {first + steps} to match the record, because "
            "droughts and storage grow with the length. Draw longer ones, or give a shorter table."
        )
    if paths.sizes["scenario"] < _FEWEST_SCENARIOS:
        raise DataError(f"The checks need at least {_FEWEST_SCENARIOS} scenarios. Draw more.")
    drawn = paths.to_numpy()[..., first : first + steps]
    if (broken := ~np.isfinite(drawn).all(axis=(0, 2))).any():
        sites = list_labels(paths.indexes["site"][broken])
        raise DataError(f"The scenarios are not all finite at {sites}. Check those fits, or leave them out.")
    return drawn


def _measure(flows: Floats, record: Floats, period: int, demand: float) -> dict[str, Floats]:
    """Return the statistics of (site, time) `flows`, with the thresholds and the demands of `record`."""
    years, steps = statistics.by_season(flows, period), flows.shape[1]
    centre, spread, standard = statistics.standardise(years, axis=1)
    anomalies, annual = standard.reshape(len(flows), -1), years.mean(axis=2)
    normal = statistics.mean(statistics.by_season(record, period), axis=1)
    shortfall = (normal - years).reshape(len(flows), -1)[:, :steps]
    total, usual = flows.sum(axis=0), statistics.mean(record.sum(axis=0), 0)
    return {
        "Seasonal mean": centre,
        "Seasonal spread": spread,
        "Seasonal skew": statistics.mean(standard**2 * standard, axis=1),
        "Lag-1 correlation": statistics.lag_one(anomalies),
        "Annual persistence": statistics.lag_one(annual),
        "Cross-site correlation": statistics.cross_correlation(anomalies),
        "Annual cross-site correlation": statistics.cross_correlation(annual),
        "Longest drought": statistics.largest_run(np.sign(shortfall)),
        "Largest deficit": statistics.largest_run(shortfall),
        "Required storage": statistics.sequent_peak(flows, demand * statistics.mean(record, 1)),
        # NaN if the sites have no dates in common.
        "Storage for the total": statistics.sequent_peak(total, demand * usual) + 0 * usual,
    }


def _cases(name: str, sites: list[Hashable], seasons: np.ndarray) -> pd.DataFrame:
    """Return the labels of the values that `_measure` gives under `name`."""
    if name.startswith("Seasonal"):
        return pd.DataFrame(
            [(site, season) for site in sites for season in seasons], columns=["site", "season"]
        )
    if name.endswith("site correlation"):
        return pd.DataFrame(list(combinations(sites, 2)), columns=["site", "other"])
    return pd.DataFrame({"site": ["total"] if name.endswith("total") else sites})
