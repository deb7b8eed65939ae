"""Flood frequency: its default priors, published answers, and convergence on reference gauges.

Run it with ``python benchmarks/frequency.py``, or name some of the parts: priors, published, bulletin, gev
and lp3. It keeps each row in ``benchmarks/results``, and goes on from there if it is stopped.
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats
from trial import rivers, scoring

import zoo

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.models.frequency.published import evidence, limits, published_cases

FLOODS = rivers.RECORDS / "floods"
MAXIMA = pd.read_csv(FLOODS / "hcdn_max_daily_cfs.csv", index_col=0)
BULLETIN = pd.read_csv(FLOODS / "b17c_moments.csv", index_col=0)


def shape_prior(distribution: str) -> dict[str, float]:
    """Fit a normal distribution to the shapes of every second gauge, from its floods of 1960 to 1979 alone.

    Each gauge's location and log scale are integrated out on a grid, so that its sampling error is not taken
    for a difference between rivers.
    """
    early, gev = MAXIMA.loc[1960:1979], distribution == "gev"
    shapes = np.linspace(-0.7, 1.3, 21) if gev else np.linspace(-1.9, 1.9, 20)
    location, scale = np.meshgrid(np.linspace(-1.5, 1.2, 36), np.geomspace(0.12, 3, 30))
    likelihoods = []
    for _, floods in early.loc[:, (early.count() >= 15) & (MAXIMA.min() > 0)].iloc[:, ::2].items():
        values = stats.zscore(floods.dropna() if gev else np.log(floods.dropna()))
        z = (np.asarray(values)[:, None, None] - location) / scale
        terms = (stats.genextreme.logpdf(z, -k) if gev else stats.pearson3.logpdf(z, k) for k in shapes)
        likelihoods.append([special.logsumexp((term - np.log(scale)).sum(axis=0)) for term in terms])

    def loss(prior: np.ndarray) -> float:
        return -special.logsumexp(
            likelihoods + special.log_softmax(stats.norm.logpdf(shapes, *prior)), 1
        ).sum()

    mean, sd = optimize.minimize(loss, [0, 0.3], bounds=[(-1, 1), (0.05, 2)]).x
    return {"gauges": len(likelihoods), "mean": mean, "sd": sd}


def beside_bulletin(site: str) -> dict[str, Any]:
    """Return our 100-year flood and skew beside those of Bulletin 17C's moments, with its low threshold."""
    moments = BULLETIN.loc[site]
    limit = None if np.isnan(moments["low_outlier_threshold"]) else moments["low_outlier_threshold"]
    fit = zoo.Frequency("lp3", censor_below=limit).fit(evidence(FLOODS, site), seed=1, progress=False)
    theirs = 10 ** stats.pearson3.ppf(0.99, moments["skew"], moments["mean_log10"], moments["sd_log10"])
    skews = {"their skew": moments["skew"], "our skew": fit.posterior["skew"].median().item()}
    converged = all(check.verdict != "fail" for check in fit.convergence)
    return {"converged": converged, "theirs": theirs, **fit.level_table(100).iloc[0], **skews}


def convergence(distribution: str, gauge: str) -> dict[str, Any]:
    """Fit at the defaults, and return the diagnostics and the seconds of the clock and of the processor."""
    clock, processor = time.perf_counter(), time.process_time()
    fit = zoo.Frequency(distribution).fit(MAXIMA[gauge], seed=1, progress=False)
    seconds = {"seconds": time.perf_counter() - clock, "cpu": time.process_time() - processor}
    converged = all(check.verdict != "fail" for check in fit.convergence)
    return {"converged": converged, **seconds} | {check.name: check.value for check in fit.convergence}


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ConvergenceWarning)  # They are counted.
    for part in sys.argv[1:] or ("priors", "published", "bulletin", "gev", "lp3"):
        if part == "priors":
            found = scoring.resumed("frequency_priors", ["gev", "lp3"], shape_prior)
        elif part == "published":
            cases = published_cases(FLOODS)
            found = scoring.resumed("frequency_published", cases, lambda name, c=cases: limits(*c[name]))
        elif part == "bulletin":
            found = scoring.resumed("frequency_bulletin", BULLETIN.index, beside_bulletin)
        else:
            gauges = "hcdn_" + MAXIMA.columns[MAXIMA.count() >= 50]  # Or their zeros are lost in the file.
            run = partial(lambda kind, name: convergence(kind, name.removeprefix("hcdn_")), part)
            found = scoring.resumed(f"frequency_{part}", gauges, run).astype(float).describe()
        print(part, found.round(3).to_string(), sep="\n", flush=True)
