"""Refusing work that cannot fit in memory before it starts, and returning what is no longer needed."""

import ctypes
import math
import sys

import psutil

from pdexplore.support import cgroups

# Not worth asking the system about.
_SMALL = 64 * 2**20
# The address space that the compiled kernels and the threads have yet to take.
_RESERVE = 256 * 2**20


def available_bytes() -> int:
    """What the machine can give, or the container, the batch job or the process's own limits if that is less."""
    used = (process := psutil.Process()).memory_info()
    free = [psutil.virtual_memory().available, cgroups.free_memory(used.rss)]
    if sys.platform == "linux":  # ulimit -v and -d.
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free.append(limit - taken - _RESERVE)
    return max(int(min(free)), 0)


def require(needed: float, shape: tuple[int, ...], headroom: float = 1.25) -> None:
    """Refuse work on an array of this shape if it needs too many bytes, and name a shape that would fit."""
    if needed < _SMALL or needed <= (available := available_bytes()):
        return
    # Short axes hold channels, which cannot be cropped.
    shrink = (available / (needed * headroom)) ** (1 / max(1, sum(n > 4 for n in shape)))
    fitting = [max(1, math.floor(n * shrink)) if n > 4 else n for n in shape]
    raise ValueError(
        f"Data of shape {shape} needs about {needed / 1e9:.3g} GB of memory, and {available / 1e9:.3g} GB is free. "
        f"Crop or reduce it to {tuple(fitting)}, use float32, or run fewer methods at once."
    )


def give_back() -> None:
    """The GNU C library keeps freed blocks, so a server would stay as large as it was at its busiest."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
