"""NUTS through nutpie, for a model whose number of unknowns grows with the record.

nutpie's own compiler fixes the shape of every variable, so each length of record would compile afresh. Here
the log density is compiled with open shapes and handed to nutpie as a function. That holds Python's lock, so
it suits a small graph whose work is done by kernels that release it.
"""

import threading
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_fn

from zoo.sampling.compiled import compiled, starts
from zoo.sampling.internals import bare_function, nutpie_model
from zoo.sampling.nutpie_nuts import run_nutpie
from zoo.sampling.run import Arrays, Draws, Settings, stack
from zoo.series.record import Floats


class _Program:
    """The functions of a template. Only the log density runs often enough to repay Numba."""

    def __init__(self, model: pm.Model) -> None:
        values, density = model.value_vars, model.logp()
        gradients: Any = pt.grad(density, values)
        self.density = pm.pytensorf.compile(values, [density, *gradients], mode="NUMBA")
        self.names = [variable.name for variable in model.unobserved_value_vars]
        self.inputs = [value.name for value in values]
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            self.start = make_initial_point_fn(
                model=model, overrides=starts(model), jitter_rvs=set(model.free_RVs)
            )
            self.expand = pm.pytensorf.compile(values, model.unobserved_value_vars, trust_input=True)

    def load(self) -> Any:
        """Return a nutpie model of the data that the template now holds. Its one variable is ``point``."""
        first, lock = self.start(0), threading.Lock()
        shapes = [first[name].shape for name in self.inputs]
        ends = np.cumsum([0, *(first[name].size for name in self.inputs)]).tolist()
        self.places = list(zip(map(slice, ends[:-1], ends[1:]), shapes, strict=True))
        # Unlike the PyTensor function around it, this keeps nothing between calls, so chains can share it.
        function = bare_function(self.density)
        data = [shared.get_value() for shared in self.density.get_shared()]

        def start(seed: int) -> Floats:
            with lock:
                point = self.start(seed)
            return np.concatenate([point[name] for name in self.inputs], axis=None)

        def density(point: Floats) -> tuple[float, Floats]:
            value, *gradients = function(*self._split(point), *data)
            return float(value), np.concatenate(gradients, axis=None)

        density(start(0))  # Numba compiles here, off the sampling clock.
        return nutpie_model(
            ends[-1],
            lambda: density,
            lambda *seeds: lambda point: {"point": point},
            [np.dtype(float)],
            [(ends[-1],)],
            ["point"],
            make_initial_point_fn=start,
        )

    def variables(self, points: Floats, names: Sequence[str]) -> Arrays:
        """Return the variables `names` at each of `points`."""
        found = (dict(zip(self.names, self.expand(*self._split(point)), strict=True)) for point in points)
        return stack([{name: np.array(values[name]) for name in names} for values in found])

    def _split(self, point: Floats) -> list[Floats]:
        return [point[place].reshape(shape) for place, shape in self.places]


def sample_resizable(model: pm.Model, sizes: Hashable, names: Sequence[str], settings: Settings) -> Draws:
    """Sample the variables `names` of `model`."""
    with settings.progress_bar("Compiling") as bar, compiled(model, sizes, _Program) as program:
        draws = run_nutpie(program.load(), ["point"], settings, bar)
        return draws._replace(
            posterior=stack([program.variables(chain, names) for chain in draws.posterior["point"]])
        )
