"""The paper's criteria for choosing a model: its Table 2."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from zoo.checks.verdicts import CheckReport
from zoo.core.data import Data
from zoo.errors import DataError
from zoo.models.runoff.pointwise import given_log_mu
from zoo.series.record import Floats

if TYPE_CHECKING:
    from zoo.models.runoff.spec import TransferRunoff


def in_sample(family: str, flow: Floats, log_mu: Floats, noise: Floats) -> dict[str, float]:
    """Return DIC, EPD, MSE and MAE from draws of `log_mu` and of the flow's own variance, `noise`."""
    noise, log_flow = noise[:, np.newaxis], np.log(flow)
    deviance = -2 * given_log_mu(family, log_flow, log_mu, noise).sum(axis=1).mean()
    at_mean = -2 * given_log_mu(family, log_flow, log_mu.mean(axis=0), np.exp(np.log(noise).mean())).sum()
    mean = np.exp(log_mu if family == "gamma" else log_mu + noise / 2)
    variance = (mean**2 * (noise if family == "gamma" else np.expm1(noise))).mean(axis=0) + mean.var(axis=0)
    error = flow - mean.mean(axis=0)
    return {
        "DIC": 2 * deviance - at_mean,
        "pD": deviance - at_mean,
        "EPD": np.sum(variance + error**2),
        "MSE": np.mean(error**2),
        "MAE": np.mean(np.abs(error)),
    }


def criteria_table(
    specs: "Mapping[tuple[str, str], TransferRunoff]", data: Data, holdout: int, **settings: Any
) -> pd.DataFrame:
    """Fit each of `specs` without the last `holdout` steps, and score it in and out of sample."""
    flow = data.y.series
    if holdout >= len(flow):
        raise DataError(f"A holdout of {holdout} steps leaves none of the record's {len(flow)}. Lower it.")
    early, late = flow.iloc[: len(flow) - holdout], flow.iloc[len(flow) - holdout :]
    if holdout and late.isna().all():
        raise DataError(f"The last {holdout} flows are all missing. Drop them, or raise holdout.")
    for spec in specs.values():  # Whatever any fit or forecast would refuse is refused before the first.
        spec.resolve(data)._bind(early, data.x[0].series)
    rows = {}
    for key, spec in specs.items():
        fit = spec.fit(early, data.x[0].series, **settings)
        rows[key] = row = fit.criteria().to_dict()
        if holdout:
            error = late - fit.forecast(holdout, seed=fit.seed).mean(("chain", "draw")).to_numpy()
            row |= {"MSE_out": (error**2).mean(), "MAE_out": error.abs().mean()}
        row["converged"] = CheckReport(tuple(fit._convergence())).converged
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["family", "variant"])
