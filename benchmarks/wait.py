"""Time `zoo forecast` from Enter to its report, beside a plain PyMC script on the same 80 years of months.

Cold is with empty Numba and PyTensor caches, and warm is the next run. Run it on a quiet machine.
"""

import argparse
import builtins
import functools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

SCRIPT = """\
import arviz as az, numpy as np, pandas as pd, pymc as pm

z = np.log(pd.read_csv("river.csv").iloc[:, 1].values)
z -= z.mean()
with pm.Model():
    phi, sigma = pm.Normal("phi", shape=2), pm.HalfNormal("sigma")
    pm.Normal("y", phi[0] * z[1:-1] + phi[1] * z[:-2], sigma, observed=z[2:])
    az.summary(pm.sample(chains=4, random_seed=1, progressbar=False))
"""
COMMAND = ["forecast", "river.csv"]
PROGRAMS = {"script": ["script.py"], "zoo": ["-m", "zoo", *COMMAND]}
TARGETS = {"cold": 1.5, "warm": 1.25}
# The function in which each stage's time is spent.
STAGES = {
    "sampling": "zoo.core.spec:Spec.sample_draws",
    "skill at the site": "zoo.cli.job:site_skill",
    "checks": "zoo.core.fit:Fit.check",
    "drawing": "zoo.cli.results:render",
    "saving": "zoo.core.fit:Fit.save",
}


class Stopwatch:
    """Charges each moment of the main thread to one stage."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.stack, self.since = ["the rest"], time.perf_counter()

    def enter(self, stage: str | None) -> None:
        """Begin `stage`, or with None end the latest."""
        if threading.current_thread() is threading.main_thread():
            now = time.perf_counter()
            self.seconds[self.stack[-1]] += now - self.since
            self.since = now
            self.stack = [*self.stack, stage] if stage else self.stack[:-1]

    def timed(self, function: Callable[..., Any], stage: str) -> Callable[..., Any]:
        """Charge `function` to `stage`. Within another stage, only imports and compilation count apart."""

        @functools.wraps(function)
        def run(*arguments: Any, **options: Any) -> Any:
            self.enter(self.stack[-1] if stage in STAGES and self.stack[1:] else stage)
            try:
                return function(*arguments, **options)
            finally:
                self.enter(None)

        return run


def run_in_stages() -> None:
    """Run the command in this process, and write the seconds of each stage to stages.json."""
    watch = Stopwatch()
    builtins.__import__ = watch.timed(builtins.__import__, "imports")
    from zoo.cli import alone, main

    with alone():
        from numba.core.dispatcher import Dispatcher

        # Loading compiled code from the cache counts as compilation too.
        Dispatcher.compile = watch.timed(Dispatcher.compile, "compilation")
        for stage, place in STAGES.items():
            module, _, path = place.partition(":")
            *parents, name = path.split(".")
            owner = functools.reduce(getattr, parents, __import__(module, fromlist=[name]))
            setattr(owner, name, watch.timed(getattr(owner, name), stage))
        main(COMMAND)
    watch.enter("the rest")  # It charges the time since the last stage.
    Path("stages.json").write_text(json.dumps(watch.seconds))


def cold_then_warm(arguments: list[str], folder: Path) -> dict[str, dict[str, float]]:
    """Run Python twice with one new cache, and return the ``wall`` and ``CPU`` seconds, with any stages."""
    found, stages = {}, folder / "stages.json"
    with tempfile.TemporaryDirectory() as cache:
        caches = {"NUMBA_CACHE_DIR": f"{cache}/numba", "PYTENSOR_FLAGS": f"base_compiledir={cache}/pytensor"}
        env = os.environ | caches | {"PYTHONDONTWRITEBYTECODE": ""}
        for state in TARGETS:
            stages.unlink(missing_ok=True)
            before, started = os.times(), time.perf_counter()
            run = subprocess.run([sys.executable, *arguments], cwd=folder, env=env, capture_output=True)
            wall, after = time.perf_counter() - started, os.times()
            if run.returncode or b"not converged" in run.stdout + run.stderr:
                raise SystemExit((run.stdout + run.stderr).decode())
            found[state] = {"wall": wall, "CPU": sum(after[2:4]) - sum(before[2:4])}
            found[state] |= json.loads(stages.read_text()) if stages.exists() else {}
    return found


def spread(values: list[float]) -> str:
    """Write the median and the range."""
    return f"{statistics.median(values):.1f} ({min(values):.1f}–{max(values):.1f})"


def report(repeats: int) -> None:
    """Print the two programs' times, and then the command's stages, from a run in one process."""
    from zoo.io.datasets import furnas

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        furnas()[-960:].rename("flow (m3/s)").to_csv(folder / "river.csv")
        (folder / "script.py").write_text(SCRIPT)
        # The first round only compiles Python's bytecode.
        _, *rounds = (
            {program: cold_then_warm(arguments, folder) for program, arguments in PROGRAMS.items()}
            for _ in range(1 + repeats)
        )
        stages = cold_then_warm([str(Path(__file__).resolve()), "--stages"], folder)
    print(f"Seconds: the median and range of {repeats} runs, on {os.cpu_count()} cores.\n")
    print("| Caches | Clock | `zoo forecast` | The script | Ratio | Target |\n|---|---|---|---|---|---|")
    for state, target in TARGETS.items():
        for clock in ("wall", "CPU"):
            ours, theirs = ([run[program][state][clock] for run in rounds] for program in ("zoo", "script"))
            ratio, aim = statistics.median(ours) / statistics.median(theirs), f"{target}" * (clock == "wall")
            print(f"| {state} | {clock} | {spread(ours)} | {spread(theirs)} | {ratio:.2f} | {aim} |")
    print("\n| Stage | Cold | Warm |\n|---|---|---|")
    for stage in ("imports", "compilation", *STAGES, "the rest"):
        print(f"| {stage} | {stages['cold'][stage]:.1f} | {stages['warm'][stage]:.1f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="the timed runs of each (default: 3)")
    parser.add_argument("--stages", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.stages:
        run_in_stages()
    else:
        report(options.repeats)
