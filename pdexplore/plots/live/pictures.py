"""A live picture, encoded for a browser."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdexplore.model.problem import Problem
from pdexplore.plots.pictures import Cut, Drawing, drawable
from pdexplore.runs.target import Target
from pdexplore.support import display
from pdexplore.support.checks import Array

# The error is shown on a logarithmic scale, over this many decades below the picture's range.
_DECADES = 7
_SAMPLED_VALUES = 4000
# The longest side that is sent while a run moves, and once it rests.
_MOVING, _RESTING = 256, 1536


class PictureStyle(NamedTuple):
    """How a picture is drawn."""

    show: str
    limits: tuple[float, float]
    cut: Cut
    #: Only where the error is shown.
    target: Target | None = None
    moving: bool = False


def picture_uri(problem: Problem, array: Array, style: PictureStyle) -> str:
    values = drawable(problem, array, style.cut, _MOVING if style.moving else _RESTING)
    if style.show == "error":
        values = np.log10(np.maximum(values, 1e-300, dtype=float))
    picture = Drawing(values, style.limits, heat_map=style.show != "result")
    # Compressing takes longer than sending.
    return display.png_uri(picture.image(), compression=0 if style.moving else 1)


def shared_limits(show: str, brightness: tuple[float, float], fields: Sequence[Array]) -> tuple[float, float]:
    """One scale for all methods. It moves in steps, so that pictures are seldom made again."""
    if show == "result":
        return brightness
    if show == "error":
        top = float(math.floor(math.log10(brightness[1] - brightness[0])))
        return top - _DECADES, top
    with np.errstate(all="ignore"):
        tops = [float(np.percentile(field.ravel()[:: (field.size // _SAMPLED_VALUES) | 1], 99.5)) for field in fields]
    return 0.0, float(display.number(float(np.median([top for top in tops if 0 < top < math.inf] or [1.0])), 2))
