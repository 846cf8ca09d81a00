"""The Export tab. Workers make the files, so that the page goes on meanwhile."""

import asyncio
import io
import re
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

import panel as pn

from pdexplore.comparisons.study import Study
from pdexplore.dashboard.markup import tag
from pdexplore.dashboard.widgets import Getter, Widgets, column, row
from pdexplore.io.exports.script import python_script
from pdexplore.io.storage import Storage
from pdexplore.live.solution_files import SolutionFiles
from pdexplore.live.state import State
from pdexplore.model.problem import Problem
from pdexplore.runs.result import solution_to_keep
from pdexplore.support.checks import Array

_FILES = {
    "History": ("history", {".csv": "CSV"}, "Every sample of every run."),
    "Table": ("table", {".md": "Markdown", ".tex": "LaTeX"}, "At the levels in the Table tab."),
    "Curves": ("curves", {".svg": "SVG", ".pdf": "PDF"}, "Sized for a paper."),
    "Report": ("report", {".html": "HTML"}, "One page, which opens offline."),
    "Study": ("study", {".nc": "NetCDF"}, "To reopen here, or with pdx.load."),
}


def view(ui: Widgets) -> list[Any]:
    state = ui.state

    def offered() -> Any:
        chosen, full = state.method_list.selected, state.full_size
        return state.built, chosen.label, chosen.run is None, full and not full.busy and full.run

    return [row(ui.section(offered, _files, style="exports"), _script(ui), style="halves")]


def _files(ui: Widgets) -> list[Any]:
    state, chosen = ui.state, ui.state.method_list.selected
    rows = []

    def solution() -> Array:
        if not (result := chosen.run and chosen.run.result()):
            raise ValueError(f"{chosen.label} has no result.")
        return solution_to_keep(result)

    if chosen.run and state.built:
        buttons = _images(ui, "result", chosen.label, chosen.run.experiment.problem, state.built.storage, solution)
        rows += _row(ui, "Result", buttons, f"Of {chosen.label}, which is chosen on the left.")
    if (full := state.full_size) and not full.busy and (whole := full.run):
        get = partial(whole.problem.solution, whole.point[0])
        buttons = _images(ui, "full", "full size", whole.problem, full.storage, get)
        rows += _row(ui, "Full size", buttons, full.progress)
    for title, (stem, kinds, hint) in _FILES.items():
        buttons = [_download(ui, f"export{s}", kind, stem + s, partial(_maker, state, s)) for s, kind in kinds.items()]
        rows += _row(ui, title, buttons, hint)
    return rows


def _row(ui: Widgets, title: str, buttons: list[Any], hint: str) -> list[Any]:
    return [ui.text(tag("b", title)), row(*buttons, style="row tight"), ui.text(tag("p.hint", hint))]


def _images(ui: Widgets, key: str, label: str, problem: Problem, storage: Storage, get: Getter) -> list[Any]:
    stem, files = (
        re.sub(r"\W+", "-", label, flags=re.ASCII).strip("-").lower() or "result",
        SolutionFiles(problem, storage),
    )

    def maker(suffix: str) -> Callable[[], bytes]:
        return lambda: files.encode(suffix, get(), partial(setattr, ui.state, "notice"))

    return [_download(ui, key + s, kind, stem + s, partial(maker, s)) for s, kind in files.kinds().items()]


def _download(ui: Widgets, key: str, title: str, name: str, prepare: Callable[[], Callable[[], bytes]]) -> Any:
    async def content() -> io.BytesIO:
        written: Future[bytes] = Future()

        def refuse(message: str) -> None:
            ui.state.notice = message
            written.cancel()

        kind = f"{key} {id(written)}"
        ui.frames.act(key, lambda: ui.state.begin(kind, f"Writing {name}", prepare(), written.set_result, refuse))
        return io.BytesIO(await asyncio.wrap_future(written))

    button = ui.make(pn.widgets.FileDownload, "button", key, label=title, filename=name)
    button.callback = content
    return button


def _script(ui: Widgets) -> pn.Column:
    state = ui.state
    #: The last script, and the settings that it was written for.
    last: dict[str, Any] = {}

    def write() -> None:
        study, settings, source = state.snapshot(), _settings(state), state.built.source if state.built else None
        last.clear()
        box.value = ""  # Or the same script would not be copied again.

        def accept(script: str) -> None:
            last.update(script=script, settings=settings)

        state.begin("script", "Writing the script", lambda: python_script(study(), source), accept)

    def script() -> str:
        return last["script"] if last.get("settings") == _settings(state) else ""

    box = ui.make(
        pn.widgets.TextAreaInput,
        "script",
        "script:text",
        value=script,
        placeholder=" ",
        min_height=150,
        sizing_mode="stretch_width",
    )
    box.jscallback(value="if (source.value) navigator.clipboard?.writeText(source.value).catch(() => {})")
    hint = ui.text(lambda: tag("p.hint", "Copied." if script() else "A script that gives the same numbers."))
    return column(row(ui.button("script", "Copy as Python", write, style="button primary"), hint), box)


def _settings(state: State) -> Any:
    return state.options.iterations, [(entry.label, run, run.stages) for entry, run in state.method_list.runs]


def _maker(state: State, suffix: str) -> Callable[[], bytes]:
    """The options are read now, and a worker does the rest."""
    options, snapshot = state.options, state.snapshot()
    levels, axes, value = options.levels, {"x": options.x, "log_x": options.log_x}, options.value

    def make() -> bytes:
        from pdexplore.plots.formats import encode_export  # Matplotlib is slow to import.

        study: Study = snapshot()
        if suffix in (".svg", ".pdf"):
            return encode_export(
                study, suffix, metrics=["gap_db", "target_db", value] if study.target else None, **axes
            )
        return encode_export(study, suffix, **(levels if suffix in (".md", ".tex", ".html") else {}))

    return make
