"""Rank fits of one record by leave-one-out predictive density."""

from collections.abc import Mapping
from functools import reduce

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr

from zoo.checks.loo import leave_one_out
from zoo.core.fit import Fit
from zoo.errors import DataError
from zoo.series.calendar import list_labels


def compare(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Compare fits by LOO, on the scale of the data and over the dates that all of them model.

    Returns
    -------
    pandas.DataFrame
        ArviZ's comparison, best first, and the number of shared ``observations``. An ``elpd_diff`` within
        about twice its ``dse`` does not separate two models.

    Raises
    ------
    zoo.DataError
        If the fits share no dates, or hold different values at those that they share.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise ValueError("Pass at least two fits by name, as in zoo.compare({'AR(1)': one, 'AR(2)': two}).")
    if len({fit.kind_of_terms for fit in fits.values()}) > 1:
        name = next(name for name, fit in fits.items() if fit.kind_of_terms != "one-step")
        raise DataError(
            f"The LOO terms of {name!r} are {fits[name].kind_of_terms}, which has seen later values, so "
            "they would beat one-step terms unfairly. Compare these models with zoo.backtest."
        )
    terms = {name: fit.terms for name, fit in fits.items()}
    dim, *other_dims = {term["y"].dims[-1] for term in terms.values()}
    if other_dims:
        raise DataError("A fit of one series cannot be compared with a fit of a network of gauges.")
    shared = reduce(pd.Index.intersection, (term.indexes[dim] for term in terms.values()))
    if shared.empty:
        raise DataError("The fits share no dates. Fit every model to the same record.")
    (first, reference), *others = ((name, fit.observations.loc[shared]) for name, fit in fits.items())
    for name, observed in others:
        differs = ~np.isclose(observed, reference, rtol=1e-9, atol=0)
        if differs.any():
            raise DataError(
                f"{first!r} and {name!r} were fitted to different values at {list_labels(shared[differs])}. "
                "Fit every model to the same record, in the same units."
            )
    results = {
        name: leave_one_out(
            xr.DataTree.from_dict(
                {"posterior": fit.parameter_draws, "log_likelihood": terms[name].sel({dim: shared})}
            )
        )
        for name, fit in fits.items()
    }
    return arviz_stats.compare(results, round_to="none").assign(observations=len(shared))
