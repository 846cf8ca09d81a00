"""How the loops are compiled: serial, without the GIL, without allocation, and cached on disk."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import rocket_fft
from numba import extending, njit, types
from numba.core.compiler import Compiler

from pdexplore.support.kernel_cache import Source
from pdexplore.terms.poisson import LEAST_RATIO

# Whatever a kernel imports from outside this folder is compiled in, and so must be listed here.
SOURCE = Source(Path(__file__).parent.glob("*.py"), {"LEAST_RATIO": LEAST_RATIO, "rocket_fft": rocket_fft.__version__})

# NumPy's error model drops the test for division by zero, which would stop a loop from vectorising.
_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_INTERNAL: dict[str, Any] = {**_COMMON, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_EXACT = {"contract"}
_SUMS = {"contract", "reassoc", "nsz"}


class _NoAliasCompiler(Compiler):
    """Promises LLVM that a row written through one argument is not reached through another."""

    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


def kernel(function: Callable[..., Any], *, sums: bool = False) -> Any:
    """Compile an entry point, which Python calls."""
    return SOURCE.compile(function, fastmath=_SUMS if sums else _EXACT, **_COMMON)


def summing_kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point whose sums may be taken in any order."""
    return kernel(function, sums=True)


INLINE: dict[str, Any] = {"forceinline": True, "fastmath": _EXACT, **_INTERNAL}
inline = njit(**INLINE)
row_loop = njit(pipeline_class=_NoAliasCompiler, fastmath=_EXACT, **_INTERNAL)
# A sum that stayed a function would be optimised twice, alone and within its caller, and in two orders. The process
# that compiles it would run the first and every later process the second, so their last bits would differ.
row_sum = njit(forceinline=True, fastmath=_SUMS, **_INTERNAL)


def inline_or(without: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """As `inline`, but where the first argument is None, `without` is called. The two may return different types."""

    def decorate(function: Callable[..., Any]) -> Any:
        options: dict[str, Any] = {"jit_options": INLINE, "strict": False}
        choose = extending.overload(function, **options)
        choose(lambda *kinds: without if kinds[0] == types.none else function)
        return function

    return decorate
