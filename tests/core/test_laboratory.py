import numpy as np
import pytest

import zoo
from tests.models.ar.processes import regression, simulate

Z, SPEC = simulate([0.6], 30, seed=1), zoo.FlatPriorAR(1, "none")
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
        ({"kernels": {"nuts": crawl}}, "no sampler has"),
        ({"kernels": {"mine": lambda state, rng: {"phi": 0.5, "tau": 1.0}}}, "'mine' must return"),
    ],
)
def test_a_bad_request_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        compare(**options)
