from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.compile.ops import wrap_py
from pytensor.gradient import disconnected_grad

import zoo
from tests.models.ar.processes import AsWritten, regression, simulate
from zoo.sampling.flat import Flat
from zoo.sampling.nutpie_nuts import sample_nutpie
from zoo.sampling.run import Settings

Z, SPEC = simulate([0.6], 30, seed=1), AsWritten(1, "none")
CURRENT, LAGGED = (np.ravel(part) for part in regression(Z, 1))


def gibbs(extra_rows=0):
    def step(state, rng):
        information = LAGGED @ LAGGED
        state["phi"][0] = rng.normal(LAGGED @ CURRENT / information, (state["tau"] * information) ** -0.5)
        squares = np.sum((CURRENT - state["phi"] * LAGGED) ** 2)
        return state | {"tau": rng.gamma((len(CURRENT) + extra_rows) / 2, 2 / squares)}

    return step


def crawl(state, rng):
    return {name: value + 1e-3 * rng.normal(size=value.shape) for name, value in state.items()}


def compare(**options):
    return zoo.compare_samplers(SPEC, Z, seed=1, progress=False, **options)


def test_a_slip_and_a_chain_that_does_not_mix_are_told_from_a_right_kernel():
    kernels = {"mine": gibbs(), "off by two": gibbs(2), "crawl": crawl, "stuck": lambda state, rng: state}
    table = compare(samplers=["exact", "reference"], kernels=kernels)
    assert table["verdict"].to_dict() == {
        **dict.fromkeys(["exact", "reference", "mine"], "ok"),
        "off by two": "wrong",
        **dict.fromkeys(["crawl", "stuck"], "not mixed"),
    }
    assert table.loc[["mine", "stuck"], "acceptance"].tolist() == [1, 0]

    fit = SPEC.fit(Z, sampler="reference", draws=2000, seed=1, progress=False)
    row = table.loc["reference"]
    assert row["bulk_ess_per_s"] * row["sample_s"] == pytest.approx(fit.summary()["ess_bulk"].min())
    assert "off by two: wrong" in zoo.plots.samplers(table).get_yticklabels()[3].get_text()


def test_only_nuts_counts_divergences():
    table = zoo.compare_samplers(
        zoo.NormalGammaAR(2), zoo.datasets.furnas(), samplers=["nuts", "reference"], seed=1, progress=False
    )
    assert set(table["verdict"]) == {"ok"}
    assert table["divergences"].dropna().to_dict() == {"nuts": 0}
    # Each of the 12,000 iterations takes at least one leapfrog step, and a kernel has no count.
    assert 12_000 < table.loc["nuts", "gradients"] < 10 * 12_000
    assert table.loc["reference", ["gradients", "densities", "bulk_ess_per_evaluation"]].isna().all()


def independent(target, rng, stretch=1.0):
    """Draw from the exact posterior, and evaluate each draw twice."""
    phi, tau = SPEC.exact_posterior(Z).draw(4000, rng)
    points = np.column_stack([np.log(tau), phi.mean() + stretch * (phi - phi.mean())])
    for point in points:
        target.log_density(point), target.gradient(point)
    return points.reshape(4, 1000, 2)


def test_outside_draws_are_judged_and_their_costs_are_never_invented():
    target = SPEC.target(Z)
    points = independent(target, np.random.default_rng(2))
    outside = {
        "function": independent,
        "too wide": lambda target, rng: independent(target, rng, stretch=1.15),
        "array": points,
        "timed": target.draws(points, seconds=2.0),
        "diverged": target.draws(points, gradients=50_000, diverging=np.eye(4, 1000)),
    }
    table = compare(samplers=[], outside=outside)
    assert table["verdict"].tolist() == ["ok", "wrong", "ok", "ok", "not mixed"]
    assert table.loc["function", "bulk_ess_per_evaluation"] == pytest.approx(0.5, rel=0.15)
    assert table.loc["timed", "bulk_ess_per_s"] == pytest.approx(2000, rel=0.15)
    assert table["gradients"].dropna().to_dict() == {
        **dict.fromkeys(["function", "too wide", "timed"], 4000),
        "diverged": 50_000,
    }
    assert table["sample_s"].isna().tolist() == [False, False, True, False, True]
    assert table["divergences"].dropna().to_dict() == {"diverged": 4}
    assert len(zoo.plots.samplers(table, per="evaluation").get_yticks()) == 5
    zoo.plots.samplers(table.loc[["array"]]).figure.canvas.draw()


