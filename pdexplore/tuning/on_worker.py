"""A Dask worker's side of a job, once it is known to have the right pdexplore."""

import pickle
from threading import Event, Lock
from typing import Any

_ENDED = "has been told to drop this job."
_loading = Lock()


class _JobEnded(Event):
    """Dask cannot interrupt a running task, so the task asks this. It is set once the job's plugin is removed."""

    def __init__(self, worker: Any, job: str) -> None:
        super().__init__()
        self._worker, self._job = worker, job

    def is_set(self) -> bool:
        return self._job not in self._worker.plugins


def make_call(worker: Any, job: str, call: bytes) -> tuple[str | None, Any]:
    """What is wrong with this worker, or None and the result. The call's own errors pass through."""
    if (plugin := worker.plugins.get(job)) is None:
        return _ENDED, None
    try:
        with _loading:
            if not plugin.checked:
                plugin.shared, plugin.checked = pickle.loads(plugin.shared), True
        function = pickle.loads(call)
    except Exception as error:
        remedy = "Install the modules that define your own operators, terms and methods on every worker."
        return f"cannot load the work ({type(error).__name__}: {error}). {remedy}", None
    result = function(plugin.shared, ended := _JobEnded(worker, job))
    return (_ENDED, None) if ended.is_set() else (None, result)
