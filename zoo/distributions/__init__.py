"""Named PyMC distributions, each with a density and a random method, for the zoo's models and your own."""

from importlib import import_module
from typing import Any

# Names are imported on first use, as they bring PyMC with them.
_HOMES = {
    "Flat": "distributions.improper",
    "Gappy": "distributions.gappy",
    "Jeffreys": "distributions.improper",
    "LogitNormal": "distributions.logit_normal",
    "Mapped": "distributions.mapped",
    "Rescaled": "distributions.rescaled",
    "Transfer": "distributions.transfer",
    "TruncatedPower": "distributions.truncated_power",
    "ZeroBelow": "distributions.zero_below",
    # These hold one family's equations, and so live with it.
    "CensoredAR": "models.water_balance.distributions",
    "DiscountedStates": "models.rainfall.distributions",
    "DiscountedWalk": "models.dynamic.distributions",
    "DriftingNormal": "models.drifting.distributions",
    "PersistentFlow": "models.forecaster.distributions",
    "linear_store": "models.water_balance.fast.store_ops",
    "routing_store": "models.water_balance.fast.store_ops",
    "soil_store": "models.water_balance.fast.store_ops",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"zoo.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
