"""The groups of ArviZ's tree that no sampler makes."""

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.data import Data
from zoo.core.definition import Definition, sample_prior
from zoo.core.draws import by_chain
from zoo.lazy import pm
from zoo.series.record import Floats, Record


def predictive_groups(
    terms: xr.Dataset, observations: pd.Series, record: Record, one_step: Floats
) -> dict[str, xr.Dataset]:
    """Return the `observations` that have `terms`, and their `one_step` draws, in the `record`'s units."""
    like, units = terms["y"], record.series.attrs
    observed = like.isel(chain=0, draw=0, drop=True)
    observed = observed.copy(data=observations.loc[observed.indexes[like.dims[-1]]].to_numpy())
    predicted = like.copy(data=by_chain(terms, one_step))
    return {
        "observed_data": xr.Dataset({"y": observed.assign_attrs(units)}),
        "posterior_predictive": xr.Dataset({"y": predicted.assign_attrs(units)}),
    }


def model_groups(
    spec: Definition, data: Data, groups: dict[str, xr.Dataset], draws: int, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Return ``constant_data``, ``log_prior`` at the posterior in `groups`, and a proper prior's draws."""
    model, posterior = spec.written_model(data), groups["posterior"]
    found = {
        "constant_data": constant_data(model),
        "log_prior": log_prior(model, posterior, list(spec.parameter_dims)),
    }
    if spec.proper:
        prior, predicted = sample_prior(spec, model, data, draws, rng)
        found["prior"] = prior[[name for name in posterior if name in prior]]
        found["prior_predictive"] = predicted.reindex_like(groups["observed_data"]).to_dataset(name="y")
    return found


def constant_data(model: "pm.Model") -> xr.Dataset:
    """Return the values of `pm.Data`, by which PyMC's predictive functions know that none has changed."""
    values = {variable.name: variable.get_value() for variable in model.data_vars}
    dims = {name: list(dims) for name, dims in model.named_vars_to_dims.items()}
    coords = {dim: np.array(labels) for dim, labels in model.coords.items() if labels is not None}
    arrays = {
        name: (dims.get(name, [f"{name}_dim_{axis}" for axis in range(value.ndim)]), value)
        for name, value in values.items()
    }
    return xr.Dataset(arrays, coords)


def log_prior(model: "pm.Model", posterior: xr.Dataset, parameters: list[str]) -> xr.Dataset:
    """Return the log density of each free variable that the `parameters` rest on.

    Latent paths are left out, as the log-likelihood's terms have integrated them out.
    """
    from pytensor.graph.traversal import ancestors

    model.rvs_to_initial_values = dict.fromkeys(model.rvs_to_initial_values)  # PyMC would refuse them.
    needed = set(ancestors(model[name] for name in parameters))
    names = [rv.name for rv in model.free_RVs if rv in needed]
    tree = xr.DataTree.from_dict({"posterior": posterior})
    return pm.stats.compute_log_prior(
        tree, var_names=names, extend_inferencedata=False, model=model, progressbar=False
    ).drop_attrs()
