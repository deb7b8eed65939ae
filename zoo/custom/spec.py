"""The specification."""

from collections.abc import Callable
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import cloudpickle
import numpy as np
import xarray as xr

from zoo.core.data import Data
from zoo.core.labels import untransformed
from zoo.core.sites.data import SeriesOrSites, SiteData
from zoo.custom.censoring import require_limits
from zoo.custom.code import Absent, name_of, pickled
from zoo.custom.columns import SITE, Columns
from zoo.custom.fit import CustomFit
from zoo.custom.inspected import Inspected
from zoo.custom.layout import Layout, complete_rows
from zoo.custom.sites.cells import Cells
from zoo.custom.sites.fit import TableFit
from zoo.errors import require_choice
from zoo.priors import REAL, Overrides, Prior, checked_overrides, distributions_in
from zoo.sampling.run import Settings
from zoo.series.transforms import BLOCK_TRANSFORMS, Transform

if TYPE_CHECKING:
    from zoo.custom.block import BlockModel
    from zoo.custom.graph import Graph


@dataclass(frozen=True, repr=False)
class Custom(Inspected[Any]):
    """Your own PyMC block, with the samplers, checks, forecasts and reports of the zoo's models.

    Parameters
    ----------
    function
        It takes ``data``, and runs inside an open model with the dims ``time`` and ``season``. It must make
        one observed variable, ``y``, with ``observed=data.y``. It may use ``data.lag(k)``, ``data.season``
        (0 for January), ``data.years`` and ``data.step`` (since the start), ``data.x[name]`` and
        ``data.lag(k, name)``. A row that lacks its value, a lag or a driver leaves the likelihood.
        ``data.limit(0)`` is a flow of 0 after the transform, for `pm.Censored`.

        Fitted to a table with a column for each site, the model also has the dim ``site``, which
        ``data.site`` indexes. Lags stay within a site, ``data.lag(k, site=...)`` reads another's past, and
        ``data.descriptor(name)`` is a column of an ``x`` that has a row for each site.
    transform
        What is done to ``data.y`` and its lags, as in `NormalGammaAR`. ``"root"`` and ``"root-seasonal"``
        take square roots in place of logarithms. Each site has its own. Results stay in the data's units.
    priors
        PreliZ distributions that replace those of the block, by name.

    Examples
    --------
    >>> import pymc as pm
    >>> import zoo
    >>> def robust(data):
    ...     phi, sigma = pm.Normal("phi"), pm.HalfNormal("sigma")
    ...     pm.StudentT("y", nu=4, mu=phi * data.lag(1), sigma=sigma, observed=data.y, dims="time")
    >>> zoo.Custom(robust, transform="log-seasonal").model(zoo.datasets.furnas()).free_RVs
    [phi, sigma]
    """

    function: Callable[[Any], object]
    transform: str = "none"
    _: KW_ONLY
    priors: Overrides = ()
    layout: Layout | None = field(default=None, compare=False)

    takes_x: ClassVar = True
    needs_x: ClassVar = False
    data_class: ClassVar = SeriesOrSites

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"Custom takes a function of the data, not {self.function!r}.")
        require_choice("transform", self.transform, BLOCK_TRANSFORMS)
        # The block's own variables are known, and checked, once it has run.
        names = dict(self.priors) if isinstance(self.priors, dict | list | tuple) else ()
        object.__setattr__(self, "priors", checked_overrides(self.priors, dict.fromkeys(names, REAL)))

    def __repr__(self) -> str:
        priors = f", priors={dict(self.priors)}" if self.priors else ""
        return f"Custom({self._name}, transform={self.transform!r}{priors})"

    def __getstate__(self) -> dict[str, Any]:
        return {"function": pickled(self.function)} | {
            name: vars(self)[name] for name in ("transform", "priors", "layout")
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, function=cloudpickle.loads(state["function"]))

    @property
    def _name(self) -> str:
        return name_of(self.function)

    @property
    def has_code(self) -> bool:
        """False for a saved fit that was opened without its function."""
        return not isinstance(self.function, Absent)

    @property
    def model_function(self) -> Callable[[Any], object]:
        """The block."""
        return self.function

    def with_model(self, function: Callable[[Any], object]) -> Self:
        """Return this specification with another block."""
        return replace(self, function=function, layout=None)

    @override
    def resolve(self, data: Data) -> Self:
        from zoo.custom.inspection import Trial, inspect
        from zoo.custom.sites.inspection import TableTrial

        source, priors = self._source(data), distributions_in(self.priors)
        trial = TableTrial if isinstance(source, Cells) else Trial
        return replace(self, layout=inspect(self.function, source, priors, trial))

    @override
    def coordinates(self, data: Data) -> dict[str, Any]:
        coords: dict[str, Any] = {dim: np.array(labels) for dim, labels in self.known_layout.coords}
        if self.known_layout.states and isinstance(source := self._source(data), Cells):
            coords["time"] = data.y.time.to_numpy()
            coords["observation"] = source.data.labels(source.mask(self._rows(source))).to_numpy(str)
        elif self.known_layout.states:
            coords["time"] = data.y.time[self._steps(source)].to_numpy()
        return coords

    @override
    def written_model(self, data: Data) -> "BlockModel":
        from zoo.custom.block import BlockModel
        from zoo.custom.sites.block import TableModel

        source = self._source(data)
        rows, priors = self._rows(source), distributions_in(self.priors)
        if isinstance(source, Cells):
            return TableModel(source, rows, rows, source.response, priors).run(self.function)
        response = source.transform.apply(data.response)
        return BlockModel(source, self._steps(source), rows, response, priors).run(self.function)

    @override
    def named_priors(self, data: Data) -> dict[str, Prior | str]:
        return {**super().named_priors(data), **distributions_in(self.priors)}

    @override
    def as_observations(self, drawn: xr.DataArray, data: Data) -> xr.DataArray:
        rows = self._rows(source := self._source(data))
        if isinstance(source, Cells):
            return source.data.label_observations(source.inverse(drawn.to_numpy(), rows), source.mask(rows))
        return untransformed(drawn, data, self.transform, data.y.time[rows])

    @override
    def fit_class(self) -> type[CustomFit | TableFit]:
        layout = getattr(self, "layout", None)
        return TableFit if layout and SITE in layout.columns else CustomFit

    def _rows(self, source: Columns | Cells) -> Any:
        return complete_rows(source, self.known_layout.columns)

    def _source(self, data: Data) -> Any:
        if isinstance(data, SiteData):
            return Cells.fitted(data, self.transform)
        return Columns.of(data, Transform.estimate(self.transform, data.y))

    def _steps(self, source: Columns) -> Any:
        every = self.known_layout.keeps_every_step
        return np.arange(len(source.z)) if every else self._rows(source)

    @override
    def sample_fit(self, sampler: str, data: Data, settings: Settings) -> CustomFit | TableFit:
        # Kept now, as the names that the function refers to may mean something else later.
        graph, source = self.graph(data, checked=True), self._source(data)
        rows = self._rows(source)
        y = (
            data.observations[data.labels(source.mask(rows))]
            if isinstance(data, SiteData)
            else data.y.series.iloc[rows]
        )
        remedy = "Give y the distribution pm.Censored, with data.limit({:g}) as its limit."
        require_limits(graph, self.transform, y, source.z.to_numpy().ravel()[rows], remedy)
        return super().sample_fit(sampler, data, settings)

    def graph(self, data: Data, *, checked: bool = False) -> "Graph":
        """Return the functions of the block on the `data` that this specification was resolved for."""
        from zoo.custom.graph import Graph

        if "_kept" not in vars(self):
            if not checked:
                _require_same(self, self.resolve(data))
            vars(self)["_kept"] = Graph.of_block(self.written_model(data))
        return vars(self)["_kept"]

    @override
    def require_forecasts(self, *, later: bool) -> None:
        self.known_layout.require_forecasts("This block", later=later)

    @override
    def require_future(self, data: Data, steps: int) -> None:
        # Only the block knows which drivers it needs, and at which lags.
        spec, known = self.resolve(data), len(data.y.time)
        spec.require_forecasts(later=False)
        self._source(data).require(spec.known_layout.drivers, range(known, known + steps))

    @override
    def saved_fields(self) -> dict[str, Any]:
        priors = [(name, asdict(prior)) for name, prior in distributions_in(self.priors).items()]
        layout = self.layout and asdict(self.layout)
        return {"function": self._name, "transform": self.transform, "priors": priors, "layout": layout}

    @classmethod
    @override
    def from_saved_fields(cls, fields: dict[str, Any], given: Any, data: Data) -> Self:
        layout = Layout.of(fields["layout"])
        saved = cls(_absent(fields), fields["transform"], priors=fields["priors"], layout=layout)
        if given is None:
            return saved
        _require_same(saved, given.resolve(data))
        return replace(given, layout=layout)


def _absent(fields: dict[str, Any]) -> Absent:
    """Return what stands for the function of a saved fit, and says how to give it back."""
    name, transform = fields["function"], fields["transform"]
    if fields["priors"]:
        return Absent(name, f'zoo.Custom({name}, transform="{transform}", priors=fit.spec.priors)')
    flags = f"--model FILE.py:{name} --transform {transform}"
    return Absent(name, f'zoo.Custom({name}, transform="{transform}")', flags)


def _require_same(fitted: Custom, other: Custom) -> None:
    """Refuse `other` unless it is the model that was `fitted`."""
    alike = fitted.transform == other.transform
    fitted.known_layout.require_same(other.known_layout, repr(other), repr(fitted), alike)
