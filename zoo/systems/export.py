"""Write scenarios as a long table, for the planning models that read them."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr
from pyarrow import csv, parquet

from zoo.errors import DataError
from zoo.forecasting.tables import as_text
from zoo.io.atomic import replacing
from zoo.systems.scenarios import require_scenarios

_WRITERS = {".csv": csv.CSVWriter, ".parquet": parquet.ParquetWriter}


def write_scenarios(paths: xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write scenarios as a table with the columns ``site``, ``date``, ``scenario`` and ``value``.

    Parameters
    ----------
    paths
        From `zoo.joint_scenarios`, whole or in part.
    path
        A file that ends in ``.csv`` or ``.parquet``. Parquet keeps the units and the credit as metadata.
        In a CSV, a name that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    paths, suffix = require_scenarios(paths), Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise ValueError(f"Cannot tell the format of {path}. End its name in {' or '.join(_WRITERS)}.")
    sites = [str(as_text(site) if suffix == ".csv" else site) for site in paths.indexes["site"]]
    if len(set(sites)) < len(sites):
        raise DataError("Two sites have the same name when it is written as text. Rename one.")
    time, count = paths.indexes["time"], paths.sizes["scenario"]
    dates = pa.array(time.to_numpy().repeat(count))
    if isinstance(time, pd.DatetimeIndex) and time.is_normalized:
        dates = dates.cast(pa.date32())
    scenarios = pa.array(np.tile(paths["scenario"], len(time)))
    types = {"site": pa.string(), "date": dates.type, "scenario": scenarios.type, "value": pa.float64()}
    schema = pa.schema(types, {str(key): str(value) for key, value in paths.attrs.items()})
    # One site at a time, because the long table is several times the size of the array.
    with replacing(path) as draft, _WRITERS[suffix](str(draft), schema) as writer:
        for i, site in enumerate(sites):
            values = paths.to_numpy()[:, i].T.ravel()
            writer.write_table(
                pa.table([pa.repeat(site, len(values)), dates, scenarios, values], schema=schema)
            )
