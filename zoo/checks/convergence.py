"""Whether the chains represent the posterior, by the thresholds of Vehtari et al. (2021)."""

from collections.abc import Callable
from itertools import groupby
from typing import Any

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr

from zoo.checks.verdicts import Check, judge
from zoo.errors import ConvergenceWarning, warn

MAX_RHAT = 1.01
MIN_ESS = 400
# ArviZ would take both of these from its user's settings, and by default its tails are at 11% and 89%.
_TAILS, _SAMPLES = (0.05, 0.95), ("chain", "draw")


def effective_size(draws: xr.Dataset, method: str) -> xr.Dataset:
    """Return the ``"bulk"`` ESS, or the ``"tail"`` ESS: the smaller of those of the 5% and 95% quantiles."""
    return arviz_stats.ess(draws, _SAMPLES, method=method, prob=_TAILS if method == "tail" else None)


def summarise(draws: xr.Dataset, prob: float) -> pd.DataFrame:
    """Return ArviZ's summary with a central interval of probability `prob`, and the checks' tail ESS."""
    # ArviZ takes the values in the order of the whole dataset's dims, but the labels in each variable's.
    table = pd.concat(
        arviz_stats.summary(
            draws[list(names)], sample_dims=_SAMPLES, ci_prob=prob, ci_kind="eti", round_to="none"
        )
        for _, names in groupby(draws, lambda name: draws[name].dims)
    )
    table["ess_tail"] = np.concatenate([np.ravel(size) for size in effective_size(draws, "tail").values()])
    # ArviZ rounds down, and would call a 97.5% interval eti97.
    return table.rename(columns={c: f"eti{100 * prob:g}{c[-3:]}" for c in table if c.startswith("eti")})


def convergence_checks(posterior: xr.Dataset, statistics: xr.Dataset) -> list[Check]:
    """Judge rank R-hat, bulk and tail ESS and divergences. A diagnostic that is undefined fails."""
    remedy = "Raise draws and tune, or try another of spec.samplers."
    if "acceptance_rate" in statistics and (rate := float(statistics["acceptance_rate"].mean())) < 0.05:
        remedy = f"Only {rate:.1%} of proposals were accepted. Use sampler='nuts'."
    # A chain that never moves has no variance, and the NaN that follows is itself the finding.
    with np.errstate(divide="ignore", invalid="ignore"):
        checks = [_rhat(posterior, remedy), _ess(posterior, "bulk", remedy), _ess(posterior, "tail", remedy)]
    if "diverging" in statistics:
        count = int(statistics["diverging"].sum())
        finding = f"{count} of {statistics['diverging'].size} transitions"
        advice = (
            "NUTS could not follow the posterior everywhere. Raise tune, or try another of spec.samplers."
        )
        checks.append(Check("sampler", "Divergences", count, finding, judge(fail=count > 0), advice))
    return checks


def _rhat(posterior: xr.Dataset, remedy: str) -> Check:
    if posterior.sizes["chain"] < 2:
        return Check("sampler", "R-hat", np.nan, "unknown with one chain", "fail", "Run at least two chains.")
    name, value = _worst(arviz_stats.rhat(posterior, _SAMPLES, method="rank"), np.argmax)
    finding = f"largest {value:.3f} for {name}, limit {MAX_RHAT}"
    verdict = judge(fail=not value < MAX_RHAT)
    return Check("sampler", "R-hat", value, finding, verdict, f"The chains disagree. {remedy}")


def _ess(posterior: xr.Dataset, method: str, remedy: str) -> Check:
    name, value = _worst(effective_size(posterior, method), np.argmin)
    finding = f"smallest {value:.0f} for {name}, needs {MIN_ESS}"
    advice = f"There are too few effective draws. {remedy}"
    return Check("sampler", f"{method.title()} ESS", value, finding, judge(fail=not value >= MIN_ESS), advice)


def _worst(diagnostic: xr.Dataset, pick: Callable[[Any], Any]) -> tuple[str, float]:
    """Return the name and value of the element that `pick` selects. NumPy's pickers select NaN first."""
    found = []
    for name, array in diagnostic.items():
        element = array[np.unravel_index(pick(array.to_numpy()), array.shape)]
        labels = ", ".join(str(element[dim].to_numpy()) for dim in array.dims)
        found.append((f"{name}[{labels}]" if labels else str(name), float(element)))
    return found[pick([value for _, value in found])]


def warn_if_unconverged(checks: list[Check]) -> None:
    """Warn of those of the `convergence_checks` that have failed."""
    if failed := [check for check in checks if check.verdict == "fail"]:
        findings = "; ".join(f"{check.name}: {check.finding}" for check in failed)
        warn(f"The fit has not converged ({findings}). {failed[0].advice}", ConvergenceWarning)
