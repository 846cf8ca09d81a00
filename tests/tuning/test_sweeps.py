import itertools
import subprocess
import sys
import threading
from pathlib import Path

import h5py
import numpy as np
import pyproximal
import pytest
import xarray as xr

import pdexplore as pdx
from pdexplore.comparisons.jobs import Job
from pdexplore.support.pool import Pool
from pdexplore.tuning.sweeps import Sweeper

GRID = {"tau0": [0.5, 5.0, 20.0], "q": [0.5, 1.0]}
SIZES = {"size": [0.01, 0.03, 0.1, 0.3, 1.0, 3.0]}


def noisy(seed=0):
    blocks = np.random.default_rng(seed).uniform(0, 255, (4, 4))
    return pdx.demo("denoising", np.kron(blocks, np.ones((5, 6))), pdx.TGV(10, 20), seed=seed)


@pytest.fixture(scope="module")
def problem():
    return noisy()


@pytest.fixture
def watched():
    """A rule that lists the runs that it starts, and fails at a chosen size."""

    class Watched(pdx.StepRule):
        size: float = pdx.parameter("s", "Primal step.", 1.0, (1e-3, 1e2), above=0)

        def schedule(self, problem):
            if self.size == Watched.fails_at:
                raise OSError("The power went.")
            Watched.started.append(self.size)
            return itertools.repeat(pdx.Steps(self.size, self.size, 1.0, 0.9 / (self.size * problem.norm_squared)))

    Watched.started, Watched.fails_at = [], None
    return Watched


def assert_same(one, other):
    xr.testing.assert_identical(*(ds.drop_vars(["seconds", "seconds_history"], errors="ignore") for ds in (one, other)))


def test_the_cells_are_those_of_one_comparison(problem):
    ds = pdx.sweep(problem, pdx.DualPenalty(delta=0.1), GRID, iterations=45, history=True)
    methods = [pdx.DualPenalty(delta=0.1, tau0=tau0, q=q) for tau0, q in itertools.product(*GRID.values())]
    comparison = pdx.compare(problem, methods, iterations=45)
    assert ds.gap_db.dims == ("tau0", "q")
    assert ds.iteration.values.tolist() == [0, 10, 20, 30, 40, 45]
    assert ds.bound == comparison.bound
    assert (ds.status == "finished").all()
    for metric in ("gap_db", "target_db", "value_db", "value", "gap"):
        expected = comparison.history[metric].to_numpy().reshape(3, 2, 6)
        np.testing.assert_allclose(ds[f"{metric}_history"], expected, rtol=1e-12)
        np.testing.assert_allclose(ds[metric], expected[..., -1], rtol=1e-12)
    plain = pdx.sweep(problem, pdx.DualPenalty(delta=0.1), GRID, iterations=45, workers=1)
    assert_same(plain, ds.drop_dims("iteration"))


def test_each_problem_has_its_own_bound_and_units(problem):
    problems = {"TGV": problem, "holes": pdx.demo("inpainting", problem.truth)}
    ds = pdx.sweep(problems, pdx.PDHGM, {"tau0": np.array([1, 4])}, multiples=True, iterations=30, target=False)
    assert ds.gap_db.dims == ("problem", "tau0")
    assert ds.tau0.units == "τ*"
    assert ds.target_db.isnull().all()
    for name, one in problems.items():
        methods = [pdx.PDHGM(tau0=k * 0.99 / (1.9 * one.norm_squared**0.5)) for k in (1, 4)]
        expected = pdx.compare(one, methods, iterations=30, target=False).summary().gap_db
        np.testing.assert_allclose(ds.gap_db.sel(problem=name), expected, rtol=1e-9)


@pytest.mark.parametrize("history", [False, True])
def test_a_diverged_cell_is_recorded_and_spoils_no_other(problem, history):
    ds, sound = (pdx.sweep(problem, pdx.Relaxed, {"rho": rhos}, history=history) for rhos in ([1, 5], [1]))
    assert ds.status.values.tolist() == ["finished", "diverged"]
    assert np.isnan(ds.gap_db.sel(rho=5))
    assert_same(ds.sel(rho=[1]), sound)


