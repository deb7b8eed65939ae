"""Posteriors without Markov chains: closed forms for the conjugate priors, quadrature for the t prior."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from zoo.errors import interval_bounds
from zoo.models.ar.analyses.sufficient import Sufficient
from zoo.models.ar.inputs import Design
from zoo.models.ar.model import PaperPrior
from zoo.series.record import Floats

_NEGLIGIBLE = 1e-13


class ExactPosterior(ABC):
    """The posterior of Φ and τ.

    Attributes
    ----------
    phi_mean, phi_covariance, tau_mean, tau_sd
        Its moments.
    log_evidence
        The log marginal likelihood on the transformed scale. NaN under the flat prior, which has none.
    """

    phi_mean: Floats
    phi_covariance: Floats
    tau_mean: float
    tau_sd: float
    log_evidence: float

    @abstractmethod
    def quantile(self, q: float) -> Floats:
        """Return the marginal quantile `q` of each coefficient and, last, of τ."""

    @abstractmethod
    def draw(self, draws: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return independent draws of Φ and τ."""

    def summary(self, level: float = 0.95, *, prob: float | None = None) -> pd.DataFrame:
        """Tabulate each parameter's mean, standard deviation and central interval of probability `prob`."""
        level = level if prob is None else prob
        lower, upper = map(self.quantile, interval_bounds(level))
        mean = np.append(self.phi_mean, self.tau_mean)
        sd = np.append(np.sqrt(self.phi_covariance.diagonal()), self.tau_sd)
        names = [*(f"phi[{lag}]" for lag in range(1, len(mean))), "tau"]
        return pd.DataFrame({"mean": mean, "sd": sd, "lower": lower, "upper": upper}, index=names)


def exact_posterior(design: Design, prior: PaperPrior) -> ExactPosterior:
    """Return the posterior by the method that suits `prior`."""
    method = Quadrature if prior.kind == "t-gamma" else ClosedForm
    return method(Sufficient.of(design, prior), prior)


