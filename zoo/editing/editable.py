"""The base class of a specification whose model can be edited."""

import copy
import dataclasses
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, wraps
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import cloudpickle

from zoo.core.data import Data
from zoo.core.definition import Definition
from zoo.core.fit import Fit
from zoo.core.spec import Spec
from zoo.custom.code import Absent, name_of, pickled
from zoo.editing.adapter import Adapter
from zoo.editing.fit import stock_only
from zoo.editing.spec import EDIT, Edited
from zoo.errors import DataError, warn
from zoo.sampling.run import Settings
from zoo.series.record import SeriesLike

if TYPE_CHECKING:
    import pymc as pm

_DEFINING = ("model_function", "written_model", "written_arguments", "model")
# These describe the record, whatever the model. Any other method that takes a record assumes the equations.
_OF_THE_RECORD = ("transformed", "correlogram")


@dataclass(frozen=True)
class Editable[F: Fit](Spec[F]):
    """A specification whose written model is one function.

    Attributes
    ----------
    model_function
        The function in the family's ``model.py`` that `model` calls.
    adapter_class
        How an edited model gets its arguments for a longer record.
    stock_class
        The zoo's own class, if this is a subclass that changes its model, and otherwise None.
    """

    model_function: ClassVar[Callable[..., "pm.Model"]]
    adapter_class: ClassVar[type[Adapter]] = Adapter
    stock_class: ClassVar[Any] = None

    def __init_subclass__(cls, **options: Any) -> None:
        """Withdraw from a subclass that changes the model all that assumes the stock one."""
        super().__init_subclass__(**options)
        stock = next((kind for kind in cls.__mro__ if kind.__module__.startswith("zoo.models.")), cls)

        def inherits(name: str) -> bool:
            return inspect.getattr_static(cls, name, None) is inspect.getattr_static(stock, name, None)

        if all(map(inherits, _DEFINING)):
            return
        cls.stock_class = stock
        if inspect.isfunction(vars(cls).get("model_function")):
            cls.model_function = staticmethod(cls.model_function)
        plain: dict[str, Any] = {
            "tuned_model": Definition.tuned_model,
            "build": Spec.build,
            "sample_draws": Spec.sample_draws,
            "textbook_module": None,
        }
        if inherits("make_kernel"):
            plain["kernel_refusal"] = _kernel_refusal
        for name, member in inspect.getmembers(stock, inspect.isfunction):
            takes_a_record = list(inspect.signature(member).parameters)[1:2] == ["y"]
            if takes_a_record and not hasattr(Spec, name) and name not in _OF_THE_RECORD:
                plain[name] = _refusal(member)
        for name in filter(inherits, plain):
            setattr(cls, name, plain[name])

    def with_model(self, function: Callable[..., "pm.Model"]) -> Self:
        """Return this specification with an edited copy of `model_function`.

        The copy may add, drop or rename parameters, and change an equation or the likelihood. `fit` samples
        it as written, and every result of that fit comes from it. What assumes the stock equations, such as
        a hand-written kernel, refuses. ``docs/editing.md`` has examples.

        Examples
        --------
        >>> import zoo
        >>> stock = zoo.Forecaster()
        >>> def thin_tails(design, coords, priors):
        ...     return stock.model_function(design, coords, priors | {"tails": 0.9 * priors["tails"]})
        >>> stock.with_model(thin_tails).samplers
        ('nuts', 'pymc-nuts', 'metropolis')
        """
        if not callable(function):
            raise TypeError(f"with_model takes an edited copy of spec.model_function, not {function!r}.")
        return _with_model(vars(type(self)).get("_unedited", type(self)), vars(self), function)

    @property
    def stock(self) -> Self:
        """The same specification with the zoo's own model."""
        if self.stock_class is None:
            return self
        names = [field.name for field in dataclasses.fields(self.stock_class)]
        return self.stock_class(**{name: getattr(self, name) for name in names})

    @override
    def written_model(self, data: Data) -> "pm.Model":
        return type(self).model_function(*self.written_arguments(data))

    def model_given(self, arguments: tuple[Any, ...], data: Data) -> "pm.Model":
        """Return `written_model` with other `arguments`, such as those of a longer record."""
        other = copy.copy(self)
        vars(other)["written_arguments"] = lambda *_: arguments
        return other.written_model(data)

    @override
    def model(self, y: SeriesLike, x: SeriesLike | None = None) -> "pm.Model":
        """Return the model as written: the definition, in the paper's symbols, for any PyMC function."""
        spec, data = super().bind(y, x)
        return spec.written_model(data)

    @override
    def model_arguments(self, y: SeriesLike, x: SeriesLike | None = None) -> tuple[Any, ...]:
        """Return the arguments of `model_function`, with which to call an edited copy in plain PyMC."""
        spec, data = super().bind(y, x)
        return spec.written_arguments(data)

    @override
    def run_settings(self, sampler: str, draws: int | None, *others: Any, **options: Any) -> Settings:
        if draws is None and self.stock_class and sampler.endswith("nuts"):
            draws = self.adapter_class.nuts_draws
        return super().run_settings(sampler, draws, *others, **options)

    @override
    def bind(self, y: SeriesLike, x: SeriesLike | None = None) -> tuple[Any, Data]:
        if not self._is_wrapped:
            return super().bind(y, x)
        if type(self).model is not Editable.model:
            raise TypeError(
                f"{type(self).__name__} overrides model, which fit does not call. Override written_model, or "
                "use spec.with_model(function)."
            )
        return Edited(self).bind(y, x)

    @override
    def resume_key(self, data: Callable[[], Data]) -> Any:
        return Edited(self).resume_key(data) if self._is_wrapped else super().resume_key(data)

    @classmethod
    @override
    def from_saved_fields(cls, fields: dict[str, Any], given: Any, data: Data) -> Any:
        given = given.base if isinstance(given, Edited) else given
        own = {name: value for name, value in fields.items() if name != EDIT}
        spec = cls(**own)
        if EDIT not in fields:
            if "_unedited" in vars(cls):
                raise DataError(
                    "This is a fit of the stock model, and spec is an edited one. Leave spec out."
                )
            if spec._is_wrapped:
                warn(f"This fit of {cls.__name__} was saved with the stock model's results. Fit it again.")
            return spec.stock if spec._is_wrapped else spec
        if given is None:
            name = fields[EDIT]["function"]
            spec = spec.with_model(Absent(name, f"fit.spec.with_model({name})"))
        elif given.stock_class is None:
            raise DataError("This is a fit of an edited model. Give spec as spec.with_model(function).")
        return Edited.restored(spec, fields[EDIT], given, data)

    @property
    def _is_wrapped(self) -> bool:
        """Whether the model is edited, and the subclass has brought no class of fits of its own."""
        return self.stock_class is not None and type(self).fit_class is self.stock_class.fit_class


