"""A dynamic linear model, in the notation of West and Harrison (1997)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from zoo.series.record import Floats


class System(NamedTuple):
    """y_t = F_t θ_t + N(0, diag V_t) and θ_t = G_t θ_{t−1} + c_t + N(0, W_t), from θ_0 ~ N(m0, C0).

    There are k states, and p observations at each step. A time axis of length 1 holds for every step. All
    arrays are C-ordered floats, so that one compiled filter serves every model: `System.of` sees to that.

    Attributes
    ----------
    F, V
        Shaped (time, p, k) and (time, p). Whiten observations whose errors are correlated.
    G, c, W
        Shaped (time, k, k), (time, k) and (time, k, k). `G` and `W` may be singular.
    m0, C0
        Shaped (k,) and (k, k). `C0` may be singular or diffuse.
    discount, blocks
        A factor δ for each block, and a (block, k) matrix whose ones mark the members. Each block adds its
        part of G C_{t−1} G′ (1/δ − 1) to W_t. After a step with no observation the addition stays as it was,
        so variance grows linearly through a gap or a forecast, and not exponentially.
    """

    F: Floats
    V: Floats
    G: Floats
    c: Floats
    W: Floats
    m0: Floats
    C0: Floats
    discount: Floats
    blocks: Floats

    @classmethod
    def of(cls, *, blocks: Sequence[int] | None = None, **parts: ArrayLike) -> "System":
        """Build a system from `F`, `V`, `m0` and `C0`, and any of `G`, `c`, `W` and `discount`.

        Parameters
        ----------
        blocks
            The number of consecutive states under each discount factor. By default one factor covers all.
        **parts
            Whatever is constant may lack its time axis. `G` defaults to the identity, `c` and `W` to zero.
            With one observation a step, `F` is (k,) or (time, k), and `V` is a number or (time,).

        Examples
        --------
        >>> System.of(F=[1], V=4, W=[[1]], m0=[0], C0=[[100]]).W.shape
        (1, 1, 1)
        """
        arrays = {name: np.array(part, dtype=float, order="C") for name, part in parts.items()}
        return cls(*arrange(np, blocks, **arrays))


def arrange(xp: Any, blocks: Sequence[int] | None, **parts: Any) -> tuple[Any, ...]:
    """Return the fields of a `System` with all their axes. `xp` is NumPy or ``pytensor.tensor``."""
    if unknown := parts.keys() - set(System._fields):
        raise TypeError(f"A system has no part named {', '.join(sorted(unknown))}.")
    F, V, k = parts["F"], parts["V"], parts["m0"].shape[0]
    if F.ndim < 3:
        F, V = F[..., None, :], V[..., None]
    discount = xp.atleast_1d(parts["discount"]) if "discount" in parts else xp.zeros((0,))
    if blocks is None:
        members = xp.ones((discount.shape[0], k))
    else:
        members = np.repeat(np.eye(len(blocks)), blocks, axis=1)
    ranked = (
        (F, 3),
        (V, 2),
        (parts.get("G", xp.eye(k)), 3),
        (parts.get("c", xp.zeros((k,))), 2),
        (parts.get("W", xp.zeros((k, k))), 3),
    )
    timed = (part[(None,) * (rank - part.ndim)] for part, rank in ranked)
    return (*timed, parts["m0"], parts["C0"], discount, members)
