"""Tell whether two PyMC models differ in nothing but the values of their data."""

from collections.abc import Hashable

import pymc as pm
from pytensor.compile import SharedVariable
from pytensor.graph import Variable

from zoo.distributions.structure import describe, hashable


def fingerprint(model: pm.Model) -> tuple[Hashable, list[SharedVariable]]:
    """Return a key that only a model with the same graph shares, and that graph's data in a fixed order."""
    lengths = [length for length in model.dim_lengths.values() if isinstance(length, Variable)]
    outputs = [*model.named_vars.values(), *lengths, *(model.rvs_to_values[rv] for rv in model.observed_RVs)]
    for rv, transform in model.rvs_to_transforms.items():
        if transform is not None:  # It may hold constants of its own, such as the ends of an interval.
            outputs.append(transform.backward(model.rvs_to_values[rv], *rv.owner.inputs))
    roles = [[v.name for v in kind] for kind in (model.value_vars, model.observed_RVs, model.potentials)]
    starts = [hashable(start) for start in model.rvs_to_initial_values.values()]
    labels = repr((list(model.named_vars), roles, model.named_vars_to_dims, model.check_bounds))
    data: list[SharedVariable] = []
    return (labels, *starts, describe(outputs, [], data)), data
