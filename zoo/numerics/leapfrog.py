"""The leapfrog integrator of Hamiltonian Monte Carlo.

A sampler writes the loop, as only it knows the gradient::

    before = fresh_momentum(momentum, rng)
    for leap in range(leaps + 1):
        leapfrog(point, momentum, gradient_at(point), axes, size, leap, leaps)
    gained = kinetic(momentum) - before

It accepts the new point with the chance exp(the rise in log density − `gained`).
"""

import math

import numpy as np

from zoo.compiling import njit
from zoo.numerics.roots import step
from zoo.series.record import Floats

# As `step`, but free to add in any order, so that the processor takes several terms at once.
_summing = njit(cache=True, error_model="numpy", fastmath={"reassoc"}, forceinline=True, _nrt=False)


@step
def fresh_momentum(momentum: Floats, rng: np.random.Generator) -> float:
    """Fill `momentum` with standard normals, and return its kinetic energy."""
    for i in range(len(momentum)):
        momentum[i] = rng.standard_normal()
    return kinetic(momentum)


@step
def kinetic(momentum: Floats) -> float:
    """Return the kinetic energy."""
    total = 0.0
    for i in range(len(momentum)):
        total += momentum[i] * momentum[i] / 2
    return total


@_summing
def leapfrog(
    point: Floats,
    momentum: Floats,
    gradient: Floats,
    axes: Floats | None,
    size: float,
    leap: int,
    leaps: int,
    u: Floats | None = None,
) -> None:
    """Kick the `momentum` and then move the `point`, both in place.

    Parameters
    ----------
    gradient
        Of the log density, at `point`.
    axes
        Row i is the velocity that a unit of `momentum`[i] gives the point. The point may
        have more entries than the axes cover, and None covers none. Those entries have their own axes.
    size
        The length of a step.
    leap, leaps
        This is call number `leap`, from 0 to `leaps`. The first and the last kick by half, and the last does
        not move.
    u
        The point's place along the axes, from the centre of a normal distribution that is standard along
        them. If it is given, the moves are that normal's exact orbits instead of straight lines, so only the
        rest of the density causes any error (Shahbaba et al. 2014). It is moved with the point.
    """
    kick = size if 0 < leap < leaps else size / 2
    cos, sin = (1.0, 0.0) if u is None else (math.cos(size), math.sin(size))
    for i in range(len(momentum)):
        if axes is None or i >= len(axes):
            force = gradient[i]
        else:
            force = 0.0
            for j in range(axes.shape[1]):
                force += axes[i, j] * gradient[j]
        if u is not None:
            force += u[i]  # The orbit takes care of the normal's own force, which is −u.
        momentum[i] += kick * force
        if leap == leaps:
            continue

        if u is None:
            move = size * momentum[i]
        else:
            turned = cos * u[i] + sin * momentum[i]
            move, u[i], momentum[i] = turned - u[i], turned, cos * momentum[i] - sin * u[i]
        if axes is None or i >= len(axes):
            point[i] += move
        else:
            for j in range(axes.shape[1]):
                point[j] += move * axes[i, j]
