"""A table of sites goes in, and the same table without gaps comes out, with its intervals and a report.

The numerical libraries are imported only when it runs, so that ``zoo --help`` answers at once.
"""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING
from warnings import WarningMessage

from zoo.cli import reading
from zoo.cli.messages import in_flags
from zoo.errors import DataError, warn

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

TABLES = ("filled.csv", "intervals.csv", "sites.csv", "seasons.csv", "duration.csv")


def fill(args: argparse.Namespace, caught: list[WarningMessage]) -> None:
    """Extend short monthly records and fill their gaps from neighbouring sites."""
    import matplotlib

    from zoo.cli.job import run_sizes
    from zoo.cli.results import require_writable, write_files
    from zoo.core.limits import require_room_for_terms
    from zoo.models.regional.spec import RegionalAR
    from zoo.report.regional import render_filled

    spec = RegionalAR(args.neighbours)
    require_writable(args.out, [args.file], TABLES)
    table = reading.read_table(args, for_model=True, many=True)
    try:
        fit = spec.fit(
            table, sampler=args.sampler, seed=args.seed, progress=not args.quiet, **run_sizes(args, 1)
        )
    except DataError as error:
        raise DataError(f"{args.file}: {error}") from error
    try:
        require_room_for_terms(fit.draw_count * (not args.slim), len(fit.observations))
    except DataError:
        args.slim = True
        warn("fit.nc leaves out the log-likelihood, which is too large for so many values.")
    for note in fit.notes:
        warn(note)
    matplotlib.use("agg")
    checks, cells, sites = fit.check(), fit.filled_table(), fit.site_table()
    wide = cells["flow"].unstack().reindex(columns=sites.index)
    tables = wide, cells, sites, _limits(fit.seasonal_means()), _limits(fit.flow_duration())
    page = render_filled(fit, checks, [in_flags(warning.message) for warning in caught])
    wrote = write_files(args, page, dict(zip(TABLES, tables, strict=True)), fit)
    if not args.quiet:
        units = table.attrs.get("units")
        title = f"Long-term means{f' in {units}' if units else ''}, with 90% limits:"
        means = sites.to_string(float_format="{:.4g}".format, index_names=False)
        print(*[checks.headline] * (not checks.converged), f"{title}\n{means}", checks, wrote, sep="\n\n")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the file and the model's options to the command."""
    parser.add_argument("file", metavar="FILE", help="daily or monthly flows, with a column for each site")
    parser.add_argument_group("model").add_argument(
        "--neighbours",
        type=int,
        default=5,
        metavar="N",
        help="the most for any one site (default: %(default)s)",
    )
    reading.add_arguments(parser)


def _limits(draws: xr.DataArray) -> pd.DataFrame:
    found = draws.quantile([0.5, 0.05, 0.95], ("chain", "draw")).transpose("site", ..., "quantile")
    return found.assign_coords(quantile=["median", "lower", "upper"]).to_dataset("quantile").to_dataframe()
