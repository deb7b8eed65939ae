"""A network laid out for the samplers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from zoo.models.rainfall.dynamics import Dynamics
from zoo.models.rainfall.spatial import SMOOTHNESS, Spatial, factorise
from zoo.series.record import Floats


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
    unit
        The `typical` depth, if it is not to follow `rain`.
    """

    rain: Floats
    distance: Floats
    correlation: str
    H: Floats
    waves: Floats
    dynamics: Dynamics
    unit: float | None = None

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

    def draw_theta(self, w: Floats, spatial: Spatial, unit: float, rng: np.random.Generator) -> Floats:
        """Draw θ_t given a `complete` w. The prior mean of the level is `unit`."""
        theta = spatial.theta(self.dynamics.draw((w - unit) @ spatial.collapse, rng))
        theta[:, 0] += unit
        return theta

    def draw_w(self, theta: Floats, waves: Floats, spatial: Spatial, rng: np.random.Generator) -> Floats:
        """Draw new weather at the gauges, about F′θ_t."""
        mean = self.mean(theta, waves=waves)
        return mean + rng.standard_normal(mean.shape) @ spatial.root.T
