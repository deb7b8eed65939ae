"""The fit of an edited model."""

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.checks.loo import loo_check
from zoo.checks.verdicts import Check, CheckReport
from zoo.core.arrivals.headings import kind_of
from zoo.core.arrivals.told import dates_known, with_future
from zoo.core.data import Data
from zoo.core.draws import by_chain
from zoo.core.fit import Fit
from zoo.core.flagging import flag_forecast
from zoo.custom.censoring import Atoms, censored_among
from zoo.custom.layout import Layout
from zoo.custom.scoring import (
    GIVEN_LATENT,
    checks_of_residuals,
    convergence_of,
    ranked_residuals,
    transformed_terms,
)
from zoo.custom.timeline import stretches
from zoo.editing.adapter import Adapter
from zoo.errors import DataError
from zoo.sampling.run import Arrays
from zoo.series.record import Floats, Record

if TYPE_CHECKING:
    from zoo.editing.runs import Fitted

_EDITED = "The model is edited, and every result comes from the edited equations."


class StockOnlyError(DataError, AttributeError):
    """An edited model was asked for what only the stock model has."""


def stock_only(name: str) -> StockOnlyError:
    """Return the refusal of the analysis `name`."""
    return StockOnlyError(
        f"{name} assumes the stock equations, and this model is edited. Use the posterior of its fit, to "
        "which pm.Deterministic adds any quantity, or compare fits with zoo.compare and zoo.backtest."
    )


class EditedFamilyFit(Fit[Any]):
    """What a family's own class of edited fits puts before its stock class."""

    @property
    @override
    def notes(self) -> list[str]:
        return [_EDITED, *super().notes]

    @cached_property
    @override
    def convergence(self) -> list[Check]:
        return convergence_of(self.spec.layout, self.tree)

    @property
    @override
    def kind_of_terms(self) -> str:
        return GIVEN_LATENT if self.spec.layout.latent else super().kind_of_terms


