"""Running one method until it stops."""

from collections.abc import Callable, Iterator
from threading import Event
from typing import Any

import numpy as np

from pdexplore import checks
from pdexplore.methods.auto import Auto
from pdexplore.methods.base import Method
from pdexplore.model.problem import Problem
from pdexplore.runs.result import Result, Status
from pdexplore.runs.run import Run, check_arguments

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
    """Run a method, Auto by default, until gap ≤ tol·value or the iterations run out.

    `tol` defaults to 1e-5, or 1e-4 in float32; with 0, exactly `iterations` are made. The gap is measured
    `every` so many iterations, and then `progress(iteration, gap/value)` is called. `start` is an array shaped
    like the solution, or an earlier result. Setting the event `stop` ends the run and keeps what it reached.
    A large problem uses every core, or at most `workers`. The result is the same with any number.
    """
    check_arguments(problem, method := Auto() if method is None else method)
    limits = _limits(problem, iterations, tol, every)
    return _finish(Run(problem, method, start=start, workers=workers), limits, progress, stop)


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
    """Go on for up to `iterations` more, exactly as if the run had never ended."""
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
    """A result after each `every` iterations, computed only when it is asked for.

    It ends at `iterations`, at the tolerance, or on divergence; by default it goes on for ever.
    """
    check_arguments(problem, method := Auto() if method is None else method)
    limits = _limits(problem, 2**62 if iterations is None else iterations, tol, every)
    run = Run(problem, method, start=start, workers=workers)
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
        run.advance_to_sample(every, goal)
        status = _status(run, goal, tol)
        if progress:
            progress(run.iterations, run.relative_gap)
        if status == Status.RUNNING and stop and stop.is_set():
            status = Status.STOPPED
    return run.result(status, final=True)
