"""Choose the order. Every candidate is fitted to the same rows: those that the largest order can use."""

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from zoo.errors import DataError
from zoo.models.ar.analyses.exact import exact_posterior
from zoo.models.ar.inputs import Design, complete_rows, fewest_rows
from zoo.models.ar.model import PaperPrior

CRITERIA = ("aic", "bic")
_LARGEST_ORDER = 12
_DRAWS = 4000


def largest_order(z: pd.Series) -> int:
    """Return the highest order up to 12 that keeps ten rows for each lag, and two thirds of all rows."""
    rows = {order: len(complete_rows(z, order)) for order in range(1, _LARGEST_ORDER + 1)}
    return max((p for p, count in rows.items() if count >= max(10 * p, 2 / 3 * rows[1])), default=1)


def information_criteria(design: Design) -> pd.DataFrame:
    """Return −2 log L plus each penalty, with p + 1 parameters, for the orders from 0 to that of `design`."""
    orders = pd.RangeIndex(design.order + 1, name="order")
    deviance = np.array([-2 * design.subset(order=p).maximum_likelihood().log_likelihood for p in orders])
    parameters = orders.to_numpy() + 1
    columns = {"aic": deviance + 2 * parameters, "bic": deviance + np.log(design.rows) * parameters}
    return pd.DataFrame(columns, index=orders)


def best_order(z: pd.Series, criterion: str) -> int:
    """Return the order of at least 1 that minimises `criterion`."""
    return int(information_criteria(Design.of(z, largest_order(z)))[criterion].iloc[1:].idxmin())


def order_table(design: Design, prior: PaperPrior, holdout: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return every criterion for the orders from 0 to that of `design`."""
    if design.rows - holdout < fewest_rows(design.order):
        raise DataError(
            f"The record is too short to hold out {holdout} of its {design.rows} rows at order "
            f"{design.order}. Lower holdout or max_order."
        )
    table = information_criteria(design)
    rows = [_predictive_criteria(design.subset(order=p), prior.leading(p), holdout, rng) for p in table.index]
    table = table.join(pd.DataFrame(rows))
    table.insert(4, "bayes_factor", np.exp(table["log_evidence"] - table["log_evidence"].max()))
    table.attrs = {"rows": design.rows, "holdout": holdout}
    return table


def _predictive_criteria(
    design: Design, prior: PaperPrior, holdout: int, rng: np.random.Generator
) -> dict[str, float]:
    earlier, later = design.subset(slice(-holdout)), design.subset(slice(-holdout, None))
    held_out = later.log_density(*exact_posterior(earlier, prior).draw(_DRAWS, rng))
    posterior = exact_posterior(design, prior)
    terms = design.log_density(*posterior.draw(_DRAWS, rng))[np.newaxis]
    tree = xr.DataTree.from_dict({"log_likelihood": xr.Dataset({"z": (("chain", "draw", "time"), terms)})})
    loo = arviz_stats.loo(tree, reff=1.0)
    return {
        "log_opd": float(np.sum(logsumexp(held_out, axis=0) - np.log(_DRAWS))),
        "log_evidence": posterior.log_evidence,
        "elpd_loo": loo.elpd,
    }
