"""The gradient that `Recursion` derives beside the one by hand, on the three models that have both.

Each side is a whole log posterior with its gradient, as PyTensor compiles it for NUTS: the written model, and
the tuned form, whose likelihood and gradient are written by hand in Numba. The written model is compiled in a
new process, with PyTensor's cache empty.
"""

import json
import os
import subprocess
import sys
import tempfile
import time

import zoo

FLOW = zoo.datasets.furnas()[:720]
CASES = {
    "Forecaster": (zoo.Forecaster(), FLOW, None),
    "Forecaster, a fifth dry": (zoo.Forecaster(), (FLOW - FLOW.quantile(0.2)).clip(lower=0), None),
    "Drifting PAR(3)": (zoo.DriftingPeriodicAR(), FLOW, None),
    "Water balance": (zoo.WaterBalance(), zoo.datasets.gunnison().flow, zoo.datasets.gunnison_weather()),
}
ROUNDS, CALLS = 30, 100


def measure(name: str) -> dict[str, float]:
    """Return the CPU seconds of compiling the written model, and the least of a gradient of each form."""
    spec, y, x = CASES[name]
    started, targets = time.process_time(), {"written": spec.target(y, x, form="written")}
    targets["written"].gradient(targets["written"].starts(1, seed=1)[0])
    found = {"compilation": time.process_time() - started}
    targets["tuned"] = spec.target(y, x)
    points = {form: target.starts(1, seed=1)[0] for form, target in targets.items()}
    for _ in range(ROUNDS):  # In turn, so that both meet the same load.
        for form, target in targets.items():
            started = time.process_time()
            for _ in range(CALLS):
                target.gradient(points[form])
            found[form] = min(found.get(form, 1), (time.process_time() - started) / CALLS)
    return found


if __name__ == "__main__" and sys.argv[1:]:
    print(json.dumps(measure(sys.argv[1])))
elif __name__ == "__main__":
    print("| Model | By hand, µs | Derived, µs | Ratio | Compilation, s |\n|---|---|---|---|---|")
    for case in CASES:
        with tempfile.TemporaryDirectory() as empty:
            environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={empty}"}
            times = json.loads(subprocess.check_output([sys.executable, __file__, case], env=environment))
        hand, derived = 1e6 * times["tuned"], 1e6 * times["written"]
        print(
            f"| {case} | {hand:.0f} | {derived:.0f} | {derived / hand:.1f} | {times['compilation']:.0f} |",
            flush=True,
        )
