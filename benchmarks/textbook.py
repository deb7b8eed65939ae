"""From the paper's algorithm to NUTS to the tuned kernel, by one `zoo.compare_samplers` for each model.

`python benchmarks/textbook.py [MODEL ...]`. With no arguments, all five run. The seconds are CPU seconds.
"""

import sys
import time
from unittest import mock

import pandas as pd

import zoo
from zoo.sampling.run import sharing_cores

FURNAS, BASIN = zoo.datasets.furnas(), zoo.datasets.gunnison()
# The specification, y, x, and the draws of each of four chains.
MODELS = {
    "ar": (zoo.TGammaAR(2), FURNAS, None, 2000),
    "periodic": (zoo.PeriodicAR(2), FURNAS, None, 1500),
    "dynamic": (zoo.LocalLevel(), zoo.datasets.nile(), None, 15_000),
    "runoff": (zoo.TransferRunoff("b"), BASIN.flow[:60], BASIN.rainfall.mean("gauge"), 1000),
    "rainfall": (zoo.TruncatedPowerRainfall(), BASIN.rainfall[:60], None, 1000),
}
SAMPLERS = ["textbook", "nuts", "reference"]
COLUMNS = ["verdict", "r_hat", "acceptance", "distance", "sample_s", "bulk_ess_per_s"]


def compare(name: str) -> pd.DataFrame:
    """Return the model's rows, with the share of each sampler's draws that are effective."""
    spec, y, x, draws = MODELS[name]
    # The zoo's clock is replaced by the processor's, which other programs do not slow.
    with sharing_cores(1), mock.patch("time.perf_counter", time.process_time):
        table = zoo.compare_samplers(
            spec, y, x, samplers=SAMPLERS, draws=draws, tune=500, seed=1, progress=False
        )
    return table[COLUMNS].assign(ess_per_draw=table["bulk_ess_per_s"] * table["sample_s"] / (4 * draws))


if __name__ == "__main__":
    for model in sys.argv[1:] or MODELS:
        print(model, compare(model).round(3).to_string(), sep="\n", flush=True)
