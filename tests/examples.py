"""Running the examples of the docstrings and the pages, without leaving a trace in the process."""

from contextlib import ExitStack, chdir, contextmanager
from unittest.mock import patch

from pdexplore.catalogue import registry
from pdexplore.methods.registry import METHODS


@contextmanager
def namespace_in(folder):
    """An empty namespace, in that working folder. What an example registers is forgotten afterwards."""
    namespace = {"__name__": "__main__"}
    with chdir(folder), ExitStack() as restore:
        for entries in registry.TASKS, registry.REGULARISERS, registry.FIDELITIES, METHODS:
            restore.enter_context(patch.dict(entries))
        try:
            yield namespace
        finally:
            namespace.clear()
