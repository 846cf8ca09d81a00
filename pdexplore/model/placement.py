"""Where each term goes: into G while its prox is cheap, which keeps strong convexity, and otherwise into a block."""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pdexplore.model.borders import continued, in_strips
from pdexplore.model.noise import noise_in_blur
from pdexplore.model.objective import Objective
from pdexplore.model.problem import Recipe
from pdexplore.operators.forward import Convolution, Forward, ToKSpace
from pdexplore.operators.fourier import Fourier, Pixels
from pdexplore.operators.frames import FourierByFrame
from pdexplore.terms.ball import Ball
from pdexplore.terms.dual import DualTerm, dualised_bounds
from pdexplore.terms.magnitudes import Tikhonov
from pdexplore.terms.pointwise import Pointwise
from pdexplore.terms.primal import OnlyBounds, PrimalTerm, strongly_convex_part
from pdexplore.terms.prior import Prior
from pdexplore.terms.quadratic import Quadratic

#: The square of the factor on the identity, by which K holds dualised bounds.
BOUNDS_WEIGHT = 0.3


class Description(NamedTuple):
    """What a task says about itself."""

    title: str
    #: Au and Au − f, as plain text.
    prediction: str
    residual: str
    #: Its name in `PROBLEMS` and the arguments that are its own; or None if it holds the user's code.
    recipe: Recipe | None
    truth: Any
    data_range: Any
    #: A, unless the data is u's own pixels; and whether its adjoint is exact, as a certificate needs.
    operator: Forward | None = None
    exact: bool = True
    #: Gives the data term in the Fourier basis, for those fidelities with which it is diagonal there.
    diagonal: Callable[[Any, Objective], Quadratic | None] | None = None
    #: What earlier releases made of the same arguments, if that differs.
    released: "Description | None" = None


class Placement(NamedTuple):
    #: The data term as G, before any prior has joined it. Problems that differ only in their weights share it.
    fit: PrimalTerm
    #: G, and the blocks.
    data: PrimalTerm
    priors: list[Prior]
    dual_term: DualTerm | None


def placed(description: Description, objective: Objective, fit: PrimalTerm | None) -> Placement:
    layout, misfit, bounds, operator = objective.layout, objective.misfit, objective.bounds, description.operator
    shape, is_new = (layout.channels, *layout.grid), fit is None
    if fit is None:
        fit = _on_pixels(objective) if operator is None else _diagonal(description, objective) or OnlyBounds(bounds)
    if operator is None:
        return Placement(fit, *_with_squares(fit, objective), None)
    if fit.basis is not None:
        # The iterates meet these bounds only in the limit. The solution and the value are those of the clipped u.
        limits = dualised_bounds(bounds, shape, layout.dtype, BOUNDS_WEIGHT) if bounds.active else None
        return Placement(fit, *_with_squares(fit, objective), limits)
    function = Ball(misfit) if misfit.is_constraint else misfit
    if is_new and isinstance(function, Ball):
        function.require_reach(operator, bounds, shape)
    weight = sum(prior.u_norm_squared for prior in objective.priors)
    return Placement(fit, fit, objective.priors, DualTerm("r", function, operator, misfit.f, weight))


def _with_squares(fit: Any, objective: Objective) -> tuple[PrimalTerm, list[Prior]]:
    """G with any Tikhonov terms that keep it diagonal, and the priors that are left."""
    layout, priors, in_frequencies = objective.layout, objective.priors, fit.basis and fit.basis.in_frequencies
    squares = [p for p in priors if type(p.regulariser) is Tikhonov and not (in_frequencies and np.ndim(p.limits[0]))]
    others = [prior for prior in priors if prior not in squares]
    if not (objective.misfit.is_quadratic and any(p.radii[0] for p in squares)) or (
        in_frequencies and objective.bounds.active and not others
    ):
        return fit, priors
    alpha: Any = sum(prior.limits[0] for prior in squares)
    # The methods need some K, so one that is left with no weight stands in.
    others = others or [Prior(Tikhonov(0), squares[0].operator, layout, 1.0, "", 1)]
    if in_frequencies:
        return fit.with_squares(alpha), others
    if np.ndim(alpha):
        alpha = alpha[0] if layout.channel_axis is None else np.moveaxis(alpha, 0, layout.channel_axis)
    return Pointwise(objective.misfit, objective.given_bounds, layout).with_squares(alpha), others


def _diagonal(description: Description, objective: Objective) -> Quadratic | None:
    operator: Any = description.operator
    if description.diagonal is None:
        return None
    if (frames := objective.frames) is None:
        return description.diagonal(operator, objective)
    folded = copy.copy(objective)
    folded.layout = frames.folded
    data = description.diagonal(operator.folded, folded)
    return data and dataclasses.replace(data, basis=FourierByFrame(data.basis, frames))


def _on_pixels(objective: Objective) -> PrimalTerm:
    layout, misfit = objective.layout, objective.misfit
    if not misfit.is_plain or objective.bounds.active:
        return Pointwise(misfit, objective.given_bounds, layout)
    kept = np.ones((1,) * len(layout.grid), bool) if misfit.known is None else layout.per_channel(misfit.known)
    return Quadratic(Pixels(), kept.astype(layout.dtype), layout.to_channels(misfit.f), kept, convexity=1.0)


def diagonal_blur(
    cutoff: float, keep: float, strips: bool, blur: Convolution, objective: Objective
) -> Quadratic | None:
    """½‖a∗u − f‖² on a periodic grid. The first two arguments are those of `deblurring`."""
    layout, misfit, transfer = objective.layout, objective.misfit, blur.transfer
    if not misfit.is_plain or misfit.known is not None:
        return None
    # The margin does not depend on the user's regulariser, so that every choice of it sees the same data.
    alpha = noise_in_blur(misfit, blur.kernel).alpha if any(layout.margin) else 0.0
    f = layout.to_channels(objective.observed)
    f = in_strips(f, layout.space, blur.kernel, alpha) if strips else continued(f, layout.space, transfer, alpha)
    basis, response = Fourier(f.shape[1:], f.dtype, is_complex=False), np.abs(transfer)
    spectrum = basis.analyse(f)
    # Below the FFT's own rounding, a response is noise whatever the cutoff.
    lost = response < max(cutoff, 1e-14) * blur.norm
    return Quadratic(
        basis,
        gain=np.where(lost, 0, response**2).astype(f.dtype, copy=False),
        centre=np.divide(spectrum, transfer, out=np.zeros(spectrum.shape, basis.dtype), where=~lost),
        kept=response >= keep * blur.norm,
        convexity=(keep * blur.norm) ** 2,
        constant=float(np.sum(lost * basis.copies * abs(spectrum) ** 2, dtype=np.float64)) / 2,
    )


def diagonal_kspace(_: ToKSpace, objective: Objective) -> Quadratic | None:
    """L2 on some entries of k-space. `objective.observed` is the inverse transform of at least those."""
    layout, misfit = objective.layout, objective.misfit
    if not misfit.is_quadratic:
        return None
    # A spectrum has one complex channel for each of the user's, and frequency zero first.
    gain = dataclasses.replace(layout, is_complex=False).per_channel(misfit.gain)
    gain = np.fft.ifftshift(gain, axes=range(-len(layout.grid), 0)).astype(layout.dtype)
    basis = Fourier(layout.grid, layout.dtype, is_complex=True)
    centre = (gain > 0) * basis.analyse(layout.to_channels(objective.observed))
    return Quadratic(basis, gain, centre, *strongly_convex_part(gain, objective.curvature))
