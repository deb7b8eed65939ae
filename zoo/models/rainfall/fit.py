"""A fitted rainfall model: rain at any point, over a basin and in the months to come."""

import os
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain
from typing import Any, override

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from zoo.checks.loo import loo_check
from zoo.checks.predictive import REPLICATES
from zoo.checks.verdicts import CheckReport
from zoo.core.draws import by_chain, pick
from zoo.core.fit import Fit
from zoo.core.flagging import flag_forecast
from zoo.core.limits import require_room
from zoo.errors import DataError, interval_bounds, require_count
from zoo.geography import outline, sites, sphere
from zoo.geography.network import Network, read_positions
from zoo.geography.outline import BasinLike
from zoo.geography.thiessen import thiessen
from zoo.models.rainfall.analyses.checks import Statistics, network_checks
from zoo.models.rainfall.analyses.effects import WAVES, WEATHER_HARMONICS
from zoo.models.rainfall.analyses.field import Field, Scene, smooth_field
from zoo.models.rainfall.analyses.later import continued
from zoo.models.rainfall.analyses.pointwise import log_terms, one_step
from zoo.models.rainfall.analyses.power import depth
from zoo.models.rainfall.fast.collapsed import waves
from zoo.models.rainfall.inputs import PARAMETERS, Design, NetworkData, regressors
from zoo.series.record import Floats, Record

CELLS = 100

_MAP_DRAWS = 400
_MAP_PIXELS = 60


