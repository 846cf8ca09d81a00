"""Any linear forward operator."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import sparse

from pdexplore import checks
from pdexplore.checks import Array
from pdexplore.linalg import norm, squared_norm
from pdexplore.model.dualised import DualisedMisfit
from pdexplore.model.imaging import Description
from pdexplore.model.noise import noise_through
from pdexplore.model.objective import Objective
from pdexplore.model.problem import Problem, Recipe
from pdexplore.operators.forward import OwnOperator
from pdexplore.operators.layout import Layout
from pdexplore.operators.linear import Operator, check_adjoint
from pdexplore.problems.doubts.coordinates import notes_on_named_data
from pdexplore.problems.doubts.scales import finished
from pdexplore.terms.fidelity import Fidelity
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.regulariser import Regulariser


def inverse(
    A: Any,
    data: ArrayLike,
    regulariser: Regulariser | None = None,
    *,
    fidelity: Fidelity | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    spacing: Sequence[float] | float | None = None,
    channel_axis: int | None = None,
    shape: tuple[int, ...] | None = None,
    color: bool | None = None,
    inexact_adjoint: bool = False,
    dtype: DTypeLike = np.float64,
    truth: Any = None,
    data_range: float | None = None,
) -> Problem:
    """min fidelity(Au, data) + regulariser(u), where A acts on u.ravel().

    A is an array, a sparse matrix, or an operator of SciPy, PyLops, ODL or SigPy. `shape` is u's; it defaults
    to the operator's own, or else to a signal. u is complex if A or the data is. The fidelity is a plain sum over
    the data, whatever weights ODL's spaces have. An adjoint that is only approximate is refused, unless
    `inexact_adjoint` is set; then no gap is certified. The other arguments are as for `denoising`: weights and a
    background are shaped like the data, and the rest describe u.
    """
    precision = checks.precision(dtype)
    given = Operator("A", A)
    f = given.data(data)
    domain = given.domain(shape)
    if shape is None and len(domain) == 1 and truth is not None and np.size(truth) == given.columns:
        domain = tuple(np.shape(truth))
    layout = Layout.of("u", domain, given.is_complex or np.iscomplexobj(f), precision, color, channel_axis)
    misfit = Misfit(fidelity, "data", f.astype(complex) if layout.is_complex else f, layout)
    error = check_adjoint(given, layout.is_complex, checks.switch("inexact_adjoint", inexact_adjoint))
    if not (operator := OwnOperator(given, layout, f.shape)).norm:
        raise ValueError("A is zero, so the data says nothing about u. Check the operator.")

    # The multiple of A*f that fits the data best: a blurred first look, on the solution's scale.
    estimate = operator.adjoint(misfit.f)
    estimate = estimate * squared_norm(estimate) / (squared_norm(operator.apply(estimate)) or 1)

    assess_noise = partial(noise_through, operator, misfit, f, layout)
    objective = Objective(layout, misfit, assess_noise, layout.from_channels(estimate), regulariser, bounds, spacing)
    objective.notes += given.notes_on_shapes(shape, domain, f.shape) + notes_on_named_data(data, layout, spacing)
    if error:
        objective.notes += (
            f"A's adjoint is about {100 * error:.2g}% off. So a run may end beside the minimiser, or diverge, "
            "and its gap is no proof.",
        )
    recipe = _recipe(given.matrix, f, layout)
    description = Description("inversion", "Au", "Au − f", recipe, truth, data_range, operator, exact=not error)
    return finished(DualisedMisfit(description, objective, norm(estimate)), shows_u=False)


def _recipe(matrix: Any, f: Array, layout: Layout) -> Recipe | None:
    if matrix is None:
        return None
    if sparse.issparse(matrix):
        parts = {"A_data": matrix.data, "A_indices": matrix.indices, "A_indptr": matrix.indptr}
    else:
        parts = {"A": matrix}
    return Recipe("inverse", {"data": f, **parts}, {"shape": list(layout.shape), **layout.arguments})


def rebuilt_inverse(*, data: Array, shape: list[int], **arguments: Any) -> Problem:
    """`inverse`, from a recipe, in which a sparse matrix is its three arrays."""
    if "A" not in arguments:
        parts = tuple(arguments.pop(f"A_{name}") for name in ("data", "indices", "indptr"))
        arguments["A"] = sparse.csr_array(parts, shape=(data.size, math.prod(shape)))
        arguments["A"].check_format()
    return inverse(data=data, shape=tuple(shape), **arguments)
