"""The base class of every specification."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import xarray as xr

from zoo.core.data import Data
from zoo.core.fit import Fit
from zoo.errors import DataError, require_choice, require_count
from zoo.sampling.kernel import Kernel, sample_kernel
from zoo.sampling.run import Arrays, Draws, Settings, resolve_seed
from zoo.series.record import SeriesLike

if TYPE_CHECKING:
    import pymc as pm

_PYMC_SAMPLERS = ("nuts", "pymc-nuts", "metropolis")


@dataclass(frozen=True)
class Spec[F: Fit](ABC):
    """The structure and priors of a model, with no data and no draws.

    A model supplies the class attributes and the abstract methods; ``docs/extending.md`` explains each.
    """

    _data_class: ClassVar[type[Data]] = Data
    _states: ClassVar[dict[str, tuple[str, ...]]] = {}
    _kernels: ClassVar[tuple[str, ...]]
    _takes_x: ClassVar[bool] = False
    _target_accept: ClassVar[float] = 0.8
    _low_rank: ClassVar[bool] = False
    _resizable: ClassVar[bool] = False

    @property
    def samplers(self) -> tuple[str, ...]:
        """The names that `fit` accepts as `sampler`."""
        return _PYMC_SAMPLERS + self._kernels

    def build(self, y: SeriesLike, x: SeriesLike | None = None) -> "pm.Model":
        """Return a new PyMC model of these data, ready for `pm.sample`."""
        spec, data = self._bind(y, x)
        return spec._factory(data)

    def fit(
        self,
        y: SeriesLike,
        x: SeriesLike | None = None,
        sampler: str = "nuts",
        *,
        draws: int | None = None,
        tune: int = 1000,
        chains: int = 4,
        seed: int | np.random.Generator | None = None,
        progress: bool = True,
    ) -> F:
        """Sample the posterior, and warn if the chains have not converged.

        Parameters
        ----------
        y
            The record. NaN and absent dates are gaps.
        x
            The series that drive it, for models that have them.
        sampler
            ``"nuts"`` (nutpie), ``"pymc-nuts"``, ``"metropolis"``, ``"reference"`` (the hand-written kernel)
            or another of `samplers`. All target the same posterior.
        draws
            Draws kept from each chain: 1,000 by default, and 3,000 for Metropolis's slower random walk.
        tune
            Iterations discarded at the start of each chain.
        chains
            The number of chains.
        seed
            Repeats a run exactly. Without it, a fresh one is drawn and kept as `fit.seed`.
        progress
            Whether to show a progress bar.

        Raises
        ------
        zoo.DataError
            Before any sampling, if the data do not suit the model.
        """
        settings = self._settings(sampler, draws, tune, chains, seed, progress)
        spec, data = self._bind(y, x)
        fit = spec._run(sampler, data, settings)
        fit._warn_if_unconverged()
        return fit

    def prior_predictive(
        self, y: SeriesLike, x: SeriesLike | None = None, *, draws: int = 500, seed: int | None = None
    ) -> xr.DataTree:
        """Draw parameters from the prior, and data from them.

        Returns
        -------
        xarray.DataTree
            The groups ``prior``, ``prior_predictive`` (``y``, in the data's units) and ``observed_data``.
        """
        spec, data = self._bind(y, x)
        prior, predicted = spec._draw_prior(data, require_count("draws", draws), np.random.default_rng(seed))
        groups = {
            "prior": spec._label({name: values[np.newaxis] for name, values in prior.items()}, data),
            "prior_predictive": predicted.expand_dims(chain=[0]).to_dataset(name="y"),
        }
        return xr.DataTree.from_dict(groups | data.to_groups())

    def _settings(
        self,
        sampler: str,
        draws: int | None,
        tune: int,
        chains: int,
        seed: int | np.random.Generator | None,
        progress: bool,
    ) -> Settings:
        """Return the arguments of `fit` as the settings of a run, or refuse them."""
        require_choice("sampler", sampler, self.samplers)
        if draws is None:
            draws = 3000 if sampler == "metropolis" else 1000
        return Settings(
            draws=require_count("draws", draws, minimum=4),
            tune=require_count("tune", tune, minimum=1 if sampler == "nuts" else 0),
            chains=require_count("chains", chains),
            seed=resolve_seed(seed),
            progress=progress,
            target_accept=self._target_accept,
        )

    def _bind(self, y: SeriesLike, x: SeriesLike | None = None) -> tuple[Self, Data]:
        self._check_x(x)
        data = self._data_class.of(y, x)
        return self._resolve(data), data

    def _check_x(self, x: SeriesLike | None) -> None:
        if x is not None and not self._takes_x:
            raise DataError(f"{type(self).__name__} takes no regressors. Leave x out.")

    def _run(self, sampler: str, data: Data, settings: Settings) -> F:
        """Return the fit of a resolved specification."""
        result = self._sample(sampler, data, settings)
        states = self._draw_states(data, result.posterior, settings.spare_generator())
        return self._assemble(sampler, data, settings, result._replace(posterior=result.posterior | states))

    def _assemble(self, sampler: str, data: Data, settings: Settings, result: Draws) -> F:
        """Return the fit that holds `result`, whose posterior includes the state paths."""
        run = {"tune": settings.tune, "seed": str(settings.seed), "sampling_time": result.seconds}
        groups = {
            "posterior": self._label(result.posterior, data).assign_attrs(sampler=sampler, **run),
            "sample_stats": self._label(result.statistics, data),
            **data.to_groups(),
        }
        return self._fit_class()(self, data, xr.DataTree.from_dict(groups))

    def _sample(self, sampler: str, data: Data, settings: Settings) -> Draws:
        if sampler in self._kernels:
            return sample_kernel(self._kernel(sampler, data), settings)
        # PyMC takes seconds to import, and the hand-written kernels do without it.
        from zoo.sampling.nutpie_nuts import sample_nutpie
        from zoo.sampling.pymc_steps import sample_steps
        from zoo.sampling.resizable import sample_resizable

        model, settings = self._factory(data), replace(settings, low_rank=self._low_rank)
        names = [*self._variables, *(name for name in self._states if name in model.named_vars)]
        job = model, (type(self), self._shapes(sampler, data), self._structure()), names, settings
        if sampler != "nuts":
            return sample_steps(sampler, *job)
        return sample_resizable(*job) if self._resizable else sample_nutpie(*job)

    def _shapes(self, sampler: str, data: Data) -> tuple[int, ...]:
        """Return the sizes that a compiled model is tied to."""
        sizes = {dim: len(labels) for dim, labels in self._coords(data).items()}
        if not self._resizable:
            return tuple(sizes.values())
        if sampler != "nuts":  # PyMC's steps fix the shapes of their variables.
            return *sizes.values(), len(data.y.time)
        fixed = {dim for dims in self._variables.values() for dim in dims}
        return tuple(size if dim in fixed else size > 0 for dim, size in sizes.items())

    def _label(self, arrays: Arrays, data: Data) -> xr.Dataset:
        """Name the axes of arrays that are shaped (chain, draw, ...)."""
        dims = self._variables | self._states
        labelled = xr.Dataset(
            {name: (("chain", "draw", *dims.get(name, ())), arrays[name]) for name in arrays}
        )
        coords = {"time": data.y.time.to_numpy(), **self._coords(data)}
        return labelled.assign_coords(
            {dim: coords.get(str(dim), np.arange(size)) for dim, size in labelled.sizes.items()}
        )

    def _driven_steps(self, steps: int) -> int:
        """Return how many of a forecast's `steps` need the drivers."""
        return steps

    def _structure(self) -> Hashable:
        """Return whatever changes the PyMC graph, apart from the class and the sizes of `_coords`."""
        return ()

    def _draw_states(self, data: Data, posterior: Arrays, rng: np.random.Generator) -> Arrays:
        """Return the paths in `_states`, which the samplers integrate out, given each (chain, draw)."""
        return {}

    def _draw_truth(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        """Return parameters and records under which a correct sampler's ranks are uniform."""
        return self._draw_prior(data, draws, rng)

    @property
    @abstractmethod
    def _variables(self) -> dict[str, tuple[str, ...]]:
        """The parameters that every sampler returns, and their dimensions."""

    @abstractmethod
    def _resolve(self, data: Data) -> Self:
        """Refuse unsuitable data, and return the specification with its open choices settled."""

    @abstractmethod
    def _coords(self, data: Data) -> dict[str, Any]:
        """Return the labels of the dimensions in `_variables`."""

    @abstractmethod
    def _factory(self, data: Data) -> "pm.Model":
        """Return the PyMC model, with data and priors in `pm.Data`."""

    @abstractmethod
    def _kernel(self, name: str, data: Data) -> Kernel:
        """Return the hand-written kernel `name`, one of `_kernels`."""

    @abstractmethod
    def _draw_prior(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        """Return prior draws of `_variables`, and data drawn from them with dimensions (draw, time)."""

    @abstractmethod
    def _fit_class(self) -> type[F]:
        """Return the class that holds this model's draws."""


def require_spec(spec: object) -> Spec:
    """Return `spec`, or refuse it unless it is a specification."""
    if not isinstance(spec, Spec):
        raise TypeError(f"spec must be a specification, such as zoo.PeriodicAR(order=1), not {spec!r}.")
    return spec
