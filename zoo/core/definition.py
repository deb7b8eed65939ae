"""What a model supplies. `Spec` builds the workflow on it, and a `Fit` reads it."""

import dataclasses
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import xarray as xr

from zoo.core.data import Data
from zoo.core.renamed import Renamed
from zoo.errors import DataError
from zoo.priors import Prior, distributions_in
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays
from zoo.sampling.sweep import Sweeps
from zoo.series.calendar import list_labels

if TYPE_CHECKING:
    import pymc as pm

_BATCH = 5_000_000


class Definition(Renamed, ABC):
    """The protocol of a specification; ``docs/extending.md`` explains it.

    Attributes
    ----------
    state_dims
        The latent paths that a fit keeps beside its parameters, and their dimensions.
    kernel_names
        The hand-written kernels, ``"reference"`` first. There need be none.
    textbook_module
        The family's ``kernels/textbook.py``, which runs as ``"textbook"`` if that is in `kernel_names`.
    kernel_suffices, kernel_tune
        Whether the ``"reference"`` kernel converges at its defaults, so that the command line can prefer it;
        and the warm-up that the command then gives it.
    kernel_priors
        For each name in ``priors=``, the families of distribution that those kernels can take.
    takes_x, needs_x, data_class
        Whether the model has drivers, whether it must then be given some, and the class that holds its data.
    needs_future_x
        Whether a forecast must be given the drivers over its `driven_steps`, or can also do without them.
    target_accept, low_rank
        The acceptance at which NUTS aims, and whether its mass matrix learns correlations.
    resizable
        Whether the free variables grow with the record, so that PyMC's own steps compile for each length.
    pictured_draws
        How many draws of the prior a plot asks for.
    """

    state_dims: ClassVar[dict[str, tuple[str, ...]]] = {}
    kernel_names: ClassVar[tuple[str, ...]] = ()
    textbook_module: ClassVar[Sweeps | None] = None
    kernel_suffices: ClassVar[bool] = False
    kernel_tune: ClassVar[int] = 1000
    kernel_priors: ClassVar[Mapping[str, Collection[str]]] = {}
    takes_x: ClassVar[bool] = False
    needs_x: ClassVar[bool] = True
    needs_future_x: ClassVar[bool] = True
    data_class: ClassVar[type[Data]] = Data
    target_accept: ClassVar[float] = 0.8
    low_rank: ClassVar[bool] = False
    resizable: ClassVar[bool] = False
    pictured_draws: ClassVar[int] = 4000

    _old_names: ClassVar = {
        "_coords": "coordinates",
        "_data_class": "data_class",
        "_draw_prior": "draw_prior",
        "_draw_states": "draw_states",
        "_draw_truth": "draw_truth",
        "_driven_steps": "driven_steps",
        "_factory": "tuned_model",
        "_fit_class": "fit_class",
        "_kernel": "make_kernel",
        "_kernels": "kernel_names",
        "_low_rank": "low_rank",
        "_resizable": "resizable",
        "_resolve": "resolve",
        "_states": "state_dims",
        "_takes_x": "takes_x",
        "_target_accept": "target_accept",
        "_variables": "parameter_dims",
    }

    @property
    @abstractmethod
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        """The parameters that every sampler returns, and their dimensions."""

    def resolve(self, data: Data) -> Self:
        """Refuse unsuitable data, and return the specification with its open choices settled."""
        return self

    def coordinates(self, data: Data) -> dict[str, Any]:
        """Return the labels of the dimensions in `parameter_dims`."""
        return {}

    def parameter_shapes(self, data: Data) -> dict[str, tuple[int, ...]]:
        """Return the shape that each of `parameter_dims` has with these `data`."""
        coords = self.coordinates(data)
        return {name: tuple(len(coords[dim]) for dim in dims) for name, dims in self.parameter_dims.items()}

    def written_model(self, data: Data) -> "pm.Model":
        """Return the model as written. Its one observed variable is ``y``, or ``z`` if it is transformed."""
        if type(self).tuned_model is Definition.tuned_model:
            raise NotImplementedError(f"{type(self).__name__} must define written_model.")
        return self.tuned_model(data)

    def written_arguments(self, data: Data) -> tuple[Any, ...]:
        """Return what `written_model` passes to the function in the family's ``model.py``."""
        raise NotImplementedError(f"{type(self).__name__} has no model.py to copy.")

    def tuned_model(self, data: Data) -> "pm.Model":
        """Return the model that `fit` samples: the same posterior, in any parameterisation."""
        return self.written_model(data)

    def named_priors(self, data: Data) -> Mapping[str, Prior | str]:
        """Return each prior by name, in words if it is improper or depends on another parameter."""
        model = self.written_model(data)
        return {rv.name: rv.str_repr().partition(" ~ ")[2] for rv in model.free_RVs}

    def as_observations(self, drawn: xr.DataArray, data: Data) -> xr.DataArray:
        """Return draws of the written model's observed variable in the data's units, along ``time``.

        A network or a table has ``observation`` in place of ``time``, as its log-likelihood does.
        """
        return data.label_observed(drawn)

    def draw_prior(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        """Return prior draws of the parameters, and data drawn from them with dimensions (draw, time)."""
        prior, predicted = sample_prior(self, self.written_model(data), data, draws, rng)
        parameters = {name: prior[name].to_numpy()[0] for name in self.parameter_dims}
        return parameters, data.as_records(predicted.isel(chain=0, drop=True))

    def draw_parameters(self, data: Data, draws: int, rng: np.random.Generator) -> Arrays:
        """Return prior draws of the parameters alone, for their pictures, leaving out any that has none."""
        if not self.proper:
            return {}
        # Each batch's records are dropped at once, so whether they overflow is beside the point.
        size = min(draws, max(1, _BATCH // data.size))
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            batches = [self.draw_prior(data, size, rng)[0] for _ in range(0, draws, size)]
        return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}

    def draw_truth(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        """Return parameters and records under which a correct sampler's ranks are uniform."""
        return self.draw_prior(data, draws, rng)

    def draw_states(self, data: Data, posterior: Arrays, rng: np.random.Generator) -> Arrays:
        """Return the paths in `state_dims` that the samplers integrate out, given each (chain, draw)."""
        return {}

    def make_kernel(self, name: str, data: Data) -> Kernel:
        """Return the hand-written kernel `name`, one of `kernel_names`."""
        raise DataError(f"{type(self).__name__} has no hand-written kernel. Use sampler='nuts'.")

    def textbook_given(self, data: Data) -> Any:
        """Return the data and the priors, as the functions of `textbook_module` take them."""
        raise DataError(f"{self.model_name} has no textbook sampler to copy. Write a step(state, rng).")

    def kernel_refusal(self, name: str) -> str | None:
        """Return why the kernel `name` cannot take this specification's priors, or None if it can."""
        for parameter, prior in distributions_in(getattr(self, "priors", ())).items():
            families = self.kernel_priors.get(parameter, ())
            if prior.family not in families:
                takes = f"only a {' or '.join(families)} prior" if families else "no other prior"
                return f"The sampler {name!r} takes {takes} for {parameter}, so not {prior}."
        return None

    def driven_steps(self, steps: int) -> int:
        """Return how many of a forecast's `steps` need the drivers."""
        return steps

    @property
    def proper(self) -> bool:
        """Whether the prior integrates to one, and so has draws."""
        return True

    @property
    def model_name(self) -> str:
        """The name under which a fit is saved and reported."""
        return type(self).__name__

    def require_density(self) -> None:
        """Refuse if what `fit` samples is not the posterior of one PyMC model."""

    def saved_fields(self: Any) -> dict[str, Any]:
        """Return the arguments that a saved fit keeps."""
        return dataclasses.asdict(self)

    @classmethod
    def from_saved_fields(cls, fields: dict[str, Any], given: Any, data: Data) -> Self:
        """Invert `saved_fields`. A specification that was `given` supplies what a file cannot hold."""
        return cls(**fields)

    def resume_key(self, data: Callable[[], Data]) -> Any:
        """Return all that tells this specification from another on those `data`, for resuming a run."""
        return self.saved_fields()

    def require_forecasts(self, *, later: bool) -> None:
        """Refuse to forecast if this model cannot, from the fitted record's end or from a `later` origin."""

    def require_future(self, data: Data, steps: int) -> None:
        """Refuse, before any sampling, a forecast of `steps` that the drivers in `data` do not cover."""
        future = data.y.calendar.after(data.y.time, self.driven_steps(steps) * self.needs_future_x)
        for driver in data.x:
            if len(absent := future[driver.series.reindex(future).isna()]):
                raise DataError(
                    f"The forecast needs {driver.series.name} at {list_labels(absent)}. Add those rows, "
                    "with a scenario if the values are unknown, or lower --steps."
                )

    def check_x(self, x: object) -> None:
        """Refuse drivers if the model takes none."""
        if x is not None and not self.takes_x:
            raise DataError(f"{self.model_name} takes no regressors. Leave x out.")


def sample_prior(
    spec: Definition, model: "pm.Model", data: Data, draws: int, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.DataArray]:
    """Return draws of the variables of the written `model`, and of the observations."""
    import pymc as pm

    tree = pm.sample_prior_predictive(draws, model, random_seed=rng)
    drawn = tree["prior_predictive"][model.observed_RVs[0].name]
    return tree["prior"].to_dataset().drop_attrs(), spec.as_observations(drawn, data)


def model_in_form(spec: Definition, form: str, data: Data) -> "pm.Model":
    """Return the ``"tuned"`` or the ``"written"`` model."""
    return spec.written_model(data) if form == "written" else spec.tuned_model(data)
