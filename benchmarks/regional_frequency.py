"""Floods across a region: twenty years at 464 reference gauges, scored on all their other years.

Run it with ``python benchmarks/regional_frequency.py``, or name some parts: gauged, ungauged and regions. It
keeps each fit's results in ``benchmarks/results``, and goes on from there if it is stopped.
"""

import resource
import sys
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize, special, stats
from trial import rivers, scoring

import zoo
from zoo.geography import sphere

FLOODS = rivers.RECORDS / "floods"
MAXIMA = pd.read_csv(FLOODS / "hcdn_max_daily_cfs.csv", index_col=0)
FITTED = MAXIMA.index.isin(range(1960, 1980))
KEPT = (MAXIMA.min() > 0) & (MAXIMA[FITTED].count() >= 15) & (MAXIMA[~FITTED].count() >= 25)
EARLY, SCORED = MAXIMA.loc[FITTED, KEPT], MAXIMA.loc[~FITTED, KEPT]
EVERY = pd.read_csv(FLOODS / "hcdn_gauges.csv", dtype={"id": str}, index_col="id")[["lon", "lat", "area_km2"]]
GAUGES = EVERY.loc[EARLY.columns]
DISTANCE = sphere.distances(*[GAUGES[["lon", "lat"]].to_numpy()] * 2)
CHANCES = np.array([0.9, 0.96, 0.98, 0.99])
LEVELS, PERIODS = [f"q{chance}" for chance in CHANCES], 1 / (1 - CHANCES)
# Every second gauge shaped the model and its priors.
HALVES = {"all": EARLY.columns, "design": EARLY.columns[::2], "held out": EARLY.columns[1::2]}
FOLDS = 4
# The uncertainty at an ungauged site is so wide that a short run serves.
SHORT = {"chains": 2, "draws": 600, "tune": 400}
PLACES = {
    "Arizona": (-111, 33),
    "California": (-120, 35.5),
    "Cascades": (-122, 46),
    "Rockies": (-107, 40),
    "Dakotas": (-101, 46),
    "Texas": (-99, 31),
    "Great Lakes": (-89, 46),
    "Florida": (-82, 28),
}


