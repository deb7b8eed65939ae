"""What a block and an edited model share: the zoo learns their variables by trying them on the data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, override

import numpy as np
import xarray as xr

from zoo.core.data import Data
from zoo.core.fit import Fit
from zoo.core.spec import Spec
from zoo.custom.columns import SITE
from zoo.custom.layout import Layout
from zoo.sampling.run import Arrays, Draws, Settings


@dataclass(frozen=True, repr=False)
class Inspected[F: Fit](Spec[F]):
    """A specification whose `resolve` finds its `layout`."""

    if TYPE_CHECKING:

        @property
        def layout(self) -> Layout | None:
            """A field of each subclass."""

    @property
    def known_layout(self) -> Layout:
        """The `layout`, which only a resolved specification has."""
        assert self.layout is not None, "the specification is not resolved"
        return self.layout

    @property
    @override
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        return dict(self.known_layout.parameters or self.known_layout.states)

    @property
    @override
    def state_dims(self) -> dict[str, tuple[str, ...]]:  # type: ignore[override]
        return dict(self.known_layout.states)

    @property
    @override
    def proper(self) -> bool:
        return self.known_layout.proper

    @property
    @override
    def low_rank(self) -> bool:  # type: ignore[override]
        # Lags are collinear. A latent series has too many dimensions for its correlations to be learnt.
        return not self.known_layout.latent

    @override
    def draw_prior(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        if not self.proper:
            raise ValueError("The model has a flat prior or a pm.Potential, so its prior has no draws.")
        return super().draw_prior(data, draws, rng)

    @override
    def sample_draws(self, sampler: str, data: Data, settings: Settings) -> Draws:
        # A latent series and its own noise form a funnel, which finer steps follow better. So do the sites'
        # own parameters and their spread.
        layout = self.known_layout
        aim = (
            0.99
            if layout.latent or (SITE in layout.columns and "site" in dict(layout.coords))
            else settings.target_accept
        )
        return super().sample_draws(sampler, data, replace(settings, target_accept=aim))

    @override
    def resume_key(self, data: Callable[[], Data]) -> Any:
        try:
            return self.resolve(data()).saved_fields()
        except ValueError:  # The station's own run reports it.
            return self.saved_fields()
