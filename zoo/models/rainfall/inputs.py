"""From a network of gauges to arrays: its rain, and the regressors of its trend."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from zoo.core.data import Data
from zoo.errors import DataError
from zoo.geography import sphere
from zoo.geography.network import Network
from zoo.models.rainfall.analyses.effects import (
    NO_EFFECTS,
    OFFSET_HARMONICS,
    SPREADS,
    WEATHER_HARMONICS,
    Effects,
)
from zoo.models.rainfall.correlation import SMOOTHNESS
from zoo.models.rainfall.fast.collapsed import Dynamics, waves
from zoo.models.rainfall.fast.spatial import Spatial, factorise
from zoo.series.calendar import list_labels
from zoo.series.record import Floats

# The order of the parameters wherever they share an array.
PARAMETERS = ("beta", "sigma2", "zeta2", "lam")

_FACTOR = re.compile(r"(\w+)(?:\^([1-9]))?")
_PLANE = ("lon", "lat")
_GAUGES_FOR_A_PLANE = 6
# A network narrower than this share of its length is a line, across which no slope can be told.
_LEAST_WIDTH = 0.1
# Over the network's extent. It is the paper's premise for λ: a correlation of 0.05 at half of that.
_OFFSET_DECAY = 6.0
# The prior sd of the offsets along each trend term, over that of their smooth part.
_OFFSET_SLOPES = 3.0


@dataclass(frozen=True, eq=False, kw_only=True)
class NetworkData(Data):
    """A network as the data of a fit. `y` is the mean of its gauges, which lends the time axis."""

    network: Network

    @classmethod
    def of(cls, y: Any, x: Any = None) -> Self:
        """Validate and copy the network `y`."""
        return cls.holding(Network.of(y))

    @classmethod
    def holding(cls, network: Network) -> Self:
        """Wrap a validated network."""
        return cls(network.mean(), network=network)

    @property
    def _observed(self) -> Floats:
        return self.network.values

    def continued(self, y: Any, x: Any = None, *, scenario: bool = True) -> Self:
        """Refuse an update, which is for models of one river."""
        raise DataError("The fit of a network of gauges cannot be updated. Fit the longer record afresh.")

    def like_y(self, paths: xr.DataArray) -> xr.DataArray:
        """Average `paths` over the gauges that report in each month, or over all if none does."""
        if "gauge" not in paths.dims:
            return paths
        counted = self.network.rain.reindex(time=paths["time"]).notnull()
        counted |= ~counted.any("gauge")
        return paths.where(counted).mean("gauge").assign_attrs(paths.attrs).rename(self.y.series.name)

    def to_groups(self) -> dict[str, xr.Dataset]:
        """Return the ArviZ group that holds the network, gaps included."""
        return {"observed_data": self.network.to_dataset("y")}

    @classmethod
    def from_groups(cls, tree: xr.DataTree) -> Self:
        """Invert `to_groups`."""
        return cls.holding(Network.from_array(tree["observed_data"].dataset["y"]))


@dataclass(frozen=True, eq=False)
class Design:
    """What the likelihood needs.

    Attributes
    ----------
    rain
        Shaped (time, gauge), with NaN in the gaps.
    distance, correlation
        The kilometres between gauges, and the name of their correlation function.
    H, waves
        The regressors of the trend at each gauge, and of the harmonics in each month.
    discounts, C0
        The discount factors of the trend and of the harmonics, and the variance of their start.
    relative
        Whether the prior of σ² is for rain in units of the `typical` depth, and not in the data's.
    unit
        The `typical` depth, if it is not to follow `rain`.
    seasonal_variance, gauge_effects
        The options of those names.
    first_month
        The calendar month in which the record starts. January is 1.
    """

    rain: Floats
    distance: Floats
    correlation: str
    H: Floats
    waves: Floats
    discounts: tuple[float, float]
    C0: float
    relative: bool
    unit: float | None = None
    seasonal_variance: bool = False
    gauge_effects: bool = False
    first_month: int = 1

    @cached_property
    def cycle(self) -> Floats:
        """The harmonics of the options in each month. The offsets take the first of them."""
        year = waves(pd.date_range(f"2000-{self.first_month}", periods=12, freq="MS"), WEATHER_HARMONICS)
        return year[np.arange(len(self.rain)) % 12]

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The length of each parameter that the options add, in the order of the samplers' vector."""
        sizes = {"weather_wave": 2 * WEATHER_HARMONICS, "offset_wave": 2 * OFFSET_HARMONICS}
        sizes["offset"] = len(self.distance)
        return {name: sizes.get(name, 1) for name in option_dims(self.seasonal_variance, self.gauge_effects)}

    @cached_property
    def places(self) -> dict[str, int | slice]:
        """The place of each in that vector."""
        ends = zip(self.sizes.items(), np.cumsum(list(self.sizes.values())).tolist(), strict=True)
        return {name: end - 1 if name in SPREADS else slice(end - size, end) for (name, size), end in ends}

    def offset_correlation(self, distance: Floats) -> Floats:
        """Return the correlation of the offsets' smooth part, so many km apart."""
        return np.exp(-_OFFSET_DECAY * distance / self.distance.max())

    def offset_slopes(self, H: Floats) -> Floats:
        """Return the loadings of that part on independent slopes, at sites with the regressors `H`.

        Offsets that follow the seasons need a trend of their own, as θ has no slope that does.
        """
        if not self.seasonal_variance:
            return np.empty((len(H), 0))
        centre = self.H[:, 1:].mean(axis=0)
        root = np.linalg.qr(self.H[:, 1:] - centre, mode="r") / np.sqrt(len(self.H))
        return _OFFSET_SLOPES * (H[:, 1:] - centre) @ np.linalg.inv(root)

    @cached_property
    def offset_shape(self) -> Floats:
        """The covariance of that part among the gauges, over the square of ``sigma_offset``."""
        slopes = self.offset_slopes(self.H)
        return self.offset_correlation(self.distance) + slopes @ slopes.T

    @cached_property
    def offset_axes(self) -> tuple[Floats, Floats]:
        """The eigenvalues of `offset_shape`, and its eigenvectors as columns."""
        shares, axes = np.linalg.eigh(self.offset_shape)
        return shares.clip(0), np.ascontiguousarray(axes)

    def effects(self, draw: Mapping[str, Any]) -> Effects:
        """Return the effects of a `draw` of the parameters, in the record's months and the data's units."""
        return Effects.of(draw, self.cycle, self.typical ** (1 / draw["beta"])) if self.sizes else NO_EFFECTS

    @cached_property
    def dynamics(self) -> Dynamics:
        """The standard system of the record's months."""
        return Dynamics.of(self.waves, self.H.shape[1], self.discounts, self.C0)

    def over(self, time: pd.Index) -> Dynamics:
        """Return the standard system of the months `time`."""
        return Dynamics.of(waves(time, self.waves.shape[1] // 2), self.H.shape[1], self.discounts, self.C0)

    @cached_property
    def wet(self) -> NDArray[np.intp]:
        """The places in the flattened `rain` where w is known, given β."""
        return np.flatnonzero(self.rain > 0)

    @cached_property
    def unseen(self) -> NDArray[np.intp]:
        """The other places: the dry gauge-months, and then the missing ones."""
        return np.concatenate([np.flatnonzero(self.rain == 0), np.flatnonzero(np.isnan(self.rain))])

    @cached_property
    def dry(self) -> int:
        """The number of dry gauge-months."""
        return int(np.count_nonzero(self.rain == 0))

    @cached_property
    def typical(self) -> float:
        """The geometric mean of the wet months. In this unit w is near 1, whatever β is."""
        return self.unit or float(np.exp(np.log(self.rain.flat[self.wet]).mean()))

    @property
    def prior_unit(self) -> float:
        """The depth in units of which the prior of σ² is stated."""
        return self.typical if self.relative else 1.0

    @property
    def F(self) -> Floats:
        """The paper's F′, shaped (time, gauge, coefficient)."""
        months, gauges = self.rain.shape
        return np.dstack([np.tile(self.H, (months, 1, 1)), self.waves[:, np.newaxis].repeat(gauges, axis=1)])

    @cached_property
    def log_wet(self) -> Floats:
        """The logarithms of the wet months in the `typical` unit."""
        return np.log(self.rain.flat[self.wet] / self.typical)

    def complete(self, beta: float, unseen: Floats | float, unit: float = 1.0) -> Floats:
        """Return w at every gauge-month, given its `unseen` values and the w of a typical wet month."""
        w = np.empty(self.rain.size)
        w[self.wet], w[self.unseen] = unit * np.exp(self.log_wet / beta), unseen
        return w.reshape(self.rain.shape)

    def spatial(self, sigma2: float, zeta2: float, lam: float) -> Spatial:
        """Factorise the covariance of the gauges."""
        return factorise(self.distance, SMOOTHNESS[self.correlation], self.H, sigma2, zeta2, lam)

    def mean(self, theta: Floats, H: Floats | None = None, waves: Floats | None = None) -> Floats:
        """Return F′θ_t shaped (time, site), by default at the gauges and in the months of the record."""
        H, waves = self.H if H is None else H, self.waves if waves is None else waves
        terms = H.shape[1]
        return theta[:, :terms] @ H.T + np.einsum("tk,tk->t", theta[:, terms:], waves)[:, np.newaxis]

    def draw_theta(
        self,
        w: Floats,
        spatial: Spatial,
        unit: float,
        rng: np.random.Generator,
        effects: Effects = NO_EFFECTS,
    ) -> Floats:
        """Draw θ_t given a `complete` w. The prior mean of the level is `unit`."""
        b = (w - unit - effects.shift) @ spatial.collapse / effects.scale
        theta = spatial.theta(self.dynamics.scaled(effects.scale).draw(b, rng))
        theta[:, 0] += unit
        return theta

    def draw_w(
        self,
        theta: Floats,
        waves: Floats,
        spatial: Spatial,
        rng: np.random.Generator,
        effects: Effects = NO_EFFECTS,
    ) -> Floats:
        """Draw new weather at the gauges, about F′θ_t and any offsets."""
        mean = self.mean(theta, waves=waves) + effects.shift
        return mean + effects.scale * (rng.standard_normal(mean.shape) @ spatial.root.T)


def option_dims(seasonal_variance: bool, gauge_effects: bool) -> dict[str, tuple[str, ...]]:
    """Return the parameters that the options add, and their dimensions."""
    dims: dict[str, tuple[str, ...]] = {"weather_wave": ("weather_term",)} if seasonal_variance else {}
    if gauge_effects:
        seasons = {"offset_wave": ("offset_term",)} if seasonal_variance else {}
        dims |= {**dict.fromkeys(SPREADS, ()), **seasons, "offset": ("gauge",)}
    return dims


def checked_trend(trend: str | Iterable[str]) -> tuple[str, ...]:
    """Return the trend's terms as a tuple, or refuse one that is not a product of powers of names."""
    terms = tuple(trend) if isinstance(trend, Iterable) and not isinstance(trend, str) else (trend,)
    for term in terms:
        if not isinstance(term, str) or not all(map(_FACTOR.fullmatch, term.split("*"))):
            raise ValueError(f"trend takes terms such as 'lon', 'lon*lat' and 'lat^2', not {term!r}.")
    return terms


def default_trend(network: Network) -> tuple[str, ...]:
    """Return a plane if the network can support one, and otherwise no term."""
    points = network.points[network.reporting]
    if len(points) < _GAUGES_FOR_A_PLANE:
        return ()
    length, width = np.linalg.svd(sphere.project(points, sphere.middle(points)), compute_uv=False)
    return _PLANE if width > _LEAST_WIDTH * length else ()


def covariates(terms: tuple[str, ...]) -> list[str]:
    """Return the names in `terms` other than ``lon`` and ``lat``."""
    return sorted({name for term in terms for name, _ in _FACTOR.findall(term)} - set(_PLANE))


def regressors(terms: tuple[str, ...], network: Network, sites: pd.DataFrame) -> Floats:
    """Return a column of ones and one for each term, at `sites`. Each factor is centred on the network."""
    centred = {"lon": sphere.east_of(sites["lon"].to_numpy(float), network.origin[0])}
    centred["lat"] = sites["lat"].to_numpy(float) - network.origin[1]
    for name in covariates(terms):
        centred[name] = _column(sites, name) - _column(network.sites, name).mean()
    products = [
        np.prod([centred[name] ** int(power or 1) for name, power in _FACTOR.findall(term)], axis=0)
        for term in terms
    ]
    return np.column_stack([np.ones(len(sites)), *products])


def require_distinct(terms: tuple[str, ...], network: Network) -> None:
    """Refuse terms that these gauges cannot tell apart."""
    H = regressors(terms, network, network.sites)[network.reporting]
    lengths = np.linalg.norm(H, axis=0)
    if lengths.min() < 1e-9 or np.linalg.matrix_rank(H / lengths, tol=1e-4) < H.shape[1]:
        raise DataError(
            f"These {len(H)} gauges cannot tell the trend terms {', '.join(terms)} from each other and from "
            "the level. Use fewer terms, or trend=()."
        )


def _column(sites: pd.DataFrame, name: str) -> Floats:
    if name not in sites:
        raise DataError(f"The trend needs {name!r} at each gauge and point. Add it, or drop that term.")
    values = pd.to_numeric(sites[name], errors="coerce").to_numpy(float)
    if (unknown := ~np.isfinite(values)).any():
        raise DataError(
            f"The trend needs {name!r}, which is not a number at {list_labels(sites.index[unknown])}. "
            "Fill it in, or drop that term."
        )
    return values
