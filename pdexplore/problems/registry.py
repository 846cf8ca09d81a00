"""The problems that can be built again from their recipe."""

from collections.abc import Callable

from pdexplore import checks
from pdexplore.model.problem import Problem, Recipe
from pdexplore.problems.deblurring import deblurring
from pdexplore.problems.denoising import denoising
from pdexplore.problems.inpainting import inpainting
from pdexplore.problems.inverse import rebuilt_inverse
from pdexplore.problems.lasso import lasso
from pdexplore.problems.mri import mri
from pdexplore.terms.regulariser import REGULARISERS

PROBLEMS: dict[str, Callable[..., Problem]] = {
    "denoising": denoising,
    "deblurring": deblurring,
    "inpainting": inpainting,
    "mri": mri,
    "lasso": lasso,
    "inverse": rebuilt_inverse,
}


def rebuild(recipe: Recipe) -> Problem:
    arguments = {**recipe.arrays, **recipe.settings}
    if "regulariser" in arguments:
        weights = dict(arguments["regulariser"])
        kind = REGULARISERS[checks.choice("regulariser", weights.pop("name"), REGULARISERS)]
        arguments["regulariser"] = kind(**weights)
    return PROBLEMS[checks.choice("problem", recipe.kind, PROBLEMS)](**arguments)
