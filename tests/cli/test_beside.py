"""The command tests the skill in a second process, and says just what it would without one."""

import os
import subprocess
import sys
from concurrent.futures import BrokenExecutor, Future
from pathlib import Path

import pytest

import zoo
from zoo.cli.job import _skill


@pytest.mark.slow
@pytest.mark.parametrize("years", [8, 30])
def test_one_process_and_two_write_the_same_report(tmp_path, years):
    zoo.datasets.furnas()[-12 * years :].to_csv(tmp_path / "river.csv")

    def run(cores):
        environment = os.environ | {"LOKY_MAX_CPU_COUNT": cores, "PYTHONPATH": str(Path(__file__).parents[2])}
        command = [
            sys.executable,
            "-m",
            "zoo",
            "forecast",
            "river.csv",
            "--order",
            "1",
            "--seed",
            "1",
            "--quiet",
        ]
        done = subprocess.run([*command, "--out", cores], cwd=tmp_path, env=environment, capture_output=True)
        return done.returncode, done.stderr, (tmp_path / cores / "report.html").read_text("utf-8")

    run("1")  # The run that compiles may round differently.
    alone, helped = run("1"), run("2")
    assert alone == helped
    assert ("was not measured" in helped[2]) == (years == 8)


def test_the_test_is_run_here_if_the_other_process_has_died():
    (early := Future()).set_exception(BrokenExecutor())
    assert _skill(lambda: "here", early) == "here"
