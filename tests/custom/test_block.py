import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.custom.blocks import FLOW, at, threshold

pytestmark = pytest.mark.usefixtures("interpreted")
RAIN = pd.Series(np.arange(200.0), pd.date_range("1930-07", periods=200, freq="MS"), name="rain")


def normal(mean, name="y", observed=lambda data: data.y):
    return lambda data: pm.Normal(
        name, pm.Normal("a") * mean(data), 900, observed=observed(data), dims="time"
    )


def test_columns_follow_the_calendar_and_incomplete_rows_leave():
    def block(data):
        mu = pm.Normal("a", dims="season")[data.season] + data.lag(13) + data.lag(2, "rain") + data.years
        pm.Normal("y", mu + data.x["rain"] + data.step, 500, observed=data.y, dims="time")

    y, x = FLOW["1931-03":].drop("1935-06-01"), RAIN.drop("1940-01-01")
    model, whole = zoo.Custom(block).model(y, x), y.asfreq("MS")
    table = pd.DataFrame(
        {"y": whole, "lag": whole.shift(13), "now": x, "then": x.shift(2, freq="MS")}, index=whole.index
    ).assign(step=np.arange(len(whole)))
    table = table.dropna()
    assert list(model.coords["time"]) == list(table.index)
    assert model.coords["season"] == tuple(range(1, 13))
    a = np.arange(12.0)
    mu = a[table.index.month - 1] + table.lag + table.now + table.then + table.step * 13 / 12
    (terms,) = model.compile_logp(model["y"], sum=False)({"a": a})
    np.testing.assert_allclose(terms, stats.norm.logpdf(table.y, mu, 500))


def test_a_latent_series_keeps_every_step():
    def block(data):
        level = pm.GaussianRandomWalk("level", sigma=1, init_dist=pm.Normal.dist(), dims="time")
        pm.Normal("y", level + data.lag(1), 500, observed=data.y, dims="time")

    y = FLOW.drop("1935-06-01").asfreq("MS")
    model, level = zoo.Custom(block).model(y), np.arange(180.0)
    assert len(model.coords["time"]) == 180
    expected = stats.norm.logpdf(y, level + y.shift(1), 500)
    (terms,) = model.compile_logp(model["y"], sum=False)({"level": level})
    np.testing.assert_allclose(terms, expected[~np.isnan(expected)])
    assert pm.draw(model["y"]).shape == (177,)


def test_terms_are_on_the_datas_scale():
    fit = at(zoo.Custom(threshold), FLOW, count=4, a=np.full(12, 6.7), wet=0.5, dry=0.9, sigma=0.4)
    last = np.log(FLOW.shift(1) / 900)
    expected = stats.lognorm.logpdf(FLOW, 0.4, scale=np.exp(6.7 + np.where(last > 0, 0.5, 0.9) * last))
    np.testing.assert_allclose(fit.idata["log_likelihood"]["y"][1, 1], expected[1:])


def test_a_censored_value_has_no_jacobian():
    y = FLOW.clip(lower=400)
    limit = (400 - y.mean()) / y.std()

    def block(data):
        pm.Censored(
            "y", pm.Normal.dist(pm.Normal("a")), lower=data.record.min(), observed=data.y, dims="time"
        )

    terms = at(zoo.Custom(block, "standardize"), y, count=4, a=0.0).idata["log_likelihood"]["y"][0, 0]
    np.testing.assert_allclose(terms[(y == 400).to_numpy()], stats.norm.logcdf(limit))


def test_a_prior_can_be_replaced_by_name():
    spec = zoo.Custom(threshold, priors={"a": pz.Uniform(3, 4)})
    assert spec.describe_priors(FLOW)["a"] == "Uniform(lower=3, upper=4)"
    assert spec.describe_priors(FLOW)["sigma"] == "HalfNormal(0, 1)"
    a = spec.prior_predictive(FLOW, draws=5, seed=1)["prior"]["a"]
    assert a.shape == (1, 5, 12)
    assert 3 < a.min() < a.max() < 4
    for priors, message in [({"b": pz.Normal(0, 1)}, "one of 'a'"), ({"sigma": pz.Normal(0, 1)}, "support")]:
        with pytest.raises(ValueError, match=message):
            zoo.Custom(threshold, priors=priors).model(FLOW)


