"""Any linear forward operator."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import sparse

from pdexplore.model.imaging import Imaging
from pdexplore.model.noise import noise_through
from pdexplore.model.objective import Objective
from pdexplore.model.placement import Description
from pdexplore.model.problem import Problem, Recipe
from pdexplore.operators.forward import OwnOperator
from pdexplore.operators.layout import Layout
from pdexplore.operators.linear import Operator, check_adjoint
from pdexplore.problems.doubts.coordinates import notes_on_named_data
from pdexplore.problems.finishing import finished
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.linalg import squared_norm
from pdexplore.terms.fidelity import Fidelity, in_axes_of
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.regulariser import Regulariser


def inverse(
    A: Any,
    data: ArrayLike,
    regulariser: Regulariser | None = None,
    *,
    fidelity: Fidelity | None = None,
    bounds: tuple[Any, Any] | None = None,
    spacing: Sequence[float] | float | None = None,
    channel_axis: int | None = None,
    shape: tuple[int, ...] | None = None,
    color: bool | None = None,
    inexact_adjoint: bool = False,
    dtype: DTypeLike = np.float64,
    truth: Any = None,
    data_range: float | None = None,
) -> Problem:
    """Solve a linear inverse problem with your own operator.

    The problem is to minimise fidelity(Au, data) + regulariser(u) over u. The fidelity is a plain sum over the
    entries of the data, whatever weights ODL's spaces have. u is complex if `A` or the data is.

    Parameters
    ----------
    A : array, sparse matrix, or an operator of SciPy, PyLops, ODL or SigPy
        The forward operator. A matrix acts on `u.ravel()`. An operator needs an adjoint.
    data : array_like
        The measurements, one for each row of `A`. A fidelity's weights or background are shaped like them.
    regulariser : Regulariser, optional
        Such as `pdx.TV`, `pdx.TGV`, `pdx.Wavelet`, your own, or a sum of them. By default TV, with α from the data.
    fidelity : Fidelity, optional
        How the fit to the data is measured. By default `pdx.L2()`, half the sum of squares, which suits Gaussian
        noise. `pdx.L2(weights)` suits noise that varies, `pdx.L1()` outliers, and `pdx.Poisson()` counts.
    bounds : (lower, upper), optional
        Limits on the solution's values. `None` leaves a side open, as in `(0, None)`. Either may be a map.
    spacing : float or sequence of float, optional
        The distance between samples of u along each spatial axis. By default 1.
    channel_axis : int, optional
        The axis of u that holds colours or other channels.
    shape : tuple of int, optional
        u's shape. By default the operator's own, or the truth's. With neither, u is a signal.
    color : bool, optional
        `True` stands for `channel_axis=-1`, and `False` for no channels. By default only the shape (H, W, 3) has them.
    inexact_adjoint : bool, default False
        Accept an adjoint that is only approximate, as in many CT toolboxes. The gap is then not certified.
    dtype : dtype, default float64
        The precision of the solve. float32 takes half the memory.
    truth : array_like, optional
        The clean picture, shaped like the solution. Results then report their PSNR and SSIM.
    data_range : float, optional
        The peak for PSNR and SSIM, such as 255. By default the truth's maximum minus its minimum.

    Returns
    -------
    Problem
        Ready for `pdx.solve`, `pdx.compare` or `pdx.explore`.

    Raises
    ------
    ValueError
        If the adjoint is missing, or fails a test on random vectors.

    Warns
    -----
    UserWarning
        If the adjoint is inexact, or if the shapes suggest that u or the data is flattened or transposed by mistake.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> import numpy as np
    >>> steps = np.repeat([0.0, 10.0, 4.0], 20)
    >>> A = np.random.default_rng(0).normal(size=(30, 60))  # Half as many measurements as unknowns.
    >>> result = pdx.solve(pdx.inverse(A, A @ steps, pdx.TV(0.5)), tol=1e-3)
    >>> bool(abs(result.solution - steps).max() < 0.1)
    True
    """
    precision = checks.precision(dtype)
    given = Operator("A", A)
    f = given.data(data)
    domain = given.domain(shape)
    if shape is None and len(domain) == 1 and truth is not None and np.size(truth) == given.columns:
        domain = tuple(np.shape(truth))
    layout = Layout.of("u", domain, given.is_complex or np.iscomplexobj(f), precision, color, channel_axis)
    misfit = Misfit(in_axes_of(data, fidelity), "data", f.astype(complex) if layout.is_complex else f, layout)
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
    return finished(Imaging(description, objective), shows_u=False)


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
