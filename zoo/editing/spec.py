"""An edited model, once it has met its data."""

import contextlib
import json
from dataclasses import asdict, dataclass, field, replace
from pickle import PicklingError
from typing import TYPE_CHECKING, Any, Self, override

import cloudpickle
import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.data import Data
from zoo.core.spec import Spec
from zoo.custom.censoring import require_limits
from zoo.custom.code import name_of, pickled
from zoo.custom.inspected import Inspected
from zoo.custom.layout import Layout
from zoo.editing.fit import EditedFit
from zoo.editing.wiring import Wiring
from zoo.errors import warn
from zoo.priors import Prior, distributions_in
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays, Draws, Settings

if TYPE_CHECKING:
    import pymc as pm

# The entry of a saved fit's fields that marks it as edited.
EDIT = "edit"
# What the family still decides.
_KEPT = ("takes_x", "needs_x", "needs_future_x", "data_class", "kernel_names", "samplers", "model_name")


@dataclass(frozen=True, repr=False)
class Edited(Inspected[EditedFit]):
    """The ``spec`` of an edited model's fit: the `base` that a person made, and the layout of its model.

    Any attribute that it lacks, such as ``order``, is that of `base`.
    """

    base: Any
    layout: Layout | None = field(default=None, compare=False)
    wiring: Wiring = field(default=Wiring(), compare=False)
    # `base` with a copy of its function, as the names in a notebook may mean something else later.
    frozen: Any = field(default=None, compare=False)

    def __repr__(self) -> str:
        return repr(self.base)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "base":
            raise AttributeError(name)
        return getattr(self.base, name)

    @property
    @override
    def low_rank(self) -> bool:  # type: ignore[override]
        return self.adapter_class.low_rank and super().low_rank

    @override
    def resolve(self, data: Data) -> Self:
        from zoo.editing.inspection import inspect

        frozen = base = self.base.resolve(data)
        with contextlib.suppress(PicklingError, TypeError):  # It may refer to a thing that has no copy.
            frozen = base.with_model(cloudpickle.loads(pickled(base.model_function)))
        layout, wiring = inspect(frozen, base.adapter_class(base, data))
        spec = replace(self, base=base, layout=layout, wiring=wiring, frozen=frozen)
        names = spec.written_model(data).named_vars.keys()
        for name in distributions_in(base.priors):
            if not names & {f"{name}_prior", f"{name}_used_prior"}:
                raise ValueError(f"The edited model does not use priors[{name!r}]. Leave that prior out.")
        return spec

    @override
    def coordinates(self, data: Data) -> dict[str, Any]:
        coords = {dim: np.array(labels) for dim, labels in self.known_layout.coords}
        if timed := {dim for dims in self.state_dims.values() for dim in dims} - set(coords):
            labels = self.written_model(data).coords
            coords |= {dim: pd.Index(labels[dim]).to_numpy() for dim in timed if labels.get(dim)}
        return coords

    @override
    def written_model(self, data: Data) -> "pm.Model":
        return (self.frozen or self.base).written_model(data)

    @override
    def written_arguments(self, data: Data) -> tuple[Any, ...]:
        return self.base.written_arguments(data)

    @override
    def tuned_model(self, data: Data) -> "pm.Model":
        if type(self.base).tuned_model is not Spec.tuned_model:  # A subclass has brought its own.
            return self.base.tuned_model(data)
        return self.base.adapter_class(self.base, data).tuned(self.written_model(data))

    @override
    def named_priors(self, data: Data) -> dict[str, Prior | str]:
        from zoo.editing.priors import named_priors

        stock = self.base.stock
        return named_priors(self.written_model(data), stock.written_model(data), stock.named_priors(data))

    @override
    def as_observations(self, drawn: xr.DataArray, data: Data) -> xr.DataArray:
        adapter = self.base.adapter_class(self.base, data)
        return adapter.labelled(adapter.observed_flows(drawn.to_numpy()))

    @override
    def draw_parameters(self, data: Data, draws: int, rng: np.random.Generator) -> Arrays:
        import pymc as pm

        if not self.proper:
            return {}
        model = self.written_model(data)
        drawn = pm.draw([model[name] for name in self.parameter_dims], draws, random_seed=rng)
        return dict(zip(self.parameter_dims, drawn, strict=True))

    @override
    def make_kernel(self, name: str, data: Data) -> Kernel:
        return self.base.make_kernel(name, data)

    @override
    def kernel_refusal(self, name: str) -> str | None:
        return self.base.kernel_refusal(name)

    @override
    def driven_steps(self, steps: int) -> int:
        return self.base.driven_steps(steps)

    @override
    def run_settings(self, *arguments: Any, **options: Any) -> Settings:
        return self.base.run_settings(*arguments, **options)

    @override
    def sample_draws(self, sampler: str, data: Data, settings: Settings) -> Draws:
        aim = max(self.base.target_accept, self.adapter_class.target_accept)
        return super().sample_draws(sampler, data, replace(settings, target_accept=aim))

    @override
    def sample_fit(self, sampler: str, data: Data, settings: Settings) -> EditedFit:
        from zoo.editing.runs import Fitted

        adapter = self.base.adapter_class(self.base, data)
        fitted = Fitted(self.written_model(data), adapter, self.known_layout, self.wiring)
        remedy = "Use a transform without seasons, and take the limit from the transformed values themselves."
        y = adapter.observations.iloc[adapter.rows]
        require_limits(fitted.graph, adapter.transform_name, y, fitted.observed, remedy)
        if self.known_layout.obstacle and self.base.adapter_class.runs_on():
            warn(f"This edited model can be fitted, but not forecast. {self.known_layout.obstacle}")
        return super().sample_fit(sampler, data, settings)

    @override
    def fit_class(self) -> type[EditedFit]:
        return self.adapter_class.fit_class or EditedFit

    @override
    def require_forecasts(self, *, later: bool) -> None:
        self.known_layout.require_forecasts("This edited model", later=later)

    @override
    def require_future(self, data: Data, steps: int) -> None:
        self.resolve(data).require_forecasts(later=False)
        self.base.require_future(data, steps)

    @override
    def saved_fields(self) -> dict[str, Any]:
        edit = {"function": name_of(self.base.model_function), "wiring": self.wiring}
        return self.base.saved_fields() | {EDIT: edit | {"layout": self.layout and asdict(self.layout)}}

    @classmethod
    def restored(cls, saved: Any, edit: dict[str, Any], given: Any, data: Data) -> Self:
        """Return the specification of a saved fit, with the code of one that is `given` if it is the same."""
        layout = Layout.of(edit["layout"])
        if given is None:
            return cls(saved, layout)
        spec = cls(given).resolve(data)
        ours, theirs = (json.dumps(each.saved_fields()) for each in (saved, spec.base))
        layout.require_same(spec.known_layout, repr(given), repr(saved), ours == theirs)
        # The terms that the file holds were made with the latent series as its own layout says.
        return replace(spec, layout=replace(spec.known_layout, integrable=layout.integrable))

    @classmethod
    @override
    def from_saved_fields(cls, fields: dict[str, Any], given: Any, data: Data) -> Self:
        return type(given.base).from_saved_fields(fields, given, data)


for _name in _KEPT:
    setattr(Edited, _name, property(lambda self, name=_name: getattr(self.base, name)))  # type: ignore[misc]
