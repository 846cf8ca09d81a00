"""One live picture for each method, beside the data. They zoom and pan together."""

import base64
import io
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from PIL import Image

from pdexplore import display
from pdexplore.checks import Array
from pdexplore.dashboard.form import Form
from pdexplore.dashboard.markup import Html, number, swatch, tag
from pdexplore.dashboard.settings import Options
from pdexplore.dashboard.state import State
from pdexplore.dashboard.views.signals import Signals
from pdexplore.problems import quality
from pdexplore.problems.base import Problem
from pdexplore.studies.live import Arena
from pdexplore.studies.live_film import Still

# The longest side that is sent while a run moves, and once it rests.
_MOVING, _RESTING = 256, 1536
# The error is shown on a logarithmic scale, over this many decades below the picture's range.
_DECADES = 6
_HEAT = np.array([(0, 0, 4), (66, 10, 104), (147, 38, 103), (221, 81, 58), (252, 165, 10), (252, 255, 164)])
_PALETTE = np.stack([np.interp(np.arange(256), np.linspace(0, 255, len(_HEAT)), part) for part in _HEAT.T], axis=1)
_GRADIENT = "background:linear-gradient(90deg," + ",".join(f"rgb({r},{g},{b})" for r, g, b in _HEAT) + ")"


class Pictures:
    def __init__(self) -> None:
        #: By tile: what its picture was made from, and the picture.
        self._made: dict[str, tuple[Any, tuple[Any, ...], Html]] = {}
        self._ranged: tuple[Any, tuple[float, float]] = (None, (0, 1))

    def view(self, form: Form, state: State, signals: Signals) -> list[Any]:
        if (arena := state.roster.arena) is None:
            return []
        problem = arena.problem
        stills = {entry: run.still(state.scrubbed) for entry, run in state.roster.runs}
        fields = {name for still in stills.values() if still for name in still.fields}
        known = fields or {"dual", "w"} if any(run.busy for _, run in state.roster.runs) else fields
        titles = {key: title for key, title in Options.param.show.titles.items() if key in {"result", "error", *known}}
        show = state.options.show if state.options.show in titles else "result"
        controls = [form.segments("show", "", titles, show, partial(setattr, state.options, "show"))]
        if not display.is_picture(np.broadcast_to(0, problem.shape), problem.color):
            hint = signals.draw(arena, {entry: still for entry, still in stills.items() if still}, show)
            return [tag("div.row.with-figure", controls, tag("span.hint.push", hint), _scrubber(form, state))]
        limits = self._limits(arena, show, [still for still in stills.values() if still])
        layer = _layer(problem, state)
        made, self._made = self._made, {}

        def tile(key: str, caption: list[Any], source: Any, get: Callable[[], Any], moving: bool = False) -> Html:
            settings = (show if isinstance(source, Still) else "", limits, layer, moving, arena.target is None)
            if key not in made or made[key][0] is not source or made[key][1] != settings:
                made[key] = source, settings, get()
            self._made[key] = made[key]
            return form.region(f"tile:{key}", tag("figure", tag("figcaption", caption), made[key][2]))

        def plain(array: Array) -> Html:
            return _frame(_sliced(array, problem.color, layer), self._brightness(arena), _RESTING, False)

        def of_run(still: Still | None, moving: bool) -> Html:
            array, color = _shown(arena, still, show, layer)
            if array is None:
                return tag("div.frame.empty", "No target yet" if still and show == "error" else "")
            if show == "error":
                array = np.log10(np.maximum(array, 1e-300, dtype=float))
            return _frame(array, limits, _MOVING if moving else _RESTING, show != "result" and not color)

        tiles = []
        for title, array in (("Data", problem.observed), ("Truth", problem.truth)):
            if array is not None:
                score = tag("em", _psnr(problem, array), title="PSNR") if title == "Data" else None
                tiles.append(tile(title, [title, score], array, partial(plain, array)))
        for entry, run in state.roster.runs:
            still, moving = stills[entry], run.busy and state.scrubbed is None
            caption = [swatch(entry.color), tag("span.name", entry.label), _remark(problem, entry.trouble, still)]
            tiles.append(tile(entry.key, caption, still, partial(of_run, still, moving), moving))
        rows, columns = problem.shape[len(problem.shape) - problem.color - 2 :][:2]
        style = f"--aspect:{columns / rows:.5g};--count:{len(tiles)}"
        controls += [_key(show, limits), _slicer(form, state, problem, layer), _scrubber(form, state)]
        return [tag("div.row", controls), tag("div.gallery", tag("div.tiles", tiles, style=style))]

    def _brightness(self, arena: Arena) -> tuple[float, float]:
        problem = arena.problem
        guides = (problem.truth, problem.observed, arena.target.solution if arena.target else None)
        if (guide := next((array for array in guides if array is not None), None)) is None:
            return 0.0, 255.0
        if guide is not self._ranged[0]:
            self._ranged = guide, display.brightness_range(guide)
        return self._ranged[1]

    def _limits(self, arena: Arena, show: str, stills: list[Still]) -> tuple[float, float]:
        """One scale for all methods. It moves in steps, so that pictures are seldom made again."""
        low, high = self._brightness(arena)
        if show == "result":
            return low, high
        if show == "error":
            top = float(math.floor(math.log10(high - low)))
            return top - _DECADES, top
        tops = [float(np.percentile(s.fields[show][..., ::3], 99.5)) for s in stills if show in s.fields]
        top = float(np.median([top for top in tops if 0 < top < math.inf] or [1.0]))
        return 0.0, float(number(top, 2))


