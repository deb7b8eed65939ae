"""The model with its compiled likelihood, in coordinates that take the collinearity out of the weights."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.distributions.density_op import Density
from zoo.models.regional import model as written
from zoo.models.regional.fast import recursion
from zoo.models.regional.fast.gradient import log_likelihood
from zoo.models.regional.inputs import HARMONIC, SEASONS, WAVES, Design, Mask
from zoo.priors import Prior, Priors
from zoo.sampling.compiled import start_at
from zoo.series.record import Floats

_PILOT_ROUNDS = 4
_LINEAR = ("level", "weight", "lag_weight")
_DEFAULT = ("Normal", "InverseGamma")


def tuned(design: Design, priors: Priors) -> pm.Model:
    """Return the posterior of the written model. Its shapes are open, so a compilation serves any table."""
    region, table = design.region, recursion.Table.of(design)
    # A prior of another family may have bounds, so its parameter keeps PyMC's own coordinates.
    apart = [name for name in _LINEAR if name in priors and priors[name].family != "Normal"]
    kinds = np.repeat(["level", "shape", *_LINEAR[1:]], [1, len(HARMONIC), *[region.neighbours.shape[1]] * 2])
    pilots = [_pilot(design, site, ~np.isin(kinds, apart)) for site in range(len(design.z))]
    guess, root, log_noise, variance = (np.array(part) for part in zip(*pilots, strict=True))
    with pm.Model() as model:
        centre = pm.Data("centre", guess)
        sites, ranks = centre.shape[0], (centre.shape[1] - SEASONS) // 2
        white = pm.Flat("white", shape=centre.shape)
        linear = centre + (pm.Data("root", root) * white[:, None]).sum(axis=-1)
        p = {"level": linear[:, 0], "shape": linear[:, 1:SEASONS]}
        p |= {"weight": linear[:, SEASONS : SEASONS + ranks], "lag_weight": linear[:, SEASONS + ranks :]}

        for name, first in {"season_variance": variance, "log_noise": log_noise}.items():
            p[name] = model.register_rv(_open(priors[name], name, len(first)), name)
            if priors[name].family in _DEFAULT:  # Another prior may rule the pilot's value out.
                start_at(**{name: first})
        shared = priors["regional_traits"].to_pymc("regional_traits", shape=len(written.TRAITS))
        mean, spread = written.trait_prior(shared, pm.Data("pooled", 1.0 * region.pooled))
        p["traits"] = pm.Normal("traits", mean, spread, shape=(sites, len(written.TRAITS)))

        shape = pm.Deterministic("shape", p["shape"])
        terms = [pm.logp(pm.Normal.dist(0, pt.sqrt(p["season_variance"])[:, None] / HARMONIC), shape)]
        links = pm.Data("links", np.array(np.nonzero(region.neighbours >= 0)))
        for name in filter(priors.__contains__, _LINEAR):
            places = slice(None) if name == "level" else (links[0], links[1])
            prior = _open(priors[name], name, len(guess) if name == "level" else region.counts.sum())
            if name in apart:
                p[name] = p[name][places].set(model.register_rv(prior, name))
            else:
                terms.append(pm.logp(prior, pm.Deterministic(name, p[name][places])))
        # A site with fewer neighbours than the rest has idle coordinates, which are standard normal.
        terms.append(-(white**2) * pm.Data("idle", 1.0 * ~root.any(axis=1)) / 2)

        unseen = pt.zeros(0)
        if len(design.ceiling):
            dry = pm.Data("dry", np.isfinite(design.ceiling))
            free = pm.Flat("free", shape=dry.shape)
            unseen = pm.Data("stand_in", design.z[design.unseen]) + pt.switch(dry, -pt.softplus(-free), free)
            terms.append(-pt.softplus(free) * dry)
            pm.Deterministic("unseen", unseen)

        rows = recursion.rows(p, pm.Data("lagged_usual", recursion.lagged_usual(design)), pt)
        given = [
            pm.Data(f"table_{i}", np.array(part, order="C"))
            for i, part in enumerate([*table[:4], design.unseen])
        ]
        terms.append(Density(log_likelihood)(rows, unseen, *given))
        pm.Potential("posterior", pt.add(*map(pt.sum, terms)))
    return model


def _open(prior: Prior, name: str, size: Any) -> Any:
    """Return the distribution of so many values. The graph of a default family does not depend on `size`."""
    if prior.family not in _DEFAULT:
        return prior.dist(name, shape=size)
    numbers = {key: pm.Data(f"{name}_{key}", np.full(size, prior[key])) for key, _ in prior.arguments}
    return getattr(pm, prior.family).dist(**numbers)


def _pilot(design: Design, site: int, wanted: Mask) -> tuple[Floats, Floats, float, float]:
    """Return a site's rough coefficients, a root of the covariance of those `wanted`, and two rough sizes."""
    region, s = design.region, design.season
    neighbours, z, seen = region.neighbours[site], design.z, ~np.isnan(design.flow[:, site])
    last = np.pad(z - region.usual[:, s], ((0, 0), (1, 0)))[:, :-1]
    used = np.concatenate([np.ones(SEASONS, bool), *[neighbours >= 0] * 2])
    columns = np.vstack([np.ones(len(s)), WAVES[s].T, z[neighbours], last[neighbours]])[used]
    # A stand-in for a neighbour's gap would pass for an error.
    whole = seen & ~np.isnan(design.flow[:, neighbours[neighbours >= 0]]).any(axis=1)
    seen = whole if whole.sum() >= SEASONS else seen
    priors, own = written.default_priors(region), region.links[0] == site
    mean, sd = np.zeros(len(columns)), np.full(len(columns), priors["level"]["sigma"])
    if count := own.sum():
        mean[SEASONS:-count] = priors["weight"]["mu"][own]
        sd[SEASONS:] = np.repeat([priors[name]["sigma"] for name in ("weight", "lag_weight")], count)
    alpha, beta = priors["season_variance"]["alpha"], priors["season_variance"]["beta"][site]
    row, variance = np.zeros(recursion.WEIGHTS), 1.0
    row[recursion.SIGMA : recursion.PHI] = 0.5
    for _ in range(_PILOT_ROUNDS):
        steps: Any = np.array([recursion.filtered(row, each, seen, s)[seen] for each in (*columns, z[site])])
        white = steps[..., recursion.SURPRISE] / np.sqrt(steps[..., recursion.ZZ])
        sd[1:SEASONS] = np.sqrt(variance) / HARMONIC
        covariance = np.linalg.inv(precision := white[:-1] @ white[:-1].T + np.diag(sd**-2))
        best = covariance @ (white[:-1] @ white[-1] + mean / sd**2)
        squares = ((best**2 + covariance.diagonal())[1:SEASONS] * HARMONIC**2).sum()
        variance = (beta + squares / 2) / (alpha + len(HARMONIC) / 2)
        error = (z[site] - best @ columns) * seen
        noise = np.sqrt(np.sum(error**2) / seen.sum()) + written.LEAST_NOISE
        monthly = (np.bincount(s, error**2, SEASONS) + 3 * noise**2) / (np.bincount(s, seen, SEASONS) + 3)
        row[recursion.SIGMA : recursion.PHI], row[recursion.TAU] = np.sqrt(monthly), noise / 3
        row[recursion.PHI : recursion.TAU] = np.clip(error[1:] @ error[:-1] / seen.sum() / noise**2, 0.1, 0.8)
    guess, root = np.zeros(len(used)), np.zeros((len(used), len(used)))
    guess[used], kept = best, np.ix_(wanted[used], wanted[used])
    # With this root the level, whose doubt follows the drift, has the first coordinate to itself.
    root[np.ix_(used & wanted, used & wanted)] = np.linalg.inv(np.linalg.cholesky(precision[kept])).T
    return guess, root, np.log(noise), variance
