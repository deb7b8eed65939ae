"""Compiled code is made again after an edit to what it calls, and after no other."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from zoo.compiling import njit

PACKAGE = Path(__file__).parents[1] / "zoo"
HEAD = "from zoo.compiling import njit\n"
SOURCES = {
    "inner": f"{HEAD}@njit(cache=True)\ndef value():\n    return 1\n",
    "middle": f"{HEAD}from zoo import inner\n@njit(cache=True)\ndef twice():\n    return 2 * inner.value()\n",
    "outer": f"{HEAD}from zoo.middle import twice\n@njit(cache=True)\ndef run():\n    return twice()\n",
    "other": "",
    "__init__": "",
}


def test_an_edit_recompiles_its_callers_in_other_files_and_nothing_else(tmp_path):
    def run():
        script = "from zoo.outer import run; print(run(), len(run.stats.cache_hits))"
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, env=environment)

    (package := tmp_path / "zoo").mkdir()
    shutil.copytree(PACKAGE / "compiling", package / "compiling")
    for name, source in SOURCES.items():
        (package / f"{name}.py").write_text(source)
    assert run().split() == [b"2", b"0"]
    (package / "other.py").write_text("edited = True")
    assert run().split() == [b"2", b"1"]
    (package / "inner.py").write_text(SOURCES["inner"].replace("return 1", "return 5"))
    assert run().split() == [b"10", b"0"]


def test_all_compiled_code_is_keyed_that_way():
    for file in PACKAGE.rglob("*.py"):
        source = file.read_text("utf-8")
        if file.parent.name != "compiling":
            assert not re.search(r"from numba import .*jit|numba\.n?jit", source), file
            assert "numba_njit(" not in source or "source_key(" in source, file


@njit()
def _doubled(values):
    return 2 * values


def test_a_function_serves_python_and_compiled_callers_inside_the_zoo_and_out():
    def total(values):
        return _doubled(values).sum()

    values = np.arange(3.0)
    assert njit()(total)(values) == numba.njit(total)(values) == _doubled(values).sum() == 6


@njit()
def _even(n: int):
    return True if n == 0 else _odd(n - 1)


@njit()
def _odd(n: int):
    return False if n == 0 else _even(n - 1)


def test_functions_that_call_each_other_get_their_machine_code():
    assert [_even(n) for n in (6, 7)] == [True, False]


def test_an_error_in_a_part_reaches_python():
    @njit()
    def checked(n):
        if n < 0:
            raise ValueError("negative", n)
        return n

    with pytest.raises(ValueError, match=r"negative', -3"):
        njit()(lambda n: checked(n) + 1)(-3)


@pytest.mark.slow
def test_a_parallel_loop_in_a_part_gets_its_machine_code():
    @numba.njit(parallel=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    def total(n):
        found = 0
        for i in numba.prange(n):
            found += i
        return found

    assert njit()(lambda n: total(n))(5) == 10
