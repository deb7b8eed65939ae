"""Measure the checks: their false alarms, their power, their verdicts on real rivers, and their cost.

Name ``alarms``, ``power``, ``rivers`` or ``daily`` to run one part.
"""

import resource
import sys
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import zoo
from zoo.checks.verdicts import CheckReport

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.checks.defects import DEFECTS, STEADY, checked


def counts(reports: Iterable[CheckReport]) -> pd.Series:
    """Return "warnings, failures" for each check of the model."""
    table = pd.concat([report.to_frame() for report in reports]).query("topic == 'model'")
    verdicts = table.groupby("name", sort=False)["verdict"]
    return verdicts.agg(lambda each: f"{(each == 'warn').sum()}, {(each == 'fail').sum()}")


def alarms() -> None:
    """Count the verdicts on 20 rivers that suit each model."""
    rng = np.random.default_rng(1)
    for name, (spec, river) in STEADY.items():
        print(name, counts(checked(spec, river(rng)) for _ in range(20)).to_dict(), flush=True)


def power() -> None:
    """Count each check's verdicts on 10 rivers with its defect."""
    rng = np.random.default_rng(2)
    for name, (spec, river) in DEFECTS.items():
        print(f"{name:<22}", counts(checked(spec, river(rng)) for _ in range(10))[name])


def rivers() -> None:
    """Count the verdicts on every fourth bundled ONS station."""
    table = zoo.datasets.ons_flows().iloc[:, ::4]
    specs = {"AR(2)": zoo.NormalGammaAR(2), "Drifting": zoo.DriftingPeriodicAR()}
    for name, spec in specs.items():
        print(name, counts(checked(spec, y) for _, y in table.items()).to_dict(), flush=True)


def daily() -> None:
    """Time the checks of a century of daily values. Run it alone, for the memory."""
    z = lfilter([0.1], [1, -0.9], np.random.default_rng(3).normal(size=36_525))
    y = pd.Series(np.exp(z), pd.date_range("1920", periods=len(z)))
    fit = zoo.NormalGammaAR(2).fit(y, sampler="exact", seed=1, progress=False)
    started = time.process_time()
    print(fit.check())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{time.process_time() - started:.1f} s of CPU, {peak:.2f} GB")


if __name__ == "__main__":
    for part in (daily, alarms, power, rivers):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
