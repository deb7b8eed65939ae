import warnings

import numpy as np
import pandas as pd

import zoo
from tests.example import Example

VOLUME, SNOW = zoo.datasets.owyhee()
_DATES = pd.date_range("1986", periods=30, freq="YS")
# The years after the record hold no record-breaking predictor, which would be warned of.
_X = SNOW.iloc[:, [0, 4, 10]].set_axis(_DATES)
_X = pd.concat([_X[:24], _X[24:].clip(_X[7:22].quantile(0.2), _X[7:22].quantile(0.8), axis=1)])
EXAMPLES = [Example(zoo.SeasonalVolume(), VOLUME.set_axis(_DATES)[:24], _X)]


def quick(spec, y, x, draws=200):
    """Return a fit too short to converge, for what holds of any draws."""
    with warnings.catch_warnings(action="ignore", category=zoo.ConvergenceWarning):
        return spec.fit(y, x, "textbook", draws=draws, tune=30, chains=1, seed=1, progress=False)


def basins(sites=("007", "010", "2"), months=(2, 4, 6), years=20, dry=0.0, seed=0):
    """Return volumes by year and site, and their predictors, which sharpen from month to month.

    `dry` is about the share of years with no water. By June, 60% of the volume has flowed.
    """
    rng, time, y, x = np.random.default_rng(seed), np.arange(1990, 1990 + years), {}, {}
    for size, site in enumerate(sites, 1):
        wetness = rng.normal(size=years)
        root = wetness - np.quantile(wetness, dry) if dry else wetness + 5
        y[site], parts = 10 * size * root.clip(0) ** 2, []
        for month in months:
            snow, rain = (6 + wetness + rng.normal(0, 2 / month, (2, years))) ** 2
            columns = {"snow": snow, "rain": rain, "index": rng.normal(size=years)}
            columns["so_far"] = y[site] * rng.uniform(0.55, 0.65, years) * (month > 5)
            parts.append(pd.DataFrame(columns, pd.to_datetime([f"{year}-{month}-01" for year in time])))
        x[site] = pd.concat(parts)
    return pd.DataFrame(y, time), pd.concat(x, names=["site", "issued"])
