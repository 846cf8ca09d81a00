"""The whole of a file that is explored in part: the button that solves it, and its pictures."""

from typing import Any

from bokeh.models import Row

from pdexplore.dashboard.components import Gallery
from pdexplore.dashboard.markup import joined, tag
from pdexplore.dashboard.views.option import symbol
from pdexplore.dashboard.widgets import Getter, Widgets, column, row
from pdexplore.live.full_size import FullSizeJob
from pdexplore.live.state import State
from pdexplore.model.problem import Problem
from pdexplore.plots.live.pictures import PictureStyle, picture_uri
from pdexplore.plots.live.signals import Signal, SignalGraph
from pdexplore.plots.pictures import brightness_limits, given_arrays, spatial_shape, up_to_the_peaks
from pdexplore.support.display import number

_LINE_COLOR = "#0b62a4"


def size_of(problem: Problem) -> str:
    return " × ".join(map(str, spatial_shape(problem)[::-1]))


def part_name(state: State) -> str:
    """A part of k-space or of a sinogram gives a coarser picture of the whole."""
    settings = state.settings
    is_coarse = settings and settings.measured and (settings.task.in_frequencies or settings.task.reads_projections)
    return "reduction" if is_coarse or (settings and settings.reduced) else "crop"


def account(state: State) -> str:
    """What was solved, since the page may have moved on."""
    if (job := state.full_size) is None or job.problem is None:
        return job.progress if job else ""
    weights = "".join(f", {symbol(name)} = {number(w, 4)}" for name, w in job.problem.weights.items())
    is_present = (settings := state.whole_settings) and job.is_for(settings)
    earlier = "" if is_present else " The page's settings have changed since."
    return f"{job.problem.title} of {job.name}, {size_of(job.problem)}{weights}. {job.progress}{earlier}"


def button(ui: Widgets, shape: tuple[int, ...]) -> Any:
    state = ui.state

    def label() -> str:
        job, settings = state.full_size, state.whole_settings
        if job and job.busy:
            return "Stop"
        return "Go on at full size" if job and settings and job.can_go_on(settings) else "Solve at full size"

    def progress() -> Any:
        if (job := state.full_size) is None:
            return ui.refusal("full")
        place = " It is in the Pictures and Export tabs." if job.result and not job.busy else ""
        return [ui.refusal("full"), tag("p.hint", job.progress, place)]

    def press() -> None:
        state.full_size.stop() if state.full_size and state.full_size.busy else state.solve_whole()

    size = ui.text(tag("p.hint", " × ".join(map(str, shape[::-1]))))
    return column(row(ui.button("full", label, press), size, style="row tight"), ui.text(progress))


def gallery(ui: Widgets, job: FullSizeJob) -> Gallery:
    made = ui.make(Gallery, "text gallery", sizing_mode="stretch_width", css_classes=["gallery"])
    #: By tile: the array and the style that its picture was made from, and that picture.
    drawn: dict[str, tuple[Any, PictureStyle, str]] = {}
    seen: list[Any] = [None, None]

    def draw() -> None:
        problem, slicing, solution = job.problem, job.slicing, job.solution
        assert problem and slicing
        if drawn and solution is seen[0] and (slicing.cut, job.busy) == seen[1]:
            return
        seen[:], tiles = (solution, (slicing.cut, is_busy := job.busy)), {}
        limits = brightness_limits(problem, solution)
        for title, array in (given_arrays(problem) | {"Result": solution}).items():
            style = PictureStyle("result", limits, slicing.cut, moving=is_busy and title == "Result")
            if array is not None and (title not in drawn or drawn[title][0] is not array or drawn[title][1] != style):
                own = style._replace(limits=up_to_the_peaks(problem, limits, [array]))
                drawn[title] = array, style, picture_uri(problem, array, own)
            source = drawn[title][2] if title in drawn else ""
            tiles[title] = {"caption": str(joined(title)), "source": source, "blank": ""}
        made.show_tiles(tiles, slicing.aspect)

    draw()
    ui.updates.append(draw)
    return made


def graph(job: FullSizeJob, holder: Row) -> Getter:
    assert job.problem
    signals, drawn = SignalGraph(job.problem), list[Any]([None])
    holder.children = [signals.plot]

    def draw() -> None:
        if (solution := job.solution) is not None and solution is not drawn[0]:
            drawn[0] = solution
            signals.fill([Signal("Full size", _LINE_COLOR, solution, None, True)], "result")

    return draw
