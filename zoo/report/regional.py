"""Fill in the report of a table of sites whose gaps have been filled."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from zoo import plots
from zoo.checks.verdicts import CheckReport
from zoo.models.regional.fit import RegionalARFit
from zoo.report.figures import drawn
from zoo.report.pages import filled

_MOST_SHOWN = 4
_PLOTS = ("filled", "seasonal_means", "flow_duration")


def render_filled(fit: RegionalARFit, checks: CheckReport, notes: Sequence[str]) -> str:
    """Return the page. It has a row for every site, and pictures of those with the most gaps."""
    table, sites = fit.y, fit.site_table()
    gaps = table.isna().sum().sort_values(ascending=False, kind="stable")
    shown = gaps.index[gaps > 0][:_MOST_SHOWN]
    pictures: dict[str, Any] = {
        "borrowing": ("what each site borrowed", lambda: plots.regional.borrowing(fit)[0]),
        "prior_posterior": ("priors and posteriors", lambda: plots.prior_posterior(fit)[0]),
    }
    for site in shown:
        for name in _PLOTS:
            pictures[f"{name} {site}"] = (
                f"{name} at {site}",
                partial(getattr(plots.regional, name), fit, site),
            )
    images = drawn(pictures)
    y = pd.Series(name=f"Monthly flow at {len(sites)} sites")
    values = {"y": y, "table": table, "sites": sites, "gaps": gaps, "shown": shown, "images": images}
    return filled("regional.html", fit, checks, notes, **values, **images)
