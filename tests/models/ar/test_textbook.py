"""The textbook sampler on real rivers. `tests/sampling/test_sweep.py` holds it to the exact posteriors."""

import pytest

import zoo
from tests.agreement import assert_agree
from zoo.sampling.kernel import acceptance_rates


@pytest.mark.validation
@pytest.mark.parametrize("river", ["furnas", "flashy", "dry"])
@pytest.mark.parametrize("model", [zoo.NormalGammaAR, zoo.TGammaAR, zoo.FlatPriorAR])
def test_it_agrees_with_nuts_and_the_exact_posterior_on_real_rivers(model, river, request):
    if river == "dry":
        spec, y = model(3, transform="seasonal"), request.getfixturevalue("dry_river")
    else:
        spec, y = (
            model(3),
            zoo.datasets.furnas() if river == "furnas" else zoo.datasets.ons_flows()["254_p_cavalo"],
        )
    fit = spec.fit(y, sampler="textbook", seed=1, progress=False)
    print(acceptance_rates(fit.tree["sample_stats"]), [check.finding for check in fit.convergence])
    assert_agree(fit, spec.fit(y, seed=1, progress=False))
    assert_agree(fit, spec.exact_posterior(y).summary())
