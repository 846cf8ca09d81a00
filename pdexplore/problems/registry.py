"""The problems that can be built again from their recipe."""

from collections.abc import Callable

from pdexplore.model.problem import WARNS, Problem, Recipe
from pdexplore.problems.ct import ct
from pdexplore.problems.deblurring import rebuilt_deblurring
from pdexplore.problems.denoising import denoising
from pdexplore.problems.inpainting import inpainting
from pdexplore.problems.inverse import rebuilt_inverse
from pdexplore.problems.lasso.task import rebuilt_lasso
from pdexplore.problems.mri import rebuilt_mri
from pdexplore.support import checks
from pdexplore.terms.registry import from_record

PROBLEMS: dict[str, Callable[..., Problem]] = {
    "denoising": denoising,
    "deblurring": rebuilt_deblurring,
    "inpainting": inpainting,
    "mri": rebuilt_mri,
    "ct": ct,
    "lasso": rebuilt_lasso,
    "inverse": rebuilt_inverse,
}


def rebuild(recipe: Recipe) -> Problem:
    """It has its notes, but gives no warnings: those came when it was first built."""
    arrays, settings = dict(recipe.arrays), dict(recipe.settings)
    for role in settings.keys() & {"regulariser", "fidelity", "bounds"}:
        settings[role] = from_record(role, settings[role], arrays)
    token = WARNS.set(False)
    try:
        return PROBLEMS[checks.choice("problem", recipe.kind, PROBLEMS)](**arrays, **settings)
    finally:
        WARNS.reset(token)
