"""The distance between two flat arrays, without making their difference."""

from typing import Any

from pdexplore.engines.kernels.jit import summing_kernel


@summing_kernel
def squared_distance(a: Any, b: Any) -> float:
    total = 0.0
    for k in range(min(len(a), len(b))):
        difference = a[k] - b[k]
        total += difference.real * difference.real + difference.imag * difference.imag
    return total
