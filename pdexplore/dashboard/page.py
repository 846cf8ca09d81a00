"""Putting views together: one that can stand alone, and the page round many."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import panel as pn

from pdexplore.dashboard import presets
from pdexplore.dashboard.frames import Frames, session_document
from pdexplore.dashboard.markup import tag
from pdexplore.dashboard.widgets import Widgets, column, shown_if

#: What a view measures unless it is told otherwise. On the page, the page decides.
_SIZES: dict[str, dict[str, Any]] = {
    "controls": {"width": 300},
    "pictures": {"height": 400},
    "tabs": {"height": 440},
}


def part(frames: Frames, kind: str, build: Callable[[Widgets], list[Any]], **params: Any) -> pn.Column:
    """A view that stays live wherever it is put."""
    with frames.lock:
        ui = Widgets(frames, urgent=kind in ("curves", "controls"))
        objects, echo = build(ui), frames.echo_for(ui)
        ui.bind(echo, hints=lambda: dict(ui.hints))
    params = _SIZES.get(kind, {}) | params
    if "sizing_mode" not in params and params.get("width"):
        params["sizing_mode"] = None
    params |= {"css_classes": [kind, *params.get("css_classes", ())], "margin": params.get("margin", 5)}
    return column(*objects, echo, style="stack part", **params)


def header(ui: Widgets, title: str) -> list[Any]:
    titles = {"": "Presets…"} | {name: preset.title for name, preset in presets.PRESETS.items()}
    shown = {"styles": lambda: shown_if(ui.state.settings), "width": 110}
    return [ui.text(tag("h1", title)), ui.select("preset", "", titles, str, partial(presets.apply, ui.state), **shown)]


def layout(sidebar: Sequence[Any], main: Sequence[Any], **params: Any) -> pn.Column:
    """Served, it fills the window. In a notebook it is as tall as it needs to be."""
    size = {"styles": {"--height": "100vh"} if session_document() else {"--height": "760px", "--narrow-height": "auto"}}
    sides = (
        column(*sidebar, style="sidebar", css_classes=["sidebar"]),
        column(*main, style="main", css_classes=["main"]),
    )
    return column(*sides, style="page", **size | params)
