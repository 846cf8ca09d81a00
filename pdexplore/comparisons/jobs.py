"""Background work, in short turns on a pool of threads."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future
from functools import partial
from threading import Event, Lock
from typing import Any, Self

from pdexplore.support import checks
from pdexplore.support.pool import TURN_SECONDS, Pool, cores, shared_pool

#: Does a little work, and returns whether there is more.
Turn = Callable[[], bool]
#: The turns of one stage go side by side. A worker asks for the next stage once they have all ended.
Stages = Generator[Sequence[Turn], None, Any]


def worker_count(workers: int | None) -> int:
    return cores() if workers is None else checks.count("workers", workers)


def described(error: BaseException) -> str:
    """A refusal speaks for itself; anything else is named."""
    return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"


class Job:
    """Repeats each turn until it returns False. Any thread may read the job or cancel it.

    After an error or a cancellation no further turn begins, and the stages are closed, so their `finally` blocks run.
    """

    def __init__(self, work: Sequence[Turn] | Stages, *, urgent: bool = False) -> None:
        #: Whether a user waits for its first turn.
        self._urgent = urgent
        self._stages = work if isinstance(work, Generator) else None
        self._turns = () if isinstance(work, Generator) else work
        #: What the stages returned.
        self.value: Any = None
        self.error: BaseException | None = None
        self.cancelled = False
        self._waiting: list[Sequence[Turn]] = []
        self._unfinished = 0
        self._lock, self._idle = Lock(), Event()
        self._idle.set()

    @staticmethod
    def calling(compute: Callable[[], Any]) -> "Job":
        """One call, whose outcome is `value` or `error`."""

        def stages() -> Stages:
            yield from ()
            return compute()

        return Job(stages(), urgent=True)

    @property
    def busy(self) -> bool:
        return not self._idle.is_set()

    def start(self, pool: Pool | None = None) -> Self:
        """Return at once. Plain turns may be started again, even while busy, and then each is called once more."""
        with self._lock:
            self._pool, was_busy = pool or shared_pool(), self.busy
            self._waiting = [[self._plan_stage] if self._stages else self._turns]
            self._idle.clear()
        if not was_busy:
            self._launch_stage()
        return self

    def cancel(self) -> None:
        """Return at once. The job is busy until the turns in hand have ended."""
        # The turns often refer to the job's owner, whose arrays would then wait for the garbage collector.
        self.cancelled, self._turns = True, ()

    def join(self, timeout: float | None = None) -> bool:
        """Wait until the job is idle, and return whether it is."""
        return self._idle.wait(timeout)

    def start_and_wait(
        self,
        workers: int,
        progress: Callable[[], object] = lambda: None,
        stop: Event | None = None,
        *,
        interval: float = TURN_SECONDS,
        raise_interrupt: bool = True,
    ) -> None:
        """Work on threads of its own until the end, the event `stop` or Ctrl-C, and raise any error.

        The calling thread calls `progress` at each `interval` in seconds, and once more at the end.
        """
        pool, stop = Pool(workers), stop or Event()
        try:
            if stop.is_set():
                self.cancel()
            self.start(pool)
            while not stop.is_set() and not self.join(interval):
                progress()
        except KeyboardInterrupt:
            if raise_interrupt:
                raise
        finally:
            if self.busy:
                self.cancel()
            pool.close()
        if self.error:
            raise self.error
        progress()

    def _plan_stage(self) -> bool:
        assert self._stages
        try:
            while not (stage := next(self._stages)):
                pass
            self._waiting = [stage, [self._plan_stage]]
        except StopIteration as end:
            self.value = end.value
        return False

    def _launch_stage(self) -> None:
        with self._lock:
            stage = self._waiting.pop(0) if self._waiting and not (self.cancelled or self.error) else ()
            self._unfinished = len(stage)
            if not stage:
                self._end()
        for turn in stage:
            repeated = self._pool.repeat(partial(self._take_turn, turn), urgent=self._urgent)
            repeated.add_done_callback(self._turn_ended)

    def _take_turn(self, turn: Turn) -> bool:
        return not (self.cancelled or self.error) and turn()

    def _turn_ended(self, ended: Future[None]) -> None:
        with self._lock:
            self.error = self.error or ended.exception()
            self._unfinished -= 1
            if self._unfinished:
                return
        self._launch_stage()

    def _end(self) -> None:
        try:
            if self._stages:
                self._stages.close()
        except Exception as error:
            self.error = self.error or error
        finally:
            self._waiting = []
            self._idle.set()
