"""The equations of an edited model, which come from its own graph."""

from collections.abc import Callable
from typing import Any, override

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import clone_replace

from zoo.custom.per_draw import PerDraw
from zoo.errors import DataError
from zoo.models.seasonal_volume.analyses.equations import Equations
from zoo.models.seasonal_volume.inputs import Design
from zoo.sampling.run import Arrays
from zoo.series.record import Floats


class WrittenEquations(Equations):
    """The distribution of z in the model that `build` makes of a design."""

    def __init__(self, draws: Arrays, build: Callable[[Design], Any]) -> None:
        super().__init__(draws)
        self._build = build

    @override
    def log_terms(self, design: Design) -> Floats:
        (outcome, varying), z = self._opened(self._build(design), []), pt.dvector()
        function = PerDraw([pm.logp(outcome, z)], varying, {"z": z})
        return function(self.draws, {"z": design.z}, np.random.default_rng(0))[0]

    @override
    def draw(self, design: Design, rng: np.random.Generator) -> Floats:
        model, drawn = self._build(design), {}
        if gappy := [row for row, doubt in enumerate(design.doubt) if doubt is not None]:
            if "x" not in model or not np.array_equal(model["x"].get_value(), design.x):
                raise DataError('For gaps to be drawn, the edited model must keep pm.Data("x", design.x).')
            drawn["x"] = x = np.tile(design.x, (len(next(iter(self.draws.values()))), 1, 1))
            for row in gappy:
                x[:, row] += rng.standard_normal((len(x), design.doubt[row].shape[1])) @ design.doubt[row].T
        outcome, varying = self._opened(model, list(drawn))
        return np.maximum(PerDraw([outcome], varying, {})(self.draws | drawn, {}, rng)[0], design.floor)

    @staticmethod
    def _opened(model: Any, data: list[str]) -> tuple[Any, dict[str, Any]]:
        """Return the observed variable as a function of the parameters and of the named `data`."""
        free = {variable: variable.type() for variable in [*model.free_RVs, *(model[name] for name in data)]}
        node = model.observed_RVs[0].owner
        outcome = node.clone_with_new_inputs(clone_replace(node.inputs, free)).default_output()
        return outcome, {variable.name: value for variable, value in free.items()}
