"""Fill in the report of a forecast."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.checks.bearing import beside_outlook
from zoo.checks.forecasts import mean_note, negative_note
from zoo.checks.verdicts import CheckReport
from zoo.core.announcing import QUIET
from zoo.core.arrivals.told import FUTURE_X
from zoo.core.fit import Fit
from zoo.core.outlook import Outlook, gauged
from zoo.core.sites.fit import SitesFit
from zoo.forecasting.hindcast import Hindcast
from zoo.forecasting.site import SiteSkill
from zoo.forecasting.tables import as_ensemble, forecast_table
from zoo.io.atomic import replacing
from zoo.models.frequency.fit import FrequencyFit
from zoo.models.regional.fit import RegionalARFit
from zoo.models.regional_frequency.analyses.levels import RegionalLevels
from zoo.progress import doing
from zoo.report.figures import images
from zoo.report.frequency import render_frequency, render_region
from zoo.report.pages import filled
from zoo.report.regional import render_filled
from zoo.series.record import Record
from zoo.series.window import days_in

_SEASON_DAYS = 91


def write_report(
    path: str | os.PathLike[str],
    fit: Fit,
    paths: xr.DataArray | None = None,
    *,
    outlook: Outlook | None = None,
    skill: SiteSkill | None = None,
    hindcast: Hindcast | None = None,
) -> None:
    """Write one HTML file with the outlook, the forecast, the record, the checks and the posterior.

    The file needs no other file, no script and no network.

    Parameters
    ----------
    path, fit
        Where to write, and the fit.
    paths
        The result of `fit.forecast`. Frequency analyses and fits of `zoo.RegionalAR` need none, and have
        reports of their own.
    outlook
        The result of `fit.outlook`. By default it is that of the first three months of `paths`.
    skill
        The result of `zoo.site_skill`, if the report is to show it.
    hindcast
        The result of `zoo.hindcast` for the outlook's window and date. By default it is that of `skill`.
    """
    with doing("Writing the report", QUIET not in fit.posterior.attrs), replacing(path) as draft:
        if isinstance(fit, FrequencyFit):
            page = render_frequency(fit, fit.check(), fit.notes)
        elif isinstance(fit, RegionalLevels):
            page = render_region(fit, fit.check(), fit.notes)
        elif isinstance(fit, RegionalARFit) and paths is None:
            page = render_filled(fit, fit.check(), fit.notes)
        elif paths is None:
            raise TypeError("The report of this fit needs paths, as from fit.forecast(12).")
        else:
            record, outlooks = (
                fit.observations.to_numpy(),
                [outlook] if outlook else coming_season(fit, paths),
            )
            notes = [*negative_note(paths, record), *mean_note(paths, record), *fit.notes]
            page = render(fit, paths, fit.check(), notes, outlooks, skill, hindcast)
        draft.write_text(page, encoding="utf-8")


def coming_season(fit: Fit, paths: xr.DataArray, threshold: float | None = None) -> list[Outlook]:
    """Return the outlook of the first three months in `paths` that the gauge sees, if it sees any."""
    record, time = fit.history.y, paths.indexes["time"]
    if isinstance(fit, SitesFit):
        _, paths = fit.as_one_series(paths)
        record = fit.history.records[paths["site"].item()]
    if set(paths.dims) - {"chain", "draw", "time"} or time[0] <= record.time[-1]:
        return []
    dates = coming_dates(record, time, ~np.isnan(as_ensemble(paths)).all(axis=1))
    return [] if dates is None else [Outlook.of(paths, record, dates, threshold)]


def coming_dates(record: Record, time: pd.Index, forecast: Any = True) -> pd.Index | None:
    """Return the first three months of `time` that the gauge sees, among the steps that are `forecast`."""
    seen = gauged(record, time) & forecast
    if not seen.any():
        return None
    first, days = int(seen.argmax()), days_in(time[:1], record.calendar)[0]
    most = max(round(_SEASON_DAYS / days), 1) if record.calendar.dated else 1
    return time[first : first + np.cumprod(seen[first : first + most]).sum()]


def render(
    fit: Fit,
    paths: xr.DataArray,
    checks: CheckReport,
    notes: Sequence[str],
    outlooks: Sequence[Outlook] = (),
    skill: SiteSkill | str | None = None,
    past: Hindcast | None = None,
) -> str:
    """Return the page, which opens with the first of `outlooks`. `skill` may say why it is not known."""
    (y, paths), (summary, cautions) = fit.as_one_series(paths), beside_outlook(checks)
    past = past or (skill.hindcast if isinstance(skill, SiteSkill) else None)
    return filled(
        "page.html",
        fit,
        checks,
        notes,
        y=y,
        step=fit.data.y.calendar.unit,
        summary=summary,
        cautions=cautions,
        outlooks=outlooks,
        skill=skill,
        past=past,
        issued=paths.indexes["time"][0] if fit.data.y.calendar.dated else None,
        drivers=list(fit.driver_lags),
        forecast=forecast_table(paths),
        future_x=paths.attrs.get(FUTURE_X),
        **images(fit, y, paths, outlooks, past),
    )
