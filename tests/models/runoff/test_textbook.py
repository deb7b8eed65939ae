"""The paper's sampler: each step against the written model, and then whole chains."""

from copy import deepcopy
from functools import cache

import numpy as np
import preliz as pz
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.agreement import FALSE_ALARM
from tests.models.hybrid import (
    Scripted,
    assert_invariant,
    assert_textbook_agrees,
    normal_law,
    normal_log_density,
    written_density,
)
from tests.models.runoff import dense
from tests.test_contract import interpreted
from zoo.models.runoff.kernels import textbook
from zoo.sampling.kernel import acceptance_rates

FLOW, RAIN = dense.FLOW[2:20], dense.RAIN  # It starts in March, and has two gaps.
PRIORS = {
    "scaled": "scaled",
    "paper": "paper",
    "own": {"rho": pz.Uniform(0.1, 0.7), "shape": pz.Exponential(0.1), "sigma_E": pz.HalfNormal(0.3)}
    | {"sigma_gamma": pz.InverseGamma(3, 0.002), "gamma": (0.003, 0.001), "gamma_wave": (0.001, 0.002)},
}
CASES = [(variant, "gamma", "scaled") for variant in "abcde"]
CASES += [("a", "lognormal", "scaled"), ("b", "lognormal", "paper"), ("e", "gamma", "own")]
SHOCKED = [case for case in CASES if case[0] != "a"]


@cache
def problem(variant, family, priors):
    """Return what the kernel is given, a state of it, and the written model's density of any state."""
    spec, data = zoo.TransferRunoff(variant, family, priors=PRIORS[priors]).bind(FLOW, RAIN)
    given, logp = spec.textbook_given(data), written_density(spec.written_model(data))
    state = textbook.start(given, rng := np.random.default_rng(1))
    for _ in range(5):
        textbook.sweep(state, given, rng)

    def written(s):
        steps, E, effects = np.diff(s["walk"], axis=0, prepend=0), s["E0"], []
        for rain in RAIN[FLOW.index]:
            effects.append(E := s["rho"] * E + s["gamma"] * rain)
        u_alpha = np.diff(s["log_mu"] - effects, prepend=s["alpha"]) / s["sigma_alpha"]
        latent = {"E": s["log_mu"] - s["alpha"], "u_alpha": u_alpha, "u_gamma": steps[:, 0]}
        # The kernel holds log μ, where variant (c) is written in the standard steps of α.
        return logp(s | latent | {"u_wave": steps[:, 1:]}) - (variant == "c") * len(FLOW) * np.log(
            s["sigma_alpha"]
        )

    return given, state, written


def forced(monkeypatch, step, state, rng, only=0):
    """Run `step` on a copy of `state`, accepting `only` one proposal. Return the result and its ratio."""
    ratios, new = [], deepcopy(state)
    monkeypatch.setattr(textbook, "accept", lambda ratio, _: ratios.append(ratio) or len(ratios) == only + 1)
    step(new, rng)
    return new, ratios[only]


@pytest.mark.parametrize("case", CASES, ids="-".join)
def test_the_slices_are_those_of_the_written_density(case):
    given, state, written = problem(*case)
    for name in ("alpha", "rho", "gamma", "E0"):
        new = state | {name: 0.97 * state[name]}
        ours = [textbook.log_likelihood(s, given) + given.log_prior[name](s[name]) for s in (state, new)]
        assert ours[1] - ours[0] == pytest.approx(written(new) - written(state), abs=1e-7)


@pytest.mark.parametrize("block", [0, 1])
@pytest.mark.parametrize("case", SHOCKED, ids="-".join)
def test_the_ratio_of_a_cubs_block_is_that_of_the_written_model(case, block, monkeypatch):
    given, state, written = problem(*case)

    def propose(rng):
        return forced(monkeypatch, lambda s, rng: textbook.cubs(s, given, rng), state, rng, block)

    new, ratio = propose(Scripted(np.random.default_rng(2).normal(size=len(FLOW))))
    moved = ~np.isclose(new["log_mu"], state["log_mu"], rtol=0, atol=1e-12)
    assert 1 < moved.sum() <= textbook.BLOCK
    log_q = normal_log_density(*normal_law(lambda rng: propose(rng)[0]["log_mu"][moved]))
    expected = written(new) - written(state) + log_q(state["log_mu"][moved]) - log_q(new["log_mu"][moved])
    assert ratio == pytest.approx(expected, abs=1e-7)
    assert (ratio == 0) == (given.family == "lognormal")


