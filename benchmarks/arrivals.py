"""How often the checks of new values stop real rivers, and how often they catch a wrong unit.

Run it with ``python benchmarks/arrivals.py``. Nothing is sampled. Each record is cut after every 13th month,
which visits all the seasons, and the next month or the next twelve are held against what came before.
"""

from collections import Counter
from collections.abc import Iterator

import pandas as pd
from trial import rivers

from zoo.series.record import Record
from zoo.series.sizes import misfit

FLOWS = {"true": 1, "× 35": 35.3, "× 1,000": 1000, "÷ 35": 1 / 35.3, "÷ 1,000": 1e-3}
RAINS = {"true": 1, "inches": 1 / 25.4}
SHORTEST, EVERY = 60, 13
# A wrong unit is tried at fewer dates, as its share needs less precision than that of a rare false alarm.
WRONG_EVERY = 5 * EVERY


def verdicts(series: pd.Series, kind: str, factors: dict[str, float], every: int) -> Iterator[tuple]:
    """Yield the error, the months added and the verdict, for each update of one record."""
    record = Record.of(series.loc[series.first_valid_index() : series.last_valid_index()])
    for end in range(SHORTEST, len(record.time) - 11, every):
        past = Record(record.series.iloc[:end], record.calendar)
        for months in (1, 12):
            values, time = record.values[end : end + months], record.time[end : end + months]
            if not (abs(values) > 0).any():  # Zeros and gaps are the same in every unit.
                continue
            for error, factor in factors.items():
                if factor == 1 or (end - SHORTEST) % WRONG_EVERY == 0:
                    found = misfit(past, factor * values, time, kind)
                    yield error, months, "taken" if not found else "refused" if found.wrong else "warned"


def table(records: pd.DataFrame, kind: str, factors: dict[str, float], every: int) -> pd.DataFrame:
    """Count the verdicts, for all the records and for those that are dry in 5% of their months."""
    counts: Counter[tuple] = Counter()
    for _, series in records.items():
        groups = ["all", *["dry"] * int(kind == "flow" and (series.dropna() == 0).mean() >= 0.05)]
        counts.update((group, *found) for found in verdicts(series, kind, factors, every) for group in groups)
    found = (
        pd.Series(counts).unstack(fill_value=0).reindex(columns=["taken", "warned", "refused"], fill_value=0)
    )
    shares = (100 * found.div(found.sum(axis=1), axis=0)).round(2).add_suffix(" %")
    return found.assign(updates=found.sum(axis=1)).join(shares).drop(columns=["taken", "taken %"])


if __name__ == "__main__":
    print("Flow", table(rivers.table("flows"), "flow", FLOWS, EVERY), sep="\n")
    print("Rain", table(rivers.table("rain"), "rain", RAINS, EVERY), sep="\n")
