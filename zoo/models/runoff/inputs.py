"""From records to arrays: the place of each parameter in the state, and the rain on the flow's dates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from zoo.core.arrivals.drivers import require_scenario
from zoo.core.arrivals.headings import require_headings
from zoo.core.data import Data
from zoo.errors import DataError, warn
from zoo.models.runoff.fast.system import ALPHA, DRIFT, EFFECT, Design, Parameters
from zoo.numerics.harmonics import harmonic_waves
from zoo.priors import Priors
from zoo.sampling.run import Arrays
from zoo.series.calendar import Calendar, label, list_labels, regularise
from zoo.series.record import Floats, Record, SeriesLike, as_series

# The states that take a shock at every step.
VARIANTS = {"a": (), "b": ("E",), "c": ("alpha",), "d": ("E", "gamma"), "e": ("E", "gamma")}

YEAR = pd.Timedelta(days=365.2425)


@dataclass(frozen=True)
class Layout:
    """Where each named parameter of a specification sits in the arrays."""

    variant: str
    family: str
    diminishing: bool
    harmonics: int
    zero_below: float | None = None

    @property
    def keeps_zeros(self) -> bool:
        """Whether a draw holds the flows behind the zeros. Those of a Gamma flow would only be stand-ins."""
        return bool(self.zero_below) and self.family == "lognormal"

    @property
    def is_single(self) -> bool:
        """Whether this is the default model, with or without seasons, which `fast.single` serves."""
        return (self.variant, self.family) == ("b", "gamma") and not (self.diminishing or self.zero_below)

    def recorded(self, flow: Floats) -> Floats:
        """Return `flow` as the gauge reads it."""
        return np.where(flow < self.zero_below, 0.0, flow) if self.zero_below else flow

    @property
    def sources(self) -> tuple[str, ...]:
        """The sources of noise: the flow itself, and then the states that take shocks."""
        return ("y", *VARIANTS[self.variant])

    @property
    def waves(self) -> dict[str, list[str]]:
        """The labels of the seasonal coefficients of α and of γ, for those that have any."""
        counts = {"alpha_wave": self.harmonics, "gamma_wave": 2 * (self.variant == "e")}
        return {
            name: [f"{wave}{order}" for order in range(1, count + 1) for wave in ("cos", "sin")]
            for name, count in counts.items()
            if count
        }

    @property
    def terms(self) -> dict[str, list[str]]:
        """The `waves` as coordinates."""
        return {f"{name}_term": labels for name, labels in self.waves.items()}

    @property
    def coefficients(self) -> dict[str, int | slice]:
        """The place of each coefficient in the initial state."""
        places: dict[str, int | slice] = {"E0": EFFECT}
        start = ALPHA
        for name in ("alpha", "gamma"):
            places[name], start = start, start + 1
            if terms := len(self.waves.get(f"{name}_wave", ())):
                places[f"{name}_wave"], start = slice(start, start + terms), start + terms
        return places

    @property
    def size(self) -> int:
        """The length of the state."""
        return 3 + sum(map(len, self.waves.values())) + (self.variant == "c")

    def spreads(self, typical_rain: Any) -> dict[str, tuple[Any, float]]:
        """Return the (unit, power) of each source's parameter, which is (variance / unit²) ** power."""
        spreads: dict[str, tuple[Any, float]] = {}
        for source in self.sources:
            if source == "y" and self.family == "gamma":
                spreads["shape"] = 1.0, -1.0
            else:
                spreads[f"sigma_{source}"] = typical_rain if source == "gamma" else 1.0, 0.5
        return spreads

    @property
    def variables(self) -> dict[str, tuple[str, ...]]:
        """The named parameters and their dimensions."""
        scalars = ["alpha", "rho", "gamma", *["kappa"] * self.diminishing, *self.spreads(1.0), "E0"]
        return dict.fromkeys(scalars, ()) | {name: (f"{name}_term",) for name in self.waves}

    def name(self, parameters: Parameters, typical_rain: Any) -> dict[str, Any]:
        """Return `variables` from arrays, or from tensors."""
        named = {"rho": parameters.rho, "kappa": parameters.kappa}
        named |= {name: parameters.initial[..., place] for name, place in self.coefficients.items()}
        for source, (name, (unit, power)) in enumerate(self.spreads(typical_rain).items()):
            named[name] = (parameters.variance[..., source] / unit**2) ** power
        return {name: named[name] for name in self.variables}

    def gather(self, named: Mapping[str, Floats] | Arrays, typical_rain: float) -> Parameters:
        """Invert `name`, with the chains end to end."""
        rho = np.array(named["rho"]).ravel()
        initial = np.zeros((len(rho), self.size))
        for name, place in self.coefficients.items():
            initial[:, place] = np.reshape(named[name], initial[:, place].shape)
        variance = [
            np.ravel(named[name]) ** (1 / power) * unit**2
            for name, (unit, power) in self.spreads(typical_rain).items()
        ]
        kappa = np.array(named["kappa"]).ravel() if self.diminishing else np.zeros_like(rho)
        return Parameters(rho, kappa, np.column_stack(variance), initial)

    def normal_priors(self, priors: Priors) -> tuple[Floats, Floats]:
        """Return the prior mean and deviation of the initial state, both 0 where the prior is not normal."""
        mean, sd = np.zeros((2, self.size))
        for name, place in self.coefficients.items():
            if priors[name].family == "Normal":
                mean[place], sd[place] = priors[name]["mu"], priors[name]["sigma"]
        return mean, sd

    def regressors(self, time: pd.Index, calendar: Calendar) -> tuple[Floats, Floats]:
        """Return the `base` and `instant` of a `Design` over `time`."""
        base, instant = np.zeros((2, len(time), self.size))
        base[:, ALPHA] = instant[:, self.coefficients["gamma"]] = 1.0
        if self.variant == "c":
            base[:, DRIFT] = 1.0
        for name, labels in self.waves.items():
            waves = harmonics(time, calendar, len(labels) // 2)
            (base if name == "alpha_wave" else instant)[:, self.coefficients[name]] = waves
        return base, instant

    def loading(self, typical_rain: float) -> Floats:
        """Return the `loading` of a `Design`."""
        loading = np.zeros((len(self.sources), self.size))
        for row, source in zip(loading, self.sources, strict=True):
            if source == "E":
                row[EFFECT] = 1.0
            elif source == "alpha":
                row[DRIFT] = 1.0
            elif source == "gamma":
                row[self.coefficients["gamma"] : EFFECT] = typical_rain**-2
        return loading


def censored(flow: Floats, limit: float | None) -> tuple[Floats, NDArray[np.int64]]:
    """Return the `log_flow` and `dry` of a `Design`. Without a `limit`, the least positive flow serves."""
    limit = limit or flow[flow > 0].min(initial=np.inf)
    return np.log(np.maximum(flow, limit)), np.flatnonzero(flow < limit)


def extended_downwards(design: Design) -> Floats:
    """Return the log flows, with the zeros on the line that the others follow in a normal Q–Q plot.

    Their spread scales the priors. At the limit, the zeros of a dry river would understate it.
    """
    if not (zeros := len(design.dry)):
        return design.log_flow
    ordered = np.sort(design.log_flow[~np.isnan(design.log_flow)])
    scores = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    line = np.polyval(np.polyfit(scores[zeros:], ordered[zeros:], 1), scores[:zeros])
    return np.append(np.minimum(line, ordered[0]), ordered[zeros:])


def typical(rain: Floats) -> float:
    """Return the root mean square of the rain, which frees priors and samplers from its unit."""
    return float(np.sqrt(np.mean(rain**2)))


def harmonics(time: pd.Index, calendar: Calendar, count: int) -> Floats:
    """Return the cosine and sine of each of `count` annual waves from 1 January, shaped (time, term)."""
    years = (time.month - 1) / 12 if calendar.months else (time - pd.Timestamp("2000-01-01")) / YEAR
    return harmonic_waves(np.asarray(years) % 1, 1, count)


def basin_rain(x: tuple[Record, ...]) -> Record:
    """Return the one series of rain that a fit takes."""
    if not x:
        raise DataError("TransferRunoff needs the rain over the basin. Pass it as x, as in fit(flow, rain).")
    if len(x) > 1:
        raise DataError(
            f"x holds {len(x)} series, and a fit takes one: the rain over the whole basin. "
            "Average the gauges, as in rain.mean(axis=1)."
        )
    return x[0]


def rain_over(rain: Record, time: pd.Index, calendar: Calendar) -> Floats:
    """Return the rain at each of `time`, or refuse it unless it is all there."""
    if rain.calendar.dated != calendar.dated:
        raise DataError("Only one of the flow and the rain has dates. Give both the same kind of index.")
    if rain.calendar != calendar:
        raise DataError(
            f"The rain has a value each {rain.calendar.unit} and the flow each {calendar.unit}, and their "
            "steps must be equal. Sum the rain over the flow's step, as in rain.resample('MS').sum()."
        )
    uncovered = time[~time.isin(rain.time)]
    if len(uncovered):
        raise DataError(
            f"The rain runs from {label(rain.time[0])} to {label(rain.time[-1])} and does not cover "
            f"{list_labels(uncovered)}. Give rain for those dates, or leave them out of the flow or forecast."
        )
    return _checked(rain.series.reindex(time).to_numpy(), time)


def rain_of_forecast(x: SeriesLike | None, time: pd.Index, fitted: Data, history: Data) -> Floats:
    """Return `future_rain` for a user's `x`, or else that of `history`, checked against the `fitted`."""
    x, (past,) = history.x[0].series if x is None else x, fitted.past_drivers
    if getattr(x, "name", None) != past.series.name or isinstance(x, pd.DataFrame):
        require_headings(x, "rain")
    members = future_rain(x, time, history.y.calendar)
    require_scenario("rain", past, x, members, time)
    return members


def future_rain(x: SeriesLike, time: pd.Index, calendar: Calendar) -> Floats:
    """Return one series of rain, or an ensemble, over `time`, shaped (member, time)."""
    if isinstance(x, xr.DataArray) and x.ndim > 1:
        if "time" not in x.dims:
            raise DataError(f"The rain has the dimensions {x.dims}. Name the one with its dates 'time'.")
        members = x.transpose(..., "time").to_numpy().reshape(-1, x.sizes["time"])
        x = pd.DataFrame(members.T, index=x.indexes["time"]) if "time" in x.indexes else members
    if not isinstance(x, pd.Series | pd.DataFrame | xr.DataArray):
        members = np.atleast_2d(x)
        if members.shape[1:] != (len(time),):
            raise DataError(
                f"Undated rain of shape {np.shape(x)} cannot be matched to {len(time)} forecast steps. "
                "Pass a value for each step, a row of them for each member of an ensemble, or dated rain."
            )
        x = pd.DataFrame(members.T, index=time)
    table = x if isinstance(x, pd.DataFrame) else pd.DataFrame(as_series(x))
    if table.empty:
        raise DataError("The rain is empty. Give a value for each step of the forecast.")
    # The members share their dates, so matching the row numbers once serves them all.
    rows = rain_over(_row_numbers(table.index, calendar), time, calendar)
    values = table.iloc[rows.astype(int)].to_numpy().ravel()
    numbers = pd.to_numeric(values, errors="coerce").astype(np.float64)
    return _checked(numbers.reshape(len(time), -1).T, time)


def rain_of_each_draw(members: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """Return a row for each of the `draws`, which take the `members` in turn."""
    if len(members) > draws:
        warn(f"The fit has {draws} draws, so a random {draws} of the {len(members)} members are used.")
        members = rng.choice(members, draws, replace=False)
    return members[np.arange(draws) % len(members)]


def repeated_rain(rain: Floats, steps: int, calendar: Calendar) -> Floats:
    """Return `steps` values: `rain`, and then its whole years over again, each in its season."""
    if steps <= len(rain):
        return rain[:steps]
    year = calendar.period if calendar.duration is None else YEAR / calendar.duration
    cycle = len(rain) // year * year
    if not cycle:
        raise DataError(f"Under a year of rain cannot be repeated. Ask for at most {len(rain)} steps.")
    later = np.arange(len(rain), steps) % cycle
    return np.concatenate([rain, rain[later.astype(int)]])


def _row_numbers(index: pd.Index, calendar: Calendar) -> Record:
    """Return a record of the place of each date. One date shows no step, and takes that of `calendar`."""
    rows = as_series(pd.Series(np.arange(len(index)), index))
    if len(rows) > 1:
        return Record(*regularise(rows))
    if calendar.months and isinstance(rows.index, pd.DatetimeIndex):
        rows.index = rows.index.to_period("M").to_timestamp()
    return Record(rows, calendar)


def _checked(rain: Floats, time: pd.Index) -> Floats:
    members = np.atleast_2d(rain)
    if (missing := ~np.isfinite(members).all(axis=0)).any():
        raise DataError(
            f"The rain is missing at {list_labels(time[missing])}, and each step's rain feeds all the later "
            "flows. Fill it from other gauges, or use a stretch of the record without those dates."
        )
    if (negative := (members < 0).any(axis=0)).any():
        raise DataError(
            f"The rain is negative at {list_labels(time[negative])}. Give depths and not anomalies, and "
            "replace any code for a missing value, such as -999, from other gauges."
        )
    return rain
