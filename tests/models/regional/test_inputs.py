"""The scales, the links, and the tables that are odd or refused."""

import numpy as np
import pandas as pd
import preliz as pz
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import zoo
from tests.models.regional.examples import FLOWS, SMALL, ragged
from zoo.models.regional.inputs import Design, Region
from zoo.sampling.run import Draws


def links(table, **options):
    spec, data = zoo.RegionalAR(**options).bind(table)
    return set(spec.coordinates(data).get("link", ()))


def stranger():
    return np.random.default_rng(0).lognormal(size=len(FLOWS))


@given(st.integers(0, 1000), st.floats(0, 0.6), st.floats(0.1, 1))
def test_any_gaps_give_an_order_and_a_scale_that_inverts(seed, missing, power):
    rng, season = np.random.default_rng(seed), np.arange(120) % 12
    flow = FLOWS.to_numpy()[:120] * 10.0 ** rng.integers(-6, 7, 6)
    flow[:, 0] = (flow[:, 0] - np.median(flow[:, 0])).clip(0)
    flow[rng.random(flow.shape) < missing * rng.random(6)] = np.nan
    region = Region.of(flow, season, power, 3)
    design, (sites, neighbours), place = Design(region, flow, season), region.links, np.argsort(region.order)
    assert (place[neighbours] < place[sites]).all()
    assert (design.held[neighbours] >= design.held[sites]).all()
    assert (design.held[neighbours, :-1] >= design.held[sites, 1:]).all()
    flow = np.nan_to_num(flow, nan=region.scale.mean)
    back = region.scale.flow(region.scale.z(flow), np.arange(6)) / region.scale.mean
    np.testing.assert_allclose(back, flow / region.scale.mean, atol=1e-9)


def test_units_and_the_order_of_the_columns_change_nothing():
    table = ragged()
    other = (table * [1e-4, 35.3, 1e6]).iloc[:, ::-1]
    one, two = (zoo.RegionalAR().model_arguments(each)[0] for each in (table, other))
    np.testing.assert_allclose(one.z, two.z[::-1], atol=1e-9)
    assert links(table) == links(other)


def test_a_short_record_leans_on_the_others_and_adds_no_unknown():
    table = FLOWS.ffill()
    table.iloc[:-72, 3] = np.nan
    assert {link for link in links(table) if "01562000" in link} == {
        f"01562000 on {other}" for other in FLOWS.columns.drop("01562000")
    }
    assert not len(zoo.RegionalAR().model_arguments(table)[0].ceiling)
    assert len(links(table, neighbours=1)) == 5


def test_records_that_never_overlap_are_joined_through_a_third():
    table = pd.DataFrame({"a": FLOWS.iloc[:240, 3], "b": FLOWS.iloc[250:, 4], "c": FLOWS.iloc[180:300, 5]})
    assert links(table) == {"c on a", "b on c"}


@pytest.mark.parametrize(
    ("odd", "note", "own"),
    [
        (FLOWS.iloc[:, 0] * 35.3, "Site odd repeats 01643000", {"odd on 01643000"}),
        (stranger(), "No other site is clearly correlated with odd", set()),
    ],
)
def test_an_odd_site_is_named_and_leaves_the_other_links_alone(odd, note, own):
    table = FLOWS.iloc[:, :4].assign(odd=odd)
    table.iloc[0, -1] = np.nan
    with pytest.warns(zoo.DataWarning, match=note):
        assert links(table) == links(FLOWS.iloc[:, :4]) | own


def test_a_site_without_overlap_is_named():
    table = pd.concat([FLOWS.iloc[:200, :2], FLOWS.iloc[195:, 2]], axis=1, sort=True)
    with pytest.warns(zoo.DataWarning, match="No other site shares 12 months with 01608500"):
        assert len(links(table)) == 1


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (SMALL.iloc[:, :1], "two sites or more"),
        (SMALL.iloc[:, 0], "two sites or more"),
        (SMALL.resample("QS").mean(), "monthly"),
        (SMALL.reset_index(drop=True), "monthly"),
        (SMALL.assign(short=SMALL.iloc[:11, 0]), "At site short: The record is too short"),
        (SMALL.assign(flat=3.0), "At site flat: The record is constant"),
        (
            SMALL.assign(coded=SMALL.iloc[:, 0].where(SMALL.index.year > 1995, -2)),
            "At site coded: A flow cannot be neg",
        ),
    ],
)
def test_unsuitable_tables_are_refused(table, message):
    with pytest.raises(zoo.DataError, match=message):
        zoo.RegionalAR().fit(table)


@pytest.mark.parametrize(
    "options", [{"neighbours": 0}, {"power": 0}, {"power": 2}, {"priors": {"rho": pz.Normal(0, 1)}}]
)
def test_unsuitable_arguments_are_refused(options):
    with pytest.raises(ValueError, match=r"neighbours|power|prior"):
        zoo.RegionalAR(**options)


def test_an_edited_model_is_never_fitted_as_the_stock_one():
    edited = zoo.RegionalAR().with_model(lambda *arguments: zoo.RegionalAR.model_function(*arguments))
    for call in (edited.fit, edited.prior_predictive):
        with pytest.raises(ValueError, match="this model is edited"):
            call(SMALL)


@pytest.mark.slow
@pytest.mark.parametrize(("memory", "runs"), [(0.0, 1), (0.85, 2)])
def test_a_sluggish_run_is_repeated_with_more_moves_between_its_draws(memory, runs, monkeypatch):
    sizes, rng = [], np.random.default_rng(0)

    def chains(spec, sampler, data, settings):
        sizes.append(shape := (settings.chains, settings.draws))
        first = spec.draw_parameters(data, 1, rng)
        draws = {name: rng.normal(size=shape + values.shape[1:]) for name, values in first.items()}
        draws["level"] = signal.lfilter([1], [1, -memory], draws["level"], axis=1)
        return Draws(draws, {"diverging": np.zeros(shape, bool)}, 0.0)

    monkeypatch.setattr(zoo.RegionalAR, "sample_draws", chains)
    fit = zoo.RegionalAR().fit(SMALL.iloc[:, :2], seed=1, progress=False)  # It warns if it has not converged.
    assert (len(sizes), fit.posterior.sizes["draw"]) == (runs, 1000)
