"""The last step of building any imaging problem."""

from pdexplore.model.imaging import Imaging
from pdexplore.model.problem import noted
from pdexplore.problems.doubts.noise import notes_on_camera, notes_on_outliers
from pdexplore.problems.doubts.scales import notes_on_alpha, notes_on_scales, notes_on_values
from pdexplore.selection.automatic import with_automatic_alpha


def finished(problem: Imaging, *, shows_u: bool = True) -> Imaging:
    """With its α, and the notes that all tasks share. `shows_u` says that `observed` is a fair look at u."""
    problem = with_automatic_alpha(problem)
    problem.notes_on_alpha = notes_on_alpha(problem) if shows_u else ()
    # A fill value or an overflow also looks like outliers, and outliers like a gain.
    on_data = notes_on_values(problem) or notes_on_outliers(problem) or notes_on_camera(problem)
    return noted(problem, problem.notes_on_alpha + notes_on_scales(problem, shows_u) + on_data)
