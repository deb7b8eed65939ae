"""Forecast skill beside the least-squares PAR(p) of Brazil's planners.

Every model is fitted once, and then forecasts 12 months from every monthly origin. A ratio is a model's CRPS
over the plug-in PAR's at one river and lead, and the table gives the mean of those. Name sets of rivers or
models to run only those, as in ``python benchmarks/skill.py ons DriftingPeriodicAR``.
"""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import override

import numpy as np
import pandas as pd

import zoo
from zoo.core.data import Data
from zoo.models.periodic.analyses.estimation import maximise
from zoo.sampling.run import Draws, Settings, usable_cores

RECORDS = Path(os.environ.get("ZOO_RECORDS", Path(__file__).parents[2] / "shared" / "records"))
# A thousand members. Their Monte Carlo error is the same for every model, and far below the differences.
SIZES = {"sampler": "reference", "chains": 1, "draws": 1000, "tune": 100}


@dataclass(frozen=True)
class PlugIn(zoo.PeriodicAR):
    """The maximum-likelihood fit, treated as exact."""

    @override
    def sample_draws(self, sampler: str, data: Data, settings: Settings) -> Draws:
        best, shape = maximise(self.design(data))[0], (settings.chains, settings.draws)
        return Draws({name: np.tile(value, shape + (1,) * value.ndim) for name, value in best.items()}, {}, 0)


PAR = {"order": "bic", "family": "lognormal", "max_order": 6}
BASELINE = "Plug-in PAR"
MODELS = {
    BASELINE: PlugIn(**PAR),
    "Plug-in PAR(p)-A": PlugIn(**PAR, annual=True),
    "NormalGammaAR": zoo.NormalGammaAR("bic"),
    "PeriodicAR": zoo.PeriodicAR(**PAR),
    "PeriodicAR, annual": zoo.PeriodicAR(**PAR, annual=True),
    "DriftingPeriodicAR": zoo.DriftingPeriodicAR(),
    "Forecaster": zoo.Forecaster(),
}


def ons() -> list[tuple[pd.Series, str]]:
    """Return the 64 bundled stations, and the first date forecast."""
    return [(flow, "2000") for _, flow in zoo.datasets.ons_flows().items()]


def stationary() -> list[tuple[pd.Series, str]]:
    """Return a record from the baseline itself, fitted to every other station. Nothing in them drifts."""
    rivers = []
    for seed, (flow, start) in enumerate(ons()[::2]):
        fit = MODELS[BASELINE].fit(flow[:"1999"], **SIZES, progress=False)
        rivers.append((fit.simulate(len(flow), records=1, seed=seed)[0].to_series(), start))
    return rivers


def fraser() -> list[tuple[pd.Series, str]]:
    """Return the Fraser at Hope, whose last 19 years are forecast, if it is at hand."""
    file = RECORDS / "fraser_hope_monthly_1912_1990.csv"
    return [(zoo.read_series(file), "1972")] if file.exists() else []


def fraser_earlier() -> list[tuple[pd.Series, str]]:
    """Return three earlier spans of 19 years, which show how much one span can mislead."""
    return [(flow[: str(start + 18)], str(start)) for flow, _ in fraser() for start in (1945, 1954, 1963)]


def scores(river: tuple[pd.Series, str], model: str) -> pd.DataFrame:
    """Return the scores at each lead."""
    flow, start = river
    return zoo.score_backtest(zoo.backtest(MODELS[model], flow, start=start, seed=1, progress=False, **SIZES))


def table(rivers: list[tuple[pd.Series, str]], models: list[str]) -> pd.DataFrame:
    """Return a row for each model."""
    cases = list(product(range(len(rivers)), models))
    with ProcessPoolExecutor(usable_cores()) as pool:
        found = pool.map(scores, [rivers[i] for i, _ in cases], [model for _, model in cases])
        found = pd.concat(dict(zip(cases, found, strict=True)), names=["river", "model"])
    ratio = found["CRPS"].unstack("model").pipe(lambda crps: crps.div(crps[BASELINE], axis=0))
    by_river, skill = (
        ratio.groupby("river").mean(),
        found["skill"].groupby(["model", "lead"]).mean().unstack(),
    )
    columns = {"CRPS ratio": ratio.mean(), "its s.e.": by_river.sem(), "rivers won": (by_river < 1).sum()}
    columns |= {"worst river": by_river.max()} | {f"skill {lead}": skill[lead] for lead in (1, 3, 6, 12)}
    rows = pd.DataFrame(columns | {"90% coverage": found["coverage"].groupby("model").mean()}).loc[models]
    rows.loc["Climatology", "CRPS ratio"] = (1 / (1 - found["skill"].xs(BASELINE, level="model"))).mean()
    return rows


# One chain has no R-hat. The validation tests hold these samplers to their posteriors.
warnings.simplefilter("ignore", zoo.ConvergenceWarning)

if __name__ == "__main__":
    sets, others = (ons, stationary, fraser, fraser_earlier), list(MODELS)[1:]
    for rivers in [rivers for rivers in sets if rivers.__name__ in sys.argv] or sets:
        if cases := rivers():
            models = [BASELINE, *([model for model in others if model in sys.argv] or others)]
            print(rivers.__name__, table(cases, models).round(3).to_string(), sep="\n", flush=True)
