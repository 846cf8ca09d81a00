"""Deblurring: A is a convolution."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pdexplore import checks
from pdexplore.model.blurred import on_blurred
from pdexplore.model.borders import margin_for
from pdexplore.model.imaging import Description
from pdexplore.model.noise import noise_in_blur
from pdexplore.model.objective import Objective
from pdexplore.model.problem import Problem, Recipe
from pdexplore.operators.forward import Convolution, transfer_function
from pdexplore.operators.layout import Layout
from pdexplore.operators.named_axes import axes_of, in_order_of, notes_on_sampling
from pdexplore.problems.doubts.kernels import keeps_brightness, notes_on_kernel
from pdexplore.problems.doubts.scales import finished, notes_on_palette
from pdexplore.terms.fidelity import Fidelity
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.regulariser import Regulariser

BOUNDARIES = ("extend", "periodic")


def deblurring(
    f: ArrayLike,
    kernel: ArrayLike,
    regulariser: Regulariser | None = None,
    *,
    fidelity: Fidelity | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    spacing: Sequence[float] | float | None = None,
    channel_axis: int | str | None = None,
    boundary: str = "extend",
    cutoff: float = 1e-3,
    keep: float = 0.3,
    color: bool | None = None,
    dtype: DTypeLike = np.float64,
    truth: Any = None,
    data_range: float | None = None,
) -> Problem:
    """min fidelity(kernel ∗ u, f) + regulariser(u).

    The kernel is used as given, with its centre at `shape // 2`. With boundary="extend", f is a window on a
    larger scene, and u has a margin that the solution leaves out. With "periodic" it wraps round.
    For the plain L2 fidelity, frequencies whose response is below `cutoff` times the largest count as lost, and
    P keeps those from `keep` times the largest. The other arguments are as for `denoising`.
    """
    precision = checks.precision(dtype)
    checks.choice("boundary", boundary, BOUNDARIES)
    keep = checks.number("keep", keep, above=0, at_most=1)
    cutoff = checks.number("cutoff", cutoff, at_least=0, at_most=keep)
    blurred = checks.numbers("f", f)
    axes = axes_of("f", f, spacing, channel_axis, color)
    layout = Layout.of("f", blurred.shape, np.iscomplexobj(blurred), precision, axes.color, axes.channel_axis)
    misfit = Misfit(fidelity, "f", blurred, layout)
    taps = checks.finite("kernel", checks.numbers("kernel", in_order_of(f, kernel), real=True), precision)
    if taps.ndim != len(layout.space):
        raise ValueError(f"kernel has shape {taps.shape}. Give one with {len(layout.space)} axes, like f.")
    if boundary == "extend":
        layout = dataclasses.replace(layout, margin=margin_for(layout.space, taps.shape))
    if not (transfer := transfer_function(taps, layout.grid)).any():
        raise ValueError("kernel is zero, so f says nothing about u. Give a kernel that sums to about 1.")

    noise = noise_in_blur(misfit, taps)
    objective = Objective(layout, misfit, lambda: noise, blurred, regulariser, bounds, axes.spacing)
    objective.notes += axes.notes + notes_on_palette(f) + notes_on_sampling(f, kernel) + notes_on_kernel(taps, transfer)
    settings = {"boundary": boundary, "cutoff": cutoff, "keep": keep, **layout.arguments}
    recipe = Recipe("deblurring", {"f": blurred, "kernel": taps}, settings)
    description = Description(
        "deblurring", "a∗u", "a∗u − f", recipe, in_order_of(f, truth), data_range, Convolution(transfer, layout)
    )
    problem = on_blurred(description, objective, transfer, noise, cutoff, keep)
    return finished(problem, shows_u=keeps_brightness(taps))
