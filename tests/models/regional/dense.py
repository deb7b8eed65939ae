"""The model as one multivariate normal, straight from the manual's equations."""

import numpy as np


def joint(design, p):
    """Return the mean and the covariance of z for one draw `p`, site after site."""
    (sites, steps), s = design.z.shape, design.season
    angle = 2 * np.pi * s / 12
    waves = np.column_stack([f(k * angle) for k in range(1, 7) for f in (np.cos, np.sin)])[:, :11]
    apart = abs(np.subtract.outer(range(steps), range(steps)))
    constant = p["level"][:, None] + p["shape"] @ waves.T
    links, errors = np.zeros((2, sites, steps, sites, steps))
    for link, (site, other) in enumerate(zip(*design.region.links, strict=True)):
        links[site, :, other] = p["weight"][link] * np.eye(steps) + p["lag_weight"][link] * np.eye(
            steps, k=-1
        )
        constant[site, 1:] -= p["lag_weight"][link] * design.region.usual[other, s[:-1]]
    for site, (noise, traits) in enumerate(zip(p["log_noise"], p["traits"], strict=True)):
        sigma = 0.01 + np.exp(noise + waves[:, :4] @ traits[:4])
        lost = np.cumsum(np.log(0.95 / (1 + np.exp(-traits[4] - waves[:, :2] @ traits[5:7]))))
        quick = np.outer(sigma, sigma) * np.exp(-abs(np.subtract.outer(lost, lost)))
        errors[site, :, site] = quick + np.exp(2 * (noise + traits[7])) * 0.985**apart
    size = sites * steps
    spread = np.linalg.inv(np.eye(size) - links.reshape(size, size))
    return spread @ constant.ravel(), spread @ errors.reshape(size, size) @ spread.T


def conditional(mean, covariance, known, values):
    """Return the mean and the covariance of the cells that are not `known`."""
    gain = np.linalg.solve(covariance[known][:, known], covariance[known][:, ~known]).T
    rest = covariance[~known][:, ~known] - gain @ covariance[known][:, ~known]
    return mean[~known] + gain @ (values[known] - mean[known]), rest


def assert_drawn_from(draws, mean, covariance):
    """Whiten the draws, and hold their means and covariances to within five standard errors."""
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    error = len(draws) ** -0.5
    assert abs(white.mean(axis=1)).max() < 5 * error
    assert (abs(np.cov(white) - np.eye(len(mean))) < 5 * error * np.sqrt(1 + np.eye(len(mean)))).all()
