"""The three specifications, and the checks of their priors."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, override

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from zoo.core.data import Data
from zoo.errors import require_positive
from zoo.models.ar.base import AR
from zoo.models.ar.design import Design
from zoo.models.ar.exact import exact_posterior
from zoo.models.ar.prior import Prior
from zoo.models.ar.robustness import robustness_study
from zoo.sampling.run import Arrays
from zoo.series.record import Floats, SeriesLike

_DEFAULT_NU = 4.0


@dataclass(frozen=True)
class FlatPriorAR(AR):
    """An autoregression with the improper prior p(Φ, σ²) ∝ 1/σ², whose posterior centres on least squares.

    Parameters
    ----------
    order, transform
        As for `NormalGammaAR`.
    """

    transform: str = "log-seasonal"

    kernel_names: ClassVar = ("reference", "exact")

    def _prior(self) -> Prior:
        return Prior("flat", np.zeros(int(self.order)), np.eye(int(self.order)), alpha=0.0, beta=0.0)

    @override
    def draw_truth(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        # The prior has no draws, but its intervals are confidence intervals too, so any truth gives uniform
        # ranks. They are independent of the record only if the truths spread far wider than a posterior.
        phi, tau = exact_posterior(self._design(data), self._prior()).draw(draws, rng)
        return self._draw_records(data, rng.normal(phi, 3), tau * np.exp(rng.uniform(0, 8, draws)), rng)


@dataclass(frozen=True)
class _InformativeAR(AR):
    mu: ArrayLike = 0.0
    precision: ArrayLike | None = None
    alpha: float = 2.0
    beta: float | None = None
    transform: str = "log-seasonal"

    kernel_names: ClassVar = ("reference", "prior-mh", "exact")

    def __post_init__(self) -> None:
        super().__post_init__()
        checked: dict[str, Any] = {"alpha": require_positive("alpha", self.alpha)}
        checked["mu"] = _freeze(self._array("mu", most_dimensions=1))
        if self.beta is not None:
            checked["beta"] = require_positive("beta", self.beta)
        if self.precision is not None:
            precision = self._array("precision", most_dimensions=2)
            _require_positive_definite(
                precision if precision.ndim == 2 else np.diag(np.atleast_1d(precision))
            )
            checked["precision"] = _freeze(precision)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def robustness(
        self, y: SeriesLike, shifts: ArrayLike | None = None, *, level: float = 0.95
    ) -> xr.Dataset:
        """Trace the posterior of Φ against the location of the prior, under both informative priors.

        Parameters
        ----------
        y
            The record.
        shifts
            Each is added to every least-squares coefficient to give a μ. By default, 21 from −1 to 1.
        level
            The probability of the central intervals.

        Returns
        -------
        xarray.Dataset
            The exact ``mean``, ``sd``, ``lower`` and ``upper`` with dimensions (prior, shift, lag), beside
            ``mu`` and ``least_squares``. Both priors take this specification's other arguments.
        """
        offsets = np.linspace(-1, 1, 21) if shifts is None else np.atleast_1d(np.asarray(shifts, dtype=float))
        if offsets.ndim != 1 or not offsets.size or not np.isfinite(offsets).all():
            raise ValueError(f"shifts must be a list of finite numbers, not {shifts!r}.")
        spec, data = self._bind(y)
        design = spec._design(data)
        fields: dict[str, Any] = {"precision": self.precision, "alpha": self.alpha, "beta": self.beta}
        rivals = (
            NormalGammaAR(spec.order, **fields),
            TGammaAR(spec.order, **fields, nu=getattr(self, "nu", _DEFAULT_NU)),
        )
        return robustness_study(
            design, [rival._scale_prior(design)._prior() for rival in rivals], offsets, level
        )

    def _array(self, name: str, most_dimensions: int) -> Floats:
        value = getattr(self, name)
        try:
            array = np.asarray(value, dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} must be a number or an array of numbers, not {value!r}.") from error
        if not np.isfinite(array).all():
            raise ValueError(f"{name} must be finite, not {value!r}.")
        if array.ndim > most_dimensions or array.shape != (self.order,) * array.ndim:
            raise ValueError(
                f"{name} has shape {array.shape}, which does not fit order={self.order!r}. Give one number, "
                "or fix the order and give one entry for each lag."
            )
        return array

    def _largest_order(self, data: Data, wanted: int | None) -> Self:
        if not (np.ndim(self.mu) or isinstance(self.precision, tuple)):
            return super()._largest_order(data, wanted)
        if wanted is not None and wanted > int(self.order):
            raise ValueError(
                f"max_order={wanted} needs a prior for that many lags, and this one has {self.order}."
            )
        return self

    def _scale_prior(self, design: Design) -> Self:
        variance = 1 / design.maximum_likelihood().tau
        precision = self._unit_precision(variance) if self.precision is None else self.precision
        return replace(self, precision=precision, beta=self.beta or self.alpha * variance)

    def _unit_precision(self, variance: float) -> float:
        """Return the `precision` that gives each coefficient a prior scale of about 1."""
        return 1.0

    def _prior(self) -> Prior:
        assert self.beta is not None, "the specification is not resolved"
        ones, precision = np.ones(int(self.order)), np.asarray(self.precision, dtype=float)
        matrix = precision if precision.ndim == 2 else np.diag(precision * ones)
        return Prior("normal-gamma", np.asarray(self.mu, dtype=float) * ones, matrix, self.alpha, self.beta)


@dataclass(frozen=True)
class NormalGammaAR(_InformativeAR):
    """An autoregression with the conjugate prior: Φ | τ ~ N(μ, (τP)⁻¹) and τ ~ Gamma(α, rate β).

    Parameters
    ----------
    order
        The number of lags, or ``"bic"`` or ``"aic"`` to choose it from the data.
    mu
        μ: one number for all lags, or one for each.
    precision
        P: a number, a diagonal or a matrix. By default the least-squares innovation variance, which gives
        each coefficient a prior standard deviation near 1 in any units.
    alpha, beta
        α and β. By default β centres the prior of τ on its least-squares estimate, and weighs as 2α values.
    transform
        ``"log-seasonal"``, ``"seasonal"``, ``"log"``, ``"standardize"`` or ``"none"``. The first four
        standardise the values or their logarithms, in each season or as a whole. The model has no intercept,
        so ``"none"`` suits only a record whose mean is zero.

    Examples
    --------
    >>> import zoo
    >>> flow = zoo.datasets.furnas()[:"1960"]
    >>> zoo.NormalGammaAR(order=2, precision=75, beta=2).exact_posterior(flow).phi_mean.round(3)
    array([0.466, 0.211])
    """

    def _unit_precision(self, variance: float) -> float:
        return variance


@dataclass(frozen=True)
class TGammaAR(_InformativeAR):
    """An autoregression whose prior gives way when the data contradict it: Φ ~ t_ν(μ, P⁻¹), apart from τ.

    Parameters
    ----------
    order, mu, alpha, beta, transform
        As for `NormalGammaAR`.
    precision
        P: a number, a diagonal or a matrix, 1 by default. τ does not multiply it.
    nu
        ν, the degrees of freedom. The smaller, the sooner the prior gives way.
    """

    nu: float = _DEFAULT_NU

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "nu", require_positive("nu", self.nu))

    def _prior(self) -> Prior:
        return replace(super()._prior(), kind="t-gamma", nu=self.nu)


def _require_positive_definite(matrix: Floats) -> None:
    symmetric = np.abs(matrix - matrix.T).max() <= 1e-8 * np.abs(matrix).max()
    if not symmetric or np.linalg.eigvalsh(matrix).min() <= 0:
        raise ValueError("precision must be positive, and as a matrix symmetric and positive definite.")


def _freeze(array: Floats) -> Any:
    """Return a float or nested tuples, so that a specification can be hashed, compared and saved."""
    return tuple(map(_freeze, array)) if array.ndim else float(array)
