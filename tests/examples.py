"""Running the examples of the docstrings and the pages, without leaving a trace in the process."""

import multiprocessing
import os
import runpy
import sys
from contextlib import ExitStack, chdir, contextmanager
from unittest.mock import patch

# These take most of a short script's time, so they are imported once and each script is a fork. pdexplore is not.
_LIBRARIES = ["pytest", "numba", "pandas", "xarray", "scipy.signal", "scipy.sparse.linalg", "panel", "holoviews"]


@contextmanager
def namespace_in(folder):
    """An empty namespace, in that working folder. What an example registers is forgotten afterwards."""
    from pdexplore.catalogue import registry
    from pdexplore.methods.registry import METHODS

    namespace = {"__name__": "__main__"}
    with chdir(folder), ExitStack() as restore:
        for entries in registry.TASKS, registry.REGULARISERS, registry.FIDELITIES, METHODS:
            restore.enter_context(patch.dict(entries))
        try:
            yield namespace
        finally:
            namespace.clear()


def run_script(source, folder, seconds=600):
    """In a process of its own, in an empty folder within that one. Gives its exit code and all that it wrote."""
    context = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
    context.set_forkserver_preload(_LIBRARIES)
    (script := folder / "script.py").write_text(source, encoding="utf-8")
    (log := folder / "log").touch()
    (empty := folder / "work").mkdir()
    process = context.Process(target=_run, args=(script, log, empty, dict(os.environ)))
    process.start()
    process.join(seconds)
    process.kill()  # A script that never ends fails.
    process.join()
    return process.exitcode, log.read_text(encoding="utf-8", errors="replace")


def _run(script, log, folder, environment):
    os.chdir(folder)
    os.environ.update(environment)
    with log.open("w") as file:
        for stream in sys.stdout, sys.stderr:
            os.dup2(file.fileno(), stream.fileno())
    multiprocessing.set_start_method(None, force=True)  # As in a new interpreter.
    runpy.run_path(str(script), run_name="__main__")
