"""A small model of many sites whose every answer is known, and tables for it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

import zoo
from zoo.core.sites.data import SiteData
from zoo.core.sites.fit import SitesFit
from zoo.lazy import pm
from zoo.sampling.run import Draws

SITES = ["007", "08", "c"]
MEANS = np.array([10.0, 20.0, 40.0])


def simulated(steps=120, correlation=0.0, seed=0, means=MEANS, sites=SITES):
    rng = np.random.default_rng(seed)
    shared, own = rng.normal(size=(steps, 1)), rng.normal(size=(steps, len(sites)))
    values = means + np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
    table = pd.DataFrame(values, pd.date_range("2000-01", periods=steps, freq="MS"), sites)
    table.attrs = {"units": "m³/s"}
    return table


def ragged():
    table = simulated()
    table.iloc[:60, 0] = table.iloc[30:33, 1] = table.iloc[-2:, 2] = np.nan
    return table


@dataclass(frozen=True)
class Means(zoo.Spec):
    """Each site has its own mean, and independent errors of spread 1. The draws are exact."""

    parameter_dims = {"mu": ("site",)}  # noqa: RUF012
    data_class, takes_x, needs_x = SiteData, True, False

    def coordinates(self, data):
        return {"site": data.sites.to_numpy(str)}

    def written_model(self, data):
        values = data.responses.to_numpy()
        seen = ~np.isnan(values)
        with pm.Model(coords=self.coordinates(data)) as model:
            pm.Normal("y", pm.Normal("mu", 0, 100, dims="site")[seen.nonzero()[1]], observed=values[seen])
        return model

    def sample_draws(self, sampler, data, settings):
        precision = data.responses.count().to_numpy() + 1e-4
        shape = settings.chains, settings.draws, len(precision)
        mean = data.responses.sum().to_numpy() / precision
        return Draws({"mu": settings.spare_generator().normal(mean, precision**-0.5, shape)}, {}, 0.0)

    def fit_class(self):
        return MeansFit


class MeansFit(SitesFit):
    def log_likelihood_terms(self):
        return self.label_terms(stats.norm.logpdf(self.observations, self._centres))

    def one_step_draws(self, rng):
        return rng.normal(self._centres)

    def forecast_paths(self, history, time, x, rng):
        return paths(self.flat_draws("mu"), time, rng)

    def simulate_paths(self, time, parameters, rng):
        return paths(parameters["mu"].to_numpy(), time, rng)

    @property
    def _centres(self):
        return self.flat_draws("mu")[:, np.nonzero(~np.isnan(self.data.values))[1]]


def paths(mu, time, rng):
    return rng.normal(mu[:, np.newaxis], size=(len(mu), len(time), mu.shape[1]))


def fitted(table, x=None):
    return Means().fit(table, x, draws=500, seed=1, progress=False)
