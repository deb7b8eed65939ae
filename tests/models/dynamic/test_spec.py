import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import zoo
from tests.models.dynamic.examples import IGUACU, NILE, SEA


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        (zoo.LocalLevel, {"V": 0}, "V must be a positive"),
        (zoo.LocalLevel, {"W": -1}, "W must be a positive"),
        (zoo.LocalLevel, {"m0": [1, 2]}, "one number"),
        (zoo.LocalLevel, {"m0": np.nan}, "finite"),
        (zoo.LocalLevel, {"transform": "sqrt"}, "transform must be"),
        (zoo.LocalLevel, {"interventions": "soon"}, "needs a date"),
        (zoo.LocalLevel, {"interventions": {"1899": -250}}, "a mapping such as"),
        (zoo.LocalLevel, {"interventions": {"1899": {"variance": -1}}}, "cannot be negative"),
        (zoo.DynamicRegression, {"discount": 95}, "at most 1"),
        (zoo.DynamicRegression, {"discount": 0}, "positive"),
        (zoo.DynamicRegression, {"C0": [[1, 2], [2, 1]]}, "semi-definite"),
        (zoo.DynamicRegression, {"C0": "wide"}, "a number, a diagonal"),
        (zoo.DynamicRegression, {"intercept": "no"}, "True or False"),
        (zoo.DynamicRegression, {"window": 0}, "at least 1"),
        (zoo.DynamicRegression, {"window": "best"}, "'distance'"),
        (zoo.DynamicRegression, {"discount_prior": 0.9}, "two shapes"),
    ],
)
def test_bad_arguments_are_refused(model, settings, message):
    with pytest.raises(ValueError, match=message):
        model(**settings)


@pytest.mark.parametrize(
    ("settings", "x", "message"),
    [
        ({}, None, "needs regressors"),
        ({}, SEA["1952":], "no value at 1950-01-01, 1951-01-01"),
        ({}, SEA.to_numpy(), "has dates"),
        ({}, zoo.datasets.nino12(), "another time step"),
        ({}, SEA * 0 + 1, "is constant"),
        ({}, pd.DataFrame({"°C": SEA, "°F": 1.8 * SEA + 32}), "'°F' is constant over the record, or a comb"),
        ({}, pd.concat([SEA, SEA**2], axis=1), "its own name"),
        ({}, 2 * IGUACU, "give the record exactly"),
        ({"window": 2}, SEA, "window that precedes 1950-01-01, 1951-01-01"),
        ({"window": (1, 2)}, SEA, "window has 2 entries"),
        ({"window": "distance"}, SEA[:22], "Only 3 values"),
        ({"m0": [1, 2, 3]}, SEA, "m0 has 3 entries"),
        ({"interventions": "1900"}, SEA, "precedes the record"),
        ({"interventions": {"1980": {"shift": 5}}}, SEA, "one for each of: intercept"),
    ],
)
def test_unsuitable_regressions_are_refused_before_sampling(settings, x, message, monkeypatch):
    monkeypatch.setattr(zoo.DynamicRegression, "sample_draws", lambda *args: pytest.fail("Sampling began."))
    with pytest.raises(zoo.DataError, match=message):
        zoo.DynamicRegression(**settings).fit(IGUACU, x)


def test_the_level_refuses_regressors_dates_it_lacks_and_paths_beyond_memory():
    with pytest.raises(zoo.DataError, match="takes no regressors"):
        zoo.LocalLevel().filter(IGUACU, SEA)
    with pytest.raises(zoo.DataError, match="has no dates"):
        zoo.LocalLevel(interventions="1899").filter(NILE.to_numpy())
    with pytest.raises(zoo.DataError, match="draws"):
        zoo.LocalLevel().fit(NILE, draws=10**7)


def test_a_record_that_its_interventions_explain_exactly_is_refused():
    with pytest.raises(zoo.DataError, match="constant between"):
        zoo.LocalLevel(interventions=5).fit([1.0] * 5 + [2.0] * 5)


def test_a_full_specification_filters_two_values():
    assert_allclose(zoo.LocalLevel(V=1, W=1, m0=0, C0=2).filter([4, 14])["m"], [3, 10])


def test_a_specification_survives_json():
    changes = {pd.Timestamp("1980"): {"shift": np.array([1, 2]), "variance": np.eye(2)}, 1990: {}}
    spec = zoo.DynamicRegression(
        np.float64(0.9), np.zeros(2), np.eye(2), window=np.int64(3), interventions=changes
    )
    again = zoo.DynamicRegression(**json.loads(json.dumps(asdict(spec))))
    assert (again, hash(again)) == (spec, hash(spec))


def test_each_regressor_finds_the_window_of_preceding_years_that_drives_the_record():
    rng = np.random.default_rng(1)
    x = pd.DataFrame(rng.normal(size=(600, 2)), columns=["a", "b"])
    driven = 3 * x["a"].rolling(8).mean().shift() - 2 * x["b"].rolling(3).mean().shift()
    y, spec = (driven + rng.normal(0, 0.1, 600))[20:], zoo.DynamicRegression(1, window="distance")
    table = spec.compare_windows(y, x)
    assert table.idxmin().tolist() == [8, 3]
    correlation = np.corrcoef(y, [x["a"][t - 5 : t].mean() for t in y.index])[0, 1]
    assert_allclose(table.loc[5, "a"], np.sqrt(2 * 579 * (1 - correlation)))
    assert_allclose(spec.filter(y, x)["m"][-1], [0, 3, -2], atol=0.05)
