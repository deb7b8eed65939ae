"""What all reports share. Their templates escape everything that they are given."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import jinja2
import numpy as np

from zoo.checks.verdicts import CheckReport
from zoo.core.fit import Fit
from zoo.core.outlook import percent, rounded
from zoo.series.calendar import label


def filled(template: str, fit: Fit, checks: CheckReport, notes: Sequence[str], **values: Any) -> str:
    """Return the page that a `template` makes of these `values`, with the checks and the posterior."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("zoo.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    templates.filters.update(label=label, figure=_figure, chance=_chance, rounded=rounded, percent=percent)
    shared = {"notes": list(dict.fromkeys(notes)), "posterior": fit.summary(), "version": version("hydrozoo")}
    return templates.get_template(template).render(fit=fit, checks=checks, **shared, **values)


def _figure(value: float) -> str:
    """Write three significant digits, or all the whole ones."""
    if np.isnan(value):
        return "–"
    if value == 0:
        return "0"
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e12 else f"{value:#.3g}"


def _chance(value: float) -> str:
    return "–" if not np.isfinite(value) else f"{round(100 * value):,}%"
