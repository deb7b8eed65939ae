"""What a report claims: whether a failed check foretells poor forecasts, and whether claims of skill hold.

Run it with ``python benchmarks/trust.py``, or name some of the parts: checks, noise, memory and rivers. It
keeps each river's row in ``benchmarks/results``, and goes on from there if it is stopped.
"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.signal import lfilter
from trial import rivers, scoring

import zoo

SIZES = {"sampler": "reference", "chains": 2, "draws": 500, "tune": 100}
YEARS = (12, 15, 25, 40, 80)


def checked(river: str) -> dict[str, Any]:
    """Return the verdicts on the years before the trial, and the scores of the forecasts that followed."""
    flow = rivers.flow(river)
    fit = zoo.Forecaster().fit(flow[: -scoring.HELD_OUT], seed=1, progress=False, **SIZES)
    verdicts = {check.name: check.verdict for check in fit.check() if check.topic == "model"}
    return scoring.score(scoring.replay(zoo.Forecaster(), flow, **SIZES), flow) | verdicts


def by_check(table: pd.DataFrame) -> pd.DataFrame:
    """Set the rivers that fail each check beside the rest, with the p-values of Mann and Whitney's test."""
    failed = table.drop(columns=["ratio", "lead_1", "coverage"]) == "fail"
    failed["Any"], rows = failed.any(axis=1), {}
    for name, fails in failed.loc[:, failed.any()].items():
        bad, good = table[fails], table[~fails]
        rows[name] = {"rivers": len(bad)}
        for score, mean in (("ratio", scoring.geometric_mean), ("coverage", np.mean)):
            rows[name] |= {score: mean(bad[score]), f"{score} of the rest": mean(good[score])}
            rows[name][f"p of {score}"] = stats.mannwhitneyu(bad[score], good[score]).pvalue
    return pd.DataFrame.from_dict(rows, orient="index").round(3)


def simulated(name: str) -> pd.Series:
    """Return the seasonal, lognormal river that is named by its persistence, its years and its number."""
    persistence, years, _ = map(float, name.split("_"))
    rng, time = (
        np.random.default_rng(list(name.encode())),
        pd.date_range("1930", None, 12 * int(years), "MS"),
    )
    noise = lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], rng.normal(size=len(time)))
    cycle = rng.uniform(0, 1.2) * np.cos(2 * np.pi * (time.month / 12 + rng.random()))
    return pd.Series(np.exp(cycle + rng.uniform(0.2, 1) * noise), time, name=name)


def claims(flow: pd.Series) -> dict[str, Any]:
    """Return the number of leads at which `zoo.site_skill` claims skill, and whether lead 1 is among them."""
    better = zoo.site_skill(zoo.Forecaster(), flow, seed=1).table["better"]
    return {"any": better.any(), "lead_1": better[1], "leads": better.sum(), "beyond_6": better[6:].any()}


def by_length(persistence: float, count: int) -> pd.DataFrame:
    """Return the mean `claims` for `count` simulated rivers of each length."""
    names = [f"{persistence}_{years}_{number}" for years in YEARS for number in range(count)]
    table = scoring.resumed("claims", names, lambda name: claims(simulated(name)))
    return table.astype(float).groupby(np.repeat(YEARS, count)).mean().round(2)


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ConvergenceWarning)  # A score needs fewer draws than a posterior.
    for part in sys.argv[1:] or ("checks", "noise", "memory", "rivers"):
        if part == "checks":
            found = by_check(scoring.resumed("verdicts", rivers.gauges().index, checked))
        elif part == "rivers":
            found = scoring.resumed("claims_world", rivers.gauges().index, lambda r: claims(rivers.flow(r)))
            found = found.astype(float).mean().round(2)
        else:
            found = by_length(*{"noise": (0.0, 50), "memory": (0.6, 10)}[part])
        print(part, found.to_string(), sep="\n", flush=True)
