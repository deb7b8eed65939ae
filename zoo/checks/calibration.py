"""Judge the ranks of simulation-based calibration (Talts et al., 2018).

Under a correct sampler, the rank of the true value among the posterior draws is uniform, and independent of
the data. Without the second test, a sampler that returned the prior would pass (Modrák et al., 2025).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from zoo.errors import require_positive
from zoo.series.record import Floats

# The chance that a correct sampler fails, however many parameters there are.
FALSE_ALARM = 1e-3
# The calibrations that are simulated to find the power, whose standard error is then at most 0.016.
_TRIALS = 1000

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
        ranks = self.ranks.to_numpy()
        z = stats.norm.ppf(ranks)
        following = [
            [stats.spearmanr(column, self.records[name]).pvalue for name in self.records]
            for column in ranks.T
        ]
        columns = {
            "bias": z.mean(axis=0),
            "spread": np.sqrt((z**2).mean(axis=0)),
            **_moment_tests(z),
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

    def power(self, *, width: float = 1.0, bias: float = 0.0) -> float:
        """Return the chance that a calibration of this size fails a sampler that errs in one parameter.

        It comes from simulated ranks of a normal posterior, with as many independent draws as were kept.
        It counts the tests of bias and spread, to which the other two add little for such errors.

        Parameters
        ----------
        width
            The sampler's standard deviation over the true one: 0.8 is 20% too narrow.
        bias
            The error of its mean, in true standard deviations.
        """
        if not np.isfinite(bias):
            raise ValueError(f"bias must be finite, not {bias!r}.")
        rng, kept = np.random.default_rng(0), self.draws.to_numpy()[:, np.newaxis]
        truths = rng.standard_normal((len(kept), _TRIALS))
        below = rng.binomial(kept, stats.norm.cdf(truths, bias, require_positive("width", width)))
        ranks = (below + rng.random(below.shape)) / (kept + 1)
        smallest = np.min(list(_moment_tests(stats.norm.ppf(ranks)).values()), axis=0)
        return float(np.mean(smallest * self._p_values.size < FALSE_ALARM))

    def __repr__(self) -> str:
        size = (
            f"p = {self.p_value:.2g} over {len(self.ranks)} simulations of {self.ranks.shape[1]} parameters"
        )
        if self.ok:
            return (
                f"Calibrated: {size}. The chance of catching one that is 20% too narrow was "
                f"{self.power(width=0.8):.0%}, and one that is biased by 0.4 standard deviations, "
                f"{self.power(bias=0.4):.0%}."
            )
        parameter, fault = self._p_values.stack().idxmin()
        return f"Not calibrated: {size}. The worst is {parameter}: {_FAULTS[fault.removeprefix('p_')]}."

    @property
    def _p_values(self) -> pd.DataFrame:
        return self.table[[f"p_{fault}" for fault in _FAULTS]]


def rank(truth: Floats, draws: Floats, rng: np.random.Generator) -> Floats:
    """Place each of `truth` in its column of `draws`, at random within its slot, so that it is uniform."""
    below, tied = (draws < truth).sum(axis=0), (draws == truth).sum(axis=0)
    return (below + (tied + 1) * rng.random(len(truth))) / (len(draws) + 1)


def _moment_tests(z: Floats) -> dict[str, Floats]:
    """Return the p-values of the mean and the spread of each column, which should be standard normal."""
    n, squares = len(z), (z**2).sum(axis=0)
    return {
        "p_bias": 2 * stats.norm.sf(abs(z.sum(axis=0)) / np.sqrt(n)),
        "p_spread": 2 * np.minimum(stats.chi2.cdf(squares, n), stats.chi2.sf(squares, n)),
    }


def _bonferroni(p_values: Floats, axis: int | None = None) -> Floats:
    smallest = p_values.min(axis=axis)
    return np.minimum(smallest * p_values.size / np.size(smallest), 1.0)
