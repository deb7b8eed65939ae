"""An edit reaches every result, and whatever assumes the stock model refuses."""

import dataclasses
import pickle
from functools import cache

import numpy as np
import preliz as pz
import pymc as pm
import pytest
import xarray as xr

import zoo
from tests.custom.blocks import unconverged
from tests.editing.edits import BASIN, FURNAS, WEATHER, edited, with_draws
from tests.test_contract import EXAMPLES
from zoo.io.storage import write_fit

FLOW, STOCK = FURNAS[:120], zoo.NormalGammaAR(2)
RUN = {"sampler": "metropolis", "draws": 30, "tune": 100, "chains": 2, "seed": 1, "progress": False}
LIKELIHOOD = 'pm.Normal("z", mu=X @ phi, tau=tau, observed=Z, dims="time")'
# The stock model could never put its forecasts so high.
RAISED = (
    LIKELIHOOD,
    LIKELIHOOD.replace("X @ phi, tau=tau", 'pm.Uniform("lift", 7, 8) + 0 * X @ phi, sigma=0.5'),
)
EDITABLE = [name for name in EXAMPLES if name != "RainfallRunoff"]


@cache
def raised():
    return unconverged(edited(STOCK, RAISED).fit, FLOW, **RUN)


class Raised(zoo.PeriodicAR):
    def written_model(self, data):
        design, _ = self.written_arguments(data)
        with pm.Model(coords={"time": design.time}) as model:
            pm.LogNormal("y", pm.Uniform("lift", 12, 13), 0.1, observed=design.y, dims="time")
        return model


def is_raised(paths):
    return float(np.median(paths)) > 3 * FLOW.median()


def test_forecasts_records_outlooks_and_updates_follow_the_edit():
    fit = raised()
    assert fit.summary().index.tolist() == ["tau", "phi[1]", "phi[2]", "lift"]
    assert all(map(is_raised, (fit.forecast(3, seed=1), fit.simulate(24, 5, seed=1))))
    assert is_raised(fit.update(FURNAS[:125]).forecast(3, seed=1))
    assert fit.outlook(3, seed=1).to_frame().equals(fit.outlook(3, seed=1).to_frame())
    assert fit.residuals().median() < -2


@pytest.mark.slow
def test_checks_arviz_and_the_report_follow_the_edit(tmp_path, compiled):
    fit = raised().thinned(10)
    assert is_raised(fit.to_arviz(prior_draws=5)["posterior_predictive"]["y"])
    assert is_raised(fit.spec.prior_predictive(FLOW, draws=5, seed=1)["prior_predictive"]["y"])
    zoo.write_report(tmp_path / "report.html", fit, fit.forecast(6, seed=1))
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "NormalGammaAR, as edited" in page
    assert "lift" in page


def test_a_backtest_follows_the_edit():
    result = unconverged(zoo.backtest, edited(STOCK, RAISED), FLOW, start="1940-10", horizon=2, **RUN)
    assert is_raised(result["forecast"])
    assert result.attrs["model"].endswith(".with_model(model)")


@pytest.mark.slow
def test_a_subclass_is_an_edit_too(tmp_path):
    fit = unconverged(Raised(1).fit, FLOW, **RUN)
    assert list(fit.posterior) == ["lift"]
    assert is_raised(fit.forecast(2, seed=1))
    fit.save(tmp_path / "fit.nc")
    assert is_raised(unconverged(zoo.load, tmp_path / "fit.nc", spec=Raised(1)).forecast(2, seed=1))


@pytest.mark.parametrize("name", EDITABLE)
@pytest.mark.parametrize("route", ["with_model", "subclass"])
def test_no_family_keeps_a_kernel_or_a_tuned_form_of_the_stock_model(name, route):
    stock, y, x = EXAMPLES[name]

    def extended(model):
        with model:
            pm.Normal("extra")
        return model

    class Subclass(type(stock)):
        def written_model(self, data):
            return extended(super().written_model(data))

    if route == "subclass":
        spec = Subclass(**vars(stock))
    else:
        spec = stock.with_model(lambda *arguments: extended(stock.model_function(*arguments)))
    assert spec.samplers == ("nuts", "pymc-nuts", "metropolis")
    with pytest.raises(ValueError, match=r"'reference' is written for the stock equations.*nuts"):
        spec.fit(y, x, "reference")
    assert "extra" in spec.model(y, x)
    assert spec.stock == stock
    if route == "subclass":
        assert "extra" in spec.build(y, x)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["LocalLevel", "DynamicRegression", "TruncatedPowerRainfall"])
