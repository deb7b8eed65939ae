"""Fill in the report of a frequency analysis."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from zoo import plots
from zoo.checks.loo import reporting_high_k
from zoo.checks.verdicts import CheckReport
from zoo.core.comparison import compare
from zoo.models.frequency.fit import FrequencyFit
from zoo.models.regional_frequency.analyses.levels import RegionalLevels
from zoo.report.figures import drawn
from zoo.report.pages import filled
from zoo.series.periods import PERIODS

_NAMES = {
    "gev": "generalised extreme value (GEV)",
    "lp3": "log-Pearson III",
    "gumbel": "Gumbel",
    "lognormal": "lognormal",
    "weibull": "Weibull",
}
_LIFE = 50


def render_frequency(
    fit: FrequencyFit,
    checks: CheckReport,
    notes: Sequence[str],
    periods: Sequence[float] = PERIODS,
    others: Sequence[FrequencyFit] = (),
) -> str:
    """Return the page. It leads with the 100-year flood or the 10-year low, and compares any `others`."""
    floods, rows = fit.spec.extreme == "max", fit.evidence
    period = min(periods, key=lambda years: abs(np.log(years / (100 if floods else 10))))
    levels, under = fit.level_table(periods), (rows["lower"] == 0) & (rows["upper"] > 0)
    thresholds = rows[under].reset_index().groupby("upper")["year"].agg(["min", "max", "size"])
    pictures = {
        "curve": ("the frequency curve", lambda: plots.frequency.curve(fit, longest=max(*periods, 10))),
        "timeline": ("the evidence", lambda: plots.frequency.evidence(fit)),
        "prior_posterior": ("priors and posteriors", lambda: plots.prior_posterior(fit)[0]),
    }
    return filled(
        "frequency.html",
        fit,
        checks,
        notes,
        y=fit.y,
        word="flood" if floods else "low flow",
        distribution="edited" if fit.spec.stock_class else _NAMES[fit.spec.distribution],
        period=period,
        levels=levels,
        life=_LIFE,
        risk=fit.risk(levels["median"][period], [fit.data.years[-1]] * _LIFE).mean().item(),
        rows=rows[~under],
        thresholds=thresholds.sort_values("min"),
        rivals=_rivals([fit, *others], period) if others else None,
        priors=fit.spec.named_priors(fit.data),
        **drawn(pictures),
    )


def render_region(fit: RegionalLevels, checks: CheckReport, notes: Sequence[str]) -> str:
    """Return the page of a regional analysis, with a row of levels for each site."""
    levels = fit.level_table([2, 10, 100]).unstack("period", sort=False)
    pictures = {
        "chart": ("the map", lambda: plots.frequency.region(fit)),
        "prior_posterior": ("priors and posteriors", lambda: plots.prior_posterior(fit)[0]),
    }
    return filled(
        "region.html",
        fit,
        checks,
        notes,
        y=fit.data.y.series.rename("Floods across a region"),
        years=fit.y.count(),
        levels=levels[[("median", 2), ("median", 10), *(key for key in levels if key[1] == 100)]],
        **drawn(pictures),
    )


def _rivals(fits: Sequence[FrequencyFit], period: float) -> pd.DataFrame:
    named = {_NAMES[fit.spec.distribution]: fit for fit in fits}
    levels = pd.DataFrame({name: fit.level_table(period).iloc[0] for name, fit in named.items()}).T
    with reporting_high_k():  # The leading fit's checks name those years.
        return levels.join(compare(named)[["elpd_diff", "dse"]])
