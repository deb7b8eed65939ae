"""Zeros as censored flows, from the recursions up to a forecast."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import zoo
from tests.agreement import assert_agree, weighted_summary
from tests.models.runoff import dense
from tests.models.runoff.dense import FLOW, RAIN, VALUES
from tests.models.runoff.test_forecast import KNOWN
from tests.test_contract import interpreted
from zoo.core.data import Data
from zoo.models.runoff.analyses.criteria import in_sample
from zoo.models.runoff.analyses.seasons import seasons_check
from zoo.models.runoff.fast.censoring import below
from zoo.models.runoff.fast.density import Point, log_density, normals
from zoo.models.runoff.fast.one_step import one_step
from zoo.models.runoff.inputs import typical

LIMIT = 22.0
DRY = FLOW.mask(FLOW < LIMIT, 0.0)
families = pytest.mark.parametrize("family", ["gamma", "lognormal"])


def distribution(family, log_mu, noise):
    if family == "gamma":
        return stats.gamma(1 / noise, scale=np.exp(log_mu) * noise)
    return stats.lognorm(np.sqrt(noise), scale=np.exp(log_mu))


def log_term(family, flow, log_mu, noise):
    of = distribution(family, log_mu, noise)
    return 0.0 * log_mu if np.isnan(flow) else of.logpdf(flow) if flow else of.logcdf(LIMIT)


def censoring(variant, family, *structure, **priors):
    spec = dense.specification(variant, family, *structure, **priors)
    return zoo.TransferRunoff(variant, family, *structure, priors=spec.priors, zero_below=LIMIT)


@families
@given(z=st.floats(-3, 3), sd=st.floats(0.001, 3), noise=st.floats(0.005, 3))
def test_the_chance_of_a_zero_matches_a_fine_grid(family, z, sd, noise):
    limit, grid = 1 + z * np.sqrt(sd**2 + noise), np.linspace(-10, 10, 4001)
    log_mu = 1 + sd * grid
    mass = special.softmax(-(grid**2) / 2) * distribution(family, log_mu, noise).cdf(np.exp(limit))
    expected = np.log(mass.sum()), np.average(log_mu, weights=mass), np.cov(log_mu, aweights=mass, ddof=0)
    np.testing.assert_allclose(below(limit, 1.0, sd**2, noise, family == "gamma"), expected, atol=1e-3)


@given(
    variant=st.sampled_from("abcde"),
    family=st.sampled_from(["gamma", "lognormal"]),
    seed=st.integers(0, 1000),
)
def test_the_gradient_matches_finite_differences(variant, family, seed):
    layout, design, prior = censoring(variant, family, "diminishing").problem(Data.of(DRY, RAIN))
    named = dict.fromkeys(layout.variables, 0.0) | VALUES | {"gamma_wave": np.zeros(4)}
    rho, kappa, (variance,), _ = layout.gather(named, typical(design.rain))
    rng, (m0, s0) = np.random.default_rng(seed), layout.normal_priors(prior)
    z, dz = rng.standard_normal((2, normals(design, family) + len(design.dry)))
    static = np.r_[rho, kappa, variance, m0]
    step = static * rng.standard_normal(len(static))

    def at(h):
        moved = static + h * step
        return log_density(
            Point(moved[: -len(m0)], z + h * dz, design, moved[-len(m0) :], s0, family == "gamma")
        )

    _, d_static, d_z = at(0.0)
    assert d_static @ step + d_z @ dz == pytest.approx(
        (at(1e-6)[0] - at(-1e-6)[0]) / 2e-6, rel=1e-4, abs=1e-4
    )


@families
def test_the_written_model_censors_and_draws_zeros(family):
    with interpreted():
        written = censoring("a", family).model(FLOW, RAIN)
        values = {name: pair[0] for name, pair in KNOWN.items()} | VALUES
        fixed = pm.do(written, {rv.name: values[rv.name] * 1.0 for rv in written.free_RVs})
        found, drawn = fixed.compile_logp()({}), pm.draw(fixed["y"], 300, random_seed=1)
    log_mu = dense.law(zoo.TransferRunoff("a"), normals=KNOWN)[0]
    terms = [log_term(family, *pair, 1 / 16) for pair in zip(DRY, log_mu, strict=True)]
    assert found == pytest.approx(sum(terms))
    assert not ((drawn > 0) & (drawn < LIMIT)).any()
    chance = distribution(family, log_mu[DRY.notna()], 1 / 16).cdf(LIMIT)
    assert (drawn == 0).mean() == pytest.approx(chance.mean(), abs=0.02)


@families
def test_one_step_terms_are_close_to_those_of_a_filter_on_a_grid(family):
    spec, grid = censoring("b", family), np.linspace(-2, 2, 401)
    layout, design, _ = spec.problem(Data.of(DRY, RAIN))
    values = {name: pair[0] for name, pair in KNOWN.items()} | VALUES
    found = one_step(family, design, layout.gather(values, 1.0), np.zeros(3)).log_density[0]
    move = special.softmax(stats.norm.logpdf(grid, VALUES["rho"] * grid[:, None], VALUES["sigma_E"]), axis=1)
    mass, expected = 1.0 * (abs(grid) < 1e-9), []
    for flow, mean in zip(DRY, dense.law(spec, normals=KNOWN)[0], strict=True):
        mass = mass @ move / mass.sum() * np.exp(log_term(family, flow, mean + grid, 1 / 16))
        expected.append(np.log(mass.sum()))
    assert abs(found - expected)[DRY.notna()].max() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "sampler"),
    [
        ("gamma", "reference"),
        ("lognormal", "reference"),
        pytest.param("gamma", "nuts", marks=pytest.mark.validation),
        pytest.param("lognormal", "nuts", marks=pytest.mark.validation),
    ],
)
def test_the_samplers_match_importance_sampling_from_the_prior(family, sampler):
    flow, draws, rng = DRY[:25], 200_000, np.random.default_rng(0)
    spreads = {"shape": (2, 0.2), "sigma_y": (0.6, 0.2), "sigma_E": (0.2, 0.3)}
    spec = censoring("b", family, rho=(4, 4), **spreads)
    prior = {name: rng.normal(*dense.NORMALS[name], draws) for name in ("alpha", "gamma", "E0")}
    prior |= {name: rng.lognormal(np.log(a), b, draws) for name, (a, b) in spreads.items()}
    prior["rho"] = rng.beta(4, 4, draws)
    effect, log_weight, noise = (
        prior["E0"],
        0.0,
        1 / prior["shape"] if family == "gamma" else prior["sigma_y"] ** 2,
    )
    for y, x in zip(flow, RAIN, strict=False):
        effect = rng.normal(prior["rho"] * effect + prior["gamma"] * x, prior["sigma_E"])
        with np.errstate(divide="ignore"):
            log_weight += log_term(family, y, prior["alpha"] + effect, noise)

    fit = spec.fit(flow, RAIN, sampler, tune=300, seed=1, progress=False)
    weight, values = special.softmax(log_weight), pd.DataFrame(prior)[list(spec.parameter_dims)]
    assert_agree(fit, weighted_summary(values, weight))
    # The last month is a zero, so its state rests on the flows that the sampler put behind the zeros.
    last, expected = fit.flat_draws("log_mu")[:, -1], weight @ (prior["alpha"] + effect)
    assert flow.iloc[-1] == 0
    assert last.mean() == pytest.approx(expected, abs=0.15 * last.std())


@families
def test_the_criteria_are_those_of_the_recorded_flow(family):
    flow, log_mu, noise = np.array([0.0, 30.0]), np.full((2, 2), 3.2), np.full(2, 0.3)
    found, of = in_sample(family, flow, log_mu, noise, LIMIT), distribution(family, 3.2, 0.3)
    mean, square = (of.expect(lambda y, power=power: y**power, lb=LIMIT) for power in (1, 2))
    assert found["DIC"] == pytest.approx(-2 * (of.logcdf(LIMIT) + of.logpdf(30)))
    assert found["EPD"] == pytest.approx(2 * (square - mean**2) + ((flow - mean) ** 2).sum())


@pytest.fixture(scope="module")
def dry_fit(twin):
    flow = twin.flow.mask(twin.flow < twin.flow.quantile(0.4), 0.0)
    return zoo.TransferRunoff(family="lognormal").fit(
        flow, twin.rain, "reference", tune=100, seed=1, progress=False
    )


@pytest.mark.slow
def test_a_dry_record_sets_its_own_limit_and_says_so(dry_fit, twin, tmp_path):
    assert dry_fit.spec.zero_below == dry_fit.y[dry_fit.y > 0].min()
    assert dry_fit.notes[0].startswith("97 of the 242 flows count as zeros")
    assert "smallest positive flow" in dry_fit.notes[0]
    table = dry_fit.summary().loc[["alpha", "rho", "gamma"]]
    assert (abs(table["mean"] - pd.Series(twin.truth)[table.index]) < 3.5 * table["sd"]).all()
    assert dry_fit.check().ok
    dry_fit.save(tmp_path / "fit.nc", slim=True)
    assert zoo.load(tmp_path / "fit.nc").spec == dry_fit.spec


def test_every_kind_of_path_has_zeros_and_nothing_else_under_the_limit(dry_fit, twin):
    rng, years = np.random.default_rng(0), np.roll(twin.rain[:240].to_numpy(), -2).reshape(-1, 12)
    for paths in (
        dry_fit.forecast(12, years, seed=1).to_numpy(),
        dry_fit.simulate(seed=1).to_numpy(),
        dry_fit.thinned(200).one_step_draws(rng),
    ):
        assert (paths == 0).mean() == pytest.approx(0.4, abs=0.06)
        assert paths[paths > 0].min() >= dry_fit.spec.zero_below
    assert zoo.plots.runoff.hydrograph(dry_fit.thinned(200)).get_ylim()[0] < 0


@pytest.mark.parametrize(("limit", "advised"), [(0.01, True), (LIMIT, False)])
def test_a_higher_limit_is_advised_only_in_place_of_a_tiny_one(limit, advised):
    layout, useless = zoo.TransferRunoff(zero_below=limit).layout, np.full((10, len(DRY)), 1000.0)
    advice = seasons_check(layout, Data.of(DRY).y, useless).advice
    assert (f"--set zero_below={DRY.mean() / 10:.2g}" in advice) == advised


def test_a_fit_without_zeros_carries_on_through_later_ones(fit, twin):
    assert fit.spec.zero_below is None
    few, time, later = fit.thinned(200), twin.flow.index[130:131], twin.flow[:130].copy()
    before = few.forecast_paths(Data.of(later, twin.rain), time, (), np.random.default_rng(0))
    later.iloc[-4:] = 0.0
    after = few.forecast_paths(Data.of(later, twin.rain), time, (), np.random.default_rng(0))
    assert 0 < np.median(after) < np.median(before)


@pytest.mark.parametrize(
    ("flow", "limit", "message"),
    [(0 * FLOW, None, "0 flows besides its zeros"), (FLOW, 1e4, "lower zero_below")],
)
def test_a_record_that_is_all_zeros_is_refused(flow, limit, message):
    with pytest.raises(zoo.DataError, match=message):
        zoo.TransferRunoff(zero_below=limit).fit(flow, RAIN)
