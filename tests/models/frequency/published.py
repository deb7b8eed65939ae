"""The records that have published answers, as tables of bounds."""

import arviz_stats
import numpy as np
import pandas as pd
import preliz as pz

import zoo


def evidence(folder, site):
    """Return a site's peaks, and its years under a threshold. A flood of unknown year takes the first."""
    tables = (pd.read_csv(folder / f"{name}.csv") for name in ("peaks", "thresholds"))
    peaks, periods = (table[table["site"] == site] for table in tables)
    years = range(1, len(peaks) + 1) if peaks["year"].hasnans else peaks["year"].astype(int)
    rows = dict(zip(years, zip(peaks["lower"], peaks["upper"], strict=True), strict=True))
    for _, first, last, threshold, exceedances in periods.itertuples(index=False):
        for place, year in enumerate(sorted(set(range(first, last + 1)) - set(rows))):
            rows[year] = (threshold, np.inf) if place < exceedances else (0, threshold)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["lower", "upper"]).sort_index()


def published_cases(folder):
    """Return each case's specification, evidence, and published limits of the 100-year flood."""
    hunter, kamp = evidence(folder, "hunter"), evidence(folder, "kamp")
    gauged, flat = hunter[hunter["lower"] == hunter["upper"]], zoo.Frequency("lp3", priors="flat")
    cases = {
        "ARR 3": (flat, gauged),
        "ARR 4": (flat, hunter),
        "ARR 5": (zoo.Frequency("lp3", priors={"skew": pz.Normal(0, 0.3)}), gauged),
        "ARR 6a": (zoo.Frequency("gev", priors="flat"), evidence(folder, "wimmera")),
    }
    for case in range(8):
        spec = zoo.Frequency("gev", priors="flat", expert={500: pz.Normal(480, 80)} if case >= 4 else {})
        cases[f"Kamp {case + 1}"] = (
            spec,
            kamp.loc[1600 if case % 4 >= 2 else 1951 : 2005 if case % 2 else 2001],
        )
    table = pd.read_csv(folder / "published_quantiles.csv").query(
        "return_period == 100 and source != 'RMC-BestFit'"
    )
    table.index = table["case"].str.partition(":")[0]
    return {name: (*case, table.loc[name, ["q05", "q95"]].to_numpy(float)) for name, case in cases.items()}


def limits(spec, y, published):
    """Return our 90% limits, their ratios to the `published`, and the larger Monte Carlo error as a share."""
    fit = spec.fit(y, draws=25_000, seed=1, progress=False)
    levels = fit.return_levels(100).to_numpy()[..., 0]
    ours = np.quantile(levels, [0.05, 0.95])
    errors = [
        arviz_stats.mcse(levels, method="quantile", prob=p, chain_axis=0, draw_axis=1) for p in (0.05, 0.95)
    ]
    names = ("lower", "upper", "published lower", "published upper", "lower ratio", "upper ratio")
    found = dict(zip(names, [*ours, *published, *ours / published], strict=True))
    return found | {
        "error": np.max(errors / ours),
        "divergences": int(fit.tree["sample_stats"]["diverging"].sum()),
    }
