from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import zoo
from tests.models.joint.fits import FLOW
from tests.models.rainfall.fits import RAIN, TWIN
from zoo.cli import main

COMMAND = ["basin", "rain.csv", "gauges.csv", "basin.geojson", "flow.csv"]


@pytest.fixture(autouse=True)
def _in_a_folder_with_four_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RAIN.to_pandas().round(1).to_csv("rain.csv", index_label="date")
    pd.DataFrame({"id": RAIN["gauge"], "lon": RAIN["lon"], "lat": RAIN["lat"]}).to_csv(
        "gauges.csv", index=False
    )
    Path("basin.geojson").write_text(shapely.to_geojson(TWIN.outline))
    FLOW.to_csv("flow.csv", index_label="date")


@pytest.mark.slow
def test_four_files_become_a_report_with_the_holdout_scored(capsys):
    models = ["--trend", "none", "--cells", "9", "--family", "lognormal", "--holdout", "6", "--steps", "3"]
    run = ["--sampler", "reference", "--draws", "30", "--tune", "10", "--chains", "2", "--quiet"]
    assert main([*COMMAND, *models, *run]) == 0
    with pytest.warns(zoo.ConvergenceWarning):
        fit = zoo.load("zoo-output/fit.nc")
    assert (fit.spec.rainfall.trend, fit.spec.cells, fit.spec.runoff.family) == ((), 9, "lognormal")
    assert len(fit.y) == len(fit.rainfall.y) == 42
    forecast, rain, scores = (
        pd.read_csv(f"zoo-output/{name}.csv", index_col=0)
        for name in ("forecast", "basin_rain", "comparison")
    )
    np.testing.assert_allclose(rain["mean"], fit.basin_rain.mean(("chain", "draw")))
    assert scores["MAD_out"]["joint"] == pytest.approx(abs(forecast["median"].to_numpy() - FLOW[-6:]).mean())
    message = capsys.readouterr().err
    assert "Of the 6 flows held out" in message
    assert f"{scores['climatology_crps']['joint']:.3g} (climatology)" in message
    assert Path("zoo-output/report.html").read_text("utf-8").count("<img") == 14


@pytest.mark.validation
def test_temperature_chooses_the_water_balance_and_is_held_out_too():
    valley = pd.Series(20.0 + FLOW.index.month, FLOW.index)
    pd.DataFrame({"valley": valley, "peak": valley[12:] - 10}).to_csv("temperature.csv", index_label="date")
    models = ["--trend", "none", "--cells", "9", "--temperature", "temperature.csv", "--holdout", "6"]
    run = ["--sampler", "reference", "--draws", "30", "--tune", "10", "--chains", "2", "--quiet"]
    assert main([*COMMAND, *models, *run]) == 0
    with pytest.warns(zoo.ConvergenceWarning):
        fit = zoo.load("zoo-output/fit.nc")
    assert fit.spec.runoff == zoo.WaterBalance(snow=True, balance="scaled")
    np.testing.assert_allclose(fit.data.x[0].values, valley[:42] - 5)


@pytest.mark.parametrize(
    ("file", "text", "flags", "cause"),
    [
        ("basin.geojson", shapely.to_geojson(shapely.box(0, 0, 1, 1)), [], "far from the gauges"),
        ("basin.geojson", "lon,lat", [], "basin.geojson: The outline cannot be read"),
        ("gauges.csv", "id,lon,lat\nS1,-45,-12", [], "no coordinates"),
        ("spare", "", ["--holdout", "48"], "--holdout 48"),
        ("spare", "", ["--trend", "lon+lat"], "trend takes"),
        ("spare", "", ["--temperature", "spare", "--seasonal"], "--seasonal is not for water-balance"),
        ("spare", "", ["--area", "9", "--runoff", "transfer-runoff"], "--area is not for transfer-runoff"),
        ("spare", "", ["--area", "9"], "The area makes the flow a depth only if"),
        ("spare", "", ["--pet", "spare", "--runoff", "transfer-runoff"], "--pet is not for transfer-runoff"),
        ("spare", "", ["--out", "flow.csv"], "not a folder"),
    ],
)
def test_bad_input_is_one_message_and_no_output(file, text, flags, cause, capsys):
    Path(file).write_text(text)
    assert main([*COMMAND, *flags]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert not Path("zoo-output").exists()


@pytest.mark.parametrize(
    ("heading", "last", "cause"), [("valley (°F)", 30, "is in °F"), ("valley", 80, "temperature is 80")]
)
def test_temperature_in_fahrenheit_is_refused_before_sampling(heading, last, cause, capsys, monkeypatch):
    monkeypatch.setattr(zoo.RainfallRunoff, "sample_fit", lambda *args: pytest.fail("Sampling began."))
    time = pd.date_range(FLOW.index[0], periods=len(FLOW) + 1, freq="MS", name="date")
    pd.Series(np.r_[20.0 + FLOW.index.month, last], time, name=heading).to_csv("temperature.csv")
    assert main([*COMMAND, "--temperature", "temperature.csv"]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("model", [["rainfall"], ["rainfall-runoff", "--rain", "flow.csv"]])
def test_the_forecast_command_points_here(model, capsys):
    assert main(["forecast", "flow.csv", "--model", *model]) == 2
    assert "zoo basin" in capsys.readouterr().err
