"""A simulated basin like the Rio Grande's in Bahia, whose real gauges are not public."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from zoo.geography import outline
from zoo.geography.network import Network, read_positions
from zoo.models.rainfall.analyses.field import Field, Scene
from zoo.models.rainfall.inputs import PARAMETERS, regressors
from zoo.models.rainfall.spec import TruncatedPowerRainfall

# The paper's posterior means, with λ per degree. Its σ² and γ make sense only for rain in centimetres.
_BETA, _SIGMA2, _ZETA2, _LAMBDA = 1.73, 1.10, 0.72, 0.045
_KM_PER_DEGREE = 111.2
# The mean level, slope in longitude and harmonics, which give its wet season from November to March.
_THETA = (2.4, -0.4, 3.6, 0.2, -0.3, -0.2)
# Invented, with the paper's extent of 1.86° and area of about 37,500 km².
_LON = (-46.0, -45.75, -45.5, -45.3, -45.1, -44.9, -44.6, -44.4, -45.45)
_LAT = (-12.5, -11.9, -12.7, -12.1, -11.5, -12.45, -12.0, -11.55, -11.35)
_CORNERS = (
    (-46.25, -12.85), (-45.3, -12.98), (-44.6, -12.55), (-44.15, -11.75), (-44.3, -11.2),
    (-45.2, -11.02), (-45.95, -11.25), (-46.3, -11.95),
)  # fmt: skip
_SETTLING_MONTHS = 120
_MONTHS_IN_A_SWING = 50


class SimulatedBasin(NamedTuple):
    """Simulated gauges, their basin, the rain that fell on it, and the parameters that made them."""

    rainfall: xr.DataArray
    outline: shapely.Polygon
    basin_rain: pd.Series
    truth: dict[str, float]


def simulated_basin(seed: int, months: int = 242) -> SimulatedBasin:
    """Simulate nine gauges in mm from August 1984, under ``TruncatedPowerRainfall(trend=("lon",))``."""
    rng, spec = np.random.default_rng(seed), TruncatedPowerRainfall(trend=("lon",))
    time, to_mm = pd.date_range("1984-08", periods=months, freq="MS"), 10 ** (1 / _BETA)
    truth = _BETA, _SIGMA2 * to_mm**2, _ZETA2, _LAMBDA / _KM_PER_DEGREE
    coords = {"time": time, "gauge": [f"S{i + 1}" for i in range(len(_LON))]}
    coords |= {"lon": ("gauge", list(_LON)), "lat": ("gauge", list(_LAT))}
    blank = xr.DataArray(0.0, coords, ("time", "gauge"), "Simulated rainfall", {"units": "mm"})
    network, basin = Network.of(blank), shapely.Polygon(_CORNERS)

    design = spec.design(network)
    spatial = design.spatial(*truth[1:])
    # The first steps of a discounted state are as vague as its prior, so this basin takes those that follow.
    settled = design.over(pd.date_range(end=time[-1], periods=_SETTLING_MONTHS + months, freq="MS"))
    walk = spatial.theta(settled.walk(_SETTLING_MONTHS, rng))
    # A free walk would end in another climate, so its few slowest swings are taken out.
    slow, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, months), 1 + months // _MONTHS_IN_A_SWING))
    theta = to_mm * np.array(_THETA) + walk - slow @ (slow.T @ walk)
    scene = Scene(*truth, spatial, theta, design.waves, design.draw_w(theta, design.waves, spatial, rng))

    grid = outline.grid(basin, network, 400)
    field = Field(design, network.points, read_positions(grid), regressors(spec.trend_terms, network, grid))
    basin_rain = pd.Series(field.areal(scene, grid["weight"].to_numpy(), rng), time, name="Simulated rain")
    basin_rain.attrs["units"] = "mm"
    named = dict(zip(PARAMETERS, truth, strict=True))
    return SimulatedBasin(blank.copy(data=scene.rain), basin, basin_rain, named)


rio_grande_twin = simulated_basin  # The name under which it was released.
