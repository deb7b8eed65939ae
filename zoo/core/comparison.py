"""Rank fits of one record by leave-one-out predictive density."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr

from zoo.checks.loo import leave_one_out
from zoo.core.fit import Fit
from zoo.core.sites.fit import SitesFit
from zoo.errors import DataError
from zoo.series.calendar import list_labels


def compare(fits: Mapping[str, Fit], *, site: str | None = None) -> pd.DataFrame:
    """Compare fits by LOO, on the scale of the data and over the dates that all of them model.

    With `site`, a fit of a table is scored on that site alone, and can be set against a fit of its column.

    Returns
    -------
    pandas.DataFrame
        ArviZ's comparison, best first, the number of shared ``observations``, and what each fit's terms are
        ``given``. An ``elpd_diff`` within about twice its ``dse`` does not separate two models. One that is
        given a driver of the same step may explain a value better, and yet not forecast it better.

    Raises
    ------
    zoo.DataError
        If the fits share no dates, hold different values at those that they share, or do not censor the
        same ones.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise ValueError("Pass at least two fits by name, as in zoo.compare({'AR(1)': one, 'AR(2)': two}).")
    if len({fit.kind_of_terms for fit in fits.values()}) > 1:
        name = next(name for name, fit in fits.items() if fit.kind_of_terms != "one-step")
        raise DataError(
            f"The LOO terms of {name!r} are {fits[name].kind_of_terms}, which has seen later values, so "
            "they would beat one-step terms unfairly. Compare these models with zoo.backtest."
        )
    if site is not None and not any(isinstance(fit, SitesFit) for fit in fits.values()):
        raise ValueError("None of these is a fit of a table of sites. Leave site out.")
    terms = {name: _at(site, fit, fit.terms) for name, fit in fits.items()}
    dim, *other_dims = {term["y"].dims[-1] for term in terms.values()}
    if other_dims:
        if any(isinstance(fit, SitesFit) for fit in fits.values()):
            raise DataError("To compare a fit of a table with a fit of one series, name its column as site=.")
        raise DataError("A fit of one series cannot be compared with a fit of a network of gauges.")
    shared = reduce(pd.Index.intersection, (term.indexes[dim] for term in terms.values()))
    if shared.empty:
        raise DataError("The fits share no dates. Fit every model to the same record.")
    (first, reference), *others = (
        (name, _at(site, fit, fit.observations).loc[shared]) for name, fit in fits.items()
    )
    for name, observed in others:
        differs = ~np.isclose(observed, reference, rtol=1e-9, atol=0)
        if differs.any():
            raise DataError(
                f"{first!r} and {name!r} were fitted to different values at {list_labels(shared[differs])}. "
                "Fit every model to the same record, in the same units."
            )
        _require_same_censoring(first, name, fits, observed, site)
    results = {
        name: leave_one_out(
            xr.DataTree.from_dict(
                {"posterior": fit.parameter_draws, "log_likelihood": terms[name].sel({dim: shared})}
            )
        )
        for name, fit in fits.items()
    }
    given = pd.Series({name: _given(fit) for name, fit in fits.items()})
    return arviz_stats.compare(results, round_to="none").assign(observations=len(shared), given=given)


def _at(site: str | None, fit: Fit, values: Any) -> Any:
    """Return those of a fit's terms or observations that are compared."""
    return fit.at_site(values, site) if site is not None and isinstance(fit, SitesFit) else values


def _require_same_censoring(
    first: str, second: str, fits: Mapping[str, Fit], observed: pd.Series, site: str | None
) -> None:
    """Refuse to set a probability against a density, which changes with the unit, or another event's."""
    one, other = (
        _at(site, fits[name], fits[name].censored).reindex(observed.index) for name in (first, second)
    )
    remedy = "Compare models that treat those values alike, or compare these with zoo.backtest."
    for name, rival, alone in (
        (first, second, one.notna() & other.isna()),
        (second, first, one.isna() & other.notna()),
    ):
        if alone.any():
            raise DataError(
                f"{name!r} gives a probability to the zeros or other censored values at "
                f"{list_labels(observed.index[alone])}, where {rival!r} gives a density. A density changes "
                f"with the unit, and so would the winner. {remedy}"
            )
    # Whatever its limit, each fit gives a zero the chance that the gauge reads zero.
    if (differs := one.notna() & (observed != 0) & ~np.isclose(one, other, rtol=1e-9, atol=0)).any():
        raise DataError(
            f"{first!r} censors the values at {list_labels(observed.index[differs])} at a limit of "
            f"{one[differs].iloc[0]:g}, and {second!r} at {other[differs].iloc[0]:g}, so their terms are the "
            f"probabilities of different events. {remedy}"
        )


def _given(fit: Fit) -> str:
    """Say what each of the terms of `fit` is conditioned on."""
    step, lags = fit.data.y.calendar.unit, fit.driver_lags
    parts = ["earlier values"] * fit.earlier_values
    if earlier := [name for name, lag in lags.items() if lag]:
        parts.append(f"earlier {', '.join(earlier)}")
    if same := [name for name, lag in lags.items() if not lag]:
        parts.append(f"the same {step}'s {', '.join(same)}")
    if fit.kind_of_terms != "one-step":
        parts.append(fit.kind_of_terms.removeprefix("given "))
    return "; ".join(parts) or "nothing else"
