"""A run for each problem and each point of some axes, kept in a file as they end. Sweeps and benchmarks are such."""

import copy
import hashlib
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import partial
from threading import Lock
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
from pdexplore.tuning.arguments import WantedTarget, find_bounds, find_targets, wanted_targets
from pdexplore.tuning.cells import Cell, Cells
from pdexplore.tuning.executors import RunRecord, RunRequest, check_client, executor
from pdexplore.tuning.sweep_file import SweepFile

# After each write of the file, this many times as long goes to the cells alone, up to a limit on what a crash costs.
_WORK_PER_WRITE, _LONGEST_PAUSE_SECONDS = 10, 30.0
_RETRY_SECONDS = 5.0


class CellRuns(ABC):
    #: What is shown while it works.
    _doing = "Sweeping"
    #: Whether the result has the dimension "problem".
    _several = True

    def __init__(
        self,
        named: Mapping[Any, Problem],
        axes: Mapping[str, Array],
        *,
        iterations: int = 200,
        every: int = 10,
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
        self._problems, self._axes, self._client, self._bound = list(named.values()), axes, client, bound
        self._iterations, self._every = checks.count("iterations", iterations), checks.count("every", every)
        names = np.array(list(named) if all(isinstance(n, int | float) for n in named) else list(map(str, named)))
        self._cells = Cells({"problem": names, **axes}, self._iterations, self._every, history)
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

    @abstractmethod
    def method_at(self, values: Mapping[str, Any], problem: int = 0) -> Method:
        """The method at these values of the axes, on the problem with this index."""

    @abstractmethod
    def _methods_identity(self) -> dict[str, Any]:
        """What tells its methods from those of another file."""

    @property
    def done(self) -> int:
        return int(np.count_nonzero(self._cells.status != "pending"))

    def result(self) -> xr.Dataset:
        return self._dataset(self._snapshot())

    def _snapshot(self) -> Cells:
        with self._lock:
            return copy.deepcopy(self._cells)

    def _dataset(self, cells: Cells) -> xr.Dataset:
        return cells.metrics().assign_attrs(iterations=self._iterations)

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
            self.activity = self._doing
            workers = 1 if any(request.method.runs_alone for request in pending.values()) else self.workers
            try:
                with executor(with_targets, workers, self._client) as execute:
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
        return {
            "problems": [self._several, names.tolist(), [_problem_identity(problem) for problem in self._problems]],
            **self._methods_identity(),
            "iterations": self._iterations,
            "sampling": [self._every, bool(history)],
            "target": [_target_identity(target) for target in self._targets],
        }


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
