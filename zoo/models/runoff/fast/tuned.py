"""The model as sampled: the posterior of `model`, without its funnel and its ridges.

The samplers move in ρ, κ and the variances. Given them, α, γ, E_0 and the paths enter linearly. They are
written as functions of standard normals `z` that follow their conditional posterior, as
`zoo.models.runoff.fast.density` explains. A coefficient whose prior is not normal is sampled itself, and
so is the flow behind each zero.
"""

from typing import Any, cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numba.extending import register_jitable
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

from zoo.distributions.density_op import Density, Derived
from zoo.distributions.rescaled import Rescaled
from zoo.models.runoff.fast import density, single
from zoo.models.runoff.fast.system import LEAST_NOISE, Design, Parameters
from zoo.models.runoff.inputs import Layout, typical
from zoo.priors import Prior, Priors
from zoo.sampling.compiled import start_at

# The shares of the variance of log flow about which the chains start.
_START = {"y": 0.1, "E": 0.1, "alpha": 0.05, "gamma": 0.001}


def tuned(layout: Layout, design: Design, priors: Priors, coords: dict) -> pm.Model:
    """Return the model that `fit` samples."""
    with pm.Model(coords=coords | {"source": layout.sources}, check_bounds=False) as model:
        # A zero is held at its limit, so 0 can stand for the NaN that `pm.Data` refuses.
        Y = pm.Data("Y", np.nan_to_num(np.exp(design.log_flow)), dims="time")
        X, X_rms = pm.Data("X", design.rain, dims="time"), pm.Data("X_rms", typical(design.rain))
        regressors = [pm.Data(name, getattr(design, name)) for name in ("base", "instant", "loading")]

        rho = priors["rho"].to_pymc("rho")
        kappa: Any = priors["kappa"].to_pymc("kappa") if layout.diminishing else 0.0
        variance = _variances(layout, design, priors, X_rms)
        alone = layout.is_single and all(priors[name].family == "Normal" for name in layout.coefficients)
        count = single.normals(design) if alone else density.normals(design, layout.family)
        z = pm.Normal("z", shape=pm.Data("normals", np.int64(count)))
        m0, s0 = map(pm.Data, ("m0", "s0"), layout.normal_priors(priors))
        for name, place in layout.coefficients.items():
            if priors[name].family != "Normal":
                m0 = m0[place].set(_sampled(name, priors[name], layout.variables[name], design))

        dry = pm.Data("is_dry", np.isin(np.arange(len(design.rain)), design.dry).astype(float), dims="time")
        if len(design.dry):
            depth = pm.Flat("depth", dims="dry")
            z = pt.concatenate([z, depth])
        if len(design.dry) and layout.keeps_zeros:
            below = pt.sqrt(variance.sum()) * pt.softplus(depth)
            pm.Deterministic("log_zero", pt.log(Y[dry.nonzero()]) - below, dims="dry")

        static, is_gamma = pt.concatenate([[rho, kappa], variance, m0]), layout.family == "gamma"
        point = (
            static,
            z,
            s0,
            pt.as_tensor(float(is_gamma)),
            pt.log(pt.switch(Y > 0, Y, np.nan)),
            X,
            *regressors,
            dry,
        )
        pm.Potential("flow", Density(_single_density if alone else _log_density)(*point))

        initial, log_mu = cast(Any, Derived(_single_draw if alone else _draw, 2)(*point))
        for name, value in layout.name(Parameters(rho, kappa, variance, initial), X_rms).items():
            if name not in model:
                pm.Deterministic(name, value, dims=layout.variables[name] or None)
        if is_gamma:
            pm.Deterministic("log_mu", log_mu, dims="time")
    return model


def _sampled(name: str, prior: Prior, dims: tuple[str, ...], design: Design) -> Any:
    """Add a coefficient, and start it near the record: a vague prior's centre would overflow the link."""
    (low, high), unit = prior.support, typical(design.rain) if name.startswith("gamma") else 1.0
    if not dims:
        margin, guess = min((high - low) / 4, 0.1 / unit), np.nanmean(design.log_flow) * (name == "alpha")
        start_at(**{name: np.clip(guess, low + margin, high - margin)})
    # This shrinks the jitter of the start. A transform holds no data, so one factor serves all usual units.
    return prior.to_pymc(name, dims=dims, transform=Rescaled(1000.0 ** max(1, round(np.log10(unit) / 3))))


