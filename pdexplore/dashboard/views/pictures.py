"""One live picture for each method, beside the data. They zoom and pan together."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pdexplore.comparisons.experiment import Experiment
from pdexplore.comparisons.iterates import SavedIterate
from pdexplore.dashboard.components import Gallery
from pdexplore.dashboard.markup import Html, joined, run_name, swatch, tag
from pdexplore.dashboard.views import full_size
from pdexplore.dashboard.views.signals import Signals, how_to_read
from pdexplore.dashboard.widgets import Getter, Widgets, row
from pdexplore.live.full_size import FullSizeJob
from pdexplore.live.options import Options
from pdexplore.live.state import State
from pdexplore.model.problem import Problem
from pdexplore.plots.live.pictures import PictureStyle, picture_uri, shared_limits
from pdexplore.plots.pictures import brightness_limits, error_of, given_arrays, up_to_the_peaks
from pdexplore.plots.style import HEAT_COLORS
from pdexplore.runs import quality
from pdexplore.support.checks import Array
from pdexplore.support.display import number

_HEAT_STYLE = "background:linear-gradient(90deg," + ",".join(f"rgb({r},{g},{b})" for r, g, b in HEAT_COLORS) + ")"
# The scrubber has a place for each iterate that a run can keep, and one for the latest.
_PLACES = 40
_MEANINGS = {"error": "|u − target|, log scale", "w": "TGV's vector field", "dual": "magnitude of the dual"}


#: A tile's PSNR, its picture as a URI, and the words to show if it has none.
Content = tuple[Html, str, str]


def view(ui: Widgets) -> list[Any]:
    state = ui.state

    def whole() -> FullSizeJob | None:
        return job if (job := state.full_size) and job.slicing and state.shows_full_size else None

    def axes() -> list[str]:
        return state.slicing.names if state.slicing else ["y", "x"]

    def content(ui: Widgets) -> list[Any]:
        return _whole(ui, job) if (job := whole()) else _content(ui, len(axes()))

    return [_extent(ui), ui.section(lambda: whole() or axes(), content, style="fill")]


def _extent(ui: Widgets) -> Any:
    """The choice between the runs and the full-size result, once there is one."""
    state = ui.state

    def is_offered() -> bool:
        return bool(state.full_size and state.full_size.slicing)

    def choice(ui: Widgets) -> list[Any]:
        def choose(extent: str) -> None:
            state.shows_full_size = extent == "whole"

        titles = {"runs": "Runs", "whole": "Full size"}
        return [
            ui.segments("extent", "", titles, lambda: "whole" if state.shows_full_size else "runs", choose, aria="Show")
        ]

    return ui.section(is_offered, lambda ui: choice(ui) if is_offered() else [], sizing_mode=None)


def _whole(ui: Widgets, job: FullSizeJob) -> list[Any]:
    assert job.slicing
    dimensions, words = len(job.slicing.names), ui.text(lambda: tag("p.hint", full_size.account(ui.state)))
    shown = ui.figures(partial(full_size.graph, job)) if dimensions < 2 else full_size.gallery(ui, job)
    return [row(words, *(_slicer(ui, lambda: job.slicing) if dimensions > 2 else ()), style="row tight"), shown]


def _content(ui: Widgets, dimensions: int) -> list[Any]:
    state = ui.state

    def titles() -> dict[str, str]:
        state.iterates()
        return {key: t for key, t in Options.param.show.titles.items() if key in ("result", "error", *state.fields)}

    chooser = ui.segments("show", "", titles, lambda: state.show, partial(setattr, state.options, "show"))
    if dimensions < 2:
        hint = ui.text(lambda: tag("p.hint", how_to_read(state)))
        return [row(chooser, hint, *_scrubber(ui), style="row tight"), ui.figures(partial(Signals, state))]
    gallery = ui.make(Gallery, "text gallery", sizing_mode="stretch_width", css_classes=["gallery"])
    (draw := Pictures(state, gallery))()
    ui.updates.append(draw)
    key = ui.text(lambda: _key(state.show, draw.limits, draw.is_apart))
    slicer = _slicer(ui, lambda: state.slicing) if dimensions > 2 else []
    return [row(chooser, key, *slicer, *_scrubber(ui), style="row tight"), gallery]


class Pictures:
    def __init__(self, state: State, gallery: Gallery) -> None:
        self._state, self._gallery = state, gallery
        #: By tile: what it was made from and how, and then its content.
        self._made: dict[str, tuple[Any, PictureStyle, Content]] = {}
        #: The problem and the target that the brightness was found for, and its limits.
        self._ranged: tuple[Any, tuple[float, float]] = (None, (0, 1))
        #: Those of the results, and whether they are not the data's.
        self.limits, self.is_apart = (0.0, 1.0), False

    def __call__(self) -> None:
        state, tiles = self._state, {}
        if (experiment := state.method_list.experiment) is None or state.slicing is None:
            return
        problem, iterates, earlier, self._made = experiment.problem, state.iterates(), self._made, {}
        show = state.show
        fields = [iterate.fields[show] for iterate in iterates.values() if show in iterate.fields]
        solutions = [iterate.solution for entry, iterate in iterates.items() if not entry.trouble]
        self.limits = shared_limits(show, up_to_the_peaks(problem, self._brightness(experiment), solutions), fields)

        def add(key: str, title: Any, source: Any, style: PictureStyle, make: Callable, trouble: str = "") -> None:
            if key not in earlier or earlier[key][0] is not source or earlier[key][1] != style:
                earlier[key] = source, style, make(problem, source, style)
            *_, (score, uri, blank) = self._made[key] = earlier[key]
            caption = joined(title, tag("em.bad", trouble) if trouble else score)
            tiles[key] = {"caption": str(caption), "source": uri, "blank": blank}

        plain = PictureStyle("result", self._brightness(experiment), state.slicing.cut)
        self.is_apart = show == "result" and self.limits != plain.limits
        for title, array in given_arrays(problem).items():
            add(title, title, array, plain, _of_given)
        style = PictureStyle(show, self.limits, plain.cut, experiment.best_target if show == "error" else None)
        for entry, run in state.method_list.runs:
            own = style._replace(moving=run.busy and state.scrubbed is None)
            name = [swatch(entry.color), run_name(entry.label, [other.label for other, _ in state.method_list.runs])]
            add(entry.key, name, iterates.get(entry), own, _of_run, entry.trouble)
        self._gallery.show_tiles(tiles, state.slicing.aspect)

    def _brightness(self, experiment: Experiment) -> tuple[float, float]:
        problem, target = source = experiment.problem, experiment.best_target
        if source != self._ranged[0]:
            self._ranged = source, brightness_limits(problem, target.solution if target else None)
            self._ranged = source, up_to_the_peaks(problem, self._ranged[1], given_arrays(problem).values())
        return self._ranged[1]


def _of_given(problem: Problem, array: Array, style: PictureStyle) -> Content:
    return (
        tag("em") if array is problem.truth else _score(problem, array, "PSNR"),
        picture_uri(problem, array, style),
        "",
    )


def _of_run(problem: Problem, iterate: SavedIterate | None, style: PictureStyle) -> Content:
    if iterate is None:
        return tag("em"), "", ""
    score = _score(problem, iterate.solution, f"PSNR at iteration {iterate.iteration:,}")
    if style.target:
        return score, picture_uri(problem, error_of(problem, iterate.solution, style.target), style), ""
    if (array := {"result": iterate.solution, **iterate.fields}.get(style.show)) is None:
        return score, "", "No target yet" if style.show == "error" else ""
    return score, picture_uri(problem, array, style), ""


def _score(problem: Problem, solution: Array, title: str) -> Html:
    score = problem.truth is not None and f"{quality.psnr(solution, problem.truth, problem.data_range):.2f} dB"
    return tag("em", score, title=title)


def _key(show: str, limits: tuple[float, float], is_apart: bool) -> Html:
    if is_apart:
        return tag("p.hint.line", f"In the results, white is {number(limits[1])}.")
    if show == "result":
        return tag("p.hint.line.aside", "Scroll to zoom, drag to pan, double-click to reset.")
    low, high = (number(10.0**limit if show == "error" else limit) for limit in limits)
    return tag("p.hint.line.key", low, tag("i", style=_HEAT_STYLE), high, tag("span", _MEANINGS[show]))


def _slicer(ui: Widgets, slicing: Getter) -> list[Any]:
    def choose(name: str) -> Any:
        return lambda: getattr(slicing(), name), lambda value: setattr(slicing(), name, value)

    axes = ui.segments("axis", "", {name: name for name in slicing().names}, *choose("axis"))
    place, move = choose("place")
    return [axes, *_readout(ui, "slice", "Slice", place, move, lambda: max(slicing().length - 1, 1), place)]


def _scrubber(ui: Widgets) -> list[Any]:
    state, places = ui.state, [_PLACES]

    def scrub(place: float) -> None:
        histories = [run.history.iterates for _, run in state.method_list.runs]
        kept = max(histories, key=lambda saved: saved[-1].iteration if saved else 0, default=())
        places[0] = round(place)
        state.scrubbed = kept[places[0] * len(kept) // _PLACES].iteration if kept and place < _PLACES else None

    def place() -> int:
        return _PLACES if state.scrubbed is None else places[0]

    def shown() -> str:
        return "latest" if state.scrubbed is None else f"{state.scrubbed:,}"

    return _readout(ui, "scrub", "Iteration", place, scrub, _PLACES, shown)


def _readout(ui: Widgets, name: str, label: str, value: Any, act: Any, end: Any, shown: Any) -> list[Any]:
    slider = ui.slider(
        name,
        label,
        value,
        act,
        end=end,
        step=1,
        said=lambda: str(shown()),
        css_classes=["titled"],
        sizing_mode=None,
        width=None,
    )
    return [slider, ui.text(lambda: tag("output", shown()), sizing_mode=None, width=42, css_classes=["fixed"])]
