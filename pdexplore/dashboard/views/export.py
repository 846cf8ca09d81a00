"""The Export tab. Workers make the files, so that the page goes on meanwhile."""

import asyncio
import dataclasses
import io
import re
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

import panel as pn

from pdexplore.comparisons.study import Study
from pdexplore.dashboard.markup import tag
from pdexplore.dashboard.views import full_size
from pdexplore.dashboard.widgets import Getter, Widgets, column, row
from pdexplore.io.exports.script import python_script, reweighted_source
from pdexplore.io.results import encode_result, storage_of
from pdexplore.live.solution_files import kinds_for
from pdexplore.live.state import State
from pdexplore.model.problem import Problem
from pdexplore.runs.result import Result

_FILES = {
    "History": ("history", {".csv": "CSV"}, "Every sample of every run."),
    "Table": ("table", {".md": "Markdown", ".tex": "LaTeX"}, "At the levels in the Table tab."),
    "Curves": ("curves", {".svg": "SVG", ".pdf": "PDF"}, "Sized for a paper."),
    "Report": ("report", {".html": "HTML"}, "One page, which opens offline."),
    "Study": ("study", {".nc": "NetCDF"}, "To reopen here, or with pdx.load."),
}
_FLOATS = "Write TIFF and NIfTI as float32, so that nothing is rounded or clipped"


def view(ui: Widgets) -> list[Any]:
    state, choices = ui.state, {"floats": False}

    def offered() -> Any:
        chosen, full = state.method_list.selected, state.full_size
        return state.built, chosen.label, chosen.run is None, chosen.enabled, full and not full.busy and full.result

    return [row(ui.section(offered, partial(_files, choices=choices), style="exports"), _script(ui), style="halves")]


def _files(ui: Widgets, choices: dict[str, bool]) -> list[Any]:
    state, chosen = ui.state, ui.state.method_list.selected
    rows, problems, floats = [], [], partial(choices.get, "floats")

    def result() -> Result:
        if not (result := chosen.run and chosen.run.result()):
            raise ValueError(f"{chosen.label} has no result.")
        return result

    def waiting() -> list[str]:
        is_refining = (experiment := state.method_list.experiment) and experiment.refining
        return ["The target is still being refined. Until then, these files hold no distances."] if is_refining else []

    if chosen.run and chosen.enabled and state.built:
        problems.append(problem := chosen.run.experiment.problem)
        part = full_size.part_name(state) if state.built.full_shape else ""
        sizes = f" It is only a {part}, {full_size.size_of(problem)}." if part else ""
        buttons, notes = _results(ui, "result", f"{chosen.label} {part}", problem, result, floats)
        hint = f"Of {chosen.label}, which is chosen on the left.{sizes}"
        rows += _row(ui, part.capitalize() or "Result", buttons, hint, notes)
    if (full := state.full_size) and not full.busy and (whole := full.result):
        problems.append(whole.problem)
        buttons, notes = _results(ui, "full", "full size", whole.problem, lambda: whole, floats)
        rows += _row(ui, "Full size", buttons, full_size.account(state), notes)
    if any(storage_of(problem).depth for problem in problems):
        switch = ui.switch("floats", "As floats", floats, partial(choices.__setitem__, "floats"), _FLOATS)
        rows += _row(ui, "Type", [switch], "Otherwise, as your file stores its values.")
    for title, (stem, kinds, hint) in _FILES.items():
        buttons = [
            _download(ui, f"export{s}", kind, title, stem + s, partial(_maker, state, s)) for s, kind in kinds.items()
        ]
        rows += _row(ui, title, buttons, hint, waiting if stem == "history" else list)
    return rows


def _row(ui: Widgets, title: str, buttons: list[Any], hint: str, notes: Getter = list) -> list[Any]:
    words = ui.text(lambda: [tag("p.hint", hint), *(tag("p.note.caution", note, role="status") for note in notes())])
    return [ui.text(tag("b", title)), row(*buttons, style="row tight"), words]


def _results(
    ui: Widgets, key: str, label: str, problem: Problem, get: Getter, floats: Getter
) -> tuple[list[Any], Getter]:
    """The buttons, and what gives the notes on the last file that one of them wrote."""
    stem, told = re.sub(r"\W+", "-", label, flags=re.ASCII).strip("-").lower() or "result", list[str]()

    def write(suffix: str, floats: bool) -> bytes:
        content, notes = encode_result(get(), suffix, floats=floats)
        remedy = " To keep them, tick “As floats”." * suffix.startswith((".tif", ".nii", ".npy"))
        told[:] = [f"{stem}{suffix}: {note}{remedy}" for note in notes]
        return content

    def prepare(suffix: str) -> Callable[[], bytes]:
        return partial(write, suffix, floats())

    what, kinds = "Full size" if key == "full" else "Result", kinds_for(problem)
    return [_download(ui, key + s, kind, what, stem + s, partial(prepare, s)) for s, kind in kinds.items()], told.copy


