"""Lasso's columns and response as they are fitted: centred and scaled on request, and sparse if they came so."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from pdexplore.operators.linear import norm_squared_bound
from pdexplore.support.checks import Array
from pdexplore.support.linalg import squared_norm

EPSILON = float(np.finfo(np.float64).eps)
# A long sum, or the 15 digits that a spreadsheet keeps, moves a number by up to so many units of its last place.
_ULPS = 32


class Factors(NamedTuple):
    """½‖Ax − b‖² = ½Σ gain·(vectors·x − centre)² + constant, for the singular values that are not rounding."""

    vectors: Array
    gain: Array
    centre: Array
    constant: float
    singular: Array


@dataclass(frozen=True, eq=False)
class Design:
    """The columns are those of `matrix`, less their `offsets`. Subtracting these would fill a sparse matrix."""

    matrix: Any
    offsets: Array
    response: Array

    def apply(self, x: Array) -> Array:
        return self.matrix @ x - self.offsets @ x

    def apply_sparse(self, x: Array) -> Array:
        """The same, from only the columns in use if those are few."""
        if len(used := np.flatnonzero(x)) > len(x) / 20:
            return self.apply(x)
        return self.part(used).apply(x[used]) if len(used) else np.zeros(len(self.response))

    def adjoint(self, r: Array) -> Array:
        return self._transposed @ r - self.offsets * r.sum()

    @cached_property
    def _transposed(self) -> Any:
        return self.matrix.T

    @cached_property
    def norms(self) -> Array:
        """The length of each column."""
        return np.sqrt(np.maximum((self.matrix**2).sum(axis=0) - len(self.response) * self.offsets**2, 0))

    @cached_property
    def lengths(self) -> Array:
        """The same, with 1 for a column of zeros."""
        return np.where(self.norms > 0, self.norms, 1.0)

    @cached_property
    def unit(self) -> "Design":
        return self.divided(self.lengths)

    @cached_property
    def unit_norm_squared(self) -> float:
        return norm_squared_bound(lambda x: self.unit.adjoint(self.unit.apply(x)), len(self.offsets)) or 1.0

    @cached_property
    def svd(self) -> Factors:
        """Of a dense matrix."""
        left, singular, right = np.linalg.svd(self.matrix, full_matrices=False)
        rank = singular > max(self.matrix.shape) * EPSILON * singular[0]
        explained = left[:, rank].T @ self.response
        constant = squared_norm(self.response - left[:, rank] @ explained) / 2
        return Factors(right[rank], singular[rank] ** 2, explained / singular[rank], constant, singular[rank])

    def part(self, columns: Array) -> Self:
        return replace(self, matrix=self.matrix[:, columns], offsets=self.offsets[columns])

    def unit_part(self, columns: Array) -> Self:
        """These columns, of which none is zero, with length 1 and each in one piece."""
        part, lengths = self.part(columns), self.norms[columns]
        if sparse.issparse(matrix := part.matrix):
            matrix.data /= np.repeat(lengths, np.diff(matrix.indptr))
        else:
            matrix = np.asfortranarray(matrix)
            matrix /= lengths
        return replace(part, matrix=matrix, offsets=part.offsets / lengths)

    def divided(self, scales: Array) -> Self:
        if sparse.issparse(self.matrix):
            return replace(self, matrix=self.matrix @ sparse.diags_array(1 / scales), offsets=self.offsets / scales)
        return replace(self, matrix=self.matrix / scales)


class Prepared(NamedTuple):
    design: Design
    #: What was subtracted from each column and from the response, and what each column was then divided by.
    means: Array
    response_mean: float
    scales: Array
    #: Which columns were set to zero because they vary only by rounding.
    rounded: Array


def _varies_by_rounding(lowest: Any, highest: Any) -> Any:
    """Whether values between these two are the same number, but for their last digits."""
    return highest - lowest <= _ULPS * EPSILON * np.maximum(abs(lowest), abs(highest))


def prepared(A: Any, b: Array, *, intercept: bool, standardize: bool) -> Prepared:
    """A is an array, or a sparse array by columns."""
    rows, columns = A.shape
    means, offsets, rounded, response_mean = np.zeros(columns), np.zeros(columns), np.zeros(columns, bool), 0.0
    if intercept:
        means, response_mean = A.mean(axis=0), float(b.mean())
        b = 0 * b if _varies_by_rounding(b.min(), b.max()) else b - response_mean
        if sparse.issparse(A):
            # A column that is mostly filled costs little more when it is centred, and its offset would cancel digits.
            filled = 2 * np.diff(A.indptr) > rows
            block, rounded[filled] = _centred(A[:, filled].toarray(), means[filled])
            A = sparse.hstack([A[:, ~filled], sparse.csc_array(block)], format="csc")
            A, offsets = A[:, np.argsort(np.argsort(filled, kind="stable"))], np.where(filled, 0, means)
        else:
            A, rounded = _centred(A, means)
    design = Design(A, offsets, b)
    spread = design.norms / np.sqrt(rows)
    scales = np.where(standardize & (spread > 0), spread, 1.0)
    return Prepared(design.divided(scales) if standardize else design, means, response_mean, scales, rounded)


def _centred(A: Array, means: Array) -> tuple[Array, Array]:
    """And which columns held only rounding, which standardising would magnify into a feature."""
    # Two rows rule out nearly every column.
    suspects = np.flatnonzero(abs(A[0] - A[-1]) <= 2 * _ULPS * EPSILON * abs(A[0]))
    lowest, highest = (some := A[:, suspects]).min(axis=0), some.max(axis=0)
    centred, rounded, constant = A - means, np.zeros(len(means), bool), _varies_by_rounding(lowest, highest)
    centred[:, suspects[constant]], rounded[suspects] = 0.0, constant & (lowest < highest)
    return centred, rounded
