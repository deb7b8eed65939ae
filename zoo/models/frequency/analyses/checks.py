"""Whether the years look like independent draws from the fitted distribution."""

import numpy as np
import pandas as pd
from scipy import special

from zoo.checks.verdicts import Check
from zoo.models.frequency.analyses.curves import Curves
from zoo.models.frequency.inputs import sizes
from zoo.series.record import Floats

_SHAPE = "Try the other distributions"
_LOW = ", or censor the small floods so that they cannot bend the curve"


def frequency_checks(curves: Curves, years: pd.Index, extreme: str, rng: np.random.Generator) -> list[Check]:
    """Hold each draw's ranks of the years against uniform ones, which is what the model makes of them.

    A year that is known only by its bounds takes a random rank between theirs.
    """
    design = curves.design
    start, end = (
        np.exp(curves.log_cdf(design.lower)) * (design.lower > 0),
        np.exp(curves.log_cdf(design.upper)),
    )
    ranks = (start + rng.random(curves.shape) * (end - start)).clip(1e-15, 1 - 1e-15)
    # Centuries of thresholds would drown the gauged years in random ranks.
    gauged = years >= _gauge_opens(years[~np.isnan(sizes(design.lower, design.upper)) | (design.upper == 0)])
    both = np.stack([ranks, rng.random(curves.shape)])
    scores, later = special.ndtri(both[..., gauged]), (years[gauged] - np.mean(years[gauged])).to_numpy()
    scores -= scores.mean(axis=-1, keepdims=True)
    lengths, pairs = np.linalg.norm(scores, axis=-1), np.diff(years[gauged]) == 1
    trend = scores @ later / (lengths * np.linalg.norm(later))
    memory = (scores[..., 1:] * scores[..., :-1])[..., pairs].sum(axis=-1) / lengths**2
    distance, rarity = _anderson_darling(both[..., gauged]), 1 - both if extreme == "max" else both
    word, rarest = "Largest" if extreme == "max" else "Smallest", np.median(rarity[0], axis=0).argmin()
    rare = (rarity[1].min(axis=-1) <= rarity[0].min(axis=-1)).mean()
    found = {
        "Distribution": (
            np.mean(distance[1] >= distance[0]),
            f"Anderson–Darling distance {np.median(distance[0]):.2f}",
            f"The curve misses the shape of the record. {_SHAPE}{_LOW * (extreme == 'max')}.",
        ),
        f"{word} value": (
            min(1.0, 2 * min(rare, 1 - rare)),
            f"that of {years[rarest]} has a return period of {1 / rarity[0, :, rarest].mean():,.0f} years",
            f"The curve's tail is unlike the record's. Check that year for errors. {_SHAPE}.",
        ),
        "Trend": (
            np.mean(abs(trend[1]) >= abs(trend[0])),
            f"correlation with the year {np.median(trend[0]):.2f}",
            "The extremes change over time, so the curve may not hold today. Look for a dam or a new land "
            "use. Then fit only the later years, or give a driver as x.",
        ),
        "Persistence": (
            np.mean(memory[1] >= memory[0]),
            f"correlation with the year before {np.median(memory[0]):.2f}",
            "Wet and dry years come in runs, so the intervals are too narrow. Give a climate index as x.",
        ),
    }
    return [
        Check.of_p_value(name, p, f"p = {p:.3f}; {text}", advice) for name, (p, text, advice) in found.items()
    ]


def _gauge_opens(measured: pd.Index) -> int:
    """Return the first of three measured years in a row, or else the first of all."""
    return measured[np.argmax(measured[2:] - measured[:-2] == 2)]


def _anderson_darling(ranks: Floats) -> Floats:
    ordered, count = np.sort(ranks), ranks.shape[-1]
    return -count - (np.log(ordered) + np.log1p(-ordered[..., ::-1])) @ np.arange(1, 2 * count, 2) / count
