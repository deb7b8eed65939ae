"""The kind of a series goes with it, and decides whether it has a volume."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zoo
from zoo.core.volume import Measure
from zoo.series.aggregation import STEPS, aggregate
from zoo.series.quantity import KINDS, Quantity
from zoo.series.record import Record

MONTHS = pd.date_range("2001-01-01", periods=3, freq="MS")
UNITS = ["m³/s", "cfs", "l s-1", "ML/day", "mm/day", "mm", "in", "hm³", "acre-feet"]


@given(st.sampled_from(list(KINDS)), st.sampled_from([*UNITS, "m", "°C", "kg m-2 s-1", "furlongs", None]))
def test_a_record_keeps_any_quantity(kind, units):
    series = pd.Series([1.0, 2, 3], MONTHS)
    series.attrs = Quantity(kind, units).attrs
    assert Quantity.of(Record.of(series).series.attrs) == (kind, units)


def test_an_unknown_kind_is_refused():
    series = pd.Series([1.0, 2, 3], MONTHS)
    series.attrs = {"kind": "level"}
    with pytest.raises(zoo.DataError, match="must be one of 'rate'"):
        Record.of(series)


@given(st.sampled_from(["rate", "amount"]), st.sampled_from(UNITS), st.integers(0, 99))
def test_aggregating_keeps_the_volume(kind, units, seed):
    days, day, month = pd.date_range("2001-01-01", "2001-03-31"), STEPS["day"], STEPS["month"]
    daily, before = np.random.default_rng(seed).gamma(2, size=len(days)), Quantity(kind, units)
    how = before.statistic(day)
    monthly = aggregate(pd.DataFrame(daily, days), day, month, days[0], [how], None, 1.0, [].append)
    after = before.after(how, day)
    old, new = Measure.of(units, day, kind), Measure.of(after.units, month, after.kind)
    assert (old.name, new.name, new.units) == ("volume", "volume", old.units)
    assert new.total(monthly[0].to_numpy(), MONTHS, month) == pytest.approx(old.total(daily, days, day))


@pytest.mark.parametrize(
    ("kind", "units", "name", "total"),
    [
        ("state", "hm³", "mean value", (31 + 28 * 5 + 31 * 3) / 90),
        ("maximum", "m³/s", "peak", 5),
        ("minimum", "m³/s", "low", 1),
    ],
)
def test_only_a_rate_or_an_amount_has_a_volume(kind, units, name, total):
    measure = Measure.of(units, STEPS["month"], kind)
    assert (measure.name, measure.units) == (name, units)
    assert measure.total(np.array([1.0, 5, 3]), MONTHS, STEPS["month"]) == pytest.approx(total)


def test_a_saved_fit_knows_that_floods_are_maxima(tmp_path):
    fit = zoo.NormalGammaAR(1).fit(zoo.datasets.delaware_floods(), sampler="exact", seed=1, progress=False)
    fit.save(tmp_path / "fit.nc")
    assert zoo.load(tmp_path / "fit.nc").y.attrs["kind"] == "maximum"


@pytest.mark.parametrize(("kind", "name"), [("maximum", "peak"), ("state", "mean value")])
def test_an_outlook_gives_no_volume_of_a_peak_or_a_state(kind, name):
    floods = zoo.datasets.delaware_floods()
    floods.attrs["kind"] = kind
    outlook = zoo.NormalGammaAR(1).fit(floods, sampler="exact", seed=1, progress=False).outlook(1, seed=1)
    assert (outlook.quantity, outlook.units, outlook.usual) == (name, "m³/s", floods.median())
