"""What is taken as evidence, and what is refused before any sampling."""

import numpy as np
import pandas as pd
import preliz as pz
import pytest
from scipy import stats

import zoo
from tests.models.frequency.published import evidence
from zoo.models.frequency.analyses.low_floods import low_flood_limit, p_values
from zoo.models.frequency.analyses.positions import plotting_positions
from zoo.models.frequency.inputs import Evidence

FLOODS = pd.Series(np.random.default_rng(1).gumbel(100, 30, 30), range(1971, 2001))
TABLE = pd.DataFrame({"lower": FLOODS, "upper": FLOODS})


def with_row(year, lower, upper):
    return pd.concat([pd.DataFrame({"lower": lower, "upper": upper}, [year]), TABLE])


@pytest.mark.parametrize(
    ("spec", "y", "x", "cause"),
    [
        (zoo.Frequency(), FLOODS[:4], None, "too short: 4 years"),
        (zoo.Frequency(priors="flat"), FLOODS[:9], None, "10 are needed"),
        (zoo.Frequency(censor_below=1e4), FLOODS, None, "too short: 0 years"),
        (zoo.Frequency(), with_row(1900, 500, 400), None, "lower bound is above the upper one in 1900"),
        (zoo.Frequency(), with_row(1900, -5, 400), None, "negative in 1900"),
        (zoo.Frequency(), with_row(1971, 0, 400), None, "duplicate"),
        (zoo.Frequency(), with_row(-50_000, 0, 400), None, "Label each row by its year"),
        (zoo.Frequency(), TABLE[["lower"]], None, "both the columns"),
        (zoo.Frequency(), zoo.datasets.furnas(), None, "Monthly means are not peaks"),
        (zoo.Frequency(), FLOODS, FLOODS[1:], "no value in 1971"),
        (zoo.Frequency(), FLOODS, FLOODS * 0, "constant"),
        (zoo.Frequency(), FLOODS, zoo.datasets.nino12(), "several values a year"),
        (zoo.Frequency("weibull", censor_below="mgbt"), FLOODS, None, "discards low values"),
        (zoo.Frequency(priors={"chance_zero": pz.Beta(1, 9)}), FLOODS, None, "has no chance_zero"),
        (zoo.Frequency(expert={100: pz.Normal(300, 50)}), with_row(1970, 0, 0), None, "without zeros"),
    ],
)
def test_unsuitable_evidence(spec, y, x, cause):
    with pytest.raises(zoo.DataError, match=cause):
        spec.bind(y, x)


@pytest.mark.parametrize(
    "options",
    [
        {"distribution": "normal"},
        {"priors": "vague"},
        {"priors": {"skew": pz.Normal(0, 1)}},
        {"priors": {"shape": pz.Uniform(-3, 3)}},
        {"censor_below": -1},
        {"expert": {100: 480}},
        {"expert": {0.01: pz.Normal(1, 1)}},
    ],
)
def test_unsuitable_arguments(options):
    with pytest.raises(ValueError, match=r"must|lies between|return period"):
        zoo.Frequency(**options)


def test_a_short_record_is_told_that_it_rests_on_its_priors():
    with pytest.warns(zoo.DataWarning, match="Only 7 years"):
        zoo.Frequency().bind(FLOODS[:7])


def test_an_empty_bound_is_open_and_two_are_a_gap():
    rows = pd.DataFrame({"lower": [np.nan, 300, np.nan, 0], "upper": [200, np.nan, np.nan, np.inf]}, range(4))
    data = Evidence.of(pd.concat([rows, TABLE]))
    np.testing.assert_array_equal(
        [data.lower[:4], data.upper[:4]], [[0, 300, *[np.nan] * 2], [200, np.inf, *[np.nan] * 2]]
    )
    assert data.years.tolist() == [0, 1, *FLOODS.index]


def test_alternate_years_are_not_taken_for_a_longer_step():
    assert len(Evidence.of(FLOODS[::2]).y.time) == 29


def test_peaks_on_their_own_days_fall_into_water_years():
    peaks = pd.Series([1.0, 2, 3], pd.to_datetime(["1950-03-04", "1950-11-20", "1953-01-09"]))
    with pytest.warns(zoo.DataWarning, match="begin in October"):
        assert Evidence.of(peaks).years.tolist() == [1950, 1951, 1953]


def test_floods_above_a_threshold_are_placed_as_if_every_year_had_been_measured():
    flows = np.random.default_rng(1).random(120)
    hidden, high = (np.arange(120) < 100) & (flows < 0.95), flows > 0.95
    found = plotting_positions(np.where(hidden, 0, flows), np.where(hidden, 0.95, flows))
    np.testing.assert_allclose(found[high], stats.rankdata(flows)[high] / 121)
    # The gauged floods under the threshold share out what is left.
    low = ~hidden & ~high
    np.testing.assert_allclose(found[low], found[high].min() * stats.rankdata(flows[low]) / (low.sum() + 1))


def test_the_smallest_floods_p_value_is_that_of_grubbs_and_beck():
    logs = np.sort(np.random.default_rng(2).normal(size=30))
    critical = -0.9043 + 3.345 * np.sqrt(np.log10(30)) - 0.4046 * np.log10(30)  # Its 10% point.
    for _ in range(50):
        logs[0] = logs.mean() - critical * logs.std(ddof=1)
    assert p_values(np.exp(logs))[0] == pytest.approx(0.1, abs=0.005)


def test_the_low_floods_of_bulletin_17c():
    moose, orestimba = (np.sort(zoo.datasets.peaks(site)["lower"]) for site in ("moose", "orestimba"))
    assert low_flood_limit(moose) is None
    # The Bulletin stops at the first of these limits. The second has a p-value just under the level.
    low = np.flatnonzero(p_values(orestimba) < 0.005)
    assert orestimba[low[-2:] + 1].tolist() == [782, 1130]
    assert low_flood_limit(orestimba / 1024) == 1130 / 1024


@pytest.mark.validation
@pytest.mark.xfail(
    strict=True, reason="Our test censors fewer floods than the Bulletin's, as the manual says."
)
@pytest.mark.parametrize(("site", "limit"), [("back_creek", 2000), ("bear_creek", 1200)])
def test_the_low_floods_of_its_other_records(records, site, limit):
    table = evidence(records / "floods", site)
    spec, _ = zoo.Frequency("lp3", censor_below="mgbt").bind(table)
    assert spec.censor_below == limit
