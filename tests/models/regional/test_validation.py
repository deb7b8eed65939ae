"""The two samplers against each other, and against records whose parameters are known."""

import preliz as pz
import pytest

import zoo
from tests.agreement import assert_agree
from tests.models.regional.examples import FLOWS, ragged

pytestmark = pytest.mark.validation
# The default priors of the level and of a first site's seasons give many records that are mostly dry.
NARROW = {"level": pz.Normal(0, 0.3), "season_variance": pz.InverseGamma(3, 0.5)}


def test_nuts_and_the_textbook_sampler_agree():
    options = {"seed": 1, "progress": False}
    nuts = zoo.RegionalAR().fit(ragged(), **options)
    textbook = zoo.RegionalAR().fit(ragged(), sampler="textbook", draws=6000, tune=200, chains=2, **options)
    assert_agree(nuts, textbook)


@pytest.mark.parametrize(("sampler", "draws", "tune"), [("nuts", 100, 200), ("textbook", 300, 50)])
def test_the_sampler_is_calibrated(sampler, draws, tune):
    table, sizes = ragged(36).iloc[:, :2], {"simulations": 100, "draws": draws, "tune": tune}
    result = zoo.calibrate(
        zoo.RegionalAR(priors=NARROW), table, sampler=sampler, seed=1, progress=False, **sizes
    )
    print(result)
    assert result.ok


def test_a_prior_of_another_family_reaches_nuts():
    spec = zoo.RegionalAR(priors={"log_noise": pz.Uniform(-1, -0.9), "weight": pz.Uniform(0.1, 0.2)})
    assert "textbook" not in spec.samplers
    with pytest.warns(zoo.ConvergenceWarning):
        draws = spec.fit(FLOWS.iloc[:24, :2], draws=30, tune=100, chains=1, seed=1, progress=False).posterior
    assert (abs(draws["log_noise"] + 0.95) <= 0.05).all()
    assert (abs(draws["weight"] - 0.15) <= 0.05).all()