def kept(name: str, make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """Return the table by gauge that `make` gives, from the results if it is there."""
    scoring.RESULTS.mkdir(exist_ok=True)
    if not (file := scoring.RESULTS / f"regional_frequency_{name}.csv").exists():
        make().rename_axis("site").to_csv(file)
    return pd.read_csv(file, dtype={"site": str}, index_col="site")


def ours(hidden: pd.Index, **sizes: int) -> pd.DataFrame:
    """Fit without the `hidden` gauges' floods, and return every gauge's levels."""
    started = time.perf_counter()
    fit = zoo.RegionalFrequency().fit(EARLY.drop(columns=hidden), GAUGES, seed=1, progress=False, **sizes)
    cost = {"seconds": time.perf_counter() - started}
    levels = fit.predictive_levels([*PERIODS, 1 / 0.95, 20]).T.to_pandas()
    limits = fit.level_table([2, 10])[["lower", "upper"]].unstack("period")
    limits.columns = [f"{end}{period}" for end, period in limits]
    cost["GB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    diagnostics = {check.name: check.value for check in fit.convergence}
    return levels.set_axis([*LEVELS, "q0.05", "q0.95"], axis=1).join(limits).assign(**cost, **diagnostics)


def convergence(place: str) -> dict[str, float]:
    """Fit the 30 gauges nearest to `place`, zeros and all. Each keeps only 3 to 40 years, at random."""
    rng = np.random.default_rng(0)
    near = sphere.distances(np.array([PLACES[place]]), EVERY[["lon", "lat"]].to_numpy())[0].argsort()[:30]
    floods = MAXIMA[EVERY.index[near]].apply(lambda own: own.dropna()[-rng.integers(3, 41) :])
    fit = zoo.RegionalFrequency().fit(floods, EVERY.iloc[near], seed=1, progress=False)
    return {"zeros": len(fit.censored)} | {check.name: check.value for check in fit.check()}


def l_moments() -> np.ndarray:
    """Return each gauge's mean flood, L-CV and L-skew."""
    mean, scale, skew = stats.lmoment(EARLY.to_numpy(), [1, 2, 3], axis=0, nan_policy="omit")
    return np.array([mean, scale / mean, skew])


def gev(
    mean: np.ndarray, l_cv: np.ndarray, l_skew: np.ndarray, chances: np.ndarray = CHANCES
) -> pd.DataFrame:
    """Return the levels of the GEVs that have these L-moments, with the usual approximation of the shape."""
    c = 2 / (3 + l_skew) - np.log(2) / np.log(3)
    k = 7.859 * c + 2.9554 * c**2
    gamma = special.gamma(1 + k)
    growth = 1 + l_cv * (gamma - (-np.log(chances[:, np.newaxis])) ** k) / (gamma * (1 - 2**-k))
    return pd.DataFrame((mean * growth).T, EARLY.columns, LEVELS)


def classical() -> dict[str, pd.DataFrame]:
    """Return the levels of the usual methods. A region is a gauge and the 19 nearest."""
    (mean, l_cv, l_skew), region = l_moments(), DISTANCE.argsort()[:, :20]
    pooled = l_cv[region].mean(axis=1), l_skew[region].mean(axis=1)
    logs = np.log(EARLY)
    skew = logs.skew() / 4 + 3 * logs.skew().to_numpy()[region].mean(axis=1) / 4
    lp3 = np.exp(stats.pearson3.ppf(CHANCES[:, np.newaxis], skew, logs.mean(), logs.std()))
    ranked = EARLY.apply(lambda floods: np.quantile(floods.dropna(), CHANCES, method="weibull"))
    # The expected-probability adjustment for twenty years, which makes a plug-in level a predictive one.
    wider = stats.norm.cdf(stats.t.ppf(CHANCES, 19) * np.sqrt(1 + 1 / 20))
    # The best of some seventy variants, on the scored years.
    weights = EARLY.count().to_numpy() / (DISTANCE + 50) * (DISTANCE.argsort().argsort() < 40)
    weighted = (weights @ moment / weights.sum(axis=1) for moment in (l_cv, l_skew))
    return {
        "GEV at the site": gev(mean, l_cv, l_skew),
        "The site's own ranks": ranked.T.set_axis(LEVELS, axis=1),
        "Log-Pearson III, regional skew": pd.DataFrame(lp3.T, EARLY.columns, LEVELS),
        "Index flood": gev(mean, *pooled),
        "Index flood, widened": gev(mean, *pooled, wider),
        "Weighted index flood, widened": gev(mean, *weighted, chances=wider),
        "Half the region's L-CV": gev(mean, (l_cv + pooled[0]) / 2, (l_skew + 3 * pooled[1]) / 4),
    }


def on_area(hidden: pd.Index, nearest: int) -> pd.DataFrame:
    """Regress the mean log flood of the `nearest` gauges on their log area, with near ones weighing more.

    The levels are the quantiles of that, plus its Student t error, plus the years' own departures.
    """
    logs, area, rows = np.log(EARLY), np.log(GAUGES["area_km2"].to_numpy()), {}
    for site in hidden:
        place = EARLY.columns.get_loc(site)
        distance = np.where(EARLY.columns.isin(hidden), np.inf, DISTANCE[place])
        near = distance.argsort()[:nearest]
        root = (distance[near] + 20) ** -0.5 / np.sqrt(np.mean(1 / (distance[near] + 20)))
        X, means = np.c_[np.ones(nearest), area[near] - area[place]], logs.iloc[:, near].mean()
        (centre, _), (squares,), *_ = np.linalg.lstsq(X * root[:, np.newaxis], means * root)
        variance = squares / (nearest - 2) * (1 + np.linalg.inv((X.T * root**2) @ X)[0, 0])
        errors = stats.t.ppf((np.arange(200) + 0.5) / 200, nearest - 2, centre, np.sqrt(variance))
        rows[site] = _levels(errors, logs.iloc[:, near])
    return pd.DataFrame.from_dict(rows, orient="index", columns=[*LEVELS, "q0.05", "q0.95"])


def kriged(hidden: pd.Index) -> pd.DataFrame:
    """Krige the mean log flood about its regression on log area, and add the departures of the 20 nearest."""
    logs, seen = np.log(EARLY), ~EARLY.columns.isin(hidden)
    X, means = np.c_[np.ones(len(GAUGES)), np.log(GAUGES["area_km2"])], logs.mean().to_numpy()[seen]

    def covariance(sizes: np.ndarray) -> np.ndarray:
        smooth, local, reach = np.exp(sizes)  # The coefficients are integrated out under a wide prior.
        return smooth**2 * np.exp(-DISTANCE / reach) + local**2 * np.eye(len(X)) + 100 * X @ X.T

    def loss(sizes: np.ndarray) -> float:
        known = covariance(sizes)[seen][:, seen]
        return np.linalg.slogdet(known)[1] + means @ np.linalg.solve(known, means)

    C, rows = covariance(optimize.minimize(loss, np.log([1, 0.2, 500]), method="Nelder-Mead", tol=0.02).x), {}
    for place in np.flatnonzero(~seen):
        weights = np.linalg.solve(C[seen][:, seen], C[place, seen])
        sd = np.sqrt(C[place, place] - weights @ C[place, seen])
        errors = stats.norm.ppf((np.arange(200) + 0.5) / 200, weights @ means, sd)
        near = logs.iloc[:, np.where(seen, DISTANCE[place], np.inf).argsort()[:20]]
        rows[EARLY.columns[place]] = _levels(errors, near)
    return pd.DataFrame.from_dict(rows, orient="index", columns=[*LEVELS, "q0.05", "q0.95"])


def _levels(errors: np.ndarray, logs: pd.DataFrame) -> np.ndarray:
    years = (logs - logs.mean()).stack().dropna().to_numpy()
    return np.exp(np.quantile(np.add.outer(errors, years), [*CHANCES, 0.05, 0.95]))


def losses(levels: pd.DataFrame) -> pd.DataFrame:
    """Return the pinball loss of the logarithms in each scored year at each gauge."""
    errors = [np.log(SCORED / levels[level]) for level in LEVELS]
    return sum(np.maximum(p * e, (p - 1) * e) for p, e in zip(CHANCES, errors, strict=True)) / len(CHANCES)


def scores(levels: pd.DataFrame, sites: pd.Index) -> dict[str, float]:
    """Score the `sites`. The loss is over that of the GEV at the site."""
    floods, levels = SCORED[sites], levels.loc[sites]
    loss, base = (losses(each)[sites].sum().sum() for each in (levels, gev(*l_moments())))
    found = {
        "loss": loss / base,
        "above 100 years": floods.gt(levels["q0.99"]).sum().sum() / floods.count().sum(),
    }
    if "q0.05" in levels:
        inside = floods.ge(levels["q0.05"]) & floods.le(levels["q0.95"])
        found["years in 90%"] = inside.sum().sum() / floods.count().sum()
    for period in (2, 10) * ("lower2" in levels):
        level = floods.apply(
            lambda own, p=1 - 1 / period: np.quantile(own.dropna(), p, method="median_unbiased")
        )
        found[f"{period}-year in 90%"] = level.between(
            levels[f"lower{period}"], levels[f"upper{period}"]
        ).mean()
    return found


def lead(first: pd.DataFrame, second: pd.DataFrame) -> np.ndarray:
    """Return the 90% limits of the ratio of two losses. Whole years are resampled, as gauges share storms."""
    totals = np.array([losses(levels).sum(axis=1) for levels in (first, second)])
    resampled = totals[:, np.random.default_rng(0).integers(len(SCORED), size=(4000, len(SCORED)))].sum(
        axis=2
    )
    return np.quantile(resampled[0] / resampled[1], [0.05, 0.95])


if __name__ == "__main__":
    for part in sys.argv[1:] or ("gauged", "ungauged", "regions"):
        if part == "regions":
            print(scoring.resumed("regional_frequency_regions", PLACES, convergence).round(3).to_string())
            continue
        if part == "gauged":
            methods = {"RegionalFrequency": kept(part, lambda: ours(EARLY.columns[:0]))} | classical()
        else:  # Each fold hides pairs of gauges, so that it has as many of either half.
            folds = [EARLY.columns[np.arange(len(GAUGES)) // 2 % FOLDS == fold] for fold in range(FOLDS)]
            fits = [kept(f"fold_{n}", lambda f=fold: ours(f, **SHORT).loc[f]) for n, fold in enumerate(folds)]
            methods = {"RegionalFrequency": pd.concat(fits), "Kriging": pd.concat(map(kriged, folds))} | {
                f"Area, {nearest} nearest": pd.concat(on_area(fold, nearest) for fold in folds)
                for nearest in (6, 10, 20, 40, 340)
            }
        table = {(half, name): scores(methods[name], HALVES[half]) for half in HALVES for name in methods}
        print(part, pd.DataFrame(table).T.round(4).to_string(), sep="\n")
        print(
            methods["RegionalFrequency"].loc[:, "seconds":].drop_duplicates().round(3).to_string(index=False)
        )
        for name in list(methods)[1:]:
            print(
                f"Our loss over that of {name}:", lead(methods["RegionalFrequency"], methods[name]).round(3)
            )
