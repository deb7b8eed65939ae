"""Show that reading is linear: a file eight times the size should take about eight times as long."""

import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from zoo.errors import DataWarning
from zoo.io.reader import read_table

GROWTH = 8


def flows(rows: int, columns: int = 1, step: str = "D") -> pd.DataFrame:
    """Make a table of flows."""
    values = np.random.default_rng(1).gamma(2, 500, (rows, columns)).round(2)
    dates = pd.date_range("1700-01-01", periods=rows, freq=step, name="date")
    return pd.DataFrame(values, index=dates).add_prefix("gauge ")


CASES: dict[str, Callable[[Path, int], object]] = {
    "hourly CSV, 50,000 rows": lambda path, n: flows(50_000 * n, step="h").to_csv(path),
    "day first and decimal commas, 10,000 rows": lambda path, n: flows(10_000 * n).to_csv(
        path, sep=";", decimal=",", date_format="%d/%m/%Y"
    ),
    "spaces, 10,000 rows": lambda path, n: flows(10_000 * n).to_csv(path, sep=" "),
    "600 months, 200 columns": lambda path, n: flows(600, 200 * n, "MS").to_csv(path),
    "600 months, 50 stations in one column": lambda path, n: (
        flows(600, 50 * n, "MS").rename_axis(columns="station").stack().rename("flow").to_csv(path)
    ),
    "xlsx, 4,000 rows": lambda path, n: flows(4_000 * n).to_excel(path),
    "NetCDF, 10,000 days at 20 stations": lambda path, n: (
        flows(10_000, 20 * n)
        .rename_axis(columns="station")
        .stack()
        .to_xarray()
        .to_netcdf(path, engine="h5netcdf")
    ),
}


def seconds(path: Path) -> float:
    """Return the time of the quicker of two readings."""
    times = []
    for _ in range(2):
        start = time.perf_counter()
        read_table(path)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    """Print the time of each case, and its ratio when the file grows."""
    warnings.simplefilter("error", DataWarning)
    with tempfile.TemporaryDirectory() as folder:
        for name, write in CASES.items():
            path, times = Path(folder, "table.xlsx" if "xlsx" in name else "table.csv"), []
            for size in (1, GROWTH):
                write(path, size)
                times.append(seconds(path))
            print(f"{name:45} {times[0]:5.2f} s; size ×{GROWTH}: time ×{times[1] / times[0]:.1f}")


if __name__ == "__main__":
    main()
