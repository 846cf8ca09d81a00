"""How the operators' loops are compiled. They share one key, since a folder's cache keeps only one."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import rocket_fft
from numba import njit

from pdexplore.support.kernel_cache import Source

_FILES = ("fan_loops.py", "jit.py", "projection_loops.py", "transforms.py")
SOURCE = Source(map(Path(__file__).with_name, _FILES), {"rocket_fft": rocket_fft.__version__})

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
inline = njit(forceinline=True, **_OPTIONS)


def kernel(function: Callable[..., Any]) -> Any:
    return SOURCE.compile(function, **_OPTIONS)