def _variances(layout: Layout, design: Design, priors: Priors, X_rms: Any) -> Any:
    """Return the variance of each source of noise, under the prior that its own parameter has."""
    spreads = [(priors[name], *scale) for name, scale in layout.spreads(typical(design.rain)).items()]
    options = {"dims": "source", "default_transform": _Shares()}
    if all(prior.family == "LogNormal" for prior, *_ in spreads):  # The defaults, in a graph that is small.
        mu = [prior["mu"] / power + 2 * np.log(unit) for prior, unit, power in spreads]
        sigma = [prior["sigma"] / abs(power) for prior, _, power in spreads]
        return pm.LogNormal("variance", pm.Data("variance_mu", mu), pm.Data("variance_sd", sigma), **options)

    with np.errstate(divide="ignore"):
        ends = [unit**2 * np.power(prior.support, 1 / power) for prior, unit, power in spreads]
    low, high = np.sort(ends).T
    low[0] = max(low[0], LEAST_NOISE)
    start_at(variance=np.nanvar(design.log_flow) * np.array([_START[source] for source in layout.sources]))
    # This bends a free variance into its prior's support, and hardly moves one that is far from the ends.
    free = pm.HalfFlat("variance", **options)
    squeeze = 1 + free * pm.Data("tightness", 1 / (high - low))
    variance = pm.Data("least_variance", low) + free / squeeze
    total = -2 * pt.log(squeeze).sum()
    for source, (name, (unit, power)) in enumerate(layout.spreads(X_rms).items()):
        value = (variance[source] / unit**2) ** power
        total += pm.logp(priors[name].dist(name), value) + pt.log(abs(power) * value / variance[source])
    pm.Potential("variance_prior", total)
    return variance


class _Shares(Transform):
    """Variances as the logs of their sum and of their ratios to the first.

    A record pins down the sum far better than the split. In the variances' own logs that makes a thin bent
    ridge, at whose corner NUTS diverges.
    """

    name, ndim_supp = "shares", 1

    def forward(self, value: TensorVariable, *inputs: object) -> TensorVariable:
        return pt.log(value / value[..., 0, None])[..., 0].set(pt.log(value.sum(axis=-1)))

    def backward(self, value: TensorVariable, *inputs: object) -> TensorVariable:
        shares = pt.exp(value[..., 0].set(0.0))
        return pt.exp(value[..., 0, None]) * shares / shares.sum(axis=-1, keepdims=True)

    def log_jac_det(self, value: TensorVariable, *inputs: object) -> TensorVariable:
        return pt.log(self.backward(value)).sum(axis=-1)


@register_jitable
def _point(inputs: Any) -> density.Point:
    static, z, s0, gamma, log_flow, rain, base, instant, loading, dry = inputs
    # Compiled code would read past the end of an array that `pm.set_data` had left behind.
    if not len(log_flow) == len(rain) == len(base) == len(instant) == len(dry):
        raise ValueError("The model's data differ in length. Call spec.build again for another record.")
    # Copies, as views and read-only arrays would each compile kernels of their own.
    arrays = (
        log_flow.copy(),
        rain.copy(),
        base.copy(),
        instant.copy(),
        loading.copy(),
        np.nonzero(dry)[0].copy(),
    )
    static, m0 = static[: -len(s0)].copy(), static[-len(s0) :].copy()
    return density.Point(static, z.copy(), Design(*arrays), m0, s0.copy(), gamma.item() > 0)


def _log_density(*inputs: Any) -> tuple[Any, Any, Any]:
    value, d_static, d_z = density.log_density(_point(inputs))
    return np.asarray(value), d_static, d_z


def _single_density(*inputs: Any) -> tuple[Any, Any, Any]:
    value, d_static, d_z = single.log_density(_point(inputs))
    return np.asarray(value), d_static, d_z


def _draw(*inputs: Any) -> tuple[Any, Any]:
    return density.posterior_draw(_point(inputs))


def _single_draw(*inputs: Any) -> tuple[Any, Any]:
    return single.posterior_draw(_point(inputs))