def _layer(problem: Problem, state: State) -> int | None:
    if len(problem.shape) - problem.color < 3:
        return None
    return problem.shape[0] // 2 if state.slice is None else min(state.slice, problem.shape[0] - 1)


def _sliced(array: Array, color: bool, layer: int | None) -> Array:
    array = array if layer is None else array[layer]
    while array.ndim - color > 2:
        array = array[len(array) // 2]
    return np.abs(array).mean(axis=-1) if color and array.shape[-1] != 3 else array


def _shown(arena: Arena, still: Still | None, show: str, layer: int | None) -> tuple[Array | None, bool]:
    color = arena.problem.color
    if still is None:
        return None, False
    if show == "result":
        return _sliced(still.solution, color, layer), color
    if show != "error":
        return (_sliced(still.fields[show], False, layer) if show in still.fields else None), False
    if arena.target is None:
        return None, False
    with np.errstate(all="ignore"):
        error = np.abs(still.solution - arena.target.solution)
    return _sliced(error.max(axis=-1) if color else error, False, layer), False


def _frame(array: Array, limits: tuple[float, float], longest: int, heat: bool) -> Html:
    stride = math.ceil(max(array.shape[:2]) / longest)
    picture = Image.fromarray(display.to_bytes(array[::stride, ::stride], limits))
    if heat:
        picture.putpalette(_PALETTE.astype(np.uint8).tobytes())
    # Compressing takes longer than sending.
    picture.save(encoded := io.BytesIO(), "PNG", compress_level=0 if longest == _MOVING else 1)
    image = Html(
        f'<img alt="" draggable="false" src="data:image/png;base64,{base64.b64encode(encoded.getvalue()).decode()}">'
    )
    return tag("div.frame", image, tabindex=0, role="img", aria_label="A picture. Plus and minus zoom, and arrows pan.")


def _psnr(problem: Problem, solution: Array) -> str:
    with np.errstate(all="ignore"):
        return "" if problem.truth is None else f"{quality.psnr(solution, problem.truth):.2f} dB"


def _remark(problem: Problem, trouble: str, still: Still | None) -> Html:
    if trouble or still is None:
        return tag("em.bad", trouble)
    return tag("em", _psnr(problem, still.solution), title=f"PSNR at iteration {still.iteration:,}")


def _key(show: str, limits: tuple[float, float]) -> Html:
    if show == "result":
        return tag("span.hint.push", "Scroll to zoom, drag to pan, double-click to reset.")
    low, high = (number(10.0**limit if show == "error" else limit) for limit in limits)
    meaning = {"error": "|u − target|, log scale", "w": "TGV's vector field", "dual": "magnitude of the dual"}[show]
    return tag("span.hint.key.push", low, tag("i", style=_GRADIENT), high, tag("span", meaning))


def _slicer(form: Form, state: State, problem: Problem, layer: int | None) -> Html:
    if layer is None:
        return tag("span")
    span = (0, problem.shape[0] - 1, 1)
    slider = form.slider("slice", "Slice", layer, span, lambda k: setattr(state, "slice", max(round(k), 0)))
    return tag("label.field.scrub", tag("span", "Slice"), slider, tag("output", layer))


def _scrubber(form: Form, state: State) -> Html:
    """Its last place follows the runs."""
    films = [run.film.stills for _, run in state.roster.runs]
    marks = [still.iteration for still in max(films, key=lambda film: film[-1].iteration if film else 0, default=())]
    place = len(marks) if state.scrubbed is None else sum(mark < state.scrubbed for mark in marks)

    def scrub(position: float) -> None:
        state.scrubbed = marks[max(round(position), 0)] if round(position) < len(marks) and marks else None

    slider = form.slider("scrub", "Iteration shown", place, (0, len(marks), 1), scrub)
    shown = "latest" if state.scrubbed is None else f"{state.scrubbed:,}"
    return tag("label.field.scrub", tag("span", "Iteration"), slider, tag("output", shown))
