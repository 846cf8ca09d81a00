"""The user's linear operators: one form for all of them, a check of the adjoint, and a bound on the norm."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, eigsh

from pdexplore.operators.libraries import FromOdl, FromSigPy, adapted, as_pairs, flattened
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, norm

# Lanczos approaches the largest eigenvalue from below, and too small a bound lets a run diverge.
_MARGIN = 1.02
_DENSE_LIMIT = 32
# Relative errors of an adjoint: what single precision explains, what passes unasked, and what no interpolation gives.
_ROUNDING, _TOLERATED, _UNRELATED = 1e-5, 1e-4, 0.6


class Operator:
    """An array, a sparse matrix, or an operator of SciPy, PyLops, ODL or SigPy, acting on flat vectors."""

    def __init__(self, name: str, given: Any) -> None:
        self.name, given = name, adapted(name, given)
        #: Some of ODL's adjoints, such as its Fourier transforms', miss a constant factor.
        self.has_own_units, self._adjoint_scale = isinstance(given, FromOdl), 1.0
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
        self.dtype = np.dtype(self._linear.dtype)
        self.is_complex = self.dtype.kind == "c"

    def domain(self, shape: Any) -> tuple[int, ...]:
        """The shape of what it acts on: the given one, or the operator's own, or else flat."""
        sizes = np.atleast_1d(getattr(self._linear, "dims", self.columns) if shape is None else shape)
        shape = tuple(checks.count("shape", n) for n in sizes.tolist())
        if math.prod(shape) != self.columns:
            raise ValueError(f"shape is {shape} and {self.name} has {self.columns} columns. Give a shape of that size.")
        return shape

    def data(self, given: Any) -> Array:
        """A private copy of what its output is compared with. ODL's and SigPy's operators give that their own shape."""
        linear, shape = self._linear, getattr(self._linear, "data_shape", None)
        # The parts of a product may differ in shape, so that they make no array.
        in_parts = isinstance(linear, FromOdl) and (hasattr(given, "parts") or isinstance(given, list | tuple))
        f = checks.numbers("data", flattened(given) if in_parts else given)
        if isinstance(linear, FromOdl) and linear.splits_data:
            f = as_pairs(f).ravel() if f.ndim == 1 else as_pairs(f)
        if f.size != self.rows:
            raise ValueError(f"data has {f.size} values and A has {self.rows} rows. Give one value for each row.")
        if shape is None or not isinstance(linear, FromOdl | FromSigPy):
            return f
        if min(f.squeeze().ndim, len(shape)) > 1 and f.squeeze().shape != tuple(n for n in shape if n > 1):
            raise ValueError(f"data has shape {f.shape}, and A gives {shape}. Give data of that shape.")
        return f.reshape(shape) if len(shape) > 1 else f

    def notes_on_shapes(self, given: Any, domain: tuple[int, ...], data: tuple[int, ...]) -> tuple[str, ...]:
        """Only the sizes have to agree, so a picture may be read in the wrong order. `given` is the user's shape."""
        if given is None and len(domain) == 1 and sum(n > 1 for n in data) > 1:
            return (
                f"data has shape {data}, but u is taken as a signal of {domain[0]} values. Give u's shape, "
                "so that the regulariser knows which pixels are neighbours.",
            )
        sides = ("u", domain, "dims"), ("data", data, "dimsd")
        return tuple(
            f"{what} has shape {shape}, and {self.name} was made for {own}. Check that it is not transposed."
            for what, shape, attribute in sides
            if (own := tuple(getattr(self._linear, attribute, shape))) != shape and sorted(own) == sorted(shape)
        )

    def apply(self, vector: Array) -> Array:
        return self._through(self._linear.matvec, vector)

    def apply_adjoint(self, vector: Array) -> Array:
        preimage = self._through(self._linear.rmatvec, vector)
        return preimage if self._adjoint_scale == 1 else self._adjoint_scale * preimage

    def _through(self, function: Callable[[Array], Any], vector: Array) -> Array:
        if np.iscomplexobj(vector) and not self.is_complex and self.matrix is None:
            # Code for real numbers may refuse complex ones, or drop their imaginary parts.
            return self._through(function, vector.real) + 1j * self._through(function, vector.imag)
        # An operator may return its argument, or scribble on it; the copy keeps the iterates safe.
        return np.asarray(function(vector.flatten())).ravel()

    def rescale_adjoint(self, is_complex: bool) -> None:
        """By the constant that makes ⟨x, A*Ax⟩ = ‖Ax‖² for an x that A responds to. Toolboxes differ in their units."""
        x = self.apply_adjoint(_drawn(np.random.default_rng(1), self.rows, is_complex))
        image = self.apply(x)
        if (product := inner(x, self.apply_adjoint(image))) > 0:
            self._adjoint_scale *= inner(image, image) / product


def _drawn(generator: np.random.Generator, size: int, is_complex: bool) -> Array:
    return generator.normal(size=2 * size).view(complex) if is_complex else generator.normal(size=size)


def _adjoint_error(operator: Operator, is_complex: bool, draws: int = 3) -> float:
    """About ‖rmatvec − A*‖/‖A‖ in the Frobenius norm, from ⟨Ax, y⟩ − ⟨x, A*y⟩ on seeded random vectors."""
    generator, differences, sizes = np.random.default_rng(0), np.zeros(draws), np.zeros(draws)
    for k in range(draws):
        x, y = (_drawn(generator, size, is_complex) for size in (operator.columns, operator.rows))
        try:
            image, preimage = operator.apply(x), operator.apply_adjoint(y)
        except NotImplementedError:
            raise ValueError(f"{operator.name} has no adjoint. Give it an rmatvec, or in ODL an adjoint.") from None
        except TypeError as error:
            if operator.dtype.kind not in "biu":
                raise
            raise ValueError(f"{operator.name} works in {operator.dtype}. Make it with dtype=float.") from error
        # Each product is about as large as the norm of the vector that was mapped.
        differences[k], sizes[k] = inner(image, y) - inner(x, preimage), max(norm(image), norm(preimage))
    return norm(differences) / (norm(sizes) or 1)


def check_adjoint(operator: Operator, is_complex: bool, may_be_inexact: bool | None = None) -> float:
    """The adjoint's relative error, or 0 if it is exact. `may_be_inexact` is None where the user has no such choice."""
    name, error = operator.name, _adjoint_error(operator, is_complex)
    if not error <= _ROUNDING and operator.has_own_units:
        operator.rescale_adjoint(is_complex)
        error = _adjoint_error(operator, is_complex)
    if error <= _TOLERATED:
        return error * (error > _ROUNDING)
    if not may_be_inexact:
        way_on = " If it is only approximate, as in many CT toolboxes, give inexact_adjoint=True."
        raise ValueError(
            f"{name}'s rmatvec is not the adjoint of its matvec: on random vectors ⟨{name}x, y⟩ and ⟨x, {name}*y⟩ "
            f"differ by {error:.2g} of their size. The methods need the exact adjoint, not an inverse."
            + way_on
            * (may_be_inexact is not None)
        )
    operator.rescale_adjoint(is_complex)
    if not (left := _adjoint_error(operator, is_complex, draws=12)) <= _UNRELATED:
        raise ValueError(
            f"{name}'s rmatvec is nothing like its adjoint: even at the best scale it is {left:.0%} off. "
            "Give the transpose, and not an inverse. A back-projection must have no filter."
        )
    return left if left > _ROUNDING else error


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
