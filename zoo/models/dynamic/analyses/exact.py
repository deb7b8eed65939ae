"""The paper's recursions, (3)–(9) and (12)–(24)."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from zoo.core.data import Data
from zoo.errors import DataError, interval_bounds
from zoo.models.dynamic.fast.walks import system_at
from zoo.models.dynamic.inputs import Problem
from zoo.numerics.forward import kalman_filter
from zoo.series.calendar import label
from zoo.series.record import Floats, Record
from zoo.series.transforms import Transform


def run_filter(
    spec: Any,
    data: Data,
    transform: Transform,
    parameters: Floats,
    steps: int,
    prob: float,
    initial: Any = None,
) -> xr.Dataset:
    """Return the dataset that `Dynamic.filter` describes, at the given `parameters`."""
    record = data.y
    time = record.time.append(future := record.calendar.after(record.time, steps))
    if steps:
        spec.require_regressors(data, future)
    coords: dict[str, Any] = {"time": time.to_numpy()}
    if spec.takes_x:
        names = spec.state_names(data)
        units = [""] * (len(names) - len(data.x)) + [x.series.attrs.get("units", "") for x in data.x]
        coords |= {"coefficient": names, "other": names, "regressor_units": ("coefficient", units)}
    problem = spec.problem(data, transform, time)
    if initial is not None:
        problem = problem._replace(m0=np.array([initial]), C0=0 * problem.C0)
    variables = recursions(problem, spec.variance_guess, parameters, record, transform, time, prob)
    V, W, discount = parameters.tolist()
    used = {"discount": discount} if spec.takes_x else {"V": V, "W": W}
    return xr.Dataset(variables, coords, {**used, "level": prob, "transform": spec.transform})


def recursions(
    problem: Problem,
    guess: tuple[float, float] | None,
    parameters: Floats,
    record: Record,
    transform: Transform,
    time: pd.Index,
    level: float,
) -> dict[str, tuple[Any, ...]]:
    """Filter `problem`, which is `record` over `time`. Return the variables of `Dynamic.filter`.

    The regression learns V from the `guess` n0 and d0. With none, it takes V as known.
    """
    _, upper = interval_bounds(level)
    V, W, discount = parameters
    system = system_at(
        problem, np.array([1.0 if problem.conjugate else V, W, discount]), problem.m0, problem.C0
    )
    filtered = kalman_filter(system, problem.y)
    f, Q, e, A = filtered.f[:, 0], filtered.Q[:, 0], filtered.e[:, 0], filtered.A[:, 0]
    m, L = filtered.m[1:], filtered.L[1:]
    if not (finite := np.isfinite(m).all(axis=1) & np.isfinite(L).all(axis=(1, 2))).all():
        raise DataError(
            f"The filter overflows at {label(time[finite.argmin()])}. A regressor that stays constant "
            "for long needs a discount nearer 1."
        )
    C = np.einsum("tik,tjk->tij", L, L)

    if problem.conjugate:
        # The filter ran with V = 1. The paper's variances are those times the running estimate S of V.
        n, S = np.full(len(e) + 1, np.inf), np.full(len(e) + 1, V)
        if guess:
            n = guess[0] + np.r_[0, np.cumsum(problem.seen)]
            S = (guess[1] + np.r_[0, np.nancumsum(e**2 / Q)]) / n
        Q, C, quantile = Q * S[:-1], C * S[1:, None, None], special.stdtrit(n[:-1], upper)
        dims = ("time", "coefficient", "other")
        own = {
            "A": (dims[:2], A),
            "m": (dims[:2], m),
            "C": (dims, C),
            "n": ("time", n[1:]),
            "S": ("time", S[1:]),
        }
    else:
        quantile = special.ndtri(upper)
        own = {"A": ("time", A[:, 0]), "m": ("time", m[:, 0]), "C": ("time", C[:, 0, 0])}

    with np.errstate(over="ignore"):  # Under a diffuse prior and logarithms, the first bound is infinite.
        median, low, high = transform.inverse(f + np.outer([0, -1, 1], quantile * np.sqrt(Q)), time)
    labels = record.series.attrs | ({} if record.series.name is None else {"long_name": record.series.name})
    observed = record.series.reindex(time).to_numpy(copy=True)
    in_units = {"y": observed, "forecast": median, "lower": low, "upper": high}
    labelled = {name: ("time", values, labels) for name, values in in_units.items()}
    return {**labelled, "f": ("time", f), "Q": ("time", Q), "e": ("time", e), **own}
