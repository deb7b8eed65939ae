"""Checks of the regression's errors."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import stats

from zoo.checks.verdicts import Check
from zoo.series.record import Floats

# Each test takes a site's errors as normal scores, its centred predictions and its years.
_TESTS: dict[str, tuple[Callable[..., float], str, str]] = {
    "Distribution": (
        lambda errors, _, __: stats.shapiro(errors).pvalue,
        "that the errors are normal",
        "Look for a wrong value, try another power, or edit the model to give it heavier tails.",
    ),
    "Curvature": (
        lambda errors, predicted, _: stats.pearsonr(errors, predicted**2).pvalue,
        "that the wettest and driest years are predicted without bias",
        "The relation bends. Try another power.",
    ),
    "Wet and dry spread": (
        lambda errors, predicted, _: stats.spearmanr(abs(errors), predicted).pvalue,
        "that wet and dry years have errors of one size",
        "Lower the power if the wet years err more, and raise it if the dry ones do.",
    ),
    "Trend": (
        lambda errors, _, years: stats.kendalltau(errors, years).pvalue,
        "that the errors have no trend",
        "The same snow no longer gives the same water. Fit the later years, or add a predictor of that.",
    ),
}


def error_checks(sites: Mapping[str, tuple[Floats, Floats, Floats]], rng: np.random.Generator) -> list[Check]:
    """Test each site's z against its draws, shaped (draw, year), and its years. The worst site is judged."""
    scored = {}
    for site, (z, drawn, years) in sites.items():
        # Years with no water tie with many draws, and take a random rank among those.
        ranks = (drawn < z).sum(axis=0) + rng.uniform(size=len(z)) * (1 + (drawn == z).sum(axis=0))
        scored[site] = stats.norm.ppf(ranks / (len(drawn) + 1)), drawn.mean(axis=0) - drawn.mean(), years
    checks = []
    for name, (test, claim, advice) in _TESTS.items():
        least, site = min((float(test(*arguments)), site) for site, arguments in scored.items())
        p, where = min(least * len(sites), 1.0), f", at the worst site, {site}" * (len(sites) > 1)
        checks.append(Check.of_p_value(name, p, f"p = {p:.2g} {claim}{where}", advice))
    return checks
