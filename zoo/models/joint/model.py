"""The joint model as Ravines, Schmidt, Migon and Rennó (2008) write it. The priors are those of its parts."""

from zoo.core.data import Data
from zoo.core.definition import Definition
from zoo.lazy import pm
from zoo.models.rainfall.spec import TruncatedPowerRainfall


def model(
    rainfall: TruncatedPowerRainfall, gauges: Data, runoff: Definition, flow: Data
) -> dict[str, "pm.Model"]:
    """Return the two factors of (5), p(gauges) and p(flow | X), where X is the basin's rain of (9f).

    One PyMC model of both would let the flow inform the rain, which the paper's three steps do not. So X is
    the runoff's `pm.Data`. It starts as Thiessen's mean of the gauges, and `pm.set_data` gives it any draw's.
    `fit.areal` draws X given the gauges, the middle factor of (6), as an area-weighted form of (7).
    """
    return {
        "rainfall": rainfall.written_model(gauges, time="month"),  # (9g) to (9k), on the gauges' own months
        "runoff": runoff.written_model(flow),  # (9a) to (9e)
    }
