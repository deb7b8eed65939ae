"""The sweep of the paper's hybrid Gibbs sampler, made exact.

It slices β, σ², ζ² and λ with θ integrated out, so that the discounted W_t moves with them; draws θ by
backward sampling; and draws the dry and the missing w. Rain is in units of a typical wet month throughout.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zoo.models.rainfall.correlation import SMOOTHNESS
from zoo.models.rainfall.fast.collapsed import draw_standard, errors
from zoo.models.rainfall.fast.spatial import Spatial, factorise
from zoo.models.rainfall.inputs import PARAMETERS, Design
from zoo.models.rainfall.kernels.censoring import augment
from zoo.numerics.forward import Filtered
from zoo.numerics.roots import kernel
from zoo.numerics.slicing import first_bracket, shrunk
from zoo.priors import Prior, Priors
from zoo.priors.packed import HIGH, LOW, log_density, log_row
from zoo.series.record import Floats

# In standard deviations. An interval this wide needs no stepping out, and shrinks to size in a step or two.
_WIDTH = 6.0
FAMILIES = ("Gamma", "LogNormal", "Uniform")


class Target(NamedTuple):
    """A `Design`, and its priors, in a form that compiled code takes.

    `prior` has a `prior_row` for each parameter. That of σ² is for log σ² + `shift`/β. The weather of the
    first twelve months, and of each later year, has the `scale`. The mean of w moves by `offsets`/β.
    """

    rain: Floats
    wet: NDArray[np.intp]
    log_wet: Floats
    log_product: float
    distance: Floats
    nu: float
    H: Floats
    F: Floats
    filtered: Filtered
    prior: Floats
    shift: float
    scale: Floats
    offsets: Floats

    @classmethod
    def of(cls, design: Design, priors: Priors) -> "Target":
        """Gather them."""
        record = np.ascontiguousarray(design.rain), design.wet, design.log_wet, design.log_wet.sum()
        space = design.distance, SMOOTHNESS[design.correlation], design.H
        prior = np.array([prior_row(priors[name]) for name in PARAMETERS])
        shift = 2 * math.log(design.typical / design.prior_unit)
        plain = np.ones(12), np.zeros(design.rain.shape)
        return cls(*record, *space, design.dynamics.F, design.dynamics.filtered, prior, shift, *plain)


def prior_row(prior: Prior) -> Floats:
    """Return its `log_row`.

    A prior outside `FAMILIES` gets the nearest lognormal, which serves only the pilot run of other samplers.
    """
    if prior.family in FAMILIES:
        return log_row(prior)
    if prior.family == "Jeffreys":  # It is the same in any unit, which only says where a pilot run starts.
        return log_row(prior, unit=0.1)
    low, median, high = np.log(np.quantile(prior.draw(1000, np.random.default_rng(0)), [0.16, 0.5, 0.84]))
    row = log_row(Prior("LogNormal", mu=median, sigma=(high - low) / 2))
    with np.errstate(divide="ignore"):
        row[LOW], row[HIGH] = np.log(prior.support)
    return row


@kernel
def sweep(
    target: Target, axes: Floats, logs: Floats, w: Floats, times: int, rng: np.random.Generator
) -> None:
    """Update in place the parameters' `logs`, and `w` at every gauge-month, so many `times` over."""
    ones = np.ones(w.shape)
    for _ in range(times):
        spatial = slice_parameters(target, axes, logs, w, rng)
        impute(w, target.rain, ones, spatial, target.F, target.filtered, 1, rng)


