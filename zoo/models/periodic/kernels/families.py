"""The three conditional distributions, in NumPy.

Each is a function of the linear `predictor` and of the `noise`: κ for Gamma, and σ for the other two.
"""

import numpy as np
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv, gammaln, ndtr, ndtri

from zoo.series.record import Floats

FAMILIES = ("gamma", "lognormal", "normal")
NOISE = {"gamma": "kappa", "lognormal": "sigma", "normal": "sigma"}


def modelled(family: str, y: Floats) -> Floats:
    """Return z, the values in which the predictor is linear: the flows, or their logarithms."""
    return np.log(y) if family == "lognormal" else y


def gamma_mean(predictor: Floats, floor: Floats | float) -> Floats:
    """Return the predictor itself down to `floor`, and below it a hyperbola that stays positive.

    The two meet with equal slopes, so that gradient samplers see no wall.

    Examples
    --------
    >>> gamma_mean(np.array([50.0, 10.0, 0.0, -80.0]), floor=10.0)
    array([50., 10.,  5.,  1.])
    """
    return np.maximum(predictor, floor) / (1 + np.maximum(1 - predictor / floor, 0))


def mean(family: str, predictor: Floats, noise: Floats, floor: Floats) -> Floats:
    """Return the expected flow."""
    if family == "gamma":
        return gamma_mean(predictor, floor)
    return np.exp(predictor + noise**2 / 2) if family == "lognormal" else predictor


def residuals(family: str, y: Floats, predictor: Floats, noise: Floats, floor: Floats) -> Floats:
    """Return the innovations, which have mean 0 and variance 1 under the model."""
    if family == "gamma":
        return (y / gamma_mean(predictor, floor) - 1) / noise
    return (modelled(family, y) - predictor) / noise


def normal_scores(family: str, y: Floats, predictor: Floats, noise: Floats, floor: Floats) -> Floats:
    """Return the innovations as standard normal values of the same probability."""
    if family != "gamma":
        return residuals(family, y, predictor, noise, floor)
    shape = noise**-2
    scaled = shape * y / gamma_mean(predictor, floor)
    below, above = gammainc(shape, scaled), gammaincc(shape, scaled)
    # The nearer tail keeps its precision, where the other rounds to 1.
    return np.copysign(ndtri(np.maximum(np.minimum(below, above), np.finfo(float).tiny)), below - above)


def gamma_ratio(scores: Floats, kappa: Floats) -> Floats:
    """Return y/μ for standard normal `scores`, which inverts `normal_scores`."""
    shape, tail, low = kappa**-2, ndtr(-np.abs(scores)), scores < 0
    scaled = np.empty_like(tail)
    scaled[low], scaled[~low] = gammaincinv(shape[low], tail[low]), gammainccinv(shape[~low], tail[~low])
    return scaled / shape


def log_density(family: str, y: Floats, predictor: Floats, noise: Floats, floor: Floats) -> Floats:
    """Return the log density of the flow `y`, in its own units whatever the family."""
    if family == "gamma":
        shape, ratio = noise**-2, y / gamma_mean(predictor, floor)
        return shape * (np.log(shape * ratio) - ratio) - gammaln(shape) - np.log(y)
    normal = -0.5 * residuals(family, y, predictor, noise, floor) ** 2 - np.log(np.sqrt(2 * np.pi) * noise)
    return normal - np.log(y) if family == "lognormal" else normal


def draw(family: str, predictor: Floats, noise: Floats, floor: Floats, rng: np.random.Generator) -> Floats:
    """Draw a flow for each predictor."""
    if family == "gamma":
        return rng.gamma(noise**-2, noise**2 * gamma_mean(predictor, floor))
    return rng.lognormal(predictor, noise) if family == "lognormal" else rng.normal(predictor, noise)
