"""A bounded pool of threads, on which long work takes short turns."""

import math
import os
import sys
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache

from pdexplore.support import cgroups

#: How long a turn should take: short enough to feel immediate, long enough to make switching cheap.
TURN_SECONDS = 0.02
_NICENESS = 10


def cores() -> int:
    """How many this process may use. A quota counts to the nearest whole core."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.floor(min(visible, _quota() + 0.5)))


_quota = cache(cgroups.cpu_quota)


class Pool:
    """The kernels release the GIL, so runs go side by side. Work queues again after each turn, which is fair."""

    def __init__(self, workers: int, prepare: Callable[[], object] | None = None) -> None:
        self._executor = ThreadPoolExecutor(workers, thread_name_prefix="pdexplore", initializer=prepare)
        self._waiting: deque[tuple[Callable[[], bool], Future[None]]] = deque()

    def repeat(self, turn: Callable[[], bool], *, urgent: bool = False) -> Future[None]:
        """Call `turn`, never twice at once, until it returns False or raises. The future tells which.

        If it is `urgent`, its first call goes ahead of all that wait.
        """
        finished: Future[None] = Future()
        finished.set_running_or_notify_cancel()
        self._queue(turn, finished, urgent)
        return finished

    def close(self) -> None:
        """Take the turns that are queued, and wait for the threads to end."""
        self._executor.shutdown()

    def _queue(self, turn: Callable[[], bool], finished: Future[None], urgent: bool = False) -> None:
        (self._waiting.appendleft if urgent else self._waiting.append)((turn, finished))
        try:
            self._executor.submit(self._take_turn)
        except RuntimeError:  # The pool is closed, or Python is exiting.
            self._waiting.pop()[1].set_result(None)

    def _take_turn(self) -> None:
        turn, finished = self._waiting.popleft()
        try:
            again = turn()
        except BaseException as error:
            finished.set_exception(error)
        else:
            self._queue(turn, finished) if again else finished.set_result(None)


@cache
def shared_pool() -> Pool:
    """The one pool for all live comparisons in this process."""
    return Pool(cores(), _give_way)


def _give_way() -> None:
    """Let the server and the browser go first. Only Linux can lower the priority of one thread."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(_NICENESS)
