"""Run a plain function that makes one sweep, such as a family's ``kernels/textbook.py``."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from zoo.sampling.run import Arrays, stack

type State = dict[str, Any]
type Accepted = dict[str, Any]

TEXTBOOK = "textbook"


@runtime_checkable
class Sweeps(Protocol):
    """A module, or any other object, with these two functions. `given` holds the data and the priors.

    A state has a value for each of the fit's parameters, under the fit's names. The fit keeps those, and any
    of its state paths. All other entries, of any type, are only carried from one sweep to the next.
    """

    def start(self, given: Any, rng: np.random.Generator, /) -> State:
        """Return a dispersed first state."""

    def sweep(self, state: State, given: Any, rng: np.random.Generator, /) -> tuple[State, Accepted]:
        """Return the next state, and for each Metropolis step by name, whether it accepted.

        A step with several proposals gives an array. Gibbs steps give nothing. `state` may be changed.
        """


@dataclass(frozen=True)
class SweepKernel:
    """The chain of `sweeps`. It keeps the parameters, which have these `shapes`, and any of the `paths`."""

    name: str
    sweeps: Sweeps
    given: Any
    shapes: Mapping[str, tuple[int, ...]]
    paths: Collection[str]

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        """Return the first state."""
        return {"_state": self.sweeps.start(self.given, rng)}

    def advance(
        self, state: dict[str, Any], steps: int, rng: np.random.Generator
    ) -> tuple[dict[str, Any], Arrays]:
        """Return the next `steps` states, with ``acceptance_<step>`` and their mean ``acceptance_rate``."""
        current, states, statistics = state["_state"], [], []
        for _ in range(steps):
            current, accepted = self._checked(self.sweeps.sweep(current, self.given, rng))
            kept = [*self.shapes, *(name for name in self.paths if name in current)]
            states.append({name: np.array(current[name], dtype=float) for name in kept})
            rates: dict[str, Any] = {f"acceptance_{step}": np.mean(value) for step, value in accepted.items()}
            rates["acceptance_rate"] = np.mean(list(rates.values()) or 1.0)
            statistics.append(rates)
        return stack(states) | {"_state": [current]}, stack(statistics)

    def _checked(self, result: Any) -> tuple[State, Accepted]:
        if not (
            isinstance(result, tuple)
            and [isinstance(part, Mapping) for part in result] == [True, True]
            and all(
                name in result[0] and np.shape(result[0][name]) == shape
                for name, shape in self.shapes.items()
            )
        ):
            raise ValueError(
                f"The sweep of {self.name!r} must return two dicts: a state with the shapes {self.shapes}, "
                "and whether each Metropolis step accepted."
            )
        return result
