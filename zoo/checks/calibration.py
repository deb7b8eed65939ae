"""Judge the ranks of simulation-based calibration (Talts et al., 2018).

Under a correct sampler, the rank of the true value among the posterior draws is uniform, and independent of
the data. Without the second test, a sampler that returned the prior would pass (Modrák et al., 2025).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from zoo.series.record import Floats

# The chance that a correct sampler fails, however many parameters there are.
FALSE_ALARM = 1e-3

_FAULTS = {
    "bias": "its draws lie to one side of the truth",
    "spread": "its draws are too narrow or too wide",
    "shape": "its ranks are not uniform",
    "data": "its errors follow the data",
}


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The result of `zoo.calibrate`. `zoo.plots.ranks` draws it.

    Attributes
    ----------
    ranks
        A row for each simulation and a column for each parameter: the share of the draws below the truth.
    records
        The ``mean`` and ``sd`` of each simulated record.
    draws
        How many draws of each simulation were left after thinning.
    """

    ranks: pd.DataFrame
    records: pd.DataFrame
    draws: pd.Series

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each parameter.

        ``bias`` and ``spread`` are the mean and root mean square of the truth's distance above the draws, in
        posterior standard deviations, and should be 0 and 1. Each ``p_`` column tests one fault.
        """
        ranks, n = self.ranks.to_numpy(), len(self.ranks)
        z = stats.norm.ppf(ranks)
        squares = (z**2).sum(axis=0)
        following = [
            [stats.spearmanr(column, self.records[name]).pvalue for name in self.records]
            for column in ranks.T
        ]
        columns = {
            "bias": z.mean(axis=0),
            "spread": np.sqrt(squares / n),
            "p_bias": 2 * stats.norm.sf(abs(z.sum(axis=0)) / np.sqrt(n)),
            "p_spread": 2 * np.minimum(stats.chi2.cdf(squares, n), stats.chi2.sf(squares, n)),
            "p_shape": stats.kstest(ranks, "uniform", axis=0).pvalue,
            "p_data": _bonferroni(np.array(following), axis=1),
        }
        return pd.DataFrame(columns, self.ranks.columns)

    @property
    def p_value(self) -> float:
        """The smallest p-value of `table`, times the number of tests."""
        return float(_bonferroni(self._p_values.to_numpy()))

    @property
    def ok(self) -> bool:
        """Whether `p_value` is at least 0.001."""
        return self.p_value >= FALSE_ALARM

    def __repr__(self) -> str:
        size = (
            f"p = {self.p_value:.2g} over {len(self.ranks)} simulations of {self.ranks.shape[1]} parameters"
        )
        if self.ok:
            return f"Calibrated: {size}."
        parameter, fault = self._p_values.stack().idxmin()
        return f"Not calibrated: {size}. The worst is {parameter}: {_FAULTS[fault.removeprefix('p_')]}."

    @property
    def _p_values(self) -> pd.DataFrame:
        return self.table[[f"p_{fault}" for fault in _FAULTS]]


def rank(truth: Floats, draws: Floats, rng: np.random.Generator) -> Floats:
    """Place each of `truth` in its column of `draws`, at random within its slot, so that it is uniform."""
    below, tied = (draws < truth).sum(axis=0), (draws == truth).sum(axis=0)
    return (below + (tied + 1) * rng.random(len(truth))) / (len(draws) + 1)


def _bonferroni(p_values: Floats, axis: int | None = None) -> Floats:
    smallest = p_values.min(axis=axis)
    return np.minimum(smallest * p_values.size / np.size(smallest), 1.0)
