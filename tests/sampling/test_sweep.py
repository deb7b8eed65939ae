"""What a family gets for writing a start and a sweep."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import preliz as pz
import pytest
import xarray as xr

import zoo
from tests.agreement import assert_agree
from zoo.sampling.kernel import acceptance_rates, sample_kernel
from zoo.sampling.run import Settings
from zoo.sampling.sweep import SweepKernel

FLOW = zoo.datasets.furnas()[:"1936"]


def count(state, given, rng):
    """Work in place, and carry what is no array."""
    state["n"] += given
    state["path"][:] = state["n"]
    state["notes"].append("swept")
    return state, {"even": state["n"] % 2 == 0, "blocks": np.array([True, False, False, False])}


def run(sweep, **settings):
    sweeps = SimpleNamespace(start=lambda given, rng: {"n": 0, "path": np.zeros(3), "notes": []}, sweep=sweep)
    kernel = SweepKernel("mine", sweeps, 1, {"n": ()}, ["path", "absent"])
    return sample_kernel(kernel, Settings(12, 7, 2, 1, **settings), threads=False)


def test_the_sweeps_after_tuning_are_kept_and_each_steps_acceptance_is_shown(capsys):
    draws = run(count, progress=True)
    assert set(draws.posterior) == {"n", "path"}
    assert draws.posterior["n"].tolist() == draws.posterior["path"][..., 2].tolist() == 2 * [[*range(8, 20)]]
    assert acceptance_rates(draws.statistics) == {"even": 0.5, "blocks": 0.25}
    assert draws.statistics["acceptance_rate"].mean() == 0.375
    assert "accepted even 50%, blocks 25%" in capsys.readouterr().err


def test_the_bar_moves_within_a_chain(monkeypatch):
    updates = []
    monkeypatch.setattr("tqdm.tqdm.update", lambda bar, steps: updates.append(steps))
    run(count, progress=False)
    assert sum(updates) == 38
    assert max(updates) <= 5


@pytest.mark.parametrize("result", [{"n": 1}, ({"m": 1}, {}), ({"n": [1, 2]}, {}), ({"n": 1}, True)])
def test_a_sweep_that_returns_something_else_is_refused(result):
    with pytest.raises(ValueError, match="'mine' must return two dicts"):
        run(lambda *_: result, progress=False)


@pytest.mark.parametrize("model", [zoo.NormalGammaAR, zoo.TGammaAR, zoo.FlatPriorAR])
def test_a_textbook_fit_is_exact_and_keeps_its_rates_in_a_file(model, tmp_path):
    fit = model(2).fit(FLOW, sampler="textbook", tune=50, seed=1, progress=False)
    assert_agree(fit, model(2).exact_posterior(FLOW).summary())
    fit.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    assert loaded.sampler == "textbook"
    xr.testing.assert_equal(loaded.tree["sample_stats"], fit.tree["sample_stats"])
    if model is zoo.TGammaAR:
        moved = (fit.posterior["phi"].diff("draw") != 0).mean().item()
        assert acceptance_rates(loaded.tree["sample_stats"]) == {"phi": pytest.approx(moved, abs=1e-3)}


@dataclass(frozen=True)
class WithItsOwnKernel(zoo.NormalGammaAR):
    def written_model(self, data):
        return super().written_model(data)

    def make_kernel(self, name, data):
        return super().make_kernel(name, data)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        (zoo.NormalGammaAR(1).with_model(lambda *arguments: None), "is edited"),
        (WithItsOwnKernel(1), "is edited"),
        (zoo.NormalGammaAR(1, priors={"phi": pz.Normal(0, 1)}), "no other prior for phi"),
    ],
)
def test_what_the_textbook_cannot_take_is_refused_by_name(spec, cause):
    assert "textbook" not in spec.samplers
    with pytest.raises(ValueError, match=f"'textbook' .*{cause}"):
        spec.fit(FLOW, sampler="textbook")
