"""The filters and the draws of gaps, against one dense multivariate normal."""

from dataclasses import replace

import numpy as np
import pytensor
import pytest
from scipy import stats

import zoo
from tests.models.regional import dense
from tests.models.regional.examples import FLOWS, quick, ragged
from zoo.models.regional.analyses.later import carried_on
from zoo.models.regional.analyses.paths import completed
from zoo.models.regional.analyses.tables import site_rows
from zoo.models.regional.fast.gradient import log_likelihood
from zoo.models.regional.fast.recursion import Table
from zoo.models.regional.kernels.textbook import Errors

pytestmark = pytest.mark.slow
DRAWS = 6000


def problem(table, seed=0):
    spec, data = zoo.RegionalAR().bind(table)
    design, drawn = spec.design(data), spec.draw_parameters(data, 1, np.random.default_rng(seed))
    drawn["lag_weight"] *= 10  # Large enough for a slip in the lags to show.
    drawn["level"] /= 10
    return design, site_rows(design, drawn), {name: values[0] for name, values in drawn.items()}


def density(design, rows, unseen):
    return log_likelihood(rows, unseen, *Table.of(design)[:4], np.array(design.unseen))


def riddled(seed):
    table = FLOWS.iloc[seed : 40 + seed, :4]
    return table.mask(np.random.default_rng(seed).random(table.shape) < [0.05, 0.1, 0.2, 0.3])


@pytest.mark.parametrize("table", [ragged(), *map(riddled, range(4))])
def test_the_likelihood_is_the_marginal_density_of_the_held_cells(table):
    design, rows, p = problem(table)
    (mean, covariance), held, z = dense.joint(design, p), design.held.ravel(), design.z.copy()
    z[design.unseen] -= np.random.default_rng(1).random(len(design.ceiling))
    expected = stats.multivariate_normal(mean[held], covariance[held][:, held]).logpdf(z.ravel()[held])
    assert len(design.ceiling) > 0
    assert not held.all()
    assert density(design, rows[0], z[design.unseen])[0] == pytest.approx(expected, rel=1e-8)


def test_the_gradient_matches_differences():
    design, (rows,), _ = problem(ragged())
    unseen, rng = design.z[design.unseen], np.random.default_rng(2)
    _, d_rows, d_unseen = density(design, rows, unseen)
    for _ in range(5):
        a, b = 1e-6 * rng.normal(size=rows.shape), 1e-6 * rng.normal(size=unseen.shape)
        change = density(design, rows + a, unseen + b)[0] - density(design, rows - a, unseen - b)[0]
        assert change / 2 == pytest.approx(np.sum(a * d_rows) + b @ d_unseen, rel=1e-5)


def test_the_textbooks_tridiagonal_algebra_is_the_dense_one():
    spec, data = zoo.RegionalAR().bind(ragged())
    design, _, p = problem(ragged())
    first, steps = design.region.order[0], np.array([0, 1, 2, 7, 8, 30, 47])
    covariance = dense.joint(design, p)[1][np.ix_(*[48 * first + steps] * 2)]
    errors = Errors(np.append(p["log_noise"][first], p["traits"][first]), steps, spec.textbook_given(data))
    np.testing.assert_allclose(errors.solve(covariance), np.eye(len(steps)), atol=1e-9)
    assert errors.log_det == pytest.approx(np.linalg.slogdet(covariance)[1])


def test_gaps_and_later_months_are_drawn_from_their_joint_conditional():
    """The update's months have holes at every site, and eight months follow with nothing recorded."""
    table = FLOWS.iloc[:50, 2:5].copy()
    table.iloc[:14, 2] = table.iloc[42:] = table.iloc[39:, 0] = table.iloc[37, 1] = table.iloc[40, 1:] = (
        np.nan
    )
    fitted, rows, p = problem(table[:36])
    later = replace(fitted, flow=table.to_numpy(), season=np.arange(50) % 12)
    rows, rng = np.repeat(rows, DRAWS, axis=0), np.random.default_rng(3)
    unseen = carried_on(fitted, later, rows, np.empty((DRAWS, 0)), rng)
    assert unseen.shape[1] >= 3
    gaps = np.isnan(later.flow.T)
    cells = (places.copy() for places in np.nonzero(gaps))
    draws = completed(rows, unseen, Table.of(later), later.region.order, *cells, rng)
    dense.assert_drawn_from(draws, *dense.conditional(*dense.joint(later, p), ~gaps.ravel(), later.z.ravel()))


