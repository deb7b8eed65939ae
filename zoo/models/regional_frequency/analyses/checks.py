"""Whether the floods' normal scores look like those that the model draws, and the gauges like a region."""

import numpy as np
from scipy import special

from zoo.checks.verdicts import Check
from zoo.models.regional_frequency.analyses.curves import Curves
from zoo.models.regional_frequency.analyses.fields import Fields
from zoo.models.regional_frequency.inputs import Region
from zoo.sampling.run import Arrays

_RARE = 25


def regional_checks(region: Region, curves: Curves, draws: Arrays, rng: np.random.Generator) -> list[Check]:
    """Hold each draw's scores of the table against one table that is simulated from it, with its gaps."""
    seen, sites, years = ~np.isnan(region.values), region.sites, region.years
    ours = np.stack([curves.score(floods) for floods in region.values], axis=1)
    drawn = region.tree(seen).scores(draws["storm_reach"], rng)
    # A zero is scored at its limit, and so is a simulated one.
    z = np.where(seen, np.stack([ours, np.maximum(drawn, curves.score(0.0)[:, np.newaxis])]), 0.0)

    rare = (z > special.ndtri(1 - 1 / _RARE)).sum(axis=(2, 3))
    year, site = np.unravel_index(np.median(z[0], axis=0).argmax(), seen.shape)
    period = 1 / special.ndtr(-z[0, :, year, site]).mean()
    gauged = seen.any(axis=1)
    yearly = z.sum(axis=3)[..., gauged] / np.sqrt(seen.sum(axis=1)[gauged])
    later = (years[gauged] - np.mean(years[gauged])).to_numpy()
    trend = yearly @ later / (np.linalg.norm(yearly, axis=-1) * np.linalg.norm(later))
    departure, spread = Fields(region, draws).oddness(0)
    odd = np.median(abs(departure / spread), axis=0).argmax()
    found = {
        "Rare floods": (
            min(1.0, 2 * min(np.mean(rare[1] >= rare[0]), np.mean(rare[1] <= rare[0]))),
            f"{np.median(rare[0]):.0f} are above their {_RARE}-year levels, for {seen.sum() / _RARE:.0f}",
            "The curves' tails are unlike the records'. Compare long records with zoo.Frequency.",
        ),
        "Largest value": (
            np.mean(z[1].max(axis=(1, 2)) >= z[0].max(axis=(1, 2))),
            f"that of {years[year]} at {sites[site]} has a return period of {period:,.0f} years",
            "Check that flood for errors. If it is right, that site's tail is heavier than its curve.",
        ),
        "Trend": (
            np.mean(abs(trend[1]) >= abs(trend[0])),
            f"the region's floods have a correlation with the year of {np.median(trend[0]):.2f}",
            "The floods change over time, so the curves may not hold today. Fit only the later years.",
        ),
        "Odd gauge": (
            np.minimum(2 * len(sites) * special.ndtr(-abs(departure / spread).max(axis=1)), 1).mean(),
            f"{sites[odd]} has {np.exp(np.median(departure[:, odd])):.2g} times the median flood that the "
            "others suggest",
            "Check its area, position and units. If a dam or a lake sets it apart, leave it out, or add a "
            "descriptor that says so.",
        ),
    }
    return [
        Check.of_p_value(name, p, f"p = {p:.3f}; {text}", advice) for name, (p, text, advice) in found.items()
    ]
