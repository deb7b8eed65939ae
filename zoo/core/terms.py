"""The log-likelihood's terms, which are made a block of draws at a time to spare the memory."""

import xarray as xr

from zoo.core.limits import BLOCK


def stored_terms(tree: xr.DataTree) -> xr.Dataset | None:
    """Return the terms in `tree`, if any. A file of format 1 holds other kinds, which lack the mark."""
    stored = tree.children.get("log_likelihood")
    return stored.to_dataset() if stored is not None and "terms" in stored.attrs else None


def draw_blocks(posterior: xr.Dataset, observations: int) -> list[slice]:
    """Return the stretches of each chain whose terms can be made at once."""
    size = max(1, BLOCK // (observations * posterior.sizes["chain"]))
    return [slice(first, first + size) for first in range(0, posterior.sizes["draw"], size)]


def joined_terms(blocks: list[xr.DataArray], posterior: xr.Dataset, kind: str) -> xr.Dataset:
    """Return the terms of all the `draw_blocks` as one group, marked with their `kind`."""
    draws = posterior.indexes["draw"]
    terms = xr.concat(blocks, "draw").assign_coords(draw=draws) if len(blocks) > 1 else blocks[0]
    return terms.drop_attrs().to_dataset(name="y").assign_attrs(terms=kind)