@pytest.mark.parametrize("case", [case for case in SHOCKED if case[0] != "c"], ids="-".join)
def test_gamma_and_its_walk_are_drawn_from_their_written_conditional(case):
    given, state, written = problem(*case)

    def draw(rng):
        textbook.draw_gamma(new := deepcopy(state), given, rng)
        return new

    def flat(s):
        return np.hstack([s["gamma"], s["gamma_wave"], s["walk"].ravel()])

    log_q, new = normal_log_density(*normal_law(lambda rng: flat(draw(rng)))), draw(np.random.default_rng(2))
    assert log_q(flat(new)) - log_q(flat(state)) == pytest.approx(written(new) - written(state), abs=1e-5)


@pytest.mark.parametrize("case", CASES, ids="-".join)
def test_the_ratio_of_each_spread_is_that_of_the_written_model(case, monkeypatch):
    given, state, written = problem(*case)
    seen, rng = FLOW.notna().to_numpy(), np.random.default_rng(2)
    noise, power = ("shape", -0.5) if given.family == "gamma" else ("sigma_y", 1)
    walks = [(noise, 0), (noise, power), ("sigma_gamma", 0)][: {"a": 1, "b": 2, "c": 2}.get(given.variant, 3)]
    for name, power in walks:

        def walk(s, rng, name=name, power=power):
            textbook.metropolis(name, 0.5, s, given, rng, power)

        new, ratio = forced(monkeypatch, walk, state, rng)
        stretch = (np.log(FLOW) - new["log_mu"]).std() / (np.log(FLOW) - state["log_mu"]).std()
        jacobian = np.log(new[name] / state[name]) + seen.sum() * np.log(stretch)
        assert ratio == pytest.approx(written(new) - written(state) + jacobian, abs=1e-6)

    errors = dict.fromkeys({"sigma_E", "sigma_alpha"} & given.log_prior.keys(), textbook.shocks(state, given))
    errors |= {"sigma_y": (np.log(FLOW) - state["log_mu"])[seen].to_numpy()} if noise == "sigma_y" else {}
    for name, e in errors.items():

        def propose(s, rng, name=name, e=e):
            textbook.inverse_gamma(name, e, s, given, rng)

        new, ratio = forced(monkeypatch, propose, state, rng)
        root = stats.gengamma(len(e) / 2, -2, scale=np.sqrt(e @ e / 2))  # of an inverse gamma
        expected = written(new) - written(state) + root.logpdf(state[name]) - root.logpdf(new[name])
        assert ratio == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("family", "flow"), [("gamma", stats.gamma(3, scale=10)), ("lognormal", stats.lognorm(0.5, scale=30))]
)
def test_the_flow_behind_a_zero_follows_the_family_below_the_limit(family, flow):
    given, state, _ = problem("b", family, "scaled")
    given = given._replace(Y=np.full(2000, 20.0), dry=np.arange(2000))
    state = state | {"Y": given.Y.copy(), "log_mu": np.full(2000, np.log(30)), "shape": 3, "sigma_y": 0.5}
    textbook.draw_zeros(state, given, np.random.default_rng(1))
    assert stats.kstest(flow.cdf(state["Y"]) / flow.cdf(20), "uniform").pvalue > FALSE_ALARM


