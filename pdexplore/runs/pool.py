"""A bounded pool of threads, on which long work takes short turns."""

import os
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache

from pdexplore.runs.run import Run

#: How long a turn should take: short enough to feel immediate, long enough to make switching cheap.
TURN_SECONDS = 0.02


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool:
    """The kernels release the GIL, so runs go side by side. Work queues again after each turn, which is fair."""

    def __init__(self, workers: int) -> None:
        self._executor = ThreadPoolExecutor(workers, thread_name_prefix="pdexplore")

    def repeat(self, turn: Callable[[], bool]) -> Future[None]:
        """Call `turn`, never twice at once, until it returns False or raises. The future tells which."""
        finished: Future[None] = Future()
        finished.set_running_or_notify_cancel()
        self._queue(turn, finished)
        return finished

    def close(self) -> None:
        """Take the turns that are queued, and wait for the threads to end."""
        self._executor.shutdown()

    def _queue(self, turn: Callable[[], bool], finished: Future[None]) -> None:
        try:
            self._executor.submit(self._take_turn, turn, finished)
        except RuntimeError:  # The pool is closed, or Python is exiting.
            finished.set_result(None)

    def _take_turn(self, turn: Callable[[], bool], finished: Future[None]) -> None:
        try:
            again = turn()
        except BaseException as error:
            finished.set_exception(error)
        else:
            self._queue(turn, finished) if again else finished.set_result(None)


@cache
def shared_pool() -> Pool:
    """The one pool for all live comparisons in this process."""
    return Pool(cores())


def take_turn(run: Run, iterations: int, every: int) -> bool:
    """Move a run for one turn, sampling at each multiple of `every`. Returns whether it has further to go."""
    deadline = time.perf_counter() + TURN_SECONDS
    while run.iterations < iterations and not run.diverged:
        if time.perf_counter() > deadline:
            return True
        run.advance_to_sample(every, iterations)
    return False
