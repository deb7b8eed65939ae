"""A fitted transfer function: its forecasts, and its parameters in a hydrologist's terms."""

from functools import cached_property
from typing import Any, override

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from zoo.checks.predictive import Remedies
from zoo.checks.verdicts import Check, judge
from zoo.core.arrivals.told import with_future
from zoo.core.data import Data
from zoo.core.draws import by_chain
from zoo.core.fit import Fit
from zoo.core.flagging import flag_forecast
from zoo.errors import DataError, interval_bounds, require_choice, require_count, require_positive
from zoo.models.runoff.analyses import criteria
from zoo.models.runoff.analyses.seasons import seasons_check
from zoo.models.runoff.fast.censoring import below
from zoo.models.runoff.fast.one_step import OneStep, matching_filter, one_step
from zoo.models.runoff.fast.simulation import draw_flow, draw_log_mu, saturation
from zoo.models.runoff.fast.system import ALPHA, EFFECT, Design, Parameters, linear_system
from zoo.models.runoff.inputs import (
    future_rain,
    rain_of_each_draw,
    rain_of_forecast,
    rain_over,
    repeated_rain,
    typical,
)
from zoo.models.runoff.kernels import states
from zoo.series.calendar import label
from zoo.series.record import Floats, Record, SeriesLike

_CHECKED_DRAWS = 400


