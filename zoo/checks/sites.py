"""Predictive checks of a table: each statistic over all its sites, and the correlations between them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from zoo.checks.predictive import Remedies, checks_of_statistics, statistics, surprises
from zoo.checks.shift import SHIFT, normal_scores
from zoo.checks.verdicts import Check
from zoo.series.calendar import list_labels
from zoo.series.record import Floats, Record

BETWEEN = "Cross-site correlation"
_FEWEST_SHARED = 12
_UNLIKE = "The model's sites do not rise and fall together as the real ones do, so do not add up their flows."


def table_checks(
    records: Mapping[str, Record], replicates: Iterable[Floats], remedies: Remedies
) -> list[Check]:
    """Place the table of `records` among `replicates`, which are batches shaped (row, time, site).

    A line is judged by its worst site. Its p-value is the share of the replicates whose own worst site is as
    bad, so it allows for the number of sites and for their dependence.
    """
    table = np.column_stack([record.values for record in records.values()])
    parts: dict[str, list[dict[str, Floats]]] = {site: [] for site in records}
    correlations = []
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for batch in chain([table[np.newaxis]], replicates):
            for place, (site, record) in enumerate(records.items()):
                parts[site].append(statistics(batch[..., place], record))
            correlations.append(_correlations(batch, list(records.values())))
    found = {
        site: {name: np.concatenate([part[name] for part in own]) for name in own[0]}
        for site, own in parts.items()
    }
    alone = {site: checks_of_statistics(records[site], own, remedies) for site, own in found.items()}
    checks = [
        _over_sites(dict(zip(records, line, strict=True)), [own[line[0].name] for own in found.values()])
        for line in zip(*alone.values(), strict=True)
    ]
    return checks + _between(np.concatenate(correlations), list(records), remedies)


def at_the_worst_site(checks: Mapping[str, list[Check]]) -> list[Check]:
    """Return a line for each name among the sites' `checks`, with Bonferroni's p-value for its worst site."""
    lines: dict[str, dict[str, Check]] = {}
    for site, own in checks.items():
        for check in own:
            lines.setdefault(check.name, {})[site] = check
    worst = {name: min(line, key=lambda site: line[site].value) for name, line in lines.items()}
    return [
        _line(line, worst[name], min(line[worst[name]].value * len(line), 1)) for name, line in lines.items()
    ]


def _over_sites(alone: dict[str, Check], values: list[Floats]) -> Check:
    """Join the checks of one statistic, whose `values` at each site are shaped (row,) or (row, season)."""
    usable = {
        site: own.reshape(len(own), -1)[:, ~np.isnan(own[0]).ravel()]
        for (site, check), own in zip(alone.items(), values, strict=True)
        if not np.isnan(check.value)
    }
    first = next(iter(alone.values()))
    if not usable:
        return first
    p, worst = _least_likely(list(usable.values()), one_sided=first.name == SHIFT)
    return _line({site: alone[site] for site in usable}, list(usable)[worst], p)


def _line(alone: dict[str, Check], worst: str, p: float) -> Check:
    """Return the check of the `worst` site, judged by the `p` of all the sites."""
    check = alone[worst]
    finding = f"p = {p:.3f} over {len(alone)} sites; worst at {worst}, where {check.finding}"
    joined = Check.of_p_value(check.name, p, finding, check.advice)
    failed = pd.Index([site for site, own in alone.items() if own.verdict == "fail" and site != worst])
    others = f" Checked alone, these sites fail too: {list_labels(failed)}." * (len(failed) > 0)
    return replace(joined, advice=f"{joined.advice}{others} See fit.check(site={worst!r}).")


def _least_likely(places: list[Floats], *, one_sided: bool = False) -> tuple[float, int]:
    """Return the p-value of the first row of `places`, each shaped (row, column), and its worst place.

    Among many places, many a row is the most extreme somewhere. Such rows are ranked by how far out they lie.
    """
    ranks, distances = np.empty((2, len(places), len(places[0])))
    for place, values in enumerate(places):
        values = np.nan_to_num(values, nan=np.inf).clip(-1e150, 1e150)
        surprise = values[:, 0] if one_sided else surprises(values).sum(axis=1)
        ranks[place] = np.sort(surprise).searchsorted(surprise)
        low, middle, high = np.quantile(values, [0.025, 0.5, 0.975], axis=0)
        spread = np.where(values > middle, high - middle, middle - low)
        with np.errstate(over="ignore"):
            distances[place] = (abs(values - middle) / np.where(spread > 0, spread, np.inf)).max(axis=1)
    rank = ranks.max(axis=0)
    distances[ranks < rank] = -1
    distance = distances.max(axis=0)
    as_bad = (rank > rank[0]) | ((rank == rank[0]) & (distance >= distance[0]))
    return float(as_bad.mean()), int(distances[:, 0].argmax())


def _correlations(tables: Floats, records: list[Record]) -> Floats:
    """Return (row, pair) correlations of the seasonal ranks, over the steps that each pair has recorded."""
    seen = np.array([~np.isnan(record.values) for record in records])
    scores = np.zeros((len(tables), *seen.shape))
    for place, record in enumerate(records):
        scores[:, place, seen[place]] = normal_scores(tables[..., place], record)
    mask = seen.T.astype(float)
    shared = seen @ mask
    sums = scores @ mask
    squares = scores**2 @ mask - sums**2 / shared
    products = scores @ scores.mT - sums * sums.mT / shared
    correlations = np.where(shared >= _FEWEST_SHARED, products / np.sqrt(squares * squares.mT), np.nan)
    return correlations[:, *np.triu_indices(len(records), 1)]


def _between(correlations: Floats, sites: list[str], remedies: Remedies) -> list[Check]:
    """Judge the (row, pair) `correlations`, whose first row is the table's. Sites may share no steps."""
    pairs = np.flatnonzero(~np.isnan(correlations[0]))
    if not len(pairs):
        return []
    values = np.nan_to_num(correlations[:, pairs])
    # Fisher's z has much the same tails whatever the correlation.
    p, worst = _least_likely(list(np.arctanh(values.T.clip(-0.9999, 0.9999))[..., np.newaxis]))
    one, other = (sites[places[pairs[worst]]] for places in np.triu_indices(len(sites), 1))
    low, high = np.quantile(values[1:, worst], [0.025, 0.975])
    finding = (
        f"p = {p:.3f} over {len(pairs)} pairs; worst for {one} and {other}: record {values[0, worst]:.2f}, "
        f"95% of the model's records {low:.2f} to {high:.2f}"
    )
    return [Check.of_p_value(BETWEEN, p, finding, f"{_UNLIKE} {remedies.dependence}".strip())]
