"""One live picture for each method, beside the data. They zoom and pan together."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pdexplore import display
from pdexplore.checks import Array
from pdexplore.comparisons.experiment import Experiment
from pdexplore.comparisons.iterates import SavedIterate
from pdexplore.dashboard.form import Form
from pdexplore.dashboard.markup import Html, number, swatch, tag
from pdexplore.dashboard.options import Options
from pdexplore.dashboard.state import State
from pdexplore.dashboard.views.signals import Signals
from pdexplore.model.problem import Problem
from pdexplore.plots.pictures import Picture, brightness_limits, drawable, error_of, given_arrays, spatial_shape
from pdexplore.plots.style import HEAT_COLORS
from pdexplore.runs import quality
from pdexplore.runs.target import Target

# The error is shown on a logarithmic scale, over this many decades below the picture's range.
_DECADES = 7
_SAMPLED_VALUES = 4000
# The longest side that is sent while a run moves, and once it rests.
_MOVING, _RESTING = 256, 1536
_HEAT_STYLE = "background:linear-gradient(90deg," + ",".join(f"rgb({r},{g},{b})" for r, g, b in HEAT_COLORS) + ")"
_MEANINGS = {"error": "|u − target|, log scale", "w": "TGV's vector field", "dual": "magnitude of the dual"}


class PictureStyle(NamedTuple):
    """How a picture is drawn."""

    show: str
    limits: tuple[float, float]
    layer: int | None
    #: Only where the error is shown.
    target: Target | None = None
    moving: bool = False


class Pictures:
    def __init__(self) -> None:
        #: By tile: what it was made from and how, and then its PSNR and its picture.
        self._made: dict[str, tuple[Any, PictureStyle, tuple[Html, Html]]] = {}
        #: The problem and the target that the brightness was found for, and its limits.
        self._ranged: tuple[Any, tuple[float, float]] = (None, (0, 1))
        self._fields: set[str] = set()

    def view(self, form: Form, state: State, signals: Signals) -> list[Any]:
        if (experiment := state.method_list.experiment) is None:
            return []
        problem, selected = experiment.problem, state.method_list.selected
        iterates = {entry: iterate for entry, run in state.method_list.runs if (iterate := run.iterate(state.scrubbed))}
        if iterates:
            self._fields = {name for iterate in iterates.values() for name in iterate.fields}
        offered = {"result", "error", *self._fields}
        titles = {key: title for key, title in Options.param.show.titles.items() if key in offered}
        show = state.options.show if state.options.show in titles else "result"
        chooser = form.segments("show", "", titles, show, partial(setattr, state.options, "show"))
        if len(space := spatial_shape(problem)) < 2:
            hint = tag("span.hint.push", signals.draw(experiment, iterates, show, selected))
            return [tag("div.row.with-figure", chooser, hint, _scrubber(form, state))]
        limits, layer = self._limits(experiment, show, list(iterates.values())), _layer(space, state)
        tiles = self._tiles(
            form,
            state,
            experiment,
            iterates,
            PictureStyle(show, limits, layer, experiment.target if show == "error" else None),
        )
        rows, columns = space[-2:]
        gallery = tag("div.tiles", tiles, style=f"--aspect:{columns / rows:.5g};--count:{len(tiles)}")
        controls = [chooser, _key(show, limits), _slicer(form, state, space[0], layer), _scrubber(form, state)]
        return [tag("div.row", controls), tag("div.gallery", gallery)]

    def _tiles(
        self, form: Form, state: State, experiment: Experiment, iterates: dict[Any, SavedIterate], style: PictureStyle
    ) -> list[Html]:
        problem, earlier, self._made = experiment.problem, self._made, {}

        def tile(key: str, title: Any, source: Any, style: PictureStyle, make: Callable, trouble: str = "") -> Html:
            if key not in earlier or earlier[key][0] is not source or earlier[key][1] != style:
                earlier[key] = source, style, make(problem, source, style)
            *_, (score, picture) = self._made[key] = earlier[key]
            caption = tag("figcaption", title, tag("em.bad", trouble) if trouble else score)
            return form.region(f"tile:{key}", tag("figure", caption, picture))

        plain = PictureStyle("result", self._brightness(experiment), style.layer)
        tiles = [tile(title, title, array, plain, _of_given) for title, array in given_arrays(problem).items()]
        for entry, run in state.method_list.runs:
            title = [swatch(entry.color), tag("span.name", entry.label)]
            own = style._replace(moving=run.busy and state.scrubbed is None)
            tiles.append(tile(entry.key, title, iterates.get(entry), own, _of_run, entry.trouble))
        return tiles

    def _brightness(self, experiment: Experiment) -> tuple[float, float]:
        problem, target = source = experiment.problem, experiment.target
        if source != self._ranged[0]:
            self._ranged = source, brightness_limits(problem, target.solution if target else None)
        return self._ranged[1]

    def _limits(self, experiment: Experiment, show: str, iterates: list[SavedIterate]) -> tuple[float, float]:
        """One scale for all methods. It moves in steps, so that pictures are seldom made again."""
        low, high = self._brightness(experiment)
        if show == "result":
            return low, high
        if show == "error":
            top = float(math.floor(math.log10(high - low)))
            return top - _DECADES, top
        fields = [iterate.fields[show].ravel() for iterate in iterates if show in iterate.fields]
        with np.errstate(all="ignore"):
            tops = [float(np.percentile(field[:: (field.size // _SAMPLED_VALUES) | 1], 99.5)) for field in fields]
        return 0.0, float(number(float(np.median([top for top in tops if 0 < top < math.inf] or [1.0])), 2))


def _of_given(problem: Problem, array: Array, style: PictureStyle) -> tuple[Html, Html]:
    score = tag("em") if array is problem.truth else _score(problem, array, "PSNR")
    return score, _frame(problem, array, style)


def _of_run(problem: Problem, iterate: SavedIterate | None, style: PictureStyle) -> tuple[Html, Html]:
    if iterate is None:
        return tag("em"), tag("div.frame.empty")
    score = _score(problem, iterate.solution, f"PSNR at iteration {iterate.iteration:,}")
    if style.target:
        return score, _frame(problem, error_of(problem, iterate.solution, style.target), style)
    if (array := {"result": iterate.solution, **iterate.fields}.get(style.show)) is None:
        return score, tag("div.frame.empty", "No target yet" if style.show == "error" else "")
    return score, _frame(problem, array, style)


def _frame(problem: Problem, array: Array, style: PictureStyle) -> Html:
    values = drawable(problem, array, style.layer, _MOVING if style.moving else _RESTING)
    if style.show == "error":
        values = np.log10(np.maximum(values, 1e-300, dtype=float))
    picture = Picture(values, style.limits, heat_map=style.show != "result")
    # Compressing takes longer than sending.
    source = display.png_uri(picture.image(), compression=0 if style.moving else 1)
    image = Html(f'<img alt="" draggable="false" src="{source}">')
    return tag("div.frame", image, tabindex=0, role="img", aria_label="A picture. Plus and minus zoom, and arrows pan.")


def _score(problem: Problem, solution: Array, title: str) -> Html:
    with np.errstate(all="ignore"):
        return tag("em", problem.truth is not None and f"{quality.psnr(solution, problem.truth):.2f} dB", title=title)


def _layer(space: tuple[int, ...], state: State) -> int | None:
    if len(space) < 3:
        return None
    return space[0] // 2 if state.slice is None else min(state.slice, space[0] - 1)


def _key(show: str, limits: tuple[float, float]) -> Html:
    if show == "result":
        return tag("span.hint.push", "Scroll to zoom, drag to pan, double-click to reset.")
    low, high = (number(10.0**limit if show == "error" else limit) for limit in limits)
    return tag("span.hint.key.push", low, tag("i", style=_HEAT_STYLE), high, tag("span", _MEANINGS[show]))


def _slicer(form: Form, state: State, depth: int, layer: int | None) -> Html:
    if layer is None:
        return tag("span")
    span = (0, depth - 1, 1)
    slider = form.slider("slice", "Slice", layer, span, lambda k: setattr(state, "slice", max(round(k), 0)))
    return tag("label.field.scrub", tag("span", "Slice"), slider, tag("output", layer))


def _scrubber(form: Form, state: State) -> Html:
    """Its last place follows the runs."""
    histories = [run.history.iterates for _, run in state.method_list.runs]
    marks = [
        iterate.iteration
        for iterate in max(histories, key=lambda saved: saved[-1].iteration if saved else 0, default=())
    ]
    place = len(marks) if state.scrubbed is None else sum(mark < state.scrubbed for mark in marks)

    def scrub(position: float) -> None:
        state.scrubbed = marks[max(round(position), 0)] if round(position) < len(marks) and marks else None

    slider = form.slider("scrub", "Iteration shown", place, (0, len(marks), 1), scrub)
    shown = "latest" if state.scrubbed is None else f"{state.scrubbed:,}"
    return tag("label.field.scrub", tag("span", "Iteration"), slider, tag("output", shown))
