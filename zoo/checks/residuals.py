"""Tests of residuals that may have gaps: those in Appendix B of Kumar and Maity (2008), and by season."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import signal, stats

from zoo.checks.correlation import ljung_box, usable_lags
from zoo.checks.verdicts import Check
from zoo.errors import require_positive
from zoo.series.calendar import Calendar
from zoo.series.record import Floats

type Test = tuple[float, int, float]

_YEAR = pd.Timedelta(days=365.25)
_FEWEST_IN_A_SEASON = 3
_BY_SEASON = (
    (
        "Residual mean by season",
        "mean",
        stats.f_oneway,
        "The forecasts are too high in some seasons and too low in others. Let the mean follow the season.",
    ),
    (
        "Residual spread by season",
        "std",
        stats.levene,
        "The intervals are too wide in some seasons and too narrow in others. Give the spread a value for "
        'each season, with dims="season".',
    ),
)


def residual_tests(residuals: Floats, periods: Sequence[float]) -> pd.DataFrame:
    """Return the ``statistic``, ``dof`` and ``p_value`` of each test. A small p-value rejects."""
    tests = {
        "zero mean": zero_mean(residuals),
        **{f"period {require_positive('Each period', p):g}": periodicity(residuals, p) for p in periods},
        "portmanteau": portmanteau(residuals),
    }
    return pd.DataFrame(tests.values(), pd.Index(tests, name="test"), ["statistic", "dof", "p_value"])


def default_periods(calendar: Calendar) -> tuple[float, ...]:
    """Return the steps in a year if there are at least two, or else the paper's 2 and 3."""
    steps = _YEAR / calendar.duration if calendar.duration else calendar.period
    return (steps,) if steps >= 2 else (2, 3)


def zero_mean(residuals: Floats) -> Test:
    """Return (B1), Student's t. Large values of either sign reject."""
    result = stats.ttest_1samp(residuals, 0, nan_policy="omit")
    return result.statistic, int(result.df), result.pvalue


def periodicity(residuals: Floats, period: float) -> Test:
    """Return (B2), the F test of a sinusoid whose `period` was chosen in advance.

    The amplitudes are least squares. That gives the paper's sums when the series holds whole cycles, and
    keeps the test exact when it does not, has gaps, or has period 2, whose sine vanishes.
    """
    if period < 2:
        raise ValueError(f"A period must be at least 2 steps, not {period!r}.")
    t = np.flatnonzero(~np.isnan(residuals))
    angle = 2 * np.pi * (t + 1) / period
    waves = np.column_stack([np.cos(angle), np.sin(angle)])
    amplitudes, _, rank, _ = np.linalg.lstsq(waves, residuals[t], rcond=1e-8)
    cycle = waves @ amplitudes
    statistic = (np.sum(cycle**2) / rank) / (np.sum((residuals[t] - cycle) ** 2) / (len(t) - rank))
    return statistic, int(rank), stats.f.sf(statistic, rank, len(t) - rank)


def portmanteau(residuals: Floats) -> Test:
    """Return (B3), over lags up to 15% of the length. At the 5% level it rejects about 3% of white noise."""
    seen, length = ~np.isnan(residuals), len(residuals)
    lags = np.arange(max(round(0.15 * length), 1) + 1)
    sums, pairs = (
        signal.correlate(row, row)[length - 1 + lags] for row in (np.nan_to_num(residuals), 1.0 * seen)
    )
    usable = (lags > 0) & (pairs > 0.5)
    correlations = (sums[usable] / pairs[usable]) / (sums[0] / pairs[0])
    # Without gaps, every weight is the paper's N − n₁.
    weights = (length - lags[-1]) * pairs[usable] / (length - lags[usable])
    statistic, dof = float(weights @ correlations**2), int(usable.sum())
    return statistic, dof, stats.chi2.sf(statistic, dof)


def residual_checks(residuals: Floats, calendar: Calendar) -> list[Check]:
    """Judge standardised one-step errors: their mean, their annual cycle and their correlation."""
    t, _, p = zero_mean(residuals)
    advice = "The forecasts are biased. Look for a trend, or for a shift that needs an intervention."
    checks = [Check.of_p_value("Residual mean", p, f"t = {t:.2f}, p = {p:.3f}", advice)]
    if calendar.period > 1:
        F, _, p = periodicity(residuals, default_periods(calendar)[0])
        advice = "The errors follow the seasons. Use transform='log-seasonal' or 'seasonal'."
        checks.append(Check.of_p_value("Residual cycle", p, f"F = {F:.2f}, p = {p:.3f} for a year", advice))
    # Ljung–Box stands in for (B3), which rejects too seldom.
    if lags := usable_lags(residuals, min(24, int(np.isfinite(residuals).sum()) // 5)):
        p = float(ljung_box(residuals, lags, 0)["p_value"].iloc[-1])
        advice = (
            "The errors keep some memory. Add the previous value as a regressor, or use an autoregression."
        )
        checks.append(
            Check.of_p_value("Residual correlation", p, f"Ljung–Box p = {p:.3f} over {lags} lags", advice)
        )
    return checks


def seasonal_checks(residuals: pd.Series, calendar: Calendar) -> list[Check]:
    """Judge whether standard normal `residuals` have the same mean, and the same spread, in every season."""
    seen = residuals.dropna()
    grouped = seen.groupby(calendar.seasons(seen.index))
    groups = {calendar.season_name(season): own for season, own in grouped if len(own) >= _FEWEST_IN_A_SEASON}
    if len(groups) < 2:
        return []
    checks = []
    for name, statistic, test, advice in _BY_SEASON:
        p = float(test(*groups.values()).pvalue)
        values = pd.Series({season: own.agg(statistic) for season, own in groups.items()})
        ends = " to ".join(f"{values[end]:.2f} in {end}" for end in (values.idxmin(), values.idxmax()))
        checks.append(Check.of_p_value(name, p, f"p = {p:.3f}; from {ends}", advice))
    return checks
