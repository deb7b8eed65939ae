"""PyMC's Metropolis, moving along axes that it learns as it tunes."""

from typing import Any

import numpy as np
import pymc as pm

from zoo.series.record import Floats

# Fewer tuning draws than this for each unknown give a covariance that misleads.
_DRAWS_FOR_EACH = 30


class LearningMetropolis(pm.Metropolis):
    """One coordinate at a time, in coordinates that undo the correlations seen in tuning.

    Correlated parameters, such as the coefficients of neighbouring lags, then need no reparameterisation.
    """

    delta_logp: Any

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._plain: Any = self.delta_logp
        self._axes: Floats | None = None
        self._seen: list[Floats] = []
        self._lessons: list[int] = []

    @property
    def proposals(self) -> int:
        """The number of proposals in a sweep."""
        return len(self.accepted_iter)

    def prepare(self, tune: int, *, learn: bool) -> None:
        """Forget the last chain's axes, and say whether to `learn` new ones over `tune` iterations."""
        learn = learn and 1 < len(self.discrete) <= tune / _DRAWS_FOR_EACH
        self.delta_logp, self._axes, self._seen = self._plain, None, []
        self._lessons = [tune // 4, tune // 2, 3 * tune // 4] if learn else []

    def astep(self, q0: Any) -> Any:
        """Sweep the coordinates once."""
        if self._axes is None:
            q, stats = super().astep(q0)
        else:
            u, stats = super().astep(q0._replace(data=np.linalg.solve(self._axes, q0.data)))
            q = u._replace(data=self._axes @ u.data)
        if self._lessons:
            self._seen.append(q.data.copy())
            if len(self._seen) == self._lessons[0]:
                self._learn(np.array(self._seen[self._lessons.pop(0) // 2 :]))
        return q, stats

    def _learn(self, draws: Floats) -> None:
        if (np.ptp(draws, axis=0) == 0).any():
            return
        covariance = np.cov(draws.T)
        self._axes = axes = np.linalg.cholesky(covariance + 1e-4 * np.diag(covariance.diagonal()))
        self.delta_logp = lambda u, u0: self._plain(axes @ u, axes @ u0)
        self.scaling = np.full(len(axes), 2.4)  # The best step for a standard normal.
        self.steps_until_tune, self.accepted_sum[:] = self.tune_interval, 0
