import numpy as np
import pytest
from scipy import stats

from zoo.models.rainfall.kernels.censoring import augment, normal_below


@pytest.mark.parametrize("limit", [np.inf, 1.0, 0.0, -0.2, -3.0, -40.0])
def test_the_truncated_normal_is_scipys(limit):
    rng = np.random.default_rng(0)
    draws = [normal_below(limit, rng) for _ in range(5000)]
    assert stats.kstest(draws, stats.truncnorm(-np.inf, limit).cdf).pvalue > 1e-4


def test_augmentation_agrees_with_rejection_sampling():
    rng, months = np.random.default_rng(1), 5000
    covariance, mean = 0.8 + 0.2 * np.eye(4) + 0.1 * np.eye(4)[::-1], np.array([0.3, 0.1, -0.2, 0.4])
    rain, w = np.tile([0.25, 0.0, 0.0, np.nan], (months, 1)), np.tile([0.5, -1.0, -1.0, 0.0], (months, 1))
    for _ in range(30):
        augment(w, rain, np.tile(mean, (months, 1)), np.linalg.inv(covariance), rng)
    slope = covariance[1:, 0] / covariance[0, 0]
    free = rng.multivariate_normal(
        mean[1:] + slope * (0.5 - mean[0]), covariance[1:, 1:] - np.outer(slope, covariance[0, 1:]), 100_000
    )
    kept = free[(free[:, :2] < 0).all(axis=1)]
    assert (w[:, 0] == 0.5).all()
    for weights in [*np.eye(3), [1, 1, 1], [1, -1, 0]]:
        assert stats.ks_2samp(w[:, 1:] @ weights, kept @ weights).pvalue > 1e-4
