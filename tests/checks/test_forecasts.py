import numpy as np
import pytest
import xarray as xr

import zoo
from tests.models.ar.processes import exact_fit
from tests.test_contract import EXAMPLES, each_model, first_fit
from zoo.checks.forecasts import mean_note, negative_note

NOISE = np.random.default_rng(1).normal(size=(4, 1000, 3))


def paths(values):
    return xr.DataArray(values, {"time": [7, 8, 9]}, ("chain", "draw", "time"))


def test_negative_values_are_noted_only_if_the_record_has_none():
    (note,) = negative_note(paths(NOISE + np.array([9, 0, 9])), np.array([0, np.nan, 1]))
    assert f"{(NOISE[..., 1] < 0).mean():.0%} at 8" in note
    assert not negative_note(paths(NOISE), np.array([-1, 1]))
    assert not negative_note(paths(NOISE + 3), np.array([0, 1]))


def test_a_mean_that_a_few_vast_draws_set_is_noted():
    # The top 1% of a lognormal hold half of its mean when σ is 2.33.
    (note,) = mean_note(paths(np.exp(NOISE * [1.5, 4, 1.5])), np.array([5.0]))
    assert "mean at 8 is set by a few" in note
    assert not mean_note(paths(np.maximum(NOISE - 2.5, 0)), np.array([5.0]))


@each_model
def test_every_models_forecast_is_screened(name, monkeypatch):
    for note in ("negative_note", "mean_note"):
        monkeypatch.setattr(f"zoo.core.flagging.{note}", lambda paths, record, note=note: [note])
    with pytest.warns(zoo.DataWarning) as caught:
        first_fit(name, "reference").forecast(2, EXAMPLES[name].x, seed=1)
    assert {"negative_note", "mean_note"} <= {
        word for warning in caught for word in str(warning.message).split()
    }


@pytest.mark.parametrize(
    ("transform", "power", "note"),
    [("seasonal", 3, "values are negative"), ("log-seasonal", 12, "set by a few")],
)
def test_a_flashy_rivers_forecast_warns_and_so_does_its_report(transform, power, note, tmp_path):
    fit = exact_fit(zoo.NormalGammaAR(1, transform=transform), (zoo.datasets.furnas()[:120] / 900) ** power)
    with pytest.warns(zoo.DataWarning, match=note):
        drawn = fit.forecast(12, seed=1)
    zoo.write_report(tmp_path / "report.html", fit, drawn)
    assert note in (tmp_path / "report.html").read_text("utf-8")
