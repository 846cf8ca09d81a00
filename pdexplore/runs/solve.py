"""Running one method until it stops."""

from collections.abc import Callable, Iterator
from threading import Event
from typing import Any

import numpy as np

from pdexplore.methods.auto import default_method
from pdexplore.methods.base import Method
from pdexplore.model.problem import Problem
from pdexplore.runs.result import Result, Status
from pdexplore.runs.run import Run, check_arguments, suited
from pdexplore.support import checks

# For each precision, the default tolerance and the finest that its rounding lets a gap reach.
TOLERANCES = {np.dtype("float64"): (1e-5, 0.0), np.dtype("float32"): (1e-4, 1e-5)}
ITERATIONS = 20_000

Progress = Callable[[int, float], object]


def solve(
    problem: Problem,
    method: Method | None = None,
    *,
    iterations: int = ITERATIONS,
    tol: float | None = None,
    every: int = 10,
    start: Any = None,
    progress: Progress | None = None,
    stop: Event | None = None,
    workers: int | None = None,
) -> Result:
    """Solve a problem: run a method until its value is within a tolerance of the optimum.

    The run stops once gap ≤ `tol`·value, where the gap bounds how far the value is above the optimum. Look at the
    result's `status` to see whether it got there.

    Parameters
    ----------
    problem : Problem
        What to solve, as `denoising`, `ct`, `lasso` and the like return it.
    method : Method, optional
        How to solve it. The default is `Auto()`, which needs no tuning. For Lasso and TV denoising of a signal it is
        `Auto(direct=True)`, which hands them to solvers of their own.
    iterations : int, default 20000
        The most iterations to make.
    tol : float, optional
        The relative accuracy of the value. The default is 1e-5, or 1e-4 for a problem in float32, which allows nothing
        finer than 1e-5. A picture looks finished at about 1e-3. With 0, all the `iterations` are made.
    every : int, default 10
        The iterations between two samples of the gap. Each sample is a row of the history and a chance to stop.
    start : array_like or Result, optional
        Where to begin: an array shaped like the solution, or an earlier result, such as one for a nearby α. By default
        it is zero, or a constant that suits the bounds and the data term.
    progress : callable, optional
        Called as `progress(iteration, gap / value)` at each sample.
    stop : threading.Event, optional
        Set it from another thread to end the run, and keep what it has reached.
    workers : int, optional
        The most threads to use. By default a large problem uses every core. The result is the same with any number.

    Returns
    -------
    Result
        The `solution`, with its `value`, `gap`, `status`, `history` and any `notes`.

    Raises
    ------
    ValueError
        If an argument is out of range, or the method does not apply to the problem.

    See Also
    --------
    resume : Goes on from a result.
    stream : Yields the results on the way.
    compare : Runs several methods side by side.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> noisy = pdx.demo("denoising", pdx.sample_image("camera", (32, 32))).observed
    >>> result = pdx.solve(pdx.denoising(noisy, pdx.TV(10)))
    >>> print(result.status, result.solution.shape)
    converged (32, 32)
    >>> bool(result.gap <= 1e-5 * result.value)
    True
    """
    check_arguments(problem, method := default_method(problem) if method is None else method)
    limits = _limits(problem, iterations, tol, every)
    return _finish(Run(suited(problem, [method]), method, start=start, workers=workers), limits, progress, stop)


def resume(
    result: Result,
    *,
    iterations: int = ITERATIONS,
    tol: float | None = None,
    every: int = 10,
    progress: Progress | None = None,
    stop: Event | None = None,
    workers: int | None = None,
) -> Result:
    """Go on with a run, exactly as if it had never ended.

    The method keeps its state, such as steps that have shrunk. `solve(problem, start=result)` keeps only the point.

    Parameters
    ----------
    result : Result
        What `solve`, `stream` or a comparison gave. It is not changed.
    iterations : int, default 20000
        The most further iterations to make.
    tol : float, optional
        The relative accuracy at which to stop: by default 1e-5, or 1e-4 in float32, whatever the earlier run had.
        With 0, all the `iterations` are made.
    every : int, default 10
        The iterations between two samples of the gap.
    progress : callable, optional
        Called as `progress(iteration, gap / value)` at each sample.
    stop : threading.Event, optional
        Set it from another thread to end the run, and keep what it has reached.
    workers : int, optional
        The most threads to use. By default a large problem uses every core.

    Returns
    -------
    Result
        A new result, whose iterations and history include the earlier ones.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (32, 32)), pdx.TV(10))
    >>> resumed = pdx.resume(pdx.solve(problem, iterations=20, tol=0), iterations=30, tol=0)
    >>> resumed.iterations
    50
    >>> bool((resumed.solution == pdx.solve(problem, iterations=50, tol=0).solution).all())
    True
    """
    if not isinstance(result, Result):
        raise ValueError(f"result is a {type(result).__name__}. Give what pdx.solve or pdx.stream returned.")
    further, tol, every = _limits(result.problem, iterations, tol, every)
    return _finish(Run.resumed(result, workers=workers), (result.iterations + further, tol, every), progress, stop)


