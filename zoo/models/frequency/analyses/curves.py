"""The distribution of a year's extreme under each draw, for some years."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, override

import numpy as np
from scipy import stats

from zoo.models.frequency.inputs import LOGGED, Design
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

# Halvings of a range of 120 in the logarithm, which leave 1e-10 of it.
_HALVINGS, _REACH = 40, 60.0


class Curves(ABC):
    """The years of a `design`. Every array that goes in or comes out is shaped (draw, year), or stretches."""

    def __init__(self, design: Design, draws: Arrays) -> None:
        self.design, self.draws = design, draws
        self.shape = len(next(iter(draws.values()))), len(design.x)

    @abstractmethod
    def log_terms(self) -> Floats:
        """Return the log likelihood of each year's evidence."""

    @abstractmethod
    def log_cdf(self, flow: Any) -> Floats:
        """Return the logarithm of the chance of no more than `flow`."""

    def quantile(self, chance: Any) -> Floats:
        """Return the least flow that has this `chance` of not being exceeded."""
        return self._least(lambda flow: np.exp(self.log_cdf(flow)) >= chance, self.shape)

    def draw(self, rng: np.random.Generator) -> Floats:
        """Draw each year's extreme."""
        return self.quantile(rng.random(self.shape))

    def recorded(self, rng: np.random.Generator) -> Floats:
        """Draw each year's extreme, and write one that falls within the year's bounds as the record does."""
        flow, design = self.draw(rng), self.design
        return np.where((design.lower <= flow) & (flow <= design.upper), design.recorded, flow)

    def predictive_quantile(self, chance: Floats) -> Floats:
        """Return for each year the `quantile` of the mixture of all the draws."""
        return self._least(lambda flow: np.exp(self.log_cdf(flow)).mean(axis=0) >= chance, self.shape[1:])

    def _least(self, enough: Callable[[Floats], Any], shape: tuple[int, ...]) -> Floats:
        centre = self.design.centre if self.design.distribution in LOGGED else np.log(self.design.centre)
        low, high = (np.full(shape, centre + side * _REACH) for side in (-1, 1))
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = np.where(enough(np.exp(middle)), [low, middle], [middle, high])
        return np.where(low == centre - _REACH, 0.0, np.exp(high))


class StockCurves(Curves):
    """The curves of the unedited model, from SciPy, which needs no compiling."""

    def __init__(self, design: Design, draws: Arrays) -> None:
        super().__init__(design, draws)
        one = {name: values[:, np.newaxis] for name, values in draws.items()}
        location, scale = one["location"], one["scale"]
        if "location" in design.varying:
            location = location + draws["location_slope"] @ design.x.T
        if "scale" in design.varying:
            scale = scale * np.exp(draws["scale_slope"] @ design.x.T)
        families: dict[str, tuple[Any, list[Any]]] = {
            "gev": (stats.genextreme, [-one.get("shape", np.nan)]),
            "gumbel": (stats.gumbel_r, []),
            "lp3": (stats.pearson3, [one.get("skew")]),
            "lognormal": (stats.norm, []),
            "weibull": (stats.gumbel_l, []),
        }
        family, shape = families[design.distribution]
        self._wet, self._dry = family(*shape, location, scale), one.get("chance_zero", 0.0)
        self._logged = design.distribution in LOGGED

    @override
    def log_terms(self) -> Floats:
        lower, upper = self.design.lower, self.design.upper
        with np.errstate(all="ignore"):  # Each kind of term is worked out for every year, and one is kept.
            density = self._wet.logpdf(self._scaled(upper)) - self._logged * np.log(upper)
            start, end = self.log_cdf(lower), self.log_cdf(upper)
            between = np.where(lower == 0, end, end + np.log(-np.expm1(start - end)))
        return np.where((lower == upper) & (upper > 0), np.log1p(-self._dry) + density, between)

    @override
    def log_cdf(self, flow: Any) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            value = self._scaled(flow)
            above = (1 - self._dry) * self._wet.sf(value)
            below = np.log(self._dry + (1 - self._dry) * self._wet.cdf(value))
            return np.broadcast_to(np.where(above < 0.5, np.log1p(-above), below), self.shape)

    @override
    def quantile(self, chance: Any) -> Floats:
        share = np.broadcast_to((chance - self._dry) / (1 - self._dry), self.shape)
        value = self._wet.ppf(np.where(share > 0, share, 0.5))
        with np.errstate(over="ignore"):
            return np.where(share > 0, np.exp(value) if self._logged else value.clip(0), 0.0)

    def _scaled(self, flow: Any) -> Floats:
        return np.log(flow) if self._logged else flow
