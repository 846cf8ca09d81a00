"""What a picture of a solution shows, whichever library draws it."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from PIL import Image

from pdexplore.comparisons.study import Study
from pdexplore.io.exports.text import one_line
from pdexplore.model.problem import Problem
from pdexplore.plots.style import HEAT_COLORS, colors_of
from pdexplore.runs.result import Status
from pdexplore.runs.target import Target
from pdexplore.support import checks, display
from pdexplore.support.checks import Array

_SAMPLED_VALUES = 100_000
_HEAT_PALETTE = np.stack(
    [np.interp(np.arange(256), np.linspace(0, 255, len(HEAT_COLORS)), part) for part in np.transpose(HEAT_COLORS)], 1
).astype(np.uint8)


class Drawing(NamedTuple):
    #: As `drawable` gives them.
    values: Array
    #: What to show as darkest and as brightest.
    limits: tuple[float, float]
    heat_map: bool = False
    title: str = ""
    #: Of the line, if it is a signal.
    color: str = "#777777"

    def image(self) -> Image.Image:
        image = Image.fromarray(display.to_bytes(self.values, self.limits))
        if self.heat_map:
            image.putpalette(_HEAT_PALETTE.tobytes())
        return image


def _channels_last(problem: Problem, array: Array) -> tuple[Array, bool]:
    """And whether it has any. No other code that draws knows where a problem keeps its channels."""
    has_channels = problem.color and array.ndim == len(problem.shape)
    return problem.channels_last(array) if has_channels else array, has_channels


def spatial_shape(problem: Problem) -> tuple[int, ...]:
    array, has_channels = _channels_last(problem, np.broadcast_to(0, problem.shape))
    return array.shape[: array.ndim - has_channels]


class Cut(NamedTuple):
    """A volume's slice at `place` along `axis`. A picture can only be transposed."""

    axis: int
    place: int
    transposed: bool = False


def drawable(problem: Problem, array: Array, cut: Cut | None = None, longest: int | None = None) -> Array:
    """From an array shaped like the solution, with or without its channels, to what `display.flattened` describes."""
    array, has_channels = _channels_last(problem, array)
    while cut and array.ndim - has_channels > 3:
        array = array[len(array) // 2]
    if cut and array.ndim - has_channels > 2:
        array = np.moveaxis(array, cut.axis, 0)[cut.place]
    return display.flattened(array.swapaxes(0, 1) if cut and cut.transposed else array, has_channels, longest)


def error_of(problem: Problem, solution: Array, target: Target, *, signed: bool = False) -> Array:
    """For `drawable`: the distance to the target in each point's worst channel, or else the plain difference."""
    with np.errstate(all="ignore"):
        difference = solution - target.solution
        if signed:
            return difference
        error, has_channels = _channels_last(problem, np.abs(difference))
        return error.max(axis=-1) if has_channels else error


def given_arrays(problem: Problem) -> dict[str, Array]:
    """By title, those that are shown beside the results."""
    arrays = {"Data": problem.observed, "Truth": problem.truth}
    return {title: array for title, array in arrays.items() if array is not None}


def brightness_limits(problem: Problem, fallback: Array | None) -> tuple[float, float]:
    """One scale for all results: that of the truth, or else of the data, or else of `fallback`."""
    known = [array for array in (problem.truth, problem.observed, fallback) if array is not None]
    low, high = display.brightness_range(known[0]) if known else (0.0, 255.0)
    # The streaks of a back-projection reach far below a bound, where no result goes.
    floor = problem.lowest
    return (floor if low < floor < high and (low, high) != (0, 255) else low), high


def up_to_the_peaks(problem: Problem, limits: tuple[float, float], arrays: Iterable[Array]) -> tuple[float, float]:
    """Wider limits, where a measured deblurring has a small object that is far brighter than the rest of it."""
    if problem.truth is not None or limits == (0, 255) or problem.kernel is None:
        return limits
    with np.errstate(all="ignore"):
        tops = [float(np.percentile(abs(a.ravel()[:: (a.size // _SAMPLED_VALUES) | 1]), 99.97)) for a in arrays]
    top = max((top for top in tops if top < math.inf), default=0.0)
    # In steps, so that a live picture is seldom made again.
    return (min(limits[0], 0), float(display.number(top, 2))) if top > 2 * limits[1] - limits[0] else limits


def pictures(study: Study, show: str = "result") -> list[Drawing]:
    """The data, the truth and each result; or each result's error against the target, on one scale."""
    problem, colors = study.problem, colors_of(study)
    shown = {label: result.solution for label, result in study.results.items()}
    stable = [label for label, result in study.results.items() if result.status != Status.DIVERGED]
    if is_error := checks.choice("show", show, ("result", "error")) == "error":
        if study.target is None:
            raise ValueError("show is 'error', and there is no target to measure it from. Compare with a target.")
        shown = {label: error_of(problem, solution, study.target) for label, solution in shown.items()}
        limits = 0.0, max((float(np.percentile(shown[label], 99.9)) for label in stable), default=0.0) or 1.0
        found = []
    else:
        limits = brightness_limits(problem, shown[stable[0]] if stable else None)
        found = [
            Drawing(drawable(problem, array), up_to_the_peaks(problem, limits, [array]), title=title)
            for title, array in given_arrays(problem).items()
        ]
        limits = up_to_the_peaks(problem, limits, [shown[label] for label in stable])
    for label, array in shown.items():
        title, values = one_line(label), drawable(problem, array)
        if label not in stable:
            # Graphs share their axes, which a diverged run would stretch.
            title, values = f"{title} (diverged)", values.clip(*limits)
        found.append(Drawing(values, limits, is_error, title, colors[label]))
    return found
