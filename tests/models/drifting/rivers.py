"""Simulated rivers, and the model as the manual writes it."""

import numpy as np
import pandas as pd
from scipy import stats

PHI = 0.65 + 0.2 * np.cos(2 * np.pi * np.arange(12) / 12)


def river(years, seed, level=0.0, noise=1.0):
    """A lognormal PAR(1), with a path added to its logarithm and a path that multiplies its noise."""
    rng, steps = np.random.default_rng(seed), 12 * years
    shocks, z = rng.standard_normal(steps) * noise, np.zeros(steps)
    for t in range(1, steps):
        z[t] = PHI[t % 12] * z[t - 1] + np.sqrt(1 - PHI[t % 12] ** 2) * shocks[t]
    angle = 2 * np.pi * np.arange(steps) / 12
    logs = 5 + np.sin(angle) + (0.3 + 0.1 * np.sin(angle)) * z + level
    return pd.Series(np.exp(logs), pd.date_range("1931-01", periods=steps, freq="MS"))


def one_step(y, p, fitted=None):
    """Return the mean and sd of log y at each month, given the past and the parameters `p`."""
    logs = np.log(y if fitted is None else fitted)
    m, d = (logs.groupby(logs.index.month).agg(how).to_numpy() for how in ("mean", "std"))
    s, order = y.index.month - 1, p["phi"].shape[1]
    z, h = (np.log(y.to_numpy()) - m[s]) / d[s], d.mean() / d[s]
    rho, memory = (2 ** (-1 / 12 / p[name]) for name in ("level_half_life", "scale_half_life"))
    W, w = p["drift"] ** 2 / 12, p["adaptation"]
    a, P, v, found = 0.0, W / (1 - rho**2), 1.0, np.full((2, len(y)), np.nan)
    for t in range(len(y)):
        lags, evidence = t - np.arange(1, order + 1), v
        if t >= order and not np.isnan(z[lags]).any():
            g = h[t] - p["phi"][s[t]] @ h[lags]
            f = p["intercept"][s[t]] + p["phi"][s[t]] @ z[lags] + g * a
            Q = g**2 * P + p["sigma"][s[t]] ** 2 * v
            found[:, t] = m[s[t]] + d[s[t]] * f, d[s[t]] * np.sqrt(Q)
            if not np.isnan(z[t]):
                u = (z[t] - f) ** 2 / Q
                a, P = a + P * g / Q * (z[t] - f) / np.sqrt(1 + u / 12), P - (P * g) ** 2 / Q
                evidence = 15 * u * v / (12 + u * v)
        a, P, v = rho * a, rho**2 * P + W, memory * v + (1 - memory) * (1 - w + w * evidence)
    return found


def log_terms(y, p):
    mean, sd = one_step(y, p)
    return stats.lognorm.logpdf(y, sd, scale=np.exp(mean))
