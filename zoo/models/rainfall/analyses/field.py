"""The rain away from the gauges, for one posterior draw at a time."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zoo.geography import sphere
from zoo.geography.network import SAME_SPOT
from zoo.models.rainfall.analyses.effects import NO_EFFECTS, Effects
from zoo.models.rainfall.analyses.power import depth, mean_depth
from zoo.models.rainfall.correlation import JITTER, correlation
from zoo.models.rainfall.fast.spatial import Spatial
from zoo.models.rainfall.inputs import Design
from zoo.series.record import Floats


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
    effects: Effects = NO_EFFECTS

    @property
    def rain(self) -> Floats:
        """The depths at the gauges."""
        return depth(self.w, self.beta)

    def during(self, months: np.ndarray) -> "Scene":
        """Keep the given rows of time."""
        rows = {name: getattr(self, name)[months] for name in ("theta", "waves", "w")}
        return self._replace(**rows, effects=self.effects.during(months))

    def residual(self, design: Design) -> Floats:
        """Return the weather at the gauges, which is their w less its mean."""
        return self.w - design.mean(self.theta, waves=self.waves) - self.effects.shift


@dataclass(frozen=True, eq=False)
class Field:
    """Some `points`, with their trend regressors `H`, among the `gauges` of a `design`."""

    design: Design
    gauges: Floats
    points: Floats
    H: Floats

    def rain(self, scene: Scene, rng: np.random.Generator) -> Floats:
        """Draw jointly what gauges at the points would have caught. At a gauge, that is its own rain."""
        w = self._draw(scene, scene.zeta2 + JITTER, rng) + self._shift(scene.effects, scene.effects.tau, rng)
        w = w[:, self._first_at_spot]
        points, gauges = self._at_gauges
        w[:, points] = scene.w[:, gauges]
        return depth(w, scene.beta)

    def areal(self, scene: Scene, weights: Floats, rng: np.random.Generator) -> Floats:
        """Draw the weighted mean of the rain around the points.

        The smooth field z is drawn jointly. The nugget is independent from spot to spot, so over the area
        around a point it averages out exactly. It still raises the mean, as the power is convex. The same
        holds for each spot's own offset.
        """
        effects = scene.effects
        nugget = np.sqrt(effects.scale**2 * scene.sigma2 * scene.zeta2 + (effects.load * effects.tau) ** 2)
        # The offsets last, so a draw seeds its own, and its past and its forecasts have the same.
        lasting = np.random.default_rng(np.frombuffer(effects.offset.tobytes(), np.uint32))
        z = self._draw(scene, JITTER, rng) + self._shift(effects, 0.0, lasting)
        return nugget**scene.beta * mean_depth(z / nugget, scene.beta) @ weights

    def moments(self, scene: Scene) -> Floats:
        """Return the mean of the rain at each point and of its square, shaped (2, time, point)."""
        mean, shared = self._krige(scene)
        effects = scene.effects
        variance = effects.scale**2 * (scene.sigma2 * (1 + scene.zeta2) - (shared**2).sum(axis=0))
        if self.design.gauge_effects:
            offset, shared = self._krige_offsets(effects)
            mean += effects.load * offset
            prior = effects.sigma**2 * (1 + (self._slopes**2).sum(axis=1)) + effects.tau**2
            variance = variance + effects.load**2 * (prior - (shared**2).sum(axis=0))
        sd = np.sqrt(variance)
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

    @cached_property
    def _slopes(self) -> Floats:
        return self.design.offset_slopes(self.H)

    @cached_property
    def _offsets_across(self) -> Floats:
        return (
            self.design.offset_correlation(self._across)
            + self.design.offset_slopes(self.design.H) @ self._slopes.T
        )

    @cached_property
    def _offsets_among(self) -> Floats:
        return self.design.offset_correlation(self._among) + self._slopes @ self._slopes.T

    def _krige(self, scene: Scene) -> tuple[Floats, Floats]:
        """Return z's mean given the gauges, less any offset, and a root of the covariance they explain."""
        design, whiten = self.design, scene.spatial.whiten
        shared = whiten @ (scene.sigma2 * correlation(design.correlation, scene.lam * self._across))
        weather = scene.residual(design) @ (whiten.T @ shared)
        return design.mean(scene.theta, self.H, scene.waves) + weather, shared

    def _krige_offsets(self, effects: Effects) -> tuple[Floats, Floats]:
        """Return the same for the smooth part of the offsets."""
        shares, axes = self.design.offset_axes
        whiten = (axes / np.sqrt(effects.sigma**2 * shares + effects.tau**2)).T
        shared = whiten @ (effects.sigma**2 * self._offsets_across)
        return whiten @ effects.offset @ shared, shared

    def _shift(self, effects: Effects, own: float, rng: np.random.Generator) -> Floats | float:
        """Draw what offsets add to w at the points, if the part that is each point's `own` has this sd."""
        if not self.design.gauge_effects:
            return 0.0
        mean, shared = self._krige_offsets(effects)
        prior = effects.sigma**2 * self._offsets_among
        prior[np.diag_indices_from(prior)] += own**2 + JITTER * effects.sigma**2
        root = np.linalg.cholesky(prior - shared.T @ shared)
        return effects.load * (mean + root @ rng.standard_normal(len(mean)))

    def _draw(self, scene: Scene, nugget: float, rng: np.random.Generator) -> Floats:
        mean, shared = self._krige(scene)
        own = correlation(self.design.correlation, scene.lam * self._among)
        own[np.diag_indices_from(own)] += nugget
        root = np.linalg.cholesky(scene.sigma2 * own - shared.T @ shared)
        return mean + scene.effects.scale * (rng.standard_normal(mean.shape) @ root.T)


def smooth_field(design: Design, scene: Scene, rng: np.random.Generator) -> Floats:
    """Draw z at the gauges, which is their w less the nugget."""
    tau2, precision = scene.sigma2 * scene.zeta2, scene.spatial.precision
    shares, axes = np.linalg.eigh(tau2 * precision)  # The nugget's share of the variance along each axis.
    noise = rng.standard_normal(scene.w.shape) * np.sqrt(tau2 * (1 - shares).clip(0)) @ axes.T
    return scene.w - tau2 * scene.residual(design) @ precision + scene.effects.scale * noise
