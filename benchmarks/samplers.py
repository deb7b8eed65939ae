"""The zoo's samplers beside JAGS and straightforward PyMC, on one posterior from each family.

Each measurement runs in a new process. Name families or measures to run only those, as in
``python benchmarks/samplers.py runoff jags``. ESS is the bulk ESS of the worst parameter.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from importlib import import_module
from types import ModuleType
from typing import Any

FAMILIES = ("ar", "periodic", "dynamic", "runoff", "rainfall")
CHAINS = 4
# The fewest draws that keep the fixed cost of a call from hiding the speed of the sampler.
LONG_RUN = {"ar": 25_000, "periodic": 5000, "dynamic": 10_000, "runoff": 1000, "rainfall": 1000}
# The shorter record of the test of scaling, as a share of the usual one.
SHORT = {"ar": 1, "periodic": 1, "dynamic": 1, "runoff": 0.5, "rainfall": 0.25}


def scored(draws: Any, seconds: float) -> dict:
    """Return the worst ESS and R-hat of `draws`, and the `seconds` that they took."""
    import arviz_stats

    table = arviz_stats.summary(draws, kind="diagnostics", round_to="none")
    return {"ess": table["ess_bulk"].min(), "r_hat": table["r_hat"].max(), "seconds": seconds}


def fit(peer: ModuleType, river: tuple, sampler: str, **sizes: int) -> Any:
    """Return the parameters of an ordinary fit."""
    return peer.SPEC.fit(*river, sampler, seed=1, progress=False, **sizes)._parameters


def plain(peer: ModuleType, river: tuple, **sizes: int) -> Any:
    """Return the parameters from `pm.sample` at its defaults, with as many chains as ours."""
    import pymc as pm

    model, names = peer.pymc(*river)
    trace = pm.sample(chains=CHAINS, model=model, random_seed=1, quiet=True, var_names=names, **sizes)
    return trace["posterior"].to_dataset()[names]


def task(name: str, family: str, launched: float) -> list[dict]:
    """Do one measurement, in a process of its own that was `launched` at that time."""
    peer = import_module(f"peers.{family}")
    first = peer.river()
    if name == "jags":
        return [scored(*import_module("peers.jags").run(peer.jags(*first), CHAINS))]
    if name == "warm":
        plain(peer, first, draws=2, tune=2)
        fit(peer, first, "reference", draws=4, tune=1)
        return []
    if name == "kernel":
        from zoo.sampling.run import Settings

        fit(peer, first, "reference", draws=4, tune=1)
        settings, started = Settings(LONG_RUN[family], 200, CHAINS, 1, False), time.process_time()
        spec, data = peer.SPEC._bind(*first)
        result = spec._sample("reference", data, settings)
        seconds = time.process_time() - started
        return [scored(spec._assemble("reference", data, settings, result)._parameters, seconds)]
    if name == "scaling":
        fit(peer, first, "reference", draws=4, tune=1)
        return [_cost(peer, peer.river(scale=scale * SHORT[family])) for scale in (1, 10)]
    if name in ("reference", "nuts"):
        return [scored(fit(peer, first, name), time.time() - launched)]

    if name == "second":
        fit(peer, first, "nuts", draws=4, tune=2)
        rows = []
    else:
        rows = [scored(plain(peer, first), time.time() - launched)]
    second, started = peer.river(second=True), time.time()
    draws = fit(peer, second, "nuts") if name == "second" else plain(peer, second)
    return [*rows, scored(draws, time.time() - started)]


def _cost(peer: ModuleType, river: tuple) -> dict:
    started = time.process_time()
    fit(peer, river, "reference", draws=200, tune=100)
    seconds = time.process_time() - started
    tracemalloc.start()
    fit(peer, river, "reference", draws=200, tune=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"seconds": seconds, "bytes": peak}


def apart(name: str, family: str, **environment: str) -> list[dict]:
    """Run `task` in a new process."""
    command = [sys.executable, __file__, "--task", name, family, str(time.time())]
    return json.loads(subprocess.check_output(command, env=os.environ | environment).splitlines()[-1])


def contest(ours: dict, theirs: dict) -> str:
    """Describe two runs, and the ratio of their speeds."""
    speeds = [run["ess"] / run["seconds"] for run in (ours, theirs)]
    runs = [
        f"ESS {run['ess']:.0f} in {run['seconds']:.2f} s, R-hat {run['r_hat']:.3f}" for run in (ours, theirs)
    ]
    each = f"ours {speeds[0]:.1f}/s ({runs[0]}); theirs {speeds[1]:.2f}/s ({runs[1]})"
    return f"{speeds[0] / speeds[1]:.1f}×: {each}"


def jags(family: str) -> str:
    """Compare ESS per CPU second of the hand-written kernel and of JAGS, warm-up and pilot runs included."""
    if not shutil.which("jags"):
        return "Install jags to compare with it."
    return contest(*apart("kernel", family), *apart("jags", family))


def pymc(family: str) -> str:
    """Compare ESS per wall second at the defaults, from the launch of Python and then on a second river."""
    apart("warm", family)
    first, second = apart("plain", family)
    ours = *apart("reference", family), *apart("second", family)
    return f"new process {contest(ours[0], first)}\n  NUTS on a second river {contest(ours[1], second)}"


def scaling(family: str) -> str:
    """Compare the CPU time and peak memory of the hand-written kernel at ten times the length."""
    short, long = apart("scaling", family)
    return ", ".join(f"{name} {long[name] / short[name]:.1f}× {short[name]:.3g}" for name in short)


def cold(family: str) -> str:
    """Time a first fit at the defaults with empty caches, from the launch of Python."""
    found = []
    for sampler in ("reference", "nuts"):
        with tempfile.TemporaryDirectory() as cache:
            (run,) = apart(sampler, family, NUMBA_CACHE_DIR=cache, PYTENSOR_FLAGS=f"base_compiledir={cache}")
        found.append(f"{sampler} {run['seconds']:.0f} s")
    return ", ".join(found)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--task"]:
        warnings.simplefilter("ignore")  # Some runs only compile, and the results give R-hat.
        print(json.dumps(task(*sys.argv[2:4], float(sys.argv[4]))))
    else:
        measures = (jags, pymc, scaling, cold)
        for measure in [m for m in measures if m.__name__ in sys.argv] or measures:
            for family in [f for f in FAMILIES if f in sys.argv] or FAMILIES:
                print(f"{measure.__name__}, {family}: {measure(family)}", flush=True)
