"""Tables of rivers whose dependence is known, and models that misbehave on purpose."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import zoo

SPEC = zoo.NormalGammaAR(1)
QUICK = {"sampler": "exact", "draws": 500, "seed": 1, "progress": False}


def flows(shocks, memory=0.5, start="1931"):
    """Lognormal monthly rivers, an AR(1) around an annual cycle for each column of `shocks`."""
    time = pd.date_range(start, periods=len(shocks), freq="MS")
    z = signal.lfilter([0.2], [1, -memory], shocks, axis=0) + np.cos(time.month.to_numpy() / 2)[:, None]
    return pd.DataFrame(100 * np.exp(z), time, [f"s{i}" for i in range(shocks.shape[1])])


def system(sites, years, correlation=0.6, seed=0):
    """Rivers of which each pair has this `correlation`."""
    noise = np.random.default_rng(seed).standard_normal((12 * years, sites + 1))
    return flows(np.sqrt(correlation) * noise[:, :1] + np.sqrt(1 - correlation) * noise[:, 1:])


def fit_each(table, spec=SPEC):
    return {name: spec.fit(y, **QUICK) for name, y in table.items()}


def assert_same_fits(fits, others):
    assert set(fits) == set(others)
    for name in fits:
        assert fits[name].posterior.equals(others[name].posterior), name
        assert fits[name].spec == others[name].spec
        pd.testing.assert_series_equal(fits[name].y, others[name].y)


@dataclass(frozen=True)
class Fragile(zoo.NormalGammaAR):
    """Ends its process at a station called "fatal", and the first time that it meets one called "unlucky"."""

    scratch: str = ""

    def fit(self, y, **options):
        with (Path(self.scratch) / "visits").open("a") as visits:
            visits.write(f"{y.name} {os.getpid()}\n")
        first = sum(name == y.name for name, _ in self.visits()) == 1
        if y.name == "fatal" or (y.name == "unlucky" and first):
            os._exit(1)
        if y.name == "buggy":
            raise ZeroDivisionError("by design")
        if y.name == "slow" and first:
            time.sleep(600)
        return super().fit(y, **options)

    def visits(self):
        return [line.split() for line in (Path(self.scratch) / "visits").read_text().splitlines()]
