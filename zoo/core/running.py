"""Hand a model to one of the samplers."""

from dataclasses import replace

from zoo.core.data import Data
from zoo.core.definition import Definition, model_in_form
from zoo.sampling.kernel import sample_kernel
from zoo.sampling.run import Draws, Settings
from zoo.sampling.sweep import TEXTBOOK, SweepKernel, Sweeps


def run_sampler(spec: Definition, sampler: str, data: Data, settings: Settings) -> Draws:
    """Return the draws of a hand-written kernel, or of a sampler that takes the PyMC model."""
    if sampler == TEXTBOOK and spec.textbook_module:
        return sample_sweeps(spec, data, sampler, spec.textbook_module, settings)
    if sampler in spec.kernel_names:
        return sample_kernel(spec.make_kernel(sampler, data), settings)
    # PyMC takes seconds to import, and the hand-written kernels do without it.
    from zoo.sampling.flat import Flat
    from zoo.sampling.nutpie_nuts import sample_nutpie
    from zoo.sampling.pymc_steps import sample_steps

    model, settings = model_in_form(spec, settings.form, data), replace(settings, low_rank=spec.low_rank)
    names = [*spec.parameter_dims, *(name for name in spec.state_dims if name in model.named_vars)]
    if sampler == "nuts" and not model.discrete_value_vars:  # nutpie cannot share a chain with other steps.
        return sample_nutpie(Flat(model), names, settings)
    # PyMC's steps fix the shapes of their variables.
    sizes = tuple(len(labels) for labels in spec.coordinates(data).values())
    if spec.resizable or settings.form == "written":
        sizes += (len(data.y.time), *(len(labels or ()) for labels in model.coords.values()))
    return sample_steps(sampler, model, sizes, names, settings)


def sample_sweeps(spec: Definition, data: Data, name: str, sweeps: Sweeps, settings: Settings) -> Draws:
    """Return the draws of the family's textbook sampler, or of a copy of it."""
    return sample_kernel(sweep_kernel(spec, data, name, sweeps), settings, threads=False)


def sweep_kernel(spec: Definition, data: Data, name: str, sweeps: Sweeps) -> SweepKernel:
    """Return the chain that `sweeps` make of these data."""
    given, shapes = spec.textbook_given(data), spec.parameter_shapes(data)
    return SweepKernel(name, sweeps, given, shapes, spec.state_dims)
