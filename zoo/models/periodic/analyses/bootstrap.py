"""The parametric bootstrap test of Gamma against lognormal, and the reverse: section 2.2 of the paper."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.models.periodic.analyses import paths
from zoo.models.periodic.analyses.estimation import estimate, maximise
from zoo.models.periodic.inputs import Design, Regression
from zoo.models.periodic.kernels.families import modelled
from zoo.series.record import Floats

# The values simulated at a time, which bounds the memory at any number of replicates.
_BATCH = 500_000


def bootstrap_test(
    gamma: Design, lognormal: Design, replicates: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Test each design as the null against the other."""
    gamma, lognormal = _on_shared_rows(gamma, lognormal), _on_shared_rows(lognormal, gamma)
    found = {}
    for null, rival in ((gamma, lognormal), (lognormal, gamma)):
        observed = float(log_ratio(null, rival, null.record.values))
        ratios = replicate(null, rival, replicates, rng)
        lower, upper = np.quantile(ratios, [0.025, 0.975])
        # The record counts as one more draw from the null, so the p-value is never 0.
        found[null.family] = observed, lower, upper, (np.sum(ratios <= observed) + 1) / (replicates + 1)
    columns = ["log_ratio", "lower", "upper", "p_value"]
    return pd.DataFrame.from_dict(found, orient="index", columns=columns).rename_axis("null")


def log_ratio(null: Design, rival: Design, flows: Floats) -> Floats:
    """Return (2.10) or (2.11) for each row of `flows`, with both models refitted."""
    return _log_likelihood(null, flows) - _log_likelihood(rival, flows)


def replicate(null: Design, rival: Design, replicates: int, rng: np.random.Generator) -> Floats:
    """Return the log-likelihood ratios of records drawn from the fitted `null`, with the same gaps."""
    best, time, ratios = maximise(null)[0], null.record.time, []
    batch = max(_BATCH // len(time), 1)
    for done in range(0, replicates, batch):
        size = min(batch, replicates - done)
        variables = {name: np.broadcast_to(value, (size, *value.shape)) for name, value in best.items()}
        flows = paths.simulate(null, variables, time, rng).values
        if not flows.max() < 1e30 * null.y.max():
            raise DataError(
                f"The fitted {null.family} model is explosive, so its replicates overflow. "
                "Lower the order, or look for a trend in the record."
            )
        ratios.append(log_ratio(null, rival, flows))
    return np.concatenate(ratios)


def _log_likelihood(design: Design, flows: Floats) -> Floats:
    z = modelled(design.family, flows)
    seasons = (Regression.of(z, r.rows, r.lags, r.year) for r in design.regressions)
    return np.sum([estimate(design.family, season).log_likelihood for season in seasons], axis=0)


def _on_shared_rows(design: Design, other: Design) -> Design:
    """Keep the dates that `other` models too: likelihoods of different values cannot be compared."""
    z = modelled(design.family, design.record.values)
    shared = [
        Regression.of(z, np.intersect1d(r.rows, other.rows), r.lags, r.year) for r in design.regressions
    ]
    return replace(design, regressions=tuple(shared))
