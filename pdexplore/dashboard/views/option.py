"""The control of one of the catalogue's options, which follows from its declaration."""

import math
from functools import partial
from typing import Any

from pdexplore.catalogue.option import Option
from pdexplore.dashboard.markup import Html, tag
from pdexplore.dashboard.widgets import STRETCH, Getter, Widgets, column, row
from pdexplore.live.full_size import shown_values
from pdexplore.live.wording import in_page_words
from pdexplore.support.display import number

# The longest title that fits into a menu of half the side bar's width.
_NARROW_TITLE = 12
# A weight's slider reaches at least this many times below and above the data's own.
_MARGIN = 10


def symbol(weight: str) -> str:
    """Such as α₂, for alpha2."""
    return weight.replace("alpha", "α").replace("beta", "β").translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))


def refusal(ui: Widgets, name: str) -> Html | None:
    """Why a value could not be read, or why its problem could not be built."""
    settings, message, control = ui.state.refused or (None, "", None)
    if control != name:
        return ui.refusal(name)
    labels = {option.name: option.label for option in settings.options} if settings else {name: symbol(name)}
    return ui.refusal(name) or tag("p.note.bad", in_page_words(message, labels), role="alert")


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
        change(option.read(text, option.label))

    def chosen() -> Any:
        assert state.settings
        return shown_values(state.settings, state.built).get(name) if option.automatic else value()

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
        span = _span(option.span, chosen, lambda: value() is None) if option.automatic and option.log else option.span
        widgets += ui.knob(name, option.label, chosen, span, read, log=option.log)
    else:
        ui.hints[option.label] = option.help
        spelled: dict[str, Any] = {"value": lambda: "" if chosen() is None else option.spell(chosen()), "act": read}
        widgets.append(
            ui.box(name, option.label, **spelled, placeholder=lambda: of_settings(option.blank), css_classes=["typed"])
        )
    if option.automatic:
        hint = "Let the problem choose it"
        looks: dict[str, Any] = {"css_classes": ["auto"], "aria": f"Choose {option.label} automatically"}
        widgets.append(ui.switch(f"{name}:auto", "auto", lambda: value() is None, automate, hint, **looks))
    return column(*widgets, style="knob", css_classes=[] if option.span else ["typed"])


def _span(declared: tuple[float, float], value: Getter, is_automatic: Getter) -> Getter:
    """A weight has the data's units. So its slider moves by whole decades to lie round the value that the data gave."""
    (low, high), spans = declared, [declared]

    def span() -> tuple[float, float]:
        if (now := value()) and (is_automatic() or not spans[0][0] <= now <= spans[0][1]):
            decades = 0 if low * _MARGIN <= now <= high / _MARGIN else round(math.log10(now / math.sqrt(low * high)))
            spans[0] = float(f"{low * 10.0**decades:.3g}"), float(f"{high * 10.0**decades:.3g}")
        return spans[0]

    return span


def remover(ui: Widgets, slot: str, name: str) -> Any:
    return ui.button(f"{slot}:remove", "Remove", partial(ui.state.change, slot, None), aria=f"Remove {name}")


def _file_slot(ui: Widgets, option: Option, file: Any) -> Any:
    if file:
        content = [ui.text(tag("p.name", f"{option.label}: {file.name}")), remover(ui, option.name, file.name)]
    else:
        # Those in the fold are many, and seldom wanted.
        hint = tag("p.hint.line" if option.group == "Model" else "p.hint", option.help, title=option.help)
        content = [ui.upload(option.name, f"{option.label}…"), ui.text(hint)]
    return column(row(*content, style="row tight"), ui.text(partial(refusal, ui, option.name)), style="fill")
