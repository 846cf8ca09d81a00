"""ODL's and SigPy's operators in the form of SciPy's. They are known by their classes, and neither is imported here."""

import math
import threading
from typing import Any

import numpy as np

from pdexplore.support import checks
from pdexplore.support.checks import Array

# ODL's operators keep scratch space and plans, and methods run side by side. A user's own may call another.
_ODL_LOCK = threading.RLock()


def adapted(name: str, given: Any) -> Any:
    """Any other object is returned as it is."""
    if checks.comes_from(given, "odl"):
        return FromOdl(name, given)
    return FromSigPy(name, given) if checks.comes_from(given, "sigpy") else given


class FromSigPy:
    """It declares no type, and its FFT takes real input to single precision. So it is always given complex numbers."""

    def __init__(self, name: str, operator: Any) -> None:
        if not hasattr(operator, "oshape"):
            raise ValueError(f"{name} is {operator!r}. Of SigPy's objects, give a Linop.")
        self._operator, self.dims, self.data_shape = operator, tuple(operator.ishape), tuple(operator.oshape)
        self.shape, self.dtype = (math.prod(self.data_shape), math.prod(self.dims)), np.dtype(complex)
        image = self.matvec(np.random.default_rng(0).normal(size=self.shape[1]))
        if abs(image.imag).max() <= 1e-6 * abs(image.real).max():
            self.dtype = np.dtype(float)

    def matvec(self, x: Array) -> Array:
        return self._through(self._operator, x)

    def rmatvec(self, y: Array) -> Array:
        return self._through(self._operator.H, y)

    def _through(self, operator: Any, vector: Array) -> Array:
        image = operator(vector.astype(np.result_type(vector, np.complex64), copy=False).reshape(operator.ishape))
        return image if self.dtype.kind == "c" else image.real


class FromOdl:
    """ODL's adjoint is for inner products with weights, such as a cell's volume. The transpose is W₁ A* W₂⁻¹.

    Where real u has complex data, each value of the data counts as two real ones.
    """

    def __init__(self, name: str, operator: Any) -> None:
        if not getattr(operator, "is_linear", False) or not hasattr(operator.range, "size"):
            raise ValueError(f"{name} is not a linear operator between ODL's spaces of arrays. Give one that is.")
        self._operator, domain, range_ = operator, operator.domain, operator.range
        self.dtype = np.dtype(complex if domain.is_complex else float)
        self.splits_data = bool(range_.is_complex and not domain.is_complex)
        self.dims, self.data_shape = _shape(domain), _shape(range_) + (2,) * self.splits_data
        self.shape = math.prod(self.data_shape), math.prod(self.dims)
        self._weights, self._adjoint = (_weights(domain), _weights(range_)), None

    def matvec(self, x: Array) -> Array:
        with _ODL_LOCK:
            image = flattened(self._operator(_element(self._operator.domain, x)))
        return as_pairs(image) if self.splits_data else image

    def rmatvec(self, y: Array) -> Array:
        y = y[::2] + 1j * y[1::2] if self.splits_data else y
        with _ODL_LOCK:
            if self._adjoint is None:  # Some are built anew each time they are asked for.
                self._adjoint = self._operator.adjoint
            return self._weights[0] * flattened(self._adjoint(_element(self._operator.range, y / self._weights[1])))


def as_pairs(values: Array) -> Array:
    return np.stack([values.real, values.imag], axis=-1)


def flattened(element: Any) -> Array:
    """An ODL element, or a sequence of them or of arrays, as one vector."""
    if hasattr(element, "parts") or isinstance(element, list | tuple):
        return np.concatenate([flattened(part) for part in element])
    return np.ravel(element.asarray() if hasattr(element, "asarray") else element)


def _shape(space: Any) -> tuple[int, ...]:
    """The parts of a product are stacked if they are alike, and else laid end to end."""
    if not hasattr(space, "spaces"):
        return tuple(space.shape)
    shapes = [_shape(part) for part in space.spaces]
    return (len(shapes), *shapes[0]) if len(set(shapes)) == 1 else (sum(map(math.prod, shapes)),)


def _element(space: Any, vector: Array) -> Any:
    if not hasattr(space, "spaces"):
        return space.element((vector if space.is_complex else vector.real).astype(space.dtype).reshape(space.shape))
    ends = np.cumsum([math.prod(_shape(part)) for part in space.spaces])
    return space.element([_element(*pair) for pair in zip(space.spaces, np.split(vector, ends[:-1]), strict=True)])


def _weights(space: Any) -> Array:
    """The weight of each entry in the space's inner product."""
    own = np.asarray(getattr(space.weighting, "weight", 1.0), float)
    if hasattr(space, "spaces"):
        factors = np.broadcast_to(own, len(space.spaces))
        return np.concatenate([factor * _weights(part) for factor, part in zip(factors, space.spaces, strict=True)])
    weights = np.array(np.broadcast_to(own, space.shape))
    if getattr(space, "is_uniform", False) and not space.is_uniformly_weighted:  # The outer cells are cut short.
        for axis, fractions in enumerate(space.partition.boundary_cell_fractions):
            for end, fraction in zip((0, -1), fractions, strict=True):
                np.moveaxis(weights, axis, 0)[end] *= fraction
    return weights.ravel()