def test_steps_that_overflow_at_once_count_as_diverged(problem):
    class Steep(pdx.PDHGM):
        def schedule(self, problem):
            return pdx.PDHGM(tau0=self.tau0**100).schedule(problem)

    ds = pdx.sweep(problem, Steep, {"tau0": [1, 1e10]}, iterations=10, target=False)
    assert ds.status.values.tolist() == ["finished", "diverged"]


def test_an_interrupted_sweep_goes_on_without_redoing_a_cell(problem, watched, tmp_path):
    path, watched.fails_at = tmp_path / "sweep.nc", 0.3
    with pytest.raises(OSError, match="power"):
        pdx.sweep(problem, watched, SIZES, path=path, workers=1)
    assert xr.load_dataset(path).status.values.tolist() == ["finished"] * 3 + ["pending"] * 3
    watched.fails_at = None
    resumed, again = (pdx.sweep(problem, watched, SIZES, path=path) for _ in range(2))
    assert sorted(watched.started) == SIZES["size"]
    xr.testing.assert_identical(resumed, again)
    assert_same(resumed, pdx.sweep(problem, watched, SIZES))
    np.testing.assert_array_equal(xr.load_dataset(path).gap_db, resumed.gap_db)
    assert list(tmp_path.iterdir()) == [path]


