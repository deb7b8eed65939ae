"""Each gauge-month, given the earlier months and the rest of its own, with θ integrated out."""

import numpy as np
from scipy import special

from zoo.models.rainfall.analyses.field import Scene
from zoo.models.rainfall.fast.collapsed import errors
from zoo.models.rainfall.inputs import Design
from zoo.series.record import Floats


def one_step(design: Design, scene: Scene) -> tuple[Floats, Floats]:
    """Return the mean and the standard deviation of each w, shaped (time, gauge).

    Given the earlier months, a month has the precision Σ⁻¹ − M (I − Q⁻¹) M′, where M collapses it to b, whose
    one-step errors are independent with the variances Q.
    """
    precision, M, scale = scene.spatial.precision, scene.spatial.collapse, scene.effects.scale
    dynamics = design.dynamics.scaled(scale)
    centred = (scene.w - design.typical ** (1 / scene.beta) - scene.effects.shift) / scale
    b, filtered = centred @ M, dynamics.filtered
    pull = centred @ precision - (b - errors(dynamics.F, filtered.A, b, False) / filtered.Q) @ M.T
    variance = 1 / (precision.diagonal() - (1 - 1 / filtered.Q) @ M.T**2)
    return scene.w - scale * variance * pull, scale * np.sqrt(variance)


def log_terms(design: Design, scene: Scene) -> Floats:
    """Return the log density of each wet month's rain and the log probability of each dry one, or NaN."""
    mean, sd = one_step(design, scene)
    terms, wet, dry = np.full(design.rain.size, np.nan), design.wet, design.unseen[: design.dry]
    terms[dry] = special.log_ndtr((-mean / sd).take(dry))
    jacobian = (scene.w / sd).take(wet) / (scene.beta * design.rain.take(wet))
    terms[wet] = np.log(jacobian / np.sqrt(2 * np.pi)) - ((scene.w - mean) / sd).take(wet) ** 2 / 2
    return terms.reshape(design.rain.shape)