def test_the_families_with_no_forecasts_have_a_fit_checks_and_arviz(name):
    spec, y, x = EXAMPLES[name]
    fit = with_draws(edited(spec), unconverged(spec.fit, y, x, **RUN | {"sampler": "reference"}))
    assert {"R-hat", "LOO Pareto k"} <= {check.name for check in fit.check()}
    assert fit.to_arviz(prior_draws=3)["log_likelihood"]["y"].shape == (2, 30, fit.observations.count())
    for call in (lambda: fit.forecast(1), fit.simulate):
        with pytest.raises(zoo.DataError, match="only its fit"):
            call()


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: raised().spectrum(), "fit.spectrum"),
        (lambda: raised().spec.exact_posterior(FLOW), "spec.exact_posterior"),
        (lambda: edited(STOCK).compare_orders(FLOW), "spec.compare_orders"),
        (lambda: Raised(1).maximum_likelihood(FLOW), "spec.maximum_likelihood"),
        (lambda: edited(zoo.LocalLevel()).filter(FLOW), "spec.filter"),
        (lambda: zoo.joint_scenarios({"a": raised(), "b": raised()}, 12, 2), "once edited"),
        (
            lambda: zoo.RainfallRunoff(runoff=edited(zoo.TransferRunoff()), basin=BASIN.outline),
            "runoff is edited",
        ),
    ],
)
def test_an_analysis_of_the_stock_equations_refuses_by_name(call, name):
    with pytest.raises(ValueError, match=name):
        call()


def test_the_edit_survives_a_change_of_arguments_and_a_pickle():
    spec = dataclasses.replace(edited(STOCK, RAISED), order=1, priors={"tau": pz.Gamma(3, 1)})
    assert isinstance(spec, zoo.NormalGammaAR)
    assert spec != spec.stock
    described = pickle.loads(pickle.dumps(spec)).describe_priors(FLOW)
    assert (described["lift"], described["tau"]) == ("Uniform(7, 8)", "Gamma(alpha=3, beta=1)")
    assert spec.correlogram(FLOW).equals(spec.stock.correlogram(FLOW))


def test_a_prior_that_the_function_changes_is_described_as_it_is():
    def model(design, paper, priors):
        return STOCK.model_function(design, paper, priors | {"tau": zoo.priors.Prior("HalfNormal", sigma=7)})

    assert STOCK.with_model(model).describe_priors(FLOW)["tau"] == "HalfNormal(0, 7)"


def test_a_fit_keeps_the_function_as_it_was():
    spec = edited(STOCK, (LIKELIHOOD, LIKELIHOOD.replace("X @ phi", "X @ phi + LIFT")))
    spec.model_function.__globals__["LIFT"] = 0.0
    fit = unconverged(spec.fit, FLOW, **RUN)
    before = fit.forecast(2, seed=1)
    spec.model_function.__globals__["LIFT"] = 9.0
    xr.testing.assert_identical(fit.forecast(2, seed=1), before)


def test_a_saved_fit_needs_its_own_function(tmp_path):
    fit, path = raised(), tmp_path / "fit.nc"
    fit.update(FURNAS[:122]).save(path)
    for spec in (edited(STOCK, RAISED), fit.spec):
        loaded = unconverged(zoo.load, path, spec=spec)
        xr.testing.assert_identical(loaded.forecast(2, seed=1), fit.update(FURNAS[:122]).forecast(2, seed=1))
    bare = unconverged(zoo.load, path)
    assert bare.summary().equals(fit.summary())
    xr.testing.assert_identical(bare.terms, fit.terms)
    with pytest.raises(zoo.DataError, match=r"holds no code.*spec=fit\.spec\.with_model\(model\)"):
        bare.forecast(2)
    assert unconverged(zoo.load, path, spec=bare.spec.with_model(fit.spec.model_function)).spec.frozen
    others = {
        "an edited model": STOCK,
        "the function has": edited(STOCK),
        "another density": edited(STOCK, (RAISED[0], RAISED[1].replace("0.5", "0.6"))),
    }
    for message, spec in others.items():
        with pytest.raises(zoo.DataError, match=message):
            zoo.load(path, spec=spec)
    unconverged(STOCK.fit, FLOW, **RUN | {"sampler": "exact"}).save(path)
    with pytest.raises(zoo.DataError, match="stock model"):
        zoo.load(path, spec=edited(STOCK))


@pytest.mark.validation
def test_workers_take_an_edit_from_a_notebook_and_resume_only_that_edit(tmp_path):
    table, options = zoo.datasets.ons_flows().iloc[:120, :2], RUN | {"sampler": "nuts", "folder": tmp_path}
    for _ in range(2):
        with pytest.warns(zoo.ConvergenceWarning):
            fits = zoo.fit_many(edited(STOCK, RAISED), table, workers=2, **options)
        assert all(fits[name].forecast(1, seed=1).median() > table[name].max() for name in table)
    with pytest.warns(zoo.ConvergenceWarning):
        fits = zoo.fit_many(STOCK, table, **options)
    assert all(fits[name].spec == STOCK.bind(table[name])[0] for name in table)
    assert all(fits[name].forecast(1, seed=1).median() < table[name].max() for name in table)


