"""What the three autoregressions share: everything but the prior."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.data import Data
from zoo.core.spec import Spec
from zoo.errors import require_choice, require_count, warn
from zoo.models.ar import selection
from zoo.models.ar.design import Design, MaximumLikelihood
from zoo.models.ar.exact import ExactPosterior, exact_posterior
from zoo.models.ar.fit import ARFit
from zoo.models.ar.prior import Prior
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays
from zoo.series.record import Floats, SeriesLike
from zoo.series.transforms import TRANSFORMS, Transform

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True)
class AR(Spec[ARFit]):
    """z_t = φ_1 z_{t−1} + … + φ_p z_{t−p} + a_t, with a_t ~ N(0, 1/τ) and z the transformed record."""

    order: int | str
    if TYPE_CHECKING:
        # A field of each subclass, where it comes after the prior's arguments.
        transform: str = "log-seasonal"

    def __post_init__(self) -> None:
        if isinstance(self.order, str):
            require_choice("order, if not a number,", self.order, selection.CRITERIA)
        else:
            object.__setattr__(self, "order", require_count("order", self.order))
        require_choice("transform", self.transform, TRANSFORMS)

    def transformed(self, y: SeriesLike) -> pd.Series:
        """Return z, the series that the autoregression sees."""
        return self._z(Data.of(y))

    def correlogram(self, y: SeriesLike, lags: int | None = None) -> pd.DataFrame:
        """Return the ``acf`` and ``pacf`` of z and the 95% ``bound`` of white noise, by default to lag 24."""
        from zoo.checks.correlation import correlogram, usable_lags  # statsmodels is slow to import.

        z = self.transformed(y).to_numpy()
        return correlogram(z, usable_lags(z, min(24, len(z) // 2)) if lags is None else lags)

    def maximum_likelihood(self, y: SeriesLike) -> MaximumLikelihood:
        """Return the least-squares ``phi`` and ``tau``, with ``covariance`` and ``log_likelihood``."""
        spec, data = self._bind(y)
        return spec._design(data).maximum_likelihood()

    def exact_posterior(self, y: SeriesLike) -> ExactPosterior:
        """Return the posterior without sampling: in closed form, or by quadrature for the t prior."""
        spec, data = self._bind(y)
        return exact_posterior(spec._design(data), spec._prior())

    def compare_orders(
        self, y: SeriesLike, max_order: int | None = None, *, holdout: int | None = None, seed: int | None = 0
    ) -> pd.DataFrame:
        """Tabulate the criteria for each order from 0 to `max_order`, on the same rows and the scale of z.

        Parameters
        ----------
        y
            The record.
        max_order
            By default as many lags as the record supports, up to 12. A vector `mu` or matrix `precision`
            fixes it at the specification's order, and lower orders take their leading entries.
        holdout
            The last rows, the paper's K, that the ordered predictive density predicts from a fit to the rest.
            By default 20, or a fifth of a short record.
        seed
            Drives the independent posterior draws behind ``log_opd`` and ``elpd_loo``.

        Returns
        -------
        pandas.DataFrame
            ``aic`` and ``bic`` (lower is better); ``log_opd``, ``log_evidence``, ``bayes_factor`` against the
            best order, and ``elpd_loo`` (higher is better). The flat prior has no evidence, and gives NaN.
        """
        data = Data.of(y)
        largest = self._largest_order(
            data, None if max_order is None else require_count("max_order", max_order)
        )
        spec = largest.resolve(data)
        design = spec._design(data)
        if max_order is not None:
            design = Design.of(spec._z(data), max_order)
        holdout = min(20, design.rows // 5) if holdout is None else require_count("holdout", holdout)
        return selection.order_table(design, spec._prior(), holdout, np.random.default_rng(seed))

    @property
    @override
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        return {"phi": ("lag",), "tau": ()}

    def _largest_order(self, data: Data, wanted: int | None) -> Self:
        """Return this specification at the order whose prior covers all the orders to compare."""
        return replace(self, order=wanted or selection.largest_order(self._z(data)))

    def _z(self, data: Data) -> pd.Series:
        record = data.y
        z = Transform.estimate(self.transform, record).apply(record)
        return pd.Series(z, index=record.time, name="z")

    def _design(self, data: Data) -> Design:
        design = Design.of(self._z(data), int(self.order))
        if data.simulated is None:
            return design
        z = Transform.estimate(self.transform, data.y).apply(data.response)
        return replace(design, current=z[data.y.time.get_indexer(design.time)])

    @override
    def resolve(self, data: Data) -> Self:
        spec = self
        if isinstance(self.order, str):
            spec = replace(self, order=selection.best_order(self._z(data), self.order))
        spec = spec._scale_prior(spec._design(data))
        if TRANSFORMS[self.transform].seasonal and not data.y.calendar.dated:
            warn(
                f"The record has no dates, so transform={self.transform!r} finds no seasons and standardises "
                "it as a whole. Give it a date index, or choose 'log', 'standardize' or 'none'."
            )
        return spec

    @override
    def coordinates(self, data: Data) -> dict[str, Any]:
        return {"lag": np.arange(1, int(self.order) + 1)}

    @override
    def tuned_model(self, data: Data) -> "pm.Model":
        from zoo.models.ar.factory import build

        return build(self._design(data), self._prior())

    @override
    def make_kernel(self, name: str, data: Data) -> Kernel:
        from zoo.models.ar.kernels.chains import Independent, Markov

        problem = self._design(data), self._prior()
        return Independent(*problem) if name == "exact" else Markov(name, *problem)

    @override
    def draw_prior(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        return self._draw_records(data, *self._prior().draw(draws, rng), rng)

    def _draw_records(
        self, data: Data, phi: Floats, tau: Floats, rng: np.random.Generator
    ) -> tuple[Arrays, xr.DataArray]:
        # Each value is drawn given the observed ones before it: a weak prior holds explosive processes, whose
        # free-running records would overflow.
        design = self._design(data)
        z = rng.normal(phi @ design.lagged.T, 1 / np.sqrt(tau)[:, np.newaxis])
        y = Transform.estimate(self.transform, data.y).inverse(z, design.time)
        return {"phi": phi, "tau": tau}, data.y.on_axis(y, ("draw",), design.time)

    @override
    def fit_class(self) -> type[ARFit]:
        return ARFit

    def _scale_prior(self, design: Design) -> Self:
        """Return the specification with the defaults that depend on the data filled in."""
        return self

    @abstractmethod
    def _prior(self) -> Prior:
        """Return the prior of a resolved specification."""