def _with_model(kind: type, fields: Mapping[str, Any], function: Callable[..., Any]) -> Any:
    spec: Any = object.__new__(_subclass(kind, function))
    vars(spec).update(fields)
    return spec


@lru_cache(maxsize=256)
def _subclass(kind: Any, function: Callable[..., Any]) -> type:
    """Return `kind` with another `model_function`. Being a class, it survives `dataclasses.replace`."""
    members = {
        "model_function": staticmethod(function),
        "_unedited": kind,
        "__module__": __name__,
        "__doc__": kind.__doc__,
        "__repr__": lambda self: f"{kind.__repr__(self)}.with_model({name_of(function)})",
        "__reduce__": lambda self: (_unpickled, (kind, vars(self), pickled(function))),
        "__copy__": lambda self: _with_model(kind, vars(self), function),
    }
    return type(kind.__name__, (kind,), members)


def _unpickled(kind: type, fields: dict[str, Any], function: bytes) -> Any:
    return _with_model(kind, fields, cloudpickle.loads(function))


def _kernel_refusal(self: Any, name: str) -> str:
    return f"The sampler {name!r} is written for the stock equations, and this model is edited."


def _refusal(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def refuse(self: Any, *arguments: Any, **options: Any) -> Any:
        raise stock_only(f"spec.{method.__name__}")

    return refuse
