"""An imaging problem again, with another regulariser or with other data. What is costly is shared."""

import dataclasses

import numpy as np

from pdexplore.model.assembly import on_frequencies, on_pixels
from pdexplore.model.blurred import on_blurred
from pdexplore.model.borders import margin_for
from pdexplore.model.dualised import DualisedMisfit
from pdexplore.model.imaging import Imaging
from pdexplore.model.noise import noise_in_blur
from pdexplore.model.objective import Objective
from pdexplore.operators.forward import Convolution, ToKSpace, transfer_function
from pdexplore.support.checks import Array
from pdexplore.terms.primal import strongly_convex_part
from pdexplore.terms.quadratic import Quadratic
from pdexplore.terms.regulariser import Regulariser

#: A slice for each axis of the user's array.
Window = tuple[slice, ...]


def kernel_of(problem: Imaging) -> Array | None:
    """The kernel, if the problem is a deblurring."""
    recipe = problem.description.recipe
    return recipe.arrays["kernel"] if recipe and recipe.kind == "deblurring" else None


def is_picture(problem: Imaging) -> bool:
    """Whether the data lies on u's own grid."""
    return problem.description.operator is None or kernel_of(problem) is not None


def predicted(problem: Imaging, x: Array) -> Array:
    """Au, laid out as the data."""
    operator = problem.description.operator
    return operator.apply(x[:, 0]) if operator else problem.solution(x)


def reweighted(problem: Imaging, regulariser: Regulariser) -> Imaging:
    """What the task's function gives for this regulariser, which is complete."""
    objective = problem.objective.replaced(regulariser)
    changed: Imaging
    if isinstance(problem, DualisedMisfit):
        changed = DualisedMisfit(problem.description, objective, problem.primal_size)
    elif problem.description.operator and isinstance(problem.data, Quadratic):
        changed = on_frequencies(problem.description, objective, problem.data, problem.gain)
    else:
        changed = Imaging(problem.description, objective, problem.data, problem.gain)
    changed.notes = tuple(note for note in problem.notes if note not in problem.notes_on_alpha)
    vars(changed)["storage"] = getattr(problem, "storage", None)
    return changed


def cropped(problem: Imaging, window: Window) -> Objective:
    """The objective of a window on a problem whose data is a picture."""
    whole, observed = problem.layout, problem.objective.observed[window]
    layout = dataclasses.replace(whole, shape=observed.shape)
    if any(whole.margin) and (kernel := kernel_of(problem)) is not None:
        layout = dataclasses.replace(layout, margin=margin_for(layout.space, kernel.shape))
    return problem.objective.replaced(layout=layout, misfit=problem.objective.misfit.cropped(window, layout))


# The problems below are only for solving: their recipes are still those of the originals.


def with_picture(problem: Imaging, objective: Objective, f: Array, known: Array | None = None) -> Imaging:
    """With other data, of which only what is `known` counts. `objective` is the problem's own, or a window's."""
    misfit, layout = objective.misfit.changed(f, known), objective.layout
    description, objective = (
        problem.description._replace(truth=None),
        objective.replaced(misfit=misfit, observed=misfit.f),
    )
    if (kernel := kernel_of(problem)) is None:
        return on_pixels(description, objective)
    assert description.recipe
    transfer, settings = transfer_function(kernel, layout.grid), description.recipe.settings
    if layout != problem.layout:
        description = description._replace(operator=Convolution(transfer, layout))
    noise = noise_in_blur(misfit, kernel)
    return on_blurred(description, objective, transfer, noise, settings["cutoff"], settings["keep"])


def restricted(problem: Imaging, known: Array) -> Imaging:
    """With only the measurements that are `known`, for data that is not a picture."""
    layout, description, misfit = problem.layout, problem.description._replace(truth=None), problem.objective.misfit
    objective = problem.objective.replaced(misfit=misfit.changed(misfit.f, known))
    if isinstance(description.operator, ToKSpace) and isinstance(data := problem.data, Quadratic):
        gain = dataclasses.replace(layout, is_complex=False).per_channel(objective.misfit.gain)
        gain = np.fft.ifftshift(gain, axes=range(-len(layout.grid), 0)).astype(layout.dtype)
        data = Quadratic(data.basis, gain, (gain > 0) * data.centre, *strongly_convex_part(gain, objective.curvature))
        return on_frequencies(description, objective, data, problem.gain)
    return DualisedMisfit(description, objective, problem.primal_size)
