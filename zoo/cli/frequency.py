"""A record goes in, and a frequency curve, its table and a report come out.

The numerical libraries are imported only when it runs, so that ``zoo --help`` answers at once.
"""

from __future__ import annotations

import argparse
import re
from typing import TYPE_CHECKING
from warnings import WarningMessage

from zoo.cli import reading
from zoo.cli.messages import in_flags
from zoo.errors import DataError, warn

if TYPE_CHECKING:
    from zoo.models.frequency.spec import Frequency

_LEVELS, _EVIDENCE = "levels.csv", "evidence.csv"


def floods(args: argparse.Namespace, caught: list[WarningMessage]) -> None:
    """Give the flood of each return period, from annual peaks or daily flows."""
    _run(args, caught, "max")


def low_flows(args: argparse.Namespace, caught: list[WarningMessage]) -> None:
    """Give the low flow of each return period, from daily flows or annual minima."""
    _run(args, caught, "min")


def add_arguments(parser: argparse.ArgumentParser, *, low: bool) -> None:
    """Add the file and the model's options to a command."""
    parser.add_argument("file", metavar="FILE", help="daily flows, or a value or two bounds for each year")
    group = parser.add_argument_group("model")
    group.add_argument(
        "--distribution",
        default="weibull" if low else "gev",
        metavar="NAMES",
        help="gev, lp3, gumbel, lognormal or weibull. With several, as in lp3,gev, the report leads with the "
        "first and compares all (default: %(default)s)",
    )
    group.add_argument(
        "--periods",
        default="2,5,10,20,50" if low else "2,5,10,25,50,100,200,500",
        help="(default: %(default)s)",
    )
    group.add_argument(
        "--days", type=int, help="the days in each mean of daily flows" + " (default: 7)" * low
    )
    group.add_argument("--skew", nargs=2, type=float, metavar=("MEAN", "SD"), help="a regional skew, for lp3")
    parser.set_defaults(threshold=[], censor_below=None)
    if not low:
        group.add_argument(
            "--threshold",
            action="append",
            metavar="FIRST-LAST:FLOW",
            help="the years of that period which the file lacks stayed under that flow; may be repeated",
        )
        group.add_argument(
            "--censor-below",
            metavar="FLOW",
            help="a flow, or mgbt for the multiple Grubbs-Beck test's choice",
        )
    reading.add_arguments(parser)


def _run(args: argparse.Namespace, caught: list[WarningMessage], extreme: str) -> None:
    import matplotlib

    from zoo.cli.job import run_sizes
    from zoo.cli.results import require_writable, write_files
    from zoo.core.outlook import rounded
    from zoo.io.extremes import read_extremes
    from zoo.models.frequency.fit import chances_below
    from zoo.report.frequency import render_frequency

    specs = {name: _specification(args, name) for name in args.distribution.replace(" ", "").split(",")}
    if args.skew and "lp3" not in specs:
        raise ValueError("--skew is for the log-Pearson III. Add --distribution lp3.")
    periods = [_number("--periods", text) for text in args.periods.split(",")]
    chances_below(periods, extreme)
    require_writable(args.out, [args.file], (_LEVELS, _EVIDENCE))
    thresholds, options = map(_threshold, args.threshold), reading.options(args)
    y = read_extremes(args.file, extreme, days=args.days, thresholds=thresholds, **options)
    run = {"sampler": args.sampler, "seed": args.seed, "progress": not args.quiet} | run_sizes(args, 1)
    try:
        fits = {name: spec.fit(y, **run) for name, spec in specs.items()}
    except DataError as error:
        raise DataError(f"{args.file}: {error}") from error
    fit, *others = fits.values()
    for note in fit.notes:
        warn(note)
    matplotlib.use("agg")
    checks, levels = fit.check(), fit.level_table(periods)
    page = render_frequency(fit, checks, [in_flags(warning.message) for warning in caught], periods, others)
    wrote = write_files(args, page, {_LEVELS: levels, _EVIDENCE: fit.evidence}, fit)
    if not args.quiet:
        units = fit.y.attrs.get("units")
        title = f"Return levels{f' in {units}' if units else ''}, with 90% limits:"
        table = levels.to_string(float_format=rounded, index_names=False)
        print(*[checks.headline] * (not checks.converged), f"{title}\n{table}", checks, wrote, sep="\n\n")


def _specification(args: argparse.Namespace, distribution: str) -> Frequency:
    from zoo.models.frequency.spec import Frequency
    from zoo.priors import Prior

    limit, priors = args.censor_below, {}
    if args.skew and distribution == "lp3":
        mean, sd = args.skew
        if not (abs(mean) < 2 and 0 < sd < 100):
            raise ValueError("--skew takes a mean between -2 and 2, and a positive standard deviation.")
        priors["skew"] = Prior("Normal", mu=mean, sigma=sd)
    limit = limit if limit in (None, "mgbt") else _number("--censor-below", limit)
    return Frequency(distribution, priors, censor_below=limit)


def _threshold(text: str) -> tuple[int, int, float]:
    if not (parts := re.fullmatch(r"(\d+)-(\d+):(.+)", text.replace(" ", ""))):
        raise ValueError(f"--threshold takes years and a flow, as in 1820-1937:12500, and not {text!r}.")
    return int(parts[1]), int(parts[2]), _number("--threshold", parts[3])


def _number(flag: str, text: str) -> float:
    try:
        return int(text) if text.strip().isdecimal() else float(text)
    except ValueError:
        raise ValueError(f"{flag} needs a number, and not {text!r}.") from None
