"""The paper's sampler: each step against the written model, and then whole chains."""

from copy import deepcopy
from functools import cache

import numpy as np
import preliz as pz
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.models.hybrid import (
    assert_invariant,
    assert_textbook_agrees,
    normal_law,
    normal_log_density,
    written_density,
)
from tests.models.rainfall import dense, examples
from tests.test_contract import interpreted
from zoo.models.rainfall.inputs import PARAMETERS
from zoo.models.rainfall.kernels import textbook
from zoo.sampling.kernel import acceptance_rates

RAIN = examples.RAIN[10:24]  # It has three gaps and three dry readings.
OWN = {"sigma2": pz.Uniform(0.5, 8), "beta": pz.LogNormal(1, 0.2), "lam": pz.Uniform(0, 0.05)}
SPECS = {
    "default": zoo.TruncatedPowerRainfall(("lon",)),
    "paper": zoo.TruncatedPowerRainfall((), 0, priors="paper"),
    "own": zoo.TruncatedPowerRainfall(("lon", "lat"), 1, seasonal_discount=1, C0=5, priors=OWN),
}
each_spec = pytest.mark.parametrize("name", SPECS)


@cache
def problem(name):
    """Return what the kernel is given, a state, and the written density of a state with z and without it."""
    spec, data = SPECS[name].bind(RAIN)
    given, logp = spec.textbook_given(data), written_density(spec.written_model(data))
    state = textbook.start(given, rng := np.random.default_rng(1))["scaled"]
    for _ in range(5):
        textbook.hybrid_gibbs(state, given, rng)
    rain, harmonics = RAIN.to_numpy(), 2 * spec.harmonics
    free = state["theta"].size - (len(rain) - 1) * harmonics * (spec.seasonal_discount == 1)

    def written(s):
        """Add the unseen w to the written model, and go over to the kernel's unit."""
        level, tau = given.unit ** (1 / s["beta"]), np.sqrt(s["sigma2"] * s["zeta2"])
        total = logp(s | {"sigma2": level**2 * s["sigma2"], "theta": level * s["theta"], "z": level * s["z"]})
        total += stats.norm.logpdf(s["w"], s["z"], tau)[~(rain > 0)].sum()
        total -= stats.norm.logcdf(0, s["z"], tau)[rain == 0].sum()
        return total + (2 + free + rain.size) * np.log(level)

    def collapsed(s):
        """Divide that by the density of z given the rest, at its mean."""
        w = np.where(rain > 0, (rain / given.unit) ** (1 / s["beta"]), s["w"])
        Sigma = dense.spatial(RAIN["lon"].to_numpy(), RAIN["lat"].to_numpy(), *map(s.get, PARAMETERS[1:]))
        nugget, mean = s["sigma2"] * s["zeta2"], np.vecdot(spec.design(data.network).F, s["theta"][:, None])
        gain = np.eye(len(Sigma)) - nugget * np.linalg.inv(Sigma)
        return written(s | {"z": mean + (w - mean) @ gain}) + len(w) * np.linalg.slogdet(nugget * gain)[1] / 2

    return given, state, written, collapsed


@each_spec
def test_z_is_drawn_from_its_written_conditional(name):
    given, state, written, _ = problem(name)

    def draw(rng):
        textbook.hybrid_gibbs(new := deepcopy(state), given, rng)
        return new["z"]

    log_q, z = normal_log_density(*normal_law(draw)), draw(np.random.default_rng(2))
    assert log_q(z) - log_q(state["z"]) == pytest.approx(written(state | {"z": z}) - written(state), abs=1e-5)


@each_spec
def test_theta_is_drawn_from_its_written_conditional(name):
    given, state, _, collapsed = problem(name)

    def draw(rng):
        textbook.draw_theta(new := deepcopy(state), given, rng)
        return new["theta"]

    log_q, theta = normal_log_density(*normal_law(draw)), draw(np.random.default_rng(2))
    expected = collapsed(state | {"theta": theta}) - collapsed(state)
    assert log_q(theta) - log_q(state["theta"]) == pytest.approx(expected, abs=1e-4)


@each_spec
def test_the_ratios_and_the_slices_of_a_sweep_are_those_of_the_written_model(name, monkeypatch):
    (given, state, written, collapsed), checked, ratios = problem(name), [], []
    inverse_gamma = textbook.inverse_gamma

    def check_ratio(parameter, count, squares, log_rest, s, given, rng):
        inverse_gamma(parameter, count, squares, log_rest, new := dict(s), given, rng)
        q = stats.invgamma(count / 2, scale=squares / 2)
        expected = written(new) - written(s) + q.logpdf(s[parameter]) - q.logpdf(new[parameter])
        assert ratios[-1] == pytest.approx(expected, abs=1e-5)
        checked.append(parameter)

    def check_slice(parameter, log_f, s, rng):
        new = s | {parameter: 1.05 * s[parameter]}
        assert log_f(new) - log_f(s) == pytest.approx(collapsed(new) - collapsed(s), abs=1e-5)
        checked.append(parameter)

    monkeypatch.setattr(textbook, "accept", lambda ratio, _: ratios.append(ratio) or True)
    monkeypatch.setattr(textbook, "inverse_gamma", check_ratio)
    monkeypatch.setattr(textbook, "slice_step", check_slice)
    textbook.hybrid_gibbs(deepcopy(state), given, np.random.default_rng(2))
    assert checked == ["sigma2", "zeta2", "lam", "beta", "zeta2"]
    assert np.isfinite(ratios).all()


