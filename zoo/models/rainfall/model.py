"""The rainfall model as Ravines, Schmidt, Migon and Rennó (2008) write it."""

from typing import Any

import numpy as np

from zoo import distributions
from zoo.lazy import pm, pt
from zoo.models.rainfall.correlation import JITTER, correlation
from zoo.models.rainfall.inputs import Design
from zoo.priors import Prior, Priors


def default_priors(extent: float) -> dict[str, Prior]:
    """Return the priors for a network `extent` km across."""
    return {
        "beta": Prior("Gamma", alpha=12, beta=4),  # the paper's, about a cube root
        # The paper has the improper 1/σ², and a vague Gamma(0.001, 0.001) for ζ².
        "sigma2": Prior("LogNormal", mu=np.log(0.1), sigma=1.5),  # for rain in units of a typical wet month
        "zeta2": Prior("LogNormal", mu=np.log(0.3), sigma=1.5),
        # The paper's mean, a correlation of 0.05 at half the extent. We use the shape 1, as its 2 would all
        # but rule out rain that is alike at every gauge.
        "lam": Prior("Gamma", alpha=1, beta=extent / 6),
    }


def paper_priors(extent: float) -> dict[str, Prior]:
    """Return the paper's priors for a network `extent` km across."""
    return default_priors(extent) | {
        "sigma2": Prior("Jeffreys"),
        "zeta2": Prior("Gamma", alpha=0.001, beta=0.001),
        "lam": Prior("Gamma", alpha=2, beta=extent / 3),
    }


# An offset is about the logarithm of a ratio of rain, so 0.15 makes a gauge a sixth wetter.
OPTION_PRIORS = {
    "weather_wave": Prior("Normal", mu=0, sigma=0.3),
    "sigma_offset": Prior("LogNormal", mu=np.log(0.15), sigma=1),
    "tau_offset": Prior("LogNormal", mu=np.log(0.15), sigma=1),
    "offset_wave": Prior("Normal", mu=0, sigma=0.5),
}


def model(design: Design, priors: Priors, coords: dict[str, Any], time: str = "time") -> "pm.Model":
    """Return (9g) to (9k): rain is a power of the positive part of a Gaussian field, whose mean drifts."""
    month, gauge = np.nonzero(~np.isnan(design.rain))  # where each observation belongs
    with pm.Model(coords=coords) as rainfall:
        rain = pm.Data("rain", design.rain[month, gauge], dims="observation")  # X_t(s_i), without its gaps
        d = pm.Data("d", design.distance)  # km between the gauges
        F = pm.Data("F", design.F, dims=(time, "gauge", "coefficient"))  # 1, the trend terms, the harmonics
        eye = np.eye(len(design.distance))

        beta = priors["beta"].to_pymc("beta")  # the power
        # The variance of the weather. It is `unit` times a draw from its prior, as w is rain to the 1/β.
        unit = design.prior_unit ** (2 / beta)
        sigma2 = distributions.Mapped("sigma2", priors["sigma2"].dist("sigma2"), scale=unit)
        zeta2 = priors["zeta2"].to_pymc("zeta2")  # the nugget τ², over σ²
        lam = priors["lam"].to_pymc("lam")  # how fast correlation fades, per km
        V = correlation(design.correlation, lam * d, pt)  # exp(−λd), unless a Matérn is asked for
        level = design.typical ** (1 / beta)  # w in a typical wet month
        s, a = options(design, priors)  # the seasons' scale and the gauges' effects; the paper has 1 and 0

        # (9j): θ_t = θ_{t−1} + N(0, W_t), with G = I as F carries the harmonics. In place of (9k), θ_0 lies
        # about a typical wet month. The arguments after `level` serve only to find W_t from the discounts.
        theta = distributions.DiscountedStates(
            "theta",
            level=level,
            Sigma=sigma2 * (V + zeta2 * eye),
            H=design.H,
            waves=design.waves,
            discounts=design.discounts,
            C0=design.C0,
            dims=(time, "coefficient"),
        )
        # (9i): the smooth field z_t = F′θ_t + N(0, σ²V). JITTER only keeps V invertible.
        mean = (F * theta[:, None]).sum(axis=-1) + a * level / beta
        cov = s[..., None, None] ** 2 * sigma2 * (V + JITTER * eye)
        z = pm.MvNormal("z", mu=mean, cov=cov, dims=(time, "gauge"))

        # (9h), (9g): w = z + N(0, τ²), and the rain is w^β where w > 0, and 0 elsewhere
        tau = (s[month] if s.ndim else s) * pm.math.sqrt(sigma2 * zeta2)
        distributions.TruncatedPower("y", z[month, gauge], tau, beta, observed=rain, dims="observation")
    return rainfall


def options(design: Design, priors: Priors) -> tuple[Any, Any]:
    """Return the scale s_t of each month's weather, and the effect a_t of each gauge in each month."""

    def seasons(name: str, dims: str) -> Any:
        wave = priors[name].to_pymc(name, dims=dims)  # on a cosine and a sine for each harmonic
        return pm.math.exp(design.cycle[:, : design.sizes[name]] @ wave)

    s = seasons("weather_wave", "weather_term") if design.seasonal_variance else np.ones(())
    if not design.gauge_effects:
        return s, 0
    # Like the weather, the offsets have a part that is smooth in space, and a part that is each gauge's own.
    sigma, tau = (priors[name].to_pymc(name) for name in ("sigma_offset", "tau_offset"))
    cov = sigma**2 * design.offset_shape + tau**2 * np.eye(len(design.distance))
    offset = pm.MvNormal("offset", mu=0, cov=cov, dims="gauge")
    return s, seasons("offset_wave", "offset_term")[:, None] * offset if design.seasonal_variance else offset
