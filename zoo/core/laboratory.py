"""Run the samplers of one posterior side by side."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from zoo.core.data import Data
from zoo.core.scorecard import Run, moment_errors
from zoo.core.spec import Spec, assemble_fit, reference_sampler
from zoo.core.target import FORMS, Target, TargetDraws
from zoo.errors import require_choice, require_count
from zoo.sampling.run import Draws, Settings, resolve_seed
from zoo.sampling.sweep import TEXTBOOK, Sweeps
from zoo.sampling.user_kernel import Step, require_kernel
from zoo.series.record import SeriesLike

type Sampler = Callable[[Target, np.random.Generator], ArrayLike | TargetDraws]


def compare_samplers(
    spec: Spec,
    y: SeriesLike,
    x: SeriesLike | None = None,
    *,
    samplers: Sequence[str] | None = None,
    kernels: Mapping[str, Step | Sweeps] | None = None,
    draws: int = 2000,
    tune: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    progress: bool = True,
    outside: Mapping[str, Sampler | TargetDraws | ArrayLike] | None = None,
    forms: Sequence[str] = ("tuned",),
) -> pd.DataFrame:
    """Tabulate the speed and the accuracy of each sampler. `zoo.plots.samplers` draws the table.

    Parameters
    ----------
    spec, y, x, draws, tune, chains, seed, progress
        As for `spec.fit`. An outside sampler chooses its own sizes.
    samplers
        Some of `spec.samplers`. By default, all.
    kernels
        Your own samplers by name. Each is a function ``step(state, rng)`` that takes a dict with a value for
        each parameter, such as ``phi`` and ``tau``, and a NumPy generator, and returns the next dict.
        Or it is an edited copy of the family's ``kernels/textbook.py``, as a module.
    outside
        Samplers of `spec.target` by name. Each is a function ``sampler(target, rng)`` that returns draws, and
        is timed and counted here; or draws that you have already made. Draws are an array (chain, draw,
        coordinate) without the tuning, or ``target.draws(...)`` of such an array.
    forms
        ``"tuned"``, ``"written"`` or both. NUTS, Metropolis and each outside function run on each form, and a
        row on the written one is named like ``"nuts (written)"``. A kernel has no form, and runs once.

    Returns
    -------
    pandas.DataFrame
        A row for each sampler, with its worst parameter in each column. ``compile_s`` and ``sample_s`` are
        seconds; the second includes tuning, and divides the ESS. So does the sum of ``gradients`` and
        ``densities``, the evaluations with and without a gradient, which are NaN where none were counted.
        ``distance`` is how far a mean or a standard deviation lies from the exact one in Monte Carlo standard
        errors, or, where none is known, from that of a separate run of ``"reference"``, or of NUTS if there
        is no such kernel. ``verdict`` is ``"ok"``, ``"not mixed"``, ``"wrong"``, or ``"unverified"`` when
        that separate run has not mixed.
    """
    kernels, outside, forms = dict(kernels or {}), dict(outside or {}), _checked_forms(forms)
    names = _checked_names(spec, samplers, kernels, outside)
    settings = settings_of(spec, draws, tune, chains, seed, progress)
    spec, data = spec.bind(y, x)
    if outside or "written" in forms:
        spec.require_density()

    # What the user brings runs first, so that a slip in it shows before minutes of compilation.
    theirs = {name: run_own(spec, data, name, settings, step) for name, step in kernels.items()}
    for name, given in outside.items():
        if callable(given):
            for form in forms:
                theirs[_row(name, form)] = run_outside(given, Target(spec, data, form), settings.seed)
        else:
            made = _finished(name, given, spec, data, forms)
            theirs[_row(name, made.target.form)] = _run_of(made)
    ours = {
        _row(name, form): run_own(spec, data, name, replace(settings, form=form))
        for name in names
        for form in (["tuned"] if name in spec.kernel_names else forms)
    }
    truth, trusted = _truth(spec, data, settings)
    rows = {
        name: run.row(moment_errors(run.summary, truth), trusted) for name, run in (ours | theirs).items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("sampler")


def settings_of(spec: Spec, draws: int, tune: int, chains: int, seed: int | None, progress: bool) -> Settings:
    """Return the settings of a run that is to be scored, or refuse them."""
    sizes = require_count("draws", draws, 4), require_count("tune", tune), require_count("chains", chains, 2)
    return Settings(*sizes, resolve_seed(seed), progress, spec.target_accept, count=True)


def run_own(spec: Spec, data: Data, name: str, settings: Settings, step: Step | Sweeps | None = None) -> Run:
    """Run one of `spec.samplers`, or a user's `step` under that `name`."""
    started = time.perf_counter()
    result = (
        spec.sample_draws(name, data, settings)
        if step is None
        else spec.sample_user_draws(name, step, data, settings)
    )
    before = time.perf_counter() - started - result.seconds
    return Run(
        assemble_fit(spec, name, data, settings, result),
        before,
        result.seconds,
        result.gradients,
        result.densities,
    )


