"""The sizes above which a file is refused, so that memory cannot run out."""

from zoo.errors import DataError
from zoo.series.calendar import MAX_STEPS

LIMITS = {
    "bytes": 100_000_000,
    "bytes of unpacked workbook": 400_000_000,
    "bytes of unpacked NetCDF": 400_000_000,
    "lines": 2_000_000,
    "cells": 20_000_000,
    "columns": 5_000,
    "stations": 5_000,
    "time steps": MAX_STEPS,
    "values in the result": 50_000_000,
}


def require_within(what: str, count: int) -> None:
    """Refuse a `count` above the limit on `what`."""
    if count > LIMITS[what]:
        raise DataError(
            f"It is too large: the limit is {LIMITS[what]:,} {what}. "
            "Keep only the stations and the period that you need."
        )
