"""Long studies that go on in short turns, and waiting for them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future
from functools import partial
from threading import Event, Lock

from pdexplore import checks
from pdexplore.runs.pool import Pool, cores, shared_pool
from pdexplore.tuning.progress import Progress, reporter

#: Does a little work, and returns whether there is more.
Turn = Callable[[], bool]
#: The turns of one stage go side by side, and the next stage is asked for once they have all ended.
Stages = Generator[Sequence[Turn], None, None]

_POLL_SECONDS = 0.1


class Background(ABC):
    """Work that never holds a thread for long. Any thread may read it or cancel it."""

    #: How many trials or cells there are.
    total: int

    def __init__(self, workers: int | None) -> None:
        self.workers = cores() if workers is None else checks.count("workers", workers)
        #: What is going on, in a few words.
        self.activity = "Starting"
        self._cancelled, self._changed, self._lock = Event(), Event(), Lock()
        self._ended: Future[None] = Future()
        self._error: BaseException | None = None
        self._unfinished = 0

    @property
    @abstractmethod
    def done(self) -> int:
        """How many of the `total` have arrived."""

    @abstractmethod
    def _stages(self) -> Stages:
        """The work. On a cancellation or an error it is closed, so its `finally` blocks run."""

    def start(self, pool: Pool | None = None) -> Future[None]:
        """Begin, once, on the shared pool by default. The future ends after the last turn, with any error."""
        self._ended.set_running_or_notify_cancel()
        self._pool, self._plan = pool or shared_pool(), self._stages()
        self._stage: Sequence[Turn] | None = None
        self._launch([self._plan_stage])
        return self._ended

    def cancel(self) -> None:
        """Return at once. No further turn begins, and what has arrived is kept."""
        self._cancelled.set()

    def run(self, progress: Progress, stop: Event | None) -> None:
        """Work on threads of its own until the end, the event `stop`, or Ctrl-C."""
        with reporter(progress, self.total) as report:
            if stop and stop.is_set():
                self.cancel()
            ended = self.start(pool := Pool(self.workers))
            try:
                ended.add_done_callback(lambda _: self._changed.set())
                while not ended.done() and not (stop and stop.is_set()):
                    self._changed.wait(_POLL_SECONDS)
                    self._changed.clear()
                    report(self.done, self.activity)
            except KeyboardInterrupt:
                pass
            finally:
                self.cancel()
                error = ended.exception()
                pool.close()
            if error:
                raise error
            report(self.done, self.activity)

    def _plan_stage(self) -> bool:
        self._stage = next((stage for stage in self._plan if stage), None)
        return False

    def _launch(self, turns: Sequence[Turn]) -> None:
        self._unfinished = len(turns)
        for turn in turns:
            self._pool.repeat(partial(self._unless_cancelled, turn)).add_done_callback(self._turn_ended)

    def _unless_cancelled(self, turn: Turn) -> bool:
        return not self._cancelled.is_set() and turn()

    def _turn_ended(self, job: Future[None]) -> None:
        with self._lock:
            if error := job.exception():
                self._error = self._error or error
                self.cancel()
            self._unfinished -= 1
            if self._unfinished:
                return
        stage, self._stage = self._stage, ()
        if stage is None or self._cancelled.is_set():
            self._end()
        elif stage:
            self._launch(stage)
        else:
            # This stays None if the pool has closed, and so never plans the stage.
            self._stage = None
            self._launch([self._plan_stage])

    def _end(self) -> None:
        try:
            self._plan.close()
        except Exception as error:
            self._error = self._error or error
        self._ended.set_exception(self._error) if self._error else self._ended.set_result(None)
