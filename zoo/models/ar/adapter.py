"""What an edited autoregression keeps of the family."""

from typing import Any, override

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.core.data import Data
from zoo.editing.adapter import Adapter
from zoo.models.ar.inputs import Design
from zoo.sampling.run import Arrays
from zoo.series.record import Floats


class ARAdapter(Adapter):
    """The transform, and a row for each value with its lags."""

    def __init__(self, spec: Any, data: Data) -> None:
        super().__init__(spec, data)
        self._design, *self._priors = spec.written_arguments(data)
        self.first, self.reach = int(self.rows[0]), self._design.order

    @property
    @override
    def rows(self) -> NDArray[np.int64]:
        return self.data.y.time.get_indexer(self._design.time)

    @override
    def arguments(self, time: pd.Index, values: Floats, lags: Floats, drivers: Arrays) -> tuple[Any, ...]:
        return Design(values, lags, time[self.first :]), *self._priors
