"""A posterior as a bare log density: the meeting point with other people's samplers."""

import itertools
import math
import threading
import uuid
from collections import deque
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from zoo.core.data import Data
from zoo.core.definition import Definition, model_in_form
from zoo.core.limits import require_few_starts
from zoo.errors import DataError, require_choice, require_count, require_positive
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

FORMS = ("tuned", "written")
_TRIES = 100

# A pool sends its function with every batch of points. A worker finds the target here, and builds it once.
_alive: WeakValueDictionary[uuid.UUID, "Target"] = WeakValueDictionary()
_received: deque["Target"] = deque(maxlen=8)


class TargetDraws(NamedTuple):
    """An outside sampler's draws of a target, with what they cost. Made by `Target.draws`."""

    target: "Target"
    points: Floats
    statistics: Arrays
    seconds: float
    gradients: float
    densities: float


class Target:
    """The log posterior density on a flat unconstrained vector. Made by `spec.target`.

    The density includes the Jacobian of the map to the parameters, and is known only up to a constant. Each
    function is compiled at its first call. A target can be shared by threads, and sent to other processes.

    Attributes
    ----------
    spec, data
        The resolved specification and its data.
    form
        ``"tuned"`` or ``"written"``.
    size, names
        The length of the vector, and a name for each coordinate.
    gradients, densities
        How many evaluations this process has made, with and without the gradient.

    Examples
    --------
    >>> import zoo
    >>> target = zoo.NormalGammaAR(order=2).target(zoo.datasets.furnas(), form="written")
    >>> target.names
    ('tau_log__', 'phi[1]', 'phi[2]')
    >>> float(target.parameters([0.0, 0.6, 0.1])["tau"])
    1.0
    """

    def __init__(self, spec: Definition, data: Data, form: str, key: uuid.UUID | None = None) -> None:
        from zoo.sampling.flat import Flat  # PyMC takes seconds to import.

        require_choice("form", form, FORMS)
        spec.require_density()
        model = model_in_form(spec, form, data)
        if discrete := [variable.name for variable in model.discrete_value_vars]:
            raise DataError(
                f"A target needs continuous variables, but these are discrete: {', '.join(discrete)}. "
                "Sum them out, or use fit, which gives them steps of their own."
            )
        self.spec, self.data, self.form, self._flat = spec, data, form, Flat(model)
        self.size, self.names = self._flat.size, _names(model, self._flat.shapes)
        self.gradients = self.densities = 0
        self._counting, self._key = threading.Lock(), key or uuid.uuid4()
        _alive[self._key] = self

    def __repr__(self) -> str:
        return f"<Target of {self.spec!r}: the {self.form} form, in {self.size} dimensions>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _receive, (self.spec, self.data, self.form, self._key)

    @property
    def compile_seconds(self) -> float:
        """The time that has gone into compiling the density and its gradient so far."""
        return self._flat.compile_seconds

    def log_density(self, point: ArrayLike) -> float:
        """Return the log density at `point`. It is −inf wherever it overflows or is undefined."""
        value = self._value(self._point(point))
        with self._counting:
            self.densities += 1
        return value

    def log_density_and_gradient(self, point: ArrayLike) -> tuple[float, Floats]:
        """Return the log density and its gradient, or −inf and zeros wherever either is not finite."""
        vector = self._point(point)
        with self._counting:
            self.gradients += 1
        value, gradient = _attempt(self._both, vector, (-math.inf, vector))
        if math.isfinite(value) and np.isfinite(gradient).all():
            return value, gradient
        return -math.inf, np.zeros(self.size)

    def gradient(self, point: ArrayLike) -> Floats:
        """Return the gradient alone, which costs as much as `log_density_and_gradient`."""
        return self.log_density_and_gradient(point)[1]

    def starts(self, count: int = 4, seed: int | np.random.Generator | None = None) -> Floats:
        """Return points of finite density, (`count`, `size`), dispersed as the starts of NUTS are."""
        require_few_starts(require_count("count", count), self.size)
        rng = np.random.default_rng(seed)

        def start() -> Floats:
            for _ in range(_TRIES):
                if self._value(point := self._flat.start(int(rng.integers(2**30)))) > -math.inf:
                    return point
            raise DataError(f"None of {_TRIES} starting points had a finite density. Check the priors.")

        return np.array([start() for _ in range(count)])

    def parameters(self, points: ArrayLike) -> xr.Dataset:
        """Return the parameters, as a fit names them, at a point, (draw, size) or (chain, draw, size)."""
        array = np.array(points, dtype=float, order="C")
        if not 1 <= array.ndim <= 3 or array.shape[-1] != self.size or not array.size:
            raise ValueError(
                f"points must have the shape ({self.size},), (draw, {self.size}) or "
                f"(chain, draw, {self.size}), not {array.shape}."
            )
        dims, leading = self.spec.parameter_dims, ("chain", "draw")[3 - array.ndim :]
        with np.errstate(all="ignore"):  # A chain that has run away overflows, as its diagnostics will show.
            values = self._flat.variables(array, list(dims))
        found = xr.Dataset({name: ((*leading, *dims[name]), values[name]) for name in dims})
        labels = self.spec.coordinates(self.data)
        return found.assign_coords({dim: labels.get(str(dim), range(n)) for dim, n in found.sizes.items()})

    def draws(
        self,
        points: ArrayLike,
        *,
        seconds: float | None = None,
        gradients: int | None = None,
        densities: int | None = None,
        diverging: ArrayLike | None = None,
    ) -> TargetDraws:
        """Return your sampler's draws with what they cost, for `zoo.compare_samplers` and `zoo.suite.score`.

        Parameters
        ----------
        points
            The draws after tuning, shaped (chain, draw, `size`). An ensemble's walkers are its chains.
        seconds
            The time of the run, with its tuning and without compilation.
        gradients, densities
            The evaluations with and without the gradient, tuning included. By default, all that this target
            has counted. If those are fewer than the draws' moves, the work was done elsewhere, and the counts
            stay empty.
        diverging
            Whether each step diverged, shaped (chain, draw).
        """
        array = self._chains(points)
        statistics = {} if diverging is None else {"diverging": np.array(diverging, dtype=bool)}
        if statistics and (shape := statistics["diverging"].shape) != array.shape[:2]:
            raise ValueError(f"diverging must have the shape {array.shape[:2]}, (chain, draw), not {shape}.")
        counts: tuple[float, float] = (self.gradients, self.densities)
        if gradients is not None or densities is not None:
            counts = (
                require_count("gradients", gradients or 0, 0),
                require_count("densities", densities or 0, 0),
            )
        elif sum(counts) < np.diff(array, axis=1).any(axis=-1).sum():
            counts = (0, 0)
        seconds = np.nan if seconds is None else require_positive("seconds", seconds)
        return TargetDraws(self, array, statistics, seconds, *(counts if any(counts) else (np.nan, np.nan)))

    @cached_property
    def _density(self) -> Callable[[Floats], float]:
        return self._flat.density()

    @cached_property
    def _both(self) -> Callable[[Floats], tuple[float, Floats]]:
        return self._flat.density_and_gradient()

    def _value(self, vector: Floats) -> float:
        value = _attempt(self._density, vector, -math.inf)
        return value if math.isfinite(value) else -math.inf

    def _point(self, point: ArrayLike) -> Floats:
        # Compiled code checks no bounds, and a view or a read-only array would compile it again.
        vector = np.array(point, dtype=float)
        if vector.shape != (self.size,):
            raise ValueError(f"A point must have the shape ({self.size},), not {vector.shape}.")
        return vector

    def _chains(self, points: Any) -> Floats:
        try:
            array = np.array(points, dtype=float, order="C")
        except (TypeError, ValueError) as error:
            raise ValueError(
                "Draws must be one array of numbers, shaped (chain, draw, coordinate)."
            ) from error
        if array.ndim != 3 or array.shape[2] != self.size or array.shape[0] < 2 or array.shape[1] < 4:
            raise ValueError(
                f"Draws of the {self.form} form must have the shape (chain, draw, {self.size}), with at "
                f"least 2 chains of 4 draws, not {array.shape}."
            )
        # Read the wrong way round, any chain would seem to mix perfectly.
        if array.shape[0] > array.shape[1]:
            raise ValueError(
                f"These would be {array.shape[0]} chains of {array.shape[1]} draws. If the steps come first, "
                "as in emcee, pass array.swapaxes(0, 1)."
            )
        if not np.isfinite(array).all():
            raise ValueError("Some draws are not finite.")
        return array

    def is_of(self, spec: Definition, data: Data) -> bool:
        """Return whether this is the posterior of that resolved `spec` on those `data`."""
        ours, theirs = (xr.DataTree.from_dict(each.to_groups()) for each in (self.data, data))
        return self.spec == spec and ours.isomorphic(theirs) and ours.equals(theirs)


def _attempt[T](function: Callable[[Floats], T], vector: Floats, otherwise: T) -> T:
    """Return `function` at `vector`, or `otherwise` if that lies so far out that the arithmetic fails."""
    try:
        return function(vector) if np.isfinite(vector).all() else otherwise
    except (ArithmeticError, np.linalg.LinAlgError):
        return otherwise


def _receive(spec: Definition, data: Data, form: str, key: uuid.UUID) -> Target:
    if (target := _alive.get(key)) is None:
        _received.append(target := Target(spec, data, form, key))
    return target


def _names(model: Any, shapes: dict[str, tuple[int, ...]]) -> tuple[str, ...]:
    """Name each coordinate by the model's labels, or by its position where a variable has none."""
    names, variables = [], {value.name: model.values_to_rvs[value] for value in model.value_vars}
    for name, shape in shapes.items():
        dims = model.named_vars_to_dims.get(variables[name].name, ())
        axes = [model.coords.get(dim) or () for dim in dims]
        if tuple(map(len, axes)) != shape:
            axes = list(map(range, shape))
        for labels in itertools.product(*axes):
            text = ", ".join(str(label).removesuffix(" 00:00:00") for label in labels)
            names.append(f"{name}[{text}]" if labels else name)
    return tuple(names)
