"""Run JAGS through its command line."""

import re
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from peers.clock import SHORT_SECONDS, timed
from peers.stan import PROGRAMS
from zoo.sampling.run import Arrays


class Job(NamedTuple):
    """The name of a file in `programs`, its data and its start, the warm-up, and the steps to a kept draw."""

    program: str
    data: dict
    start: dict
    tune: int
    thin: int = 1


def installed() -> bool:
    """Return whether JAGS is on the path."""
    return shutil.which("jags") is not None


def run(job: Job, names: list[str], draws: int, chains: int, seed: int) -> tuple[Arrays, float, float]:
    """Return the draws of `names`, and the CPU seconds of the sampling and of it all."""
    # The glm module lets JAGS update in blocks.
    start = ["load glm", "model in model.bug", "data in data.R", f"compile, nchains({chains})"]
    start += [
        *(f"parameters in start{chain}.R, chain({chain})" for chain in range(1, chains + 1)),
        "initialize",
    ]
    monitors = [f"monitor {name}, thin({job.thin})" for name in names]
    silent = [*start, f"update {job.tune}", *monitors, f"update {draws * job.thin}"]
    scripts = {"start": start, "silent": silent, "whole": [*silent, "coda *"]}
    files = {"model.bug": (PROGRAMS / f"{job.program}.bug").read_text(), "data.R": _dump(job.data)}
    files |= {name: "\n".join([*lines, ""]) for name, lines in scripts.items()}
    for chain in range(1, chains + 1):
        stream = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {seed * chains + chain}\n'
        files[f"start{chain}.R"] = _dump(job.start) + stream
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in files.items():
            (folder / file).write_text(text)
        call = partial(subprocess.run, cwd=folder, capture_output=True, text=True)
        printed, whole = timed(call, ["jags", "whole"])
        if not (folder / "CODAindex.txt").exists():
            raise RuntimeError(printed.stdout + printed.stderr)
        seconds = timed(call, ["jags", "silent"])[1] if whole < SHORT_SECONDS else whole
        return _read(folder, names), seconds - timed(call, ["jags", "start"])[1], whole


def _read(folder: Path, names: list[str]) -> Arrays:
    """Gather the rows of the CODA files, which hold one element at a time, into arrays."""
    values = np.array([np.loadtxt(file)[:, 1] for file in sorted(folder.glob("CODAchain*.txt"))])
    elements: dict[str, dict] = {name: {} for name in names}
    for line in (folder / "CODAindex.txt").read_text().splitlines():
        name, *index, first, last = re.findall(r"[\w.]+", line)
        elements[name][tuple(map(int, index))] = values[:, int(first) - 1 : int(last)]
    return {
        name: np.stack([found[index] for index in sorted(found)], axis=-1) for name, found in elements.items()
    }


def _dump(values: dict) -> str:
    """Write arrays as R does."""
    lines = []
    for name, value in values.items():
        array = np.asarray(value, dtype=float)
        text = f"c({', '.join(map(str, array.ravel('F')))})".replace("nan", "NA")
        if array.ndim > 1:
            text = f"structure({text}, .Dim = c({', '.join(map(str, array.shape))}))"
        lines.append(f'"{name}" <- {text}\n')
    return "".join(lines)
