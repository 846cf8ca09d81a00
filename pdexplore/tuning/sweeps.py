"""Running a method on a grid of its parameters.

`sweep` waits for the last cell. A `Sweeper` takes the same arguments, less `progress` and `stop`, and does not:

    sweeper = Sweeper(problem, method, {"tau0": [1, 10], "q": [0.5, 1]}, multiples=True, target=False)
    job = Job(sweeper.stages()).start()   # the work takes short turns on the shared pool
    sweeper.done, sweeper.total, sweeper.activity
    sweeper.result()            # the Dataset so far, from any thread; cells to come are NaN and "pending"
    sweeper.method_at({"tau0": 10, "q": 0.5})   # the method of one cell
    job.cancel()                # returns at once
"""

import copy
import hashlib
import time
from collections.abc import Iterable, Mapping
from functools import partial
from threading import Event, Lock
from typing import Any

import numpy as np
import xarray as xr

from pdexplore.comparisons.jobs import Stages, Turn, worker_count
from pdexplore.methods.base import Method
from pdexplore.methods.pdhgm import PDHGM
from pdexplore.model.problem import Problem
from pdexplore.runs.solve import solve
from pdexplore.runs.target import Target
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.files import PathLike
from pdexplore.tuning.arguments import (
    Problems,
    WantedTarget,
    as_method,
    by_name,
    find_bounds,
    find_targets,
    wanted_targets,
)
from pdexplore.tuning.cells import RESERVED, Cell, Cells
from pdexplore.tuning.executors import RunRecord, RunRequest, check_client, executor
from pdexplore.tuning.progress import Progress, run_with_progress
from pdexplore.tuning.sweep_file import SweepFile

Grid = Mapping[str, Iterable[Any]]

# After each write of the file, this many times as long goes to the cells alone, up to a limit on what a crash costs.
_WORK_PER_WRITE, _LONGEST_PAUSE_SECONDS = 10, 30.0
_RETRY_SECONDS = 5.0


