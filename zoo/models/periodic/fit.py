"""A fitted periodic autoregression: its forecasts, scenarios and residuals."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, override

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

from zoo.checks.predictive import Remedies
from zoo.checks.verdicts import Check, judge
from zoo.core.data import Data
from zoo.core.draws import pick
from zoo.core.fit import Fit
from zoo.core.flagging import flag_overflow, notes_on_lags
from zoo.errors import warn
from zoo.models.periodic.analyses import correlation, paths
from zoo.models.periodic.inputs import Design
from zoo.models.periodic.kernels import families
from zoo.sampling.run import Arrays
from zoo.series.record import Floats, Record
from zoo.series.stationarity import explosive

_RESIDUAL_LAGS = 15
_CHECKED_RECORDS = 200
# The share of negative or floored values above which paths come with a warning, and a check fails.
_NOTABLE_SHARE, _GRAVE_SHARE = 0.01, 0.05
_SHARES = {
    "negative_share": (
        "Negative flows",
        "are negative",
        "The Normal family has no lower bound. Use family='gamma' or 'lognormal' if the record has no zeros.",
    ),
    "floored_share": (
        "Floored means",
        "have a predictor below the floor",
        "There the Gamma mean leaves the predictor to stay positive. family='lognormal' needs no floor.",
    ),
}


class PeriodicFit(Fit[Any]):
    """The fit of `PeriodicAR`.

    Forecasts and synthetic records say in their ``attrs`` how often the model met its limits: a Normal fit
    gives the ``negative_share`` of the values, and a Gamma fit the ``floored_share`` of the means.
    """

    @property
    def notes(self) -> list[str]:
        """What a reader should know about how the data were used."""
        return super().notes + notes_on_lags(self.data.y, len(self._design.rows))

    def residuals(self) -> pd.Series:
        """Return the standardised innovations at the posterior mean, with NaN where a lag is missing.

        They are (y/μ − 1)/κ for the Gamma family, and (z − η)/σ for the others.
        """
        return self._errors(families.residuals)

    def residual_acf(self, lags: int | None = None, *, squared: bool = False) -> xr.Dataset:
        """Return the periodic ``acf`` of the residuals or their squares, and white noise's 95% ``bound``.

        Both have dimensions (season, lag). `lags` is by default 15, or five more than the longest lag fitted.
        """
        residuals = self.residuals() ** (2 if squared else 1)
        if lags is None:
            lags = min(max(_RESIDUAL_LAGS, self._design.used.shape[1] + 5), len(residuals) // 2)
        return correlation.correlogram(residuals, self.data.y.calendar, lags)[["acf", "bound"]]

    def ljung_box(self, lags: int | None = None, *, squared: bool = False) -> pd.DataFrame:
        """Test each season's residuals, or their squares, for correlation with the `lags` residuals before.

        Returns
        -------
        pandas.DataFrame
            The ``statistic``, ``dof`` and ``p_value`` of each season. Residuals lose a degree of freedom for
            each coefficient fitted within `lags`, and their squares lose none. With none left, p is NaN.
        """
        correlations = self.residual_acf(lags, squared=squared)
        fitted = self._design.used[:, : correlations.sizes["lag"]].sum(axis=1) + self.spec.annual
        return correlation.ljung_box(correlations, 0 * fitted if squared else fitted)

    @cached_property
    def _design(self) -> Design:
        return self.spec.design(self.data)

    @property
    def _draws(self) -> Arrays:
        return {name: self.flat_draws(name) for name in self.spec.parameter_dims}

    @property
    def parameter_draws(self) -> xr.Dataset:
        """The posterior without the coefficients that are fixed at zero, which have no diagnostics."""
        parameters = super().parameter_draws
        if not self._design.used.any():
            return parameters.drop_dims("lag")
        return parameters.assign(phi=self._phi_used).drop_vars("lag")

    @property
    def _phi_used(self) -> xr.DataArray:
        draws = self.posterior["phi"].to_numpy()[..., self._design.used]
        return xr.DataArray(
            draws, {"coefficient": self._design.coefficients}, ("chain", "draw", "coefficient")
        )

    @override
    def latent_draws(self, rng: np.random.Generator) -> dict[str, xr.DataArray]:
        return {"phi_used": self._phi_used} if 0 < self._design.used.mean() < 1 else {}

    @override
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        return families.draw(self.spec.family, *self._design.conditionals(self._draws), rng)

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        design = self._design
        return self.label_paths(
            families.log_density(design.family, design.y, *design.conditionals(self._draws)), design.time
        )

    @override
    def forecast_paths(
        self, history: Data, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator
    ) -> Floats:
        return paths.forecast(self._design, self._draws, history.y, time, rng).values

    @override
    def simulate_paths(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> Floats:
        return self._scenarios(time, parameters, rng).values

    def _predictive(self, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator) -> xr.DataArray:
        drawn = paths.forecast(self._design, self._draws, self.history.y, time, rng)
        return self._report(self.label_paths(drawn.values, time), drawn)

    def _synthetic(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> xr.DataArray:
        drawn = self._scenarios(time, parameters, rng)
        return self._report(self.data.y.on_axis(flag_overflow(drawn.values), ("record",), time), drawn)

    def _scenarios(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> paths.Paths:
        return paths.simulate(self._design, self._arrays(parameters), time, rng)

    def _arrays(self, parameters: xr.Dataset) -> Arrays:
        return {name: parameters[name].to_numpy() for name in self.spec.parameter_dims}

    def _errors(self, measure: Callable[..., Floats]) -> pd.Series:
        """Return a `measure` of the one-step errors at the posterior mean, on the record's axis."""
        design, mean = self._design, {name: draws.mean(axis=0) for name, draws in self._draws.items()}
        values = measure(design.family, design.y, *design.conditionals(mean))
        return pd.Series(values, index=design.time, name="residual").reindex(self.data.y.time)

    @override
    def is_explosive(self, parameters: xr.Dataset) -> NDArray[np.bool_]:
        return explosive(self._design.weights(self._arrays(parameters)), self.data.y)

    @override
    def normal_scores(self) -> pd.Series:
        return self._errors(families.normal_scores)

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
        after = self.history.y if conditioned else None
        return paths.drive(self._design, self._arrays(parameters), time, shocks, rng, after=after)

    def _shares(self, drawn: paths.Paths) -> dict[str, float]:
        if self.spec.family == "gamma":
            return {"floored_share": drawn.floored}
        # A record with negative values of its own is not a flow, and may have negative paths.
        if self.spec.family == "normal" and self.data.y.series.min() >= 0:
            return {"negative_share": float(np.mean(drawn.values < 0))}
        return {}

    def _report(self, labelled: xr.DataArray, drawn: paths.Paths) -> xr.DataArray:
        shares = self._shares(drawn)
        for key, share in shares.items():
            if share > _NOTABLE_SHARE:
                _, finding, advice = _SHARES[key]
                warn(f"{share:.1%} of the drawn values {finding}. {advice}")
        return labelled.assign_attrs(shares)

    @property
    @override
    def remedies(self) -> Remedies:
        return super().remedies._replace(shape="Try another family.")

    @override
    def model_checks(self) -> list[Check]:
        return [self._residual_check(), *self._share_checks()]

    def _residual_check(self) -> Check:
        name, tests = "Residual correlation", self.ljung_box().dropna()
        if tests.empty:
            return Check("model", name, np.nan, "too few residuals to test", "warn", "Give a longer record.")
        # The seasons' statistics are asymptotically independent, so their sum is chi-squared too.
        p = float(stats.chi2.sf(tests["statistic"].sum(), tests["dof"].sum()))
        worst = self.data.y.calendar.season_name(tests["p_value"].idxmin() - 1)
        finding = (
            f"Ljung–Box p = {p:.3f} over all seasons; the worst is {worst}, {tests['p_value'].min():.3f}"
        )
        advice = "The residuals keep some memory. Compare higher orders with spec.compare_orders."
        return Check.of_p_value(name, p, finding, advice)

    def _share_checks(self) -> list[Check]:
        rng, checks = np.random.default_rng(self.seed), []
        drawn = self._scenarios(self.data.y.time, pick(self.posterior, _CHECKED_RECORDS, rng), rng)
        for key, share in self._shares(drawn).items():
            name, finding, advice = _SHARES[key]
            finding = f"{share:.3%} of simulated values {finding}"
            if key == "floored_share":
                predictor, _, floor = self._design.conditionals(self._draws)
                fitted = float(np.mean(predictor < floor))
                share, finding = max(share, fitted), f"{finding}, and {fitted:.3%} of fitted ones"
            limit = 0 if key == "negative_share" else _NOTABLE_SHARE
            verdict = judge(fail=share > _GRAVE_SHARE, warn=share > limit)
            checks.append(Check("model", name, share, finding, verdict, advice))
        return checks