@pytest.mark.validation
def test_sweeps_leave_the_written_joint_distribution_alone():
    priors = {"beta": (30, 12), "sigma2": (0.5, 0.4), "zeta2": (0.5, 0.5), "lam": (4, 200)}
    spec, data = zoo.TruncatedPowerRainfall(("lon",), 1, C0=1, priors=priors).bind(RAIN)
    model, given, rng = spec.written_model(data), spec.textbook_given(data), np.random.default_rng(1)
    with interpreted():
        truths = pm.draw([model[name] for name in (*PARAMETERS, "theta", "z")], 800, random_seed=1)
    gaps, constant = RAIN.isnull().to_numpy(), {"filter": textbook.discount(given)}

    def statistics(s):
        paths = {"level": s["theta"][0, 0], "steps": np.log(np.diff(s["theta"], axis=0).std())}
        unseen = {"w": s["w"].mean(), "gaps": s["w"][gaps].mean(), "spread": np.log(s["w"].std())}
        return {name: np.log(s[name]) for name in PARAMETERS} | paths | unseen

    before, after = [], []
    for beta, sigma2, zeta2, lam, theta, z in zip(*truths, strict=True):
        level, w = given.unit ** (1 / beta), rng.normal(z, np.sqrt(sigma2 * zeta2))
        own = given._replace(X=np.where(gaps, np.nan, w.clip(0) ** beta / given.unit))
        s = constant | {"beta": beta, "sigma2": sigma2 / level**2, "zeta2": zeta2, "lam": lam}
        before.append(statistics(s := s | {"theta": theta / level, "w": w / level}))
        for _ in range(3):
            textbook.hybrid_gibbs(s, own, rng)
        after.append(statistics(s))
    assert_invariant(before, after)


@pytest.mark.parametrize(
    "option", [{"seasonal_variance": True}, {"gauge_effects": True}, {"correlation": "matern32"}]
)
def test_what_the_paper_lacks_is_refused_by_name(option):
    spec = zoo.TruncatedPowerRainfall(**option)
    assert "textbook" not in spec.samplers
    with pytest.raises(ValueError, match=f"'textbook' .*lacks {next(iter(option))}="):
        spec.fit(RAIN, sampler="textbook")


@pytest.mark.slow
def test_a_fit_is_whole_and_in_the_units_of_the_data(tmp_path):
    """The same seed gives the same chain in any unit, and θ and w follow the rain to the power 1/β."""
    with pytest.warns(zoo.ConvergenceWarning):
        fit, other = [
            SPECS["default"].fit(rain, None, "textbook", draws=30, tune=10, chains=2, seed=1, progress=False)
            for rain in (RAIN, RAIN / 25.4)
        ]
    for name, power in {"sigma2": 2, "zeta2": 0, "theta": 1, "w": 1}.items():
        ratio = fit.posterior[name] / other.posterior[name] / 25.4 ** (power / fit.posterior["beta"])
        np.testing.assert_allclose(ratio, 1, rtol=1e-4)
    assert (fit.posterior["w"][..., :3] < 0).all()  # The dry readings come before the gaps.
    assert np.isfinite(fit.terms).all()
    assert not fit.check().converged
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ConvergenceWarning):
        loaded = zoo.load(tmp_path / "fit.nc")
    assert set(acceptance_rates(loaded.tree["sample_stats"])) == {"sigma2", "zeta2"}
    np.testing.assert_array_equal(loaded.forecast(3, seed=1), fit.forecast(3, seed=1))


@pytest.mark.validation
def test_the_default_model_agrees_with_nuts_on_four_years_of_nine_gauges():
    rain = zoo.datasets.gunnison().rainfall[:48, ::2]
    assert rain.isnull().any()
    assert (rain == 0).any()
    assert_textbook_agrees(zoo.TruncatedPowerRainfall(), rain, None, 2000)


@pytest.mark.validation
def test_the_default_priors_are_calibrated():
    """The default C0 gives mostly records that are all dry or all wet."""
    spec, sizes = zoo.TruncatedPowerRainfall((), 1, C0=2), {"simulations": 100, "draws": 250, "tune": 100}
    result = zoo.calibrate(spec, RAIN, sampler="textbook", **sizes, seed=1, progress=False)
    print(f"\n{result} Median draws kept: {result.draws.median():.0f}.")
    assert result.ok
