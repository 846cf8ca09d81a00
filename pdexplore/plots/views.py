"""The arrays of a study that are worth looking at, ready to draw."""

from typing import NamedTuple

import numpy as np

from pdexplore import checks, display
from pdexplore.checks import Array
from pdexplore.comparisons.study import Study
from pdexplore.io.exports.text import one_line
from pdexplore.plots.style import colors_for
from pdexplore.runs.result import Status

_GREY = "#777777"


class View(NamedTuple):
    title: str
    #: Real: a signal (N,), a grey picture (H, W) or a colour one (H, W, 3).
    values: Array
    #: What to show as black and as white.
    limits: tuple[float, float]
    color: str


def views(study: Study, show: str = "result") -> list[View]:
    """The data, the truth and each result; or each result's error against the target, on one scale."""
    problem, colors = study.problem, colors_for(study.methods)
    shown = {label: result.solution for label, result in study.results.items()}
    sound = [label for label, result in study.results.items() if result.status != Status.DIVERGED]
    references = {"Data": problem.observed, "Truth": problem.truth}
    given = {title: array for title, array in references.items() if array is not None}
    if checks.choice("show", show, ("result", "error")) == "error":
        if study.target is None:
            raise ValueError("show is 'error', and there is no target to measure it from. Compare with a target.")
        with np.errstate(all="ignore"):
            errors = {label: np.abs(solution - study.target.solution) for label, solution in shown.items()}
        shown = {label: error.max(axis=-1) if problem.color else error for label, error in errors.items()}
        given, color = {}, False
        limits = 0.0, max((float(np.percentile(shown[label], 99.9)) for label in sound), default=0.0) or 1.0
    else:
        color, scale = problem.color, [*given.values(), *(shown[label] for label in sound)]
        limits = display.brightness_range(scale[len(given) == 2]) if scale else (0.0, 255.0)
    found = [View(title, _flattened(array, color), limits, _GREY) for title, array in given.items()]
    for label, array in shown.items():
        title = one_line(label) + ("" if label in sound else " (diverged)")
        values = _flattened(array, color)
        # Graphs share their axes, which a diverged run would stretch.
        found.append(View(title, values if label in sound else values.clip(*limits), limits, colors[label]))
    return found


def _flattened(array: Array, color: bool) -> Array:
    """The magnitude of complex data, the middle slice of a volume, and the mean of channels that are not RGB."""
    array = np.abs(array) if np.iscomplexobj(array) else array
    while array.ndim - color > 2:
        array = array[len(array) // 2]
    array = np.where(np.isfinite(array), array, 0.0)
    return array.mean(axis=-1) if color and array.shape[2:] != (3,) else array
