"""A block's forecast of 4,000 paths of 12 steps beside its fit, both once compiled."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import pymc as pm

import zoo


def threshold(data: Any) -> None:
    """Make the manual's first block."""
    a = pm.Normal("a", 7, 2, dims="season")
    wet, dry = pm.Normal("wet", 0, 1), pm.Normal("dry", 0, 1)
    last = pm.math.log(data.lag(1) / 900)
    mu = a[data.season] + pm.math.switch(last > 0, wet, dry) * last
    pm.LogNormal("y", mu, pm.HalfNormal("sigma", 1), observed=data.y, dims="time")


def seconds(call: Callable[[], object]) -> tuple[float, float]:
    """Return the time of a first call, and the median of five more."""
    times = []
    for _ in range(6):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return times[0], statistics.median(times[1:])


if __name__ == "__main__":
    flow, spec, fits = zoo.datasets.furnas(), zoo.Custom(threshold), []
    first_fit, fitting = seconds(lambda: fits.append(spec.fit(flow, seed=1, progress=False)))
    first_forecast, forecasting = seconds(lambda: fits[0].forecast(12, seed=1))
    print(f"Fit: {fitting:.2f} s, and {first_fit:.1f} s the first time")
    print(f"Forecast: {forecasting:.3f} s, and {first_forecast:.1f} s the first time")
    print(f"Forecast over fit: {forecasting / fitting:.3f}")
