"""Lasso: min ½‖Ax − b‖² + α‖x‖₁, from an array, a DataFrame or a sparse matrix."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from pdexplore.model.problem import Problem
from pdexplore.problems.lasso.base import Lasso
from pdexplore.problems.lasso.columns import MISSING, dropped_note, features_of, listed
from pdexplore.problems.lasso.forms import DenseLasso, SparseLasso
from pdexplore.support import checks, memory
from pdexplore.support.checks import Array

__all__ = ["Lasso", "lasso", "rebuilt_lasso", "with_notes"]

# A sparse matrix takes the dense form, on which every method runs, if it is this small or this full.
_SMALL, _FULL = 2_000_000, 0.2
# Beyond this ratio of the columns' lengths, the SVD loses the short ones.
_WIDEST_RATIO = 1e11
_SINGLE_ROUNDING = 4 * float(np.finfo(np.float32).eps)


def lasso(
    A: Any,
    b: ArrayLike,
    alpha: float | None = None,
    *,
    standardize: bool = False,
    intercept: bool = False,
    names: Sequence[str] | None = None,
    missing: str = "refuse",
    keep: float = 0.1,
    truth: Any = None,
) -> Problem:
    """Build a sparse linear regression: min ½‖Ax − b‖² + α‖x‖₁.

    Solve it with `solve`, and read the result's `coefficients`. They are exactly zero for the columns that are
    not selected.

    Parameters
    ----------
    A : array_like, pandas.DataFrame or SciPy sparse matrix
        A row for each observation, and a column for each feature. A DataFrame's categories are coded as 0 or 1,
        and its names and dates are left out. A large sparse matrix stays sparse, unless α is 0.
    b : array_like
        The response: one number for each row of A, in the same order.
    alpha : float, optional
        The weight α. A larger one selects fewer columns. It is scikit-learn's `alpha` times the number of rows.
        By default it is about the largest correlation that noise alone would give a column.
    standardize : bool, default False
        Penalise the columns as if each had deviation 1. The coefficients are in A's own units either way.
    intercept : bool, default False
        Fit a constant too, which is not penalised.
    names : sequence of str, optional
        A name for each column of A. By default a DataFrame's own, or else x0, x1 and so on.
    missing : {"refuse", "drop"}, default "refuse"
        What to do with a row that has a missing value, in b or in a column that is used.
    keep : float, default 0.1
        For the partially accelerated methods: their subspace holds the singular values from this share of the
        largest. It does not change the solution.
    truth : array_like, optional
        The true coefficients, if they are known, to score a result against.

    Returns
    -------
    Problem
        It also has `alpha`, the `names` of the coefficients, and `largest_useful_alpha`, from which upwards
        they are all zero.

    Raises
    ------
    ValueError
        If the shapes disagree, or a value is infinite, or one is missing and `missing` is "refuse".

    Warns
    -----
    UserWarning
        Of columns that were left out or coded, and rows that were dropped. The problem's `notes` say the same.

    See Also
    --------
    read_table : Read A and b from a CSV or Excel file.
    choose_alpha : Choose α by cross-validation.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> import numpy as np
    >>> A = np.random.default_rng(0).normal(size=(50, 3))
    >>> problem = pdx.lasso(A, 10 + 3 * A[:, 1], alpha=1, intercept=True, names=["age", "dose", "height"])
    >>> pdx.solve(problem).coefficients.round(1).to_dict()
    {'(intercept)': 10.0, 'age': 0.0, 'dose': 3.0, 'height': 0.0}
    """
    alpha = None if alpha is None else checks.number("alpha", alpha, at_least=0)
    keep = checks.number("keep", keep, above=0, at_most=1)
    drops = checks.choice("missing", missing, MISSING) == "drop"
    design, response, titles, notes = _inputs(A, b, names, drops)
    levelled = _level_single_precision(A, design, titles) if intercept else []
    rows, columns = design.shape
    # With α = 0 only the dense form can prove its gap.
    if sparse.issparse(design) and (rows * columns <= max(_SMALL, design.nnz / _FULL) or alpha == 0):
        if alpha == 0 and 64 * rows * columns > memory.available_bytes():
            raise ValueError("alpha is 0, and A is too large to make dense. Give α > 0, or use SciPy's lsqr.")
        memory.require(64 * rows * columns, design.shape)
        design = design.toarray(order="C")
    settings = {"standardize": bool(standardize), "intercept": bool(intercept), "names": titles, "keep": keep}
    problem = _problem(design, response, alpha, settings, truth)
    return with_notes(problem, [*notes, *_order_notes(A, b), *_column_notes(problem, levelled)])


def with_notes(problem: Any, notes: Sequence[str]) -> Problem:
    """A new Lasso problem, once these have been warned of. They are among its settings, so a study keeps them."""
    if notes:
        problem.notes = (*notes, *problem.notes)
        problem.settings["notes"] = list(problem.notes)
    for note in notes:
        warnings.warn(note, stacklevel=checks.caller_level())
    return problem


def rebuilt_lasso(*, b: Array, alpha: float, truth: Array | None = None, **arguments: Any) -> Problem:
    """`lasso`, from a recipe, in which a sparse matrix is its three arrays."""
    if "A" in arguments:
        A = arguments.pop("A")
    else:
        parts = tuple(arguments.pop(f"A_{name}") for name in ("data", "indices", "indptr"))
        A = sparse.csc_array(parts, shape=(len(b), len(arguments["names"])))
        A.check_format()
    design, response, arguments["names"], _ = _inputs(A, b, arguments["names"], drops=False)
    return _problem(design, response, checks.number("alpha", alpha, at_least=0), arguments, truth)


def _problem(A: Any, b: Array, alpha: float | None, settings: dict[str, Any], truth: Any) -> Lasso:
    return (SparseLasso if sparse.issparse(A) else DenseLasso)(A, b, alpha, settings, truth)


def _inputs(A: Any, b: Any, names: Sequence[str] | None, drops: bool) -> tuple[Any, Array, list[str], list[str]]:
    """A and b as private, finite numbers; a name for each column; and the notes on how they came to be."""
    own_names = getattr(A, "columns", None)
    A = _matrix(A)
    rows, columns = A.shape
    if names is None:
        names = [f"x{j}" for j in range(columns)] if own_names is None else own_names
    if len(titles := [str(name) for name in names]) != columns:
        raise ValueError(f"names has {len(titles)} entries. Give one for each of A's {columns} columns.")
    response = _response(b, rows)

    features = features_of(A, titles) if isinstance(A, pd.DataFrame) else None
    gaps = features.gaps() if features else _gaps(A, titles)
    labels, kept, notes = A.index if features else range(rows), ~np.isnan(response), list[str]()
    for _, places in gaps:
        kept[places] = False
    if not kept.all() and not (drops and kept.any()):
        where, places = (f"A's column {gaps[0][0]!r}", gaps[0][1]) if gaps else ("b", np.flatnonzero(~kept))
        raise ValueError(
            f"{np.count_nonzero(~kept)} of {rows} rows have a missing value or NaN, such as row {labels[places[0]]} "
            f"in {where}. Fill them in, or " + ('give missing="drop".' if kept.any() else "leave the column out.")
        )
    if features:
        A, titles, notes = features.coded(kept)
    elif not kept.all():
        A = A[kept]
    if not kept.all():
        notes.append(dropped_note([labels[row] for row in np.flatnonzero(~kept)], rows))
    _check_finite("A", A.data if sparse.issparse(A) else A)
    return A, _check_finite("b", response[kept]), titles, notes


def _matrix(A: Any) -> Any:
    """A DataFrame if it may hold other things than numbers, or else an array or a sparse array by columns."""
    if isinstance(A, np.ndarray) and ((A.dtype.kind in "OU" and A.ndim == 2) or A.dtype.names):
        A = pd.DataFrame(A)
    if not (isinstance(A, pd.DataFrame) or sparse.issparse(A)):
        A = checks.numbers("A", A, real=True)
    if A.ndim != 2 or 0 in A.shape:
        raise ValueError(f"A has shape {A.shape}. Give a matrix, with a row for each observation.")
    if not sparse.issparse(A):
        return A
    if A.dtype.kind == "c":
        raise ValueError("A is complex. Give real numbers.")
    A = sparse.csc_array(A.astype(np.float64, copy=True))
    A.sum_duplicates()
    A.eliminate_zeros()
    return A


def _response(b: Any, rows: int) -> Array:
    may_hold_none = isinstance(b, list | tuple) or getattr(b, "dtype", None) == "O"
    if may_hold_none or isinstance(b, pd.Series | pd.DataFrame | pd.api.extensions.ExtensionArray):
        try:
            frame = pd.DataFrame(b).astype(object)
            b = frame.where(frame.notna(), np.nan).to_numpy(float)
        except (TypeError, ValueError):
            raise ValueError("b holds text, dates or complex numbers. Give a real number for each row.") from None
    response = checks.numbers("b", b, real=True)
    if response.shape not in ((rows,), (rows, 1)):
        raise ValueError(f"b has shape {response.shape}. Give one value for each of A's {rows} rows.")
    return response.ravel()


def _gaps(A: Any, names: Sequence[str]) -> list[tuple[str, Array]]:
    if sparse.issparse(A):
        places = np.flatnonzero(np.isnan(A.data))
        rows, columns = A.indices[places], np.searchsorted(A.indptr, places, side="right") - 1
    elif np.isnan(A).any():
        rows, columns = np.nonzero(np.isnan(A))
    else:
        return []
    return [(names[columns[0]], rows)] if rows.size else []


def _check_finite(name: str, values: Array) -> Array:
    if infinite := np.count_nonzero(np.isinf(values)):
        raise ValueError(f"{name} is infinite in {infinite} places. Correct them, or make them NaN and drop the rows.")
    return checks.finite(name, values) if values.size else values


def _level_single_precision(given: Any, A: Any, names: Sequence[str]) -> list[str]:
    """Level the float32 columns that vary only by rounding, which nothing shows once they are widened. Their names."""
    if isinstance(given, pd.DataFrame):
        single = {str(name) for name, dtype in given.dtypes.items() if "float32" in str(dtype).lower()}
    else:
        single = set(names) if getattr(given, "dtype", None) == np.float32 else set()
    if not single:
        return []
    full = np.diff(A.indptr) == A.shape[0] if sparse.issparse(A) else np.ones(len(names), bool)
    levelled = []
    for j in (j for j in np.flatnonzero(full).tolist() if names[j] in single):
        column = A.data[A.indptr[j] : A.indptr[j + 1]] if sparse.issparse(A) else A[:, j]
        if 0 < np.ptp(column) <= _SINGLE_ROUNDING * abs(column).max():
            column[:] = np.median(column)
            levelled.append(names[j])
    return levelled


def _order_notes(A: Any, b: Any) -> list[str]:
    if not (isinstance(A, pd.DataFrame) and isinstance(b, pd.Series | pd.DataFrame)):
        return []
    if A.index.equals(b.index) or not (A.index.is_unique and A.index.isin(b.index).all()):
        return []
    return [
        "A and b have the same row labels in different orders, and were paired by position. "
        "To pair them by label, give b.loc[A.index]."
    ]


def _column_notes(problem: Lasso, levelled: Sequence[str]) -> list[str]:
    notes, lengths = [], problem.prepared.design.norms
    if rounded := [*levelled, *(problem.names[j] for j in np.flatnonzero(problem.prepared.rounded))]:
        notes.append(f"Constant but for rounding, and so given the coefficient 0: {listed([*map(repr, rounded)])}.")
    shortest = int(np.where(lengths > 0, lengths, np.inf).argmin())
    if isinstance(problem, DenseLasso) and lengths.max() > _WIDEST_RATIO * lengths[shortest]:
        notes.append(
            f"The column {problem.names[lengths.argmax()]!r} is {lengths.max() / lengths[shortest]:.0e} times as large "
            f"as {problem.names[shortest]!r}, so a run's value and gap may overlook the smaller. Standardise them."
        )
    return notes
