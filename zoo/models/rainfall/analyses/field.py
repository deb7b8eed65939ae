"""The rain away from the gauges, for one posterior draw at a time."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zoo.geography import sphere
from zoo.geography.network import SAME_SPOT
from zoo.models.rainfall.analyses.power import depth, mean_depth
from zoo.models.rainfall.inputs import Design
from zoo.series.record import Floats
from zoo.statespace.spatial import JITTER, Spatial, correlation


class Scene(NamedTuple):
    """One draw of the parameters, with θ_t, the harmonics' regressors and the gauges' w in some months."""

    beta: float
    sigma2: float
    zeta2: float
    lam: float
    spatial: Spatial
    theta: Floats
    waves: Floats
    w: Floats

    @property
    def rain(self) -> Floats:
        """The depths at the gauges."""
        return depth(self.w, self.beta)

    def during(self, months: np.ndarray) -> "Scene":
        """Keep the given rows of time."""
        return self._replace(theta=self.theta[months], waves=self.waves[months], w=self.w[months])


@dataclass(frozen=True, eq=False)
class Field:
    """Some `points`, with their trend regressors `H`, among the `gauges` of a `design`."""

    design: Design
    gauges: Floats
    points: Floats
    H: Floats

    def rain(self, scene: Scene, rng: np.random.Generator) -> Floats:
        """Draw jointly what gauges at the points would have caught. At a gauge, that is its own rain."""
        w = self._draw(scene, scene.zeta2 + JITTER, rng)[:, self._first_at_spot]
        points, gauges = self._at_gauges
        w[:, points] = scene.w[:, gauges]
        return depth(w, scene.beta)

    def areal(self, scene: Scene, weights: Floats, rng: np.random.Generator) -> Floats:
        """Draw the weighted mean of the rain around the points.

        The smooth field z is drawn jointly. The nugget is independent from spot to spot, so over the area
        around a point it averages out exactly. It still raises the mean, as the power is convex.
        """
        nugget = np.sqrt(scene.sigma2 * scene.zeta2)
        return nugget**scene.beta * mean_depth(self._draw(scene, JITTER, rng) / nugget, scene.beta) @ weights

    def moments(self, scene: Scene) -> Floats:
        """Return the mean of the rain at each point and of its square, shaped (2, time, point)."""
        mean, shared = self._krige(scene)
        sd = np.sqrt(scene.sigma2 * (1 + scene.zeta2) - (shared**2).sum(axis=0))
        return np.array([sd**power * mean_depth(mean / sd, power) for power in (scene.beta, 2 * scene.beta)])

    @cached_property
    def _across(self) -> Floats:
        return sphere.distances(self.gauges, self.points)

    @cached_property
    def _among(self) -> Floats:
        return sphere.distances(self.points, self.points)

    @cached_property
    def _at_gauges(self) -> tuple[np.ndarray, ...]:
        return np.nonzero(self._across.T < SAME_SPOT)

    @cached_property
    def _first_at_spot(self) -> np.ndarray:
        return (self._among < SAME_SPOT).argmax(axis=1)

    def _krige(self, scene: Scene) -> tuple[Floats, Floats]:
        """Return the mean of z given the gauges, and a root of the covariance that they explain."""
        design, whiten = self.design, scene.spatial.whiten
        shared = whiten @ (scene.sigma2 * correlation(design.correlation, scene.lam * self._across))
        residual = scene.w - design.mean(scene.theta, waves=scene.waves)
        return design.mean(scene.theta, self.H, scene.waves) + residual @ (whiten.T @ shared), shared

    def _draw(self, scene: Scene, nugget: float, rng: np.random.Generator) -> Floats:
        mean, shared = self._krige(scene)
        own = correlation(self.design.correlation, scene.lam * self._among)
        own[np.diag_indices_from(own)] += nugget
        root = np.linalg.cholesky(scene.sigma2 * own - shared.T @ shared)
        return mean + rng.standard_normal(mean.shape) @ root.T


def smooth_field(design: Design, scene: Scene, rng: np.random.Generator) -> Floats:
    """Draw z at the gauges, which is their w less the nugget."""
    tau2, precision = scene.sigma2 * scene.zeta2, scene.spatial.precision
    shares, axes = np.linalg.eigh(tau2 * precision)  # The nugget's share of the variance along each axis.
    noise = rng.standard_normal(scene.w.shape) * np.sqrt(tau2 * (1 - shares).clip(0)) @ axes.T
    return scene.w - tau2 * (scene.w - design.mean(scene.theta)) @ precision + noise
