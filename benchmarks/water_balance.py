"""The water balance on the world's basins that have rain. Rows are kept in results/, so a run can resume.

python benchmarks/water_balance.py skill    # with and without the weather to come
python benchmarks/water_balance.py errors   # each error model, on every sixteenth basin
python benchmarks/water_balance.py nuts     # convergence at the defaults, on every eighth basin
python benchmarks/water_balance.py hamiltonian  # the same, for that kernel
"""

import sys
import time
import warnings
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import pandas as pd
from trial import rivers, scoring

import zoo

BASINS = [river for river in rivers.gauges().index if river in rivers.table("rain")]
# The structure and priors were chosen on the first, third, fifth and so on. The others shaped nothing.
DESIGNED_ON, SAMPLE = BASINS[::2], BASINS[1::8]


@cache
def fitted(river: str, errors: str) -> zoo.Fit:
    """Fit the trial's first part with enough draws for the quantiles of a forecast, though not for R-hat."""
    flow, weather = rivers.flow(river)[: -scoring.HELD_OUT], rivers.weather(river)
    sizes = {"chains": 1, "tune": 60, "draws": 300}
    return zoo.WaterBalance(errors).fit(
        flow, weather.loc[flow.index], "reference", seed=1, progress=False, **sizes
    )


@dataclass(frozen=True)
class Shared(zoo.WaterBalance):
    """Lets the two backtests of one basin share a fit."""

    river: str = ""

    def fit(self, y: Any, *arguments: Any, **options: Any) -> Any:
        """Return the fit to `y`, the part of the record that the trial does not hold out."""
        fit = fitted(self.river, self.errors)
        assert fit.y.equals(y)
        return fit


def skill(river: str, errors: str = "drifting") -> dict[str, Any]:
    """Score the trial given the weather that followed, and then without it."""
    spec, flow, weather = Shared(errors, river=river), rivers.flow(river), rivers.weather(river)
    row = {"regime": rivers.gauges().loc[river, "regime"], "designed_on": river in DESIGNED_ON}
    for suffix, known in {"": True, "_without_weather": False}.items():
        scores = scoring.score(scoring.replay(spec, flow, weather, future_x=known), flow)
        row |= {name + suffix: round(value, 4) for name, value in scores.items()}
    return row


def convergence(sampler: str, river: str) -> dict[str, Any]:
    """Fit the trial's first part at the defaults."""
    started = time.process_time()
    fit = zoo.WaterBalance().fit(
        rivers.flow(river)[: -scoring.HELD_OUT], rivers.weather(river), sampler, seed=1, progress=False
    )
    seconds, checks = time.process_time() - started, fit.check()
    found = {check.name: round(check.value, 4) for check in fit.convergence}
    regime = rivers.gauges().loc[river, "regime"]
    return {"regime": regime, "converged": checks.converged, **found, "cpu_seconds": round(seconds)}


def averaged(rows: pd.DataFrame) -> pd.Series:
    """Return the geometric mean of each ratio, and the mean of each coverage."""
    scores = rows.select_dtypes(float)
    means = {n: c.mean() if "coverage" in str(n) else scoring.geometric_mean(c) for n, c in scores.items()}
    return pd.Series({"basins": len(rows)} | means)


def main(job: str) -> None:
    """Print the table of one job."""
    warnings.simplefilter("ignore", zoo.ConvergenceWarning)
    warnings.simplefilter("ignore", zoo.DataWarning)
    if job in ("nuts", "hamiltonian"):
        table = scoring.resumed(f"water_balance_{job}", SAMPLE, partial(convergence, job))
    elif job == "errors":
        runs = {
            errors: scoring.resumed(f"water_balance_{errors}", SAMPLE[::2], partial(skill, errors=errors))
            for errors in ("normal", "transformed", "autocorrelated")
        }
        runs["drifting"] = scoring.resumed("water_balance", SAMPLE[::2], skill)
        table = pd.DataFrame({errors: averaged(rows) for errors, rows in runs.items()}).T
    else:
        rows = scoring.resumed("water_balance", BASINS, skill)
        rows["least_squares"] = rivers.gauges()["water_balance"]
        groups = dict(list(rows.groupby("regime"))) | {"all": rows, "unseen": rows[~rows["designed_on"]]}
        table = pd.DataFrame({name: averaged(group) for name, group in groups.items()}).T
    print(table.round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:] or ["skill"])
