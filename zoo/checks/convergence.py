"""Whether the chains represent the posterior, by the thresholds of Vehtari et al. (2021)."""

from collections.abc import Callable
from typing import Any

import arviz_stats
import numpy as np
import xarray as xr

from zoo.checks.verdicts import Check, judge
from zoo.errors import ConvergenceWarning, warn

MAX_RHAT = 1.01
MIN_ESS = 400


def convergence_checks(posterior: xr.Dataset, statistics: xr.Dataset) -> list[Check]:
    """Judge rank R-hat, bulk and tail ESS and divergences. A diagnostic that is undefined fails."""
    remedy = "Raise draws and tune, or try another of spec.samplers."
    if "acceptance_rate" in statistics and (rate := float(statistics["acceptance_rate"].mean())) < 0.05:
        remedy = f"Only {rate:.1%} of proposals were accepted. Use sampler='reference' or 'nuts'."
    # A chain that never moves has no variance, and the NaN that follows is itself the finding.
    with np.errstate(divide="ignore", invalid="ignore"):
        checks = [_rhat(posterior, remedy), _ess(posterior, "bulk", remedy), _ess(posterior, "tail", remedy)]
    if "diverging" in statistics:
        count = int(statistics["diverging"].sum())
        finding = f"{count} of {statistics['diverging'].size} transitions"
        advice = "NUTS could not follow the posterior everywhere. Raise tune, or use sampler='reference'."
        checks.append(Check("sampler", "Divergences", count, finding, judge(fail=count > 0), advice))
    return checks


def _rhat(posterior: xr.Dataset, remedy: str) -> Check:
    if posterior.sizes["chain"] < 2:
        return Check("sampler", "R-hat", np.nan, "unknown with one chain", "fail", "Run at least two chains.")
    name, value = _worst(arviz_stats.rhat(posterior, method="rank"), np.argmax)
    finding = f"largest {value:.3f} for {name}, limit {MAX_RHAT}"
    verdict = judge(fail=not value < MAX_RHAT)
    return Check("sampler", "R-hat", value, finding, verdict, f"The chains disagree. {remedy}")


def _ess(posterior: xr.Dataset, method: str, remedy: str) -> Check:
    name, value = _worst(arviz_stats.ess(posterior, method=method), np.argmin)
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
