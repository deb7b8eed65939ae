"""The joint model with a water balance over rolling origins, beside fits that take their rain as exact.

Run it with ``python benchmarks/joint.py``, or name the basins. All but the Gunnison are read from the folder
that ZOO_RECORDS names. Each is fitted without its last ten years, and forecasts a year from half of their
months, knowing nothing after the origin. The fits and forecasts are kept in results/, and not made again.
"""

import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from trial import rivers, scoring

import zoo
from zoo.checks.loo import reporting_high_k
from zoo.geography.thiessen import shares
from zoo.models.joint.fit import JointFit
from zoo.models.joint.inputs import JointData

HELD_OUT, HORIZON = 120, 12
SPANS = {"gunnison": slice(None), "cauquenes": slice("1994-07", "2016-08"), "jaguaribe": slice("1995", None)}
SAMPLING = {"sampler": "reference", "chains": 2, "tune": 200, "draws": 100, "seed": 1, "progress": False}
LEADS = {"1": slice(1), "2-3": slice(1, 3), "4-12": slice(3, None)}


def read(basin: str) -> tuple[pd.Series, dict[str, Any], Any]:
    """Return the flow, the weather and the outline."""
    if basin == "gunnison":
        rain, flow, outline = zoo.datasets.gunnison()
        return flow, {"rain": rain, "temperature": zoo.datasets.gunnison_weather()["temperature"]}, outline
    folder = rivers.RECORDS / basin
    flow = zoo.read_series(folder / "runoff.csv")[SPANS[basin]]
    rain = zoo.read_network(folder / "rainfall.csv", folder / "gauges.csv").sel(time=flow.index.to_numpy())
    return flow, {"rain": rain}, folder / "basin.geojson"


def first(months: int, flow: pd.Series, weather: dict[str, Any]) -> tuple[pd.Series, dict[str, Any]]:
    """Return the `months` with which the records begin."""
    return flow[:months], {kind: values[:months] for kind, values in weather.items()}


def forecasts(fit: JointFit, history: JointData, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Return each model's paths (draw, lead). Those that name no past years share their rain to come."""
    ahead, network = history.y.calendar.after(history.y.time, HORIZON), history.gauges.network
    scenes = list(fit.rainfall.scenes_after(network, ahead[-1], rng))
    rain = fit._rain_through(iter(scenes), ahead[-1], rng)
    mean = rain.mean(("chain", "draw")).to_series()[: history.y.time[-1]]
    thiessen = zoo.thiessen(network.rain, fit.spec.basin).fillna(mean)
    (weights,) = shares(network, fit.spec.basin, network.reporting[np.newaxis])
    at_gauges = np.array([scene.rain[-HORIZON:] for scene in scenes])
    over_basin = rain[..., -HORIZON:].to_numpy().reshape(-1, HORIZON)
    rivals = {
        "posterior mean": ("posterior mean", mean, {"rain": over_basin}),
        "Thiessen": ("Thiessen", thiessen, {"rain": at_gauges @ weights}),
        "Thiessen, past years": ("Thiessen", thiessen, {}),
    }
    seed = rng.integers(2**32)  # The same shocks for all, so that chance does not part them.
    found = {"joint": fit.runoff.paths_after(history.given(mean), ahead, rain, np.random.default_rng(seed))}
    own = rain.sel(time=history.y.time).to_numpy().reshape(len(scenes), -1)
    found["joint, past years"] = fit.runoff.paths_under(
        history.given(mean), ahead, {}, np.random.default_rng(seed), own
    )
    for name, (known, past, given) in rivals.items():
        found[name] = fit.rivals[known].paths_under(
            history.given(past), ahead, given, np.random.default_rng(seed)
        )
    return found


def fitted(basin: str) -> JointFit:
    """Return the fit to the years that are not held out, with its rivals."""
    (flow, weather, outline), file = read(basin), scoring.RESULTS / f"joint-{basin}" / "fit.nc"
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        rainfall = zoo.TruncatedPowerRainfall(seasonal_variance=True, gauge_effects=True)
        spec = zoo.RainfallRunoff(rainfall, zoo.WaterBalance(), outline, cells=20)
        spec.fit(*first(len(flow) - HELD_OUT, flow, weather), **SAMPLING).save(file, slim=True)
    fit = zoo.load(file)
    fit.with_known_rain()
    return fit


def replay(basin: str, fit: JointFit) -> xr.Dataset:
    """Return a backtest with the dimension ``model``."""
    (flow, weather, _), folder, later = read(basin), scoring.RESULTS / f"joint-{basin}", np.arange(HELD_OUT)
    # Odd months in one year and even ones in the next.
    firsts, paths = len(flow) - HELD_OUT + later[(later + later // 12) % 2 == 0], []
    for known in firsts:
        if not (file := folder / f"{known}.npz").exists():
            np.savez(
                file,
                **forecasts(fit, JointData.of(*first(known, flow, weather)), np.random.default_rng(known)),
            )
        with np.load(file) as kept:
            paths.append(dict(kept))
    dates = pd.date_range(flow.index[0], periods=len(flow) + HORIZON, freq="MS")
    targets, by_lead = firsts[:, np.newaxis] + np.arange(HORIZON), ("origin", "lead")
    return xr.Dataset(
        {
            "forecast": (("origin", "model", "sample", "lead"), np.array([[*one.values()] for one in paths])),
            "observed": (by_lead, flow.reindex(dates).to_numpy()[targets]),
        },
        {"model": list(paths[0]), "origin": dates[firsts - 1], "time": (by_lead, dates.to_numpy()[targets])},
    ).transpose("model", *by_lead, "sample")


def summary(fit: JointFit, result: xr.Dataset, flow: pd.Series) -> pd.DataFrame:
    """Return the trial's ratio to climatology and its 90% coverage by lead, and LOO."""
    rows: dict[str, dict[str, float]] = {}
    for model in result.indexes["model"]:
        for name, leads in LEADS.items():
            scores = scoring.score(result.sel(model=model).isel(lead=leads), flow)
            rows.setdefault(model, {}).update({f"{key} {name}": scores[key] for key in ("ratio", "coverage")})
    with reporting_high_k():
        return pd.DataFrame.from_dict(rows, orient="index").join(fit.compare_rain()["elpd_loo"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ConvergenceWarning)  # Every origin costs a run for each draw.
    for basin in sys.argv[1:] or SPANS:
        started = time.process_time()
        fit = fitted(basin)
        result = replay(basin, fit)
        spread = float(fit.basin_rain.std(("chain", "draw")).mean() / fit.basin_rain.mean())
        print(f"\n{basin}: a month's rain is uncertain by {spread:.0%}; {fit._memory_check().finding}")
        print(summary(fit, result, read(basin)[0]).round(3).to_string())
        print(
            f"R-hat up to {fit.summary()['r_hat'].max():.2f}; {time.process_time() - started:.0f} CPU s",
            flush=True,
        )
