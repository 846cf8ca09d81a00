"""The controls for the user's own files."""

from functools import partial
from typing import Any

from pdexplore.catalogue.building import lacking
from pdexplore.catalogue.common import DATA, FILE, PART, READING
from pdexplore.catalogue.files import InputFile
from pdexplore.catalogue.settings import Settings
from pdexplore.dashboard.form import Form
from pdexplore.dashboard.markup import Html, tag
from pdexplore.dashboard.state import State
from pdexplore.dashboard.views.controls import control

#: The options that are shown here, beside the file.
OPTIONS = (DATA, *FILE, *PART, *READING.values())
_MOST_COLUMNS = 200
_DECIMALS = {"": "as found", ".": "point", ",": "comma"}


def view(form: Form, state: State, settings: Settings | None) -> Html:
    """The file in use, after any that was refused, with the choices that might let it through."""
    refused, _, slot = state.refused or (None, "", "")
    remedies = []
    if refused and (file := refused.files.get(slot)):
        remedies = _choices(form, state, refused, slot, file, "retry:")
        if slot == DATA.name and file.has_missing:
            again = partial(state.propose, refused.changed(task="inpainting", degrade=False), slot, tentative=True)
            remedies.append(form.button("retry:inpaint", "Inpaint it", again))
    notes = [tag("p.hint", note) for note in state.built.notes] if state.built else []
    cautions: list[str | None] = [*state.built.problem.notes] if state.built else []
    if settings and not state.outdated:
        cautions.append(lacking(settings, lambda name: f"“{settings.declared(name).label}”"))
    used = tag("div.file", _data(form, state, settings, settings.data)) if settings and settings.data else None
    warnings = [tag("p.note.caution", caution) for caution in cautions if caution]
    return tag("div", tag("div", form.refusal(DATA.name), remedies), used, notes, warnings)


def _data(form: Form, state: State, settings: Settings, file: InputFile) -> list[Any]:
    remove = form.button("data:remove", "Remove", partial(state.change, DATA.name, None))
    full_shape = state.built.full_shape if state.built else None
    own = (*FILE, *(PART if full_shape else ()))
    return [
        tag("div.row.tight", tag("b.name", file.name), remove),
        _choices(form, state, settings, DATA.name, file),
        [control(form, state, settings, o) for o in settings.options if o in own and o.offered(settings)],
        _full_size(form, state, full_shape) if full_shape else None,
    ]


def _choices(form: Form, state: State, settings: Settings, slot: str, file: InputFile, prefix: str = "") -> list[Any]:
    """What reading the file has shown to be open."""
    names = file.offers.get("response", ())
    response = file.choices.get("response", names[-1] if names else "")
    unused = set(names) - {response, *file.choices.get("columns", names)}

    def choose(**choices: Any) -> None:
        state.propose(settings.changed(**{slot: file.choosing(**choices)}), slot, tentative=True)

    def predict(response: str, unused: set[str]) -> None:
        choose(response=response, columns=[name for name in names if name != response and name not in unused])

    def pick(option: str, value: str) -> None:
        predict(value, unused) if option == "response" else choose(**{option: value or None})

    def use(name: str, used: bool) -> None:
        predict(response, unused - {name} if used else unused | {name})

    shown: list[Any] = []
    for option, offers in list(file.offers.items()):
        chosen = response if option == "response" else file.choices.get(option, "")
        titles = ({} if chosen else {"": "choose…"}) | {offer: offer for offer in offers}
        shown.append(form.select(prefix + option, READING[option].label, titles, chosen, partial(pick, option)))
    if names:
        ticks = [
            form.switch(f"{prefix}column{k}", name, name not in unused, partial(use, name))
            for k, name in enumerate(names[:_MOST_COLUMNS])
            if name != response
        ]
        mark, label = file.choices.get("decimal") or "", READING["decimal"].label
        decimal = form.select(f"{prefix}decimal", label, _DECIMALS, mark, partial(pick, "decimal"))
        shown.append(tag("details", tag("summary", "Columns"), tag("div.row", ticks), decimal, open=bool(prefix)))
    if not prefix and file.has_pages:
        stacked = file.choices.get("stack", False)
        shown.append(form.switch("stack", READING["stack"].label, stacked, lambda on: choose(stack=on)))
    return shown


def _full_size(form: Form, state: State, shape: tuple[int, ...]) -> Html:
    solution = state.full_size
    if solution and solution.busy:
        button = form.button("full:stop", "Stop", state.stop_full_size)
    else:
        button = form.button("full:solve", "Solve at full size", state.solve_at_full_size)
    size = " × ".join(map(str, shape[::-1]))
    where = " It is in the Export tab." if solution and solution.run and not solution.busy else ""
    return tag("div.row.tight", button, tag("span.hint", solution.progress + where if solution else size))
