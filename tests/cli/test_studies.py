import socket
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import LocalCluster

import pdexplore as pdx
from pdexplore.cli.specs import parse_method

PROBLEM = "photo.png --grey --alpha 20"


def problem():
    return pdx.denoising(pdx.read_image("photo.png"), pdx.TV(20))


def test_compare_saves_exports_and_goes_on(cli):
    methods = "-m pdhgm -m 'DualPenalty:q=0.5,tau0=80x' -m PDHGM:delta=0.1,label=[/b]"
    status, out, _ = cli(f"compare {PROBLEM} {methods} --iterations 30 --gap-db -20 -o a.nc -o a.md")
    assert (status, "Alg. 4 q=0.5 tau0=80x" in out, "[/b]" in out) == (0, True, True)
    assert "gap ≤ −20 dB" in Path("a.md").read_text(encoding="utf-8")
    assert cli("compare a.nc --iterations 20 -o b.nc").status == 0
    expected = pdx.solve(problem(), pdx.DualPenalty(q=0.5), iterations=50, tol=0)
    np.testing.assert_array_equal(pdx.load("b.nc").results["Alg. 4 q=0.5 tau0=80x"].solution, expected.solution)


def test_tune_prints_a_method_that_can_be_used(cli):
    status, out, _ = cli(f"tune {PROBLEM} -m PDHGM:tau0=30x -p tau0=0.1x:10x --trials 5 --iterations 300 -o t.csv")
    assert (status, len(pd.read_csv("t.csv"))) == (0, 5)
    baseline = pdx.PDHGM().with_multiples(problem(), tau0=30)
    best = pdx.tune(problem(), baseline, parameters={"tau0": (0.1, 10)}, trials=5, iterations=300).best
    assert parse_method(out.split("--method ")[1].split()[0]).on(problem()).tau0 == pytest.approx(best.tau0, rel=1e-5)


SWEEP = f"sweep {PROBLEM} -g tau0=1x:100x:3 -g q=0.5,1 --iterations 20 --no-target"


def expected_sweep():
    grid = {"tau0": [1, 10, 100], "q": [0.5, 1]}
    return pdx.sweep(problem(), pdx.DualPenalty, grid, iterations=20, multiples=True, target=False)["gap_db"]


def test_a_sweep_keeps_its_file_from_other_sweeps(cli):
    assert "6 finished" in cli(f"{SWEEP} -o s.nc").out
    np.testing.assert_array_equal(xr.load_dataset("s.nc")["gap_db"], expected_sweep())
    before = Path("s.nc").read_bytes()
    assert cli(f"{SWEEP} -o s.nc").status == 0
    assert "another sweep" in cli(f"{SWEEP} -g delta=0.1 -o s.nc").err
    assert cli(f"{SWEEP} -g delta=0.1,0.1 -o s.nc --force").status == 1
    assert Path("s.nc").read_bytes() == before
    assert cli(f"{SWEEP} -g delta=0.1 -o s.nc --force").status == 0


def test_a_sweep_runs_on_a_scheduler(cli):
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **options) as cluster:
        assert cli(f"{SWEEP} --scheduler {cluster.scheduler_address} -o s.csv").status == 0
        assert cluster.scheduler.n_tasks == 6
    np.testing.assert_allclose(pd.read_csv("s.csv")["gap_db"], expected_sweep().values.ravel())


def test_a_scheduler_that_does_not_answer_is_one_line(cli):
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        ours.bind(("127.0.0.1", 0))
        status, _, err = cli(f"{SWEEP} --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert (status, err.count("\n"), "Cannot reach" in err) == (1, 1, True)
