"""Try a block over a table, in which a row must need nothing of the other rows but its lags."""

from typing import Any, override

import numpy as np
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor.subtensor import AdvancedSubtensor

from zoo.custom.columns import SITE, STEPS, Column
from zoo.custom.inspection import MISFITS, Trial, latent_obstacle, same, stirred
from zoo.custom.sites.block import INDEXING, TableModel
from zoo.errors import DataError
from zoo.sampling.run import Arrays


class TableTrial(Trial):
    """The block's model over all the cells. A latent series is always given whole."""

    model: TableModel
    model_class = TableModel

    def __init__(self, model: TableModel, rows: Any) -> None:
        _require_own_indices(model)
        try:
            super().__init__(model, rows)
        except DataError:
            raise
        except MISFITS as error:
            if "density is not finite" in str(error):
                raise
            cause = str(error).strip().splitlines()[0].rstrip(".")
            raise ValueError(f"The block's shapes do not fit ({cause}). {INDEXING}") from error
        for rv in model.free_RVs:
            if "observation" in self.dims[rv.name]:
                raise ValueError(
                    f"The unknown {rv.name} has an entry for each observation, and so none in the gaps. Give "
                    f'it dims=("time", "site"), and write {rv.name}[data.step, data.site].'
                )

    @override
    def _dims(self, variable: Any) -> tuple[str, ...]:
        dims, shape, model = list(super()._dims(variable)), np.shape(self.point[variable.name]), self.model
        named = model.named_vars_to_dims.get(variable.name) or (None,) * len(shape)
        for axis, (dim, size) in enumerate(zip(named, shape, strict=True)):
            if dim and size != len(model.coords[dim] or range(size)):
                raise ValueError(f"{variable.name} has {size} entries, which is not the length of {dim}")
            if not dim and size == len(model.source.z) and model.dim_lengths["time"] in ancestors([variable]):
                dims[axis] = "time"
        return tuple(dims)

    @override
    def _inputs(self, steps: Any, columns: Any, point: Arrays) -> tuple[dict, dict]:
        varying, common = super()._inputs(steps, columns, point)
        return varying, common | {STEPS: len(self.model.source.z)}

    @override
    def _cut(self, point: Arrays, steps: Any) -> Arrays:
        return point

    @override
    def _use_of_time(self) -> tuple[bool, bool, str]:
        if not self._is_local():
            raise ValueError(
                "The block carries values from one observation into another, as a cumulative sum does. Over "
                "a table, that would mix the sites. Take earlier values from data.lag, and sum a latent "
                'series along its own dim, as in pm.Normal("steps", dims="time").cumsum()[data.step].'
            )
        remembers = any(self.model[name].owner.op.ndim_supp > 0 for name in self.latent)
        for name in self.latent:
            if obstacle := latent_obstacle(self.model, self.graph, name, self.dims[name]):
                return True, True, obstacle
            reach = self._reach(name)
            if reach.min(initial=0) < 0:
                return True, True, f"A step's distribution depends on later values of the latent {name}."
            remembers |= bool(reach.any())
        return True, remembers, ""

    def _reach(self, name: str) -> Any:
        """Return the delays, in steps, at which a change in one step of the latent `name` moves a term."""
        point, (length, sites) = stirred(self.point, self.latent), self.model.source.z.shape
        terms, series, delays = self._terms(point=point), point[name], []
        for step in (length // 2, length - 1):
            changed = series.copy()
            changed[step] = series[abs(series - series[step]).reshape(length, -1).sum(axis=1).argmax()]
            moved = self._terms(point=point | {name: changed})
            pairs = zip(moved.reshape(length, sites), terms.reshape(length, sites), strict=True)
            delays += [other - step for other, pair in enumerate(pairs) if not same(*pair)]
        return np.array(delays)


def _require_own_indices(model: TableModel) -> None:
    """Refuse a variable that is indexed along one of the zoo's dims by the index of another."""
    kinds = {"site": SITE, "season": Column("season"), "time": Column("step")}
    meant = {model.columns[column]: dim for dim, column in kinds.items() if column in model.columns}
    for node in toposort([model.outcome]):
        if isinstance(node.op, AdvancedSubtensor):
            variable, *indices = node.inputs
            dims = model.named_vars_to_dims.get(variable.name) or ()
            for dim, index in zip(dims, indices, strict=True) if len(dims) == len(indices) else ():
                if dim in kinds and meant.get(index, dim) != dim:
                    raise ValueError(
                        f"{variable.name} has the dim {dim} where it is indexed by {index.name}. Use "
                        f"{kinds[dim]} there, or change its dims."
                    )
