"""The dimensions of a model's draws: their labels, and the priors that must match them."""

from typing import Any

import numpy as np
import xarray as xr

from zoo.core.data import Data
from zoo.core.definition import Definition
from zoo.priors import distributions_in
from zoo.sampling.run import Arrays
from zoo.series.transforms import Transform


def label_draws(spec: Definition, arrays: Arrays, data: Data) -> xr.Dataset:
    """Name the axes of arrays that are shaped (chain, draw, ...)."""
    dims = spec.parameter_dims | spec.state_dims
    labelled = xr.Dataset({name: (("chain", "draw", *dims.get(name, ())), arrays[name]) for name in arrays})
    coords = {"time": data.y.time.to_numpy(), **spec.coordinates(data)}
    return labelled.assign_coords(
        {dim: coords.get(str(dim), np.arange(size)) for dim, size in labelled.sizes.items()}
    )


def untransformed(z: xr.DataArray, data: Data, transform: str, time: Any) -> xr.DataArray:
    """Return `as_observations` for draws `z` at the dates `time`, under the named `transform`."""
    with np.errstate(over="ignore"):  # A weak prior reaches flows that no float holds.
        y = Transform.estimate(transform, data.y).inverse(z.to_numpy(), time)
    return data.y.on_axis(y, ("chain", "draw"), time)


def require_prior_shapes(spec: Definition, data: Data) -> None:
    """Refuse a prior whose numbers do not match its parameter's dimensions."""
    for name, prior in distributions_in(getattr(spec, "priors", ())).items():
        if prior.shape and name in spec.parameter_dims:
            dims = spec.parameter_dims[name]
            shape = tuple(len(spec.coordinates(data)[dim]) for dim in dims)
            if len(prior.shape) < len(shape) == 2 and shape[0] == shape[1]:
                raise ValueError(
                    f"The numbers in the prior of {name} could be for each {' or each '.join(dims)}. "
                    f"Give an array of shape {shape}."
                )
            if prior.shape != shape[-len(prior.shape) :]:
                each = f", or one for each {' and '.join(dims)}, {shape}" if dims else ""
                raise ValueError(
                    f"The prior of {name} has numbers of shape {prior.shape}. Give single numbers{each}."
                )
