"""The zoo's samplers beside Stan, JAGS and plain PyMC, on one posterior from each family.

Name families or measures to run only those, as in ``python benchmarks/samplers.py runoff speed``.
Speed is the bulk ESS of the worst parameter for each CPU second. Run it on a quiet machine.
"""

import argparse
import tracemalloc
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pandas as pd
from peers import contest, jags, stan
from peers.clock import cpu_seconds

TUNED = ("ar", "periodic", "drifting", "forecaster", "dynamic", "runoff", "water_balance", "rainfall")
FAMILIES = (*TUNED, "frequency", "regional_frequency", "regional", "seasonal_volume")
RESULTS = Path(__file__).parent / "results"
# The shorter record of the test of scaling, as a share of the usual one.
SHORT = {"runoff": 0.5, "rainfall": 0.25}
# JAGS runs only once where Stan is this many times as fast, as its runs there take minutes.
FAR_BEHIND = 10


def speed(family: ModuleType, repeats: int) -> str:
    """Run the samplers in turn, several times. A separate run of our first judges each answer."""
    samplers = contest.samplers(family)
    for sampler in samplers:
        contest.compile_sampler(family, sampler)
    truth = contest.run(family, samplers[0], seed=0)
    rows = []
    for seed in range(1, repeats + 1):
        rows += [{"sampler": s, "seed": seed, **contest.run(family, s, seed).row(truth)} for s in samplers]
        speeds = {row["sampler"]: row["speed"] for row in rows}
        if speeds.get("jags", 0) < speeds.get("stan", 0) / FAR_BEHIND:
            samplers = [sampler for sampler in samplers if sampler != "jags"]
    runs = pd.DataFrame(rows)
    RESULTS.mkdir(exist_ok=True)
    runs.to_csv(RESULTS / f"{family.__name__}.csv", index=False)
    table = runs.groupby("sampler", sort=False).agg(
        median=("speed", "median"),
        least=("speed", "min"),
        most=("speed", "max"),
        tail=("tail_speed", "median"),
        whole=("whole_speed", "median"),
        seconds=("seconds", "median"),
        r_hat=("r_hat", "max"),
        distance=("distance", "max"),
        divergences=("divergences", "sum"),
        counts=("counts", "all"),
    )
    return f"{family.DRAWS} draws a chain\n{table.round(3).to_string()}\n{_ratios(table)}"


def _ratios(table: pd.DataFrame) -> str:
    """Compare the medians, by bulk and then by tail ESS. A peer stays in even if a run falls short."""
    peers, lines = table.filter(contest.PEERS, axis=0), []
    ours = table.drop(peers.index).query("counts")
    for column in ("median", "tail") if len(peers) and len(ours) else ():
        best, rival = ours[column].idxmax(), peers[column].idxmax()
        pairs = [(best, rival, 5)] * (len(ours) > 1) + [("nuts", "stan", 1)] * ("stan" in peers.index)
        ratios = (
            f"{a} over {b} {table[column][a] / table[column][b]:.2f} (target {aim})" for a, b, aim in pairs
        )
        lines.append(f"{column}: {', '.join(ratios)}.")
    if short := list(table.index[~table["counts"]]):
        lines.append(f"A run of these has not converged, or has another answer: {', '.join(short)}.")
    return "\n".join(lines)


def plain(family: ModuleType, repeats: int) -> str:
    """Run `pm.sample` once at its defaults, on the model that a first attempt would give."""
    import pymc as pm

    river = family.river()
    if hasattr(family, "pymc"):
        model, names = family.pymc(*river)
    else:
        model, names = family.SPEC.model(*river), list(family.SPEC.bind(*river)[0].parameter_dims)
    # On one core, the sampler's own clock gives its CPU time, and leaves out the compilation.
    options = {"chains": contest.CHAINS, "cores": 1, "random_seed": 1, "quiet": True, "var_names": names}
    posterior = pm.sample(model=model, **options)["posterior"]
    table, seconds = contest.summary({n: posterior[n].to_numpy() for n in names}), posterior.sampling_time
    ess, r_hat = table["ess_bulk"].min(), table["r_hat"].max()
    return f"{ess / seconds:.3g} ESS/s: ESS {ess:.0f} in {seconds:.1f} s, R-hat {r_hat:.3f}"


def scaling(family: ModuleType, repeats: int) -> str:
    """Compare the CPU time and the peak memory of the kernel's fit at ten times the length."""
    contest.compile_sampler(family, "reference")
    share = SHORT.get(family.__name__.removeprefix("peers."), 1)
    short, long = (_cost(family, family.river(scale=scale * share)) for scale in (1, 10))
    return ", ".join(f"{name} {long[name] / short[name]:.1f}× {short[name]:.3g}" for name in short)


def _cost(family: ModuleType, river: tuple) -> dict[str, float]:
    spec, data = family.SPEC.bind(*river)
    spec.sample_fit(
        "reference", data, spec.run_settings("reference", 4, 1, 1, 1, False)
    )  # The states compile here.
    settings, started = spec.run_settings("reference", 200, 100, 2, 1, False), cpu_seconds(children=False)
    spec.sample_fit("reference", data, settings)
    seconds = cpu_seconds(children=False) - started
    tracemalloc.start()
    spec.sample_fit("reference", data, settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"seconds": seconds, "bytes": peak}


MEASURES = {measure.__name__: measure for measure in (speed, plain, scaling)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", choices=[*FAMILIES, *MEASURES])
    parser.add_argument("--repeats", type=int, default=3, help="the runs of each sampler (default: 3)")
    options = parser.parse_args()
    if not stan.installed():
        print("Stan is left out. Install cmdstan from conda-forge, or set CMDSTAN to its folder.")
    if not jags.installed():
        print("JAGS is left out. Install jags from conda-forge or Debian.")
    for measure in [name for name in MEASURES if name in options.names] or MEASURES:
        usual = TUNED if measure in ("plain", "scaling") else FAMILIES
        for name in [name for name in FAMILIES if name in options.names] or usual:
            found = MEASURES[measure](import_module(f"peers.{name}"), options.repeats)
            print(f"{measure}, {name}: {found}", flush=True)
