"""The controls for the user's own files."""

from functools import partial
from typing import Any

from pdexplore.dashboard.building import can_reduce
from pdexplore.dashboard.form import Form
from pdexplore.dashboard.markup import Html, tag
from pdexplore.dashboard.setup import Setup
from pdexplore.dashboard.state import State
from pdexplore.dashboard.uploads import Upload

_MOST_COLUMNS = 200
_DECIMALS = {"": "as found", ".": "point", ",": "comma"}


def view(form: Form, state: State, setup: Setup | None) -> Html:
    """The file in use, after any that was refused, with the choices that might let it through."""
    refused, _, control = state.refused or (None, "", "")
    if refused and control in ("data", "mask", "taps") and (upload := getattr(refused, control)):
        remedies = _choices(form, state, refused, control, upload, "retry:")
        if control == "data" and upload.has_missing:
            again = partial(state.propose, refused.changed(task="inpainting", role="measured"), control, tentative=True)
            remedies.append(form.button("retry:inpaint", "Inpaint it", again))
    else:
        remedies = []
    notes = [tag("p.hint", note) for note in state.built.notes] if state.built else []
    used = tag("div.file", _data(form, state, setup, setup.data)) if setup and setup.data else None
    return tag("div", tag("div", form.refusal("data"), remedies), used, notes)


def slot(form: Form, state: State, name: str, title: str, hint: str) -> Html:
    """A mask or a kernel."""
    assert state.setup
    if upload := getattr(state.setup, name):
        remove = form.button(f"{name}:remove", "Remove", partial(state.change, name, None))
        content = [tag("span.name", f"{title}: {upload.name}"), remove]
    else:
        content = [form.upload(name, f"{title}…"), tag("span.hint", hint)]
    return tag("div", tag("div.row.tight", content), form.refusal(name))


def _data(form: Form, state: State, setup: Setup, upload: Upload) -> list[Any]:
    def plain(name: str) -> Html:
        return form.setting(setup, name, partial(state.change, name), menu=True)

    def place(name: str) -> Html:
        label = str(Setup.param[name].label)
        slider = form.slider(
            name, label, getattr(setup, name), (0, 1, 0.01), lambda v: state.change(name, min(abs(v), 1))
        )
        return tag("label.field", tag("span", label), slider)

    remove = form.button("data:remove", "Remove", partial(state.change, "data", None))
    shown: list[Any] = [
        tag("div.row.tight", tag("b.name", upload.name), remove),
        _choices(form, state, setup, "data", upload),
    ]
    if upload.is_table:
        return shown
    shown.append(plain("role"))
    if state.built and state.built.full_shape:
        cropped = setup.fit == "crop" or not can_reduce(setup)
        shown += [
            plain("fit") if can_reduce(setup) else tag("p.hint", "It is explored on a crop."),
            tag("div.grid", place("across"), place("down")) if cropped else None,
            _full_size(form, state, state.built.full_shape),
        ]
    return shown


def _choices(form: Form, state: State, setup: Setup, name: str, upload: Upload, prefix: str = "") -> list[Any]:
    def choose(option: str, value: Any) -> None:
        state.propose(setup.changed(**{name: upload.choosing(**{option: value})}), name, tentative=True)

    shown: list[Any] = []
    columns = upload.offers.get("response", ())
    for option, offers in list(upload.offers.items()):
        chosen = upload.choices.get(option, offers[-1] if option == "response" else "")
        titles = ({} if chosen else {"": "choose…"}) | {offer: offer for offer in offers}
        shown.append(form.select(prefix + option, option.capitalize(), titles, chosen, partial(choose, option)))
    if columns:
        unused, response = upload.choices.get("unused", frozenset()), upload.choices.get("response", columns[-1])
        ticks = [
            form.switch(f"{prefix}column{k}", column, column not in unused, partial(_use, choose, unused, column))
            for k, column in enumerate(columns[:_MOST_COLUMNS])
            if column != response
        ]
        mark = upload.choices.get("decimal") or ""
        decimal = form.select(
            f"{prefix}decimal", "Decimal mark", _DECIMALS, mark, lambda m: choose("decimal", m or None)
        )
        shown.append(tag("details", tag("summary", "Columns"), tag("div.row", ticks), decimal, open=bool(prefix)))
    if not prefix and upload.has_pages:
        stacked = upload.choices.get("stack", False)
        shown.append(form.switch("stack", "Read the pages as a volume", stacked, partial(choose, "stack")))
    return shown


def _use(choose: Any, unused: frozenset[str], column: str, used: bool) -> None:
    choose("unused", unused - {column} if used else unused | {column})


def _full_size(form: Form, state: State, shape: tuple[int, ...]) -> Html:
    solution = state.full_size
    if solution and solution.busy:
        button = form.button("full:stop", "Stop", state.stop_full_size)
    else:
        button = form.button("full:solve", "Solve at full size", state.solve_at_full_size)
    size = " × ".join(map(str, shape[1::-1] if len(shape) == 2 or shape[-1] == 3 else shape[::-1]))
    where = " It is in the Export tab." if solution and solution.run and not solution.busy else ""
    return tag("div.row.tight", button, tag("span.hint", solution.progress + where if solution else size))
