"""Lasso's columns and response as they are fitted: centred and scaled on request, and sparse if they came so."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from pdexplore.support.checks import Array

EPSILON = float(np.finfo(np.float64).eps)
# A long sum, or the 15 digits that a spreadsheet keeps, moves a number by up to so many units of its last place.
_ULPS = 32


@dataclass(frozen=True, eq=False)
class Design:
    """The columns are those of `matrix`, less their `offsets`. Subtracting these would fill a sparse matrix."""

    matrix: Any
    offsets: Array
    response: Array

    def apply(self, x: Array) -> Array:
        return self.matrix @ x - self.offsets @ x

    def adjoint(self, r: Array) -> Array:
        return self._transposed @ r - self.offsets * r.sum()

    @cached_property
    def _transposed(self) -> Any:
        return self.matrix.T

    @cached_property
    def norms(self) -> Array:
        """The length of each column."""
        return np.sqrt(np.maximum((self.matrix**2).sum(axis=0) - len(self.response) * self.offsets**2, 0))

    def part(self, columns: Array) -> Self:
        return replace(self, matrix=self.matrix[:, columns], offsets=self.offsets[columns])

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
    lowest, highest = A.min(axis=0), A.max(axis=0)
    constant = _varies_by_rounding(lowest, highest)
    return np.where(constant, 0.0, A - means), constant & (lowest < highest)
