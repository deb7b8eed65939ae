import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from statsmodels.api import OLS

import zoo
from tests.models.ar.processes import exact_fit, regression, simulate
from tests.models.dynamic.examples import IGUACU, SEA, fitted
from tests.test_contract import interpreted
from zoo.checks.loo import reporting_high_k

FLOW = zoo.datasets.furnas()[:"1950"]


def test_loo_matches_leaving_each_row_out():
    z = simulate([0.6], 80, seed=1)
    ols = OLS(*regression(z, 1)).fit()
    influence = ols.get_influence()
    scale = np.sqrt(influence.sigma2_not_obsi / (1 - influence.hat_matrix_diag))
    exact = stats.t.logpdf(influence.resid_press, ols.df_resid - 1, scale=scale)
    loo = exact_fit(zoo.FlatPriorAR(1, "none"), z, draws=10_000).loo()
    np.testing.assert_allclose(loo.elpd_i, exact, atol=0.02)


def test_fits_are_ranked_on_shared_dates_and_the_scale_of_the_data():
    fits = {"raw": zoo.FlatPriorAR(1, "standardize"), "seasonal logs": zoo.FlatPriorAR(3)}
    table = zoo.compare({name: exact_fit(spec, FLOW) for name, spec in fits.items()})
    assert list(table.index) == ["seasonal logs", "raw"]
    assert set(table["observations"]) == {len(FLOW) - 3}


@pytest.mark.parametrize(
    ("other", "cause"), [(FLOW * 2, "different values"), (zoo.datasets.furnas()["1990":], "no dates")]
)
def test_fits_of_different_records_are_refused(other, cause):
    with pytest.raises(zoo.DataError, match=cause):
        zoo.compare({"a": exact_fit(zoo.FlatPriorAR(1), FLOW), "b": exact_fit(zoo.FlatPriorAR(1), other)})


def dry_fit(spec, factor=1.0):
    """Fit the Gunnison with zeros for its lowest flows, and with all the others above `factor`."""
    flow, weather = zoo.datasets.gunnison().flow[:144], zoo.datasets.gunnison_weather()
    flow = flow / flow.quantile(0.1)
    x = {"WaterBalance": weather, "TransferRunoff": weather["rain"]}.get(spec.model_name)
    sizes = {"chains": 1, "draws": 200, "tune": 200}
    with pytest.warns(zoo.ConvergenceWarning):
        return spec.fit(factor * flow.where(flow > 1, 0), x, "reference", seed=1, progress=False, **sizes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("one", "other", "cause"),
    [
        (
            zoo.PeriodicAR(1, "normal"),
            zoo.Forecaster(),
            "'other' gives a probability .* 'one' gives a density",
        ),
        (zoo.WaterBalance(), zoo.WaterBalance("normal"), "'one' gives a probability"),
        (zoo.TransferRunoff(), zoo.TransferRunoff(zero_below=1.2), "'other' gives a probability"),
        (zoo.TransferRunoff(zero_below=1.2), zoo.TransferRunoff(zero_below=1.200001), "different events"),
    ],
)
def test_a_probability_is_not_set_against_a_density_or_another_events(one, other, cause):
    with pytest.raises(zoo.DataError, match=cause):
        zoo.compare({"one": dry_fit(one), "other": dry_fit(other)})


@pytest.mark.slow
def test_models_that_censor_the_same_zeros_have_one_ranking_in_every_unit_and_say_what_they_saw():
    specs = {"flow": zoo.Forecaster(), "balance": zoo.WaterBalance(), "runoff": zoo.TransferRunoff()}
    with reporting_high_k():
        one, other = (
            zoo.compare({name: dry_fit(spec, factor) for name, spec in specs.items()}) for factor in (1, 1000)
        )
    # Each of the 15 zeros would move a mismatched score by log(1000), about 100 in all.
    np.testing.assert_allclose(one["elpd_diff"], other["elpd_diff"][one.index], atol=5)
    assert one["given"].to_dict() == {
        "flow": "earlier values",
        "balance": "earlier values; the same month's rain, temperature",
        "runoff": "earlier values; the same month's rain",
    }


def test_a_window_of_past_drivers_is_not_said_to_see_the_same_step():
    specs = {"now": zoo.DynamicRegression(), "past": zoo.DynamicRegression(window=1)}
    table = zoo.compare({name: fitted(spec, IGUACU[1:], SEA.rename("sea")) for name, spec in specs.items()})
    assert table["given"].to_dict() == {
        "now": "earlier values; the same year's sea",
        "past": "earlier values; earlier sea",
    }


def normal(data):
    pm.Normal("y", pm.Normal("mu", 3), pm.HalfNormal("sigma", 3), observed=data.y)


def censored(data):
    flow = pm.Normal.dist(pm.Normal("mu", 3), pm.HalfNormal("sigma", 3))
    pm.Censored("y", flow, 0, None, observed=data.y)


def hurdle(data):
    pm.HurdleLogNormal("y", pm.Beta("wet", 4, 2), pm.Normal("mu", 1), 0.5, observed=data.y)


def counts(data):
    pm.Poisson("y", pm.Gamma("mu", 6, 2), observed=data.y)


@pytest.mark.slow
def test_a_blocks_probabilities_are_found_however_it_is_written():
    y, sizes = pd.Series([0.0, 2, 5, 3, 0, 4, 1, 2, 6, 3]), {"draws": 30, "tune": 30, "chains": 1}
    with interpreted():
        with pytest.warns(zoo.ConvergenceWarning):
            fits = {
                block.__name__: zoo.Custom(block).fit(y, None, "metropolis", seed=1, progress=False, **sizes)
                for block in (normal, censored, hurdle, counts)
            }
        found = {name: fit.censored.index.tolist() for name, fit in fits.items()}
        assert found == {"normal": [], "censored": [0, 4], "hurdle": [0, 4], "counts": list(range(10))}
        with pytest.raises(zoo.DataError, match="'hurdle' gives a probability"):
            zoo.compare({name: fits[name] for name in ("normal", "hurdle")})
