"""The regional model against SciPy and dense algebra, and its refusals."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import integrate, optimize, stats

import zoo
from tests.models.frequency.examples import quick
from tests.models.regional_frequency.examples import FLOODS, GAUGES
from zoo.core.scorecard import agrees, moment_errors
from zoo.geography import sphere
from zoo.models.regional_frequency.analyses.curves import Curves
from zoo.models.regional_frequency.analyses.fields import Fields
from zoo.models.regional_frequency.kernels import textbook
from zoo.models.regional_frequency.storms import Tree

SPEC = zoo.RegionalFrequency()
NEW = pd.DataFrame({"lon": [-69.5, -70.4], "lat": [45.0, 45.2], "area": [400.0, 900.0]}, ["mill", "007"])
# The second gauge has gaps, and the third has zeros.
RAGGED = FLOODS.copy()
RAGGED.iloc[:12, 1], RAGGED.iloc[[2, 9], 2] = np.nan, 0


@pytest.fixture(autouse=True)
def _interpreted(request):
    flags = {} if request.node.get_closest_marker("validation") else {"mode": "FAST_COMPILE", "cxx": ""}
    with pytensor.config.change_flags(**flags):
        yield


@pytest.fixture(scope="module")
def fit():
    return quick(SPEC, RAGGED, pd.concat([GAUGES, NEW]))


@pytest.mark.parametrize(("spread", "shape"), [(0.3, 0.01), (0.6, 0.15), (2.0, 0.7)])
def test_the_curve_is_a_lognormal_and_then_a_gev_whose_densities_meet(spread, shape):
    lognormal, standard = stats.lognorm(spread, scale=80), stats.genextreme(-shape)
    scale = standard.pdf(standard.median()) / lognormal.pdf(80)
    gev = stats.genextreme(-shape, 80 - scale * standard.median(), scale)
    chances = np.array([1e-6, 0.1, 0.499, 0.501, 0.9, 0.999, 1 - 1e-8])
    floods, z = np.where(chances < 0.5, lognormal.ppf(chances), gev.ppf(chances)), stats.norm.ppf(chances)
    density = np.where(chances < 0.5, lognormal.logpdf(floods), gev.logpdf(floods))
    curves, written = Curves(80.0, spread, shape, 0.0), zoo.distributions.SplicedGEV
    np.testing.assert_allclose(curves.flood(z), floods, rtol=1e-6)
    np.testing.assert_allclose(curves.score(floods), z, rtol=1e-6)
    np.testing.assert_allclose(curves.log_slope(floods) + stats.norm.logpdf(z), density, rtol=1e-6)
    np.testing.assert_allclose(written.score(floods, 80, spread, shape).eval(), z, rtol=1e-6)
    np.testing.assert_allclose(pm.logp(written.dist(80, spread, shape), floods).eval(), density, rtol=1e-6)


def test_a_flood_that_follows_a_neighbour_has_the_density_of_its_draws():
    flood = zoo.distributions.SplicedGEV.dist(80, 0.7, 0.2, 0.4, 0.6, 50)
    value = pytensor.tensor.dscalar()
    density = pytensor.function([value], pytensor.tensor.exp(pm.logp(flood, value)))
    drawn = pm.draw(pm.distributions.shape_utils.change_dist_size(flood, 20_000), random_seed=1)
    edges = [50, 80, 120, 250, np.inf]
    chances = [
        density(0.0),
        *(integrate.quad(density, a, b)[0] for a, b in pairwise(edges)),
    ]
    assert sum(chances) == pytest.approx(1, abs=1e-6)
    assert density(30.0) == 0
    counts = np.histogram(drawn, [0, *edges])[0]
    assert stats.chisquare(counts, len(drawn) * np.divide(chances, sum(chances))).pvalue > 0.001


@pytest.mark.parametrize("seed", range(5))
def test_the_tree_follows_only_recorded_floods_and_keeps_each_score_standard(seed):
    rng = np.random.default_rng(seed)
    distance, leading = sphere.distances(*[rng.uniform(0, 3, (9, 2))] * 2), rng.random((6, 9)) < 0.6
    leading[:, seed] = False
    tree = Tree.of(distance, leading)
    years, sites = np.nonzero(tree.followed != np.arange(9))
    followed, rank = tree.followed[years, sites], np.argsort(tree.order)
    assert leading[years, followed].all()
    assert (rank[followed] < rank[sites]).all()
    z = tree.scores(np.full(20_000, 200.0), rng)
    np.testing.assert_allclose(z.var(axis=0), 1, atol=0.045)
    expected = np.exp(-np.sqrt((distance[sites, followed] + 1) / 200))
    np.testing.assert_allclose(
        (z[:, years, sites] * z[:, years, followed]).mean(axis=0), expected, atol=0.045
    )


def test_the_terms_of_two_floods_add_up_to_a_gaussian_copula():
    floods = FLOODS.iloc[:, :3].copy()
    floods.iloc[1:, 2] = np.nan
    fit = quick(SPEC, floods, GAUGES.iloc[:3])
    curves, draw = fit.site_curves()[1].at([0, 1]), fit.posterior.isel(chain=0, draw=-1)
    z, slope = (f(floods.iloc[-1, :2].to_numpy())[-1] for f in (curves.score, curves.log_slope))
    rho = np.exp(-np.sqrt((fit.data.distance[0, 1] + 1) / draw["storm_reach"].item()))
    expected = stats.multivariate_normal([0, 0], [[1, rho], [rho, 1]]).logpdf(z) + slope.sum()
    assert fit.terms["y"][0, -1, -2:].sum().item() == pytest.approx(expected)


@pytest.mark.slow
def test_all_the_forms_have_one_density(fit):
    written, given = SPEC.model(RAGGED, GAUGES), SPEC.textbook_given(fit.data)
    points = [{n: v.to_numpy() for n, v in fit.posterior.isel(chain=0, draw=d).items()} for d in (0, -1)]
    for name in ("slope", "wetness_slope"):  # The kernel's density leaves their priors out.
        points[1][name] = points[0][name]

    def terms(model, point):
        values = {name: point[name.removesuffix("_log__")] for name in (v.name for v in model.value_vars)}
        values = {name: np.log(value) if name.endswith("_log__") else value for name, value in values.items()}
        return model.compile_logp(jacobian=False, sum=False)(values)

    totals = [sum(map(np.sum, terms(written, point))) for point in points]
    assert np.diff(totals) == pytest.approx(np.diff([textbook.log_posterior(p, given) for p in points]))
    np.testing.assert_allclose(terms(written, points[0])[-1], fit.terms["y"][0, 0], rtol=1e-8)

    # The tuned form is a linear map of the features, whose Jacobian is found here column by column.
    tuned, rng = SPEC.build(RAGGED, GAUGES), np.random.default_rng(0)
    outputs = tuned.replace_rvs_by_values([tuned[name] for name in SPEC.parameter_dims])
    values = tuned.compile_fn(outputs, inputs=tuned.value_vars)
    point = {name: v + rng.normal(0, 0.2, v.shape) for name, v in tuned.initial_point(0).items()}
    found, jacobian = dict(zip(SPEC.parameter_dims, values(point), strict=True)), 0.0
    for f, name in enumerate(textbook.FEATURES):
        moved = [values(point | {f"{name}_free": point[f"{name}_free"] + e})[f - 3] for e in np.eye(5)]
        jacobian += np.linalg.slogdet(moved - found[name])[1]
    expected = sum(map(np.sum, terms(written, found))) + jacobian
    assert tuned.compile_logp(jacobian=False)(point) == pytest.approx(expected)


def test_an_ungauged_site_and_a_gauges_oddness_are_normal_conditionals(fit):
    one = {name: draws.to_numpy()[0, -1] for name, draws in fit.posterior.items()}
    fields = Fields(fit.data, {name: np.repeat([value], 40_000, axis=0) for name, value in one.items()})
    rows = pd.concat([GAUGES, NEW[:1]])
    area = np.log(rows["area"]).to_numpy() - np.log(GAUGES["area"]).mean()
    nearness = np.exp(-sphere.distances(*[rows[["lon", "lat"]].to_numpy()] * 2) / 500)
    drawn = fields.kriged(NEW[:1], seed=1)
    for f, name in enumerate(textbook.FEATURES):
        C = one["smooth"][f] ** 2 * nearness + one["local"][f] ** 2 * np.eye(6)
        mean = np.tile(one["usual"][f] + one["slope"][f, 0] * area, (40_000, 1))
        if name == "log_spread":
            medians = np.c_[fields.draws["log_median"], drawn["log_median"]]
            mean += one["wetness_slope"] * (medians - fit.data.design.centre - 0.8 * area)
        weights, departures = np.linalg.solve(C[:5, :5], C[5, :5]), one[name] - mean[0, :5]
        errors = (drawn[name][:, 0] - mean[:, 5] - weights @ departures) / np.sqrt(
            C[5, 5] - weights @ C[5, :5]
        )
        assert stats.kstest(errors, "norm").pvalue > 0.001
        weights = np.linalg.solve(C[1:5, 1:5], C[0, 1:5])
        expected = departures[0] - weights @ departures[1:], np.sqrt(C[0, 0] - weights @ C[0, 1:5])
        np.testing.assert_allclose([part[0, 0] for part in fields.oddness(f)], expected)


def test_the_levels_are_labelled_and_invert_the_periods(fit):
    levels, predictive = fit.return_levels([10, 100]), fit.predictive_levels([10, 100])
    assert levels.dims == ("chain", "draw", "period", "site")
    assert predictive.dims == ("period", "site")
    assert levels.indexes["site"].tolist() == [*FLOODS, "mill", "007"]
    assert levels.attrs == predictive.attrs == {"units": "ft³/s"}
    for site in (FLOODS.columns[0], "007"):
        flows = [levels.sel(site=site)[0, 3, 1].item(), predictive.sel(site=site, period=100).item()]
        periods = fit.return_periods(flows).sel(site=site)
        assert periods[0, 3, 0].item() == pytest.approx(100)
        assert (1 / periods[..., 1]).mean().item() == pytest.approx(0.01, rel=1e-5)
    row = fit.level_table([10, 100]).loc["007", 100]
    assert row["lower"] < row["median"] < row["upper"]
    assert row["predictive"] == predictive.sel(site="007", period=100)


def test_a_site_gets_one_curve_however_it_is_given(fit, tmp_path):
    expected = fit.return_levels(100).sel(site="007")
    np.testing.assert_allclose(fit.return_levels(100, NEW[1:]).sel(site="007"), expected)
    empty_column = quick(SPEC, RAGGED.assign(**{"007": np.nan}), pd.concat([NEW[1:], GAUGES[::-1]]))
    np.testing.assert_allclose(empty_column.return_levels(100).sel(site="007"), expected)
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ConvergenceWarning):
        np.testing.assert_array_equal(
            zoo.load(tmp_path / "fit.nc").return_levels(100).sel(site="007"), expected
        )


def test_zeros_are_censored_and_come_back_as_zeros(fit):
    site = RAGGED.columns[2]
    least, records = RAGGED[site][RAGGED[site] > 0].min(), fit.simulate(records=100, seed=1)
    assert fit.censored.tolist() == [least, least]
    assert (records.sel(site=site) == 0).any()
    assert ((records.sel(site=site) == 0) | (records.sel(site=site) >= least)).all()
    assert (records.drop_sel(site=site) > 0).all()
    assert site in " ".join(fit.notes)


def test_a_forecast_claims_no_future_drivers(fit):
    assert "future_x" not in fit.forecast(2, seed=1).attrs


def test_the_unit_of_flow_only_scales_the_levels(fit):
    metric = quick(SPEC, RAGGED * 0.0283, pd.concat([GAUGES, NEW]))
    np.testing.assert_allclose(metric.return_levels(100), fit.return_levels(100) * 0.0283, rtol=1e-6)


def test_the_checks_name_a_misplaced_decimal_point():
    floods = FLOODS.copy()
    floods.iloc[4, 3] *= 100
    with pytest.warns(zoo.ConvergenceWarning):
        checks = SPEC.fit(
            floods, GAUGES, "textbook", draws=200, tune=100, chains=1, seed=1, progress=False
        ).check()
    assert f"1954 at {floods.columns[3]}" in checks["Largest value"].finding
    assert checks["LOO Pareto k"].verdict != "pass"
    assert f"1954 {floods.columns[3]}" in checks["LOO Pareto k"].advice


def months():
    return FLOODS.set_axis(pd.date_range("2000", periods=len(FLOODS), freq="MS"))


@pytest.mark.parametrize(
    ("y", "x", "words"),
    [
        (FLOODS, None, "row for each site"),
        (FLOODS, GAUGES.drop(columns="area"), "no column 'area'"),
        (FLOODS, GAUGES.rename(index=int), "leading zeros"),
        (FLOODS, GAUGES.assign(lat=GAUGES["lat"] * 1e5), "UTM"),
        (FLOODS, GAUGES.assign(area=GAUGES["area"] * 1e6), "km²"),
        (FLOODS, GAUGES.assign(rain=[1, 2, 3, 4, "n/a"]), "no number for the rain"),
        (FLOODS, GAUGES.assign(rain=1), "same rain"),
        (FLOODS, pd.concat([GAUGES, GAUGES[:1]]), "several rows"),
        (FLOODS.iloc[:, :2], GAUGES, "needs 3 gauges"),
        (FLOODS[:4], GAUGES, "too short"),
        (FLOODS - 4000, GAUGES, "negative"),
        (FLOODS * [1, 1, 0, 1, 1], GAUGES, "all zero"),
        (FLOODS.set_axis(pd.date_range("1950-03-09", periods=25, freq="367D")), GAUGES, "water years"),
        (FLOODS.to_xarray(), GAUGES, "table of years by sites"),
        (months(), GAUGES, "Monthly means are not peaks"),
    ],
)
def test_bad_input_is_refused(y, x, words):
    with pytest.raises(zoo.DataError, match=words):
        SPEC.describe_priors(y, x)


def test_codes_that_are_text_stay_text():
    x = GAUGES.assign(id=GAUGES.index, opened=pd.date_range("1920", periods=5), rain=[9, 8, 7, 9, 6])
    fit = quick(SPEC, FLOODS.unstack().to_xarray(), x)
    assert fit.posterior.indexes["descriptor"].tolist() == ["area", "rain"]
    assert "not descriptors: id, opened" in fit.notes[0]


def test_twins_and_extrapolation_are_flagged(fit):
    with pytest.warns(zoo.DataWarning, match="repeat each other"):
        SPEC.describe_priors(FLOODS.assign(mill=FLOODS.iloc[:, 0]), pd.concat([GAUGES, NEW]))
    with pytest.warns(zoo.DataWarning, match="from the nearest gauge"):
        fit.predictive_levels(100, NEW.assign(lon=NEW["lon"].abs()))
    with pytest.warns(zoo.DataWarning, match="area of mill"):
        SPEC.describe_priors(FLOODS, pd.concat([GAUGES, NEW.assign(area=[2, 900])]))
    with pytest.raises(zoo.DataError, match="has a gauge at"):
        fit.return_levels(100, GAUGES)


def test_the_plots_show_the_record_and_the_sites(fit):
    site = RAGGED.columns[1]
    (points,) = (
        line for line in zoo.plots.frequency.site_curve(fit, site).lines if line.get_label() == "Measured"
    )
    np.testing.assert_array_equal(points.get_ydata(), RAGGED[site].dropna())
    assert len(zoo.plots.frequency.site_curve(fit, "mill").lines) == 2
    assert [len(dots.get_offsets()) for dots in zoo.plots.frequency.region(fit).collections] == [5, 2]


@pytest.mark.slow
def test_an_edited_model_gives_its_own_levels():
    def heavy(design, coords, priors):
        model = SPEC.model_function(design, coords, priors)
        return pm.do(model, {"log_tail": np.zeros(len(design.x))})

    with pytest.warns(zoo.ConvergenceWarning):
        fit = SPEC.with_model(heavy).fit(
            FLOODS, GAUGES, "metropolis", draws=4, tune=4, chains=1, seed=1, progress=False
        )
    draw = fit.posterior.isel(chain=0, draw=0, site=0)
    median, shape = np.exp(draw["log_median"].item()), np.exp(draw["log_spread"].item())

    def excess(flood):
        return 2 ** -((1 + 1.15110 * (flood / median - 1)) ** (-1 / shape)) - 0.99

    assert fit.return_levels(100)[0, 0, 0, 0].item() == pytest.approx(
        optimize.brentq(excess, median, 1e12), 1e-4
    )
    with pytest.raises(zoo.DataError, match="only at its gauges"):
        fit.return_levels(100, NEW)


@pytest.mark.validation
def test_nuts_and_the_textbook_sampler_agree():
    nuts = SPEC.fit(RAGGED, GAUGES, seed=1, progress=False)
    plain = SPEC.fit(RAGGED, GAUGES, "textbook", draws=6000, seed=1, progress=False)
    assert agrees(moment_errors(plain.summary(), nuts.summary()))


@pytest.mark.validation
def test_new_england_converges_and_a_gauge_in_other_units_is_named():
    floods, gauges = zoo.datasets.new_england()
    assert SPEC.fit(floods, gauges, seed=1, progress=False).check()["Odd gauge"].verdict == "pass"
    floods["01139000"] *= 0.0283
    check = SPEC.fit(floods, gauges, seed=1, progress=False).check()["Odd gauge"]
    assert check.verdict == "fail"
    assert "01139000" in check.finding
