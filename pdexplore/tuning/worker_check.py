"""Checking that a Dask worker has this very pdexplore, before it is given anything that needs it."""

from collections.abc import Callable
from typing import Any, NamedTuple


class ClusterError(ValueError):
    """The fault is the cluster's and not one run's, so there is no point in going on to the next."""


class Entrances(NamedTuple):
    #: Of a worker. It gives a complaint that names the worker, or None.
    check: Callable[[Any], str | None]
    #: Of a job's name and a pickled call. It gives a complaint, or None and what the call returned.
    task: Callable[[str, bytes], tuple[str | None, Any]]


def entrances() -> Entrances:
    """The functions are nested and import what they use. So Dask sends their code, which runs without pdexplore."""

    def installed() -> str:
        import hashlib
        from pathlib import Path

        import pdexplore

        # Checkouts between two releases share a version number. Git may give them other line endings.
        folder, digest = Path(pdexplore.__path__[0]), hashlib.sha256()
        for parts in sorted(path.relative_to(folder).parts for path in folder.rglob("*.py")):
            if not any(part.startswith(".") for part in parts):
                digest.update(folder.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n"))
        return f"pdexplore {pdexplore.__version__} (source {digest.hexdigest()[:8]})"

    ours = installed()

    def complaint(worker: Any, fault: str) -> str:
        name = worker.address if worker.name == worker.address else f"{worker.name!r} at {worker.address}"
        return f"The Dask worker {name} {fault}"

    def check(dask_worker: Any) -> str | None:
        try:
            if (theirs := installed()) == ours:
                return None
            fault = f"has {theirs}"
        except Exception as error:
            fault = f"cannot import pdexplore ({error})"
        remedy = "Install the same one on every worker, and restart them."
        return complaint(dask_worker, f"{fault}, and this machine has {ours}. {remedy}")

    def task(job: str, call: bytes) -> tuple[str | None, Any]:
        from distributed import get_worker

        plugin: Any = (worker := get_worker()).plugins.get(job)
        # A worker may have joined since the job began.
        if not getattr(plugin, "checked", False) and (refusal := check(worker)):
            return refusal, None
        try:
            from pdexplore.tuning.on_worker import make_call
        except ImportError as error:
            return complaint(worker, f"lacks a package that pdexplore needs ({error}). Install it there."), None
        fault, result = make_call(worker, job, call)
        return fault and complaint(worker, fault), result

    return Entrances(check, task)
