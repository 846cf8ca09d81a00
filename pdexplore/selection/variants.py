"""An imaging problem again, with other data or on a window."""

import dataclasses

from pdexplore.model.borders import margin_for
from pdexplore.model.imaging import Imaging
from pdexplore.model.objective import Objective
from pdexplore.support.checks import Array

#: A slice for each axis of the user's array.
Window = tuple[slice, ...]


def is_picture(problem: Imaging) -> bool:
    """Whether the data lies on u's own grid."""
    return problem.description.operator is None or problem.kernel is not None


def predicted(problem: Imaging, x: Array) -> Array:
    """Au, laid out as the data."""
    operator = problem.description.operator
    return operator.apply(x[:, 0]) if operator else problem.solution(x)


def cropped(problem: Imaging, window: Window) -> Objective:
    """The objective of a window on a problem whose data is a picture."""
    whole, observed = problem.layout, problem.objective.observed[window]
    layout = dataclasses.replace(whole, shape=observed.shape)
    if any(whole.margin) and problem.kernel is not None:
        layout = dataclasses.replace(
            layout, margin=margin_for(layout.space, problem.kernel.shape[-len(layout.space) :])
        )
    return problem.objective.replaced(layout=layout, misfit=problem.objective.misfit.cropped(window, layout))


def with_picture(problem: Imaging, objective: Objective, f: Array, known: Array | None = None) -> Imaging:
    """With other data, of which only what is `known` counts. `objective` is the problem's own, or a window's."""
    misfit = objective.misfit.changed(f, known)
    return problem.with_objective(objective.replaced(misfit=misfit, observed=misfit.f))


def restricted(problem: Imaging, known: Array) -> Imaging:
    """With only the measurements that are `known`, for data that is not a picture."""
    misfit = problem.objective.misfit
    return problem.with_objective(problem.objective.replaced(misfit=misfit.changed(misfit.f, known)))
