"""The curves of an edited model, which come from its own graph."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, override

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import clone_replace

from zoo.custom.per_draw import PerDraw
from zoo.errors import DataError
from zoo.models.frequency.analyses.curves import Curves
from zoo.models.frequency.inputs import Design
from zoo.sampling.run import Arrays
from zoo.series.record import Floats


class WrittenCurves(Curves):
    """The curves of a `model` that was built for the years of `design`."""

    def __init__(self, design: Design, draws: Arrays, model: Any) -> None:
        super().__init__(design, draws)
        self._model, self._rng = model, np.random.default_rng(0)

    @override
    def log_terms(self) -> Floats:
        return self._at(self._per_draw(pm.logp), self.design.recorded)

    @override
    def log_cdf(self, flow: Any) -> Floats:
        return self._at(self._log_cdf, flow)

    @cached_property
    def _log_cdf(self) -> PerDraw:
        try:
            return self._per_draw(pm.logcdf)
        except NotImplementedError as error:
            raise DataError(
                "The edited model's distribution has no logcdf, which its curve needs."
            ) from error

    def _per_draw(self, function: Callable[[Any, Any], Any]) -> PerDraw:
        free, flow = {rv: rv.type() for rv in self._model.free_RVs}, pt.dvector()
        node = self._model.observed_RVs[0].owner
        outcome = node.clone_with_new_inputs(clone_replace(node.inputs, free)).default_output()
        varying = {rv.name: value for rv, value in free.items()} | {"flow": flow}
        return PerDraw([function(outcome, flow)], varying, {})

    def _at(self, function: PerDraw, flow: Any) -> Floats:
        return function(self.draws | {"flow": np.broadcast_to(flow, self.shape)}, {}, self._rng)[0]
