"""The control of one of the catalogue's options, which follows from its declaration."""

from functools import partial
from typing import Any

from pdexplore.catalogue.option import Option
from pdexplore.dashboard.markup import Html, tag
from pdexplore.dashboard.widgets import STRETCH, Widgets, column, row
from pdexplore.support.display import number

# The longest title that fits into a menu of half the side bar's width.
_NARROW_TITLE = 12


def refusal(ui: Widgets, name: str) -> Html | None:
    """Why a value could not be read, or why its problem could not be built."""
    _, message, control = ui.state.refused or (None, "", None)
    return ui.refusal(name) or (tag("p.note.bad", message, role="alert") if control == name else None)


def menu(ui: Widgets, option: Option, titles: Any, value: Any, act: Any) -> Any:
    def width() -> dict[str, str]:
        title = (titles() if callable(titles) else titles).get(value(), "")
        return {"grid-column": "1 / -1" if len(title) > _NARROW_TITLE else "auto"}

    return ui.select(option.name, option.label, titles, value, act, styles=width, **STRETCH)


def control(ui: Widgets, option: Option) -> Any:
    state, name = ui.state, option.name
    change = partial(state.change, name)

    def value() -> Any:
        assert state.settings
        return state.settings[name]

    def of_settings(words: Any) -> str:
        return str(words(state.settings) if callable(words) else words)

    def caption() -> list[Any]:
        return [tag("p.unit", of_settings(option.unit)), refusal(ui, name)]

    def read(text: str, dragging: bool = False) -> None:
        change(option.read(text))

    def chosen() -> Any:
        """The control shows the value that the problem chose, until the user sets one."""
        if option.automatic and value() is None and state.built:
            return getattr(getattr(state.built.problem, "regulariser", state.built.problem), name, None)
        return value()

    def automate(on: bool) -> None:
        change(None if on or chosen() is None else float(number(chosen(), 4)))

    if option.choices is not None:
        return menu(ui, option, option.choices, value, change)
    if option.kind == "switch":
        return ui.switch(name, option.label, value, change, option.help)
    if option.kind == "file":
        return _file_slot(ui, option, value())
    widgets = [ui.text(caption, "text caption", css_classes=["caption"])]
    if option.span:
        widgets += ui.knob(name, option.label, chosen, option.span, read, log=option.log)
    else:
        ui.hints[option.label] = option.help
        spelled: dict[str, Any] = {"value": lambda: "" if chosen() is None else option.spell(chosen()), "act": read}
        widgets.append(
            ui.box(name, option.label, **spelled, placeholder=lambda: of_settings(option.blank), css_classes=["typed"])
        )
    if option.automatic:
        hint = "Let the problem choose it"
        widgets.append(ui.switch(f"{name}:auto", "auto", lambda: value() is None, automate, hint, css_classes=["auto"]))
    return column(*widgets, style="knob", css_classes=[] if option.span else ["typed"])


def _file_slot(ui: Widgets, option: Option, file: Any) -> Any:
    if file:
        remove = ui.button(f"{option.name}:remove", "Remove", partial(ui.state.change, option.name, None))
        content = [ui.text(tag("p.name", f"{option.label}: {file.name}")), remove]
    else:
        content = [ui.upload(option.name, f"{option.label}…"), ui.text(tag("p.hint", option.help))]
    return column(row(*content, style="row tight"), ui.text(partial(refusal, ui, option.name)), style="fill")
