"""The rainfall model's samplers on 90 Chilean gauges, and beside `scan` on the simulated Rio Grande basin.

Name ``network`` or ``scan`` to run one part. The network is read from the folder that ``ZOO_RECORDS`` names.

The `scan` models are the zoo's own graph with another `field` potential, so they share its priors, its scaled
coordinates, its sampler and its seed. All are scored on their worst parameter, for CPU seconds that include
warm-up and leave out compilation.
"""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import arviz_stats
import numpy as np
import nutpie
import pandas as pd
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable as Tensor

import zoo
from zoo.distributions.density_op import Density
from zoo.models.rainfall.analyses.simulated import simulated_basin
from zoo.models.rainfall.fast import tuned
from zoo.models.rainfall.fast.collapsed import marginal
from zoo.models.rainfall.inputs import PARAMETERS

SPEC = zoo.TruncatedPowerRainfall(trend=("lon",))
TERMS, STATES = 2, 6
# Short, for the sake of `scan`.
RUN = {"chains": 2, "tune": 200, "draws": 400, "seed": 1}


def collapsed(w: Tensor, Sigma: Tensor, H: Tensor) -> tuple[Tensor, ...]:
    """Return two whitened values a month, their loading R on the trend, and the log density of the rest."""
    root = pt.linalg.cholesky(Sigma)
    w, H = (pt.linalg.solve_triangular(root, a, lower=True) for a in (w.reshape((-1, H.shape[0])).T, H))
    R = pt.linalg.cholesky(H.T @ H).T
    b = pt.linalg.solve_triangular(R.T, H.T @ w, lower=True).T
    rest = (w**2).sum() - (b**2).sum() + w.size * np.log(2 * np.pi)
    return b, R, -rest / 2 - w.shape[1] * pt.log(pt.diag(root)).sum()


def discount_filter(w: Tensor, Sigma: Tensor, H: Tensor, gains: Tensor) -> Tensor:
    """Run the paper's filter on the collapsed gauges. It takes only the regressors from `gains`."""
    b, R, rest = collapsed(w, Sigma, H)
    inflation, C0 = np.ones((STATES, STATES)), pt.eye(STATES) / R[0, 0] ** 2
    inflation[:TERMS, :TERMS], inflation[TERMS:, TERMS:] = 1 / SPEC.trend_discount, 1 / SPEC.seasonal_discount
    C0 = SPEC.C0 * C0[:TERMS, :TERMS].set(pt.linalg.inv(R.T @ R))

    def month(F: Tensor, b: Tensor, m: Tensor, C: Tensor) -> tuple:
        C, cost = C * inflation, 0.0
        for o in range(TERMS):  # One at a time, so that nothing is inverted inside the loop.
            spread, e = C @ F[o], b[o] - F[o] @ m
            Q = 1 + F[o] @ spread
            m, C, cost = m + spread * e / Q, C - pt.outer(spread, spread / Q), cost + pt.log(Q) + e**2 / Q
        return m, C, cost

    starts = [pt.zeros(STATES), C0, None]
    return (
        rest - pytensor.scan(month, [R @ gains[..., :STATES], b], starts, return_updates=False)[-1].sum() / 2
    )


def known_gains(w: Tensor, Sigma: Tensor, H: Tensor, gains: Tensor) -> Tensor:
    """Apply the gains that the zoo finds once, so that only the means are left in the loop."""
    b, _, rest = collapsed(w, Sigma, H)

    def month(F: Tensor, A: Tensor, b: Tensor, m: Tensor) -> tuple:
        errors = []
        for o in range(TERMS):
            errors.append(b[o] - F[o] @ m)
            m = m + A[o] * errors[-1]
        return m, pt.stack(errors)

    F, A, Q = gains[..., :STATES], gains[..., STATES:-1], gains[..., -1]
    _, e = pytensor.scan(month, [F, A, b], [pt.zeros(STATES), None], return_updates=False)
    return rest - (pt.log(Q) + e**2 / Q).sum() / 2


def score(draws: xr.Dataset, seconds: float) -> dict:
    """Return a row of a table."""
    draws = draws[list(PARAMETERS)]
    ess, r_hat = arviz_stats.ess(draws).to_pandas().min(), arviz_stats.rhat(draws).to_pandas().max()
    return {"bulk ESS": ess, "R-hat": r_hat, "CPU s": seconds, "ESS/s": ess / seconds}


def build(rain: xr.DataArray, field: Callable) -> tuple:
    """Return the zoo's model with `field` as its potential, and that potential's value at a fixed point."""
    with patch.object(tuned, "Density", lambda _: field):
        model = SPEC.build(rain)
    (potential,) = model.replace_rvs_by_values([model["field"]])
    point = {name: value + 0.3 for name, value in model.initial_point().items()}
    return model, float(model.compile_fn(potential, inputs=model.value_vars, mode="FAST_COMPILE")(point))


def beside_scan() -> None:
    """Print the effective draws per second at the paper's size."""
    rain, rows = simulated_basin(seed=1).rainfall, {}
    fields = {
        "nuts": Density(marginal),
        "scan, the zoo's gains": known_gains,
        "scan, discount filter": discount_filter,
    }
    models, values = zip(*(build(rain, field) for field in fields.values()), strict=True)
    np.testing.assert_allclose(values, values[0], rtol=1e-8)
    for name, model in zip(fields, models, strict=True):
        started = time.process_time()
        program = nutpie.compile_pymc_model(model)
        compiled = time.process_time()
        trace = nutpie.sample(program, progress_bar=False, **RUN)
        rows[name] = score(trace["posterior"].to_dataset(), time.process_time() - compiled)
        rows[name]["compilation s"] = compiled - started
        print(name, rows[name], flush=True)
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.assign(**{"nuts over it": table["ESS/s"]["nuts"] / table["ESS/s"]}).round(3).to_string())


def peak_bytes() -> float:
    """Return the most memory that this process has held, or NaN on Windows, which lacks the module."""
    if sys.platform == "win32":
        return np.nan
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def large_network(folder: Path) -> None:
    """Print the time and peak memory of the hand-written sampler, at its defaults, on every other gauge."""
    rain = zoo.read_network(folder / "rainfall.csv", folder / "gauges.csv")[:, :180:2]
    print(
        f"{dict(rain.sizes)}: {float((rain == 0).mean()):.0%} dry, {float(rain.isnull().mean()):.0%} missing"
    )
    started, clock = time.process_time(), time.perf_counter()
    fit = zoo.TruncatedPowerRainfall().fit(rain, sampler="reference", seed=1, progress=False)
    row = score(fit.posterior, time.process_time() - started) | {"wall s": time.perf_counter() - clock}
    print(
        fit.summary().to_string(),
        pd.Series(row | {"peak GB": peak_bytes() / 1e9}).round(3).to_string(),
        sep="\n",
    )


if __name__ == "__main__":
    parts = sys.argv[1:] or ["network", "scan"]
    # The network comes first, as the peak memory is that of the whole process.
    if "network" in parts and "ZOO_RECORDS" in os.environ:
        large_network(Path(os.environ["ZOO_RECORDS"]) / "chile_network")
    elif "network" in parts:
        print("Set ZOO_RECORDS to time the Chilean network.")
    if "scan" in parts:
        beside_scan()
