"""Saving Panel objects as a page that asks no other host for anything."""

import re
from functools import cache
from typing import Any

import panel as pn
from bokeh.core.validation import silence
from bokeh.core.validation.warnings import EMPTY_LAYOUT
from bokeh.document import Document
from bokeh.models import InlineStyleSheet
from bokeh.models.ui.ui_element import UIElement
from bokeh.resources import INLINE
from panel.io.resources import DIST_DIR
from panel.io.save import save

# Panel would link its own, on the web.
_NO_ICONS = {"apple_icon": "", "app_favicon": ""}
_PANELS_SHEET = re.compile(r"(?:/panel/[^/]+/dist|extensions/panel)/([\w./-]+\.css)")


def save_offline(
    page: pn.Column, filename: Any, title: str | None, resources: Any = INLINE, *more: Any, **options: Any
) -> None:
    """As `page.save`, which puts Panel's scripts in the file but leaves its style sheets on the web.

    With no Python behind them the widgets could do nothing, so they are turned off.
    """

    @cache
    def inline(path: str) -> InlineStyleSheet:
        return InlineStyleSheet(css=(DIST_DIR / path).read_text(encoding="utf-8"))

    def local(sheet: Any) -> Any:
        found = _PANELS_SHEET.search(getattr(sheet, "url", ""))
        return inline(found[1]) if found else sheet

    for dropper in page.select(pn.widgets.FileDropper):
        next(layout for layout in page.select(pn.Column) if dropper in layout.objects).clear()
    for widget in page.select(pn.widgets.Widget):
        widget.disabled = True
    silence(EMPTY_LAYOUT)
    root = page.get_root(document := Document())
    for model in root.select({"type": UIElement}):
        model.update(stylesheets=[local(sheet) for sheet in getattr(model, "stylesheets", ())])
    document.add_root(root)
    if len(more) < 2:  # Otherwise the variables are among those.
        options["template_variables"] = _NO_ICONS | (options.get("template_variables") or {})
    save(document, filename, title, resources, *more, **options)
