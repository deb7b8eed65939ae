"""Tests of the one-step errors, which should be independent over time and between sites."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from zoo.checks.residuals import residual_checks, seasonal_checks
from zoo.checks.verdicts import Check
from zoo.models.regional.inputs import FEWEST
from zoo.series.calendar import Calendar

# The errors' mean in each season is fitted, so only these tests can fail.
_ADVICE = {
    "Residual correlation": "The errors keep some memory, so sums of many filled months may be too sure. "
    "Look for a reservoir, or for a change in the gauge.",
    "Residual spread by season": "The intervals are too wide in some months and too narrow in others. Try "
    "another power.",
}


def at_one_site(residuals: pd.Series, calendar: Calendar) -> list[Check]:
    """Judge the memory of a site's errors, and their spread through the year."""
    checks = [*residual_checks(residuals.to_numpy(), calendar), *seasonal_checks(residuals, calendar)]
    return [replace(check, advice=_ADVICE[check.name]) for check in checks if check.name in _ADVICE]


def between_sites(residuals: pd.DataFrame) -> list[Check]:
    """Judge the most correlated pair of sites' errors, allowing for the number of pairs."""
    seen = residuals.notna().to_numpy(float)
    r, months = residuals.corr("spearman", min_periods=FEWEST).to_numpy(), seen.T @ seen
    if not len((pairs := np.nonzero(np.triu(np.isfinite(r), 1)))[0]):
        return []
    scores = abs(r[pairs]) * np.sqrt(months[pairs] - 1)
    one, other = (places[scores.argmax()] for places in pairs)
    p = min(2 * stats.norm.sf(scores.max()) * len(scores), 1)
    finding = (
        f"r = {r[one, other]:.2f} for {residuals.columns[one]} and {residuals.columns[other]}, p = {p:.3f}"
    )
    advice = "Those sites share something that the links miss. Allow each site more neighbours."
    return [Check.of_p_value("Residuals between sites", p, finding, advice)]
