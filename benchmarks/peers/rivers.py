"""Records for the benchmarks."""

import numpy as np
import pandas as pd

import zoo


def monthly(second: bool, months: int) -> pd.Series:
    """Return Furnas or Três Marias, with whole years repeated to reach any length."""
    values = zoo.datasets.ons_flows()["156_tres_marias" if second else "006_furnas"].to_numpy()
    return pd.Series(np.resize(values, months), pd.date_range("1931-01", periods=months, freq="MS"))
