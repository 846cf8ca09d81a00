"""On a real cluster of two worker processes, on the loopback interface."""

import hashlib
import itertools
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

import pdexplore as pdx
from pdexplore.cli import main
from pdexplore.tuning.worker_check import entrances

distributed = pytest.importorskip("distributed")

# One cluster serves them all.
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(
            **options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False}
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def noisy(seed=0):
    blocks = np.random.default_rng(seed).uniform(0, 255, (4, 4))
    return pdx.demo("denoising", np.kron(blocks, np.ones((5, 6))), pdx.TGV(10, 20), seed=seed)


def assert_same(one, other):
    xr.testing.assert_identical(one.drop_vars("seconds"), other.drop_vars("seconds"))


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def running(client):
    return sum(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())


def leftovers(client):
    def on_worker(dask_worker):
        plugins = [name for name in dask_worker.plugins if name.startswith("pdexplore")]
        return [*plugins, *dask_worker.data, *dask_worker.active_threads.values()]

    scheduler = client.cluster.scheduler
    plugins = [name for name in [*scheduler.worker_plugins, *scheduler.plugins] if name.startswith("pdexplore")]
    return [*plugins, *list(scheduler.tasks), *itertools.chain(*client.run(on_worker).values())]


@pytest.fixture(autouse=True)
def the_cluster_is_left_idle_and_empty(client):
    yield
    wait_until(lambda: not leftovers(client))


@contextmanager
def stranger(client, folder, source):
    """One more worker, whose pdexplore is this source."""
    (package := folder / "site" / "pdexplore").mkdir(parents=True)
    (package / "__init__.py").write_text(source)
    options = ["--name", "stranger", "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
    command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address, *options]
    with subprocess.Popen([*command, "--dashboard-address", "127.0.0.1:0"], cwd=package.parent) as worker:
        try:
            wait_until(lambda: len(client.nthreads()) == 3)
            yield
        finally:
            worker.kill()
    wait_until(lambda: len(client.nthreads()) == 2)


def endless_sweep(client, stop):
    grid = {"tau0": range(1, 13)}
    return pdx.sweep(noisy(), pdx.PDHGM, grid, iterations=10**10, every=10**9, target=False, client=client, stop=stop)


def endless_batch(client, folder):
    np.save(folder / "stack.npy", np.random.default_rng(0).uniform(0, 99, (12, 20, 24)))
    solving = ["--alpha", "3", "--method", "PDHGM", "--tol", "0", "--iterations", str(10**10), "--every", str(10**9)]
    files = [str(folder / "stack.npy"), "--each", "0", "-o", str(folder / "out")]
    return ["solve", *files, *solving, "--scheduler", client.scheduler.address]


def test_a_sweep_gives_the_same_numbers(client):
    call = {"a": noisy(), "b": noisy(1)}, pdx.Relaxed, {"tau0": [0.1, 1], "rho": [1, 1.5, 5]}
    remote = pdx.sweep(*call, client=client)
    assert_same(remote, pdx.sweep(*call))
    assert (remote.status.sel(rho=5) == "diverged").all()


def test_a_benchmark_gives_the_same_numbers(client):
    call, options = ([noisy(), noisy(1)], [pdx.Relaxed, pdx.ADMM]), {"iterations": 20, "target": False}
    remote, local = (pdx.benchmark(*call, client=given, **options).history for given in (client, None))
    assert len(local) == 12 and remote.drop(columns="seconds").equals(local.drop(columns="seconds"))


def test_tuning_gives_the_same_trials(client):
    call = {"problem": noisy(), "method": pdx.DualPenalty, "gap_db": -70, "trials": 17, "iterations": 300}
    remote, local = pdx.tune(**call, client=client), pdx.tune(**call)
    pd.testing.assert_frame_equal(remote.trials, local.trials, check_exact=True)
    assert remote.best == local.best != pdx.DualPenalty()


