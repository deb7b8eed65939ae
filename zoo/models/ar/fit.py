"""A fitted autoregression: its forecasts, dynamics and residuals."""

from dataclasses import replace
from functools import cached_property
from typing import Any, override

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from zoo.checks.correlation import ljung_box, usable_lags
from zoo.checks.loo import charged
from zoo.checks.verdicts import Check, judge
from zoo.core.data import Data
from zoo.core.draws import by_chain
from zoo.core.fit import Fit
from zoo.core.flagging import flag_forecast, notes_on_lags
from zoo.errors import interval_bounds, require_count, require_flag
from zoo.models.ar.analyses import autoregression
from zoo.models.ar.analyses.moments import plausible_moments
from zoo.models.ar.inputs import Design, transformed
from zoo.series.record import Floats, Record, SeriesLike
from zoo.series.stationarity import explosive
from zoo.series.transforms import TRANSFORMS, Transform, left_out, transform_notes

_SIMULATED_VALUES = 2_000_000


class ARFit(Fit[Any]):
    """The fit of `NormalGammaAR`, `TGammaAR` or `FlatPriorAR`."""

    @property
    def notes(self) -> list[str]:
        """What a reader should know about how the data were used."""
        lost = notes_on_lags(self.data.y, self._design.rows)
        remedy = ", unless they are drawn with transform_uncertainty=True, as the command line's are"
        return [*super().notes, *transform_notes(self.spec.transform, self.data.y, remedy), *lost]

    @override
    def forecast(
        self,
        steps: int,
        x: SeriesLike | None = None,
        *,
        seed: int | None = None,
        transform_uncertainty: bool = False,
    ) -> xr.DataArray:
        """Draw one predictive path for each posterior draw, along (chain, draw, time), in the data's units.

        The papers treat the transform's means and spreads as known, which makes the intervals too narrow on a
        short record. With `transform_uncertainty`, each path has plausible ones of its own.
        """
        recipe = TRANSFORMS[self.spec.transform]
        if not (require_flag("transform_uncertainty", transform_uncertainty) and recipe.standardise):
            return super().forecast(steps, x, seed=seed)
        self.spec.check_x(x)
        time, rng, z, phi = self._future(steps), np.random.default_rng(seed), self._z, self.flat_draws("phi")
        latest = self._latest
        groups = self.data.y.calendar.seasons(self.history.y.time.append(time)) * recipe.seasonal
        count = min(len(phi), max(_SIMULATED_VALUES // len(z), 100))
        picks = self.pick_stationary(count, rng)["phi"].to_numpy()
        rows, first = (
            z.index.get_indexer(self._design.time),
            autoregression.needed_from(latest, phi.shape[1]),
        )
        with np.errstate(over="ignore", invalid="ignore"):  # Paths that overflow are counted below.
            moments = plausible_moments(z.to_numpy(), groups[: len(z)], rows, picks, rng)
            own = np.arange(len(phi)) % len(picks)
            mean, noise = (
                m[own][:, groups[first:]] / np.sqrt(self.flat_draws("tau").mean()) for m in moments
            )
            past = (latest[first:] - mean[:, : -len(time)]) / noise[:, : -len(time)]
            paths = autoregression.draw_paths(past, phi, np.ones(len(phi)), len(time), rng)
            y = self._transform.inverse(mean[:, -len(time) :] + noise[:, -len(time) :] * paths, time)
        return flag_forecast(self.observations, self.label_paths(y, time))

    @override
    def recommended_forecast(
        self, steps: int, x: SeriesLike | None = None, *, seed: int | None = None
    ) -> xr.DataArray:
        return self.forecast(steps, x, seed=seed, transform_uncertainty=True)

    def forecast_moments(self, steps: int) -> xr.Dataset:
        """Return the forecast's analytic moments, averaged over the posterior draws: (5.5) and (5.6).

        Returns
        -------
        xarray.Dataset
            ``mean`` and ``variance`` in the data's units, and ``z_mean`` and ``z_variance`` on the
            transformed scale, along ``time``.
        """
        time = self._future(steps)
        z = autoregression.predictive_moments(
            self._latest, self.flat_draws("phi"), self.flat_draws("tau"), len(time)
        )
        moments = {}
        for prefix, (mean, variance) in {"": self._transform.moments(*z, time), "z_": z}.items():
            moments[f"{prefix}mean"] = ("time", mean.mean(axis=0))
            moments[f"{prefix}variance"] = ("time", variance.mean(axis=0) + mean.var(axis=0))
        return xr.Dataset(moments, coords={"time": time.to_numpy()}, attrs=self.y.attrs)

    def plugin_forecast(self, steps: int, *, seed: int | None = None) -> xr.DataArray:
        """Draw paths as `forecast` does, but as if the maximum-likelihood estimate were the truth."""
        time, estimate = self._future(steps), self._design.maximum_likelihood()
        ones = np.ones_like(self.flat_draws("tau"))
        phi, tau = np.outer(ones, estimate.phi), ones * estimate.tau
        return self.label_paths(
            self._draw_paths(self.history.y, time, phi, tau, np.random.default_rng(seed)), time
        )

    def roots(self) -> xr.Dataset:
        """Return the reciprocal characteristic roots of each draw, largest first.

        Returns
        -------
        xarray.Dataset
            ``modulus``, ``angle`` in radians and ``period`` in time steps, along (chain, draw, root).
            A positive real root has an infinite period. A draw is stationary if every modulus is below 1.
        """
        unsorted = np.linalg.eigvals(autoregression.companion_matrices(self.flat_draws("phi")))
        roots = np.take_along_axis(unsorted, np.lexsort((-unsorted.imag, -np.abs(unsorted))), axis=1)
        angle = np.angle(roots)
        period = np.divide(2 * np.pi, np.abs(angle), out=np.full_like(angle, np.inf), where=angle != 0)
        found: dict[str, Any] = {"modulus": np.abs(roots), "angle": angle, "period": period}
        return xr.Dataset(
            {name: (("chain", "draw", "root"), by_chain(self.posterior, v)) for name, v in found.items()},
            coords={**self.posterior["tau"].coords, "root": np.arange(1, roots.shape[1] + 1)},
        )

    def stationarity_probability(self) -> float:
        """Return the posterior probability that the process is stationary. No prior imposes it."""
        return float(np.mean(~explosive(self.flat_draws("phi")[:, np.newaxis], self.data.y)))

    def spectrum(
        self, frequencies: int = 500, level: float = 0.95, *, prob: float | None = None
    ) -> xr.Dataset:
        """Return the posterior ``mean``, ``median``, ``lower`` and ``upper`` spectral density of z.

        The ``frequency`` is in cycles per time step, from 0 to ½. Over −½ to ½, the density of a stationary
        draw integrates to the variance of z. The interval's probability is `prob`, or else `level`.
        """
        level = level if prob is None else prob
        lower, upper = interval_bounds(level)
        frequency, density = self._spectra(frequencies, slice(None))
        curves = [density.mean(axis=0), *np.quantile(density, [0.5, lower, upper], axis=0)]
        names = ("mean", "median", "lower", "upper")
        return xr.Dataset(
            {name: ("frequency", curve) for name, curve in zip(names, curves, strict=True)},
            coords={"frequency": frequency},
            attrs={"level": level, "step": self.data.y.calendar.unit},
        )

    def spectrum_draws(self, draws: int = 50, frequencies: int = 500) -> xr.DataArray:
        """Return the density of `spectrum` under single posterior draws, along (draw, frequency).

        The `draws` are evenly spaced through the chains, end to end, and are labelled by their places there.
        """
        picks = np.linspace(
            0, self.draw_count - 1, min(require_count("draws", draws), self.draw_count)
        ).astype(int)
        frequency, density = self._spectra(frequencies, picks)
        coords, attrs = {"draw": picks, "frequency": frequency}, {"step": self.data.y.calendar.unit}
        return xr.DataArray(density, coords, list(coords), "density", attrs)

    def _spectra(self, frequencies: int, draws: Any) -> tuple[Floats, Floats]:
        frequency = np.linspace(0, 0.5, require_count("frequencies", frequencies, minimum=2))
        waves = np.exp(-2j * np.pi * np.outer(self.posterior["lag"], frequency))
        phi, tau = self.flat_draws("phi")[draws], self.flat_draws("tau")[draws, np.newaxis]
        return frequency, 1 / (tau * np.abs(1 - phi @ waves) ** 2)

    def residuals(self) -> pd.Series:
        """Return the innovations of z under the posterior mean of Φ, with NaN where a lag is missing."""
        values = self._design.residuals(self.flat_draws("phi").mean(axis=0))
        return pd.Series(values, index=self._design.time, name="residual").reindex(self._z.index)

    def residual_acf(self, lags: int | None = None) -> pd.DataFrame:
        """Return the table of `spec.correlogram` for the `residuals`, by default to lag 24."""
        from zoo.checks.correlation import correlogram, usable_lags  # statsmodels is slow to import.

        residuals = self.residuals().to_numpy()
        return correlogram(
            residuals, usable_lags(residuals, min(24, self._design.rows // 2)) if lags is None else lags
        )

    def ljung_box(self, lags: int | None = None, *, count_mean: bool = False) -> pd.DataFrame:
        """Test the residuals for autocorrelation, with a row for each number of lags K.

        Parameters
        ----------
        lags
            The largest K. By default p + 22, or fewer on a short record.
        count_mean
            The degrees of freedom are K − p, as in most software. If true they are K − (p + 1), which counts
            a fitted mean as the lecture notes do.
        """
        residuals, fitted = self.residuals().to_numpy(), self._design.order + count_mean
        if lags is None:
            lags = usable_lags(residuals, fitted + min(22, 1 + self._design.rows // 5))
        return ljung_box(residuals, lags, fitted)

    @cached_property
    def _transform(self) -> Transform:
        return Transform.estimate(self.spec.transform, self.data.y)

    @cached_property
    def _z(self) -> pd.Series:
        return transformed(self.data.y, self.spec.transform)

    @property
    def _latest(self) -> Floats:
        """The record with its updates, under the transform of the fitted values."""
        return self._transform.apply(self.history.y)

    @cached_property
    def _design(self) -> Design:
        return Design.of(self._z, self.spec.order)

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        design, draws = self._design, (self.flat_draws("phi"), self.flat_draws("tau"))
        y, rows = self.data.y.values, self._z.index.get_indexer(design.time)
        fitted = design.log_density(*draws) + self._transform.log_jacobian(y[rows], design.time)
        z, log_jacobian = np.take(left_out(self.spec.transform, self.data.y), rows, axis=1)
        unseen = replace(design, current=z).log_density(*draws) + log_jacobian
        return self.label_paths(charged(fitted, unseen), design.time)

    @override
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        mean, sd = (
            self.flat_draws("phi") @ self._design.lagged.T,
            self.flat_draws("tau")[:, np.newaxis] ** -0.5,
        )
        return self._transform.inverse(rng.normal(mean, sd), self._design.time)

    @override
    def forecast_paths(
        self, history: Data, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator
    ) -> Floats:
        return self._draw_paths(history.y, time, self.flat_draws("phi"), self.flat_draws("tau"), rng)

    def _draw_paths(
        self, past: Record, time: pd.Index, phi: Floats, tau: Floats, rng: np.random.Generator
    ) -> Floats:
        z = self._transform.apply(past)
        with np.errstate(over="ignore", invalid="ignore"):  # The caller counts the paths that overflow.
            return self._transform.inverse(autoregression.draw_paths(z, phi, tau, len(time), rng), time)

    @override
    def simulate_paths(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> Floats:
        phi, tau = parameters["phi"].to_numpy(), parameters["tau"].to_numpy()
        # A random stretch of the record stands in for the stationary state, which an explosive draw lacks.
        start = rng.choice(self._design.lagged, size=len(tau))
        with np.errstate(over="ignore", invalid="ignore"):
            return self._transform.inverse(
                autoregression.continue_from(start, phi, tau, len(time), rng), time
            )

    @override
    def is_explosive(self, parameters: xr.Dataset) -> NDArray[np.bool_]:
        return explosive(parameters["phi"].to_numpy()[:, np.newaxis], self.data.y)

    @override
    def normal_scores(self) -> pd.Series:
        return self.residuals() * np.sqrt(self.flat_draws("tau").mean())

    @override
    def driven_paths(
        self,
        time: pd.Index,
        parameters: xr.Dataset,
        shocks: Floats,
        rng: np.random.Generator,
        *,
        conditioned: bool,
    ) -> Floats:
        phi, tau = parameters["phi"].to_numpy(), parameters["tau"].to_numpy()
        state = autoregression.last_state(self._latest, phi, tau, rng) if conditioned else np.zeros_like(phi)
        with np.errstate(over="ignore", invalid="ignore"):
            return self._transform.inverse(autoregression.drive(state, phi, tau, shocks), time)

    @override
    def model_checks(self) -> list[Check]:
        probability = self.stationarity_probability()
        stationarity = Check(
            "model",
            "Stationarity",
            probability,
            f"posterior probability {probability:.3f}",
            judge(fail=probability < 0.5, warn=probability < 0.95),
            "Explosive draws make long forecasts fan out. Look for a trend, and use a transform that centres "
            "the record.",
        )
        return [self._residual_check(), stationarity]

    def _residual_check(self) -> Check:
        name = "Residual correlation"
        try:
            tests = self.ljung_box()
        except ValueError:
            return Check("model", name, np.nan, "too few residuals to test", "warn", "Give a longer record.")
        p = float(tests["p_value"].iloc[-1])
        finding = f"Ljung–Box p = {p:.3f} over {tests.index[-1]} lags"
        advice = "The residuals keep some memory. Compare higher orders with spec.compare_orders."
        return Check.of_p_value(name, p, finding, advice)
