"""What the regression takes, and what it refuses."""

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.models.seasonal_volume.examples import SNOW, VOLUME, basins, quick

SPEC = zoo.SeasonalVolume()
Y, X = basins()


def design(y, x, spec=SPEC):
    return spec.model_arguments(y, x)[0]


@pytest.mark.parametrize(
    ("y", "x", "message"),
    [
        (VOLUME, None, "needs predictors"),
        (VOLUME, SNOW.to_numpy(), "must be a DataFrame"),
        (VOLUME[:7], SNOW, "Only 7 years"),
        (VOLUME, SNOW.reset_index(drop=True), "No year has both"),
        (VOLUME - 30, SNOW, "negative in 1992"),
        (zoo.datasets.furnas(), SNOW, "one volume a year"),
        (VOLUME, SNOW.assign(total=VOLUME), "the volume itself"),
        (VOLUME, SNOW.assign(note="thin"), "'note' of x holds 'thin' in 1986"),
        (VOLUME, SNOW.replace(4.4, np.inf), "no finite number"),
        (VOLUME, SNOW * 0 + 1, "Every predictor is constant"),
        (VOLUME, SNOW.assign(intercept=1), "its own 'intercept'"),
        (VOLUME, SNOW.iloc[[0, *range(30)]], "two rows for 1986"),
        (VOLUME, SNOW.iloc[:, [0, 0]], "two columns named"),
        (VOLUME, SNOW.set_axis(SNOW.index.astype(str)), "whole years"),
        (VOLUME, SNOW.assign(so_far=1233 * VOLUME), "in the units of y"),
        (VOLUME, SNOW.assign(so_far=-1), "so_far is negative"),
        (VOLUME, SNOW.assign(so_far=VOLUME), "after the season's end"),
        (VOLUME, SNOW.set_axis(pd.date_range("1986-03-20", periods=30, freq="366D")), "same issue date"),
        (Y, X.loc["2"], "needs a column 'site'"),
        (Y[["007", "2"]], X, "names the site '010'"),
        (Y["2"], X, "names the site"),
        (Y, X.drop("2"), "predictors at 2"),
    ],
)
def test_unsuitable_data_are_refused(y, x, message):
    with pytest.raises(zoo.DataError, match=message):
        SPEC.bind(y, x)


def test_every_layout_of_the_same_table_gives_the_same_design():
    expected = design(Y, X)
    for x in (X.reset_index(), X.swaplevel(), X.rename_axis([None, None]), X.sample(frac=1, random_state=0)):
        np.testing.assert_array_equal(design(Y, x).x, expected.x)
    np.testing.assert_array_equal(design(VOLUME, SNOW.reset_index()).x, design(VOLUME, SNOW).x)


def test_sites_keep_their_names_in_any_order():
    one, other = design(Y, X), design(Y.iloc[:, ::-1], X)
    np.testing.assert_array_equal(one.z, other.z)
    np.testing.assert_array_equal(one.site, 2 - other.site)


def test_the_end_of_february_is_one_issue_date():
    ends = pd.date_range("1986-03-01", periods=30, freq="12MS") - pd.Timedelta(days=1)
    assert SPEC.model(VOLUME, SNOW.set_axis(ends)).coords["issued"] == ("28 February",)


def test_issue_dates_over_the_new_year_need_their_season():
    x = X.loc["2"].assign(year=lambda x: x.index.year)
    earlier = x.set_axis(x.index - pd.DateOffset(months=3))
    with pytest.raises(zoo.DataError, match="over the New Year"):
        SPEC.bind(Y["2"], earlier.drop(columns="year"))
    np.testing.assert_array_equal(design(Y["2"], earlier).z, design(Y["2"], x).z)
    assert SPEC.model(Y["2"], earlier).coords["issued"][0] == "1 November of the year before"


@pytest.mark.parametrize("power", [0.25, 0.5, 1])
@pytest.mark.parametrize("dry", [0, 0.3])
def test_z_turns_back_into_the_volume(power, dry):
    y, x = basins(dry=dry)
    found = design(y, x, zoo.SeasonalVolume(power))
    np.testing.assert_allclose(found.volumes(found.z), np.repeat(y.T.to_numpy(), 3), rtol=1e-9)


def test_close_dates_share_their_votes():
    x = X.loc["2"]
    april = x[x.index.month == 4]
    assert (design(Y["2"], april).votes == 1).all()
    twice = pd.concat([april, april.set_axis(april.index + pd.Timedelta(days=1))])
    np.testing.assert_allclose(design(Y["2"], twice).votes, 0.5, atol=0.01)


def test_a_station_that_saw_only_wet_years_is_centred_fairly():
    rng = np.random.default_rng(0)
    snow = rng.normal(20, 3, 400)
    x = pd.DataFrame({"old": snow, "new": 2 * snow + rng.normal(0, 1, 400)})
    y, spec = pd.Series(snow + rng.normal(size=400)), zoo.SeasonalVolume(power=1)
    whole, gappy = design(y, x, spec), design(y, x.assign(new=x["new"].where(snow > 19)), spec)
    assert abs(gappy.x - whole.x)[snow > 19, 1].mean() < 0.15  # Its own mean lies 0.6 too high.


def test_what_is_left_out_or_filled_is_told():
    x = SNOW.drop(1990).assign(flat=1.0, nino=np.linspace(-1, 1, 29))
    x.iloc[0, :2] = np.nan
    notes = " ".join(quick(SPEC, VOLUME, x, 4).notes)
    for words in ("left out: 1990.", "2 missing values", "unused: flat.", "without a root: nino."):
        assert words in notes
    assert quick(SPEC, VOLUME, SNOW, 4).notes == []


def test_a_missing_code_and_an_overrun_are_warned_of():
    with pytest.warns(zoo.DataWarning, match="-99.9 in 'BigBend_SWE'"):
        SPEC.bind(VOLUME, SNOW.replace(4.4, -99.9))
    with pytest.warns(zoo.DataWarning, match="exceeds the volume in 1 rows, as in 1992"):
        SPEC.bind(VOLUME, SNOW.assign(so_far=25.0))
    with pytest.warns(zoo.DataWarning, match="120 rows of x have no so_far"):
        SPEC.bind(Y, X.replace({"so_far": {0: np.nan}}))
