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
    "runoff": (zoo.TransferRunoff("b"), BASIN.flow[:48], BASIN.rainfall.mean("gauge"), 2500),
    "rainfall": (zoo.TruncatedPowerRainfall(), BASIN.rainfall[:48, ::2], None, 2000),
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


def manual_row(name: str, table: pd.DataFrame) -> str:
    """Return the model's row of the manual's table, with two significant digits."""
    cells = [
        f"{float(f'{row.bulk_ess_per_s:.2g}'):,.10g} ({row.ess_per_draw:.2g})"
        + ("" if row.verdict == "ok" else f", {row.verdict}")
        for row in table.itertuples()
    ]
    return f"| {' | '.join([name, *cells])} |"


if __name__ == "__main__":
    for model in sys.argv[1:] or MODELS:
        table = compare(model)
        print(table.round(3).to_string(), manual_row(model, table), sep="\n", flush=True)
