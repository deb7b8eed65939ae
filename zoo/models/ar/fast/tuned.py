"""The model as it is sampled, under a normal prior of Φ or none: a step costs the same at any length."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.models.ar.analyses.sufficient import Sufficient
from zoo.models.ar.inputs import Design
from zoo.models.ar.model import PaperPrior


def build(design: Design, prior: PaperPrior) -> pm.Model:
    """Return the posterior of `model.model` in terms of w, which is close to a standard normal vector.

    Its first entry measures log τ. The others measure the coordinates u of `Sufficient`, from their
    conditional mean and in their conditional spread, so that only the noise's density is left to learn.
    """
    data, conjugate = Sufficient.of(design, prior), prior.kind == "normal-gamma"
    precision = data.information + conjugate  # that of u, over τ
    centre = data.information * data.estimate / precision
    shape = prior.alpha + (data.rows - design.order * (not conjugate)) / 2
    rate = prior.beta + (data.sum_of_squares(centre) + conjugate * centre @ centre) / 2

    with pm.Model(coords={"lag": np.arange(1, design.order + 1)}) as model:
        numbers = pm.Data("numbers", [shape, rate])
        axes = pm.Data(
            "axes", np.vstack([prior.mu + data.basis @ centre, (data.basis / np.sqrt(precision)).T])
        )
        w = pm.Flat("w", shape=1 + design.order)
        stretch = w[0] / pt.sqrt(numbers[0])
        pm.Potential("density", numbers[0] * (stretch - pt.expm1(stretch)) - (w[1:] ** 2).sum() / 2)
        tau = pm.Deterministic("tau", numbers[0] / numbers[1] * pt.exp(stretch))
        pm.Deterministic("phi", axes[0] + (w[1:, None] * axes[1:]).sum(axis=0) / pt.sqrt(tau), dims="lag")
    return model
