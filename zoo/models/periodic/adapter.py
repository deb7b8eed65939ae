"""What an edited periodic autoregression keeps of the family."""

from dataclasses import dataclass
from typing import Any, override

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.core.data import Data
from zoo.editing.adapter import Adapter
from zoo.models.periodic.inputs import Design, modelled_values
from zoo.sampling.run import Arrays
from zoo.series.record import Floats, Record


@dataclass(frozen=True, eq=False)
class _Longer(Design):
    """The fitted regressions, which scale the priors, with other `rows` and their lags."""

    first: int
    lags: Floats

    @property
    @override
    def rows(self) -> NDArray[np.int64]:
        return np.arange(self.first, len(self.flows))

    @property
    @override
    def lagged(self) -> Floats:
        return self.lags


class PeriodicAdapter(Adapter):
    """The flows as they are, and a row for each with its lags."""

    def __init__(self, spec: Any, data: Data) -> None:
        super().__init__(spec, data)
        self._design, self._priors = spec.written_arguments(data)
        self.first, self.reach = int(self.rows[0]), len(self._design.coords["lag"])
        self.logged_lags = spec.family == "lognormal"

    @property
    @override
    def rows(self) -> NDArray[np.int64]:
        return self._design.rows

    @override
    def values(self, record: Record) -> Floats:
        modelled_values(self.spec.family, record)  # It refuses what the family cannot take.
        return record.values

    @override
    def arguments(self, time: pd.Index, values: Floats, lags: Floats, drivers: Arrays) -> tuple[Any, ...]:
        flows, design = np.r_[self.data.y.values[: self.first], values], self._design
        record = Record(pd.Series(flows, time), self.data.y.calendar)
        return _Longer(design.family, record, design.regressions, flows, self.first, lags), self._priors