class RunoffFit(Fit[Any]):
    """The fit of `TransferRunoff`.

    Each curve is a Dataset of the posterior ``mean`` and ``median``, and of the ``lower`` and ``upper`` ends
    of a central interval of probability `prob`, whose older name is `level`.
    """

    @property
    def notes(self) -> list[str]:
        """What a reader should know about how the data were used."""
        flow, limit = self.data.y.values[self._gauged], self.spec.zero_below
        if not len(dry := self.data.y.values[self._design.dry]):
            return super().notes
        small = f" (with {np.count_nonzero(dry)} small positive flows)" * bool(dry.any())
        least = ", the record's smallest positive flow" * bool(limit == flow[flow > 0].min())
        return [
            *super().notes,
            f"{len(dry)} of the {len(flow)} flows{small} count as zeros, which say only that the flow "
            f"was under {limit:g}{least}. Forecasts under it are zeros too. zero_below= sets that limit.",
        ]

    def forecast(self, steps: int, x: SeriesLike | None = None, *, seed: int | None = None) -> xr.DataArray:
        """Draw one path of flow for each posterior draw, given the rain to come.

        Parameters
        ----------
        steps
            How far to go, from the step after the flow's last date.
        x
            The rain, by default what the fit was given. A Series is matched by date, and an array needs one
            value for each step. An ensemble is a DataFrame with a column for each member, a DataArray with
            ``time`` and other dimensions, or an array with a row for each. Draws take the members in turn.
        seed
            Repeats the draws.

        Returns
        -------
        xarray.DataArray
            Dimensions (chain, draw, time), in the flow's units.
        """
        time = self._future(steps)
        paths = self._forecast_under(rain_of_forecast(x, time, self.data, self.history), time, seed)
        return with_future(paths, {"rain": time})

    def forecast_from_draws(self, steps: int, x: SeriesLike, *, seed: int | None = None) -> xr.DataArray:
        """Return `forecast` under rain that a model has drawn, whose tails are not errors of input."""
        time = self._future(steps)
        return self._forecast_under(future_rain(x, time, self.data.y.calendar), time, seed)

    def _forecast_under(self, rain: Floats, time: pd.Index, seed: int | None) -> xr.DataArray:
        rng = np.random.default_rng(seed)
        paths = self.label_paths(self._continue(self.history, time, rain, rng), time)
        remedy = " The log link turns very wet months into vast flows, which returns='diminishing' tempers."
        return flag_forecast(self.observations, paths, remedy * (self.spec.returns != "diminishing"))

    def base_flow(self, level: float = 0.95, *, prob: float | None = None) -> xr.Dataset:
        """Return the curve of exp(α_t) along ``time``: the flow to which the river recedes without rain."""
        return self._along_time(
            np.exp(self._path("alpha_t", self._design.base)), level if prob is None else prob, self.y.attrs
        )

    def recession(self, level: float = 0.95, *, prob: float | None = None) -> pd.DataFrame:
        """Tabulate the ``rate`` ρ at which the effect of rain fades, and its ``half_life`` in time steps."""
        rho = self.flat_draws("rho")
        draws = np.column_stack([rho, np.log(0.5) / np.log(rho)])
        return _curve(
            draws, level if prob is None else prob, "quantity", ["rate", "half_life"]
        ).to_dataframe()

    def instant_effect(
        self, level: float = 0.95, *, seasonal: bool = True, prob: float | None = None
    ) -> xr.Dataset:
        """Return the curve of γ_t along ``time``: the rise in log flow from a unit of rain in the same step.

        Under diminishing returns it is the first unit's, on a dry basin. If `seasonal` is false, variant
        (e)'s harmonics are left out, as in the paper's Figure 6c.
        """
        name = "gamma_level" if self.spec.variant == "e" and not seasonal else "gamma_t"
        return self._along_time(self._path(name, self._design.instant), level if prob is None else prob, {})

    def impulse_response(
        self,
        steps: int = 12,
        rain: float = 1.0,
        *,
        date: Any = None,
        level: float = 0.95,
        prob: float | None = None,
    ) -> xr.Dataset:
        """Return the curve of the rise in log flow at each ``lag`` after `rain` falls on a dry basin.

        The rain falls at `date`, one of the flow's. By default, the response is averaged over all of them.
        """
        lags, rain = np.arange(require_count("steps", steps) + 1), require_positive("rain", rain)
        rows = slice(None) if date is None else [self.row_of(date)]
        alpha = self._path("alpha_t", self._design.base)[:, rows].mean(axis=1)
        gamma = self._path("gamma_t", self._design.instant)[:, rows].mean(axis=1)
        filled, dose = saturation(np.asarray(rain), self._draws.kappa)
        rise = gamma * dose - filled * (alpha - self.flat_draws("alpha"))
        response = rise[:, np.newaxis] * self._draws.rho[:, np.newaxis] ** lags
        return _curve(response, level if prob is None else prob, "lag", lags).assign_attrs(rain=rain)

    def rain_effect(self, *, prob: float = 0.95) -> xr.Dataset:
        """Return the curve along ``time`` of what the recorded ``rain`` has added to log flow.

        It is the sum of each step's `impulse_response`, or E_t without E_0 and the shocks.
        """
        rho, kappa = self._draws.rho[:, np.newaxis], self._draws.kappa[:, np.newaxis]
        filled, dose = saturation(self._rain, kappa)
        seasons = self._path("alpha_t", self._design.base) - self.flat_draws("alpha")[:, np.newaxis]
        effect, kept = (
            self._path("gamma_t", self._design.instant) * dose - filled * seasons,
            rho * (1 - filled),
        )
        for t in range(1, effect.shape[1]):
            effect[:, t] += kept[:, t] * effect[:, t - 1]
        return self._along_time(effect, prob, {}).assign(rain=("time", self._design.rain))

    def hydrograph(
        self, level: float = 0.95, *, given: str = "flow", seed: int | None = 0, prob: float | None = None
    ) -> xr.Dataset:
        """Return the curve of replicated flows along ``time``, gaps included, and the ``observed`` flow.

        With ``given="flow"`` they scatter about the fitted μ_t, as in the paper's Figure 8, and so follow the
        record closely. With ``"rain"`` they take new shocks, and show what the rain alone explains.
        """
        curve = self._along_time(self._replicates(given, seed), level if prob is None else prob, self.y.attrs)
        return curve.assign(observed=("time", self.data.y.values.copy()))

    def quantiles(
        self, level: float = 0.95, *, given: str = "flow", seed: int | None = 0, prob: float | None = None
    ) -> xr.Dataset:
        """Return the ``observed`` flows in order, and the curve of those of each `hydrograph` replicate."""
        flow = self.data.y.values[self._gauged]
        ordered = np.sort(self._replicates(given, seed)[:, self._gauged], axis=1)
        curve = _curve(
            ordered, level if prob is None else prob, "probability", (np.arange(len(flow)) + 0.5) / len(flow)
        )
        return curve.assign(observed=("probability", np.sort(flow))).assign_attrs(self.y.attrs)

    def criteria(self) -> pd.Series:
        """Return the in-sample criteria of the paper's Table 2, and LOO.

        Returns
        -------
        pandas.Series
            ``DIC`` with its effective number of parameters ``pD``, ``EPD``, and the ``MSE`` and ``MAE`` of
            the fitted mean, better when lower; then ``elpd_loo``, better when higher, its ``se``, and the
            number of flows whose Pareto k is too high, ``high_k``. The first five reward a path that has seen
            the flow it is scored on, and LOO does not.
        """
        flow, noise = self.spec.layout.recorded(self.data.y.values[self._gauged]), self._draws.variance[:, 0]
        log_mu = self.flat_draws("log_mu")[:, self._gauged]
        found = criteria.in_sample(self.spec.family, flow, log_mu, noise, self.spec.zero_below)
        return pd.Series(found | criteria.of_loo(self.loo()))

    @cached_property
    def _design(self) -> Design:
        return self.spec.design(self.data)

    @cached_property
    def _draws(self) -> Parameters:
        return self._gather(self.posterior)

    @property
    def _rain(self) -> Floats:
        """The rain over the flow's dates. A fit to uncertain rain has a row for each draw."""
        return self._design.rain

    @property
    def _gauged(self) -> np.ndarray:
        return ~np.isnan(self._design.log_flow)

    def _gather(self, draws: xr.Dataset) -> Parameters:
        named = {name: draws[name].to_numpy() for name in self.spec.parameter_dims}
        return self.spec.layout.gather(named, typical(self._design.rain))

    def _path(self, name: str, regressors: Floats) -> Floats:
        """Return the draws of α_t or γ_t, which are stored only if they take shocks."""
        return self.flat_draws(name) if name in self.posterior else self._draws.initial @ regressors.T

    def row_of(self, date: Any) -> int:
        """Return the position of `date` in the record, or refuse it."""
        time = self.data.y.time
        (row,) = time.get_indexer([pd.Timestamp(date) if self.data.y.calendar.dated else date])
        if row < 0:
            raise DataError(
                f"{label(date)} is not one of the flow's dates. Pick one from {label(time[0])} to "
                f"{label(time[-1])}."
            )
        return row

    def _along_time(self, draws: Floats, prob: float, attrs: dict) -> xr.Dataset:
        return _curve(draws, prob, "time", self.data.y.time.to_numpy()).assign_attrs(attrs)

    def _replicates(self, given: str, seed: int | None) -> Floats:
        require_choice("given", given, ("flow", "rain"))
        rng = np.random.default_rng(seed)
        if given == "rain":
            return self._run(self.data.y.time, self._rain, self._draws, rng)
        return self._flows(self.flat_draws("log_mu"), self._draws, rng)

    def _flows(self, log_mu: Floats, parameters: Parameters, rng: np.random.Generator) -> Floats:
        return self.spec.layout.recorded(draw_flow(self.spec.family, log_mu, parameters.variance, rng))

    def _run(self, time: pd.Index, rain: Floats, parameters: Parameters, rng: np.random.Generator) -> Floats:
        """Return flows over `time`, from the `initial` state of each of `parameters`."""
        base, instant = self.spec.layout.regressors(time, self.data.y.calendar)
        design = self._design._replace(rain=rain, base=base, instant=instant)
        return self._flows(draw_log_mu(design, parameters, rng), parameters, rng)

    def _continue(self, history: Data, time: pd.Index, members: Floats, rng: np.random.Generator) -> Floats:
        rain = rain_of_each_draw(members, len(self._draws.rho), rng)
        if history.y.series.equals(self.data.y.series):
            last = self.flat_draws("last_state")
        else:
            design = self.spec.design(history, typical(self._design.rain))
            last = states.draw_last_states(self.spec.layout, design, self._draws, rng)
        return self._run(time, rain, self._draws._replace(initial=last), rng)

    @override
    def forecast_paths(
        self, history: Data, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator
    ) -> Floats:
        members = [rain_over(rain, time, history.y.calendar) for rain in x or history.x]
        return self._continue(history, time, np.array(members), rng)

    @override
    def simulate_paths(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> Floats:
        rain = repeated_rain(self._design.rain, len(time), self.data.y.calendar)
        return self._run(time, rain, self._gather(parameters), rng)

    def one_step_forecasts(self) -> OneStep:
        """Return the forecast of each flow from those before it, for each draw.

        The first few flows alone fix E_0, and α if it walks, so that LOO could not reweight a draw to leave
        one of them out. Those starts are integrated out with their paths, unless their priors are not normal.
        """
        mean, sd = self.spec.layout.normal_priors(self.spec.all_priors(self._design))
        sd[ALPHA + (self.spec.variant == "c") : EFFECT] = 0.0
        parameters = self._draws._replace(initial=np.where(sd > 0, mean, self._draws.initial))
        return one_step(self.spec.family, self._design._replace(rain=self._rain), parameters, sd)

    @property
    @override
    def censored(self) -> pd.Series:
        return pd.Series(self.spec.zero_below, self.data.y.time[self._design.dry], float)

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        terms = self.one_step_forecasts().log_density
        return self.label_paths(terms[:, self._gauged], self.data.y.time[self._gauged])

    @override
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        _, mean, variance = self.one_step_forecasts()
        log_mu = rng.normal(mean, np.sqrt(variance))[:, self._gauged]
        return self._flows(log_mu, self._draws, rng)

    @override
    def latent_draws(self, rng: np.random.Generator) -> dict[str, xr.DataArray]:
        layout, draws, initial = self.spec.layout, self.flat_draws, self._draws.initial
        paths = {"E": draws("log_mu") - self._path("alpha_t", self._design.base)}
        if "alpha" in layout.sources:
            drift = draws("alpha_t") - initial @ self._design.base.T
            paths["u_alpha"] = np.diff(drift, prepend=0.0) / draws("sigma_alpha")[:, None]
        if "gamma" in layout.sources:
            level, sigma = draws("gamma_level" if layout.variant == "e" else "gamma_t"), draws("sigma_gamma")
            paths["u_gamma"] = np.diff(level, prepend=draws("gamma")[:, None]) / sigma[:, None]
        if layout.variant == "e":  # The posterior keeps only the sum of the harmonics, and their two ends.
            place = layout.coefficients["gamma_wave"]
            known = draws("gamma_t") - level, initial[:, place], draws("last_state")[:, place], sigma
            rows = self._design.instant[:, place]
            walks = [states.draw_walks(rows, *one, rng=rng) for one in zip(*known, strict=True)]
            paths["u_wave"] = np.diff(walks, axis=1) / sigma[:, None, None]
        dims = "chain", "draw", "time", "gamma_wave_term"
        paths = {name: by_chain(self.posterior, values) for name, values in paths.items()}
        return {name: xr.DataArray(values, dims=dims[: values.ndim]) for name, values in paths.items()}

    @property
    @override
    def remedies(self) -> Remedies:
        seasons = "Try seasonal=True." * (not self.spec.seasonal)
        shape = "the other family" if self.spec.returns == "diminishing" else "returns='diminishing'"
        return Remedies(seasons, f"Try {shape}.", seasons or "Try another variant.")

    @override
    def model_checks(self) -> list[Check]:
        from zoo.checks.correlation import ljung_box, usable_lags  # statsmodels is slow to import.

        rng = np.random.default_rng(0)
        errors, replicates = self._errors(rng), self.thinned(_CHECKED_DRAWS).flows_from_rain_alone(rng)
        checks = [self._response_check(), seasons_check(self.spec.layout, self.data.y, replicates)]
        if (lags := usable_lags(errors, min(24, len(errors) // 4))) > 2:
            p = float(ljung_box(errors, lags, 1)["p_value"].iloc[-1])
            advice = f"The one-step errors keep a memory or a season. {self.remedies.memory}"
            checks.append(
                Check.of_p_value("Residual correlation", p, f"Ljung–Box p = {p:.3f} over {lags} lags", advice)
            )
        return checks

    def _errors(self, rng: np.random.Generator) -> Floats:
        """Return the standardised one-step errors at the posterior median. A zero's is drawn."""
        design, layout = self._design, self.spec.layout
        rho, kappa, variance, initial = (np.median(values, axis=0) for values in self._draws)
        mean, sd = layout.normal_priors(self.spec.all_priors(design))
        system = linear_system(
            design, float(rho), float(kappa), variance, np.where(sd > 0, mean, initial), sd
        )
        if not len(design.dry):
            filtered = states.forward_pass(layout, system, design)
            return (filtered.e / np.sqrt(filtered.Q))[:, 0]
        # A flow's rank under its forecast is uniform, and a zero's is uniform up to the chance of a zero.
        gamma, rows = layout.family == "gamma", np.empty((3, len(design.rain)))
        matching_filter(system, design.log_flow, design.dry, gamma, rows)
        ranks = np.full(len(design.rain), np.nan)
        for t in np.flatnonzero(self._gauged):
            ranks[t] = np.exp(below(design.log_flow[t], rows[1, t], rows[2, t], variance[0], gamma)[0])
        ranks[design.dry] *= rng.random(len(design.dry))
        return special.ndtri(ranks.clip(1e-9, 1 - 1e-9))

    def flows_from_rain_alone(self, rng: np.random.Generator) -> Floats:
        """Return replicates whose log μ is the rain's part, plus the fitted remainder of another date.

        New shocks would let a random walk stray, and blame that on the rain.
        """
        draws, design = self._draws, self._design._replace(rain=self._rain)
        drift = self._path("gamma_t", design.instant) - draws.initial @ design.instant.T
        initial = draws.initial.copy()
        initial[:, self.spec.layout.coefficients["gamma"]] += drift.mean(axis=1)
        explained = draw_log_mu(design, draws._replace(initial=initial, variance=0 * draws.variance), rng)
        return self._flows(
            explained + rng.permuted(self.flat_draws("log_mu") - explained, axis=1), draws, rng
        )

    def _response_check(self) -> Check:
        chance = float(np.mean(self._path("gamma_t", self._design.instant) @ self._design.rain > 0))
        return Check(
            "model",
            "Response to rain",
            chance,
            f"rain raises the flow with probability {chance:.3f}",
            judge(fail=chance < 0.5, warn=chance < 0.95),
            "The flow does not clearly follow this rain. Check that dates and basin match. If snow delays "
            "the response, use seasonal=True.",
        )


def _curve(draws: Floats, prob: float, dim: str, labels: Any) -> xr.Dataset:
    """Summarise `draws`, which are shaped (draw, `dim`)."""
    curves = [draws.mean(axis=0), *np.quantile(draws, [0.5, *interval_bounds(prob)], axis=0)]
    named = zip(("mean", "median", "lower", "upper"), curves, strict=True)
    attrs = {"prob": prob, "level": prob}
    return xr.Dataset({name: (dim, curve) for name, curve in named}, {dim: labels}, attrs)
