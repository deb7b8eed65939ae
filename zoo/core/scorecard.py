"""What a sampler's run cost, and whether its draws are right."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from zoo.core.fit import Fit
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

# The chance that a correct sampler is called wrong, however many parameters there are.
_FALSE_ALARM = 1e-4


@dataclass(frozen=True, eq=False)
class Run:
    """A sampler's draws and their costs, which are NaN if unknown."""

    fit: Fit
    compile_s: float = np.nan
    sample_s: float = np.nan
    gradients: float = np.nan
    densities: float = np.nan

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The fit's summary."""
        with np.errstate(
            divide="ignore", invalid="ignore"
        ):  # A stuck chain has no variance: NaN is the finding.
            return self.fit.summary()

    @property
    def mixed(self) -> bool:
        """Whether the run passes the checks of convergence that a fit must."""
        return all(check.verdict != "fail" for check in self.fit.convergence)

    @property
    def divergences(self) -> float:
        """The number of divergent steps, or NaN if the sampler reports none of the kind."""
        return self._steps["diverging"].sum().item() if "diverging" in self._steps else np.nan

    def row(self, errors: Floats, trusted: bool = True) -> dict[str, Any]:
        """Return the run's row, given its `errors` in standard errors, from a truth that may be `trusted`."""
        bulk, tail = (self.summary[f"ess_{part}"].min(skipna=False) for part in ("bulk", "tail"))
        if not self.mixed:
            verdict = "not mixed"
        elif not trusted:
            verdict = "unverified"
        else:
            verdict = "ok" if agrees(errors) else "wrong"
        return {
            "verdict": verdict,
            "compile_s": self.compile_s,
            "sample_s": self.sample_s,
            "bulk_ess_per_s": bulk / self.sample_s,
            "tail_ess_per_s": tail / self.sample_s,
            "r_hat": self.summary["r_hat"].max(skipna=False),
            "divergences": self.divergences,
            "acceptance": np.mean(self._steps.get("acceptance_rate", np.nan)).item(),
            "distance": np.max(errors),
            "gradients": self.gradients,
            "densities": self.densities,
            "bulk_ess_per_evaluation": bulk / (self.gradients + self.densities),
            "tail_ess_per_evaluation": tail / (self.gradients + self.densities),
        }

    @property
    def _steps(self) -> Arrays:
        return {str(name): values.to_numpy() for name, values in self.fit.tree["sample_stats"].items()}


def moment_errors(summary: pd.DataFrame, truth: pd.DataFrame) -> Floats:
    """Return how far each mean and spread lies from the `truth`, in Monte Carlo standard errors."""
    errors = [
        abs(summary[moment] - truth[moment]) / np.hypot(summary[f"mcse_{moment}"], truth[f"mcse_{moment}"])
        for moment in ("mean", "sd")
    ]
    return np.concatenate(errors)


def agrees(errors: Floats) -> bool:
    """Return whether chance explains the largest of these `errors`, each in standard errors."""
    return bool(np.max(errors) <= stats.norm.isf(_FALSE_ALARM / (2 * np.size(errors))))
