"""Fill in the report's page. Its template escapes everything that it is given."""

import os
from collections.abc import Sequence
from importlib.metadata import version

import jinja2
import numpy as np
import xarray as xr

from zoo.checks.bearing import beside_outlook
from zoo.checks.forecasts import mean_note, negative_note
from zoo.checks.verdicts import CheckReport
from zoo.core.arrivals.told import FUTURE_X
from zoo.core.fit import Fit
from zoo.core.outlook import Outlook, gauged
from zoo.forecasting.site import SiteSkill
from zoo.forecasting.tables import as_ensemble, forecast_table
from zoo.io.atomic import replacing
from zoo.report.figures import images
from zoo.series.calendar import label
from zoo.series.window import days_in

_SEASON_DAYS = 91


def write_report(
    path: str | os.PathLike[str],
    fit: Fit,
    paths: xr.DataArray,
    *,
    outlook: Outlook | None = None,
    skill: SiteSkill | None = None,
) -> None:
    """Write one HTML file with the outlook, the forecast, the record, the checks and the posterior.

    The file needs no other file, no script and no network.

    Parameters
    ----------
    path, fit
        Where to write, and the fit.
    paths
        The result of `fit.forecast`.
    outlook
        The result of `fit.outlook`. By default it is that of the first three months of `paths`.
    skill
        The result of `zoo.site_skill`, if the report is to show it.
    """
    record = fit.observations.to_numpy()
    notes = [*negative_note(paths, record), *mean_note(paths, record), *fit.notes]
    with replacing(path) as draft:
        outlooks = [outlook] if outlook else coming_season(fit, paths)
        draft.write_text(render(fit, paths, fit.check(), notes, outlooks, skill), encoding="utf-8")


def coming_season(fit: Fit, paths: xr.DataArray, threshold: float | None = None) -> list[Outlook]:
    """Return the outlook of the first three months in `paths` that the gauge sees, if it sees any."""
    record, time = fit.history.y, paths.indexes["time"]
    if set(paths.dims) - {"chain", "draw", "time"} or time[0] <= record.time[-1]:
        return []
    seen = gauged(record, time) & ~np.isnan(as_ensemble(paths)).all(axis=1)
    if not seen.any():
        return []
    first, days = int(seen.argmax()), days_in(time[:1], record.calendar)[0]
    most = max(round(_SEASON_DAYS / days), 1) if record.calendar.dated else 1
    count = np.cumprod(seen[first : first + most]).sum()
    return [Outlook.of(paths, record, time[first : first + count], threshold)]


def render(
    fit: Fit,
    paths: xr.DataArray,
    checks: CheckReport,
    notes: Sequence[str],
    outlooks: Sequence[Outlook] = (),
    skill: SiteSkill | str | None = None,
) -> str:
    """Return the page, which opens with the first of `outlooks`. `skill` may say why it is not known."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("zoo.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    templates.filters.update(label=label, figure=_figure, chance=_chance)
    (y, paths), (summary, cautions) = fit.as_one_series(paths), beside_outlook(checks)
    return templates.get_template("page.html").render(
        fit=fit,
        y=y,
        step=fit.data.y.calendar.unit,
        checks=checks,
        summary=summary,
        cautions=cautions,
        outlooks=outlooks,
        skill=skill,
        notes=list(dict.fromkeys(notes)),
        forecast=forecast_table(paths),
        future_x=paths.attrs.get(FUTURE_X),
        posterior=fit.summary(),
        version=version("hydrozoo"),
        **images(fit, y, paths, outlooks),
    )


def _figure(value: float) -> str:
    """Write three significant digits, or all the whole ones."""
    if np.isnan(value):
        return "–"
    if value == 0:
        return "0"
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e12 else f"{value:#.3g}"


def _chance(value: float) -> str:
    return "–" if not np.isfinite(value) else f"{round(100 * value):,}%"
