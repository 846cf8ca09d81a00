"""A method's sliders, which follow from the declarations of its parameters."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from pdexplore.dashboard.markup import Html, swatch, tag
from pdexplore.dashboard.views.legend import colors
from pdexplore.dashboard.widgets import Widgets, column, row
from pdexplore.live.method_entry import MethodEntry
from pdexplore.live.state import State
from pdexplore.methods.parameters import TAU_STAR
from pdexplore.methods.partial import PartialAcceleration
from pdexplore.model.problem import Problem
from pdexplore.support.display import number

_TAU_STAR_HINT = "τ* is the PDHGM's usual step on this problem. The Guide tab says more."


def of_selected(ui: Widgets) -> list[Any]:
    """A picker, and all that can be done with the method that it picks."""
    state, method_list = ui.state, ui.state.method_list
    ui = ui.when(lambda: state.version)

    def pick(key: str) -> None:
        method_list.selected = next((entry for entry in method_list.ticked if entry.key == key), method_list.selected)

    def card(ui: Widgets) -> list[Any]:
        if not method_list.ticked:
            return [ui.text(tag("p.hint", "Tick a method above the curves."))]
        return _card(ui, method_list.selected, None) if state.built else []

    picker = ui.segments(
        *("method", "", lambda: {entry.key: entry.label for entry in method_list.ticked}),
        *(lambda: method_list.selected.key if method_list.ticked else None, pick),
        style="button swatches picker",
        styles=lambda: colors(method_list.ticked),
        sizing_mode="stretch_width",
        aria="Method to set",
    )
    body = ui.section(
        lambda: _shape(state, method_list.selected),
        card,
        style="stack card",
        styles=lambda: {"--accent": method_list.selected.color},
    )
    return [ui.text(tag("h2", "Method")), picker, body]


def of_one(ui: Widgets, entry: MethodEntry, names: Sequence[str]) -> list[Any]:
    """Only the sliders of one run: those that are named, or else all."""
    state = ui.state

    def card(ui: Widgets) -> list[Any]:
        if entry not in state.method_list.entries:
            return [ui.text(tag("p.hint", f"{entry.label} is no longer in the comparison."))]
        title = ui.text(lambda: tag("p.title", swatch(entry.color), tag("b.name", entry.label)))
        return [title, *_card(ui, entry, names)] if state.built else []

    ui = ui.when(lambda: state.version)
    return [
        ui.section(lambda: _shape(state, entry), card, style="stack card", styles=lambda: {"--accent": entry.color})
    ]


def _shape(state: State, entry: MethodEntry) -> Any:
    """What decides which widgets a card has."""
    method_list = state.method_list
    present = entry in method_list.entries, bool(method_list.ticked), bool(state.built)
    return entry, present, bool(entry.refusal), method_list.is_frozen(entry), bool(method_list.siblings(entry))


def _card(ui: Widgets, entry: MethodEntry, names: Sequence[str] | None) -> list[Any]:
    state, method_list, declared = ui.state, ui.state.method_list, entry.base.parameters()

    def problem() -> Problem:
        assert state.built
        return state.built.problem

    def locked() -> bool:
        return entry.pinned or method_list.is_frozen(entry)

    def change(name: str, text: str, dragging: bool = False) -> None:
        try:
            if not locked():
                method_list.set(entry, {name: entry.read(name, text)}, dragging=dragging)
        except ValueError as error:
            raise ValueError(entry.reworded(str(error))) from None

    def caption(name: str) -> list[Any]:
        help = ui.refusal(f"{entry.key}.{name}") or tag("small", entry.base.explanation(name, problem()))
        if (unit := declared[name].unit) is None:
            return [tag("p.unit"), help]
        size = number(entry.method(problem()).absolute(name, problem()))
        return [tag("p.unit", f"× {unit.symbol} = {size}", title=unit is TAU_STAR and _TAU_STAR_HINT), help]

    def control(ui: Widgets, name: str) -> Any:
        parameter, key = declared[name], f"{entry.key}.{name}"
        about = key, parameter.symbol, lambda: entry.multiple(name, problem())
        if parameter.is_switch:
            tick = ui.switch(*about, lambda on: change(name, str(on).lower()), disabled=locked)
            return column(tick, ui.text(tag("small", parameter.help)), style="fill")
        unit = f", in multiples of {parameter.unit.symbol}" if parameter.unit else ""
        how: dict[str, Any] = {
            "log": parameter.log,
            "whole": parameter.whole,
            "disabled": locked,
            "aria": lambda: f"{parameter.symbol} of {entry.label}{unit}",
        }
        knob = ui.knob(*about, parameter.span, partial(change, name), **how)
        words = ui.text(partial(caption, name), "text caption", css_classes=["caption"])
        return column(words, *knob, style="equation", css_classes=["with-slider"] * bool(parameter.span))

    def more(ui: Widgets) -> list[Any]:
        label = ui.box(
            f"{entry.key}:label",
            "Label",
            lambda: entry.label,
            partial(method_list.rename, entry),
            sizing_mode="stretch_width",
        )
        minor = [control(ui, name) for name, parameter in declared.items() if not parameter.span]
        return [label, ui.text(partial(ui.refusal, f"{entry.key}:label")), *minor]

    def notes() -> list[Any]:
        return [
            *(tag("p.note.caution", note, role="status") for note in entry.cautions(problem())),
            ui.refusal("copy", "pin"),
        ]

    def defaults() -> Any:
        restore = partial(method_list.restore_defaults, entry)
        return ui.button("defaults", "Defaults", restore, disabled=lambda: entry.pinned or not entry.is_altered)

    if entry.refusal:
        return [ui.text(lambda: [tag("p.hint", entry.base.summary), tag("p.note.bad", entry.refusal)]), defaults()]
    sliders = [control(ui, name) for name in names or [name for name in declared if declared[name].span]]
    summary = tag("span.summary", entry.base.summary, " ")
    heading = None if names else ui.text(lambda: tag("p.hint", summary, _side(entry, problem())))
    if names is not None:
        return [heading, *sliders, ui.text(notes)]
    return [
        *(heading, *sliders, ui.text(notes)),
        None if method_list.is_frozen(entry) else row(*_actions(ui, entry, defaults()), style="row close"),
        *ui.fold("Label, and more settings", more),
        ui.setting(state.options, "apply") if declared else None,
    ]


def _side(entry: MethodEntry, problem: Problem) -> Html | None:
    """Which side is accelerated, for a method that can take either."""
    if not isinstance(entry.base, PartialAcceleration):
        return None
    if (swapped := entry.base.oriented(problem)) is not problem:
        why = f"x and y swap roles: P keeps the data term's dual r, and γ̄ = {number(swapped.convexity)}."
        return tag("span", "Accelerated side: dual, for the data term.", title=why)
    return tag("span", "Accelerated side: primal.", title="G is strongly convex on the range of P.")


def _actions(ui: Widgets, entry: MethodEntry, defaults: Any) -> list[Any]:
    method_list = ui.state.method_list

    def pin() -> None:
        setattr(entry, "pinned", False) if entry.pinned else method_list.copy(entry, pin=True)

    ui.hints["Pin and copy"] = "Keep this run as it is, and go on with a copy"
    return [
        ui.button("pin", lambda: "Unpin" if entry.pinned else "Pin and copy", pin),
        ui.button("copy", "Copy", partial(method_list.copy, entry, pin=False), "Add another run of this method"),
        defaults,
        ui.button("remove", "Remove", partial(method_list.remove, entry)) if method_list.siblings(entry) else None,
    ]
