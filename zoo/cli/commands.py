"""The commands. The docstring of each is its help."""

import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any
from warnings import WarningMessage

from zoo.cli import reading
from zoo.models.registry import SPECS

type Command = Callable[[Namespace, list[WarningMessage]], None]


def demo(args: Namespace, caught: list[WarningMessage]) -> None:
    """Forecast the bundled Furnas record."""
    with _helper(args) as helper:
        from zoo.cli.job import Job
        from zoo.io.datasets import furnas

        Job(args, inputs=[]).run(furnas(), None, caught, helper)


def forecast(args: Namespace, caught: list[WarningMessage]) -> None:
    """Fit a model to a record, check it and forecast."""
    with _helper(args) as helper:
        from zoo.cli.job import Job

        drivers = args.rain or args.regressors
        job = Job(args, inputs=[args.file, drivers] if drivers else [args.file])
        fitted = job.old.history.y if job.old else None
        y = reading.read(args, for_model=True, step=fitted.calendar if fitted else None)
        like = fitted.series if fitted else y
        x = reading.read_drivers(drivers, like, rain=bool(args.rain)) if drivers else None
        job.run(y, x, caught, helper)


def _helper(args: Namespace) -> AbstractContextManager[Any]:
    from zoo.cli.beside import second_process

    return second_process(args.alone and not (args.model or args.update or args.no_skill))


def read(args: Namespace, caught: list[WarningMessage]) -> None:
    """Print a record as the zoo reads it, as a date,value table."""
    series = reading.read(args, for_model=False)
    series.to_csv(sys.stdout, header=["value"], index_label="date", lineterminator="\n")


def models(args: Namespace, caught: list[WarningMessage]) -> None:
    """List the models."""
    command, name = (max(len(getattr(model, field)) for model in SPECS) for field in ("command", "name"))
    for model in SPECS:
        print(f"{model.command:<{command}}  {model.name:<{name}}  {model.summary}")
