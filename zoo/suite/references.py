"""The reference moments and quantiles, and how far a run lies from them."""

import itertools
from pathlib import Path

import arviz_stats
import numpy as np
import pandas as pd

from zoo.core.scorecard import Run, moment_errors
from zoo.series.record import Floats
from zoo.suite.posteriors import chosen

FILE = Path(__file__).with_name("references.csv")
QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
ESTIMATES = ["mean", "sd", *QUANTILES]
_AXES = {"chain_axis": 1, "draw_axis": 2}


def reference_runs() -> pd.DataFrame:
    """Return the estimates and diagnostics behind the references, by posterior, sampler and parameter."""
    return pd.read_csv(FILE, index_col=["posterior", "sampler", "parameter"])


def reference(name: str) -> pd.DataFrame:
    """Return each parameter's mean, standard deviation and quantiles in the posterior `name`.

    Each is the average of two different samplers' estimates, and has its Monte Carlo standard error in a
    column such as ``mcse_mean``. The effective sample sizes are those of the two together.
    """
    (name,) = chosen([name])
    runs = reference_runs().xs(name)
    errors, sizes = [f"mcse_{estimate}" for estimate in ESTIMATES], ["ess_bulk", "ess_tail"]
    both = runs.assign(**runs[errors] ** 2).groupby("parameter", sort=False)
    return pd.concat([both[ESTIMATES].mean(), np.sqrt(both[errors].sum()) / 2, both[sizes].sum()], axis=1)


def describe(run: Run) -> pd.DataFrame:
    """Return each parameter's estimates in `run`, their Monte Carlo standard errors, and its diagnostics."""
    table, draws = run.summary.rename_axis("parameter"), _columns(run)
    for name, prob in QUANTILES.items():
        table[name] = np.quantile(draws, prob, axis=(1, 2))
        table[f"mcse_{name}"] = arviz_stats.mcse(draws, method="quantile", prob=prob, **_AXES)
    table = table[[*ESTIMATES, *(f"mcse_{name}" for name in ESTIMATES), "ess_bulk", "ess_tail", "r_hat"]]
    return table.assign(draws=draws[0].size, divergences=run.divergences)


def errors(run: Run, truth: pd.DataFrame) -> Floats:
    """Return how far each moment and quantile of `run` lies from `truth`, in Monte Carlo standard errors.

    A quantile is judged by the share of the draws below the true one. The error of that share is known far
    better than the error of a quantile, which depends on the density there.
    """
    draws, truth = _columns(run), truth.loc[run.summary.index]
    found, known = [moment_errors(run.summary, truth)], truth[["ess_bulk", "ess_tail"]].min(axis=1).to_numpy()
    for name, prob in QUANTILES.items():
        below = (draws <= truth[name].to_numpy()[:, np.newaxis, np.newaxis]).astype(float)
        with np.errstate(divide="ignore", invalid="ignore"):  # All draws may lie on one side.
            size = np.nan_to_num(arviz_stats.ess(below, method="mean", **_AXES), nan=below[0].size)
        found.append(
            abs(below.mean(axis=(1, 2)) - prob) / np.sqrt(prob * (1 - prob) * (1 / size + 1 / known))
        )
    return np.concatenate(found)


def _columns(run: Run) -> Floats:
    """Return the draws as (parameter, chain, draw), in the order of the run's summary."""
    columns = {}
    for name, array in run.fit.parameter_draws.items():
        axes = [array[dim].to_numpy() for dim in array.dims[2:]]
        flat = array.to_numpy().reshape(*array.shape[:2], -1)
        for place, labels in enumerate(itertools.product(*axes)):
            columns[f"{name}[{', '.join(map(str, labels))}]" if labels else name] = flat[..., place]
    return np.array([columns[name] for name in run.summary.index])
