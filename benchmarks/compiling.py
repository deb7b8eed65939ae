"""Time a default fit with empty caches, in a new process afterwards, and repeated in that process.

Name cases to run only those, as in ``python benchmarks/compiling.py forecaster block``. A first fit includes
the imports that it sets off. The times are wall seconds, so run it on a quiet machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from importlib import import_module
from typing import Any

import numpy as np
from samplers import FAMILIES, TUNED

import zoo

CASES = [(name, "nuts") for name in (*FAMILIES, "block", "edited")] + [(name, "reference") for name in TUNED]


def leaking(data: Any) -> None:
    """Add a block: a store that leaks, with errors that persist."""
    import pymc as pm

    leak, rho, sigma = pm.Beta("leak", 2, 2), pm.Beta("rho", 2, 2), pm.HalfNormal("sigma")
    gain = pm.Normal("gain", 0, 2, dims="season")

    def step(state: Any, rain: Any, season: Any) -> Any:
        store = (1 - leak) * state.store + rain
        mu = gain[season] + pm.math.log(leak * store)
        flow = pm.LogNormal.dist(mu + rho * state.error, sigma)
        return flow, lambda y: {"store": store, "error": pm.math.log(y) - mu}

    start, inputs = {"store": 100, "error": 0}, [data.x["rain"], data.season]
    zoo.distributions.Recursion("y", step, start, inputs, observed=data.y, dims="time")


def restless(design: Any, paper: Any, priors: Any) -> Any:
    """Return an edited autoregression, whose noise follows the last value."""
    import pymc as pm

    with pm.Model(coords={"time": design.time, "lag": np.arange(1, design.order + 1)}) as model:
        Z, X = pm.Data("Z", design.current, dims="time"), pm.Data("X", design.lagged, dims=("time", "lag"))
        phi, tau = pm.Normal("phi", dims="lag"), priors["tau"].to_pymc("tau")
        sigma = pm.math.exp(pm.Normal("unrest", 0, 0.3) * pm.math.tanh(X[:, 0])) / pm.math.sqrt(tau)
        pm.Normal("z", mu=X @ phi, sigma=sigma, observed=Z, dims="time")
    return model


def case(name: str) -> tuple[Any, tuple]:
    """Return a specification and its data. A family is at its defaults, on the record of its peers."""
    if name == "block":
        basin = zoo.datasets.gunnison()
        return zoo.Custom(leaking), (basin.flow, basin.rainfall.mean("gauge").to_series().rename("rain"))
    if name == "edited":
        return zoo.NormalGammaAR(2).with_model(restless), (zoo.datasets.furnas(),)
    family = import_module(f"peers.{name}")
    return type(family.SPEC)() if name in ("forecaster", "water_balance") else family.SPEC, family.river()


def fit_here(name: str, sampler: str, times: int) -> None:
    """Print the seconds of each fit."""
    warnings.simplefilter("ignore", zoo.DataWarning)
    spec, river = case(name)
    for _ in range(times):
        started = time.perf_counter()
        spec.fit(*river, sampler=sampler, seed=1, progress=False)
        print(time.perf_counter() - started)


def seconds(name: str, sampler: str) -> list[float]:
    """Return those of a cold fit, of a warm one in a new process, and of its repeat."""
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        commands = ([sys.executable, __file__, "--here", name, sampler, times] for times in "12")
        printed = b"".join(subprocess.check_output(command, env=env) for command in commands)
    return list(map(float, printed.split()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", choices=dict(CASES))
    parser.add_argument("--repeats", type=int, default=3, help="the runs of each (default: 3)")
    parser.add_argument("--here", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.here:
        fit_here(*options.here[:2], int(options.here[2]))
        sys.exit()
    print("| Case | Sampler | Empty caches | New process | Repeated | Their ratio |\n" + "|---" * 6 + "|")
    for name, sampler in CASES:
        if name in options.names or not options.names:
            cold, new, again = np.median([seconds(name, sampler) for _ in range(options.repeats)], axis=0)
            times = f"{cold:.1f} | {new:.1f} | {again:.2f} | {new / again:.1f}"
            print(f"| {name} | {sampler} | {times} |", flush=True)
