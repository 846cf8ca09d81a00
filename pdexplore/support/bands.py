"""Spreading one large computation over the cores. How far it may spread is up to whoever started it."""

import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from itertools import pairwise
from threading import Lock
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pdexplore.support.pool import Pool, cores

Part = TypeVar("Part")
Outcome = TypeVar("Outcome")

# Waking a thread takes about half as long as updating this many numbers.
_LEAST_WORK = 500_000
# Below this many numbers, a second thread makes an FFT no faster.
_LEAST_SIZE = 100_000
# Slices begin on whole vectors, so that an entry gets the same instructions however the array is cut.
_ALIGNMENT = 64
# For each thread. Cores are seldom equally fast, and the faster one then takes more of the parts.
_PARTS = 4
_allowed = ContextVar("workers", default=1)


def workers_for(size: int, limit: int | None) -> int:
    """How many threads a problem of `size` numbers should have. With no `limit`, it may have every core."""
    return 1 if size < _LEAST_SIZE else min(limit or cores(), cores())


@contextmanager
def spread_over(workers: int) -> Iterator[None]:
    """Lets what this thread computes use so many, SciPy's transforms included."""
    token = _allowed.set(workers)
    try:
        with fft.set_workers(workers):
            yield
    finally:
        _allowed.reset(token)


def allowed() -> int:
    return _allowed.get()


def clock() -> float:
    """A thread's own time leaves out its waits for other runs, but also its helpers' work. On Windows it is coarse."""
    return time.perf_counter() if _allowed.get() > 1 or sys.platform == "win32" else time.thread_time()


def worth(work: int) -> int:
    """Into how many parts the update of this many numbers should be cut."""
    threads, pieces = _allowed.get(), work // _LEAST_WORK
    if threads == 1 or pieces <= threads:
        return max(1, min(threads, pieces))
    return threads * min(_PARTS, max(1, pieces // (2 * threads)))


def side_by_side(
    function: Callable[[Part], object], parts: Sequence[Part], after: Sequence[Sequence[int]] = ()
) -> None:
    """Call it for each part. This thread takes part too, and so never waits for a helper that has not begun.

    Part k begins only once the earlier ones in `after[k]` have ended.
    """
    if (threads := min(len(parts), _allowed.get())) < 2:
        for part in parts:
            function(part)
        return
    unfinished, waiting, errors = [Lock() for _ in parts], deque(range(len(parts))), list[BaseException]()
    for lock in unfinished:
        lock.acquire()

    def wait_for(some: Iterable[int]) -> None:
        for k in some:
            with unfinished[k]:
                pass

    def work() -> bool:
        while True:
            try:
                k = waiting.popleft()
            except IndexError:
                return False
            try:
                wait_for(after[k] if after else ())
                function(parts[k])
            except BaseException as error:
                errors.append(error)
            finally:
                unfinished[k].release()

    for _ in range(threads - 1):
        _helpers().repeat(partial(copy_context().run, work))  # With NumPy's handling of errors.
    work()
    # All must have ended before an error lets the caller touch their arrays.
    wait_for(range(len(parts)))
    if errors:
        raise errors[0]


def in_ranges(function: Callable[[int, int], object], length: int, work: int, unit: int = 1) -> None:
    """Call it with the ends of some ranges that make up `range(length)`. `work` is as for `worth`."""
    if (count := min(worth(work), length // unit)) < 2:
        function(0, length)
        return
    cuts = [length // unit * k // count * unit for k in range(count)]
    side_by_side(lambda ends: function(*ends), list(pairwise([*cuts, length])))


def for_each(function: Callable[[Part], Outcome], parts: Sequence[Part], work: int) -> list[Outcome]:
    """What it returns for each part, side by side if all that `work` is worth it. Each has its share of the threads."""
    if worth(work) == 1:
        return [function(part) for part in parts]
    spare, outcomes = max(1, _allowed.get() // len(parts)), dict[int, Outcome]()

    def one(k: int) -> None:
        with spread_over(spare):
            outcomes[k] = function(parts[k])

    side_by_side(one, range(len(parts)))
    return [outcomes[k] for k in range(len(parts))]


def in_slices(function: Callable[[slice], object], length: int, arrays: int) -> None:
    """For a loop over about so many flat arrays."""
    in_ranges(lambda first, last: function(slice(first, last)), length, arrays * length, _ALIGNMENT)


def apply(function: Callable[..., object], *arguments: Any, out: NDArray[Any]) -> NDArray[Any]:
    """`function(*arguments, out=out)`, for one of NumPy's that act entry by entry. It cuts the longest outer axis."""
    if worth(work := out.size) == 1:
        function(*arguments, out=out)
        return out
    axis = max(range(min(max(out.ndim - 1, 1), 3)), key=out.shape.__getitem__)
    spread = [np.broadcast_to(array, out.shape) if np.ndim(array) else array for array in arguments]

    def some(first: int, last: int) -> None:
        part = (*[slice(None)] * axis, slice(first, last))
        function(*(array[part] if np.ndim(array) else array for array in spread), out=out[part])

    in_ranges(some, out.shape[axis], work)
    return out


def copy(source: NDArray[Any], out: NDArray[Any] | None = None) -> NDArray[Any]:
    """Into `out`, or into a new array in C order."""
    out = np.empty(source.shape, source.dtype) if out is None else out
    return apply(lambda part, out: np.copyto(out, part, "unsafe"), source, out=out)


@cache
def _helpers() -> Pool:
    """Apart from the live runs' pool, whose low priority would let other programs hold a band up."""
    return Pool(max(1, cores() - 1))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.cache_clear)