def test_draws_of_another_posterior_or_of_either_form_are_refused():
    points = np.random.default_rng(1).normal(size=(2, 9, 2))
    for other in (SPEC.target(2 * Z), SPEC.target(Z[:-1]), zoo.FlatPriorAR(1, "standardize").target(Z)):
        with pytest.raises(ValueError, match="another specification or other data"):
            compare(outside={"mine": other.draws(points)})
    with pytest.raises(ValueError, match="target that it is given"):
        compare(outside={"mine": lambda target, rng: SPEC.target(Z).draws(points)})
    with pytest.raises(ValueError, match="either form"):
        compare(outside={"mine": points}, forms=["tuned", "written"])


@dataclass(frozen=True)
class Mistuned(zoo.FlatPriorAR):
    """Its tuned form is another posterior, so a verdict shows which form a sampler ran on."""

    def tuned_model(self, data):
        return self.written_model(replace(data, simulated=data.y.values + 0.8 * np.roll(data.y.values, 1)))


def test_an_outside_sampler_gets_each_form():
    def sampler(target, rng):
        slopes[target.form] = target.gradient([0.0, 0.6])[1]
        return independent(target, rng)

    slopes, options = {}, {"samplers": [], "forms": ["tuned", "written"], "progress": False, "seed": 1}
    table = zoo.compare_samplers(Mistuned(1, "none"), Z, outside={"mine": sampler}, **options)
    assert table.index.tolist() == ["mine", "mine (written)"]
    assert slopes["written"] == pytest.approx(LAGGED @ (CURRENT - 0.6 * LAGGED))
    assert slopes["tuned"] == pytest.approx(slopes["written"] + 0.8 * LAGGED @ LAGGED)


@pytest.mark.validation
def test_pymcs_steps_run_on_each_form_and_count_their_evaluations():
    options = {"samplers": ["metropolis", "pymc-nuts"], "forms": ["tuned", "written"], "progress": False}
    table = zoo.compare_samplers(Mistuned(1, "none"), Z, draws=1500, tune=300, seed=1, **options)
    assert table["verdict"].tolist() == ["wrong", "ok", "wrong", "ok"]
    assert table.loc["metropolis", ["gradients", "densities"]].tolist() == [0, 2 * 4 * 1800]
    assert 4 * 1800 < table.loc["pymc-nuts (written)", "gradients"] < 10 * 4 * 1800


@pytest.mark.validation
def test_nutpies_count_is_within_a_hundredth_of_the_calls_that_it_makes():
    calls = []
    counted = wrap_py([pt.dvector], [pt.dvector])(lambda values: calls.append(1) or np.ones(1))
    with pm.Model() as model:
        x = pm.Flat("x", shape=2)
        pm.Potential("density", -(disconnected_grad(counted(x))[0] * x**2).sum() / 2)
    with pytest.warns(UserWarning, match="object mode"):
        draws = sample_nutpie(Flat(model), ["x"], Settings(500, 500, 2, 1, False, count=True))
    assert draws.gradients == pytest.approx(len(calls), rel=0.01)


@pytest.mark.validation
def test_emcee_and_mici_reach_the_exact_posterior():
    pytest.importorskip("emcee"), pytest.importorskip("mici")
    from benchmarks.peers.outside import ensemble, hamiltonian

    table = compare(samplers=[], outside={"emcee": ensemble, "Mici": hamiltonian})
    assert set(table["verdict"]) == {"ok"}
    assert table.loc["emcee", ["gradients", "densities"]].tolist() == [0, 16 * 4001]
    assert table.loc["Mici", "gradients"] > 6000


@pytest.mark.parametrize(("draws", "verdict"), [(2000, "ok"), (50, "not mixed")])
def test_without_an_exact_posterior_a_separate_run_is_the_judge(monkeypatch, draws, verdict):
    monkeypatch.delattr("zoo.models.ar.spec.AR.exact_posterior")
    row = compare(samplers=["reference"], draws=draws).loc["reference"]
    assert row["verdict"] == verdict
    assert row["distance"] > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"samplers": ["gibbs"]}, "one of"),
        ({"samplers": []}, "nothing"),
        ({"forms": ["centred"]}, "each of forms"),
        ({"forms": []}, "at least one"),
        ({"outside": {"nuts": independent}}, "Two rows"),
        ({"outside": {"mine": independent}, "kernels": {"mine": crawl}}, "Two rows"),
        ({"outside": {"mine": lambda target, rng: None}}, "must have the shape"),
        ({"kernels": {"nuts": crawl}}, "no sampler has"),
        ({"kernels": {"mine": lambda state, rng: {"phi": 0.5, "tau": 1.0}}}, "'mine' must return"),
    ],
)
def test_a_bad_request_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        compare(**options)
