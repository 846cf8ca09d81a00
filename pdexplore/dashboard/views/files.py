"""The controls for the user's own files."""

from functools import partial
from typing import Any

import numpy as np
import panel as pn

from pdexplore.catalogue.building import lacking
from pdexplore.catalogue.common import DATA, FILE, PART, READING
from pdexplore.catalogue.option import Option
from pdexplore.catalogue.settings import Settings
from pdexplore.dashboard.markup import tag
from pdexplore.dashboard.views import full_size
from pdexplore.dashboard.views.option import control, refusal, remover
from pdexplore.dashboard.widgets import STRETCH, Widgets, row
from pdexplore.live.snapshots import ProblemSnapshot
from pdexplore.live.state import State

#: The options that are shown here, beside the file.
OPTIONS = (DATA, *FILE, *PART, *READING.values())
_MOST_COLUMNS = 200
_DECIMALS = {"": "as found", ".": "point", ",": "comma"}
#: What is offered for a file that the present task has refused.
_OTHER_TASKS = {
    "mri": ("mri", "Open it as k-space, for MRI"),
    "inpainting": ("inpaint", "Inpaint it"),
    "denoising": ("denoise", "Denoise it"),
}


def shape(state: State, options: list[Option]) -> list[Any]:
    """What decides which widgets these options have."""
    return [(o, o.kind == "file" and state.settings and state.settings[o.name]) for o in options]


def view(ui: Widgets) -> list[Any]:
    """The file in use, after any that was refused, with the choices that might let it through."""
    state, slow = ui.state, ui.when(lambda: ui.state.version)

    def refused() -> Any:
        settings, _, slot = state.refused or (None, "", "")
        return settings and slot in settings.files and state.refused

    def used() -> Any:
        file = state.settings and state.settings.data
        return file and [
            file.source,
            list(file.offers.items()),
            state.built and state.built.full_shape,
            shape(state, _own(state)),
        ]

    def notes() -> list[Any]:
        cautions: list[str | None] = [*state.built.problem.notes] if state.built else []
        if (settings := state.settings) and not state.outdated:
            cautions.append(lacking(settings, lambda name: f"“{settings.declared(name).label}”"))
        hints = [tag("p.hint", note) for note in state.built.notes] if state.built else []
        return [*hints, *(tag("p.note.caution", caution) for caution in cautions if caution)]

    return [
        slow.text(lambda: refusal(ui, DATA.name)),
        slow.section(refused, lambda ui: _remedies(ui) if refused() else []),
        ui.when(lambda: (state.version, state.full_size and state.full_size.progress)).section(
            used, lambda ui: _data(ui) if used() else [], style="stack card"
        ),
        slow.text(notes),
        slow.section(lambda: state.uploads.aside, _set_aside),
    ]


def _own(state: State) -> list[Option]:
    settings, own = state.settings, (*FILE, *(PART if state.built and state.built.full_shape else ()))
    return [option for option in settings.options if option in own and option.offered(settings)] if settings else []


def _remedies(ui: Widgets) -> list[Any]:
    assert ui.state.refused
    refused, _, slot = ui.state.refused
    assert refused
    remedies = _choices(ui, lambda: refused, slot, "retry:")
    if slot != DATA.name or not (file := refused.files[slot]).shape:
        return remedies
    suited = "mri" if np.iscomplexobj(file.loaded.array) else "inpainting" if file.has_missing else "denoising"
    if suited != refused["task"] and file.kind != "projections":
        name, label = _OTHER_TASKS[suited]
        again = partial(ui.state.propose, refused.changed(task=suited, degrade=False), slot, tentative=True)
        remedies.append(ui.button(f"retry:{name}", label, again))
    return remedies


def _set_aside(ui: Widgets) -> list[Any]:
    """Files that a preset, a sample or another task has no use for."""
    state = ui.state
    used = state.uploads.present.uploads if state.uploads.present else {}

    def card(number: int, snapshot: ProblemSnapshot) -> Any:
        names = ", ".join(upload.name for key, upload in snapshot.uploads.items() if key not in used)
        where = snapshot.settings.task.title if snapshot.settings else "A study"
        return row(
            ui.text([tag("p.name", tag("b", names), title=names), tag("p.hint.line", f"Set aside · {where}")]),
            ui.button(f"aside{number}", "Go back", partial(state.return_to, snapshot), aria=f"Go back to {names}"),
            ui.button(
                f"aside{number}:remove", "Remove", partial(state.uploads.dismiss, snapshot), aria=f"Remove {names}"
            ),
            style="row tight close card",
        )

    return [card(number, snapshot) for number, snapshot in enumerate(state.uploads.aside, start=1)]


def _data(ui: Widgets) -> list[Any]:
    state: Any = ui.state
    remove = remover(ui, DATA.name, state.settings.data.name)
    plain = [option.name for option in _own(state) if option.kind in ("choice", "switch")]
    return [
        row(ui.text(tag("p.name", tag("b", state.settings.data.name))), remove, style="row tight"),
        *_choices(ui, lambda: state.settings, DATA.name),
        *(control(ui, option) for option in _own(state)),
        ui.text(lambda: [refusal(ui, name) for name in plain]),
        full_size.button(ui, state.built.full_shape) if state.built and state.built.full_shape else None,
    ]


def _choices(ui: Widgets, settings: Any, slot: str, prefix: str = "") -> list[Any]:
    """What reading the file has shown to be open. `settings` gives those that hold the file."""
    offers = dict(settings()[slot].offers)
    names = offers.get("response", ())

    def chosen(option: str, default: Any = "") -> Any:
        return settings()[slot].choices.get(option) or (names[-1] if option == "response" else default)

    def unused() -> set[str]:
        return set(names) - {chosen("response"), *settings()[slot].choices.get("columns", names)}

    def choose(**choices: Any) -> None:
        changed: Settings = settings().changed(**{slot: settings()[slot].choosing(**choices)})
        ui.state.propose(changed, slot, tentative=True)

    def predict(response: str, unused: set[str]) -> None:
        choose(response=response, columns=[name for name in names if name != response and name not in unused])

    def pick(option: str, value: str) -> None:
        predict(value, unused()) if option == "response" else choose(**{option: value or None})

    def menu(ui: Widgets, option: str, titles: dict[str, str]) -> Any:
        value, act = partial(chosen, option), partial(pick, option)
        return ui.select(prefix + option, READING[option].label, titles, value, act, **STRETCH)

    def listed() -> list[str]:
        return [name for name in names[:_MOST_COLUMNS] if name != chosen("response")]

    def use(ticked: list[str]) -> None:
        predict(chosen("response"), (unused() | set(listed())) - set(ticked))

    def columns(ui: Widgets) -> list[Any]:
        ticked = {"options": listed, "value": lambda: [name for name in listed() if name not in unused()], **STRETCH}
        return [
            ui.make(pn.widgets.CheckBoxGroup, "ticks", f"{prefix}columns", use, aria="Columns", **ticked),
            menu(ui, "decimal", _DECIMALS),
        ]

    shown = [
        menu(ui, o, ({} if chosen(o) else {"": "choose…"}) | {v: v for v in values}) for o, values in offers.items()
    ]
    if names:
        shown += ui.fold("Columns", columns, opened=bool(prefix))
    if not prefix and settings()[slot].has_pages:
        shown.append(ui.switch("stack", READING["stack"].label, partial(chosen, "stack"), lambda on: choose(stack=on)))
    return shown
