"""Fill in the report's page. Its template escapes everything that it is given."""

import os
from collections.abc import Sequence
from importlib.metadata import version

import jinja2
import numpy as np
import xarray as xr

from zoo.checks.forecasts import mean_note, negative_note
from zoo.checks.verdicts import CheckReport
from zoo.core.fit import Fit
from zoo.forecasting.tables import forecast_table
from zoo.io.atomic import replacing
from zoo.report.figures import images
from zoo.series.calendar import label


def write_report(path: str | os.PathLike[str], fit: Fit, paths: xr.DataArray) -> None:
    """Write one HTML file with the record, the fan chart of `paths`, the checks and the posterior.

    `paths` is the result of `fit.forecast`. The file needs no other file, no script and no network.
    """
    record = fit.observations.to_numpy()
    notes = [*negative_note(paths, record), *mean_note(paths, record), *fit.notes]
    with replacing(path) as draft:
        draft.write_text(render(fit, paths, fit.check(), notes), encoding="utf-8")


def render(fit: Fit, paths: xr.DataArray, checks: CheckReport, notes: Sequence[str]) -> str:
    """Return the page."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("zoo.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    templates.filters.update(label=label, figure=_figure)
    y, paths = fit.as_one_series(paths)
    return templates.get_template("page.html").render(
        fit=fit,
        y=y,
        step=fit.data.y.calendar.unit,
        checks=checks,
        notes=list(dict.fromkeys(notes)),
        forecast=forecast_table(paths),
        posterior=fit.summary(),
        version=version("hydrozoo"),
        **images(fit, y, paths),
    )


def _figure(value: float) -> str:
    """Write three significant digits, or all the whole ones."""
    if np.isnan(value):
        return "–"
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e12 else f"{value:#.3g}"