def test_an_error_on_a_worker_reaches_the_caller_and_nothing_stays_behind(client):
    class Short(pdx.PDHGM):
        def schedule(self, problem):
            return []

    with pytest.raises(ValueError, match="The schedule ended") as caught:
        pdx.sweep(noisy(), Short, {"tau0": [1, 2]}, target=False, client=client)
    # The error is still held, as a notebook would hold it.
    wait_until(lambda: caught.value and not leftovers(client))


def test_work_that_the_workers_cannot_load_is_refused_and_the_cluster_still_grows(client, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("class Part: pass")
    monkeypatch.syspath_prepend(tmp_path)
    problem = noisy()
    problem.part = __import__("only_here").Part()
    with pytest.raises(ValueError, match=r"worker .* at tcp://127.* cannot load .*No module named 'only_here'"):
        pdx.sweep(problem, pdx.PDHGM, {"tau0": [1, 2]}, target=False, client=client)
    with stranger(client, tmp_path, ""):
        assert set(client.run(lambda dask_worker: dask_worker.status.name).values()) == {"running"}


def test_work_that_cannot_be_pickled_is_refused(client):
    problem = noisy()
    problem.lock = threading.Lock()
    with pytest.raises(ValueError, match=r"cannot be sent to the cluster.*lock"):
        pdx.sweep(problem, pdx.PDHGM, {"tau0": [1, 2]}, target=False, client=client)


def test_a_stop_ends_the_runs_on_the_workers(client):
    with ThreadPoolExecutor() as background:
        sweep = background.submit(endless_sweep, client, stop := threading.Event())
        try:
            wait_until(lambda: running(client) == 2)
        finally:
            stop.set()
    assert (sweep.result().status == "pending").all()
    wait_until(lambda: not running(client))


def test_a_client_that_goes_away_ends_its_runs_too(client):
    own = distributed.Client(client.scheduler.address, set_as_default=False)
    with ThreadPoolExecutor() as background:
        sweep = background.submit(endless_sweep, own, stop := threading.Event())
        try:
            wait_until(lambda: running(client) == 2)
            own.close()
            with pytest.raises(ValueError, match="The cluster dropped the work"):
                sweep.result(120)
        finally:
            stop.set()
    wait_until(lambda: not running(client))


def test_ctrl_c_ends_the_solves_of_a_batch_on_the_workers(client, tmp_path):
    def interrupt():
        try:
            wait_until(lambda: running(client) == 2)
        finally:
            signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    assert main(endless_batch(client, tmp_path)) == 130
    wait_until(lambda: not running(client))


def test_a_worker_that_joins_without_pdexplore_ends_a_sweep_by_name(client, tmp_path):
    with ThreadPoolExecutor() as background:
        sweep = background.submit(endless_sweep, client, stop := threading.Event())
        try:
            wait_until(lambda: running(client) == 2)
            with stranger(client, tmp_path, "raise ModuleNotFoundError('No module named pdexplore')"):
                with pytest.raises(ValueError, match=r"worker 'stranger' at tcp://.* cannot import pdexplore"):
                    sweep.result(120)
                assert len(client.nthreads()) == 3
        finally:
            stop.set()


def test_another_version_is_refused_by_name_whenever_it_joins(client, tmp_path, capsys):
    refusal = f"has pdexplore 9.9 (source {{}}), and this machine has pdexplore {pdx.__version__} (source"
    refusal = refusal.format(hashlib.sha256(source := b"__version__ = '9.9'").hexdigest()[:8])
    with ExitStack() as workers, ThreadPoolExecutor() as background:

        def join():
            wait_until(lambda: running(client) == 2)
            workers.enter_context(stranger(client, tmp_path, source.decode()))

        # If the worker were accepted, only Ctrl-C would end the batch.
        (alarm := threading.Timer(240, signal.raise_signal, [signal.SIGINT])).start()
        workers.callback(alarm.cancel)
        joined = background.submit(join)
        assert main(endless_batch(client, tmp_path)) == 1
        joined.result()
        (error,) = [line for line in capsys.readouterr().err.splitlines() if line.startswith("Error")]
        assert "worker 'stranger' at tcp://" in error and refusal in error

        tasks = client.cluster.scheduler.n_tasks
        with pytest.raises(ValueError, match=re.escape(refusal)):
            pdx.tune(noisy(), pdx.DualPenalty, client=client)
        assert client.cluster.scheduler.n_tasks == tasks


def test_other_source_under_the_same_version_number_is_refused(tmp_path, monkeypatch):
    check, worker = entrances().check, SimpleNamespace(name="a", address="b")
    copy = shutil.copytree(pdx.__path__[0], tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(pdx, "__path__", [str(copy)])
    (copy / "__main__.py").write_bytes(b"\r\n".join([*(copy / "__main__.py").read_bytes().splitlines(), b""]))
    assert check(worker) is None
    (copy / "__main__.py").write_text("")
    assert f"has pdexplore {pdx.__version__} (source" in check(worker)


def test_a_killed_worker_loses_no_cell_and_each_worker_gets_the_problem_once(client, tmp_path):
    here, arrivals, stuck = os.getpid(), tmp_path / "arrivals", tmp_path / "stuck"

    def arrive():
        with arrivals.open("a") as log:
            print(os.getpid(), file=log)

    class Stamp:
        def __reduce__(self):
            return arrive, ()

    class Sticking(pdx.StepRule):
        """The first worker to start the cell at 10 hangs in it, and gives its process id."""

        size: float = pdx.parameter("s", "Primal step.", 1.0, above=0)

        def schedule(self, problem):
            if self.size == 10 and os.getpid() != here and not stuck.exists():
                stuck.write_text(str(os.getpid()))
                time.sleep(60)
            return itertools.repeat(pdx.Steps(self.size, self.size, 1.0, 0.9 / (self.size * problem.norm_squared)))

    workers, killed = set(client.run(os.getpid).values()), []
    problem, grid = noisy(), {"size": range(1, 25)}
    problem.stamp = Stamp()

    def kill():
        while not (stuck.exists() and stuck.read_text()):
            time.sleep(0.01)
        killed.append(int(stuck.read_text()))
        psutil.Process(killed[0]).kill()

    threading.Thread(target=kill, daemon=True).start()
    remote = pdx.sweep(problem, Sticking, grid, client=client, path=tmp_path / "sweep.nc")
    assert killed[0] in workers
    assert (remote.status == "finished").all()
    assert_same(remote, pdx.sweep(problem, Sticking, grid))
    received = Counter(map(int, arrivals.read_text().split()))
    assert workers <= received.keys()
    assert {count for pid, count in received.items() if pid != here} == {1}


def test_a_batch_sends_its_files_to_the_workers(client, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)  # The workers are in another folder, and cannot find these names.
    stack, kernel = np.random.default_rng(0).uniform(0, 99, (3, 8, 9)), np.full((1, 2), 0.5)
    for name, array in {"a": stack[0], "b": stack[1], "bad": np.nan * stack[2], "stack": stack, "k": kernel}.items():
        np.save(name, array)
    rest = ["--kernel", "k.npy", "--alpha", "3", "--iterations", "7", "--scheduler", client.scheduler.address]
    assert main(["solve", "a.npy", "bad.npy", "b.npy", "-o", "out", *rest]) == 1
    assert "1 failed: bad.npy" in capsys.readouterr().err
    assert main(["solve", "stack.npy", "--each", "0", "-o", "out", *rest]) == 0
    expected = [pdx.solve(pdx.deblurring(f, kernel, pdx.TV(3)), iterations=7).solution for f in stack]
    np.testing.assert_allclose(np.load("out/stack.npy"), expected)
    np.testing.assert_allclose([np.load("out/a.npy"), np.load("out/b.npy")], expected[:2])