class EditedFit(Fit[Any]):
    """The fit of a specification from `with_model`, or of a subclass that changes the written model."""

    def __getattr__(self, name: str) -> Any:
        if (
            not name.startswith("_")
            and not hasattr(type(self), name)
            and hasattr(self.spec.base.fit_class(), name)
        ):
            raise stock_only(f"fit.{name}")
        return object.__getattribute__(self, name)

    @property
    @override
    def notes(self) -> list[str]:
        notes = [_EDITED, *super().notes]
        notes += self._adapter.notes(self.history)
        if self._layout.obstacle:
            notes.append(
                f"It has no forecasts, and so no checks of synthetic records. {self._layout.obstacle}"
            )
        if self.spec.frozen and self.data.y.series.hasnans:
            notes += self._fitted.graph.notes_on_gaps
        return notes

    @override
    def forecast(self, steps: int, x: Any = None, *, seed: int | None = None) -> xr.DataArray:
        """Draw one path for each posterior draw. `x` is as for the family's own fits."""
        self.spec.check_x(x)
        self.spec.require_forecasts(later=False)
        time = self._future(steps)
        given = self._adapter.given(x, self.history, time)
        drawn = self._continued(self.history, time, given, np.random.default_rng(seed))
        known = dates_known(map(kind_of, self.driver_lags), given, time) if isinstance(given, dict) else None
        paths = flag_forecast(self.observations, self.label_paths(drawn, time))
        return with_future(paths, known or self._drivers_needed(time))

    def residuals(self, seed: int | None = 0) -> pd.Series:
        """Return each value's rank among its one-step draws as a standard normal score, with NaN for none."""
        rng, fitted, index = np.random.default_rng(seed), self._fitted, self.observations.index
        scores = ranked_residuals(partial(fitted.one_step, rng=rng), self._draws, fitted.observed, rng)
        return pd.Series(scores, index[self._adapter.rows], name="residual").reindex(index)

    @override
    def check(self, seed: int | None = 0) -> CheckReport:
        """Check the sampler, the LOO estimate and the model, with a verdict and advice for each line."""
        if not self._layout.obstacle:
            return super().check(seed)
        return CheckReport(
            (*self.convergence, loo_check(self.thinned(self.draw_count).scored_tree), *self.model_checks())
        )

    @property
    def _layout(self) -> Layout:
        return self.spec.layout

    @cached_property
    def _adapter(self) -> Adapter:
        return self.spec.base.adapter_class(self.spec.base, self.data)

    @cached_property
    def _fitted(self) -> "Fitted":
        from zoo.editing.runs import Fitted

        return Fitted(self.spec.written_model(self.data), self._adapter, self._layout, self.spec.wiring)

    @property
    def _draws(self) -> Arrays:
        return {name: self.flat_draws(name) for name in self._layout.free}

    @property
    @override
    def observations(self) -> pd.Series:
        return self._adapter.observations

    @property
    @override
    def parameter_draws(self) -> xr.Dataset:
        # A Deterministic with a constant part, such as a coefficient that is fixed at zero, has no R-hat.
        draws = super().parameter_draws
        still = [name for name, values in draws.items() if (values.std(("chain", "draw")) == 0).any()]
        return draws.drop_vars(set(still) - set(self._layout.free))

    @property
    @override
    def kind_of_terms(self) -> str:
        return GIVEN_LATENT if self._layout.knows_latent(len(self._adapter.rows)) else super().kind_of_terms

    @property
    @override
    def censored(self) -> pd.Series:
        return censored_among(
            self.observations.iloc[self._adapter.rows], self.spec.frozen is not None, self._atoms
        )

    def _atoms(self) -> Atoms:
        fitted, rng = self._fitted, np.random.default_rng(0)
        return Atoms(fitted.graph, fitted.observed, lambda: fitted.one_step(self._draws, rng))

    @cached_property
    @override
    def convergence(self) -> list[Check]:
        return convergence_of(self._layout, self.tree)

    @override
    def model_checks(self) -> list[Check]:
        if self.kind_of_terms == GIVEN_LATENT:  # Its residuals have seen their own values.
            return []
        return checks_of_residuals(self.residuals(), self.data.y.calendar)

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        adapter, fitted, draws, record = self._adapter, self._fitted, self._draws, self.data.y
        if adapter.transform_name == "none":
            terms = fitted.density(draws, fitted.observed, marginal=True) + adapter.log_jacobian()
        elif charge := adapter.transform_charge(self):
            shift, log_jacobian = (values[adapter.rows] for values in charge)
            terms = fitted.density(draws, fitted.observed + shift, marginal=True) + log_jacobian
        else:
            z, free = adapter.values(record), ~fitted.graph.at_a_limit(fitted.observed)
            seasonal = any(record.calendar.period in values.shape[1:] for values in draws.values())
            terms = transformed_terms(
                lambda moved, value: fitted.density(draws, value, moved - z),
                lambda moved, value: fitted.density(draws, value, moved - z, marginal=True),
                adapter.transform_name,
                record,
                adapter.rows,
                free,
                seasonal=seasonal,
            )
        return adapter.labelled(by_chain(self.posterior, terms))

    @override
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        return self._adapter.observed_flows(self._fitted.one_step(self._draws, rng))

    @override
    def forecast_paths(
        self, history: Data, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator
    ) -> Floats:
        return self._continued(history, time, self._adapter.known(x, history, time), rng)

    def _continued(self, history: Data, time: pd.Index, given: Any, rng: np.random.Generator) -> Floats:
        from zoo.editing.runs import Longer

        self.spec.require_forecasts(later=len(history.y.time) > len(self.data.y.time))
        longer = Longer(self.spec.frozen or self.spec.base, self._adapter, history, time)
        drivers, shocks = self._adapter.ahead(self, history, time, given, rng)
        paths = longer.paths(self._layout, self.spec.wiring, self._draws, drivers, rng)
        paths.continue_latent()
        with np.errstate(over="ignore", invalid="ignore"):  # The caller counts the paths that overflow.
            return self._adapter.flows(paths.forecast(shocks), time)

    @override
    def simulate_paths(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> Floats:
        from zoo.editing.runs import Longer

        self.spec.require_forecasts(later=False)
        adapter, layout, record = self._adapter, self._layout, self.data.y
        later = record.calendar.after(record.time, max(len(time) - len(record.time), 1))
        longer, count = (
            Longer(self.spec.frozen or self.spec.base, adapter, self.data, later),
            parameters.sizes["record"],
        )
        drivers, shocks = adapter.synthetic(self, longer.axis, count, rng)
        draws = {name: parameters[name].to_numpy() for name in layout.free}
        paths = longer.paths(layout, self.spec.wiring, draws, drivers, rng)
        paths.continue_latent(keep=int(layout.remembers))
        # The steps before the model's first have no lags, so they come from the record, as the lags do.
        z, first = pd.Series(adapter.values(record)), adapter.first
        start = stretches(
            z, record, max(layout.reach, first), first, count, rng, anywhere=not layout.remembers
        )
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.hstack([start, paths.synthetic(start, shocks)])[:, start.shape[1] - first :]
            return adapter.flows(values[:, : len(time)], time)