def test_the_zeros_of_an_update_are_drawn_from_their_truncated_conditional():
    table = FLOWS.iloc[:40, 3:5].copy()
    fitted, rows, p = problem(table[:36])
    first = fitted.region.order[0]
    table.iloc[36:] = table.min().to_numpy()  # In a drought a zero is likely enough for rejection sampling.
    table.iloc[[37, 38], 1 - first], table.iloc[38, first] = 0, np.nan
    later, rng = replace(fitted, flow=table.to_numpy(), season=np.arange(40) % 12), np.random.default_rng(4)
    found = carried_on(fitted, later, np.repeat(rows, DRAWS, axis=0), np.empty((DRAWS, 0)), rng)

    known = later.flow.T > 0
    exact = dense.conditional(*dense.joint(later, p), known.ravel(), later.z.ravel())
    tried = rng.multivariate_normal(*exact, 200_000)[:, np.argsort(np.lexsort(later.unseen[::-1]))]
    kept = tried[(tried < later.ceiling).all(axis=1)]
    assert len(kept) > 1000
    assert (found < later.ceiling).all()
    assert stats.ks_2samp(found, kept[:DRAWS]).pvalue.min() > 1e-4


def test_the_terms_add_up_to_the_density_of_the_flows():
    table = FLOWS.iloc[:36, 2:5].copy()
    table.iloc[:12, 2] = np.nan
    fit = quick(table, draws=4)
    design, seen = fit.design, table.notna().to_numpy().T
    mean, covariance = dense.joint(
        design, {name: fit.flat_draws(name)[0] for name in fit.spec.parameter_dims}
    )
    flow, z, held = table.to_numpy(), design.region.scale.z, seen.ravel()
    slopes = (z(flow * (1 + 1e-6)) - z(flow * (1 - 1e-6))) / (2e-6 * flow)
    expected = stats.multivariate_normal(mean[held], covariance[held][:, held]).logpdf(design.z[seen])
    assert fit.terms["y"][0, 0].sum() == pytest.approx(expected + np.nansum(np.log(slopes)), rel=1e-7)


@pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")
@pytest.mark.parametrize("table", [ragged(), FLOWS.iloc[:36, :3]], ids=["ragged", "whole"])
def test_the_tuned_model_is_the_written_one(table):
    spec, rng = zoo.RegionalAR(neighbours=2), np.random.default_rng(5)
    written, tuned = spec.model(table), spec.build(table)
    names = [rv.name.replace("free", "unseen") for rv in written.free_RVs]
    outputs = [tuned.logp(jacobian=False), *tuned.replace_rvs_by_values([tuned[name] for name in names])]
    evaluate, as_written = (
        tuned.compile_fn(outputs, inputs=tuned.value_vars),
        written.compile_logp(jacobian=False),
    )
    design, differences = spec.design(spec.bind(table)[1]), []
    idle = np.tile(design.region.neighbours < 0, 2)
    for _ in range(3):
        point = {
            name: value + rng.normal(0, 0.3, value.shape) for name, value in tuned.initial_point(0).items()
        }
        point["white"][:, 12:][idle] = 0
        height, *values = evaluate(point)
        same = dict(zip(names, values, strict=True))
        same["season_variance_log__"] = np.log(same.pop("season_variance"))
        if "unseen" in same:
            unseen, dry = same.pop("unseen"), np.isfinite(design.ceiling)
            same["free"] = np.where(dry, np.log(design.ceiling - unseen), unseen)
            # The two forms keep a zero under its ceiling by different maps.
            height += np.sum(np.logaddexp(0, point["free"][dry]) + same["free"][dry])
        differences.append(height - as_written(same))
    np.testing.assert_allclose(differences, 0, atol=1e-6)
