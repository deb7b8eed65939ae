"""Damaged caches, folders that cannot be written to, and a container's quota of cores."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import loky.backend.context
import numba
import pytest

import zoo.compiling  # noqa: F401
from zoo.sampling.run import sharing_cores, usable_cores

SOURCE = "from numba import njit\n@njit(cache=True)\ndef twice(x):\n    return 2 * x\n"


def compiled_in(folder, source=SOURCE):
    if not (file := folder / "kernel.py").exists() or file.read_text() != source:
        file.write_text(source)
    namespace = runpy.run_path(str(file), run_name=__name__)
    return namespace["twice"]


@pytest.mark.parametrize("kept", [0, 0.5])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_truncated_file_is_compiled_again_and_replaced(suffix, kept, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compiled_in(tmp_path)(1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(file, int(kept * file.stat().st_size))
    for hits in (0, 1):
        twice = compiled_in(tmp_path)
        assert (twice(4), len(twice.stats.cache_hits)) == (8, hits)


def test_a_changed_byte_or_the_code_of_an_older_source_is_never_run(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compiled_in(tmp_path)(1)
    (file,) = tmp_path.rglob("*.nbc")
    old, flipped = file.read_bytes(), bytearray(file.read_bytes())
    flipped[len(old) // 4] ^= 1
    file.write_bytes(flipped)
    twice = compiled_in(tmp_path)
    assert (twice(4), len(twice.stats.cache_hits)) == (8, 0)

    # A process that is stopped between its two files leaves the new index over the old code.
    edited = SOURCE.replace("2 *", "30 *")
    assert compiled_in(tmp_path, edited)(4) == 120
    file.write_bytes(old)
    assert compiled_in(tmp_path, edited)(4) == 120


@pytest.mark.slow
def test_pytensors_truncated_files_are_compiled_again(tmp_path):
    script = (
        "import zoo; zoo.Custom; import pytensor.tensor as pt; x = pt.dscalar(); print((2 * x).eval({x: 4}))"
    )
    environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path},cxx="}
    for suffix in ("none", "nbc", "nbi"):
        files = list(tmp_path.rglob(f"*.{suffix}"))
        assert files or suffix == "none"
        for file in files:
            os.truncate(file, file.stat().st_size // 2)
        printed = subprocess.check_output(
            [sys.executable, "-c", script], cwd=Path(__file__).parents[2], env=environment
        )
        assert float(printed) == 8


@pytest.mark.skipif(os.name == "nt", reason="Windows does not keep its caches under HOME.")
def test_with_nowhere_to_write_the_folders_and_the_remedy_are_named(tmp_path, monkeypatch):
    # A file in a folder's place stops even a user who may write anywhere.
    for name in ("home", "__pycache__"):
        (tmp_path / name).touch()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    with pytest.raises(OSError, match="NUMBA_CACHE_DIR=FOLDER and PYTENSOR_FLAGS") as refusal:
        compiled_in(tmp_path)
    assert str(tmp_path / "home") in str(refusal.value)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "elsewhere"))
    assert compiled_in(tmp_path)(4) == 8


def test_cores_are_counted_within_a_containers_quota(monkeypatch):
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(64)), raising=False)
    monkeypatch.setattr(loky.backend.context, "_cpu_count_cgroup", lambda cores: 3)
    assert usable_cores() == 3
    with sharing_cores(2):
        assert usable_cores() == 2