class Sweeper:
    def __init__(
        self,
        problem: Problems,
        method: Method | type[Method],
        grid: Grid,
        *,
        iterations: int = 200,
        every: int = 10,
        multiples: bool = False,
        history: bool = False,
        target: Any = None,
        path: PathLike | None = None,
        workers: int | None = None,
        client: Any = None,
        bound: float | None = None,
    ) -> None:
        """`bound` is an M to use in place of the problem's own."""
        self.workers, self.activity, self._lock = worker_count(workers), "Starting", Lock()
        check_client(client)
        self._method, self._multiples, self._client, self._bound = as_method(method), multiples, client, bound
        named = by_name("problem", problem, self._method)
        self._problems, self._several = list(named.values()), not isinstance(problem, Problem)
        self._axes = _axes(grid)
        self._iterations, self._every = checks.count("iterations", iterations), checks.count("every", every)
        names = np.array(list(named) if all(isinstance(n, int | float) for n in named) else list(map(str, named)))
        self._cells = Cells({"problem": names} | self._axes, self._iterations, self._every, history)
        self.total = self._cells.status.size
        self._targets = wanted_targets(named, target)

        self._file = None if path is None else SweepFile(path, self._identity(names, history))
        if path is not None and self._file and self._file.has_other("problems"):
            self._problems = [problem.as_released() for problem in self._problems]
            self._targets = wanted_targets(dict(zip(named, self._problems, strict=True)), target)
            self._file = SweepFile(path, self._identity(names, history))
        self._requests = {cell: self._request(cell) for cell in np.ndindex(self._cells.status.shape)}
        self._writing, self._next_write = Lock(), 0.0
        if self._file and (saved := self._file.read()):
            self._cells.restore(saved)
        elif self._file:
            self._write(self._file)  # A path that cannot be written should fail before the work.
        self._written = self.done

    @property
    def done(self) -> int:
        return int(np.count_nonzero(self._cells.status != "pending"))

    def method_at(self, values: Mapping[str, Any], problem: int = 0) -> Method:
        """The method at these values of the grid, on the problem with this index."""
        if not self._multiples:
            return self._method.replace(**values)
        scaled = [name for name, declared in self._method.parameters().items() if declared.unit and name in values]
        numbers = {name: checks.number(name, values[name]) for name in scaled}
        return self._method.with_multiples(self._problems[problem], **{**values, **numbers})

    def result(self) -> xr.Dataset:
        return self._dataset(self._snapshot())

    def _snapshot(self) -> Cells:
        with self._lock:
            return copy.deepcopy(self._cells)

    def _dataset(self, cells: Cells) -> xr.Dataset:
        dataset = cells.metrics().assign_attrs(method=repr(self._method), iterations=self._iterations)
        for name, declared in self._method.parameters().items():
            if name in self._axes:
                units = {"units": declared.unit.symbol} if self._multiples and declared.unit else {}
                dataset[name].attrs.update(long_name=declared.symbol, **units)
        return dataset if self._several else dataset.isel(problem=0, drop=True)

    def _request(self, cell: Cell) -> RunRequest:
        k, *place = cell
        values = {name: axis[i].item() for (name, axis), i in zip(self._axes.items(), place, strict=True)}
        return RunRequest(k, self.method_at(values, k), self._iterations, self._every)

    def stages(self) -> Stages:
        pending = {cell: request for cell, request in self._requests.items() if self._cells.status[cell] == "pending"}
        if np.isnan(self._cells.bounds).any():
            self._cells.bounds[:] = yield from find_bounds(self._problems, self._bound)
        if pending:
            self.activity = "Finding the target"
            with_targets = yield from find_targets(self._problems, self._targets, self.workers)
            self._cells.optima[:] = [target.value if target else np.nan for _, target in with_targets]
            self.activity = "Sweeping"
            try:
                with executor(with_targets, self.workers, self._client) as execute:
                    yield [partial(self._turn_and_save, turn) for turn in execute(pending, self._receive)]
            finally:
                self._save()
        self.activity = "Finished"

    def _receive(self, cell: Cell, record: RunRecord) -> None:
        with self._lock:
            self._cells.add(cell, record)

    def _turn_and_save(self, turn: Turn) -> bool:
        more = turn()
        if time.monotonic() >= self._next_write and self._writing.acquire(blocking=False):
            try:
                self._save()
            except PermissionError:  # Windows cannot replace a file while it is being looked at.
                self._next_write = time.monotonic() + _RETRY_SECONDS
            finally:
                self._writing.release()
        return more

    def _save(self) -> None:
        if self._file and (done := self.done) > self._written:
            began = time.monotonic()
            self._write(self._file)
            pause = min(_WORK_PER_WRITE * (time.monotonic() - began), _LONGEST_PAUSE_SECONDS)
            self._written, self._next_write = done, time.monotonic() + pause

    def _write(self, file: SweepFile) -> None:
        cells = self._snapshot()
        file.write(self._dataset(cells).assign(cells.raw()))

    def _identity(self, names: Array, history: bool) -> dict[str, Any]:
        fixed = {name: value for name, value in self._method.settings().items() if name not in self._axes}
        return {
            "problems": [self._several, names.tolist(), [_problem_identity(problem) for problem in self._problems]],
            "method": [type(self._method).__name__, fixed],
            "grid": [bool(self._multiples), [(name, axis.tolist()) for name, axis in self._axes.items()]],
            "iterations": self._iterations,
            "sampling": [self._every, bool(history)],
            "target": [_target_identity(target) for target in self._targets],
        }


def _axes(grid: Any) -> dict[str, Array]:
    if not isinstance(grid, Mapping) or not grid:
        raise ValueError(f"grid is {grid!r}. Give values by parameter, for example {{'tau0': [0.1, 1, 10]}}.")
    axes = {}
    for name, values in grid.items():
        if name in RESERVED or not isinstance(name, str):
            raise ValueError(f"grid names {name!r}, which the Dataset cannot have as a dimension. Use another name.")
        listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
        if not listed or any(map(np.ndim, listed)) or (axis := np.array(listed)).dtype.kind not in "buifU":
            raise ValueError(f"grid[{name!r}] is {values!r}. Give a list of numbers, with at least one.")
        if len(np.unique(axis)) < len(axis):
            raise ValueError(f"grid[{name!r}] is {values!r}, which repeats a value. Give each once.")
        axes[name] = axis
    return axes