def test_a_process_that_dies_leaves_its_cells_and_never_needed_distributed(tmp_path):
    script = """
import os, sys
sys.modules["distributed"] = None
import numpy as np, pdexplore as pdx
problem = pdx.lasso(np.tri(5), np.arange(5.0), 0.1)
pdx.tune(problem, pdx.PDHGM, trials=2, iterations=10)
schedule = pdx.PDHGM.schedule
pdx.PDHGM.schedule = lambda self, problem: schedule(self, problem) if self.tau0 < 60 else os._exit(9)
pdx.sweep(problem, pdx.PDHGM, {"tau0": range(1, 99)}, path="sweep.nc", target=False, workers=1)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 9
    problem = pdx.lasso(np.tri(5), np.arange(5.0), 0.1)
    sweeper = Sweeper(problem, pdx.PDHGM, {"tau0": range(1, 99)}, path=tmp_path / "sweep.nc", target=False)
    assert 0 < sweeper.done < 60
    assert sweeper.result().value[0] == pdx.solve(problem, pdx.PDHGM(tau0=1), iterations=200, tol=0).value


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"problem": noisy(1)}, "problems"),
        ({"method": pdx.DualPenalty(delta=0.2)}, "method"),
        ({"grid": GRID | {"q": [0.5, 1.5]}}, "grid"),
        ({"multiples": True}, "grid"),
        ({"iterations": 11}, "iterations"),
        ({"history": True}, "sampling"),
        ({"target": None}, "target"),
    ],
)
def test_another_sweeps_file_is_refused_and_kept(problem, tmp_path, change, part):
    path = tmp_path / "sweep.nc"
    call = {"problem": problem, "method": pdx.DualPenalty, "grid": GRID, "iterations": 10, "target": False}
    pdx.sweep(**call, path=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"differs in its {part}"):
        pdx.sweep(**call | change, path=path)
    assert path.read_bytes() == before


def test_problems_in_the_users_own_code_are_told_apart(tmp_path):
    def run(alpha):
        problem = pdx.custom(pyproximal.L2(b=np.arange(6.0)), pyproximal.L1(sigma=alpha), np.diff(np.eye(6), axis=0))
        return pdx.sweep(problem, pdx.PDHGM, {"tau0": [1]}, target=False, path=tmp_path / "own.nc")

    xr.testing.assert_identical(run(1.0), run(1.0))
    with pytest.raises(ValueError, match="differs in its problems"):
        run(2.0)


@pytest.mark.parametrize("kind", ["text", "netCDF", "HDF5", "truncated", "newer"])
def test_a_foreign_file_is_refused_and_kept(problem, tmp_path, kind):
    path = tmp_path / "sweep.nc"
    call = {"grid": {"tau0": [1]}, "iterations": 1, "target": False, "path": path}
    pdx.sweep(problem, pdx.PDHGM, **call)
    if kind in ("text", "truncated"):
        path.write_bytes(b"My notes" if kind == "text" else path.read_bytes()[:3000])
    elif kind == "netCDF":
        xr.Dataset({"rain": ("day", [1.0])}).to_netcdf(path, engine="h5netcdf")
    else:
        with h5py.File(path, "w" if kind == "HDF5" else "a") as file:
            file.attrs["format_version"], file["numbers"] = 3, np.arange(3)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="format version 3" if kind == "newer" else "is not a sweep"):
        pdx.sweep(problem, pdx.PDHGM, **call)
    assert path.read_bytes() == before


def test_several_problems_and_switches_survive_the_file(problem, tmp_path):
    call = {"grid": {"as_printed": [False, True], "q": [1]}, "iterations": 20, "history": True, "target": False}
    first, second = (
        pdx.sweep({0.5: problem, 2: noisy(1)}, pdx.DualPenalty, **call, path=tmp_path / "sweep.nc") for _ in range(2)
    )
    xr.testing.assert_identical(first, second)
    assert first.problem.values.tolist() == [0.5, 2]
    assert len(np.unique(first.gap_db)) == 4


def test_stopping_leaves_the_rest_pending(problem):
    stop, grid = threading.Event(), {"tau0": np.geomspace(0.1, 10, 2000)}
    ds = pdx.sweep(problem, pdx.PDHGM, grid, stop=stop, progress=lambda done, total: done and stop.set())
    assert set(ds.status.values) == {"finished", "pending"}
    assert (ds.gap_db.isnull() == (ds.status == "pending")).all()


def test_in_the_background_cells_arrive_while_other_work_has_its_turns(problem):
    pool, grid = Pool(1), {"tau0": np.geomspace(0.1, 10, 2000)}
    sweeper = Sweeper(problem, pdx.PDHGM, grid, multiples=True, target=False)
    early = sweeper.result()
    job = Job(sweeper.stages()).start(pool)
    pool.repeat(lambda: sweeper.done < 2).result(timeout=60)
    job.cancel()
    assert job.join(60) and job.error is None
    pool.close()
    assert (early.status == "pending").all()
    assert 2 <= sweeper.done == sweeper.result().gap_db.count() < sweeper.total
    assert (
        sweeper.result().value[0] == pdx.solve(problem, sweeper.method_at({"tau0": 0.1}), iterations=200, tol=0).value
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"grid": {}}, "grid is {}"),
        ({"grid": {"tau": [1]}}, "no parameter 'tau'"),
        ({"grid": {"tau0": 1}}, r"grid\['tau0'\] is 1"),
        ({"grid": {"tau0": []}}, "at least one"),
        ({"grid": {"tau0": [1, None]}}, "list of numbers"),
        ({"grid": {"tau0": [1, 1]}}, "repeats a value"),
        ({"grid": {"tau0": [1, -1]}}, "tau0 is -1"),
        ({"grid": {"tau0": ["big"]}, "multiples": True}, "tau0 is 'big'"),
        ({"grid": {"status": [1]}}, "grid names 'status'"),
        ({"iterations": 0}, "iterations is 0"),
        ({"problem": {}}, "problem is empty"),
        ({"problem": [noisy(), noisy(1)], "target": np.ones((20, 24))}, "dict by name"),
        ({"target": {"other": False}}, "target names 'other'"),
        ({"path": "no such folder/sweep.nc"}, "does not exist"),
    ],
)
def test_bad_input(problem, arguments, message):
    with pytest.raises(ValueError, match=message):
        pdx.sweep(**{"problem": problem, "method": pdx.PDHGM, "grid": {"tau0": [1]}} | arguments)


def test_a_file_that_is_held_open_for_a_while_does_not_end_the_sweep(problem, tmp_path, monkeypatch):
    """As on Windows, where it cannot then be replaced."""
    path, writes, replace = tmp_path / "sweep.nc", itertools.count(), Path.replace

    def refuse_once(scratch, final):
        if final.name == path.name and next(writes) == 1:
            raise PermissionError(13, "Access is denied")
        return replace(scratch, final)

    monkeypatch.setattr(Path, "replace", refuse_once)
    pdx.sweep(problem, pdx.DualPenalty, GRID, iterations=20, target=False, path=path)
    assert next(writes) > 2
    assert (xr.load_dataset(path, engine="h5netcdf").status == "finished").all()