class RainfallFit(Fit[Any]):
    """The fit of `TruncatedPowerRainfall`.

    `simulate` gives rain with the dimensions (record, time, gauge). A synthetic record follows a posterior
    path of the trend and harmonics with new weather, and past the record they drift on.

    A `basin` is a Shapely polygon or multipolygon, a GeoJSON dictionary or the path of a GeoJSON file, in
    degrees. If the trend uses a covariate such as elevation, `covariates` is a DataFrame of points with
    ``lon``, ``lat`` and its values, and each cell of the basin takes the nearest.
    """

    data: NetworkData

    @property
    def y(self) -> xr.DataArray:
        """A copy of the network on its regular axis, with NaN in its gaps."""
        return self.network.rain.copy()

    @property
    def notes(self) -> list[str]:
        """What a reader should know about how the data were used."""
        missing = np.isnan(self.network.values)
        note = (
            f"{missing.sum():,} of {missing.size:,} gauge-months are missing, and are inferred from the rest."
        )
        return [note] if missing.any() else []

    def forecast(self, steps: int, x: Any = None, *, seed: int | None = None) -> xr.DataArray:
        """Draw the gauges' rain for each posterior draw, from the month after the record's last.

        Returns
        -------
        xarray.DataArray
            Dimensions (chain, draw, time, gauge), in the data's units.
        """
        self.spec.check_x(x)
        time, rng = self._future(steps), np.random.default_rng(seed)
        require_room(self.draw_count * len(self.network.points), len(time), copies=3)
        rain = self._collect(scene.rain for scene in self._ahead(time, rng))
        paths = self.network.label(rain, ("chain", "draw", "time", "gauge"), time)
        return flag_forecast(self.observations, paths)

    def components(self) -> xr.DataArray:
        """Return the paths of the level, of each trend term's slope and of each harmonic's effect.

        Returns
        -------
        xarray.DataArray
            Dimensions (chain, draw, time, component), on the scale of w. A slope is per unit of its term.
        """
        theta, terms = self.posterior["theta"], self._design.H.shape[1]
        pairs = theta.to_numpy()[..., terms:] * self._design.waves
        paths = np.concatenate([theta[..., :terms], pairs[..., ::2] + pairs[..., 1::2]], axis=-1)
        names = ["level", *self.spec.trend_terms, *(f"harmonic {i + 1}" for i in range(self.spec.harmonics))]
        coords = {dim: theta[dim] for dim in theta.dims[:-1]} | {"component": names}
        return xr.DataArray(paths, coords, list(coords), "path", self.network.rain.attrs)

    def seasonal_scales(self) -> xr.Dataset:
        """Return the factor by which each calendar month multiplies the ``weather``, and the ``offsets``.

        Each has the dimensions (chain, draw, month) and a geometric mean of 1. It is 1 without its options.
        """
        year, posterior = pd.date_range("2000-01", periods=12, freq="MS"), self.posterior
        cycle, scales = waves(year, WEATHER_HARMONICS), {}
        for label, name in zip(("weather", "offsets"), WAVES, strict=True):
            wave = (
                posterior[name].to_numpy() if name in posterior else np.empty((*posterior["beta"].shape, 0))
            )
            scales[label] = ("chain", "draw", "month"), np.exp(wave @ cycle[:, : wave.shape[-1]].T)
        return xr.Dataset(
            scales, {"chain": posterior["chain"], "draw": posterior["draw"], "month": year.month}
        )

    def gauge_offsets(self) -> xr.DataArray:
        """Return how much wetter each gauge is than the trend, as (chain, draw, gauge).

        This is ``offset`` less its own trend, which θ can cancel. 0.1 is about 10% of a typical wet month.
        """
        if not self.spec.gauge_effects:
            raise DataError("This model has no offsets. Fit TruncatedPowerRainfall(gauge_effects=True).")
        offset, H = self.posterior["offset"], self._design.H
        return offset - offset.to_numpy() @ (H @ np.linalg.pinv(H))

    def interpolate(
        self, points: pd.DataFrame, months: Any = None, *, seed: int | None = None
    ) -> xr.DataArray:
        """Draw the rain that gauges at `points` would have caught, jointly and with the nugget.

        At a gauge's own spot this is its record, with draws in its gaps.

        Parameters
        ----------
        points
            A row for each point, with ``lon``, ``lat`` and any covariate of the trend.
        months
            A month such as ``"1990-01"``, a year, or a list or slice of them. By default, the whole record.
        seed
            Repeats the draws.

        Returns
        -------
        xarray.DataArray
            Dimensions (chain, draw, time, point), in the data's units.
        """
        points = sites.checked_points(points, self.network)
        rows, field = sites.month_rows(self.network.time, months), self._field(points)
        require_room(self.draw_count * len(points), len(rows))
        rng = np.random.default_rng(seed)
        rain = self._collect(field.rain(scene.during(rows), rng) for scene in self._scenes())
        coords = {name: ("point", points[name].to_numpy()) for name in ("lon", "lat")}
        dims, time = ("chain", "draw", "time", "point"), self.network.time[rows]
        return self.network.label(rain, dims, time, point=points.index.to_numpy(), **coords)

    def areal(
        self,
        basin: BasinLike,
        *,
        cells: int = CELLS,
        covariates: pd.DataFrame | None = None,
        seed: int | None = None,
    ) -> xr.DataArray:
        """Draw the mean depth of rain over `basin` in each month of the record.

        The field is drawn jointly given the gauges, on a grid of squares that each have 1/`cells` of the
        basin's area, and is turned into rain before it is averaged.

        Returns
        -------
        xarray.DataArray
            Dimensions (chain, draw, time), in the data's units.
        """
        grid, rng = self.basin_grid(basin, cells, covariates), np.random.default_rng(seed)
        return self.rain_over(grid, self._scenes(), self.network.time, rng)

    def forecast_areal(
        self,
        basin: BasinLike,
        steps: int,
        *,
        cells: int = CELLS,
        covariates: pd.DataFrame | None = None,
        seed: int | None = None,
    ) -> xr.DataArray:
        """Continue `areal` for `steps` months, given the gauges' paths that `forecast` draws from `seed`."""
        time, rng = self._future(steps), np.random.default_rng(seed)
        grid = self.basin_grid(basin, cells, covariates)
        return self.rain_over(grid, self._ahead(time, rng), time, *rng.spawn(1))

    def compare_thiessen(
        self, basin: BasinLike, level: float = 0.95, *, prob: float | None = None, **options: Any
    ) -> pd.DataFrame:
        """Set Thiessen's rain beside the model's, as in the paper's Figure 5. `options` go to `areal`.

        Returns
        -------
        pandas.DataFrame
            For each month the posterior ``mean`` of the rain that fell, the ``lower`` and ``upper`` ends of
            its interval, the ``thiessen`` value, its ``rank``, which is the share of the draws below it, and
            the interval's ``prob``. `level` is another name for `prob`.
        """
        interval_bounds(level := level if prob is None else prob)
        return beside_thiessen(self.areal(basin, **options), thiessen(self.y, basin), level)

    def map(
        self, month: Any, basin: BasinLike | None = None, *, covariates: pd.DataFrame | None = None
    ) -> xr.Dataset:
        """Return the ``mean`` and ``sd`` (lat, lon) of a month's rain, around the gauges and any `basin`."""
        network = self.network
        rows = sites.month_rows(network.time, month)
        if len(rows) > 1:
            raise ValueError(f"A map shows one month, such as '{network.time[-1]:%Y-%m}', not {month!r}.")
        corners = network.points
        if basin is not None:
            outline.on_map(shape := outline.read_outline(basin), network)
            corners = np.vstack([corners, shapely.get_coordinates(shape)])
        corners = sphere.unwrap(corners, network.origin)
        margin = 0.05 * np.ptp(corners, axis=0).max()
        lon, lat = np.linspace(corners.min(axis=0) - margin, corners.max(axis=0) + margin, _MAP_PIXELS).T
        pixels = pd.DataFrame({"lon": np.tile(lon, len(lat)), "lat": np.repeat(lat, len(lon))})
        field = self._field(self._with_covariates(pixels, covariates))
        every = max(self.draw_count // _MAP_DRAWS, 1)
        moments = [field.moments(scene.during(rows)) for scene in self._scenes(every)]
        mean, square = np.mean(moments, axis=0).reshape(2, len(lat), len(lon))
        maps = {"mean": mean, "sd": np.sqrt((square - mean**2).clip(0))}
        return xr.Dataset(
            {name: (("lat", "lon"), values, network.rain.attrs) for name, values in maps.items()},
            {"lat": lat, "lon": lon, "time": network.time[rows[0]]},
        )

    def check(self, seed: int | None = 0) -> CheckReport:
        """Check the sampler, the LOO estimate and the model, with a verdict and advice for each line.

        The predictive checks cover the dry months, the gauges' means and correlation, and the series of the
        gauges' mean. `seed` drives their replicated records.
        """
        predictive = network_checks(self.network, self.replicated_statistics(seed), self._design)
        return CheckReport(
            (*self.convergence, loo_check(self.thinned(self.draw_count).scored_tree), *predictive)
        )

    def save(self, path: str | os.PathLike[str], *, slim: bool = True) -> None:
        """Write the fit to one NetCDF file. The vast log-likelihood stays out unless `slim` is false."""
        super().save(path, slim=slim)

    @property
    def network(self) -> Network:
        """The gauges that were fitted."""
        return self.data.network

    @cached_property
    def _design(self) -> Design:
        return self.spec.design(self.network)

    @property
    @override
    def observations(self) -> pd.Series:
        return self.network.observations

    @override
    def label_paths(self, values: Floats, time: pd.Index) -> xr.DataArray:
        return self.network.label(by_chain(self.posterior, values), ("chain", "draw", "time", "gauge"), time)

    def _scenes(self, every: int = 1) -> Iterator[Scene]:
        """Yield the record's months for each posterior draw. Only one is held at a time."""
        design, draws = self._design, self._draws(lambda name: self.flat_draws(name)[::every])
        unseen = self.flat_draws("w")[::every] if len(design.unseen) else np.empty((self.draw_count, 0))
        for draw, values in zip(draws, unseen, strict=False):
            beta, sigma2, zeta2, lam = (draw[name] for name in PARAMETERS)
            w, spatial = (
                design.complete(beta, values, design.typical ** (1 / beta)),
                design.spatial(sigma2, zeta2, lam),
            )
            yield Scene(
                beta, sigma2, zeta2, lam, spatial, draw["theta"], design.waves, w, design.effects(draw)
            )

    def _draws(self, values_of: Callable[[str], Floats]) -> Iterator[dict[str, Any]]:
        """Yield the parameters and θ of each draw, given a function that has a row for each."""
        names = [*self.spec.parameter_dims, "theta"]
        return (dict(zip(names, row, strict=True)) for row in zip(*map(values_of, names), strict=True))

    def _replays(
        self, draws: Iterator[dict[str, Any]], time: pd.Index, first: int, rng: np.random.Generator
    ) -> Iterator[Scene]:
        """Yield new weather from row `first` of `time`, which starts with the record and may run past it."""
        design, known = self._design, len(self.network.time)
        seasons, dynamics = waves(time[first:], self.spec.harmonics), self._design.over(time)
        for draw in draws:
            beta, sigma2, zeta2, lam, theta = (draw[name] for name in (*PARAMETERS, "theta"))
            spatial, effects = (
                design.spatial(sigma2, zeta2, lam),
                design.effects(draw).between(first, len(time)),
            )
            path = np.vstack([theta[first : len(time)], theta[-1] + spatial.theta(dynamics.walk(known, rng))])
            w = design.draw_w(path, seasons, spatial, rng, effects)
            yield Scene(beta, sigma2, zeta2, lam, spatial, path, seasons, w, effects)

    def _ahead(self, time: pd.Index, rng: np.random.Generator) -> Iterator[Scene]:
        draws, record = self._draws(self.flat_draws), self.network.time
        return self._replays(draws, record.append(time), len(record), rng)

    def scenes_after(self, history: Network, end: pd.Timestamp, rng: np.random.Generator) -> Iterator[Scene]:
        """Yield the months from the record's end to `end`, given a `history` that continues the record."""
        time, fitted = pd.date_range(self.network.time[0], end, freq="MS"), len(self.network.time)
        seasons, dynamics = waves(time[fitted:], self.spec.harmonics), self._design.over(time)
        return continued(
            self._scenes(), self._design, history.values[fitted : len(time)], seasons, dynamics, rng
        )

    def _synthetic_rain(
        self, time: pd.Index, picks: xr.Dataset, rng: np.random.Generator
    ) -> Iterator[Floats]:
        draws = self._draws(lambda name: picks[name].to_numpy())
        return (scene.rain for scene in self._replays(draws, time, 0, rng))

    def replicated_statistics(self, seed: int | None) -> dict[str, Floats]:
        """Return the checked statistics of the record, and then of its replicates."""
        network, rng = self.network, np.random.default_rng(seed)
        replicates = self._synthetic_rain(network.time, pick(self.posterior, REPLICATES, rng), rng)
        return Statistics(network).of(chain([network.values], replicates))

    def _collect(self, arrays: Iterator[Floats]) -> Floats:
        """Gather an array for each draw, without the second copy that stacking a list would make."""
        first = next(arrays)
        values = np.fromiter(chain([first], arrays), (float, first.shape), self.draw_count)
        return by_chain(self.posterior, values)

    def _field(self, points: pd.DataFrame) -> Field:
        H = regressors(self.spec.trend_terms, self.network, points)
        return Field(self._design, self.network.points, read_positions(points), H)

    def _with_covariates(self, points: pd.DataFrame, covariates: pd.DataFrame | None) -> pd.DataFrame:
        return sites.with_covariates(points, self.spec.covariate_names, covariates, self.network)

    def basin_grid(self, basin: BasinLike, cells: int, covariates: pd.DataFrame | None) -> pd.DataFrame:
        """Return the weighted cells that cover the `basin`, with their covariates."""
        grid = outline.grid(outline.read_outline(basin), self.network, require_count("cells", cells))
        return self._with_covariates(grid, covariates)

    def rain_over(
        self, grid: pd.DataFrame, scenes: Iterator[Scene], time: pd.Index, rng: np.random.Generator
    ) -> xr.DataArray:
        """Return the mean rain over a `basin_grid` in each of the `scenes`, as (chain, draw, time)."""
        field, weights = self._field(grid), grid["weight"].to_numpy()
        rain = self._collect(field.areal(scene, weights, rng) for scene in scenes)
        return self.network.label(rain, ("chain", "draw", "time"), time).rename("Basin rainfall")

    @override
    def forecast_paths(
        self, history: Any, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator
    ) -> Floats:
        require_room(self.draw_count * len(self.network.points), len(time))
        scenes = self.scenes_after(history.network, time[-1], rng)
        return np.array([scene.rain[-len(time) :] for scene in scenes])

    @override
    def simulate_paths(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> Floats:
        require_room(parameters.sizes["record"] * len(self.network.points), len(time))
        return np.array(list(self._synthetic_rain(time, parameters, rng)))

    def _synthetic(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> xr.DataArray:
        return self.network.label(
            self.simulate_paths(time, parameters, rng), ("record", "time", "gauge"), time
        )

    @property
    @override
    def driver_lags(self) -> dict[str, int]:
        return {"other gauges": 0}

    @property
    @override
    def censored(self) -> pd.Series:
        return self.observations[self.observations == 0]

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        seen = ~np.isnan(self.network.values)
        terms = self._collect(log_terms(self._design, scene)[seen] for scene in self._scenes())
        coords = {dim: self.posterior[dim] for dim in ("chain", "draw")}
        coords["observation"] = self.observations.index.to_numpy(str)
        return xr.DataArray(terms, coords, list(coords))

    @override
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        seen = ~np.isnan(self.network.values)
        rain = (depth(rng.normal(*one_step(self._design, s))[seen], s.beta) for s in self._scenes())
        return self._collect(rain).reshape(self.draw_count, -1)

    @override
    def latent_draws(self, rng: np.random.Generator) -> dict[str, xr.DataArray]:
        z = self._collect(smooth_field(self._design, scene, rng) for scene in self._scenes())
        coords = {"gauge": self.network.rain["gauge"].to_numpy()}
        return {"z": xr.DataArray(z, coords, ("chain", "draw", "time", "gauge"))}


def beside_thiessen(areal: xr.DataArray, baseline: pd.Series, level: float) -> pd.DataFrame:
    """Return the table of `RainfallFit.compare_thiessen`."""
    draws, baseline = areal.to_numpy().reshape(-1, areal.sizes["time"]), baseline.loc[areal.indexes["time"]]
    lower, upper = np.quantile(draws, interval_bounds(level), axis=0)
    table = pd.DataFrame({"mean": draws.mean(axis=0), "lower": lower, "upper": upper, "thiessen": baseline})
    table["rank"] = np.where(baseline.isna(), np.nan, (draws < baseline.to_numpy()).mean(axis=0))
    table["prob"] = level
    table.attrs = areal.attrs | {"level": level}
    return table
