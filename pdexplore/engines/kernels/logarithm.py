"""A logarithm made of arithmetic alone, so that a loop round it vectorises. The library's takes four times as long."""

import math

import numpy as np

from pdexplore.engines.kernels.jit import inline

_HALF_ROOT_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_MANTISSA = 2**52 - 1
_LOG_2 = math.log(2)


@inline
def log(x: float) -> float:
    """Of a positive, normal number, to a few units in the last place."""
    # x = 2ᵉ·m with m between √½ and √2, where log m = 2·artanh(s) has a short series.
    bits = np.float64(x).view(np.int64) - _HALF_ROOT_BITS
    m = np.int64((bits & _MANTISSA) + _HALF_ROOT_BITS).view(np.float64)
    s = (m - 1) / (m + 1)
    z = s * s
    tail = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z * (1 / 19))))
    return np.int32(bits >> 52) * _LOG_2 + 2 * s * (
        1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * tail))))
    )
