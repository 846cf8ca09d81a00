"""The chosen method's sliders, which follow from the declarations of its parameters."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pdexplore.dashboard.form import Form
from pdexplore.dashboard.markup import Html, number, swatch, tag
from pdexplore.dashboard.method_entry import Entry
from pdexplore.dashboard.method_list import Roster
from pdexplore.dashboard.state import State
from pdexplore.model.problem import Problem


def view(form: Form, state: State, passing: Callable[[], bool]) -> list[Any]:
    """`passing` tells whether the action in hand comes from a slider that is still being dragged."""
    roster, entry = state.roster, state.roster.selected
    by_key = {entry.key: entry for entry in roster.ticked}
    titles = {key: [swatch(entry.color), tag("span.name", entry.label)] for key, entry in by_key.items()}
    heading = tag("h2", "Method")
    if not by_key:
        return [heading, tag("p.hint", "Tick a method above the curves.")]
    picker = form.segments("method", "", titles, entry.key, lambda key: setattr(roster, "selected", by_key[key]))
    body = state.built and _settings(form, state, entry, state.built.problem, passing)
    return [
        heading,
        tag("div.picker", picker),
        tag("div.card", body, style=f"--accent:{entry.color}", data_key=entry.key),
    ]


def _settings(form: Form, state: State, entry: Entry, problem: Problem, passing: Callable[[], bool]) -> list[Any]:
    roster, declared = state.roster, entry.base.parameters()
    locked = entry.pinned or roster.is_frozen(entry)

    def change(name: str, text: str) -> None:
        if not locked:
            roster.set(entry, {name: entry.read(name, text)}, passing=passing())

    def control(name: str) -> Html:
        parameter, key, value = declared[name], f"{entry.key}.{name}", entry.multiple(name, problem)
        if parameter.is_switch:
            box = form.switch(key, parameter.symbol, value, lambda on: change(name, str(on).lower()), inert=locked)
            return tag("div.option", box, tag("small", parameter.help))
        unit = parameter.unit and f"× {parameter.unit.symbol} = {number(entry.method(problem).absolute(name, problem))}"
        options: dict[str, Any] = {"log": parameter.log, "unit": unit, "help": parameter.help, "disabled": locked}
        return form.knob(key, parameter.symbol, value, parameter.span, partial(change, name), **options)

    if entry.refusal:
        way_back = _defaults(form, roster, entry) if entry.multiples else None
        return [tag("p.hint", entry.base.summary), tag("p.note.bad", entry.refusal), way_back]
    minor = [control(name) for name, parameter in declared.items() if not parameter.span]
    return [
        tag("p.hint.summary", entry.base.summary),
        [control(name) for name, parameter in declared.items() if parameter.span],
        tag("div", [tag("p.note.caution", caution) for caution in entry.cautions(problem)], role="status"),
        tag("div.row", _actions(form, roster, entry)) if not roster.is_frozen(entry) else None,
        form.refusal("copy"),
        tag(
            "details",
            tag("summary", "Label, and more settings"),
            form.box(f"{entry.key}:label", "Label", entry.label, partial(roster.rename, entry)),
            minor,
        ),
        tag("div.row", form.setting(state.options, "apply")) if declared else None,
    ]


def _actions(form: Form, roster: Roster, entry: Entry) -> list[Any]:
    keep = "Keep this run as it is, and go on with a copy"
    return [
        form.button("unpin", "Unpin", lambda: setattr(entry, "pinned", False))
        if entry.pinned
        else form.button("pin", "Pin and copy", partial(roster.copy, entry, pin=True), title=keep),
        form.button("copy", "Copy", partial(roster.copy, entry, pin=False), title="Add another run of this method"),
        _defaults(form, roster, entry),
        form.button("remove", "Remove", partial(roster.remove, entry)) if roster.siblings(entry) else None,
    ]


def _defaults(form: Form, roster: Roster, entry: Entry) -> Html:
    idle = entry.pinned or not entry.multiples
    return form.button("defaults", "Defaults", partial(roster.restore_defaults, entry), disabled=idle)
