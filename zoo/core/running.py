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
    from zoo.sampling.nutpie_nuts import sample_nutpie
    from zoo.sampling.pymc_steps import sample_steps
    from zoo.sampling.resizable import sample_resizable

    model, settings = model_in_form(spec, settings.form, data), replace(settings, low_rank=spec.low_rank)
    names = [*spec.parameter_dims, *(name for name in spec.state_dims if name in model.named_vars)]
    sizes = _shapes(spec, sampler, data)
    if settings.form == "written":  # Its latent series follow the record, where the tuned form has none.
        sizes += (len(data.y.time), *(len(labels or ()) for labels in model.coords.values()))
    job = model, sizes, names, settings
    if sampler != "nuts" or model.discrete_value_vars:  # nutpie cannot share a chain with other steps.
        return sample_steps(sampler, *job)
    return sample_resizable(*job) if spec.resizable else sample_nutpie(*job)


def sample_sweeps(spec: Definition, data: Data, name: str, sweeps: Sweeps, settings: Settings) -> Draws:
    """Return the draws of the family's textbook sampler, or of a copy of it."""
    return sample_kernel(sweep_kernel(spec, data, name, sweeps), settings, threads=False)


def sweep_kernel(spec: Definition, data: Data, name: str, sweeps: Sweeps) -> SweepKernel:
    """Return the chain that `sweeps` make of these data."""
    given, shapes = spec.textbook_given(data), spec.parameter_shapes(data)
    return SweepKernel(name, sweeps, given, shapes, spec.state_dims)


def _shapes(spec: Definition, sampler: str, data: Data) -> tuple[int, ...]:
    """Return the sizes that a compiled model is tied to."""
    sizes = {dim: len(labels) for dim, labels in spec.coordinates(data).items()}
    if not spec.resizable:
        return tuple(sizes.values())
    if sampler != "nuts":  # PyMC's steps fix the shapes of their variables.
        return *sizes.values(), len(data.y.time)
    fixed = {dim for dims in spec.parameter_dims.values() for dim in dims}
    return tuple(size if dim in fixed else size > 0 for dim, size in sizes.items())
