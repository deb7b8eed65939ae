"""Run a user's function inside a model with the dims ``site`` and ``observation``."""

import json
from collections.abc import Mapping
from typing import Any, override

import numpy as np
import pandas as pd
from pymc.distributions.shape_utils import change_dist_size
from pytensor.tensor import TensorVariable

from zoo.custom.block import BlockData, BlockModel
from zoo.custom.columns import SITE, Column
from zoo.custom.sites.cells import Cells
from zoo.distributions.recursion import RecursionRV
from zoo.errors import DataError
from zoo.series.calendar import list_labels
from zoo.series.table import each_site, require_site

INDEXING = (
    "Over a table, data.y and the other series have one entry for each observation. Bring a variable to that "
    "length by its dims, as in phi[data.site], a[data.site, data.season] or level[data.step]."
)

# What NumPy and pandas say when they meet a tensor.
_FROM_NUMPY = ("only integers", "cannot be determined", "with a sequence")


class TableData(BlockData):
    """What a block is given of a table. Each series is a tensor along the dim ``observation``."""

    _model: "TableModel"

    @property
    @override
    def site(self) -> TensorVariable:
        return self._model.column(SITE)

    @property
    @override
    def sites(self) -> pd.DataFrame:
        return self._model.source.data.descriptors.copy()

    @override
    def descriptor(self, name: str) -> TensorVariable:
        known = self.sites
        if name not in known:
            remedy = f"they are {list_labels(known.columns)}" if known.size else "x holds none"
            raise DataError(f"The block needs the descriptor {name!r}, but {remedy}.")
        if known[name].dtype.kind != "f":
            raise DataError(
                f"The descriptor {name!r} is text. Make it numbers, or read data.sites[{name!r}]."
            )
        if len(lacking := known.index[~np.isfinite(known[name])]):
            raise DataError(f"The descriptor {name!r} has no value for {list_labels(lacking)}. Give it one.")
        return self._model.constant(f"data.descriptor({name!r})", known[name].to_numpy(), dims="site")

    @override
    def limit(self, value: float) -> TensorVariable:
        limits = each_site(self._model.source.transforms, lambda transform: self._limits(transform, value))
        table = self._model.constant(f"data.limit({float(value)})", np.array(list(limits.values())))
        return table[self.site, self.season if any(map(np.ptp, limits.values())) else 0]

    @override
    def _other_site(self, site: Any) -> str:
        sites = self.sites.index
        if not isinstance(site, Mapping | pd.Series):
            return json.dumps(require_site(site, sites), ensure_ascii=False)
        named = {str(reader): other for reader, other in site.items()}
        if len(lacking := sites[~sites.isin(named)]):
            raise DataError(
                f"site= has no entry for {list_labels(lacking)}. Give each a site, or None for zeros."
            )
        others = [None if pd.isna(named[each]) else require_site(named[each], sites) for each in sites]
        return json.dumps(others, ensure_ascii=False)


class TableModel(BlockModel):
    """A model whose `steps` are cells of a table, along ``observation``. Its ``time`` is the calendar."""

    source: Cells
    row_dim, data_class = "observation", TableData

    @override
    def run(self, block: Any) -> "TableModel":
        try:
            super().run(block)
        except (IndexError, TypeError, ValueError) as error:
            if any(words in str(error) for words in _FROM_NUMPY):
                error.add_note('For a number of each site, write data.descriptor("area")[data.site].')
            elif any(word in str(error).lower() for word in ("shape", "size", "dimension")):
                error.add_note(INDEXING)
            raise
        self.column(SITE)  # It marks the layout as that of a table.
        return self

    @override
    def column(self, column: Column) -> TensorVariable:
        name = column.driver
        if column.kind == "x" and name not in self.source.drivers:
            if name in self.source.data.descriptors:
                raise DataError(f"{name!r} describes the sites. Write data.descriptor({name!r})[data.site].")
            if name in self.source.parts:
                raise DataError(f"{name!r} is a site. Read its past with data.lag(k, site={name!r}).")
        return super().column(column)

    @override
    def register_rv(self, rv_var: Any, name: str, **options: Any) -> Any:
        if options.get("observed") is not None:
            if isinstance(rv_var.owner.op, RecursionRV):
                raise ValueError(
                    "A Recursion would carry its state from one site to the next. Over a table, write the "
                    "memory with data.lag, or fit each site alone with zoo.fit_many."
                )
            if rv_var.ndim > 1:
                raise ValueError(f"y has {rv_var.ndim} dims, and must have only the observations. {INDEXING}")
            if not rv_var.owner.op.ndim_supp:  # So a block for one series serves, with its dims="time".
                rv_var = change_dist_size(rv_var, (self.dim_lengths[self.row_dim],))
        return super().register_rv(rv_var, name, **options)

    @staticmethod
    @override
    def axes(source: Any, steps: Any) -> dict[str, Any]:
        labels = source.data.labels(source.mask(steps))
        return {"time": source.z.index, "site": source.data.sites, "observation": labels}