@pytest.mark.validation
@pytest.mark.parametrize(
    ("variant", "family"), [*((variant, "gamma") for variant in "abcde"), ("b", "lognormal")]
)
def test_sweeps_leave_the_written_joint_distribution_alone(variant, family):
    """The Gamma is skewed, so CUBS is far from exact. The lowest flows read as zeros."""
    spreads = {"shape": (3, 0.4), "sigma_y": (0.4, 0.4), "sigma_E": (0.3, 0.4), "sigma_alpha": (0.2, 0.4)}
    spec, data = dense.specification(variant, family, sigma_gamma=(5e-4, 0.4), **spreads).bind(FLOW, RAIN)
    model, given, rng = spec.written_model(data), spec.textbook_given(data), np.random.default_rng(1)
    names, seen, limit = [*(rv.name for rv in model.basic_RVs), "log_mu"], FLOW.notna().to_numpy(), 15.0
    with interpreted():
        truths = pm.draw([model[name] for name in names], 500 if variant in "de" else 1500, random_seed=1)

    def statistics(s):
        errors = np.log(s["Y"] / np.exp(s["log_mu"]))[seen]
        found = {name: np.log(s[name]) if name[0] == "s" else np.sum(s[name]) for name in spec.parameter_dims}
        found |= {"path": s["log_mu"].mean(), "bias": errors.mean(), "errors": np.log(errors.std())}
        return found | ({"walk": s["walk"][-1].sum()} if variant in "de" else {})

    before, after, template = [], [], textbook.start(given, rng)
    for values in zip(*truths, strict=True):
        truth = dict(zip(names, values, strict=True))
        s = deepcopy(template) | truth
        s["Y"][seen] = truth["y"]
        if variant in "de":
            s["walk"] = np.column_stack([truth[u] for u in ("u_gamma", "u_wave") if u in truth]).cumsum(
                axis=0
            )
        own = given._replace(Y=np.maximum(s["Y"], limit), dry=np.flatnonzero(s["Y"] < limit))
        before.append(statistics(s))
        for _ in range(3):
            textbook.sweep(s, own, rng)
        after.append(statistics(s))
    assert_invariant(before, after)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        (zoo.TransferRunoff(seasonal=True), "seasonal"),
        (zoo.TransferRunoff(returns="diminishing"), "returns='diminishing'"),
        (zoo.TransferRunoff(priors={"alpha": pz.StudentT(4, 3, 1)}), "Normal prior for alpha"),
    ],
)
def test_what_the_papers_sampler_lacks_is_refused_by_name(spec, cause):
    assert "textbook" not in spec.samplers
    with pytest.raises(ValueError, match=f"'textbook' .*{cause}"):
        spec.fit(FLOW, RAIN, "textbook")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variant", "family", "steps"),
    [
        ("a", "gamma", {"shape"}),
        ("c", "lognormal", {"path", "sigma_alpha", "sigma_y", "errors"}),
        ("e", "gamma", {"path", "sigma_gamma", "sigma_E", "shape", "errors"}),
    ],
)
def test_a_record_with_gaps_and_zeros_gives_a_whole_fit(variant, family, steps, tmp_path):
    flow = dense.FLOW[:26].mask(dense.FLOW[:26] < 17, 0.0)
    with pytest.warns(zoo.ConvergenceWarning):
        fit = zoo.TransferRunoff(variant, family).fit(
            flow, RAIN, "textbook", draws=60, tune=60, chains=2, seed=1, progress=False
        )
    assert fit.spec.zero_below
    assert set(fit.posterior) == {*fit.spec.parameter_dims, *fit.spec.state_dims}
    assert np.isfinite(fit.terms).all()
    assert not fit.check().converged
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ConvergenceWarning):
        loaded = zoo.load(tmp_path / "fit.nc")
    assert set(acceptance_rates(loaded.tree["sample_stats"])) == steps
    np.testing.assert_array_equal(loaded.forecast(3, seed=1), fit.forecast(3, seed=1))


@pytest.mark.validation
def test_the_default_model_agrees_with_nuts_on_ten_years_of_the_gunnison():
    basin = zoo.datasets.gunnison()
    flow = basin.flow[:120].mask(np.isin(np.arange(120), [30, 31, 77]))
    assert_textbook_agrees(zoo.TransferRunoff(), flow, basin.rainfall.mean("gauge"), 2500)


@pytest.mark.validation
@pytest.mark.parametrize(
    ("variant", "family"), [("b", "lognormal"), *((variant, "gamma") for variant in "ac")]
)
def test_the_other_variants_agree_with_the_tuned_kernel_on_four_years_of_it(variant, family):
    basin, spec = zoo.datasets.gunnison(), zoo.TransferRunoff(variant, family)
    assert_textbook_agrees(spec, basin.flow[:48], basin.rainfall.mean("gauge"), 2500, "reference")


@pytest.mark.validation
def test_the_default_model_is_calibrated():
    sizes = {"simulations": 100, "draws": 300, "tune": 100}
    result = zoo.calibrate(zoo.TransferRunoff(), FLOW, RAIN, "textbook", **sizes, seed=1, progress=False)
    print(f"\n{result} Median draws kept: {result.draws.median():.0f}.")
    assert result.ok