class ClosedForm(ExactPosterior):
    """τ ~ Gamma(`shape`, `rate`) and Φ | τ ~ N(`phi_mean`, (τV)⁻¹): (3.6) to (3.9) of the paper."""

    def __init__(self, data: Sufficient, prior: PaperPrior) -> None:
        flat = prior.kind == "flat"
        precision = data.information + (0 if flat else 1)
        u = data.information * data.estimate / precision
        self.shape = prior.alpha + (data.rows - (len(u) if flat else 0)) / 2
        self.rate = prior.beta + float(data.sum_of_squares(u) + (0 if flat else u @ u)) / 2
        self._root = data.basis / np.sqrt(precision)

        self.phi_mean = prior.mu + data.basis @ u
        self.phi_covariance = self._root @ self._root.T * self.rate / (self.shape - 1)
        self.tau_mean, self.tau_sd = self.shape / self.rate, np.sqrt(self.shape) / self.rate
        self.log_evidence = np.nan
        if not flat:
            self.log_evidence = (
                _log_gamma_constant(prior.alpha, prior.beta)
                - _log_gamma_constant(self.shape, self.rate)
                - (data.rows * np.log(2 * np.pi) + np.log(precision).sum()) / 2
            )

    def quantile(self, q: float) -> Floats:
        """Return quantiles of the Student t and Gamma marginals."""
        scale = np.sqrt((self._root**2).sum(axis=1) / self.tau_mean)
        phi = self.phi_mean + scale * stats.t.ppf(q, 2 * self.shape)
        return np.append(phi, stats.gamma.ppf(q, self.shape) / self.rate)

    def draw(self, draws: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw τ, and then Φ given τ."""
        tau = rng.gamma(self.shape, 1 / self.rate, draws)
        noise = rng.standard_normal((draws, len(self.phi_mean))) @ self._root.T
        return self.phi_mean + noise / np.sqrt(tau)[:, np.newaxis], tau


class Quadrature(ExactPosterior):
    """The t-Gamma posterior as a mixture of normals.

    Given τ and the weight w of the t prior, Φ is normal and integrates out. That leaves two dimensions at any
    order, which the trapezoid rule covers in log τ and log w. It finds both modes if prior and data conflict.
    """

    def __init__(self, data: Sufficient, prior: PaperPrior) -> None:
        self._data, self._prior = data, prior
        self._log_tau, log_w = _grids(data, prior)
        tau, w = np.meshgrid(np.exp(self._log_tau), np.exp(log_w), indexing="ij")
        log_mass = _log_joint(tau, w, data, prior) + np.log(np.diff(self._log_tau)[0] * np.diff(log_w)[0])
        self.log_evidence = float(special.logsumexp(log_mass))
        mass = np.exp(log_mass - self.log_evidence)
        self._tau_mass = mass.sum(axis=1)

        kept = mass > _NEGLIGIBLE
        self._mass, tau, w = mass[kept] / mass[kept].sum(), tau[kept], w[kept]
        pull = tau[:, np.newaxis] * data.information
        self._variance = 1 / (pull + w[:, np.newaxis])
        self._mean = pull * data.estimate * self._variance

        u = self._mass @ self._mean
        spread = (self._mean - u).T * self._mass @ (self._mean - u) + np.diag(self._mass @ self._variance)
        self.phi_mean, self.phi_covariance = prior.mu + data.basis @ u, data.basis @ spread @ data.basis.T
        self.tau_mean = float(self._mass @ tau)
        self.tau_sd = float(np.sqrt(self._mass @ (tau - self.tau_mean) ** 2))

    def quantile(self, q: float) -> Floats:
        """Invert the distribution function of each marginal."""
        basis, grid = self._data.basis, self._log_tau
        means, sds = self._prior.mu + self._mean @ basis.T, np.sqrt(self._variance @ (basis**2).T)

        def phi_excess(x: float, mean: Floats, sd: Floats) -> float:
            return self._mass @ special.ndtr((x - mean) / sd) - q

        def tau_excess(x: float) -> float:
            # The integral of the sinc interpolant, which is as accurate as the trapezoid rule itself.
            return (
                self._tau_mass @ (0.5 + special.sici(np.pi * (x - grid) / (grid[1] - grid[0]))[0] / np.pi) - q
            )

        phi = [
            optimize.brentq(phi_excess, (mean - 10 * sd).min(), (mean + 10 * sd).max(), args=(mean, sd))
            for mean, sd in zip(means.T, sds.T, strict=True)
        ]
        return np.append(phi, np.exp(optimize.brentq(tau_excess, grid[0], grid[-1])))

    def draw(self, draws: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw Φ from the mixture, and then τ given Φ, so that τ is not confined to the grid."""
        data, prior = self._data, self._prior
        nodes = rng.choice(len(self._mass), size=draws, p=self._mass)
        u = rng.normal(self._mean[nodes], np.sqrt(self._variance[nodes]))
        tau = rng.gamma(prior.alpha + data.rows / 2, 1 / (prior.beta + data.sum_of_squares(u) / 2))
        return prior.mu + u @ data.basis.T, tau


def _log_gamma_constant(shape: float, rate: float) -> float:
    return shape * np.log(rate) - special.gammaln(shape)


def _log_joint(tau: Floats, w: Floats, data: Sufficient, prior: PaperPrior) -> Floats:
    """Return the log density of the data, log τ and log w, with Φ integrated out."""
    half = prior.nu / 2
    total = data.rows / 2 * np.log(tau / (2 * np.pi)) - tau * data.rss / 2
    total += _log_gamma_constant(prior.alpha, prior.beta) + prior.alpha * np.log(tau) - prior.beta * tau
    total += _log_gamma_constant(half, half) + half * np.log(w) - half * w
    for information, estimate in zip(data.information, data.estimate, strict=True):
        share = w / (w + tau * information)
        total += (np.log(share) - share * tau * information * estimate**2) / 2
    return total


def _grids(data: Sufficient, prior: PaperPrior) -> tuple[Floats, Floats]:
    """Span log τ and log w.

    Each has a Gamma conditional given Φ, and Φ lies between μ and the least-squares estimate, give or take
    its own spread. Those two extremes bound the conditional's rate.
    """
    order = len(data.estimate)
    rates = prior.beta + data.rss / 2, prior.beta + float(data.sum_of_squares(np.zeros(order))) / 2
    log_tau = _log_grid(prior.alpha + (data.rows - order) / 2, prior.alpha + data.rows / 2, *rates)
    farthest = np.sum((np.abs(data.estimate) + 8 / np.sqrt(np.exp(log_tau[0]) * data.information)) ** 2)
    shape = (prior.nu + order) / 2
    log_w = _log_grid(shape, shape, prior.nu / 2, (prior.nu + farthest) / 2)
    # However far Φ may stray, integrating it out leaves a lower tail of w no heavier than this one.
    floor = stats.gamma.ppf(_NEGLIGIBLE, prior.nu / 2) / ((prior.nu + data.estimate @ data.estimate) / 2)
    return log_tau, log_w[np.exp(log_w) >= floor]


def _log_grid(low_shape: float, high_shape: float, low_rate: float, high_rate: float) -> Floats:
    """Cover the log of every Gamma variable within the bounds, with two nodes to a standard deviation."""
    start = np.log(stats.gamma.ppf(_NEGLIGIBLE, low_shape) / high_rate)
    stop = np.log(stats.gamma.isf(_NEGLIGIBLE, high_shape) / low_rate)
    return np.arange(start, stop, min(0.25, 0.5 / np.sqrt(high_shape)))
