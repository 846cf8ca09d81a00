"""The user's linear operators: one form for all of them, a check of the adjoint, and a bound on the norm."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, eigsh

from pdexplore import checks
from pdexplore.checks import Array
from pdexplore.linalg import inner, norm

# Lanczos approaches the largest eigenvalue from below, and too small a bound lets a run diverge.
_MARGIN = 1.02
_DENSE_LIMIT = 32


class Operator:
    """An array, a sparse matrix, a SciPy LinearOperator or a PyLops operator, acting on flat vectors."""

    def __init__(self, name: str, given: Any) -> None:
        self.name = name
        #: A private copy, if the operator is explicit.
        self.matrix: Any = None
        if sparse.issparse(given):
            self.matrix = sparse.csr_array(given, dtype=np.result_type(given.dtype, np.float64), copy=True)
            if self.matrix.nnz:
                checks.finite(name, self.matrix.data)
        elif not hasattr(given, "matvec"):
            self.matrix = checks.finite(name, checks.numbers(name, given))
        if self.matrix is not None and self.matrix.ndim != 2:
            raise ValueError(f"{name} has shape {self.matrix.shape}. Give a matrix or a linear operator.")
        self._linear = given if self.matrix is None else aslinearoperator(self.matrix)
        self.rows, self.columns = (int(n) for n in self._linear.shape)
        self.is_complex = np.dtype(self._linear.dtype).kind == "c"

    def domain(self, shape: Any) -> tuple[int, ...]:
        """The shape of what it acts on: the given one, or a PyLops operator's own, or else flat."""
        sizes = np.atleast_1d(getattr(self._linear, "dims", self.columns) if shape is None else shape)
        shape = tuple(checks.count("shape", n) for n in sizes.tolist())
        if math.prod(shape) != self.columns:
            raise ValueError(f"shape is {shape} and {self.name} has {self.columns} columns. Give a shape of that size.")
        return shape

    # An operator may return its argument, or scribble on it; the copies keep the iterates safe.

    def apply(self, vector: Array) -> Array:
        return np.asarray(self._linear.matvec(vector.flatten())).ravel()

    def apply_adjoint(self, vector: Array) -> Array:
        return np.asarray(self._linear.rmatvec(vector.flatten())).ravel()


def check_adjoint(operator: Operator, is_complex: bool) -> None:
    """⟨Ax, y⟩ = ⟨x, A*y⟩ on seeded random vectors."""
    name, generator = operator.name, np.random.default_rng(0)

    def draw(size: int) -> Array:
        return generator.normal(size=2 * size).view(complex) if is_complex else generator.normal(size=size)

    for _ in range(3):
        x, y = draw(operator.columns), draw(operator.rows)
        try:
            image, preimage = operator.apply(x), operator.apply_adjoint(y)
        except NotImplementedError:
            raise ValueError(f"{name} has no adjoint. Give it an rmatvec.") from None
        left, right = inner(image, y), inner(x, preimage)
        # Each product is about as large as the norm of the vector that was mapped.
        if not abs(left - right) <= 1e-4 * max(norm(image), norm(preimage)):
            raise ValueError(
                f"{name}'s rmatvec is not the adjoint of its matvec: on random vectors ⟨{name}x, y⟩ = {left:.6g} "
                f"but ⟨x, {name}*y⟩ = {right:.6g}. The methods need the exact adjoint, not an inverse."
            )


def norm_squared_bound(normal: Callable[[Array], Array], size: int) -> float:
    """A bound on ‖K‖², given x ↦ K*Kx on real vectors."""
    if size <= _DENSE_LIMIT:
        largest = np.linalg.eigvalsh(np.array([normal(column) for column in np.eye(size)]))[-1]
        return _MARGIN * max(float(largest), 0.0)
    start = np.random.default_rng(0).normal(size=size)
    if not (scale := norm(normal(start)) / math.sqrt(size)):
        return 0.0
    scaled = LinearOperator((size, size), lambda x: normal(x) / scale, dtype=np.float64)
    return _MARGIN * scale * float(eigsh(scaled, 1, which="LA", v0=start, tol=2e-3, return_eigenvectors=False)[0])