def run_outside(sampler: Sampler, target: Target, seed: int) -> Run:
    """Run `sampler` on a new `target`. What it does not report of its own cost is measured here."""
    started = time.perf_counter()
    result = sampler(target, np.random.default_rng(seed))
    seconds = time.perf_counter() - started - target.compile_seconds
    made = result if isinstance(result, TargetDraws) else target.draws(result)
    if made.target is not target:
        raise ValueError("A sampler must return draws of the target that it is given.")
    return _run_of(made._replace(seconds=seconds) if np.isnan(made.seconds) else made)


def _checked_forms(forms: Sequence[str]) -> list[str]:
    chosen = [forms] if isinstance(forms, str) else list(dict.fromkeys(forms))
    if not chosen:
        raise ValueError(f"forms must hold at least one of {FORMS}.")
    for form in chosen:
        require_choice("each of forms", form, FORMS)
    return chosen


def _checked_names(
    spec: Spec, samplers: Sequence[str] | None, kernels: dict[str, Any], outside: dict[str, Any]
) -> list[str]:
    """Return which of the zoo's samplers to run."""
    # "textbook" is a natural name for a user's own sampler, which then takes the place of the zoo's.
    taken = [name for name in spec.samplers if name != TEXTBOOK or name not in kernels | outside]
    names = list(taken if samplers is None else samplers)
    for name in names:
        spec.require_sampler(name, "each of samplers")
    for name, kernel in kernels.items():
        if name in taken + names:
            raise ValueError(f"kernels[{name!r}] must have a name that no sampler has.")
        require_kernel(kernel, f"kernels[{name!r}]")
    rows = [_row(name, form) for name in (*{*taken, *names}, *kernels, *outside) for form in FORMS]
    for name in (*outside, *kernels):
        if rows.count(name) > 1:
            raise ValueError(f"Two rows would be called {name!r}. Choose a name that no sampler has.")
    if not names and not kernels and not outside:
        raise ValueError(
            "There is nothing to compare. Name a sampler, or pass a kernel or an outside sampler."
        )
    return names


def _row(name: str, form: str) -> str:
    return name if form == "tuned" else f"{name} ({form})"


def _finished(name: str, given: Any, spec: Spec, data: Data, forms: list[str]) -> TargetDraws:
    """Return the draws that a user has made, once it is clear which target they belong to."""
    if isinstance(given, TargetDraws):
        if not given.target.is_of(spec, data):
            raise ValueError(f"The draws {name!r} are of another specification or other data than these.")
        return given
    if len(forms) > 1:
        raise ValueError(f"The draws {name!r} could be of either form. Pass them as target.draws(array).")
    return Target(spec, data, forms[0]).draws(given)


def _run_of(made: TargetDraws) -> Run:
    target, (chains, draws, _) = made.target, made.points.shape
    posterior = {str(name): values.to_numpy() for name, values in target.parameters(made.points).items()}
    result, settings = Draws(posterior, made.statistics, made.seconds), Settings(draws, 0, chains, 0, False)
    fit = assemble_fit(cast(Spec, target.spec), "outside", target.data, settings, result)
    return Run(fit, target.compile_seconds, made.seconds, made.gradients, made.densities)


def _truth(spec: Spec, data: Data, settings: Settings) -> tuple[pd.DataFrame, bool]:
    """Return each parameter's mean and spread with their errors, and whether they can be trusted."""
    if hasattr(spec, "exact_posterior") and "exact" in spec.samplers:
        return spec.exact_posterior(data.y.series).summary().assign(mcse_mean=0.0, mcse_sd=0.0), True
    run = run_own(
        spec, data, reference_sampler(spec), replace(settings, seed=resolve_seed(settings.spare_generator()))
    )
    return run.summary, run.mixed
