"""The written model, its tuned coordinates, SciPy's terms and the textbook sampler have one posterior."""

import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm
import pytensor
import pytest
from scipy import stats

import zoo
from tests.models.frequency.examples import quick
from tests.models.frequency.published import evidence, limits, published_cases
from tests.models.frequency.test_fit import FLOODS, HISTORY, LOWS
from zoo.core.scorecard import agrees, moment_errors
from zoo.models.frequency.kernels import textbook

CASES = {
    "gev": (zoo.Frequency(expert={200: pz.Normal(300, 40)}, varying="both"), HISTORY, "year"),
    "lp3": (zoo.Frequency("lp3", "flat", censor_below=80), HISTORY, None),
    "weibull": (zoo.Frequency("weibull"), LOWS, None),
    "gumbel": (zoo.Frequency("gumbel", extreme="min"), LOWS, None),
    "lognormal": (zoo.Frequency("lognormal"), FLOODS, None),
}


@pytest.fixture
def _interpreted():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


@pytest.mark.slow
@pytest.mark.usefixtures("_interpreted")
@pytest.mark.parametrize("case", CASES)
def test_all_the_forms_have_one_density(case):
    """Each is taken to the textbook's coordinates. The tuned form's Jacobian comes from differences."""
    spec, y, x = CASES[case]
    fit = quick(spec, y, x)
    tuned, written, given = spec.build(y, x), spec.model(y, x), fit.spec.textbook_given(fit.data)
    names, start = list(given.places), tuned.initial_point(0)
    values = tuned.compile_fn(tuned.replace_rvs_by_values([tuned[n] for n in names]), inputs=tuned.value_vars)
    plain = pm.model.transform.conditioning.remove_value_transforms(written)
    tuned_density, written_density = tuned.compile_logp(), plain.compile_logp()

    def point(u):
        return {key: start[key] + u[i] for i, key in enumerate(start)}

    def theta(u):
        forward = {"scale": np.log}
        return np.hstack(
            [forward.get(n, np.asarray)(v) for n, v in zip(names, values(point(u)), strict=True)]
        )

    gaps = []
    for u in np.random.default_rng(1).normal(0, 0.3, (4, len(start))):
        slopes = [(theta(u + step) - theta(u - step)) / 2e-5 for step in 1e-5 * np.eye(len(u))]
        p = textbook.parameters(theta(u), given)
        theirs = [
            tuned_density(point(u)) - np.linalg.slogdet(slopes)[1],
            written_density(p) + np.log(p["scale"]),
        ]
        gaps.append(np.array(theirs) - textbook.log_posterior(theta(u), given))
    np.testing.assert_allclose(np.ptp(gaps, axis=0), 0, atol=1e-4)

    draw = {name: fit.flat_draws(name)[0] for name in names}
    (terms,) = plain.compile_logp([plain["y"]], sum=False)(draw)
    np.testing.assert_allclose(fit.terms["y"][0, 0], terms, atol=1e-5)


@pytest.mark.slow
@pytest.mark.usefixtures("_interpreted")
@pytest.mark.parametrize("distribution", ["gev", "lp3"])
def test_the_tuned_bound_clears_the_data_and_can_come_right_up_to_it(distribution):
    model = zoo.Frequency(distribution, "flat").build(FLOODS)
    name, bend = ("shape", 1) if distribution == "gev" else ("skew", 0.5)
    outputs = model.replace_rvs_by_values([model[n] for n in ("location", "scale", name)])
    values, start = model.compile_fn(outputs, inputs=model.value_vars), model.initial_point(0)
    narrow = {"scale_log__": start["scale_log__"] - 1}  # The walls then lie within the prior's own range.
    for logit in (-12.0, 12.0):
        location, scale, shape = values(start | narrow | {f"{name}_free": logit})
        z = ((FLOODS if distribution == "gev" else np.log(FLOODS)) - location) / scale
        assert 0 < (1 + bend * shape * z).min() < 1e-4


@pytest.mark.slow
@pytest.mark.usefixtures("_interpreted")
def test_the_tuned_gradient_is_right_when_the_extremes_are_tied():
    model = zoo.Frequency("gev", "flat").build(FLOODS.clip(*FLOODS.quantile([0.1, 0.9])))
    point = model.initial_point(0)
    point |= {"scale_log__": point["scale_log__"] - 1.5, "shape_free": np.array(0.3)}
    density, step = model.compile_logp(), 1e-6
    differences = [
        (density(point | {name: point[name] + step}) - density(point | {name: point[name] - step})) / step / 2
        for name in (value.name for value in model.value_vars)
    ]
    np.testing.assert_allclose(model.compile_dlogp()(point), differences, rtol=1e-5)


@pytest.mark.slow
def test_the_textbook_sampler_finds_the_closed_form_of_a_lognormal():
    logs = np.log(y := FLOODS[:12])
    fit = zoo.Frequency("lognormal", "flat").fit(
        y, sampler="textbook", chains=2, tune=100, seed=1, progress=False
    )
    exact = stats.t(11, logs.mean(), logs.std() * np.sqrt(1 + 1 / 12))
    chances = 1 / fit.return_periods(np.exp(exact.isf([0.5, 0.01])))
    errors = abs(chances.mean(("chain", "draw")) - [0.5, 0.01]) / chances.azstats.mcse()
    assert agrees(errors.to_numpy())


@pytest.mark.validation
@pytest.mark.parametrize(
    ("spec", "site"),
    [
        (zoo.Frequency("lp3", censor_below="mgbt"), "orestimba"),
        (zoo.Frequency("lp3"), "pueblo"),
        (zoo.Frequency(), "pueblo"),
    ],
)
def test_nuts_and_the_textbook_sampler_agree(spec, site):
    fits = (
        spec.fit(zoo.datasets.peaks(site), sampler=s, seed=1, progress=False) for s in ("nuts", "textbook")
    )
    assert agrees(moment_errors(*(fit.summary() for fit in fits)))


@pytest.mark.validation
@pytest.mark.parametrize("case", ["ARR 3", "ARR 4", "ARR 5", "ARR 6a", *(f"Kamp {n}" for n in range(1, 9))])
def test_the_published_limits_of_the_100_year_flood(records, case):
    found = limits(*published_cases(records / "floods")[case])
    assert [found["lower ratio"], found["upper ratio"]] == pytest.approx([1, 1], abs=0.05)
    assert found["error"] < 0.02


@pytest.mark.validation
def test_a_record_of_2000_years_converges(records):
    fit = zoo.Frequency("lp3").fit(evidence(records / "floods", "american"), seed=1, progress=False)
    assert fit.check().converged
    assert fit.evidence.index[[0, -1]].equals(pd.Index([1, 2000]))
