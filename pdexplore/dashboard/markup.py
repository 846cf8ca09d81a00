"""The content of the HTML panes, in which every string is text unless it was made here."""

from collections.abc import Iterable
from html import escape
from typing import Any

from pdexplore.plots.labels import split_label


class Html(str):
    """Markup that is safe to show."""


def joined(*children: Any) -> Html:
    """Children are markup, text, or lists of them. None and False stand for nothing."""
    return Html("".join(map(_markup, children)))


def tag(name: str, /, *children: Any, **attributes: Any) -> Html:
    """`name` may carry classes, as in "div.row.wide". An underscore in an attribute's name is a hyphen."""
    element, *classes = name.split(".")
    written = "".join(
        f' {key.replace("_", "-")}="{escape("" if value is True else str(value))}"'
        for key, value in {"class": " ".join(filter(None, classes)) or None, **attributes}.items()
        if value is not None and value is not False
    )
    return Html(f"<{element}{written}>{joined(*children)}</{element}>")


def swatch(color: str) -> Html:
    return tag("i.swatch", style=f"background:{color}")


def run_name(label: str, labels: Iterable[str]) -> Html:
    """On one line. Where there is no room, it loses first what it shares with the other labels."""
    head, tail = split_label(label, labels)
    return tag("span.name.run", tag("span.shared", head) if head else None, tag("span", tail), title=label)


def _markup(child: Any) -> str:
    if isinstance(child, Html):
        return child
    if child is None or child is False:
        return ""
    if isinstance(child, Iterable) and not isinstance(child, str):
        return joined(*child)
    # A file's name can hold half of a surrogate pair, which could not be sent. And Bokeh would typeset $$…$$.
    return escape(str(child)).encode(errors="replace").decode().replace("$", "&#36;").replace("\\", "&#92;")
