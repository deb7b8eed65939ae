"""A table as an agency publishes it: 216 stations, with zeros, duplicates and regulated months."""

import numpy as np
import pandas as pd
import pytest

import zoo

pytestmark = pytest.mark.validation
SHORT = {"sampler": "reference", "tune": 100, "draws": 400, "seed": 1, "progress": False}


# Short chains miss the bar for convergence at some stations, and the report must then say so.
@pytest.mark.filterwarnings("default::zoo.ConvergenceWarning")
def test_every_station_is_fitted_or_refused_for_a_cause_that_its_record_shows(records):
    table = pd.read_csv(records / "ons_flows_monthly_m3s_wide.csv", index_col="date", parse_dates=True)
    with pytest.warns(zoo.DataWarning, match="of 216 stations have no result"):
        fits = zoo.fit_many(zoo.DriftingPeriodicAR(), table, **SHORT)
    report = fits.report
    refused = report["reason"][report["status"] == "refused"]
    print(fits, *(f"{name}: {reason}" for name, reason in refused.items()), sep="\n")
    print(report["warnings"].str.extractall(r"(\w+Warning):")[0].value_counts())
    assert len(fits) + len(refused) == 216

    zeros = table.columns[(table <= 0).any()]
    constant = table.columns[table.groupby(table.index.month).nunique().min() == 1]
    assert set(refused.index) == {*zeros, *constant}
    assert refused[zeros.difference(constant)].str.contains("zero or negative at").all()
    assert refused[constant].str.contains("is constant, or follows exactly").all()

    with pytest.warns(zoo.DataWarning, match="3 of 10 stations"):
        again = zoo.fit_many(zoo.DriftingPeriodicAR(transform="seasonal"), table[refused.index], **SHORT)
    print(again.report["reason"].to_string())
    assert (table[list(again)].groupby(table.index.month).nunique().min() > 1).all()

    paths = zoo.joint_scenarios(fits, len(table), 20, conditioned=False, seed=1)
    summary = zoo.check_scenarios(paths, table).summary()
    print(summary.round(3))
    assert np.isfinite(paths).all()
    assert summary.loc["Cross-site correlation", "error"] < 0.1
    twins = table[list(fits)].T.duplicated(keep=False)
    print(f"{twins.sum()} stations have a twin")
    for _, group in table[twins.index[twins]].T.groupby(list(table.index)):
        first, *others = paths.sel(site=list(group.index)).transpose("site", ...)
        for other in others:
            np.testing.assert_allclose(other, first, rtol=1e-5)
