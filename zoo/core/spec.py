"""The base class of every specification."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.data import Data
from zoo.core.definition import Definition
from zoo.core.fit import PATH_COPIES, Fit, require_room
from zoo.core.target import Target
from zoo.errors import DataError, require_choice, require_count
from zoo.priors import distributions_in
from zoo.sampling.kernel import sample_kernel
from zoo.sampling.run import Arrays, Draws, Settings, resolve_seed
from zoo.series.record import SeriesLike

if TYPE_CHECKING:
    import pymc as pm

_PYMC_SAMPLERS = ("nuts", "pymc-nuts", "metropolis")
MAX_CHAINS, MAX_ITERATIONS = 1000, 10_000_000
# The arrays that are held at once for each parameter, whose diagnostics rank its draws, and for each state.
_PARAMETER_COPIES, _STATE_COPIES, _STATISTICS = 6, 3, 20


@dataclass(frozen=True)
class Spec[F: Fit](Definition):
    """The structure and priors of a model, with no data and no draws.

    A new model is a frozen dataclass with `parameter_dims`, `written_model` and `fit_class`. The rest of the
    protocol is optional; ``docs/extending.md`` explains it.
    """

    @property
    def samplers(self) -> tuple[str, ...]:
        """The names that `fit` accepts as `sampler`, given these priors."""
        return _PYMC_SAMPLERS + tuple(name for name in self.kernel_names if not self.kernel_refusal(name))

    def model(self, y: SeriesLike, x: SeriesLike | None = None) -> "pm.Model":
        """Return the model as written: the definition, in the paper's symbols, for any PyMC function."""
        spec, data = self._bind(y, x)
        return spec.written_model(data)

    def model_arguments(self, y: SeriesLike, x: SeriesLike | None = None) -> tuple[Any, ...]:
        """Return the arguments of the function in the family's ``model.py``, for an edited copy of it."""
        spec, data = self._bind(y, x)
        return spec.written_arguments(data)

    def build(self, y: SeriesLike, x: SeriesLike | None = None) -> "pm.Model":
        """Return the model as `fit` samples it: the posterior of `model`, in a form that mixes well."""
        spec, data = self._bind(y, x)
        return spec.tuned_model(data)

    def target(self, y: SeriesLike, x: SeriesLike | None = None, *, form: str = "tuned") -> Target:
        """Return the posterior as a log density on a flat unconstrained vector, for a sampler of your own.

        `form` is ``"tuned"``, as in `build`, or ``"written"``, as in `model`. Both map back to the same
        posterior of the parameters.
        """
        return Target(*self._bind(y, x), form)

    def describe_priors(self, y: SeriesLike, x: SeriesLike | None = None) -> pd.Series:
        """Return the prior of each parameter for these data, under the name that ``priors=`` takes."""
        spec, data = self._bind(y, x)
        return pd.Series({name: str(prior) for name, prior in spec.named_priors(data).items()}, name="prior")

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
            Repeats a run exactly if the compiled model is cached. Without it, a fresh one is drawn and
            kept as `fit.seed`.
        progress
            Whether to show a progress bar.

        Raises
        ------
        zoo.DataError
            Before any sampling, if the data do not suit the model or the run exceeds a limit.
        """
        settings = self._settings(sampler, draws, tune, chains, seed, progress)
        spec, data = self._bind(y, x)
        spec._require_room_for_draws(settings, data)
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
        require_room(require_count("draws", draws), len(data.y.time), PATH_COPIES)
        prior, predicted = spec.draw_prior(data, draws, np.random.default_rng(seed))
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
        self._require_sampler(sampler)
        draws = default_draws(sampler) if draws is None else draws
        settings = Settings(
            draws=require_count("draws", draws, minimum=4),
            tune=require_count("tune", tune, minimum=1 if sampler == "nuts" else 0),
            chains=require_count("chains", chains),
            seed=resolve_seed(seed),
            progress=progress,
            target_accept=self.target_accept,
        )
        iterations = settings.chains * (settings.tune + settings.draws)
        if settings.chains > MAX_CHAINS or iterations > MAX_ITERATIONS:
            raise DataError(
                f"{chains:,} chains of {tune:,} tuning steps and {draws:,} draws exceed the limit of "
                f"{MAX_CHAINS:,} chains and {MAX_ITERATIONS:,} iterations in all. Ask for fewer."
            )
        return settings

    def _require_room_for_draws(self, settings: Settings, data: Data) -> None:
        sizes = {"time": len(data.y.time)} | {dim: len(v) for dim, v in self.coordinates(data).items()}
        parameters, states = (
            sum(math.prod(sizes.get(dim, 1) for dim in dims) for dims in kind.values())
            for kind in (self.parameter_dims, self.state_dims)
        )
        draws = settings.chains * settings.draws
        each = _PARAMETER_COPIES * parameters + _STATE_COPIES * states + _STATISTICS
        require_room(draws, each, what=f"{draws:,} draws of {parameters + states:,} unknowns")

    @property
    def _reference(self) -> str:
        """The sampler that others are held against."""
        return "reference" if "reference" in self.samplers else "nuts"

    def _require_sampler(self, sampler: str, argument: str = "sampler") -> None:
        if sampler in self.kernel_names and (refusal := self.kernel_refusal(sampler)):
            raise ValueError(f"{refusal} Use sampler='nuts', which takes any prior.")
        require_choice(argument, sampler, self.samplers)

    def _bind(self, y: SeriesLike, x: SeriesLike | None = None) -> tuple[Self, Data]:
        self._check_x(x)
        data = self.data_class.of(y, x)
        spec = self.resolve(data)
        spec._require_prior_shapes(data)
        return spec, data

    def _require_prior_shapes(self, data: Data) -> None:
        for name, prior in distributions_in(getattr(self, "priors", ())).items():
            if prior.shape and name in self.parameter_dims:
                dims = self.parameter_dims[name]
                shape = tuple(len(self.coordinates(data)[dim]) for dim in dims)
                if len(prior.shape) < len(shape) == 2 and shape[0] == shape[1]:
                    raise ValueError(
                        f"The numbers in the prior of {name} could be for each {' or each '.join(dims)}. "
                        f"Give an array of shape {shape}."
                    )
                if prior.shape != shape[-len(prior.shape) :]:
                    each = f", or one for each {' and '.join(dims)}, {shape}" if dims else ""
                    raise ValueError(
                        f"The prior of {name} has numbers of shape {prior.shape}. Give single numbers{each}."
                    )

    @classmethod
    def _restore(cls, fields: dict[str, Any], tree: xr.DataTree, given: "Spec | None") -> F:
        """Return the fit that a file holds."""
        data = cls.data_class.from_groups(tree)
        spec = cls._from_fields(fields, given, data)
        return spec.fit_class()(spec, data, tree)

    def _run(self, sampler: str, data: Data, settings: Settings) -> F:
        """Return the fit of a resolved specification."""
        result = self._sample(sampler, data, settings)
        states = self.draw_states(data, result.posterior, settings.spare_generator())
        return self._assemble(sampler, data, settings, result._replace(posterior=result.posterior | states))

    def _assemble(self, sampler: str, data: Data, settings: Settings, result: Draws) -> F:
        """Return the fit that holds `result`, whose posterior includes the state paths."""
        run = {"tune": settings.tune, "seed": str(settings.seed), "sampling_time": result.seconds}
        groups = {
            "posterior": self._label(result.posterior, data).assign_attrs(sampler=sampler, **run),
            "sample_stats": self._label(result.statistics, data),
            **data.to_groups(),
        }
        return self.fit_class()(self, data, xr.DataTree.from_dict(groups))

    def _sample(self, sampler: str, data: Data, settings: Settings) -> Draws:
        if sampler in self.kernel_names:
            return sample_kernel(self.make_kernel(sampler, data), settings)
        # PyMC takes seconds to import, and the hand-written kernels do without it.
        from zoo.sampling.nutpie_nuts import sample_nutpie
        from zoo.sampling.pymc_steps import sample_steps
        from zoo.sampling.resizable import sample_resizable

        model, settings = self._in_form(settings.form, data), replace(settings, low_rank=self.low_rank)
        names = [*self.parameter_dims, *(name for name in self.state_dims if name in model.named_vars)]
        sizes = self._shapes(sampler, data)
        if settings.form == "written":  # Its latent series follow the record, where the tuned form has none.
            sizes += (len(data.y.time), *(len(labels or ()) for labels in model.coords.values()))
        job = model, sizes, names, settings
        if sampler != "nuts":
            return sample_steps(sampler, *job)
        return sample_resizable(*job) if self.resizable else sample_nutpie(*job)

    def _shapes(self, sampler: str, data: Data) -> tuple[int, ...]:
        """Return the sizes that a compiled model is tied to."""
        sizes = {dim: len(labels) for dim, labels in self.coordinates(data).items()}
        if not self.resizable:
            return tuple(sizes.values())
        if sampler != "nuts":  # PyMC's steps fix the shapes of their variables.
            return *sizes.values(), len(data.y.time)
        fixed = {dim for dims in self.parameter_dims.values() for dim in dims}
        return tuple(size if dim in fixed else size > 0 for dim, size in sizes.items())

    def _label(self, arrays: Arrays, data: Data) -> xr.Dataset:
        """Name the axes of arrays that are shaped (chain, draw, ...)."""
        dims = self.parameter_dims | self.state_dims
        labelled = xr.Dataset(
            {name: (("chain", "draw", *dims.get(name, ())), arrays[name]) for name in arrays}
        )
        coords = {"time": data.y.time.to_numpy(), **self.coordinates(data)}
        return labelled.assign_coords(
            {dim: coords.get(str(dim), np.arange(size)) for dim, size in labelled.sizes.items()}
        )

    @abstractmethod
    def fit_class(self) -> type[F]:
        """Return the class that holds this model's draws."""


def default_draws(sampler: str) -> int:
    """Return the draws of a chain: more for Metropolis, whose random walk is slow."""
    return 3000 if sampler == "metropolis" else 1000


def require_spec(spec: object) -> Spec:
    """Return `spec`, or refuse it unless it is a specification."""
    if not isinstance(spec, Spec):
        raise TypeError(f"spec must be a specification, such as zoo.PeriodicAR(order=1), not {spec!r}.")
    return spec
