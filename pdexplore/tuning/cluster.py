"""Making attempts on a Dask cluster."""

import secrets
from collections.abc import Mapping, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, Future, WorkerPlugin, get_worker

from pdexplore.runs.pool import TURN_SECONDS
from pdexplore.tuning.background import Turn
from pdexplore.tuning.executors import Attempt, Deliver, Subject, Track, tracking


class _Shelf(WorkerPlugin):
    """The scheduler hands a plugin to each worker once, even a late one. Scattered data can die with its workers."""

    def __init__(self, subjects: Sequence[Subject]) -> None:
        self.subjects = subjects


class _Order:
    """An attempt in a form that Dask passes on whole, where it would look inside a tuple."""

    def __init__(self, shelf: str, attempt: Attempt) -> None:
        self.shelf, self.attempt = shelf, attempt

    def __call__(self) -> Track:
        shelf: Any = get_worker().plugins[self.shelf]
        return next(filter(None, tracking(shelf.subjects[self.attempt.subject], self.attempt)))


class Cluster:
    def __init__(self, client: Client, subjects: Sequence[Subject]) -> None:
        self._client, self._name = client, f"pdexplore-{secrets.token_hex(8)}"
        self._pending: dict[Future, Any] = {}
        client.register_plugin(_Shelf(subjects), name=self._name)

    def turns(self, attempts: Mapping[Any, Attempt], deliver: Deliver) -> list[Turn]:
        waiting = list(attempts.items())[::-1]
        arrived: SimpleQueue[Future] = SimpleQueue()

        def turn() -> bool:
            # A few at a time, so that the turn stays short however large the grid is.
            for _ in range(min(len(waiting), 50)):
                key, attempt = waiting.pop()
                future = self._client.submit(_Order(self._name, attempt), key=f"attempt-{secrets.token_hex(16)}")
                self._pending[future] = key
                future.add_done_callback(arrived.put)
            with suppress(Empty):
                future = arrived.get(block=not waiting, timeout=TURN_SECONDS)
                track = future.result()
                deliver(self._pending.pop(future), track)
            return bool(waiting or self._pending)

        return [turn]

    def close(self) -> None:
        # A cluster that has gone away holds nothing, and must not cost the results that did arrive.
        with suppress(Exception):
            self._client.cancel(list(self._pending))
            self._client.unregister_worker_plugin(self._name)
