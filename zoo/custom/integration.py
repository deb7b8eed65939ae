"""Integrate a latent series of independent values out of the likelihood's terms.

Each term of each draw is then one integral. The draw's own latent value lies within the peak of its
integrand, however narrow that is, so the nodes are laid out from there. A term that is scored for another
value than the fitted one has its peak elsewhere, and the nodes first climb to it.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from zoo.errors import warn
from zoo.series.record import Floats

# From latent values, the log of their prior density times the likelihood, and the log of that prior alone.
type Integrand = Callable[[NDArray], list[Floats]]

# The nodes lie at sinh(x) widths from their centre, for x out to ±_REACH, which is 550 widths.
_REACH, _HALVINGS = 7, 5
# A climb's shortest stride, in widths. The rule itself reaches a peak that is nearer.
_STRIDE, _CLIMBS = 100, 40
# The change in a log density under which a finer rule is needless, and the mean one that earns a warning.
_SETTLED, _ROUGH = 0.03, 0.01
_FURTHEST, _NEGLIGIBLE = 1000, 1e-9
_UNSURE = (
    "The latent series could not be integrated out precisely, so LOO is rough. Sum or integrate it out in "
    "the model, or compare models with zoo.backtest."
)


def integrated(integrand: Integrand, drawn: Floats) -> Floats:
    """Return the log of each integral over the real line, by a trapezoid rule that is refined as needed."""
    centre, width = _near_the_peak(integrand, drawn)

    def add(total: Floats, nodes: Floats) -> Floats:
        for x in nodes:
            total = np.logaddexp(total, integrand(centre + width * np.sinh(x))[0] + np.log(np.cosh(x)))
        return total

    step, total = 1.0, add(np.full(drawn.shape, -np.inf), np.arange(-_REACH, _REACH + 1.0))
    for _ in range(_HALVINGS):
        coarse, total, step = total, add(total, np.arange(step / 2 - _REACH, _REACH, step)), step / 2
        with np.errstate(invalid="ignore"):  # A value may be impossible under both rules.
            change = np.nan_to_num(abs(total - np.log(2) - coarse), posinf=1.0)
        if step < 0.5 and change.max() < _SETTLED:
            break
    if change.mean() > _ROUGH:
        warn(_UNSURE)
    return total + np.log(step * width)


def summed(integrand: Integrand, drawn: NDArray[np.int64]) -> Floats:
    """Return the log of each sum over the whole numbers, taken outwards until the prior is used up."""
    total = np.array(integrand(drawn))
    for distance in range(1, _FURTHEST):
        if total[1].min() > -_NEGLIGIBLE:
            return total[0]
        total = np.logaddexp(total, np.logaddexp(integrand(drawn - distance), integrand(drawn + distance)))
    warn(_UNSURE)
    return total[0]


def _near_the_peak(integrand: Integrand, centre: Floats) -> tuple[Floats, Floats]:
    """Return points near the peaks that lie uphill of `centre`, and the integrand's widths there."""
    for _ in range(_CLIMBS):
        height, best = integrand(centre)[0], np.zeros(centre.shape)
        width = _width(integrand, centre, height)
        for stride in _STRIDE * 2.0 ** np.arange(_CLIMBS):
            for offset in (-stride, stride):
                other = integrand(centre + offset * width)[0]
                height, best = np.maximum(height, other), np.where(other > height, offset, best)
            if abs(best).max() < stride:
                break
        if not best.any():
            break
        centre = centre + best * width
    return centre, width


def _width(integrand: Integrand, centre: Floats, height: Floats) -> Floats:
    """Return about how far from `centre` the log integrand falls by 1, by bisecting the distance's log."""
    log_width = np.zeros(centre.shape)
    for move in (8, 4, 2, 1, 0.5):
        width = np.exp(log_width)
        fallen = np.minimum(integrand(centre - width)[0], integrand(centre + width)[0]) < height - 1
        log_width += np.where(fallen, -move, move)
    return np.exp(log_width)