def stream(
    problem: Problem,
    method: Method | None = None,
    *,
    every: int = 10,
    iterations: int | None = None,
    tol: float = 0.0,
    start: Any = None,
    workers: int | None = None,
) -> Iterator[Result]:
    """Yield a run's results as it goes, to watch it or to stop it by a rule of your own.

    Nothing is computed until the next result is asked for. By default only divergence ends the stream.

    Parameters
    ----------
    problem : Problem
        What to solve.
    method : Method, optional
        How to solve it. The default is that of `solve`.
    every : int, default 10
        The iterations between two results.
    iterations : int, optional
        Where to end. By default there is no limit.
    tol : float, default 0.0
        If it is above 0, the stream ends once gap ≤ `tol`·value.
    start : array_like or Result, optional
        Where to begin: an array shaped like the solution, or an earlier result.
    workers : int, optional
        The most threads to use. By default a large problem uses every core.

    Yields
    ------
    Result
        The run as it stands, which is safe to keep and to `resume`. Its `status` is "running" until the last.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (32, 32)), pdx.TV(10))
    >>> for result in pdx.stream(problem, pdx.PDHGM(), every=20, iterations=60):
    ...     print(result.iterations, result.status)
    20 running
    40 running
    60 iteration limit
    """
    check_arguments(problem, method := default_method(problem) if method is None else method)
    limits = _limits(problem, 2**62 if iterations is None else iterations, tol, every)
    run = Run(suited(problem, [method]), method, start=start, workers=workers)
    return (run.result(status) for status in _advance(run, *limits))


def _limits(problem: Problem, iterations: int, tol: float | None, every: int) -> tuple[int, float, int]:
    default, finest = TOLERANCES[problem.dtype]
    tol = default if tol is None else checks.number("tol", tol, at_least=0)
    if 0 < tol < finest:
        raise ValueError(
            f"tol is {tol:g}, which is finer than {problem.dtype} can give. "
            f"Use at least {finest:g}, or build the problem with dtype=float64."
        )
    return checks.count("iterations", iterations, at_least=0), tol, checks.count("every", every)


def _status(run: Run, iterations: int, tol: float) -> Status:
    if run.diverged:
        return Status.DIVERGED
    if run.converged(tol):
        return Status.CONVERGED
    return Status.ITERATION_LIMIT if run.iterations >= iterations else Status.RUNNING


def _advance(run: Run, iterations: int, tol: float, every: int) -> Iterator[Status]:
    status = _status(run, iterations, 0.0)
    while status == Status.RUNNING:
        run.advance_to_sample(every, iterations)
        yield (status := _status(run, iterations, tol))


def _finish(run: Run, limits: tuple[int, float, int], progress: Progress | None, stop: Event | None) -> Result:
    goal, tol, every = limits
    status = _status(run, goal, tol)
    while status == Status.RUNNING:
        if stop is None:
            run.advance_to_sample(every, goal)
        elif any(stop.is_set() for _ in run.stretches_to_sample(every, goal)):
            run.advance(1)
        # The test of convergence may take long to repair the dual, and whoever has stopped the run is waiting.
        status = _status(run, goal, 0.0 if stop and stop.is_set() else tol)
        if progress:
            progress(run.iterations, run.relative_gap)
        if status == Status.RUNNING and stop and stop.is_set():
            status = Status.STOPPED
    return run.result(status, final=True)
