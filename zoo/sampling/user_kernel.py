"""Run a user's plain function as a kernel."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zoo.sampling.run import Arrays, stack
from zoo.sampling.sweep import Sweeps

type Step = Callable[[Arrays, np.random.Generator], Mapping[str, ArrayLike]]


def require_kernel(kernel: Any, argument: str) -> None:
    """Refuse what is neither a `Step` nor `Sweeps`, calling it `argument`."""
    if isinstance(kernel, Sweeps):
        return
    try:
        inspect.signature(kernel).bind("state", "rng")
    except ValueError:  # Compiled code may show no signature.
        return
    except TypeError:
        raise ValueError(
            f"{argument} must be a function step(state, rng), or a whole copy of a textbook.py, with its "
            f"start and its sweep, not {kernel!r}."
        ) from None


def kernel_name(kernel: Step | Sweeps) -> str:
    """Return the name under which a fit keeps a user's kernel. None of the zoo's samplers has it."""
    return f"user:{getattr(kernel, '__name__', type(kernel).__name__)}"


@dataclass(frozen=True)
class UserKernel:
    """The chain that `step` makes from the first state that `start` gives."""

    name: str
    step: Step
    start: Callable[[np.random.Generator], Arrays]

    def advance(self, state: Arrays, steps: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Return the next `steps` states, and the share of the parameters that each step moved."""
        states, moved = [], np.empty(steps)
        for i in range(steps):
            # A copy, so that a step may work in place.
            new = self._checked(
                self.step({name: np.array(value) for name, value in state.items()}, rng), state
            )
            moved[i] = np.mean([np.any(new[name] != state[name]) for name in state])
            states.append(state := new)
        return stack(states), {"acceptance_rate": moved}

    def _checked(self, new: Mapping[str, ArrayLike], old: Arrays) -> Arrays:
        shapes = {name: np.shape(value) for name, value in old.items()}
        if not isinstance(new, Mapping) or any(
            name not in new or np.shape(new[name]) != shape for name, shape in shapes.items()
        ):
            raise ValueError(
                f"The kernel {self.name!r} must return a dict of arrays with the shapes {shapes}."
            )
        return {name: np.array(new[name], dtype=float) for name in shapes}
