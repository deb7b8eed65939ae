"""Long runs, where a `ConvergenceWarning` is a failure."""

import pandas as pd
import preliz as pz
import pytest

import zoo
from tests.agreement import assert_agree

pytestmark = pytest.mark.validation


@pytest.mark.parametrize(
    "name", ["006_furnas", "227_sinop", "254_p_cavalo", "ten years", "cauquenes", "hidroweb"]
)
def test_both_samplers_converge_and_agree(records, name):
    if name == "cauquenes":
        y = pd.read_csv(records / name / "runoff.csv", index_col=0, parse_dates=True)
    elif name == "hidroweb":  # Short and persistent, so that the level and the lags compete.
        with pytest.warns(zoo.DataWarning):
            y = zoo.read_series(records / "agency" / "vazoes_C_58110002.csv", aggregate="month")
    else:
        y = zoo.datasets.furnas()[-120:] if name == "ten years" else zoo.datasets.ons_flows()[name]
    fits = [zoo.DriftingPeriodicAR().fit(y, None, s, seed=1, progress=False) for s in ("nuts", "reference")]
    for fit in fits:
        found = ", ".join(f"{check.name} {check.value:.4g}" for check in fit.convergence)
        print(f"\n{name}, {fit.sampler}: {found}, {fit.posterior.attrs['sampling_time']:.1f} s", end="")
    assert_agree(*fits)


def test_nuts_converges_under_priors_of_other_families():
    priors = {"drift": pz.HalfNormal(0.3), "adaptation": pz.Beta(2, 4), "spread": pz.HalfNormal(0.2)}
    fit = zoo.DriftingPeriodicAR(priors=priors).fit(zoo.datasets.furnas()[-240:], seed=1, progress=False)
    assert fit.summary()["r_hat"].max() < 1.01
