"""Edited copies of the zoo's models, and fits of them that need no sampling."""

import inspect
import re
from pathlib import Path

import numpy as np
import xarray as xr

import zoo
from zoo.editing.spec import Edited

FURNAS, BASIN, WEATHER = zoo.datasets.furnas(), zoo.datasets.gunnison(), zoo.datasets.gunnison_weather()
RAIN = BASIN.rainfall.mean("gauge").to_series().rename("rain")
MANUAL = (Path(__file__).parents[2] / "docs" / "editing.md").read_text("utf-8")
LISTINGS = dict(
    zip(("melt", "lag", "student"), re.findall(r"```diff\n(.*?)```", MANUAL, re.DOTALL), strict=True)
)


def edited(spec, *changes):
    """Do as a person does in a notebook: import the model's names, and paste a copy with each (old, new)."""
    source = inspect.getsource(spec.model_function)
    for old, new in changes:
        assert source.count(old) == 1, old
        source = source.replace(old, new)
    cell = {"__name__": "__main__"}
    exec(f"from {spec.model_function.__module__} import *\n{source}", cell)
    return spec.with_model(cell[spec.model_function.__name__])


def as_listed(spec, name):
    def side(hunk, other):
        return "".join(line[1:] for line in hunk.splitlines(True) if not line.startswith(other))

    return edited(spec, *((side(hunk, "+"), side(hunk, "-")) for hunk in LISTINGS[name].split("@@\n")))


def with_draws(spec, stock, **more):
    """Return a fit of `spec` with the draws of a `stock` fit, and constant values of `more` variables."""
    bound, data = Edited(spec).resolve(stock.data), stock.data
    posterior = stock.posterior.assign(stock.latent_draws(np.random.default_rng(0)))
    posterior = posterior.assign(
        {name: value + 0 * posterior["chain"] * posterior["draw"] for name, value in more.items()}
    )
    return bound.fit_class()(bound, data, stock.tree.assign(posterior=xr.DataTree(posterior)))


def one_draw(stock, count):
    """Return `stock` with its last draw in the place of so many."""
    tree = stock.tree.drop_nodes("log_likelihood", errors="ignore")
    tree = tree.isel(chain=[0, 0], draw=[-1] * (count // 2), missing_dims="ignore")
    for name in ("posterior", "sample_stats"):
        tree[name] = xr.DataTree(tree[name].to_dataset().assign_coords(chain=[0, 1], draw=range(count // 2)))
    return type(stock)(stock.spec, stock.data, tree)
