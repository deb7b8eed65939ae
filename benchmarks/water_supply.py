"""A season's volume: the Water Supply Forecast Rodeo's trial, and the NRCS's three rivers.

Run it with ``python benchmarks/water_supply.py``, or name one of the parts: rodeo and nrcs. It keeps each
left-out year in ``benchmarks/results``, and goes on from there if it is stopped. ``rodeo 2004 2005`` makes
only those years, so that several processes can share the work.

The model's structure and priors, these predictors and the ridge's penalty were chosen on 1979 to 2003 alone.
"""

import sys
import time
import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats
from trial import rivers, scoring

import zoo

FOLDER = rivers.RECORDS / "water_supply"
YEARS, LEFT_OUT, QUANTILES = np.arange(1979, 2024), range(2004, 2024), np.array([0.1, 0.5, 0.9])
ISSUED = pd.DatetimeIndex(
    [pd.Timestamp(year, month, day) for year in YEARS for month in range(1, 8) for day in (1, 8, 15, 22)]
)
DATES, APRIL, PENALTY = np.arange(28), 12, 3.0
RESULTS = scoring.RESULTS / "water_supply"


@cache
def table(name: str) -> pd.DataFrame:
    """Return one of the files, indexed by its first column."""
    found = pd.read_csv(FOLDER / f"{name}.csv", index_col=0)
    return found.set_axis(pd.to_datetime(found.index)) if found.index.name == "date" else found


@cache
def volumes() -> pd.DataFrame:
    """Return the seasons' volumes by year and site."""
    return table("seasonal_volume").pivot(columns="year", values="volume_kaf").T


@cache
def readings(kind: str) -> pd.DataFrame:
    """Return every station's ``"snow"`` or ``"rain"`` on the eve of each issue date."""
    eve = ISSUED - pd.Timedelta(days=1)
    if kind == "rain":
        return table("snotel_precip_since_oct_in").reindex(eve)
    snow = pd.concat([table("snotel_swe_in").reindex(eve), table("cdec_swe_in").reindex(eve)], axis=1)
    return snow.where((snow > -2) & (snow < 200)).clip(lower=0)


