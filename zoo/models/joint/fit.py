"""A fitted chain from gauges to flow: its two parts, its forecasts and its rivals with known rain."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.checks.convergence import warn_if_unconverged
from zoo.checks.predictive import Remedies
from zoo.checks.verdicts import Check, CheckReport, judge
from zoo.core.arrivals.future import require_held_future
from zoo.core.arrivals.told import with_future
from zoo.core.data import Data
from zoo.core.definition import sample_prior
from zoo.core.fit import Fit
from zoo.core.groups import constant_data, log_prior
from zoo.core.limits import require_room
from zoo.errors import DataError, interval_bounds, require_choice
from zoo.forecasting.scores import score
from zoo.forecasting.skill import climatology_crps
from zoo.geography.network import Network
from zoo.geography.thiessen import shares, thiessen
from zoo.models.joint.analyses.balance import UncertainBalanceFit
from zoo.models.joint.analyses.runoff import UncertainRainFit
from zoo.models.joint.inputs import JointData, split
from zoo.models.rainfall.analyses.field import Scene
from zoo.models.rainfall.fit import RainfallFit, beside_thiessen
from zoo.models.runoff.analyses.criteria import of_loo
from zoo.models.runoff.fit import RunoffFit
from zoo.models.water_balance.fit import WaterBalanceFit
from zoo.sampling.run import Settings, resolve_seed
from zoo.series.calendar import label
from zoo.series.record import Floats, Record, SeriesLike

KNOWN_RAINS = ("posterior mean", "Thiessen")

_SAMPLES = ("chain", "draw")
_COMPARED = ("alpha", "rho", "gamma")


class JointFit(Fit[Any]):
    """The fit of `RainfallRunoff`. Its record, LOO and synthetic records are those of the flow.

    A (chain, draw) means the same draw in the posterior, in both parts, in `basin_rain` and in a forecast.
    """

    data: JointData
    history: JointData

    @cached_property
    def rainfall(self) -> RainfallFit:
        """The fit of the gauges alone, with its interpolation, maps and checks."""
        spec = self.spec.rainfall
        posterior = self.posterior[[*spec.parameter_dims, *spec.state_dims]].rename(month="time")
        statistics = self.tree["sample_stats"].to_dataset().drop_vars("runoff_steps")
        return RainfallFit(spec, self.data.gauges, _tree(posterior, statistics, self.data.gauges))

    @cached_property
    def runoff(self) -> UncertainRainFit | UncertainBalanceFit:
        """The fit of the flow under uncertain rain, with the analyses and plots of its own model."""
        spec, data = self.spec.runoff, self.data.given(self._known("posterior mean"))
        posterior = self.posterior[[*spec.parameter_dims, *spec.state_dims]]
        posterior["basin_rain"] = self.basin_rain.sel(time=data.y.time.to_numpy())
        kind = UncertainRainFit if spec.fit_class() is RunoffFit else UncertainBalanceFit
        return kind(spec, data, _tree(posterior, xr.Dataset(), data))

    @property
    def basin_rain(self) -> xr.DataArray:
        """The mean depth over the basin in each month of the gauges' record, as (chain, draw, time)."""
        rain = self.posterior["basin_rain"].rename("Basin rainfall").rename(month="time")
        return rain.assign_attrs(self.data.gauges.network.rain.attrs)

    @property
    def notes(self) -> list[str]:
        """What a reader should know about how the data were used."""
        own = [note for note in self.runoff.notes if not note.startswith("Missing values")]
        notes = [*super().notes, *own, *self.rainfall.notes]
        if (last := self.history.gauges.y.time[-1]) > self.history.y.time[-1]:
            notes.append(f"The gauges run on to {label(last)}, so up to then the forecast knows the rain.")
        return notes

    def forecast(self, steps: int, x: Any = None, *, seed: int | None = None) -> xr.DataArray:
        """Draw a path of flow for each posterior draw, through the rain at the gauges and over the basin.

        Where the gauges run past the flow, their rain is used. `x` replaces all that with a scenario of basin
        rain, in any form that the forecast of the runoff part takes. Temperature and PET are known as far as
        they were given, and then come from each past year in turn.

        Returns
        -------
        xarray.DataArray
            Dimensions (chain, draw, time), in the flow's units.
        """
        gauges = split(x)[0] if isinstance(x, dict) and "gauge" in getattr(x.get("rain"), "dims", ()) else x
        if "gauge" in getattr(gauges, "dims", ()):
            if not Network.of(gauges).rain.equals(self.history.gauges.network.rain):
                raise DataError(
                    "These are not the gauges that were fitted. To use later readings, fit again with them: "
                    "the gauges may run past the flow."
                )
        elif x is not None:
            self._require_not_updated("a scenario of rain")
            return self.runoff.forecast(steps, x, seed=seed)
        if self._updates:
            require_held_future(self.history, len(self._future(steps)))
            return with_future(super().forecast(steps, seed=seed), self._weather_known(steps))
        rain_seed, flow_seed = _seeds(seed)
        weather = self._weather(self._rain_ahead(steps, rain_seed))
        return with_future(
            self.runoff.forecast_from_draws(steps, weather, seed=flow_seed), self._weather_known(steps)
        )

    def _weather_known(self, steps: int) -> dict[str, pd.Index]:
        """Return the dates of a forecast for which the fit holds the gauges' rain, or other weather."""
        time, history = self._future(steps), self.history
        held = {str(kind.series.name): kind.series.dropna().index for kind in history.x}
        return {
            kind: time[time.isin(dates)] for kind, dates in {"rain": history.gauges.y.time, **held}.items()
        }

    def forecast_chain(self, steps: int, *, seed: int | None = None) -> xr.Dataset:
        """Return the ``flow`` of `forecast`, with the ``basin_rain`` and gauges' ``rainfall`` behind it.

        Where the gauges run past the flow, ``rainfall`` is their record, with its gaps.
        """
        self._require_not_updated("forecast_chain")
        rain_seed, flow_seed = _seeds(seed)
        rain, time = self._rain_ahead(steps, rain_seed), self._future(steps)
        require_room(rain.size, self.rainfall.y.sizes["gauge"])
        gauges = self.rainfall.y.expand_dims({dim: rain.indexes[dim] for dim in _SAMPLES})
        gauges = _continued(gauges, time, lambda more: self.rainfall.forecast(more, seed=rain_seed))
        flow = self.runoff.forecast_from_draws(steps, self._weather(rain), seed=flow_seed)
        return xr.Dataset({"rainfall": gauges, "basin_rain": rain, "flow": flow})

    def _require_not_updated(self, wanted: str) -> None:
        if self._updates:
            raise DataError(
                f"An updated fit forecasts only the flow, from its gauges. For {wanted}, fit afresh."
            )

    def compare_thiessen(self, level: float = 0.95, *, prob: float | None = None) -> pd.DataFrame:
        """Set Thiessen's rain beside `basin_rain`, in the table that the rainfall model's fit gives."""
        interval_bounds(level := level if prob is None else prob)
        return beside_thiessen(self.basin_rain, thiessen(self.rainfall.y, self.spec.basin), level)

    def with_known_rain(self, rain: str = "Thiessen") -> RunoffFit | WaterBalanceFit:
        """Fit the same runoff model as if the ``"Thiessen"`` or the ``"posterior mean"`` rain were exact.

        In a month when no gauge reports, Thiessen's rain takes the posterior mean.
        """
        require_choice("rain", rain, KNOWN_RAINS)
        warn_if_unconverged(self.rivals[rain].convergence)
        return self.rivals[rain]

    def compare_rain(
        self,
        observed: SeriesLike | None = None,
        *,
        level: float = 0.95,
        seed: int | None = 0,
        prob: float | None = None,
    ) -> pd.DataFrame:
        """Set the joint model beside the two fits of `with_known_rain`.

        Parameters
        ----------
        observed
            Dated flows that run past the fitted ones. The three then forecast them from the same paths of the
            rain to come, which Thiessen's fit takes through its polygons.
        prob, seed
            The probability of the forecasts' intervals, whose older name is `level`, and what repeats them.

        Returns
        -------
        pandas.DataFrame
            A row for each, with the posterior mean and sd of α, ρ and γ, the runoff model's `criteria`, and
            whether it ``converged``. A water balance gives all its single parameters, and of the criteria
            only LOO. With `observed` come the columns of `zoo.score` for the median, with the suffix
            ``_out``; the ``prob`` behind the coverage; and ``climatology_crps``, the score to beat, of the
            forecast that is the fitted flows of the same calendar month.
        """
        prob = level if prob is None else prob
        scores = {} if observed is None else self._scores(Record.of(observed), prob, seed)
        rows: dict[str, dict[str, Any]] = {}
        for name, fit in {"joint": self.runoff, **self.rivals}.items():
            row = rows[name] = {}
            single = [parameter for parameter, dims in fit.spec.parameter_dims.items() if not dims]
            for parameter in _COMPARED if isinstance(fit, RunoffFit) else single:
                draws = fit.flat_draws(parameter)
                row |= {parameter: draws.mean(), f"{parameter}_sd": draws.std()}
            row |= fit.criteria().to_dict() if isinstance(fit, RunoffFit) else of_loo(fit.loo())
            row |= {"converged": CheckReport(tuple(fit.convergence)).converged}
            row |= scores.get(name, {})
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("rain")

    def check(self, seed: int | None = 0) -> CheckReport:
        """Check the sampler, the model of the flow and, under names that start "Rain:", the rainfall's."""
        rain = (check for check in self.rainfall.check(seed) if check.topic == "model")
        return CheckReport((*super().check(seed), *(replace(c, name=f"Rain: {c.name}") for c in rain)))

    @cached_property
    def rivals(self) -> dict[str, RunoffFit | WaterBalanceFit]:
        """The fits of `with_known_rain` by name, with no warning if they have not converged."""
        sizes, spec = self.posterior.sizes, self.spec.runoff
        settings = Settings(
            sizes["draw"], int(self.posterior.attrs["tune"]), sizes["chain"], self.seed, False
        )
        return {
            name: spec.sample_fit("reference", self.data.given(self._known(name)), settings)
            for name in KNOWN_RAINS
        }

    def _known(self, name: str) -> pd.Series:
        """Return one of `KNOWN_RAINS`."""
        mean = self.basin_rain.mean(_SAMPLES).to_series()
        mean.attrs = dict(self.basin_rain.attrs)
        return thiessen(self.rainfall.y, self.spec.basin).fillna(mean) if name == "Thiessen" else mean

    def _ensemble(self, name: str, chain: xr.Dataset) -> xr.DataArray:
        """Return a rival's rain over a `forecast_chain`: its own while the gauges last, then the paths."""
        paths, network = chain["basin_rain"], self.data.gauges.network
        if name == "Thiessen":
            (weights,) = shares(network, self.spec.basin, network.reporting[np.newaxis])
            paths = paths.copy(data=chain["rainfall"].to_numpy() @ weights)
        known = self._known(name).reindex(paths.indexes["time"]).to_numpy()
        return paths.copy(data=np.where(np.isnan(known), paths, known))

    def _scores(self, observed: Record, prob: float, seed: int | None) -> dict[str, dict[str, float]]:
        last = self.data.y.time[-1]
        if observed.calendar != self.data.y.calendar or observed.series[observed.time > last].isna().all():
            raise DataError(f"There is no monthly flow after {label(last)} to score. Fit an earlier part.")
        steps = len(pd.date_range(last, observed.time[-1], freq="MS")) - 1
        later, seed = observed.series[observed.time > last].dropna(), resolve_seed(seed)
        chain, flow_seed = self.forecast_chain(steps, seed=seed), _seeds(seed)[1]
        paths = {"joint": chain["flow"]}
        for name, fit in self.rivals.items():
            weather = self._weather(self._ensemble(name, chain))
            paths[name] = fit.forecast_from_draws(steps, weather, seed=flow_seed)
        usual = climatology_crps(self.data.y, later.index, later.to_numpy()).mean()
        return {
            name: score(flow, observed.series, level=prob, point="median").add_suffix("_out").to_dict()
            | {"prob": prob, "climatology_crps": usual}
            for name, flow in paths.items()
        }

    def _weather(self, rain: xr.DataArray) -> Any:
        """Return paths of `rain`, with whatever other weather is known over their months."""
        time = rain.indexes["time"]
        require_held_future(self.data, len(time))
        known = {kind.series.name: kind.series for kind in self.data.x if kind.series.reindex(time).count()}
        return {"rain": rain, **known} if known else rain

    def _rain_through(self, scenes: Iterator[Scene], end: Any, rng: np.random.Generator) -> xr.DataArray:
        """Return `basin_rain`, continued to `end` by the `scenes` that follow the gauges' record."""
        months = pd.date_range(self.data.gauges.y.time[-1], end, freq="MS")[1:]
        grid = self.rainfall.basin_grid(self.spec.basin, self.spec.cells, None)
        return xr.concat([self.basin_rain, self.rainfall.rain_over(grid, scenes, months, rng)], "time")

    def _rain_ahead(self, steps: int, seed: int) -> xr.DataArray:
        basin, cells = self.spec.basin, self.spec.cells
        return _continued(
            self.basin_rain,
            self._future(steps),
            lambda more: self.rainfall.forecast_areal(basin, more, cells=cells, seed=seed),
        )

    @property
    @override
    def remedies(self) -> Remedies:
        return self.runoff.remedies

    @override
    def model_checks(self) -> list[Check]:
        return [self._memory_check(), *self.runoff.model_checks()]

    def _memory_check(self) -> Check:
        """Ask whether a runoff draw still resembles the one before it, from which its run started."""
        draws = self.runoff.parameter_draws
        deviations = draws - draws.mean(_SAMPLES)
        lagged = (deviations * deviations.shift(draw=1)).mean(_SAMPLES) / deviations.var(_SAMPLES)
        memory = max(float(values.max()) for values in lagged.values())
        steps, noise = int(self.tree["sample_stats"]["runoff_steps"].max()), 3 / np.sqrt(self.draw_count)
        return Check(
            "sampler",
            "Runoff runs",
            memory,
            f"{steps} steps for each rain leave a lag-1 correlation of at most {memory:.2f}",
            judge(fail=memory > 0.3 + noise, warn=memory > 0.1 + noise),
            "The runoff draws lag behind their rain. Try a simpler runoff model.",
        )

    @override
    def forecast_paths(
        self, history: Any, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator
    ) -> Floats:
        rain = self.basin_rain
        if time[-1] > self.data.gauges.y.time[-1]:
            rain = self._rain_through(
                self.rainfall.scenes_after(history.gauges.network, time[-1], rng), time[-1], rng
            )
        return self.runoff.paths_after(history.given(rain.mean(_SAMPLES).to_series()), time, rain, rng)

    @override
    def simulate_paths(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> Floats:
        return self.runoff.simulate_paths(time, parameters.sel(month=self.data.y.time.to_numpy()), rng)

    @property
    @override
    def censored(self) -> pd.Series:
        return self.runoff.censored

    @property
    @override
    def driver_lags(self) -> dict[str, int]:
        return dict.fromkeys(["rain", *super().driver_lags], 0)

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        return self.runoff.terms["y"]

    @override
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        return self.runoff.one_step_draws(rng)

    @override
    def latent_draws(self, rng: np.random.Generator) -> dict[str, xr.DataArray]:
        return {
            "z": self.rainfall.latent_draws(rng)["z"].rename(time="month"),
            **self.runoff.latent_draws(rng),
        }

    @override
    def written_groups(
        self, groups: dict[str, xr.Dataset], draws: int, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        # The runoff's priors are those that were fitted, which the mean rain has scaled.
        found, posterior = self.runoff.written_groups(groups, draws, rng), groups["posterior"]
        parts, spec = self.spec.written_model(self.data), self.spec.rainfall
        if spec.proper:
            prior, _ = sample_prior(spec, parts["rainfall"], self.data.gauges, draws, rng)
            found["prior"] = prior.assign(found["prior"])
        constant = constant_data(parts["runoff"])
        if "month" in constant.dims:  # A water balance's months include its warm-up.
            constant = constant.rename(month="balance_month")
        densities = log_prior(parts["rainfall"], posterior, list(spec.parameter_dims))
        return found | {
            "constant_data": constant_data(parts["rainfall"]).assign(constant),
            "log_prior": densities.assign(found["log_prior"]),
        }


def _tree(posterior: xr.Dataset, statistics: xr.Dataset, data: Data) -> xr.DataTree:
    return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": statistics, **data.to_groups()})


def _seeds(seed: int | None) -> list[int]:
    """Return independent seeds for the rain and for the flow."""
    return [resolve_seed(rng) for rng in np.random.default_rng(seed).spawn(2)]


def _continued(known: xr.DataArray, time: pd.Index, forecast: Callable[[int], xr.DataArray]) -> xr.DataArray:
    """Return `known` over `time`, with a `forecast` of as many months as it falls short."""
    known = known.sel(time=slice(time[0], time[-1]))
    more = len(time) - known.sizes["time"]
    return xr.concat([known, forecast(more)], "time") if more else known
