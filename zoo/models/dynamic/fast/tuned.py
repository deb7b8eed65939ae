"""The models as they are sampled. The Kalman filter integrates the states out."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.distributions.density_op import Density
from zoo.distributions.kalman import log_likelihood
from zoo.models.dynamic.fast.level import level_density, steps_of
from zoo.models.dynamic.inputs import Problem
from zoo.models.dynamic.model import Given, parameter
from zoo.priors import Prior
from zoo.sampling.compiled import start_at


def local_level(problem: Problem, given: Given, start: dict[str, float], initial: bool) -> pm.Model:
    """Return the posterior of `model.local_level`, over V and W, and over μ_0 if `initial` is true.

    The data fix V + W far better than either part. Under Gamma priors of one rate, as the defaults are, the
    samplers therefore move in that `total` and in W's `share` of it, which are then Gamma and beta.
    """
    V, W = given["V"], given["W"]
    with pm.Model() as model:
        # pm.Data refuses NaN, so an infinite value marks a gap.
        marked = pm.Data("steps", np.nan_to_num(steps_of(problem), nan=np.inf))
        steps = pt.switch(pt.isinf(marked), np.nan, marked)
        first = pm.Data("first", [problem.m0[0], problem.C0[0, 0]])
        if (
            all(isinstance(part, Prior) and part.family == "Gamma" for part in (V, W))
            and V["beta"] == W["beta"]
        ):
            numbers = pm.Data("numbers", [V["alpha"], W["alpha"], V["beta"]])
            total = pm.Gamma("total", alpha=numbers[0] + numbers[1], beta=numbers[2])
            share = pm.Beta("share", alpha=numbers[1], beta=numbers[0])
            V, W = pm.Deterministic("V", total * (1 - share)), pm.Deterministic("W", total * share)
            if start:
                start_at(total=sum(start.values()), share=start["W"] / sum(start.values()))
        else:
            V, W = parameter("V", V), parameter("W", W)
            start_at(**start)
        if initial:
            first = pt.stack([given["initial"].to_pymc("initial"), 0.0])
        pm.Potential("y", Density(_level_density)(pt.stack([V, W]).astype("float64"), first, steps))
    return model


def _level_density(variances: Any, first: Any, steps: Any) -> tuple[Any, Any, Any]:
    total, slopes = level_density(np.concatenate((variances, first)), steps.copy())
    return np.asarray(total), slopes[:2].copy(), slopes[2:].copy()


def dynamic_regression(problem: Problem, given: Given, start: dict[str, float]) -> pm.Model:
    """Return the posterior of `model.dynamic_regression`, over V and δ.

    With k coefficients, a typical forecast has the variance `Q` = V / δ^k. The data fix that whatever δ is,
    so under an inverse-Gamma prior, as the default is, the samplers move in it.
    """
    with pm.Model() as model:
        Y, seen, F, shift, H, m0, C0 = _data(problem)
        discount = parameter("discount", given["discount"])
        if given["V"].family == "InverseGamma":
            kept, numbers = (
                discount ** F.shape[1],
                pm.Data("numbers", [given["V"]["alpha"], given["V"]["beta"]]),
            )
            V = pm.Deterministic("V", kept * pm.InverseGamma("Q", alpha=numbers[0], beta=numbers[1] / kept))
        else:
            V = given["V"].to_pymc("V")
        pm.Potential(
            "y", log_likelihood(Y, seen, F=F, V=V, c=shift, W=V * H, m0=m0, C0=V * C0, discount=discount)
        )
        if start:
            best = {**given, **start}["discount"]
            start_at(Q=start["V"] / best ** len(problem.m0), discount=best)
    return model


def _data(problem: Problem) -> list[pt.TensorVariable]:
    # One row serves every step of a record without interventions, and spares the filter their factorisation.
    rows = None if problem.H.any() or problem.shift.any() else 1
    arrays = {
        "Y": problem.y[:, 0],
        "seen": problem.seen,
        "F": problem.F[:, 0],
        "shift": problem.shift[:rows],
        "H": problem.H[:rows],
        "m0": problem.m0,
        "C0": problem.C0,
    }
    # pm.Data refuses NaN, and `seen` marks the gaps.
    return [pm.Data(name, np.nan_to_num(array.astype(float))) for name, array in arrays.items()]