def _problem_identity(problem: Problem) -> str:
    if problem.fingerprint:
        return f"{problem.fingerprint} {problem.dtype}"
    # The user's own code cannot be hashed, so it is known by how a short run goes.
    probe = solve(problem, PDHGM(), iterations=4, tol=0, every=1)
    return " ".join([str(problem.x_shape), *(f"{sample.value:.9g}" for sample in probe.samples)])


def _target_identity(target: WantedTarget) -> str:
    if isinstance(target, Target):
        return hashlib.sha256(np.ascontiguousarray(target.solution).data).hexdigest()
    return "computed" if target else "none"


def sweep(
    problem: Problems,
    method: Method | type[Method],
    grid: Grid,
    *,
    iterations: int = 200,
    every: int = 10,
    multiples: bool = False,
    history: bool = False,
    target: Any = None,
    path: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress = None,
    stop: Event | None = None,
) -> xr.Dataset:
    """Run a method at every point of a grid of its parameters.

    Each point is a cell, and every cell makes the same number of iterations.

    Parameters
    ----------
    problem : Problem or list of Problem or dict of str to Problem
        What to solve. A list or a dict adds the dimension "problem" before those of the grid.
    method : Method or type
        It gives the settings that the grid does not name. A class stands for its defaults.
    grid : dict of str to list
        The values of each parameter, such as `{"tau0": [0.1, 1, 10], "q": [0.5, 1]}`. Every combination is run.
    iterations : int, default 200
        How many iterations each cell makes.
    every : int, default 10
        The iterations between two samples.
    multiples : bool, default False
        Whether the grid is in the parameters' units, such as τ* for steps, and not in absolute values.
    history : bool, default False
        Whether to keep the metrics at every sample too, as `gap_db_history` and so on.
    target : array_like or Result or False or dict, optional
        The accurate solution that `target_db` and `value_db` are measured against, or a dict of them by the problem's
        name. By default a long run finds it. False saves that time, and leaves those two as NaN.
    path : str or path-like, optional
        A netCDF file to save the cells in as they end. The same call then runs only those that are missing.
    workers : int, optional
        The most runs that are made at once on this machine. The default is one for each core.
    client : dask.distributed.Client, optional
        A cluster to make the runs on. Each of its workers needs the same pdexplore as this machine.
    progress : bool or callable, optional
        Whether to show a bar, or a function to call as `progress(done, total)`. By default a bar is shown only in a
        terminal or a notebook.
    stop : threading.Event, optional
        Set it from another thread, or press Ctrl-C, to end the sweep. The remaining cells stay "pending".

    Returns
    -------
    xarray.Dataset
        It has a dimension for each parameter of the grid. `status` is "finished", "diverged" or "pending". `gap_db`,
        `target_db`, `value_db`, `value`, `gap` and `seconds` are those of the last iteration, and NaN unless the cell
        finished. `bound` is the problem's own M, with which `compare` measures the gap too.

    Raises
    ------
    ValueError
        If the method refuses a point of the grid, `path` holds anything but this sweep, or a worker of the cluster has
        another pdexplore or cannot load the problem.

    See Also
    --------
    tune : Searches for the best settings, in fewer runs.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (16, 16)), pdx.TV(10))
    >>> cells = pdx.sweep(problem, pdx.PDHGM, {"tau0": [0.001, 0.1, 10]}, target=False, progress=False)
    >>> float(cells.gap_db.idxmin("tau0"))
    0.1
    """
    sweeper = Sweeper(
        problem,
        method,
        grid,
        iterations=iterations,
        every=every,
        multiples=multiples,
        history=history,
        target=target,
        path=path,
        workers=workers,
        client=client,
    )
    run_with_progress(sweeper, progress, stop)
    return sweeper.result()
