"""The model with its compiled likelihood, in coordinates that take out the correlations within each site."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import ancestors, graph_replace
from pytensor.tensor.math import Dot

from zoo.distributions.density_op import Density
from zoo.models.regional import model as written
from zoo.models.regional.fast import recursion
from zoo.models.regional.fast.gradient import log_likelihood
from zoo.models.regional.fast.pilot import pilot
from zoo.models.regional.inputs import HARMONIC, SEASONS, Design
from zoo.priors import Prior, Priors
from zoo.sampling.compiled import start_at
from zoo.series.record import Floats

_LINKED = ("weight", "lag_weight")
_WHITENED = ("level", *_LINKED, "log_noise")
_DEFAULT = ("Normal", "InverseGamma")


def tuned(design: Design, priors: Priors) -> pm.Model:
    """Return the posterior of the written model. Its shapes are open, so a compilation serves any table."""
    region, table = design.region, recursion.Table.of(design)
    # A prior of another family may have bounds, so its parameter keeps PyMC's own coordinates.
    apart = [name for name in _WHITENED if name in priors and priors[name].family != "Normal"]
    kinds = np.repeat(["level", "shape", *_LINKED], [1, len(HARMONIC), *[region.neighbours.shape[1]] * 2])
    wanted = ~np.isin(kinds, apart), ~np.isin(["log_noise", *written.TRAITS], apart)
    pilots = [pilot(design, site, *wanted) for site in range(len(design.z))]
    guess, root, errors, errors_root, variance = (np.array(part) for part in zip(*pilots, strict=True))
    with pm.Model(check_bounds=False) as model:
        linear, idle = _whitened("white", guess, root)
        ranks = (linear.shape[1] - SEASONS) // 2
        p = {"level": linear[:, 0], "shape": linear[:, 1:SEASONS]}
        p |= {"weight": linear[:, SEASONS : SEASONS + ranks], "lag_weight": linear[:, SEASONS + ranks :]}
        of_errors, also_idle = _whitened("white_errors", errors, errors_root)
        p |= {"log_noise": of_errors[:, 0], "traits": pm.Deterministic("traits", of_errors[:, 1:])}

        name = "season_variance"
        p[name] = model.register_rv(_open(priors[name], name, len(variance)), name)
        if priors[name].family in _DEFAULT:  # Another prior may rule the pilot's value out.
            start_at(season_variance=variance)
        shared = priors["regional_traits"].to_pymc("regional_traits", shape=len(written.TRAITS))
        traits = pm.Normal.dist(*written.trait_prior(shared, pm.Data("pooled", 1.0 * region.pooled)))

        shape = pm.Deterministic("shape", p["shape"])
        terms = [pm.logp(pm.Normal.dist(0, pt.sqrt(p["season_variance"])[:, None] / HARMONIC), shape)]
        terms += [pm.logp(traits, p["traits"]), idle, also_idle]
        links = pm.Data("links", np.array(np.nonzero(region.neighbours >= 0)))
        for name in filter(priors.__contains__, _WHITENED):
            places = (links[0], links[1]) if name in _LINKED else slice(None)
            prior = _open(priors[name], name, len(region.links[0]) if name in _LINKED else len(guess))
            if name in apart:
                p[name] = p[name][places].set(model.register_rv(prior, name))
            else:
                terms.append(pm.logp(prior, pm.Deterministic(name, p[name][places])))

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
        terms.append(Density(log_likelihood)(_without_blas(rows), unseen, *given))
        pm.Potential("posterior", pt.add(*map(pt.sum, terms)))
    return model


def _whitened(name: str, centre: Floats, root: Floats) -> tuple[Any, Any]:
    """Return each site's `centre` plus its `root` times free coordinates, and a density for any idle ones.

    A site with fewer neighbours than the rest has some, and they are standard normal.
    """
    middle = pm.Data(f"{name}_centre", centre)
    white = pm.Flat(name, shape=middle.shape)
    values = middle + (pm.Data(f"{name}_root", root) * white[:, None]).sum(axis=-1)
    return values, -(white**2) * pm.Data(f"{name}_idle", 1.0 * ~root.any(axis=1)) / 2


def _without_blas(graph: Any) -> Any:
    """Return `graph` with its matrix products written out. They are tiny, and BLAS takes seconds to link."""
    nodes = (v.owner for v in ancestors([graph]) if v.owner)
    products = (node for node in nodes if isinstance(getattr(node.op, "core_op", node.op), Dot))
    sums = {node.outputs[0]: (node.inputs[0][..., None] * node.inputs[1]).sum(-2) for node in products}
    return graph_replace(graph, sums)


def _open(prior: Prior, name: str, size: Any) -> Any:
    """Return the distribution of so many values. The graph of a default family does not depend on `size`."""
    if prior.family not in _DEFAULT:
        return prior.dist(name, shape=size)
    numbers = {key: pm.Data(f"{name}_{key}", np.full(size, prior[key])) for key, _ in prior.arguments}
    return getattr(pm, prior.family).dist(**numbers)
