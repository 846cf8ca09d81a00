"""The unit of work in tuning and sweeps: one run, of which only the samples are kept."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from pdexplore.checks import Array
from pdexplore.methods.base import Method
from pdexplore.model.problem import Problem
from pdexplore.runs.metrics import Sample
from pdexplore.runs.pool import TURN_SECONDS
from pdexplore.runs.run import Run
from pdexplore.runs.target import Target
from pdexplore.tuning.background import Turn


class Subject(NamedTuple):
    """What all the attempts on one problem share."""

    problem: Problem
    target: Target | None


class Attempt(NamedTuple):
    #: An index into the subjects.
    subject: int
    method: Method
    iterations: int
    every: int
    #: Whether a run may end before its iterations are up.
    settled: Callable[[Run], bool] | None = None


class Track(NamedTuple):
    #: A row for each sample, and a column for each field of `Sample`.
    samples: Array
    #: The largest ‖Nx‖, or 0 if the run diverged: it would drown the others.
    bound: float
    diverged: bool


#: Takes an attempt's key and its track. It may be called from several threads at once.
Deliver = Callable[[Any, Track], None]
#: Gives the turns that make some attempts, by key, and deliver each track as it ends.
Executor = Callable[[Mapping[Any, Attempt], Deliver], list[Turn]]


def tracking(subject: Subject, attempt: Attempt) -> Iterator[Track | None]:
    """Make an attempt, pausing with None after each sample, and give its track last."""
    try:
        run = Run(subject.problem, attempt.method, target=subject.target)
    except ArithmeticError:  # The very first steps left the floating-point range.
        yield Track(np.full((1, len(Sample._fields)), np.nan), 0.0, True)
        return
    while run.iterations < attempt.iterations and not run.diverged and not (attempt.settled and attempt.settled(run)):
        yield None
        run.advance_to_sample(attempt.every, attempt.iterations)
    yield Track(np.array(run.samples), 0.0 if run.diverged else run.bound, run.diverged)


def check_client(client: Any) -> None:
    if client is not None and not (hasattr(client, "submit") and hasattr(client, "register_plugin")):
        raise ValueError(f"client is {client!r}. Give a dask.distributed.Client, or None for this machine's cores.")


@contextmanager
def executor(subjects: Sequence[Subject], workers: int, client: Any) -> Iterator[Executor]:
    if client is None:
        yield lambda attempts, deliver: _local_turns(subjects, workers, attempts, deliver)
        return
    from pdexplore.tuning.cluster import Cluster  # It needs the optional package distributed.

    cluster = Cluster(client, subjects)
    try:
        yield cluster.turns
    finally:
        cluster.close()


def _local_turns(
    subjects: Sequence[Subject], workers: int, attempts: Mapping[Any, Attempt], deliver: Deliver
) -> list[Turn]:
    """One run at a time for each worker, which bounds both the memory and the share of the pool."""
    waiting = deque(attempts.items())

    def work() -> Iterator[bool]:
        deadline = time.perf_counter() + TURN_SECONDS
        while True:
            try:
                key, attempt = waiting.popleft()
            except IndexError:
                break
            for track in tracking(subjects[attempt.subject], attempt):
                if track:
                    deliver(key, track)
                if time.perf_counter() > deadline:
                    yield True
                    deadline = time.perf_counter() + TURN_SECONDS
        yield False

    return [work().__next__ for _ in range(min(workers, len(attempts)))]
