"""Named PyMC distributions, each with a density and a random method, for the zoo's models and your own."""

from zoo.lazy import on_first_use

# Names are imported on first use, as they bring PyMC with them.
_HOMES = {
    "Bounded": "distributions.bounded",
    "Flat": "distributions.improper",
    "GEV": "distributions.extremes",
    "Gappy": "distributions.gappy",
    "Jeffreys": "distributions.improper",
    "LogPearson3": "distributions.extremes",
    "LogitNormal": "distributions.logit_normal",
    "Mapped": "distributions.mapped",
    "Recursion": "distributions.recursion",
    "Rescaled": "distributions.rescaled",
    "Scored": "distributions.scored",
    "Transfer": "distributions.transfer",
    "TruncatedPower": "distributions.truncated_power",
    "ZeroBelow": "distributions.zero_below",
    "normal_score": "distributions.scored",
    # These hold one family's equations, and so live with it.
    "CensoredAR": "models.water_balance.distributions",
    "DiscountedStates": "models.rainfall.distributions",
    "DiscountedWalk": "models.dynamic.distributions",
    "DriftingNormal": "models.drifting.distributions",
    "PersistentFlow": "models.forecaster.distributions",
    "SplicedGEV": "models.regional_frequency.distributions",
    "Weighted": "models.seasonal_volume.distributions",
    "linear_store": "models.water_balance.distributions",
    "routing_store": "models.water_balance.distributions",
    "soil_store": "models.water_balance.distributions",
}
__all__ = sorted(_HOMES)
__getattr__ = on_first_use(__name__, {name: f"zoo.{home}:{name}" for name, home in _HOMES.items()})


def __dir__() -> list[str]:
    return __all__
