"""Real processes and a real Dask cluster on loopback, with workers lost on the way."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil
import pytest

import zoo
from tests.systems.rivers import QUICK, SPEC, Fragile, assert_same_fits, fit_each, system
from zoo.sampling import compiled
from zoo.sampling.run import usable_cores
from zoo.systems.workers import run_all

pytestmark = pytest.mark.validation
TABLE = system(5, 15)
ROOT = Path(__file__).parents[2]


def assert_same_draws(fits, table):
    assert list(fits) == list(table)
    for name, fit in fit_each(table).items():
        assert fits[name].posterior.equals(fit.posterior)


def test_a_task_that_kills_its_process_is_tried_twice_and_reported(tmp_path):
    def fatal():
        with (tmp_path / "tries").open("a") as tries:
            tries.write("x")
        os._exit(1)

    outcomes = dict(run_all({"before": usable_cores, "fatal": fatal, "after": usable_cores}, None, 2))
    assert outcomes["fatal"].status == "failed"
    assert "worker was lost" in outcomes["fatal"].reason
    assert (tmp_path / "tries").read_text() == "xx"
    assert outcomes["before"].result == outcomes["after"].result == max(usable_cores() // 2, 1)


@pytest.mark.parametrize("workers", [1, 3])
def test_local_processes_outlive_a_crash_and_their_number_changes_nothing(workers, tmp_path):
    table = TABLE.rename(columns={"s1": "unlucky", "s2": "fatal"})
    with pytest.warns(zoo.DataWarning, match="1 of 5 stations have no result: fatal"):
        fits = zoo.fit_many(Fragile(1, scratch=str(tmp_path)), table, workers=workers, **QUICK)
    assert_same_draws(fits, table.drop(columns="fatal"))


@pytest.mark.skipif(sys.platform == "win32", reason="It sends Ctrl-C to a POSIX process group.")
def test_a_script_without_a_main_guard_stops_at_ctrl_c_and_resumes(tmp_path):
    script = tmp_path / "plan.py"
    script.write_text(
        "import zoo\n"
        "from tests.systems.rivers import QUICK, Fragile, system\n"
        "table = system(3, 15).rename(columns={'s2': 'slow'})\n"
        "print(zoo.fit_many(Fragile(1, scratch='.'), table, workers=1, folder='fits', **QUICK))\n"
    )
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(ROOT)}, "text": True}
    spec = Fragile(1, scratch=str(tmp_path))
    with subprocess.Popen(
        [sys.executable, script],
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A job in the background inherits an order to ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **options,
    ) as run:
        while run.poll() is None and (len(list(tmp_path.glob("fits/*.nc"))) < 2 or len(spec.visits()) < 3):
            time.sleep(0.1)
        os.killpg(run.pid, signal.SIGINT)  # As a terminal does, to the workers too.
        printed = run.communicate(timeout=60)[1]
    assert printed.splitlines()[-1] == "KeyboardInterrupt"
    assert printed.count("Traceback") == 1
    assert not psutil.pid_exists(int(spec.visits()[-1][1]))
    again = subprocess.run([sys.executable, script], capture_output=True, check=True, **options)
    assert (again.stdout, again.stderr) == ("<Stations: 2 resumed, 1 done>\n", "")  # No leaked semaphore.


def test_a_broken_pool_of_the_user_s_keeps_what_was_done(tmp_path):
    table = TABLE.rename(columns={"s2": "fatal"})
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.warns(zoo.DataWarning, match="3 of 5 stations.*BrokenProcessPool"),
    ):
        fits = zoo.fit_many(Fragile(1, scratch=str(tmp_path)), table, pool, **QUICK)
    assert_same_draws(fits, table[["s0", "s1"]])


def test_a_dask_cluster_that_loses_workers_gives_the_same_fits(tmp_path):
    import dask
    from distributed import Client, LocalCluster

    spec = Fragile(1, scratch=str(tmp_path))
    table = TABLE.rename(columns={"s1": "unlucky", "s3": "fatal"})
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        with pytest.warns(zoo.DataWarning, match="1 of 5 stations have no result: fatal.*KilledWorker"):
            fits = zoo.fit_many(spec, table, client, folder=tmp_path / "fits", **QUICK)
        replay = {"start": "1945", "horizon": 2, **QUICK}
        scores = zoo.score_backtest(zoo.backtest_many(SPEC, TABLE, client, **replay))
    assert len({pid for name, pid in spec.visits() if name == "unlucky"}) > 1
    assert_same_draws(fits, table.drop(columns="fatal"))
    assert scores.loc["s4"].equals(zoo.score_backtest(zoo.backtest(SPEC, TABLE["s4"], **replay)))


def test_a_worker_compiles_once_and_its_share_of_the_cores_changes_no_draw():
    options = QUICK | {"sampler": "nuts", "draws": 1000}

    def task(y):
        return lambda: (SPEC.fit(y, **options), os.getpid(), [id(t) for t in compiled._templates.values()])

    results = {name: o.result for name, o in run_all({n: task(y) for n, y in TABLE.items()}, None, 2)}
    assert len({(pid, *programs) for _, pid, programs in results.values()}) <= 2
    assert all(len(programs) == 1 for *_, programs in results.values())
    alone = {name: SPEC.fit(y, **options) for name, y in TABLE.items()}
    assert_same_fits({name: result[0] for name, result in results.items()}, alone)