def _download(
    ui: Widgets, key: str, title: str, what: str, name: str, prepare: Callable[[], Callable[[], bytes]]
) -> Any:
    async def content() -> io.BytesIO:
        written: Future[bytes] = Future()

        def refuse(message: str) -> None:
            ui.state.notice = message
            written.cancel()

        kind = f"{key} {id(written)}"
        ui.frames.act(key, lambda: ui.state.begin(kind, f"Writing {name}", prepare(), written.set_result, refuse))
        return io.BytesIO(await asyncio.wrap_future(written))

    button = ui.make(pn.widgets.FileDownload, "button", key, label=title, filename=name, aria=f"{what} as {title}")
    button.callback = content
    return button


def _script(ui: Widgets) -> pn.Column:
    state = ui.state
    #: The last script, what to do before running it, and the settings that it was written for.
    last: dict[str, Any] = {}

    def write() -> None:
        if state.outdated or "problem" in state.pending:
            raise ValueError("The problem is still being built. Try again in a moment.")
        study, settings, origin = state.snapshot(), _settings(state), _origin(state)
        origin |= {"levels": state.options.table_arguments, "axes": _axes(state)}
        last.clear()
        box.value = ""  # Or the same script would not be copied again.

        def accept(script: str) -> None:
            last.update(script=script, advice=origin["advice"], settings=settings)

        # The script finds the target itself, and need not wait for the page's.
        target = experiment.best_target if (experiment := state.method_list.experiment) else None

        def compose() -> str:
            return python_script(dataclasses.replace(study(), target=target), **origin)

        state.begin("script", "Writing the script", compose, accept)

    def script() -> str:
        return last["script"] if last.get("settings") == _settings(state) else ""

    def hint() -> Any:
        words = f"Copied. {last['advice']}" if script() else "A script that gives the same numbers."
        return ui.refusal("script") or tag("p.hint", words, role="status")

    box = ui.make(
        pn.widgets.TextAreaInput,
        "script",
        "script:text",
        value=script,
        aria="The script",
        placeholder=" ",
        min_height=150,
        sizing_mode="stretch_width",
    )
    box.jscallback(value="if (source.value) navigator.clipboard?.writeText(source.value).catch(() => {})")
    return column(row(ui.button("script", "Copy as Python", write, style="button primary"), ui.text(hint)), box)


def _origin(state: State) -> dict[str, Any]:
    """Where the script gets its problem from, and what the user must do for that."""
    assert state.built and state.uploads.present
    names = [upload.name for upload in state.uploads.present.uploads.values()]
    advice = f"Run it in the folder that holds {' and '.join(names)}." * bool(names)
    if state.built.source and len(set(names)) == len(names):
        return {"problem_source": state.built.source, "advice": advice}
    if study := state.opened_study:
        is_as_saved = state.built.problem is study.problem
        source = None if is_as_saved else reweighted_source(state.study_name, state.weights)
        return {"problem_source": source, "study_file": state.study_name, "advice": advice}
    return {"advice": "First save the Study from the Export tab, as study.nc. Then run this in the same folder."}


def _settings(state: State) -> Any:
    runs = [(entry.label, run, run.stages) for entry, run in state.method_list.runs]
    return state.options.iterations, state.options.table_arguments, _axes(state), runs


def _axes(state: State) -> dict[str, Any]:
    return state.options.figure_arguments(has_truth=bool(state.built and state.built.problem.truth is not None))


def _maker(state: State, suffix: str) -> Callable[[], bytes]:
    """The options are read now, and a worker does the rest."""
    snapshot, levels, axes = state.snapshot(), state.options.table_arguments, _axes(state)

    def make() -> bytes:
        from pdexplore.plots.formats import encode_export  # Matplotlib is slow to import.

        study: Study = snapshot()
        if suffix in (".svg", ".pdf"):
            return encode_export(study, suffix, **(axes if study.target else axes | {"metrics": None}))
        return encode_export(study, suffix, **(levels if suffix in (".md", ".tex", ".html") else {}))

    return make
