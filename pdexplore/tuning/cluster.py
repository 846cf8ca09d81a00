"""Making runs on a Dask cluster."""

import secrets
from collections.abc import Mapping, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, Future, WorkerPlugin, get_worker

from pdexplore.comparisons.jobs import Turn
from pdexplore.pool import TURN_SECONDS
from pdexplore.tuning.executors import Deliver, ProblemAndTarget, RunRecord, RunRequest, record_run


class _ProblemsPlugin(WorkerPlugin):
    """The scheduler hands a plugin to each worker once, even a late one. Scattered data can die with its workers."""

    def __init__(self, problems: Sequence[ProblemAndTarget]) -> None:
        self.problems = problems


class _RunTask:
    """A request in a form that Dask passes on whole, where it would look inside a tuple."""

    def __init__(self, plugin_name: str, request: RunRequest) -> None:
        self.plugin_name, self.request = plugin_name, request

    def __call__(self) -> RunRecord:
        plugin: Any = get_worker().plugins[self.plugin_name]
        return next(filter(None, record_run(plugin.problems[self.request.problem_index], self.request)))


class Cluster:
    def __init__(self, client: Client, problems: Sequence[ProblemAndTarget]) -> None:
        self._client, self._name = client, f"pdexplore-{secrets.token_hex(8)}"
        self._pending: dict[Future, Any] = {}
        client.register_plugin(_ProblemsPlugin(problems), name=self._name)

    def turns(self, requests: Mapping[Any, RunRequest], deliver: Deliver) -> list[Turn]:
        waiting = list(requests.items())[::-1]
        arrived: SimpleQueue[Future] = SimpleQueue()

        def turn() -> bool:
            # A few at a time, so that the turn stays short however large the grid is.
            for _ in range(min(len(waiting), 50)):
                key, request = waiting.pop()
                future = self._client.submit(_RunTask(self._name, request), key=f"run-{secrets.token_hex(16)}")
                self._pending[future] = key
                future.add_done_callback(arrived.put)
            with suppress(Empty):
                future = arrived.get(block=not waiting, timeout=TURN_SECONDS)
                record = future.result()
                deliver(self._pending.pop(future), record)
            return bool(waiting or self._pending)

        return [turn]

    def close(self) -> None:
        # A cluster that has gone away holds nothing, and must not cost the results that did arrive.
        with suppress(Exception):
            self._client.cancel(list(self._pending))
            self._client.unregister_worker_plugin(self._name)
