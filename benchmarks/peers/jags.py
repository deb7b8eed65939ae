"""Run JAGS through its command line."""

import os
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr


class Job(NamedTuple):
    """A model, its data and its start, the nodes to keep, and the iterations of each chain."""

    model: str
    data: dict
    start: dict
    keep: tuple[str, ...]
    tune: int
    draws: int
    thin: int = 1


def run(job: Job, chains: int) -> tuple[xr.Dataset, float]:
    """Return the draws and the CPU seconds. The glm module lets JAGS update linear terms in blocks."""
    script = ["load glm", "model in model.bug", "data in data.R", f"compile, nchains({chains})"]
    script += [f"parameters in start{chain}.R, chain({chain})" for chain in range(1, chains + 1)]
    script += [
        "initialize",
        f"update {job.tune}",
        *(f"monitor {name}, thin({job.thin})" for name in job.keep),
    ]
    files = {"model.bug": job.model, "data.R": _dump(job.data)}
    files["script"] = "\n".join([*script, f"update {job.draws}", "coda *", ""])
    for chain in range(1, chains + 1):
        seed = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {chain}\n'
        files[f"start{chain}.R"] = _dump(job.start) + seed
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in files.items():
            (folder / file).write_text(text)
        started = sum(os.times()[2:4])
        printed = subprocess.run(["jags", "script"], cwd=folder, capture_output=True, text=True)
        seconds = sum(os.times()[2:4]) - started
        if not (folder / "CODAindex.txt").exists():
            raise RuntimeError(printed.stdout + printed.stderr)
        values = np.array([np.loadtxt(file)[:, 1] for file in sorted(folder.glob("CODAchain*.txt"))])
        rows = [line.split() for line in (folder / "CODAindex.txt").read_text().splitlines()]
    draws = {name: (("chain", "draw"), values[:, int(first) - 1 : int(last)]) for name, first, last in rows}
    return xr.Dataset(draws), seconds


def _dump(values: dict) -> str:
    """Write arrays as R does."""
    lines = []
    for name, value in values.items():
        array = np.asarray(value, dtype=float)
        text = f"c({', '.join(map(str, array.ravel('F')))})"
        if array.ndim > 1:
            text = f"structure({text}, .Dim = c({', '.join(map(str, array.shape))}))"
        lines.append(f'"{name}" <- {text}\n')
    return "".join(lines)
