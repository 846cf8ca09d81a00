"""Another library's solver as a method. It runs on a thread of its own, and waits in its callback while we measure."""

import dataclasses
import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from queue import SimpleQueue
from threading import Thread
from typing import Any

import numpy as np

from pdexplore.methods.base import Caution, Failure, Iteration, Method
from pdexplore.methods.generated import Generated, Meter
from pdexplore.model.problem import Problem
from pdexplore.support.checks import Array

Solver = Callable[[Callable[[Any], None]], object]


class External(Method):
    """Another library's solver, which takes part in a race through its callback.

    Each call of the callback is an iteration. The seconds are the solver's own, on the wall clock, which stops while
    its iterate is measured. It has a value and a distance to the target, but no dual point, so the history's gap is
    blank. It starts wherever it likes, and a resumed run calls it again from the beginning.

    Parameters
    ----------
    solver : callable
        Called as `solver(report)`. It must call `report(u)` after each iteration, with an array that is shaped like the
        solution, or flat. For TGV, or a blur with a margin, give all of x, shaped `problem.x_shape` or flat. Allow it
        enough iterations: it is stopped when the run is done with it, and marked "failed" if it ends before that.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (16, 16)), pdx.TV(10))
    >>> def theirs(callback):
    ...     u = 0 * problem.observed
    ...     while True:
    ...         u += 0.1 * (problem.observed - u)
    ...         callback(u)
    >>> result = pdx.solve(problem, pdx.External(lambda report: theirs(callback=report)), iterations=30, tol=0)
    >>> result.history["iteration"].tolist()
    [0, 10, 20, 30]
    """

    summary = "Another library's solver, on its own clock."
    runs_alone = True

    solver: Solver = dataclasses.field(kw_only=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.solver):
            raise ValueError(f"solver is {self.solver!r}. Give a function, as in lambda report: f(callback=report).")

    def iteration(self, problem: Problem, x: Array, y: Array) -> Iteration:
        meter = Meter(applications=math.nan)

        def points(_x: Array, _y: Array) -> Iterator[tuple[Array, None]]:
            with closing(_reports(self.solver, meter)) as reports:
                for reported in reports:
                    yield _as_point(problem, reported), None

        return Generated(problem, x, y, points, meter)

    def cautions(self, problem: Problem) -> list[str]:
        is_complex = problem.observed is not None and np.iscomplexobj(problem.observed)
        if math.prod(problem.x_shape) <= math.prod(problem.shape) * (1 + is_complex):
            return []
        note = Caution("x holds more than the solution here. Unless report gets all of x, the value is too high.")
        note.condition = "report gets all of x"
        return [note]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({getattr(self.solver, '__name__', type(self.solver).__name__)})"


class _Dismissed(BaseException):
    """Unwinds a solver that is no longer needed. Its own `except Exception` must not catch this."""


def _reports(solver: Solver, meter: Meter) -> Any:
    """A generator of what the solver reports. Only one of the two threads runs at a time."""
    news: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()
    orders: SimpleQueue[bool] = SimpleQueue()
    began = 0.0

    def report(u: Any) -> None:
        nonlocal began
        meter.seconds += time.perf_counter() - began
        news.put((u, None))
        if not orders.get():
            orders.put(False)
            raise _Dismissed
        began = time.perf_counter()

    def work() -> None:
        nonlocal began
        began = time.perf_counter()
        try:
            with suppress(_Dismissed):
                solver(report)
            news.put((None, _Dismissed()))
        except BaseException as error:
            news.put((None, error if isinstance(error, Exception) else RuntimeError(repr(error))))

    Thread(target=work, name="pdexplore-external", daemon=True).start()
    try:
        while (latest := news.get())[1] is None:
            yield latest[0]
            orders.put(True)
        if isinstance(latest[1], Exception):
            raise latest[1]
    finally:
        orders.put(False)


def _as_point(problem: Problem, reported: Any) -> Array:
    """A new x. ODL's elements give their arrays through `asarray`."""
    u = np.asarray(reported.asarray() if hasattr(reported, "asarray") else reported)
    if u.dtype.kind not in "fiuc":
        raise Failure(f"It reported a {type(reported).__name__}. Give report an array of numbers.")
    if u.shape in (problem.shape, (math.prod(problem.shape),), (math.prod(problem.shape), 1)):
        return problem.lift(u.reshape(problem.shape))
    if u.size == math.prod(problem.x_shape) and u.squeeze().shape in (
        (u.size,),
        tuple(n for n in problem.x_shape if n > 1),
    ):
        return u.reshape(problem.x_shape).copy()
    raise Failure(
        f"It reported an array of shape {u.shape}. Give the solution's shape, {problem.shape}, or a flat one."
    )
