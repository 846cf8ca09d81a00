"""Panel's widgets in the page's style, each made once and bound to the state."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any
from urllib.parse import quote
from weakref import WeakKeyDictionary

import panel as pn
import param
from bokeh.document import Document
from bokeh.models import Row

from pdexplore.dashboard.components import stylesheets
from pdexplore.dashboard.frames import Frames, session_document
from pdexplore.dashboard.markup import Html, joined, tag
from pdexplore.io.source import byte_limit
from pdexplore.live.options import Choice, read
from pdexplore.plots.kernel import kernel_shell
from pdexplore.support.display import number

Getter = Callable[[], Any]
Handler = Callable[[Any], object]
STRETCH: dict[str, Any] = {"sizing_mode": "stretch_width"}
_DECADE_STEP = 0.02
_LINEAR_STEPS = 100
_LONGEST_NAME = 120
#: The CSS classes by which layouts place their children.
_KINDS = {"HTML": "words", "StaticText": "words", "TextInput": "box", "FloatSlider": "slider"}
#: The styles from which `keyboard.js` takes a widget's words, each with its argument. Panel sends no attributes.
_SPOKEN = {"name": "aria", "said": "said"}


def column(*objects: Any, style: str = "stack", **params: Any) -> pn.Column:
    """A layout, which its `style` may turn into a row or a grid. None stands for nothing."""
    params = {"margin": 0, "stylesheets": stylesheets(f"layout {style}"), **STRETCH} | params
    return pn.Column(*(item for item in objects if item is not None), **params)


row = partial(column, style="row")


def class_of(name: str) -> str:
    """The CSS class by which a control can be found."""
    return "control-" + re.sub(r"\W+", "-", name)


def shown_if(condition: object, display: str = "") -> dict[str, str]:
    """Unlike `visible`, a style does not make Bokeh lay the whole page out again."""
    return {"display": display if condition else "none"}


class Widgets:
    """Makes a view's widgets. An argument that is a function is called again at each `refresh`.

    A widget's `name` is where its refusals go, and gives it a CSS class.
    """

    def __init__(self, frames: Frames, hints: dict[str, str] | None = None, urgent: bool = False) -> None:
        self.frames, self.state, self.urgent = frames, frames.state, urgent
        self.hints = {} if hints is None else hints
        self.updates: list[Getter] = []
        self.painters: list[Getter] = []
        self.is_in_output: Callable[[], bool] = bool

    def refresh(self) -> None:
        for update in self.updates:
            update()

    def when(self, changes: Getter) -> "Widgets":
        """For widgets that need refreshing only when this value changes."""
        inner, last = Widgets(self.frames, self.hints), [changes()]

        def update() -> None:
            if (now := changes()) != last[0]:
                last[0] = now
                inner.refresh()

        self.updates.append(update)
        return inner

    def section(self, key: Getter, build: Callable[["Widgets"], list[Any]], **params: Any) -> pn.Column:
        """A layout whose content is made anew when the key changes. Bokeh then lays the page out again, slowly."""
        inner, last = Widgets(self.frames, self.hints), [key()]
        layout, styles = (
            column(*build(inner), **{k: v for k, v in params.items() if k != "styles"}),
            params.get("styles", dict),
        )

        def update() -> None:
            if (now := key()) == last[0]:
                inner.refresh()
            else:
                last[0], inner.updates = now, []
                layout.objects = [item for item in build(inner) if item is not None]

        self.updates.append(update)
        return self.bind(layout, styles=lambda: styles() | shown_if(layout.objects))

    def bind(self, made: Any, shown: dict[str, Any] | None = None, **getters: Getter) -> Any:
        """Keep these parameters of a Panel object at what the functions give. `shown` is what they are now."""
        last = {} if shown is None else shown

        def update() -> None:
            if (now := {key: get() for key, get in getters.items()}) != last:
                last.update(now)
                made.param.update(now)

        if shown is None:
            update()
        self.updates.append(update)
        return made

    def make(self, kind: Any, style: str, name: str = "", act: Handler | None = None, /, **params: Any) -> Any:
        """`act` gets each value that the user gives. If the state does not take it, the widget goes back.

        A screen reader calls it `aria`, if that is given, and reads a slider's value as `said`.
        """
        held = True if "said" in params else None
        if spoken := {f"--{key}": params.pop(given) for key, given in _SPOKEN.items() if given in params}:
            params["styles"] = partial(_with_words, params.get("styles", {}), spoken)
        getters = {key: value for key, value in params.items() if callable(value)}
        shown = {key: get() for key, get in getters.items()}
        params["css_classes"] = [
            *params.get("css_classes", ()),
            _KINDS.get(getattr(kind, "__name__", ""), "widget"),
            *[class_of(name)] * bool(name),
        ]
        made = kind(**{"margin": 0, "stylesheets": stylesheets(style)} | params | shown)

        def changed(value: Any) -> None:
            assert act
            shown.update({"value": value} if "value" in shown else {})
            act(value)

        if act:
            self.watch(made, "value", name, changed, held)
        return self.bind(made, shown, **getters)

    def watch(self, widget: Any, parameter: str, name: str, act: Handler, held: bool | None = None) -> None:
        widget.param.watch(lambda event: self.frames.act(name, partial(act, event.new), held=held), parameter)

    def text(self, content: Any, style: str = "text", **params: Any) -> Any:
        """It leaves no gap while it is empty."""
        markup = [""]

        def evaluated() -> str:
            markup[0] = str(joined(content() if callable(content) else content))
            return markup[0]

        shown = {"styles": lambda: shown_if(markup[0], "block")} | STRETCH | params
        if kernel_shell():  # There the pane, which is faster, would ask the web for its styles at each change.
            return self.make(pn.widgets.StaticText, style, value=evaluated, **shown)
        return self.make(pn.pane.HTML, style, object=evaluated, disable_math=True, **shown)

    def refusal(self, *names: str) -> Html | None:
        """With no names, that of any control."""
        found = [message for name, message in self.frames.refusals.items() if name in names or not names]
        return tag("p.note.bad", found[0], role="alert") if found else None

    def button(self, name: str, label: Any, act: Getter, hint: str = "", style: str = "button", **params: Any) -> Any:
        if hint:
            self.hints[label] = hint
        made = self.make(pn.widgets.Button, style, name, label=label, **params)
        self.watch(made, "clicks", name, lambda _: act())
        return made

    def switch(self, name: str, label: str, value: Getter, act: Handler, hint: str = "", **params: Any) -> Any:
        """A group of one, since only there does a click on the label tick the box."""
        self.hints[label] = hint
        ticked = {"options": [label], "value": lambda: [label] * bool(value())}
        params["css_classes"] = ["switch", *params.get("css_classes", ())]
        return self.make(pn.widgets.CheckBoxGroup, "ticks", name, lambda on: act(bool(on)), **ticked, **params)

    def select(self, name: str, label: str, titles: Any, value: Any, act: Handler, **params: Any) -> Any:
        """`titles` maps each value to its title."""
        options = {"options": _by_title(titles), "value": value, "label": label, "aria": label or name}
        return self.make(pn.widgets.Select, "field", name, act, **options | params)

    def segments(self, name: str, label: str, titles: Any, value: Getter, act: Handler, **params: Any) -> Any:
        """A choice among a few, all in view."""
        options = {
            "options": _by_title(titles),
            "value": value,
            "styles": {"--label": f'"{label}"' if label else "none"},
            "aria": label or name.capitalize(),
        }
        return self.make(
            pn.widgets.RadioButtonGroup, params.pop("style", "button segments"), name, act, **options | params
        )

    def box(self, name: str, label: str, value: Getter, act: Handler, style: str = "field", **params: Any) -> Any:
        return self.make(pn.widgets.TextInput, style, name, act, label=label, value=value, **{"width": None} | params)

    def setting(
        self, owner: param.Parameterized, name: str, label: str | None = None, unit: str = "", **params: Any
    ) -> Any:
        """The plain control of a declared setting."""
        declared, value, act = type(owner).param[name], partial(getattr, owner, name), partial(setattr, owner, name)
        label = str(declared.label) if label is None else label
        if isinstance(declared, param.Boolean):
            return self.switch(name, label, value, act, **params)
        if isinstance(declared, Choice):
            return self.segments(name, label, declared.titles, value, act, **params)
        params.setdefault("aria", f"{declared.label}, in {unit.rstrip(',')}" if "dB" in unit else declared.label)
        params["styles"] = {"--unit": f'"{unit}"' if unit else "none"} | params.get("styles", {})
        return self.box(
            name, label, lambda: f"{value():.10g}", lambda text: act(read(declared, text)), "field short", **params
        )

    def knob(
        self,
        name: str,
        symbol: str,
        value: Getter,
        span: tuple[float, float] | Getter | None,
        act: Callable[[str, bool], object],
        *,
        log: bool = False,
        whole: bool = False,
        **params: Any,
    ) -> list[Any]:
        """A box for any exact value, and a slider. `act` gets the text, and whether the drag goes on."""

        def text() -> str:
            return "" if (now := value()) is None else _in_box(now)

        box = self.box(name, symbol, text, lambda typed: act(typed, False), "field knob_box", **params)
        if span is None:
            return [box]
        # Panel has no logarithmic slider, so this one moves over the exponent.
        log = log and _now(span)[0] > 0
        dropped_at = [0.0]

        def ends() -> tuple[float, float, float]:
            low, high = map(math.log10, _now(span)) if log else _now(span)
            step = _DECADE_STEP if log else 10 ** math.floor(math.log10((high - low) / _LINEAR_STEPS or 1) + 0.4)
            return low, high if high > low else low + step, max(step, whole and not log)

        def text_at(place: float) -> str:
            at = 10**place if log else place
            return str(round(at)) if whole else number(at, 3 if log else 6)

        def place() -> float:
            (low, high), now = _now(span), value()
            inside = min(max(low if now is None else now, low), high)
            if float(text_at(dropped_at[0])) == inside:  # Rounding must not move it under the thumb.
                return dropped_at[0]
            return math.log10(inside) if log else inside

        def move(place: float, dragging: bool = True) -> None:
            dropped_at[0] = place
            act(text_at(place), dragging)

        limits = {"start": lambda: ends()[0], "end": lambda: ends()[1], "step": lambda: ends()[2]}
        slider = self.slider(name, symbol, place, move, **limits, **{"said": lambda: text() or "not set"} | params)
        self.watch(slider, "value_throttled", name, partial(move, dragging=False), held=False)
        return [box, slider]

    def slider(self, name: str, label: str, value: Getter, act: Handler, **params: Any) -> Any:
        options = {"label": label, "value": value, "show_value": False, "tooltips": False, **STRETCH}
        options |= {"aria": label, "said": lambda: number(value())}
        return self.make(pn.widgets.FloatSlider, "slider", name, act, **options | params)

    def fold(
        self, title: str, build: Callable[["Widgets"], list[Any]], key: Getter = str, opened: bool = False
    ) -> list[Any]:
        """What is folded away is not made."""
        is_open = [opened]
        toggle = self.make(pn.widgets.Toggle, "fold", title, partial(is_open.__setitem__, 0), label=title, value=opened)
        return [toggle, self.section(lambda: is_open[0] and [key()], lambda ui: build(ui) if is_open[0] else [])]

    def upload(self, slot: str, label: str, **params: Any) -> pn.Column:
        """The widget is made anew for each file, since it would go on listing the last."""
        if session_document():
            pn.extension("filedropper")
        received = [0]

        def receive(files: dict[str, Any]) -> None:
            while files:
                name, content = files.popitem()
                received[0] += 1
                self.state.receive(
                    slot, name[:_LONGEST_NAME], content.encode() if isinstance(content, str) else content
                )

        options = {"max_file_size": f"{byte_limit() // 1000}KB", "chunk_size": 3 * 2**20, "previews": [], "width": None}
        options |= {"styles": {"--label": '"' + label.replace('"', "") + '"'}, "aria": params.pop("aria", label)}
        return self.section(
            lambda: received[0],
            lambda ui: [ui.make(pn.widgets.FileDropper, "upload", slot, receive, **options)],
            sizing_mode=None,
            **params,
        )

    def figures(self, start: Callable[[Row], Getter], style: str = "figures") -> pn.Column:
        """A row of Bokeh figures. `start` gets the row, and returns what draws in it.

        A figure can be on only one page, and Panel moves it to the newest. A page that loses it gets a copy.
        """

        def fill() -> tuple[Row, Getter]:
            # In a notebook, a syncable row would echo its figures back.
            figures = Row(sizing_mode="stretch_width", syncable=False, stylesheets=[*stylesheets(style)])
            (draw := start(figures))()
            return figures, draw

        first, draw_first = fill()
        pane = pn.pane.Bokeh(first, margin=0, stylesheets=stylesheets(style))  # A template keeps only the pane's.
        holder = column(pane, style="figure_holder", tags=[first.id])
        copies: WeakKeyDictionary[Document, Getter] = WeakKeyDictionary()

        def update() -> None:
            page, owner = self.frames.document, first.document
            if page is None or owner is page:
                if page or not (owner and owner.session_context):
                    draw_first()
            elif page in copies:
                copies[page]()
            elif places := list(page.select({"tags": first.id})):
                copy, copies[page] = fill()
                places[0].update(children=[copy])

        self.updates.append(update)
        self.painters.append(update)
        return holder


def _now(given: Any) -> Any:
    return given() if callable(given) else given


def _with_words(styles: Any, words: Mapping[str, Any]) -> dict[str, str]:
    return _now(styles) | {key: f'"{quote(str(_now(text)), errors="replace")}"' for key, text in words.items()}


def _in_box(value: float) -> str:
    """Whole if someone may have typed it, and rounded if it has all the digits of a computed number."""
    if float(exact := f"{value:.12g}") == value:
        return number(value, 4) if float(number(value, 4)) == value else exact
    return number(value, 4 if abs(value) >= 0.1 else 3)


def _by_title(titles: Mapping[str, str] | Getter) -> Any:
    if callable(titles):
        return lambda: _by_title(titles())
    return {title: value for value, title in titles.items()}
