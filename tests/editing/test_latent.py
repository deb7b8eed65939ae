"""An edited model has a block's rules for latent series, limits and residuals."""

import numpy as np
import pytest

import zoo
from tests.editing.edits import FURNAS, edited, one_draw, with_draws

FLOW = FURNAS[:120].mask(np.arange(120) == 30)
LIKELIHOOD = 'pm.Normal("z", mu=X @ phi, tau=tau, observed=Z, dims="time")'
SPLIT = 'X @ phi + 0.8 * pm.Normal("e", dims="time"){} / tau**0.5, tau=tau / 0.36'
CENSORED = 'pm.Censored("z", pm.Normal.dist(X @ phi, tau=tau), lower={}, observed=Z, dims="time")'


def exact(spec, y, count):
    return one_draw(spec.fit(y, sampler="exact", seed=1, progress=False), count)


@pytest.mark.parametrize("transform", ["none", "log-seasonal"])
def test_noise_that_is_written_as_a_latent_series_has_the_same_terms(transform):
    spec = zoo.NormalGammaAR(1, transform=transform)
    stock = exact(spec, FLOW / 900, 2)
    e = 0 * stock.terms["y"]
    split = with_draws(edited(spec, ("X @ phi, tau=tau", SPLIT.format(""))), stock, e=e)
    assert split.kind_of_terms == "one-step"
    np.testing.assert_allclose(split.terms["y"], with_draws(edited(spec), stock).terms["y"], atol=1e-3)
    assert np.isfinite(split.residuals()).sum() == e.sizes["time"]
    walking = with_draws(edited(spec, ("X @ phi, tau=tau", SPLIT.format(".cumsum()"))), stock, e=e)
    assert walking.kind_of_terms == "given the latent series"


def test_a_censored_edit_keeps_its_zeros_or_is_refused():
    y, spec = 0.3 * (FURNAS[:120] - 400).clip(lower=0), zoo.NormalGammaAR(1, transform="standardize")
    change = LIKELIHOOD, CENSORED.format(repr(float((-y.mean()) / np.std(y.to_numpy(), ddof=1))))
    paths = with_draws(edited(spec, change), exact(spec, y, 40)).forecast(6, seed=1)
    assert paths.min() == 0
    seasonal = edited(
        zoo.NormalGammaAR(1, transform="seasonal"), (LIKELIHOOD, CENSORED.format("Z.eval().min()"))
    )
    with pytest.raises(zoo.DataError, match="The record is 0 at"):
        seasonal.fit(y.mask(y.index.year == 1932, 0.0))


def test_one_spread_for_all_seasons_fails():
    spec = zoo.NormalGammaAR(1, transform="standardize")
    checks = with_draws(edited(spec), exact(spec, FURNAS[:360], 100)).model_checks()
    assert {check.name: check.verdict for check in checks}["Residual spread by season"] == "fail"