def stations(kind: str, weights: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Return the readings of the weighted stations, shaped (year, date, station), and their weights."""
    weights = weights[weights.index.isin(readings(kind).columns)]
    return readings(kind)[weights.index].to_numpy().reshape(len(YEARS), len(DATES), -1), weights.to_numpy()


def index(values: np.ndarray, weights: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """Return the stations' mean, shaped (year, date), as if each had been there in every year.

    A reading is taken as the year's share times the station's normal, which comes from the `fitted` years.
    Readings far from that product are faults of the sensor, and are dropped halfway.
    """
    seen = ~np.isnan(values)
    seen &= seen[fitted].sum(axis=0) >= 5
    values, share = np.nan_to_num(values), np.ones((*values.shape[:2], 1))
    for step in range(6):
        normal = (values * seen)[fitted].sum(axis=0) / ((share * seen)[fitted].sum(axis=0) + 1e-9)
        share = ((values * seen) @ weights / ((normal * seen) @ weights + 1e-9))[..., None]
        if step == 3:
            faulty = abs(np.sqrt(values) - np.sqrt(share * normal)) > 2
            seen &= ~faulty | (seen.sum(axis=2, keepdims=True) <= 3)
    return np.where(seen.any(axis=2), share[..., 0], np.nan) * normal.mean(axis=1)


def site_predictors(site: str, fitted: np.ndarray) -> pd.DataFrame:
    """Return what was known at a site on each issue date."""
    links = [table(name).set_axis(["id", "inside"], axis=1) for name in ("site_to_snotel", "site_to_cdec")]
    near = pd.concat(links).loc[[site]].set_index("id")["inside"].map({True: 1.0, False: 0.25})
    places = table("snotel_stations")[["latitude", "longitude"]]
    km = 111 * np.hypot(*((places - places[places.index.isin(near.index)].mean()) * [1, 0.73]).T.to_numpy())
    region = pd.Series(1.0, places.index[km < 200].unique())
    snow, (rain, weights) = index(*stations("snow", near), fitted), stations("rain", near)
    to_april, month = np.minimum(DATES, APRIL), DATES // 4

    months = np.array([10, 11, 12, 1, 2, 3, 4, 5, 6])
    starts = [pd.Timestamp(year - (m > 9), m, 1) for year in YEARS for m in months]
    gauged, (first, last) = site in table("monthly_flow_kaf"), table("sites").loc[site].iloc[:2]
    flow = table("monthly_flow_kaf").reindex(starts, columns=[site]).to_numpy().reshape(len(YEARS), -1)
    so_far = np.where((first <= months) & (months < 10) & gauged, flow, 0).cumsum(axis=1)
    columns = {
        "snow": snow,
        "snow_peak": snow[:, to_april],
        "snow_month": snow[:, np.maximum(to_april, 4 * month)],  # when the last month's flow ended
        "snow_region": index(*stations("snow", region), fitted),
        "rain": index(rain, weights, fitted),
        "rain_spring": index((rain - rain[:, to_april]).clip(0), weights, fitted),
        "last_month": flow[:, month + 2],
        "october": flow[:, 0 * month],
        "autumn": flow.cumsum(axis=1)[:, 0 * month + 2],
        "since_october": flow.cumsum(axis=1)[:, month + 2],
        "so_far": so_far[:, month + 2],
    }
    frame = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, ISSUED.rename("issued"))
    return frame[frame.index.month <= last].clip(lower=0)


def ridge(y: pd.DataFrame, x: pd.DataFrame, new: pd.DataFrame) -> np.ndarray:
    """Return the quantiles of a ridge regression on the same roots, for each site and date on its own."""
    quantiles, issued = [], x.index.get_level_values("issued")
    cells = dict(list(x.groupby(["site", issued.month, issued.day])))
    for (site, date), row in new.iterrows():
        past = cells[site, date.month, date.day].droplevel("site")
        z = np.sqrt((y[site].reindex(past.index.year).to_numpy() - past["so_far"]).clip(lower=0))
        known = z.notna() & past["snow"].notna()
        z, roots = z[known].to_numpy(), np.sqrt(past[known].drop(columns="so_far"))
        mean, sd = roots.mean(), roots.std(ddof=0).where(lambda sd: sd > 1e-6)
        X, point = (np.nan_to_num((v - mean) / sd) for v in (roots, np.sqrt(row.drop("so_far"))))
        inverse = np.linalg.inv(X.T @ X + PENALTY * np.eye(len(point)))
        weights, free = inverse @ X.T @ (z - z.mean()), len(z) - 1 - np.trace(inverse @ X.T @ X)
        variance = (
            np.sum((z - z.mean() - X @ weights) ** 2) / free * (1 + 1 / len(z) + point @ inverse @ point)
        )
        root = z.mean() + point @ weights + np.sqrt(variance) * stats.t.ppf(QUANTILES, free)
        quantiles.append(row["so_far"] + root.clip(0) ** 2)
    return np.array(quantiles)


def rodeo_year(year: int) -> pd.DataFrame:
    """Forecast one year at every site and date, from a fit and from predictors that have not seen it."""
    y = volumes().drop(year)
    x = pd.concat({site: site_predictors(site, year != YEARS) for site in y}, names=["site"])
    held = x.index.get_level_values("issued").year == year
    x, new, start = x[~held], x[held].fillna({"so_far": 0.0}), time.process_time()
    with warnings.catch_warnings(action="ignore", category=zoo.DataWarning):  # Some row always extrapolates.
        fit = zoo.SeasonalVolume().fit(y, x, "textbook", tune=250, seed=year, progress=False)
        drawn = fit.predict(new, seed=year)
    seconds, sites = time.process_time() - start, new.index.get_level_values("site")
    quantiles = {
        "SeasonalVolume": drawn.quantile(QUANTILES, ("chain", "draw"), skipna=False)
        .stack(row=("site", "time"))
        .to_pandas()
        .T.loc[new.index],
        "ridge": ridge(y, x, new),
        "climatology": y.quantile(QUANTILES).T.loc[sites],
    }
    facts = {"volume": volumes().loc[year, sites].to_numpy(), "seconds": seconds}
    facts |= {check.name: check.value for check in fit.convergence}
    rows = {
        name: pd.DataFrame(np.asarray(q), new.index, ["low", "median", "high"])
        for name, q in quantiles.items()
    }
    return pd.concat({name: frame.assign(**facts) for name, frame in rows.items()}, names=["model"])


def rodeo(*years: str) -> None:
    """Make the forecasts that are still lacking, and score them once there are all twenty years."""
    RESULTS.mkdir(parents=True, exist_ok=True)
    files = {year: RESULTS / f"{year}.csv" for year in LEFT_OUT}
    for year in list(map(int, years)) or LEFT_OUT:
        if not files[year].exists():
            rodeo_year(year).to_csv(part := files[year].with_suffix(".part"))
            part.replace(files[year])
    if not all(file.exists() for file in files.values()):
        return
    rows = pd.concat(
        [pd.read_csv(file, parse_dates=["issued"]) for file in files.values()], ignore_index=True
    )
    error = rows[["volume"]].to_numpy() - rows[["low", "median", "high"]].to_numpy()
    rows["loss"] = 2 * np.maximum(QUANTILES * error, (QUANTILES - 1) * error).mean(axis=1)
    rows["below"], rows["covered"] = error[:, 0] < 0, (error[:, 0] >= 0) & (error[:, 2] <= 0)
    scores, ours = ["loss", "covered", "below"], rows[rows["model"] == "SeasonalVolume"]
    print(f"{len(ours):,} forecasts", rows.groupby("model")[scores].mean().round(3), sep="\n")
    print(rows.pivot_table(scores[:2], rows["issued"].dt.month, "model").round(2).to_string())
    by_site = rows.pivot_table("loss", "site", "model").assign(winner=table("best_cv_by_site")["loss"])
    print(by_site.join(ours.groupby("site")["covered"].mean()).round(2).to_string())
    by_year = rows.pivot_table("loss", rows["issued"].dt.year, "model")
    gain = by_year["ridge"] - by_year["SeasonalVolume"]
    print(f"Gain over the ridge: {gain.mean():.2f} ± {gain.sem():.2f} (1 SE over years)")
    print(ours[["seconds", "R-hat", "Bulk ESS", "Tail ESS"]].agg(["min", "median", "max"]).round(3))


def nrcs_river(river: str) -> tuple[pd.Series, pd.DataFrame]:
    """Return the volumes and the predictors of one of the NRCS's examples."""
    if river == "owyhee":
        return zoo.datasets.owyhee()
    return table(f"m4_{river}").iloc[:, 0], table(f"m4_{river}").iloc[:, 1:]


def nrcs_year(case: str) -> dict[str, float]:
    """Leave one year out of one river."""
    river, year = case.split()[0], int(case.split()[1])
    y, x = nrcs_river(river)
    run = {"draws": 750, "tune": 100, "seed": year, "progress": False}
    fit = zoo.SeasonalVolume().fit(y.drop(year), x.drop(year), "textbook", **run)
    with warnings.catch_warnings(action="ignore", category=zoo.DataWarning):
        outlook = fit.outlook(x.loc[[year]], seed=year)
    below = np.array(outlook.tercile_bounds) >= y[year]
    return {
        "volume": y[year],
        "mean": outlook.totals.mean(),
        "climatology": outlook.past.mean(),
        "covered": float(outlook.exceedance[90] <= y[year] <= outlook.exceedance[10]),
        "rps": np.sum((outlook.terciles.cumsum()[:2] - below) ** 2),
        "rps_climatology": np.sum((np.array([1, 2]) / 3 - below) ** 2),
        "rhat": fit.convergence[0].value,
    }


def nrcs() -> None:
    """Set the scores of the predictive mean and of the terciles beside the published ones."""
    published = table("m4_published_scores")
    for river in published.index.unique():
        cases = [f"{river} {year}" for year in nrcs_river(river)[0].index]
        rows = scoring.resumed(f"water_supply_{river}", cases, nrcs_year)
        rmse = np.sqrt((rows[["mean", "climatology"]].sub(rows["volume"], axis=0) ** 2).mean())
        scores = published.loc[river].set_index("model")
        skill = 1 - rows["rps"].sum() / rows["rps_climatology"].sum()
        scores.loc["SeasonalVolume"] = rows["mean"].corr(rows["volume"]) ** 2, rmse["mean"], skill
        scores.loc["climatology"] = np.nan, rmse["climatology"], 0.0
        print(f"{river}: 80% coverage {rows['covered'].mean():.2f}, R-hat up to {rows['rhat'].max():.3f}")
        print(scores.round(3))


if __name__ == "__main__":
    part, *arguments = sys.argv[1:] or ["all"]
    if part in ("rodeo", "all"):
        rodeo(*arguments)
    if part in ("nrcs", "all"):
        nrcs()
