"""Inner products and norms, summed in double precision."""

import math

import numpy as np

from pdexplore.support.checks import Array


def inner(a: Array, b: Array) -> float:
    # BLAS would start threads of its own, on the cores that other runs are using.
    return float(np.einsum("i,i->", a.ravel(), b.ravel().conj(), dtype=np.result_type(a, b, np.float64)).real)


def squared_norm(array: Array) -> float:
    return inner(array, array)


def norm(array: Array) -> float:
    return math.sqrt(squared_norm(array))
