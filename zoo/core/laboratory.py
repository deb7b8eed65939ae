"""Run the samplers of one posterior side by side."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from zoo.core.data import Data
from zoo.core.fit import Fit
from zoo.core.spec import Spec
from zoo.errors import require_count
from zoo.sampling.kernel import sample_kernel
from zoo.sampling.run import Arrays, Draws, Settings, resolve_seed
from zoo.sampling.user_kernel import Step, UserKernel
from zoo.series.record import SeriesLike

# The chance that a correct sampler is called wrong, however many parameters there are.
_FALSE_ALARM = 1e-4


def compare_samplers(
    spec: Spec,
    y: SeriesLike,
    x: SeriesLike | None = None,
    *,
    samplers: Sequence[str] | None = None,
    kernels: Mapping[str, Step] | None = None,
    draws: int = 2000,
    tune: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Tabulate the speed and the accuracy of each sampler. `zoo.plots.samplers` draws the table.

    Parameters
    ----------
    spec, y, x, draws, tune, chains, seed, progress
        As for `spec.fit`.
    samplers
        Some of `spec.samplers`. By default, all.
    kernels
        Your own samplers by name. Each is a function ``step(state, rng)`` that takes a dict with a value for
        each parameter, such as ``phi`` and ``tau``, and a NumPy generator, and returns the next dict.

    Returns
    -------
    pandas.DataFrame
        A row for each sampler, with its worst parameter in each column. ``compile_s`` and ``sample_s`` are
        seconds; the second includes tuning, and divides the ESS. ``distance`` is how far a mean or a standard
        deviation lies from the exact one in Monte Carlo standard errors, or, where none is known, from that
        of a separate run of ``"reference"``, or of NUTS if there is no such kernel.
        ``verdict`` is ``"ok"``, ``"not mixed"``, ``"wrong"``, or
        ``"unverified"`` when that separate run has not mixed.
    """
    names, kernels = list(spec.samplers if samplers is None else samplers), dict(kernels or {})
    for name in names:
        spec._require_sampler(name, "each of samplers")
    for name, step in kernels.items():
        if name in spec.samplers or not callable(step):
            raise ValueError(f"kernels[{name!r}] must be a function, under a name that no sampler has.")
    if not names and not kernels:
        raise ValueError("There is nothing to compare. Name a sampler or pass a kernel.")
    sizes = require_count("draws", draws, 4), require_count("tune", tune), require_count("chains", chains, 2)
    settings = Settings(*sizes, resolve_seed(seed), progress, spec.target_accept)
    spec, data = spec._bind(y, x)

    # A user's kernel runs first, so that a slip in it shows before minutes of compilation.
    runs = {name: _run(spec, data, name, kernels.get(name), settings) for name in [*kernels, *names]}
    truth, trusted = _truth(spec, data, settings)
    rows = {name: _row(*runs[name], truth, trusted) for name in [*names, *kernels]}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("sampler")


def _run(
    spec: Spec, data: Data, name: str, step: Step | None, settings: Settings
) -> tuple[Fit, float, float]:
    """Return the fit, the seconds before sampling began, and the seconds of sampling."""
    started = time.perf_counter()
    result = (
        spec._sample(name, data, settings) if step is None else sample_step(spec, data, name, step, settings)
    )
    before = time.perf_counter() - started - result.seconds
    return spec._assemble(name, data, settings, result), before, result.seconds


def sample_step(spec: Spec, data: Data, name: str, step: Step, settings: Settings) -> Draws:
    """Run a user's `step`, from starts that the hand-written kernel disperses, or else from draws of NUTS."""
    if spec._reference == "nuts":
        pilot = spec._sample("nuts", data, replace(settings, draws=100, progress=False)).posterior

        def from_pilot(rng: np.random.Generator) -> Arrays:
            chain, draw = rng.integers((settings.chains, 100))
            return {variable: pilot[variable][chain, draw] for variable in spec.parameter_dims}

        return sample_kernel(UserKernel(name, step, from_pilot), settings, threads=False)
    reference = spec.make_kernel("reference", data)

    def start(rng: np.random.Generator) -> Arrays:
        states, _ = reference.advance(reference.start(rng), 1, rng)
        return {variable: states[variable][0] for variable in spec.parameter_dims}

    return sample_kernel(UserKernel(name, step, start), settings, threads=False)


def _truth(spec: Spec, data: Data, settings: Settings) -> tuple[pd.DataFrame, bool]:
    """Return each parameter's mean and spread with their errors, and whether they can be trusted."""
    if hasattr(spec, "exact_posterior") and "exact" in spec.samplers:
        return spec.exact_posterior(data.y.series).summary().assign(mcse_mean=0.0, mcse_sd=0.0), True
    apart = replace(settings, seed=resolve_seed(settings.spare_generator()))
    fit, *_ = _run(spec, data, spec._reference, None, apart)
    return _summary(fit), _mixed(fit)


def _row(fit: Fit, compiling: float, sampling: float, truth: pd.DataFrame, trusted: bool) -> dict[str, Any]:
    summary, statistics = _summary(fit), fit._tree["sample_stats"].dataset
    errors = [
        abs(summary[moment] - truth[moment]) / np.hypot(summary[f"mcse_{moment}"], truth[f"mcse_{moment}"])
        for moment in ("mean", "sd")
    ]
    distance = np.max(errors)
    agrees = distance <= stats.norm.isf(_FALSE_ALARM / (2 * np.size(errors)))
    return {
        "verdict": "not mixed"
        if not _mixed(fit)
        else "unverified"
        if not trusted
        else "ok"
        if agrees
        else "wrong",
        "compile_s": compiling,
        "sample_s": sampling,
        "bulk_ess_per_s": summary["ess_bulk"].min(skipna=False) / sampling,
        "tail_ess_per_s": summary["ess_tail"].min(skipna=False) / sampling,
        "r_hat": summary["r_hat"].max(skipna=False),
        "divergences": statistics["diverging"].sum().item() if "diverging" in statistics else np.nan,
        "acceptance": statistics["acceptance_rate"].mean().item()
        if "acceptance_rate" in statistics
        else np.nan,
        "distance": distance,
    }


def _summary(fit: Fit) -> pd.DataFrame:
    with np.errstate(divide="ignore", invalid="ignore"):  # A stuck chain has no variance: NaN is the finding.
        return fit.summary()


def _mixed(fit: Fit) -> bool:
    return all(check.verdict != "fail" for check in fit._convergence())
