"""The Export tab. Workers make the files, and the next frame carries them to the browser."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pdexplore.checks import Array
from pdexplore.comparisons.study import Study
from pdexplore.dashboard.form import Form
from pdexplore.dashboard.markup import Html, tag
from pdexplore.dashboard.state import State
from pdexplore.io.exports.script import python_script
from pdexplore.io.images.write import as_written, check_writable_format, encode_image
from pdexplore.model.problem import Problem

_IMAGES = {".png": "PNG", ".tif": "TIFF", ".npy": ".npy"}
_FILES = {
    "History": ("history", {".csv": "CSV"}, "Every sample of every run."),
    "Table": ("table", {".md": "Markdown", ".tex": "LaTeX"}, "At the levels in the Table tab."),
    "Curves": ("curves", {".svg": "SVG", ".pdf": "PDF"}, "Sized for a paper."),
    "Report": ("report", {".html": "HTML"}, "One page, which opens offline."),
    "Study": ("study", {".nc": "NetCDF"}, "To reopen here, or with pdx.load."),
}


class Export:
    def __init__(self) -> None:
        self._downloads: list[tuple[str, bytes]] = []
        self._clipboard = ""
        #: The last script, and the settings that it was written for.
        self._script: tuple[str, Any] = ("", None)

    def take_downloads(self) -> dict[str, Any]:
        downloads = {"downloads": [list(download) for download in self._downloads], "clipboard": self._clipboard}
        self._downloads, self._clipboard = [], ""
        return downloads

    def view(self, form: Form, state: State) -> list[Any]:
        method_list = state.method_list
        labels = {entry.key: entry.label for entry, _ in method_list.runs}
        chosen = method_list.selected
        rows = []
        if chosen.key in labels and (run := chosen.run):

            def solution() -> Array:
                if (result := run.result()) is None:
                    raise ValueError(f"{chosen.label} has no result yet.")
                return result.solution

            buttons = self._images(form, state, "result", chosen.label, run.experiment.problem, solution)
            rows.append(_row("Result", buttons, f"Of {chosen.label}, which is chosen on the left. At full depth."))
        if (full := state.full_size) and not full.busy and (whole := full.run):
            get = partial(whole.problem.solution, whole.point[0])
            rows.append(
                _row("Full size", self._images(form, state, "full", "full size", whole.problem, get), full.progress)
            )
        for title, (stem, kinds, hint) in _FILES.items():
            buttons = [
                self._button(form, state, f"export{suffix}", kind, stem + suffix, partial(_maker, state, suffix))
                for suffix, kind in kinds.items()
            ]
            rows.append(_row(title, buttons, hint))
        script, written_for = self._script
        copy = form.button("script", "Copy as Python", partial(self._write_script, state), "primary")
        current = script and written_for == _settings(state)
        return [
            tag("section", tag("div.exports", rows)),
            tag(
                "section",
                tag(
                    "div.row", copy, tag("span.hint", "Copied." if current else "A script that gives the same numbers.")
                ),
                tag("pre.scroll", script, tabindex=0) if current else None,
            ),
        ]

    def _images(
        self, form: Form, state: State, key: str, label: str, problem: Problem, get: Callable[[], Array]
    ) -> list[Html]:
        stem = re.sub(r"\W+", "-", label, flags=re.ASCII).strip("-").lower() or "result"
        return [
            self._button(
                form, state, key + suffix, kind, stem + suffix, partial(_image_maker, get, suffix, problem.channel_axis)
            )
            for suffix, kind in _IMAGES.items()
            if _fits(suffix, problem)
        ]

    def _button(self, form: Form, state: State, key: str, title: str, name: str, prepare: Callable[[], Any]) -> Html:
        def begin() -> None:
            state.begin(key, f"Writing {name}", prepare(), lambda content: self._downloads.append((name, content)))

        return form.button(key, title, begin, disabled=key in state.pending)

    def _write_script(self, state: State) -> None:
        study, settings = state.snapshot(), _settings(state)
        source = state.built.source if state.built else None

        def accept(script: str) -> None:
            self._script, self._clipboard = (script, settings), script

        state.begin("script", "Writing the script", lambda: python_script(study(), source), accept)


def _row(title: str, buttons: list[Html], hint: str) -> list[Html]:
    return [tag("b", title), tag("span.row.tight", buttons), tag("span.hint", hint)]


def _settings(state: State) -> Any:
    return state.options.iterations, [(entry.label, run, run.stages) for entry, run in state.method_list.runs]


def _fits(suffix: str, problem: Problem) -> bool:
    try:
        check_writable_format(suffix, as_written(suffix, np.broadcast_to(0, problem.shape), problem.channel_axis).shape)
    except ValueError:
        return False
    return True


def _image_maker(get: Callable[[], Array], suffix: str, channel_axis: int | None) -> Callable[[], bytes]:
    return lambda: encode_image(as_written(suffix, get(), channel_axis), suffix)


def _maker(state: State, suffix: str) -> Callable[[], bytes]:
    """The options are read now, on the page's thread, and a worker does the rest."""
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
