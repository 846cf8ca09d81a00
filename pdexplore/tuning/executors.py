"""The unit of work in tuning and sweeps: one run, of which only the samples are kept."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from pdexplore.comparisons.jobs import Turn
from pdexplore.methods.base import Method
from pdexplore.model.problem import Problem
from pdexplore.runs.metrics import Sample
from pdexplore.runs.run import Run
from pdexplore.runs.target import Target
from pdexplore.support.checks import Array
from pdexplore.support.pool import TURN_SECONDS


class ProblemAndTarget(NamedTuple):
    """What all the runs on one problem share."""

    problem: Problem
    target: Target | None


class RunRequest(NamedTuple):
    #: An index into the executor's problems.
    problem_index: int
    method: Method
    iterations: int
    every: int
    #: Whether a run may end before its iterations are up.
    should_stop: Callable[[Run], bool] | None = None


class RunRecord(NamedTuple):
    #: A row for each sample, and a column for each field of `Sample`.
    samples: Array
    diverged: bool
    #: The cause, if it ended by a fault of the algorithm's code.
    failure: str = ""


#: Takes a request's key and its record. It may be called from several threads at once.
Deliver = Callable[[Any, RunRecord], None]
#: Gives the turns that make some runs, by key, and deliver each record as it ends.
Executor = Callable[[Mapping[Any, RunRequest], Deliver], list[Turn]]


def record_run(problem_and_target: ProblemAndTarget, request: RunRequest) -> Iterator[RunRecord | None]:
    """Make a run, pausing with None every few iterations, and give its record last."""
    problem, target = problem_and_target
    try:
        run = Run(problem, request.method, target=target)
    except ArithmeticError:  # The very first steps left the floating-point range.
        yield RunRecord(np.full((1, len(Sample._fields)), np.nan), True)
        return
    while (
        run.iterations < request.iterations
        and not run.diverged
        and not (request.should_stop and request.should_stop(run))
    ):
        yield None
        yield from run.stretches_to_sample(request.every, request.iterations)
    yield RunRecord(np.array(run.samples), run.diverged, run.failure)


def check_client(client: Any) -> None:
    if client is not None and not (hasattr(client, "submit") and hasattr(client, "register_plugin")):
        raise ValueError(f"client is {client!r}. Give a dask.distributed.Client, or None for this machine's cores.")


@contextmanager
def executor(problems: Sequence[ProblemAndTarget], workers: int, client: Any) -> Iterator[Executor]:
    if client is None:
        yield lambda requests, deliver: _local_turns(problems, workers, requests, deliver)
        return
    from pdexplore.tuning.cluster import cluster_job  # It needs the optional package distributed.

    with cluster_job(client, problems) as submit:
        yield partial(_remote_turns, submit)


def _local_turns(
    problems: Sequence[ProblemAndTarget], workers: int, requests: Mapping[Any, RunRequest], deliver: Deliver
) -> list[Turn]:
    """One run at a time for each worker, which bounds both the memory and the share of the pool."""
    waiting = deque(requests.items())

    def work() -> Iterator[bool]:
        deadline = time.perf_counter() + TURN_SECONDS
        while True:
            try:
                key, request = waiting.popleft()
            except IndexError:
                break
            for record in record_run(problems[request.problem_index], request):
                if record:
                    deliver(key, record)
                if time.perf_counter() > deadline:
                    yield True
                    deadline = time.perf_counter() + TURN_SECONDS
        yield False

    return [work().__next__ for _ in range(min(workers, len(requests)))]


def _remote_turns(submit: Callable[..., Future], requests: Mapping[Any, RunRequest], deliver: Deliver) -> list[Turn]:
    waiting = deque(requests.items())
    running: dict[Future, Any] = {}
    arrived: SimpleQueue[Future] = SimpleQueue()

    def turn() -> bool:
        # A few at a time, so that the turn stays short however large the grid is.
        for _ in range(min(len(waiting), 50)):
            key, request = waiting.popleft()
            running[future := submit(partial(_record_on_worker, request))] = key
            future.add_done_callback(arrived.put)
        with suppress(Empty):
            future = arrived.get(block=not waiting, timeout=TURN_SECONDS)
            deliver(running.pop(future), future.result())
        return bool(waiting or running)

    return [turn]


def _record_on_worker(request: RunRequest, problems: Sequence[ProblemAndTarget], stop: Event) -> RunRecord | None:
    return next(record for record in record_run(problems[request.problem_index], request) if record or stop.is_set())
