"""A simulated basin like the Rio Grande at Taguá, whose real record is not public."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from zoo.models.runoff.fast.simulation import draw_flow, draw_log_mu
from zoo.models.runoff.fast.system import Design
from zoo.models.runoff.inputs import typical
from zoo.series.record import Record

# α and ρ are the paper's posterior means. The others give floods near its 300 m³/s and errors near its 6%.
_TRUTH = {
    "alpha": 4.84,
    "rho": 0.64,
    "gamma": 0.0011,
    "kappa": 0.002,
    "shape": 400.0,
    "sigma_y": 0.05,
    "sigma_E": 0.05,
    "sigma_alpha": 0.02,
    "sigma_gamma": 0.00002,
    "E0": 0.1,
}
_GAMMA_WAVE = (0.0, 0.0002, 0.0001, 0.0)
# January to December, in mm: a wet season from November to March, as the paper describes.
_MONTHLY_RAIN = (210, 170, 175, 80, 15, 3, 1, 3, 20, 90, 200, 260)


class SimulatedBasin(NamedTuple):
    """A simulated flow, the rain that drove it, and the parameters that made it."""

    flow: pd.Series
    rain: pd.Series
    truth: dict[str, float | np.ndarray]


def simulated_basin(spec: Any, seed: int, rain: pd.Series | None = None) -> SimulatedBasin:
    """Simulate a flow from a `TransferRunoff`, under `rain` in mm or 242 simulated months from 1984."""
    rng, layout = np.random.default_rng(seed), spec.layout
    if rain is None:
        time = pd.date_range("1984-08", periods=242, freq="MS")
        depths = np.take(_MONTHLY_RAIN, time.month - 1) * rng.gamma(4, 1 / 4, len(time))
        rain = pd.Series(depths, time, name="Simulated rain")
        rain.attrs["units"] = "mm"
    record = Record.of(rain)
    waves = {"gamma_wave": np.array(_GAMMA_WAVE), "alpha_wave": np.full(2 * layout.harmonics, 0.05)}
    known: dict = _TRUTH | waves
    truth, scale = {name: known[name] for name in layout.variables}, typical(record.values)
    base, instant = layout.regressors(record.time, record.calendar)
    design = Design(np.full(len(record.time), np.nan), record.values, base, instant, layout.loading(scale))
    parameters = layout.gather(truth, scale)
    (values,) = draw_flow(spec.family, draw_log_mu(design, parameters, rng), parameters.variance, rng)
    flow = pd.Series(values, record.time, name="Simulated flow")
    flow.attrs["units"] = "m³/s"
    return SimulatedBasin(flow, rain, truth)


rio_grande_twin = simulated_basin  # The name under which it was released.
