"""Reaching a Dask scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def client_of(scheduler: str | None) -> Iterator[Any]:
    """None, if there is no address."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask. Install it with: pip install 'pdexplore[cluster]'") from None
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(f"Cannot reach the scheduler {scheduler!r} ({error}). Check the address.") from None
    with client:
        yield client
