"""One job on a Dask cluster, which is left as it was found however the job ends."""

import secrets
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import partial
from threading import Event
from typing import Any

import cloudpickle
import distributed

from pdexplore.tuning.worker_check import ClusterError, entrances

#: Runs on a worker. It takes what the job shares, and an event that is set when it should give up.
Call = Callable[[Any, Event], Any]


@contextmanager
def cluster_job(client: distributed.Client, shared: Any = None) -> Iterator[Callable[[Call], Future]]:
    """Yields the function that submits a call. `shared` goes to each worker once."""
    name, (check, task) = f"pdexplore-{secrets.token_hex(8)}", entrances()
    for complaint in client.run(check, on_error="ignore").values():
        if complaint:
            raise ClusterError(complaint)
    # The scheduler hands a plugin to each worker, even a late one, whereas scattered data can die with its workers.
    # A worker that cannot load a plugin does not start, so this one is of Dask's own class and holds only bytes.
    plugin = distributed.WorkerPlugin()
    vars(plugin).update(shared=_pickled(shared), checked=False)
    pending: set[distributed.Future] = set()

    def submit(call: Call) -> Future:
        remote = client.submit(task, name, _pickled(call), key=f"pdexplore-{secrets.token_hex(16)}")
        pending.add(remote)
        remote.add_done_callback(partial(fetch, outcome := Future[Any]()))
        return outcome

    def fetch(outcome: Future, remote: distributed.Future) -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                complaint, result = remote.result()
            except BaseException as error:
                # A lost scheduler cancels the work. So does closing the client, which may then raise any error.
                is_dropped = isinstance(error, CancelledError) or remote.cancelled()
                dropped = ClusterError(f"The cluster dropped the work: {error}")
                outcome.set_exception(dropped if is_dropped else error)
            else:
                outcome.set_exception(ClusterError(complaint)) if complaint else outcome.set_result(result)
        # An error's traceback would otherwise keep the task on the cluster.
        remote.release()
        pending.discard(remote)

    try:
        client.register_plugin(_cleaner(name, client.id), name=name)
        client.register_plugin(plugin, name=name)
        del plugin
        yield submit
    finally:
        # A cluster that has gone away holds nothing, and must not cost the results that did arrive.
        with suppress(Exception):
            client.cancel(list(pending.copy()))
        with suppress(Exception):
            client.unregister_worker_plugin(name)
        with suppress(Exception):
            client.unregister_scheduler_plugin(name)


def _cleaner(job: str, owner: str) -> distributed.SchedulerPlugin:
    """Removes the job's data if its client is killed. The class is nested, since a scheduler may lack pdexplore."""

    class Cleaner(distributed.SchedulerPlugin):
        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                scheduler.remove_plugin(job)
                if job in scheduler.worker_plugins:
                    scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, job)

    return Cleaner()


def _pickled(work: Any) -> bytes:
    try:
        return cloudpickle.dumps(work)
    except Exception as error:
        raise ValueError(
            f"The work cannot be sent to the cluster ({error}). "
            "Keep open files and locks out of your own operators, terms and methods, or run it on this machine."
        ) from error
