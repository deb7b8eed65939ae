"""The paper's criteria for choosing a model: its Table 2."""

import numpy as np
from scipy import special, stats

from zoo.series.record import Floats


def in_sample(family: str, flow: Floats, log_mu: Floats, noise: Floats) -> dict[str, float]:
    """Return DIC, EPD, MSE and MAE from draws of `log_mu` and of the flow's own variance, `noise`."""
    noise, log_flow = noise[:, np.newaxis], np.log(flow)
    deviance = -2 * _log_density(family, log_flow, log_mu, noise).sum(axis=1).mean()
    at_mean = -2 * _log_density(family, log_flow, log_mu.mean(axis=0), np.exp(np.log(noise).mean())).sum()
    mean = np.exp(log_mu if family == "gamma" else log_mu + noise / 2)
    variance = (mean**2 * (noise if family == "gamma" else np.expm1(noise))).mean(axis=0) + mean.var(axis=0)
    error = flow - mean.mean(axis=0)
    return {
        "DIC": 2 * deviance - at_mean,
        "pD": deviance - at_mean,
        "EPD": np.sum(variance + error**2),
        "MSE": np.mean(error**2),
        "MAE": np.mean(np.abs(error)),
    }


def _log_density(family: str, log_flow: Floats, log_mu: Floats, noise: Floats | float) -> Floats:
    """Return (9a). The variance `noise` is 1/shape for a Gamma flow."""
    error, shape = log_flow - log_mu, 1 / noise
    if family == "gamma":
        return shape * (np.log(shape) + error - np.exp(error)) - special.gammaln(shape) - log_flow
    return stats.norm.logpdf(error, scale=np.sqrt(noise)) - log_flow
