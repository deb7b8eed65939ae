"""The monthly flow of a river that remembers its past, and may run dry."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous
from pytensor.raise_op import CheckAndRaise

from zoo.distributions.density_op import Density
from zoo.distributions.series import SeriesRV, Vector, checked_steps
from zoo.models.forecaster.fast.gradient import density
from zoo.models.forecaster.fast.recursion import (
    ADAPTATION,
    DRAWN,
    ENTRIES,
    OFFSET,
    POWER,
    SIGMA,
    SPREAD,
    TAILS,
    follow,
)


class PersistentFlowRV(SeriesRV):
    """The random variable behind `PersistentFlow`. Its last parameter is the table, and then the shape."""

    extended_signature = "[rng],[size],(t),(t),(n),(n),(k)->[rng],(t)"
    _print_name = ("PersistentFlow", r"\operatorname{PersistentFlow}")

    @staticmethod
    def drive(shocks: Any, usual: Any, at: Any, season: Any, push: Any, packed: Any) -> Any:
        """Return the flows whose normal scores are `shocks`."""
        flows: Any = Vector(_draw)(packed, push, season, _spread_out(shocks, at, push))
        return usual * flows[at]


class PersistentFlow(Continuous):
    """Flows that follow (1) to (6) of ``docs/forecaster.md``. A zero has a probability, and no density.

    Parameters
    ----------
    usual, centre, spread
        A value for each season. The transform of flow / usual is spread × (centre + z).
    weights
        Three such vectors: the weights of the last z, of the last months and of the last years in z's mean.
    sigma
        The usual size of each season's noise.
    power, offset
        The Box–Cox transform's λ and c, both positive.
    unrest, adaptation
        How the noise follows the mean, and how far, from 0 to 1, it follows the recent errors.
    skew, tails
        The shape of the errors, which are normal at 0 and 1.
    pattern
        The weight in z's mean of the seasonal pattern that the last years' z have shown.
    season
        The season of every step, gaps included, counted from 0.
    push
        What is added to the mean at each of those steps.
    at
        The step of each value, if there are gaps.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     weights, s = [pm.Uniform("rho"), 0.2, 0.1], [0, 1, 0]
    ...     y = PersistentFlow("y", [10, 2], 0, 1, weights, 0.8, 0.2, 0.1, season=s, observed=[8, 0, 5])
    """

    rv_type = PersistentFlowRV
    rv_op = PersistentFlowRV.rv_op

    @classmethod
    def dist(
        cls,
        usual: Any,
        centre: Any,
        spread: Any,
        weights: Any,
        sigma: Any,
        power: Any,
        offset: Any,
        unrest: Any = 0.0,
        adaptation: Any = 0.0,
        skew: Any = 0.0,
        tails: Any = 1.0,
        pattern: Any = 0.0,
        *,
        season: Any,
        push: Any = 0.0,
        at: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Return the unnamed distribution."""
        usual, season = _floats(usual), pt.as_tensor(season).astype("int64")
        if usual.ndim != 1 or season.ndim != 1:
            raise ValueError("usual must have a value for each season, and season one for each step.")
        rows = [_floats(row) + pt.zeros_like(usual) for row in (centre, spread, sigma, *weights)]
        if len(rows) != 6:
            raise ValueError("weights must be a list of three: the last value's, the months' and the years'.")
        shape = pt.stack([_floats(v) for v in (power, offset, unrest, adaptation, skew, tails, pattern)])
        at = checked_steps(at, season.shape[0] if at is None else pt.as_tensor(at).shape[0])
        # Compiled code would read past the end of its arrays.
        check = CheckAndRaise(ValueError, "season must index usual, and reach the last step of at.")
        season = check(season, season.min() >= 0, season.max() < usual.shape[0], at[-1] < season.shape[0])
        push, packed = _floats(push) + pt.zeros(season.shape), pt.concatenate([*rows, shape])
        return super().dist([usual[season[at]], at, season, push, packed], **kwargs)

    def support_point(rv: Any, size: Any, usual: Any, *others: Any) -> Any:
        """Return the usual flows."""
        return usual

    def logp(value: Any, usual: Any, at: Any, season: Any, push: Any, packed: Any) -> Any:
        """Return the sum of the one-step log densities, and of the log probabilities of the zeros."""
        total = log_density(packed, push, season, _spread_out(value / usual, at, push))
        total = pt.switch(pt.all(value >= 0), total - ((value > 0) * pt.log(usual)).sum(), -np.inf)
        table, shape = packed[:-ENTRIES].reshape((6, -1)), packed[-ENTRIES:]
        positive = usual, table[SPREAD], table[SIGMA], shape[POWER], shape[OFFSET], shape[TAILS]
        valid = *(value > 0 for value in positive), shape[ADAPTATION] >= 0, shape[ADAPTATION] <= 1
        message = "usual, spread, sigma, power, offset and tails > 0, and adaptation between 0 and 1"
        return check_parameters(total, *valid, msg=message)


def log_density(packed: Any, push: Any, season: Any, flows: Any) -> Any:
    """Return the log density of `flows` over their usual ones, with NaN in the gaps, and with no checks."""
    return Density(_density)(packed, push, season, flows)


def _floats(value: Any) -> Any:
    return pt.as_tensor(value).astype("float64")


def _spread_out(values: Any, at: Any, like: Any) -> Any:
    """Return a vector as long as `like`, with `values` at the steps `at` and NaN elsewhere."""
    return pt.full(like.shape, np.nan, "float64")[at].set(values)


def _density(packed: Any, push: Any, season: Any, flows: Any) -> tuple[Any, Any, Any]:
    table, shape = packed[:-ENTRIES].copy().reshape(6, -1), packed[-ENTRIES:].copy()
    total, d_table, d_shape, d_push = density(table, shape, season.copy(), push.copy(), flows.copy())
    return np.asarray(total), np.concatenate((d_table.ravel(), d_shape)), d_push


def _draw(packed: Any, push: Any, season: Any, shocks: Any) -> Any:
    table, shape = packed[:-ENTRIES].copy().reshape(6, -1), packed[-ENTRIES:].copy()
    unknown = np.full(len(push), np.nan)
    return follow(table, shape, season.copy(), push.copy(), unknown, shocks.copy())[:, DRAWN].copy()
