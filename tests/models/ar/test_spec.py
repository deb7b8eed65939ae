import numpy as np
import preliz as pz
import pymc as pm
import pytest

import zoo
from tests.models.ar.processes import exact_fit

FLOW = zoo.datasets.furnas()[:"1960"]


@pytest.mark.parametrize(
    ("arguments", "culprit"),
    [
        ({"order": 0}, "order"),
        ({"order": 1.5}, "order"),
        ({"order": "best"}, "order"),
        ({"mu": [0, 0, 0]}, "mu"),
        ({"mu": np.nan}, "mu"),
        ({"precision": 0}, "precision"),
        ({"precision": [[1, 2], [2, 1]]}, "precision"),
        ({"precision": [[2, 1], [0, 2]]}, "precision"),
        ({"alpha": -1}, "alpha"),
        ({"beta": 0}, "beta"),
        ({"nu": 0}, "nu"),
        ({"transform": "sqrt"}, "transform"),
    ],
)
def test_bad_arguments_are_named(arguments, culprit):
    with pytest.raises(ValueError, match=culprit):
        zoo.TGammaAR(**{"order": 2} | arguments)


@pytest.mark.parametrize("value", [0, -3])
def test_a_logarithm_refuses_a_value_with_its_date_and_a_remedy_that_works(value):
    flow = FLOW.mask(FLOW.index == "1940-08-01", value)
    with pytest.raises(zoo.DataError, match=r"1940-08-01.*transform='seasonal'"):
        exact_fit(zoo.NormalGammaAR(1), flow)
    assert exact_fit(zoo.NormalGammaAR(1, transform="seasonal"), flow).y.min() == value


def test_a_record_without_noise_is_refused():
    with pytest.raises(zoo.DataError, match="no noise"):
        exact_fit(zoo.FlatPriorAR(2, "none"), np.arange(50.0))


def test_an_undated_record_is_told_that_it_has_no_seasons():
    with pytest.warns(zoo.DataWarning, match="no dates"):
        fit = exact_fit(zoo.NormalGammaAR(1), FLOW.to_numpy())
    assert list(fit.forecast(2, seed=1)["time"]) == [360, 361]


def test_seasons_come_from_the_dates():
    flow = FLOW["1931-10":"1959-03"]
    expected = (
        np.log(flow).groupby(flow.index.month).transform(lambda logs: (logs - logs.mean()) / logs.std())
    )
    np.testing.assert_allclose(zoo.FlatPriorAR(1).transformed(flow), expected)


def test_the_flat_prior_has_a_diagram_but_no_draws():
    model = zoo.FlatPriorAR(2).model(zoo.datasets.furnas()[:60])
    assert "Jeffreys" in pm.model_to_graphviz(model).source
    with pytest.raises(ValueError, match="improper"):
        pm.sample_prior_predictive(2, model)


def test_a_prior_with_numbers_for_each_lag_must_fit_the_order():
    with pytest.raises(ValueError, match=r"shape \(3,\).*one for each lag"):
        zoo.NormalGammaAR(2, priors={"phi": pz.Normal([0, 0, 0], 1)}).model(zoo.datasets.furnas())


def test_exact_results_take_a_gamma_prior_and_refuse_others():
    flow = zoo.datasets.furnas()[:60]
    given, named = zoo.TGammaAR(2, alpha=5, beta=3), zoo.TGammaAR(2, priors={"tau": pz.Gamma(5, 3)})
    assert named.exact_posterior(flow).summary().equals(given.exact_posterior(flow).summary())
    with pytest.raises(ValueError, match="Exact results need"):
        zoo.TGammaAR(2, priors={"tau": pz.HalfNormal(1)}).exact_posterior(flow)
