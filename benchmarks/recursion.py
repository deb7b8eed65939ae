"""The gradient that `Recursion` derives beside the one by hand, on the three models that have both.

Each side is a whole log posterior with its gradient, as PyTensor compiles it for NUTS: the written model, and
the tuned form, whose likelihood and gradient are written by hand in Numba. The written model is compiled in a
new process, with PyTensor's cache empty.
"""

import math
import os
import subprocess
import sys
import tempfile
import time

import zoo

FLOW = zoo.datasets.furnas()[:720]
CASES = {
    "Forecaster": (zoo.Forecaster(), FLOW, None),
    "Drifting PAR(3)": (zoo.DriftingPeriodicAR(), FLOW, None),
    "Water balance": (zoo.WaterBalance(), zoo.datasets.gunnison().flow, zoo.datasets.gunnison_weather()),
}
ROUNDS, CALLS = 30, 100


def compilation(name: str) -> float:
    """Return the CPU seconds from the specification to the written model's first gradient."""
    import pymc  # noqa: F401 (its import is no part of the compilation)

    (spec, y, x), started = CASES[name], time.process_time()
    target = spec.target(y, x, form="written")
    target.gradient([0.0] * target.size)
    return time.process_time() - started


def gradients(name: str) -> list[float]:
    """Return the least CPU microseconds of a gradient of the tuned form, and of the written one."""
    spec, y, x = CASES[name]
    targets, best = [spec.target(y, x, form=form) for form in ("tuned", "written")], [math.inf] * 2
    points = [target.starts(1, seed=1)[0] for target in targets]
    for _ in range(ROUNDS):  # In turn, so that both meet the same load.
        for i, (target, point) in enumerate(zip(targets, points, strict=True)):
            started = time.process_time()
            for _ in range(CALLS):
                target.gradient(point)
            best[i] = min(best[i], 1e6 * (time.process_time() - started) / CALLS)
    return best


if __name__ == "__main__" and sys.argv[1:]:
    print(compilation(sys.argv[1]))
elif __name__ == "__main__":
    print("| Model | By hand, µs | Derived, µs | Ratio | Compilation, s |\n|---|---|---|---|---|")
    for case in CASES:
        with tempfile.TemporaryDirectory() as empty:
            environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={empty}"}
            seconds = float(subprocess.check_output([sys.executable, __file__, case], env=environment))
        hand, derived = gradients(case)
        print(f"| {case} | {hand:.0f} | {derived:.0f} | {derived / hand:.1f} | {seconds:.0f} |", flush=True)