@pytest.mark.parametrize(
    ("term", "reason"),
    [
        ("0.1 * np.abs(design.lagged[:, 0])", "cannot feed"),
        ("0.1 * pm.Data('W', design.lagged[:, 0] ** 2)", "cannot feed"),
        ("0.1 * np.r_[0, 0, 0, design.current[:-3]]", "cannot feed"),
        ("0.1 * (design.lagged[:, 0] > 4)", "cannot feed"),
        ("0.1 * pm.math.concatenate([[0], Z[:-1]])", "cannot feed"),
        ("X[:, 0].mean()", "change when the record grows"),
        ("np.linspace(0, 1, design.rows)", "change when the record grows"),
        ("np.zeros(118)", "fails on a longer record"),
    ],
)
def test_what_a_forecast_cannot_follow_is_told_before_sampling_and_refused_after(term, reason):
    spec = edited(STOCK, (LIKELIHOOD, LIKELIHOOD.replace("X @ phi", f"X @ phi + {term}")))
    with pytest.warns(zoo.DataWarning, match=reason):
        fit = unconverged(spec.fit, FLOW, **RUN)
    assert np.isfinite(fit.terms["y"]).all()
    for call in (lambda: fit.forecast(1), fit.simulate, lambda: fit.update(FURNAS[:121])):
        with pytest.raises(zoo.DataError, match=reason):
            call()


@pytest.mark.parametrize("term", ["0.05 * np.arange(design.rows)", "pm.math.cumsum(0.05 + 0 * X[:, 0])"])
def test_a_trend_carries_on(term):
    line = LIKELIHOOD.replace("X @ phi, tau=tau", f"0 * X @ phi + {term}, sigma=1e-6")
    fit = unconverged(
        edited(zoo.NormalGammaAR(2, transform="standardize"), (LIKELIHOOD, line)).fit, FLOW, **RUN
    )
    z = (fit.forecast(3, seed=1)[0, 0] - FLOW.mean()) / FLOW.std()
    np.testing.assert_allclose(z, 0.05 * (np.arange(118, 121) + ("cumsum" in term)), atol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("return autoregression", "pass"), "must return its pm.Model"),
        (("mu=X @ phi", "mu=X @ phi + 0.5 * Z"), "from itself"),
        (("mu=X @ phi", "mu=X @ phi + np.r_[design.current[1:], 0]"), "from later ones"),
        (("observed=Z", "observed=2 * design.current"), "same values"),
        ((LIKELIHOOD, "pass"), "one observed variable"),
        ((LIKELIHOOD, 'pm.AR("z", [0.5], tau=tau, init_dist=pm.Normal.dist(), observed=Z)'), "Recursion"),
        (("mu=X @ phi", "mu=pm.math.log(X[:, 0])"), "the value at 1932-01-01 is not finite"),
        (('priors["tau"].to_pymc("tau")', 'pm.HalfNormal("tau")'), r"does not use priors\['tau'\]"),
    ],
)
def test_a_mistake_is_named_before_sampling(change, message):
    spec = edited(zoo.NormalGammaAR(2, priors={"tau": pz.Gamma(2, 1)}), change)
    with pytest.raises((TypeError, ValueError), match=message):
        spec.fit(FLOW)


@pytest.mark.slow
def test_a_water_balance_with_another_likelihood_forecasts_past_its_gaps():
    line = 'distributions.Recursion("z", errors, start, [means, sigmas], at=t, observed=Z, dims="time")'
    spec = edited(zoo.WaterBalance(), (line, 'pm.Normal("z", means[t], 1e-9, observed=Z, dims="time")'))
    flow = BASIN.flow[:48].mask(np.arange(48) == 20)
    stock = unconverged(
        spec.stock.fit, flow, WEATHER, **RUN | {"sampler": "reference", "draws": 4, "tune": 0}
    )
    fit = with_draws(spec, stock)
    # With no noise, a forecast is the end of a longer synthetic record under the same weather.
    same = {kind: np.asarray(column[36:39]) for kind, column in WEATHER.reindex(flow.index).items()}
    last = fit.posterior.isel(chain=0, draw=[0]).rename(draw="record")
    whole = fit.simulate_paths(BASIN.flow.index[:51], last, np.random.default_rng(0))
    np.testing.assert_allclose(fit.forecast(3, same, seed=1)[0, 0], whole[0, -3:], rtol=1e-6)


def test_a_latent_series_can_be_added_to_a_record_with_a_gap():
    term = 'distributions.Transfer("E", 0.9, 0 * X[:, 0], 0.1, dims="time")'
    spec = edited(STOCK, (LIKELIHOOD, LIKELIHOOD.replace("X @ phi", f"X @ phi + {term}")))
    model = spec.build(FLOW.mask(FLOW.index == FLOW.index[50]))
    assert "guide" in model
    assert np.isfinite(model.compile_logp()(model.initial_point(0)))


def test_a_subclass_fit_from_before_edits_opens_as_the_stock_model_that_it_was(tmp_path):
    stock = unconverged(zoo.PeriodicAR(1).fit, FLOW, **RUN | {"sampler": "reference"})
    write_fit(tmp_path / "old.nc", "Raised", stock.spec.saved_fields(), stock.idata)
    with pytest.warns(zoo.DataWarning, match="stock model's results"):
        loaded = unconverged(zoo.load, tmp_path / "old.nc", spec=Raised(1))
    assert loaded.spec == stock.spec
