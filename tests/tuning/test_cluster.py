"""On a real cluster of two worker processes, on the loopback interface."""

import itertools
import os
import threading
import time
from collections import Counter

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

import pdexplore as pdx
from pdexplore.cli import main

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


def test_a_sweep_gives_the_same_numbers(client):
    call = {"a": noisy(), "b": noisy(1)}, pdx.Relaxed, {"tau0": [0.1, 1], "rho": [1, 1.5, 5]}
    remote = pdx.sweep(*call, client=client)
    assert_same(remote, pdx.sweep(*call))
    assert (remote.status.sel(rho=5) == "diverged").all()


def test_tuning_gives_the_same_trials(client):
    call = {"problem": noisy(), "method": pdx.DualPenalty, "gap_db": -70, "trials": 17, "iterations": 300}
    remote, local = pdx.tune(**call, client=client), pdx.tune(**call)
    pd.testing.assert_frame_equal(remote.trials, local.trials, check_exact=True)
    assert remote.best == local.best != pdx.DualPenalty()


def test_an_error_on_a_worker_reaches_the_caller_and_nothing_stays_behind(client):
    class Short(pdx.PDHGM):
        def schedule(self, problem):
            return []

    with pytest.raises(ValueError, match="The schedule ended"):
        pdx.sweep(noisy(), Short, {"tau0": [1, 2]}, target=False, client=client)
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not [name for names in plugins.values() for name in names if name.startswith("pdexplore")]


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