@kernel
def slice_parameters(
    target: Target, axes: Floats, logs: Floats, w: Floats, rng: np.random.Generator
) -> Spatial:
    """Update in place the parameters' `logs` and the wet `w`, and return the factors of the new covariance.

    The slices run along the columns of `axes`, of which only the first may move β.
    """
    trial = logs.copy()
    centred, gram = centre(target, w, logs[0])
    height, spatial = density(target, logs, centred, gram)
    for axis in range(len(logs)):
        level, bracket = height - rng.standard_exponential(), first_bracket(rng)
        while True:
            for i in range(len(logs)):
                trial[i] = logs[i] + bracket.trial * _WIDTH * axes[i, axis]
            if axis == 0:
                centred, gram = centre(target, w, trial[0])
            height, spatial = density(target, trial, centred, gram)
            if height > level or bracket.trial == 0:
                break
            bracket = shrunk(bracket, rng)
        for i in range(len(logs)):
            logs[i] = trial[i]
    power = math.exp(-logs[0])
    for i in range(len(target.wet)):
        w.flat[target.wet[i]] = math.exp(power * target.log_wet[i])
    return spatial


@kernel
def centre(target: Target, w: Floats, log_beta: float) -> tuple[Floats, Floats]:
    """Return `w` less its prior mean, over its scale, with this β's wet months; and its sums of products."""
    centred, power = w.copy(), math.exp(-log_beta)
    for i in range(len(target.wet)):
        centred.flat[target.wet[i]] = math.exp(power * target.log_wet[i])
    for t in range(len(w)):
        shrink = 1 / target.scale[t % 12]
        for i in range(w.shape[1]):
            centred[t, i] = (centred[t, i] - 1 - power * target.offsets[t, i]) * shrink
    return centred, centred.T @ centred


@kernel
def density(target: Target, logs: Floats, centred: Floats, gram: Floats) -> tuple[float, Spatial]:
    """Return the log posterior of the parameters' `logs`, up to a constant, given what `centre` returns."""
    sigma2, zeta2, lam = math.exp(logs[1]), math.exp(logs[2]), math.exp(logs[3])
    spatial = factorise(target.distance, target.nu, target.H, sigma2, zeta2, lam)
    b = centred @ spatial.collapse
    e, Q = errors(target.F, target.filtered.A, b, False), target.filtered.Q
    total = log_prior(target.prior, target.shift, logs)
    total += target.log_product * math.exp(-logs[0]) - len(target.wet) * logs[0]  # The Jacobian.
    for i in range(len(gram)):
        total -= len(b) * math.log(spatial.root[i, i])
        for j in range(len(gram)):
            total -= spatial.precision[i, j] * gram[i, j] / 2
    for t in range(b.shape[0]):
        for o in range(b.shape[1]):
            total += (b[t, o] ** 2 - e[t, o] ** 2 / Q[t, o]) / 2
    return total if math.isfinite(total) else -math.inf, spatial


@kernel
def log_prior(rows: Floats, shift: float, logs: Floats) -> float:
    """Return the log prior of the parameters' `logs`, up to a constant."""
    total = 0.0
    for i in range(len(logs)):
        total += log_density(logs[i] + (i == 1) * shift * math.exp(-logs[0]), rows[i])
    return total


@kernel
def impute(
    w: Floats,
    rain: Floats,
    offset: Floats,
    spatial: Spatial,
    F: Floats,
    filtered: Filtered,
    times: int,
    rng: np.random.Generator,
) -> Floats:
    """Draw θ and then, in place, the unseen `w`, so many `times` over. The prior mean of `w` is `offset`.

    Return `w` less its mean under the last θ.
    """
    centred, signal = np.zeros(w.shape), np.empty(F.shape[:2])
    for _ in range(times):
        for place in range(w.size):
            centred.flat[place] = w.flat[place] - offset.flat[place]
        standard = draw_standard(F, filtered, centred @ spatial.collapse, rng)
        for t in range(F.shape[0]):
            for o in range(F.shape[1]):
                signal[t, o] = 0.0
                for i in range(F.shape[2]):
                    signal[t, o] += F[t, o, i] * standard[t + 1, i]
        mean = signal @ spatial.expand
        for place in range(w.size):
            mean.flat[place] += offset.flat[place]
        augment(w, rain, mean, spatial.precision, rng)
        for place in range(w.size):
            centred.flat[place] = w.flat[place] - mean.flat[place]
    return centred
