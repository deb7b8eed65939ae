"""What an edited drifting model keeps of the family."""

from typing import Any, ClassVar, override

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.core.data import Data
from zoo.editing.adapter import Adapter
from zoo.models.drifting.analyses.charge import transform_charge
from zoo.models.drifting.inputs import lay_out
from zoo.sampling.run import Arrays
from zoo.series.record import Floats


class DriftingAdapter(Adapter):
    """The transform, and each step's lags and loadings."""

    # In the written model, a small spread squeezes the seasons' φ into a funnel.
    target_accept: ClassVar = 0.97

    def __init__(self, spec: Any, data: Data) -> None:
        super().__init__(spec, data)
        self._design, self._coords, self._priors = spec.written_arguments(data)
        self.reach = spec.order

    @property
    @override
    def rows(self) -> NDArray[np.int64]:
        return np.flatnonzero(self._design.seen)

    @override
    def transform_charge(self, fit: Any) -> tuple[Floats, Floats] | None:
        # The same rule as the stock model's, so that the two compare fairly.
        seasonal = all(fit.spec.parameter_dims.get(name) == ("season",) for name in ("intercept", "sigma"))
        return transform_charge(fit) if seasonal and fit.spec.proper else None

    @override
    def arguments(self, time: pd.Index, values: Floats, lags: Floats, drivers: Arrays) -> tuple[Any, ...]:
        design = lay_out(values, time, self.transform, self.reach)._replace(z=values, lagged=lags)
        return design, self._coords | {"time": time, "step": time}, self._priors
