"""The three specifications, and the checks of their priors."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from zoo.checks.correlation import correlogram, usable_lags
from zoo.core.data import Data
from zoo.core.labels import untransformed
from zoo.editing.editable import Editable
from zoo.errors import require_choice, require_count, require_positive, warn
from zoo.models.ar import model
from zoo.models.ar.adapter import ARAdapter
from zoo.models.ar.analyses import selection
from zoo.models.ar.analyses.exact import ExactPosterior, exact_posterior
from zoo.models.ar.analyses.robustness import robustness_study
from zoo.models.ar.fit import ARFit
from zoo.models.ar.inputs import Design, MaximumLikelihood, transformed
from zoo.models.ar.kernels import textbook
from zoo.models.ar.model import PaperPrior
from zoo.priors import POSITIVE, REAL, Overrides, Prior, checked_overrides, distributions_in
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays
from zoo.sampling.sweep import Sweeps
from zoo.series.record import Floats, SeriesLike
from zoo.series.transforms import TRANSFORMS, Transform

if TYPE_CHECKING:
    import pymc as pm

_DEFAULT_NU = 4.0


@dataclass(frozen=True)
class AR(Editable[ARFit]):
    """z_t = φ_1 z_{t−1} + … + φ_p z_{t−p} + a_t, with a_t ~ N(0, 1/τ) and z the transformed record."""

    order: int | str
    priors: Overrides = field(default=(), kw_only=True)
    if TYPE_CHECKING:
        # A field of each subclass, where it comes after the prior's arguments.
        transform: str = "log-seasonal"

    model_function: ClassVar = staticmethod(model.model)
    adapter_class: ClassVar = ARAdapter
    textbook_module: ClassVar[Sweeps] = textbook
    kernel_priors: ClassVar = {"tau": ("Gamma",)}
    # Lags are collinear. Where the written model is sampled, the samplers must learn that.
    low_rank: ClassVar = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "priors", checked_overrides(self.priors, {"phi": REAL, "tau": POSITIVE}))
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
        z = self.transformed(y).to_numpy()
        return correlogram(z, usable_lags(z, min(24, len(z) // 2)) if lags is None else lags)

    def maximum_likelihood(self, y: SeriesLike) -> MaximumLikelihood:
        """Return the least-squares ``phi`` and ``tau``, with ``covariance`` and ``log_likelihood``."""
        spec, data = self.bind(y)
        return spec.design(data).maximum_likelihood()

    def exact_posterior(self, y: SeriesLike) -> ExactPosterior:
        """Return the posterior without sampling: in closed form, or by quadrature for the t prior."""
        spec, data = self.bind(y)
        return exact_posterior(spec.design(data), spec.whole_prior())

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
        design = spec.design(data)
        if max_order is not None:
            design = Design.of(self._z(data), max_order)
        holdout = min(20, design.rows // 5) if holdout is None else require_count("holdout", holdout)
        return selection.order_table(design, spec.whole_prior(), holdout, np.random.default_rng(seed))

    @property
    @override
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        return {"phi": ("lag",), "tau": ()}

    def _largest_order(self, data: Data, wanted: int | None) -> Self:
        """Return this specification at the order whose prior covers all the orders to compare."""
        return replace(self, order=wanted or selection.largest_order(self._z(data)))

    def _z(self, data: Data) -> pd.Series:
        return transformed(data.y, self.transform)

    def design(self, data: Data) -> Design:
        """Return the transformed record beside its lags."""
        return Design.of_data(data, self.transform, int(self.order))

    @override
    def resolve(self, data: Data) -> Self:
        spec = self
        if isinstance(self.order, str):
            spec = replace(self, order=selection.best_order(self._z(data), self.order))
        spec = spec.with_defaults(spec.design(data))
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
    def named_priors(self, data: Data) -> dict[str, Prior | str]:
        return model.default_priors(self._paper()) | distributions_in(self.priors)

    @property
    @override
    def proper(self) -> bool:
        return not isinstance(self, FlatPriorAR) or len(self.priors) == 2

    @override
    def build(self, y: SeriesLike, x: SeriesLike | None = None) -> "pm.Model":
        """Return `model`, which has the posterior that `fit` samples, and the observed ``z``.

        Under a normal prior or a flat one, `fit` moves in other coordinates, which `target` gives.
        """
        return self.model(y, x)

    @override
    def tuned_model(self, data: Data) -> "pm.Model":
        from zoo.models.ar.fast.tuned import build

        if self.kernel_refusal("exact") or self._paper().kind == "t-gamma":
            return self.written_model(data)
        return build(self.design(data), self.whole_prior())

    @override
    def written_arguments(self, data: Data) -> tuple[Any, ...]:
        return self.design(data), self._paper(), self.named_priors(data)

    @override
    def as_observations(self, drawn: xr.DataArray, data: Data) -> xr.DataArray:
        return untransformed(drawn, data, self.transform, drawn.indexes["time"])

    @override
    def make_kernel(self, name: str, data: Data) -> Kernel:
        from zoo.models.ar.kernels.chains import Independent, Markov

        problem = self.design(data), self.whole_prior()
        return Independent(*problem) if name == "exact" else Markov(name, *problem)

    @override
    def textbook_given(self, data: Data) -> textbook.Given:
        design, prior = self.design(data), self.whole_prior()
        P = prior.precision * (prior.kind != "flat")
        return textbook.Given(
            design.current, design.lagged, prior.kind, prior.mu, P, prior.alpha, prior.beta, prior.nu
        )

    @override
    def draw_prior(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        if not self.proper:
            raise ValueError("The flat prior is improper, so it has no draws. Use NormalGammaAR or TGammaAR.")
        if self.kernel_refusal("exact"):
            return super().draw_prior(data, draws, rng)
        return self._draw_records(data, *self.whole_prior().draw(draws, rng), rng)

    def _draw_records(
        self, data: Data, phi: Floats, tau: Floats, rng: np.random.Generator
    ) -> tuple[Arrays, xr.DataArray]:
        # Each value is drawn given the observed ones before it: a weak prior holds explosive processes, whose
        # free-running records would overflow.
        design = self.design(data)
        z = rng.normal(phi @ design.lagged.T, 1 / np.sqrt(tau)[:, np.newaxis])
        y = Transform.estimate(self.transform, data.y).inverse(z, design.time)
        return {"phi": phi, "tau": tau}, data.y.on_axis(y, ("draw",), design.time)

    @override
    def fit_class(self) -> type[ARFit]:
        return ARFit

    def with_defaults(self, design: Design) -> Self:
        """Return the specification with the defaults that depend on the data filled in."""
        return self

    def whole_prior(self) -> PaperPrior:
        """Return the whole prior, for the kernels and exact results, which know only the papers' forms."""
        if self.kernel_refusal("exact"):
            raise ValueError(
                "Exact results need the prior of phi that the class defines, and a Gamma prior for tau. "
                "Leave out priors=, or use fit and zoo.compare."
            )
        tau = distributions_in(self.priors).get("tau")
        if tau is None:
            return self._paper()
        return replace(self._paper(), alpha=tau["alpha"], beta=tau["beta"])

    @abstractmethod
    def _paper(self) -> PaperPrior:
        """Return the prior that a resolved specification's own arguments give."""


