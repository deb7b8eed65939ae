import numpy as np
import preliz as pz
import pymc as pm
import pytest

import zoo
from tests.test_contract import interpreted

FLOW = zoo.datasets.furnas()[:"1938"]
SPECS = {
    "normal-gamma": zoo.NormalGammaAR(2, mu=[0.3, -0.1], precision=[[9, 2], [2, 4]], alpha=3, beta=2),
    "flat": zoo.FlatPriorAR(2),
    "flat, with a prior for tau": zoo.FlatPriorAR(2, priors={"tau": pz.Gamma(4, 3)}),
}


def sampled(spec):
    spec, data = spec.bind(FLOW)
    return spec.tuned_model(data)


@pytest.mark.parametrize("spec", SPECS.values(), ids=SPECS)
def test_build_keeps_its_observed_record(spec):
    assert [variable.name for variable in spec.build(FLOW).observed_RVs] == ["z"]


@pytest.mark.parametrize("spec", SPECS.values(), ids=SPECS)
def test_the_tuned_model_is_the_written_one_in_other_coordinates(spec):
    tuned, written, gaps = sampled(spec), spec.model(FLOW), []
    with interpreted():
        tuned_density, written_density = tuned.compile_logp(), written.compile_logp()

        def unconstrained(w):
            phi, tau = (tuned[name].eval({tuned["w"]: w}) for name in ("phi", "tau"))
            return np.r_[np.log(tau), phi]

        for w in np.random.default_rng(1).normal(0, 2, (4, 3)):
            point, jacobian = unconstrained(w), [unconstrained(w + h) for h in 1e-7 * np.eye(3)]
            density = written_density({"tau_log__": point[0], "phi": point[1:]})
            gaps.append(density + np.linalg.slogdet(jacobian - point)[1] - tuned_density({"w": w}))
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize("spec", [zoo.TGammaAR(2), zoo.NormalGammaAR(2, priors={"phi": pz.Laplace(0, 1)})])
def test_another_prior_of_phi_is_sampled_as_written(spec):
    assert {variable.name for variable in sampled(spec).free_RVs} == {"phi", "tau"}


def test_a_subclass_that_rewrites_the_model_has_its_own_sampled():
    class Mine(zoo.FlatPriorAR):
        def written_model(self, data):
            with super().written_model(data) as model:
                pm.Potential("mine", -model["tau"])
            return model

    assert "mine" in sampled(Mine(1)).named_vars
