"""The main job: a record goes in, and a checked posterior, a forecast and a report come out."""

import os
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from warnings import WarningMessage

import matplotlib
import pandas as pd
import xarray as xr

from zoo.cli.messages import in_flags
from zoo.cli.model import GENERAL, specification, suited
from zoo.core.data import Data
from zoo.core.fit import PATH_COPIES, Fit, require_room, require_room_for_terms
from zoo.core.spec import Spec, default_draws
from zoo.custom.spec import Custom
from zoo.errors import DataError, require_count, warn
from zoo.forecasting.tables import forecast_table
from zoo.io.atomic import write_together
from zoo.models.ar.fit import ARFit
from zoo.report.html import render
from zoo.series.calendar import list_labels

_REPORT, _TABLE, _FIT = _OUTPUTS = "report.html", "forecast.csv", "fit.nc"
# Matplotlib's dates end in 9999, and an axis needs its margins.
_LAST_YEAR = 9000


class Job:
    """A forecast whose flags are checked when it is made, and whose data are checked before it samples."""

    def __init__(self, args: Namespace, inputs: list[str]) -> None:
        self.args, self.inputs, self.spec = args, inputs, specification(args)
        require_count("--steps", args.steps)
        if self.spec.needs_x and self.spec.takes_x != (len(inputs) > 1):
            remedy = (
                "needs --regressors or --rain" if self.spec.takes_x else "takes no --regressors or --rain"
            )
            raise ValueError(f"{args.model or GENERAL} {remedy}. `zoo models` lists the other models.")
        require_writable(args.out, inputs)

    def run(self, y: pd.Series, x: pd.DataFrame | None, caught: list[WarningMessage]) -> None:
        """Fit, forecast and write the three files. The warnings in `caught` become the report's notes."""
        args = self.args
        sizes = run_sizes(args, args.steps)
        try:
            data = Data.of(y, x)
            _require_future(self.spec, data, args.steps)
            if not args.slim:
                require_room_for_terms(_draw_count(args), len(data.y.time))
            spec = suited(self.spec, args, y)
            fit = spec.fit(y, x, args.sampler, seed=args.seed, progress=not args.quiet, **sizes)
            options = {"transform_uncertainty": True} if isinstance(fit, ARFit) else {}
            paths = fit.forecast(args.steps, x, seed=args.seed, **options)
        except DataError as error:
            raise DataError(f"{' with '.join(self.inputs) or y.name}: {error}") from error
        for note in fit.notes:
            warn(note)
        write_results(args, fit, paths, caught, {})


def run_sizes(args: Namespace, steps: int) -> dict[str, Any]:
    """Return the sizes given for the sampler, unless its forecast of `steps` would not fit in memory."""
    require_room(_draw_count(args), steps, PATH_COPIES)
    return {name: size for name in ("draws", "tune", "chains") if (size := getattr(args, name)) is not None}


def _draw_count(args: Namespace) -> int:
    return (args.chains or 4) * (args.draws or default_draws(args.sampler))


def write_results(
    args: Namespace,
    fit: Fit,
    paths: xr.DataArray,
    caught: list[WarningMessage],
    more: dict[str, pd.DataFrame],
) -> None:
    """Check `fit`, and write it with its report, its forecast and any `more` tables: all, or none."""
    matplotlib.use("agg")
    checks, tables = fit.check(), {_TABLE: forecast_table(paths), **more}
    page = render(fit, paths, checks, [in_flags(warning.message) for warning in caught])
    writers: dict[str, Callable[[Path], object]] = {
        _REPORT: partial(Path.write_text, data=page, encoding="utf-8"),
        **{name: partial(table.to_csv, lineterminator="\n") for name, table in tables.items()},
        _FIT: partial(fit.save, slim=args.slim),
    }
    try:
        args.out.mkdir(parents=True, exist_ok=True)
        write_together({args.out / name: writer for name, writer in writers.items()})
    except OSError as error:
        raise OSError(
            f"Cannot write {error.filename or args.out}: {error.strerror or error}. No file was changed. "
            "Make room, close any program that holds the file, or choose another --out."
        ) from error
    if not args.quiet:
        print(checks, f"Wrote {_REPORT}, {', '.join(tables)} and {_FIT} to {args.out}", sep="\n\n")


def require_writable(folder: Path, inputs: list[str], more_outputs: tuple[str, ...] = ()) -> None:
    """Refuse a `folder` that cannot take the results, or in which they would replace an input."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise ValueError(f"--out {folder}: {nearest} is not a folder that you can write to. Choose another.")
    for output in (folder / name for name in _OUTPUTS + more_outputs):
        if output.is_dir():
            raise ValueError(f"{output} is a folder, and a result needs its name. Choose another --out.")
        if output.exists() and any(Path(path).exists() and output.samefile(path) for path in inputs):
            raise ValueError(f"A result would overwrite your record {output}. Choose another --out.")


def _require_future(spec: Spec, data: Data, steps: int) -> None:
    future = data.y.calendar.after(data.y.time, steps)
    if data.y.calendar.dated and future[-1].year > _LAST_YEAR:
        raise DataError(f"The forecast would pass the year {_LAST_YEAR}, a report's limit. Lower --steps.")
    if isinstance(spec, Custom):  # Only the block knows which drivers it needs, and at which lags.
        spec.resolve(data)._require_future(data, steps)
        return
    driven = spec.driven_steps(steps)
    for driver in data.x:
        absent = future[:driven][driver.series.reindex(future[:driven]).isna()]
        if len(absent):
            raise DataError(
                f"The forecast needs {driver.series.name} at {list_labels(absent)}. Add those rows, "
                "with a scenario if the values are unknown, or lower --steps."
            )
