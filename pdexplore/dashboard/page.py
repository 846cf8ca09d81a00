"""Putting views together: one that can stand alone, and the page round many."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import panel as pn
from bokeh.document import Document

from pdexplore.dashboard.frames import Frames, is_connected, session_document, when_loaded
from pdexplore.dashboard.markup import tag
from pdexplore.dashboard.widgets import Widgets, column, shown_if
from pdexplore.live import presets
from pdexplore.plots import kernel

#: What a view measures unless it is told otherwise. On the page, the page decides.
_SIZES: dict[str, dict[str, Any]] = {
    "controls": {"width": 300},
    "pictures": {"height": 400},
    "tabs": {"height": 440},
}
# In this time a browser has fetched its scripts, which the server could not send while it makes figures.
_FETCH_MILLISECONDS = 260


def part(frames: Frames, kind: str, build: Callable[[Widgets], list[Any]], **params: Any) -> pn.Column:
    """A view that stays live wherever it is put."""
    with frames.lock:
        ui = Widgets(frames, urgent=kind in ("curves", "controls"))
        objects, echo = build(ui), frames.echo_for(ui)
        ui.bind(echo, hints=lambda: dict(ui.hints))
        marker, ui.is_in_output = kernel.output_marker()
    params = _SIZES.get(kind, {}) | params
    if "sizing_mode" not in params and params.get("width"):
        params["sizing_mode"] = None
    params |= {"css_classes": [kind, *params.get("css_classes", ())], "margin": params.get("margin", 5)}
    return column(*objects, echo, marker, style="stack part", **params)


def header(ui: Widgets, title: str) -> list[Any]:
    titles = {"": "Presets…"} | {name: preset.title for name, preset in presets.PRESETS.items()}
    shown = {
        "styles": lambda: shown_if(ui.state.settings),
        "width": 110,
        "aria": "Presets",
        "css_classes": ["commands"],
    }
    return [ui.text(tag("h1", title)), ui.select("preset", "", titles, str, partial(presets.apply, ui.state), **shown)]


def layout(
    frames: Frames, sidebar: Sequence[Any], main: Sequence[Any], later: Sequence[Any], **params: Any
) -> pn.Column:
    """Served, it fills the window. In a notebook it is as tall as it needs to be.

    The items that are also in `later` are functions that make views. A served page leaves their places free at first.
    It makes the curves while the browser reads Bokeh's scripts, and the widgets, which take longer, after those.
    """
    document, items = session_document(), {"sidebar": sidebar, "main": main}
    sides = {name: column(style=name, css_classes=[name]) for name in items}
    made: dict[Any, Any] = {}

    def fill(*functions: Any) -> None:
        made.update({function: function() for function in functions if function not in made})
        for name, side in sides.items():
            before = side.objects or [pn.Spacer(css_classes=[i.__name__]) if i in later else i for i in items[name]]
            side.objects = [made.get(i, old) if i in later else old for i, old in zip(items[name], before, strict=True)]

    def start(document: Document) -> None:
        fill(*(function for function in later if function.__name__ == "curves"))
        frames.draw_ahead(document)

    def start_early(document: Document) -> None:
        if not is_connected(document.session_context):
            start(document)

    if document is None:
        fill(*later)
        params = {"styles": {"--height": "760px", "--narrow-height": "auto"}} | params
    else:
        fill()
        pn.extension("filedropper")
        document.add_timeout_callback(partial(start_early, document), _FETCH_MILLISECONDS)
        when_loaded(partial(start, document))
        frames.after_first_curves.append(partial(fill, *later))
    return hideable(column(*sides.values(), style="page", **{"styles": {"--height": "100vh"}} | params))


def hideable(page: pn.Column) -> pn.Column:
    """The page's style sheet makes it a grid, which overrides the rule by which Bokeh hides it."""

    def update(*_: object) -> None:
        page.styles = page.styles | shown_if(page.visible)

    page.param.watch(update, "visible")
    if not page.visible:
        update()
    return page
