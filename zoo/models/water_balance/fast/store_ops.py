"""The stores of a water balance, as functions that PyMC can differentiate. Each returns its outflow."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply

from zoo.distributions.density_op import Density
from zoo.models.water_balance.fast.stores import linear, pull_back, routing, soil


def linear_store(inflow: Any, share: Any) -> Any:
    """Return the outflow of a store that starts empty, takes `inflow`, and gives up a `share` of its water.

    Examples
    --------
    >>> linear_store([8, 0, 0], 0.5).eval(mode="FAST_COMPILE")
    array([4., 2., 1.])
    """
    return _outflow(_linear, inflow, share)


def soil_store(water: Any, demand: Any, capacity: Any) -> Any:
    """Return what overflows and percolates from GR2M's soil (Mouelhi et al. 2006), which starts half full.

    `water` reaches it, `demand` is the potential evaporation, and `capacity` is one number in their unit.
    """
    return capacity * _outflow(_soil, pt.as_tensor(water) / capacity, pt.as_tensor(demand) / capacity)


def routing_store(inflow: Any, exchange: Any, capacity: Any) -> Any:
    """Return the outflow R² / (R + `capacity`) of GR2M's routing store, which starts empty.

    R is its content and `inflow`, times `exchange`: above 1 the basin gains water, and below 1 it loses some.
    """
    return capacity * _outflow(_routing, pt.as_tensor(inflow) / capacity, exchange)


class _Store(Density):
    """A store's outflow. Its second result holds the derivatives of each step."""

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [pt.dvector(), pt.dtensor3()])

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return _PullBack(_pull_back).make_node(outputs[1], cotangents[0]).outputs


class _PullBack(Density):
    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [pt.dvector(), pt.dvector()])


def _outflow(store: Any, *inputs: Any) -> Any:
    rows = pt.broadcast_arrays(*(pt.as_tensor(row).astype("float64") for row in inputs))
    if rows[0].ndim != 1:
        raise ValueError("A store takes numbers or vectors along time, and at least one vector.")
    return _Store(store)(*rows)


def _linear(inflow: Any, share: Any) -> tuple[Any, Any]:
    slopes = np.empty((len(inflow), 2, 3))
    return linear(inflow.copy(), share.copy(), slopes)[0], slopes


def _soil(water: Any, demand: Any) -> tuple[Any, Any]:
    slopes = np.empty((len(water), 2, 3))
    return soil(water.copy(), demand.copy(), slopes)[0], slopes


def _routing(inflow: Any, exchange: Any) -> tuple[Any, Any]:
    slopes = np.empty((len(inflow), 2, 3))
    return routing(inflow.copy(), exchange.copy(), slopes)[0], slopes


def _pull_back(slopes: Any, d_outflow: Any) -> tuple[Any, Any]:
    return pull_back(slopes.copy(), d_outflow.copy())