@dataclass(frozen=True)
class FlatPriorAR(AR):
    """An autoregression with the improper prior p(Φ, σ²) ∝ 1/σ², whose posterior centres on least squares.

    Parameters
    ----------
    order, transform, priors
        As for `NormalGammaAR`.
    """

    transform: str = "log-seasonal"

    kernel_names: ClassVar = ("reference", "textbook", "exact")
    kernel_suffices: ClassVar = True

    def _paper(self) -> PaperPrior:
        return PaperPrior("flat", np.zeros(int(self.order)), np.eye(int(self.order)), alpha=0.0, beta=0.0)

    @override
    def draw_truth(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        if self.priors:
            return self.draw_prior(data, draws, rng)
        # The prior has no draws, but its intervals are confidence intervals too, so any truth gives uniform
        # ranks. They are independent of the record only if the truths spread far wider than a posterior.
        phi, tau = exact_posterior(self.design(data), self.whole_prior()).draw(draws, rng)
        return self._draw_records(data, rng.normal(phi, 3), tau * np.exp(rng.uniform(0, 8, draws)), rng)


@dataclass(frozen=True)
class _InformativeAR(AR):
    mu: ArrayLike = 0.0
    precision: ArrayLike | None = None
    alpha: float = 2.0
    beta: float | None = None
    transform: str = "log-seasonal"

    kernel_names: ClassVar = ("reference", "textbook", "prior-mh", "exact")
    kernel_suffices: ClassVar = True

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
        self,
        y: SeriesLike,
        shifts: ArrayLike | None = None,
        *,
        level: float = 0.95,
        prob: float | None = None,
    ) -> xr.Dataset:
        """Trace the posterior of Φ against the location of the prior, under both informative priors.

        Parameters
        ----------
        y
            The record.
        shifts
            Each is added to every least-squares coefficient to give a μ. By default, 21 from −1 to 1.
        prob, level
            The probability of the central intervals, under either name.

        Returns
        -------
        xarray.Dataset
            The exact ``mean``, ``sd``, ``lower`` and ``upper`` with dimensions (prior, shift, lag), beside
            ``mu`` and ``least_squares``. Both priors take this specification's other arguments.
        """
        offsets = np.linspace(-1, 1, 21) if shifts is None else np.atleast_1d(np.asarray(shifts, dtype=float))
        if offsets.ndim != 1 or not offsets.size or not np.isfinite(offsets).all():
            raise ValueError(f"shifts must be a list of finite numbers, not {shifts!r}.")
        spec, data = self.bind(y)
        design = spec.design(data)
        fields = {name: getattr(self, name) for name in ("precision", "alpha", "beta", "priors")}
        rivals = (
            NormalGammaAR(spec.order, **fields),
            TGammaAR(spec.order, **fields, nu=getattr(self, "nu", _DEFAULT_NU)),
        )
        return robustness_study(
            design,
            [rival.with_defaults(design).whole_prior() for rival in rivals],
            offsets,
            level if prob is None else prob,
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

    def with_defaults(self, design: Design) -> Self:
        variance = 1 / design.maximum_likelihood().tau
        precision = self._unit_precision(variance) if self.precision is None else self.precision
        return replace(self, precision=precision, beta=self.beta or self.alpha * variance)

    def _unit_precision(self, variance: float) -> float:
        """Return the `precision` that gives each coefficient a prior scale of about 1."""
        return 1.0

    def _paper(self) -> PaperPrior:
        assert self.beta is not None, "the specification is not resolved"
        ones, precision = np.ones(int(self.order)), np.asarray(self.precision, dtype=float)
        matrix = precision if precision.ndim == 2 else np.diag(precision * ones)
        return PaperPrior(
            "normal-gamma", np.asarray(self.mu, dtype=float) * ones, matrix, self.alpha, self.beta
        )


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
    priors
        PreliZ distributions for ``"phi"`` or ``"tau"``. Each replaces what the arguments above say of that
        parameter.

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
    order, mu, alpha, beta, transform, priors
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

    def _paper(self) -> PaperPrior:
        return replace(super()._paper(), kind="t-gamma", nu=self.nu)


def _require_positive_definite(matrix: Floats) -> None:
    symmetric = np.abs(matrix - matrix.T).max() <= 1e-8 * np.abs(matrix).max()
    if not symmetric or np.linalg.eigvalsh(matrix).min() <= 0:
        raise ValueError("precision must be positive, and as a matrix symmetric and positive definite.")


def _freeze(array: Floats) -> Any:
    """Return a float or nested tuples, so that a specification can be hashed, compared and saved."""
    return tuple(map(_freeze, array)) if array.ndim else float(array)
