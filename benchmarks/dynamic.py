"""Time the state-space engine against the length of the record, and against PyBATS on the same model."""

import sys
import time
import timeit
from importlib.util import find_spec
from types import ModuleType

import numpy as np
import pandas as pd

import zoo
from zoo.numerics.backward import draw_states, smooth
from zoo.numerics.forward import kalman_filter
from zoo.numerics.gradient import gradient
from zoo.numerics.system import System

LENGTHS = (1_000, 10_000, 100_000)
DISCOUNT, STATES = 0.95, 3
SPEC = zoo.DynamicRegression(DISCOUNT, m0=0, C0=100, n0=1, d0=1)


def pybats_filter(y: np.ndarray, F: np.ndarray) -> np.ndarray:
    """Run `SPEC` in PyBATS, and return its last coefficients."""
    # PyBATS imports the tool that builds its documentation, and never calls it.
    for name in ("nbdev", "nbdev.showdoc"):
        sys.modules.setdefault(name, ModuleType(name))
    from pybats.dglm import dlm

    prior = np.zeros(STATES), 100 * np.eye(STATES) / DISCOUNT
    model = dlm(*prior, nregn=STATES, ntrend=0, delregn=DISCOUNT, n0=1, s0=1, delVar=1)
    for value, row in zip(y, F, strict=True):
        model.update(value, row)
    return model.m.ravel()


def measure(steps: int) -> pd.Series:
    """Return each job's microseconds a step, on a regression with an intercept and two regressors."""
    rng = np.random.default_rng(1)
    F = np.c_[np.ones(steps), rng.normal(size=(steps, STATES - 1))]
    y = (F * rng.normal(0, 0.1, F.shape).cumsum(axis=0)).sum(axis=1) + rng.normal(size=steps)
    x, system = (
        pd.DataFrame(F[:, 1:]),
        System.of(F=F, V=1, m0=np.zeros(STATES), C0=100 * np.eye(STATES), discount=DISCOUNT),
    )
    filtered = kalman_filter(system, y[:, None])
    jobs = {
        "engine filter": lambda: kalman_filter(system, y[:, None]),
        "gradient": lambda: gradient(system, filtered, 1.0, np.empty((0, 0, 0))),
        "backward sample": lambda: draw_states(filtered, rng),
        "smoother": lambda: smooth(filtered),
        "spec.filter": lambda: SPEC.filter(y, x),
    }
    if find_spec("pybats"):
        np.testing.assert_allclose(
            SPEC.filter(y[:1000], x)["m"][-1], pybats_filter(y[:1000], F[:1000]), rtol=1e-8
        )
        jobs["PyBATS"] = lambda: pybats_filter(y, F)
    # The jobs take turns, so that a busy spell of the machine slows them alike.
    rounds = [
        {name: timeit.timeit(job, timer=time.process_time, number=1) for name, job in jobs.items()}
        for _ in range(max(5, 100_000 // steps))
    ]
    return 1e6 * pd.DataFrame(rounds).min() / steps


if __name__ == "__main__":
    table = pd.DataFrame({steps: measure(steps) for steps in LENGTHS})
    print("CPU microseconds a step, and the growth of that cost, which is 1 if the total is linear")
    print(table.assign(growth=table[LENGTHS[-1]] / table[LENGTHS[0]]).round(2))
    if "PyBATS" in table.index:
        print("\nTimes faster than PyBATS")
        print((table.loc["PyBATS"] / table.loc[["engine filter", "spec.filter"]]).round(1))
    else:
        print("\nPyBATS is absent. `make bench` installs it.")
