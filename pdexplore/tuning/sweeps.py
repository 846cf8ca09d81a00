"""Running a method on a grid of its parameters.

`sweep` waits for the last cell. A `Sweeper` takes the same arguments, less `progress` and `stop`, and does not:

    sweeper = Sweeper(problem, method, {"tau0": [1, 10], "q": [0.5, 1]}, multiples=True, target=False)
    job = Job(sweeper.stages()).start()   # the work takes short turns on the shared pool
    sweeper.done, sweeper.total, sweeper.activity
    sweeper.result()            # the Dataset so far, from any thread; cells to come are NaN and "pending"
    sweeper.method_at({"tau0": 10, "q": 0.5})   # the method of one cell
    job.cancel()                # returns at once
"""

from collections.abc import Iterable, Mapping
from threading import Event
from typing import Any

import numpy as np
import xarray as xr

from pdexplore.methods.base import Method
from pdexplore.model.problem import Problem
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.files import PathLike
from pdexplore.tuning.arguments import Problems, as_method, by_name
from pdexplore.tuning.cell_runs import CellRuns
from pdexplore.tuning.cells import RESERVED, Cells
from pdexplore.tuning.progress import Progress, run_with_progress

Grid = Mapping[str, Iterable[Any]]


class Sweeper(CellRuns):
    def __init__(
        self, problem: Problems, method: Method | type[Method], grid: Grid, *, multiples: bool = False, **options: Any
    ) -> None:
        self._method, self._multiples = as_method(method), multiples
        self._several = not isinstance(problem, Problem)
        super().__init__(by_name("problem", problem, self._method), _axes(grid), **options)

    def method_at(self, values: Mapping[str, Any], problem: int = 0) -> Method:
        """The method at these values of the grid, on the problem with this index."""
        if not self._multiples:
            return self._method.replace(**values)
        scaled = [name for name, declared in self._method.parameters().items() if declared.unit and name in values]
        numbers = {name: checks.number(name, values[name]) for name in scaled}
        return self._method.with_multiples(self._problems[problem], **{**values, **numbers})

    def _dataset(self, cells: Cells) -> xr.Dataset:
        dataset = super()._dataset(cells).assign_attrs(method=repr(self._method))
        for name, declared in self._method.parameters().items():
            if name in self._axes:
                units = {"units": declared.unit.symbol} if self._multiples and declared.unit else {}
                dataset[name].attrs.update(long_name=declared.symbol, **units)
        return dataset if self._several else dataset.isel(problem=0, drop=True)

    def _methods_identity(self) -> dict[str, Any]:
        fixed = {name: value for name, value in self._method.settings().items() if name not in self._axes}
        return {
            "method": [type(self._method).__name__, fixed],
            "grid": [bool(self._multiples), [(name, axis.tolist()) for name, axis in self._axes.items()]],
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
        It has a dimension for each parameter of the grid. `status` is "finished", "diverged", "failed" or "pending".
        `gap_db`, `target_db`, `value_db`, `value`, `gap`, `seconds`, `applications` and `psnr` are those of the last
        iteration, and NaN unless the cell finished. `bound` is the problem's own M, as in `compare`.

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
