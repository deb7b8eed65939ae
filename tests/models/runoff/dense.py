"""The paper's equations as one dense normal law, sharing nothing with the filter or its layout."""

import numpy as np
import pandas as pd
from scipy import linalg

import zoo

STEPS = 30
TIME = pd.date_range("2001-01", periods=STEPS, freq="MS")
RAIN = pd.Series(np.random.default_rng(0).gamma(0.8, 100, STEPS) * (np.arange(STEPS) % 7 > 0), TIME)
FLOW = np.exp(3 + 0.004 * RAIN + np.random.default_rng(1).normal(0, 0.3, STEPS)).mask(TIME.month == 4)

VALUES = {"rho": 0.6, "kappa": 0.004, "sigma_E": 0.2, "sigma_alpha": 0.1, "sigma_gamma": 0.0003}
VALUES |= {"sigma_y": 0.25, "shape": 16.0}
NORMALS = {
    "alpha": (3.0, 0.5),
    "gamma": (0.003, 0.001),
    "E0": (0.2, 0.4),
    "alpha_wave": (0.1, 0.2),
    "gamma_wave": (0.0, 0.0005),
}


def specification(variant, family, returns="proportional", seasonal=0, **priors):
    """A specification whose coefficients have the priors `NORMALS`."""
    names = zoo.TransferRunoff(variant, family, returns, seasonal).parameter_dims
    kept = {name: pair for name, pair in (NORMALS | priors).items() if name in names}
    return zoo.TransferRunoff(variant, family, returns, seasonal, kept)


def law(spec, rain=RAIN, values=VALUES, normals=NORMALS):
    """Return the mean and covariance of log μ, for a record that starts in January."""
    width = 20 + 7 * len(rain)
    units = iter(np.eye(width)[1:])

    def normal(mean, sd):  # A row of coefficients on 1 and on independent standard normals.
        return mean * np.eye(1, width)[0] + sd * next(units)

    def rotation(order):
        cos, sin = np.cos(2 * np.pi * order / 12), np.sin(2 * np.pi * order / 12)
        return [[cos, sin], [-sin, cos]]

    start = alpha = normal(*normals["alpha"])
    effect = normal(*normals["E0"])
    waves = [(normal(*normals["alpha_wave"]), normal(*normals["alpha_wave"])) for _ in range(spec.seasonal)]
    gamma = np.array([normal(*normals["gamma"])])
    G, pick = np.eye(1), np.ones(1)
    if spec.variant == "e":
        gamma = np.vstack([gamma, *(normal(*normals["gamma_wave"]) for _ in range(4))])
        G, pick = linalg.block_diag(1, rotation(1), rotation(2)), np.array([1, 1, 0, 1, 0])
    rows = []
    for t, depth in enumerate(rain):
        gamma = G @ gamma
        if spec.variant in "de":
            gamma = gamma + np.array([normal(0, values["sigma_gamma"]) for _ in gamma])
        if spec.variant == "c":
            alpha = alpha + normal(0, values["sigma_alpha"])
        angle = 2 * np.pi * t / 12
        base = alpha + sum(a * np.cos(r * angle) + b * np.sin(r * angle) for r, (a, b) in enumerate(waves, 1))
        effect = values["rho"] * effect
        if spec.returns == "proportional":
            effect = effect + depth * pick @ gamma
        else:
            ceiling = start + pick @ gamma / values["kappa"]
            effect = effect + (1 - np.exp(-values["kappa"] * depth)) * (ceiling - (base + effect))
        if spec.variant in "bde":
            effect = effect + normal(0, values["sigma_E"])
        rows.append(base + effect)
    rows = np.array(rows)
    return rows[:, 0], rows[:, 1:] @ rows[:, 1:].T


def condition(mean, covariance, observed, noise):
    """Return the law given `observed`, which has NaN in its gaps and errors of variance `noise`."""
    seen = ~np.isnan(observed)
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)] + noise * np.eye(seen.sum()), covariance[seen]).T
    return mean + gain @ (observed - mean)[seen], covariance - gain @ covariance[seen]