def twice(data):
    normal(lambda data: 1)(data)
    pm.Normal("z", 0, 1, observed=data.y)


def own_model(data):
    with pm.Model():
        normal(lambda data: 1)(data)


def gamma(data):
    pm.Gamma("y", mu=pm.HalfNormal("a") * data.lag(1), sigma=100, observed=data.y, dims="time")


def test_indexing_a_numpy_array_by_the_season_names_a_remedy_that_works():
    with pytest.raises(IndexError, match=r"pm\.math\.constant"):
        zoo.Custom(normal(lambda data: np.zeros(12)[data.season])).model(FLOW)
    assert "y" in zoo.Custom(normal(lambda data: pm.math.constant(np.ones(12))[data.season])).model(FLOW)


def test_blocks_with_the_same_priors_and_other_columns_do_not_share_a_function():
    for mean in (lambda data: data.season, lambda data: data.x["rain"]):
        assert "y" in zoo.Custom(normal(mean)).model(FLOW, RAIN)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (lambda data: pm.Normal("a"), "no observed variable named y"),
        (normal(lambda data: 1, "flow"), "must be named y"),
        (twice, "two observed"),
        (own_model, "Do not open a pm.Model"),
        (normal(lambda data: 1, observed=lambda data: FLOW), "observed=data.y"),
        (normal(lambda data: data.y), "predict itself"),
        (normal(lambda data: data.y - data.y.mean()), "predict itself"),
        (normal(lambda data: pm.Normal("b", data.y, dims="time")), "predict itself"),
        (normal(lambda data: data.lag(0)), "at least 1"),
        (normal(lambda data: data.lag(1)[::-1]), "missing at|later ones"),
        (normal(lambda data: data.x["rain"][::-1]), "later ones"),
        (normal(lambda data: data.lag(180)), "longer than the record"),
        (normal(lambda data: data.lag(178)), "too short"),
        (normal(lambda data: data.x["snow"]), "needs the driver 'snow', but x has only 'rain'"),
        (normal(lambda data: data.lag(9, "rain").cumsum()), "missing at 1931-01"),
        (threshold, "not finite at the start, at 1935-06.*1935-07"),
        (gamma, "not finite at the start, at 1935-06[-01]* and 1935-07|1935-06[-01]*, 1935-07"),
        (lambda data: pm.Normal("y", 0, 1, observed=data.y), "no parameter"),
    ],
)
def test_a_mistake_is_refused_before_sampling(block, message, monkeypatch):
    monkeypatch.setattr(zoo.Custom, "sample_draws", lambda *args: pytest.fail("Sampling began."))
    with pytest.raises(ValueError, match=message):
        zoo.Custom(block).fit(FLOW.mask(FLOW.index == "1935-06-01", 0.0), RAIN)


def test_a_block_with_its_own_seasonal_means_is_not_charged_for_them_twice():
    """Under flat priors the transform changes nothing, so LOO is that of each month's Student t."""

    def seasons(data):
        a, sigma = pm.Normal("a", dims="season"), pm.HalfNormal("sigma", dims="season")
        pm.Normal("y", a[data.season], sigma[data.season], observed=data.y, dims="time")

    rng, n = np.random.default_rng(0), 40
    y = pd.Series(rng.normal(size=4 * n), pd.date_range("1950", periods=4 * n, freq="QS"))
    sigma = np.sqrt((n - 1) / rng.chisquare(n - 1, (2, 200, 4)))
    fit = at(zoo.Custom(seasons, "seasonal"), y, a=rng.normal(0, sigma / np.sqrt(n)), sigma=sigma)
    others = [y[y.index.month == date.month].drop(date) for date in y.index]
    exact = [
        stats.t.logpdf(v, n - 2, o.mean(), o.std() * np.sqrt(n / (n - 1)))
        for v, o in zip(y, others, strict=True)
    ]
    assert fit.loo().elpd == pytest.approx(sum(exact), abs=1.5)  # A second charge would be 8 nats.
