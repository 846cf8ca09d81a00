"""The one Panel component: it holds the Bokeh figures, and answers the browser's requests for frames.

The browser asks for each frame, at most one ahead of what it has painted, and sends the user's actions with the
request. So it never falls behind, a hidden tab costs nothing to draw, and no worker ever touches the page.
"""

import importlib
from functools import cache
from importlib import resources
from threading import Lock, Thread
from typing import TYPE_CHECKING, Any, ClassVar

import panel as pn
import param
from bokeh.models import Row
from panel.custom import Child, JSComponent

from pdexplore.dashboard.notebook import Watchdog

if TYPE_CHECKING:
    from pdexplore.dashboard.app import PageArguments
    from pdexplore.dashboard.page import Page

_NOTEBOOK_HEIGHT = 760
_WATCH_MILLISECONDS = 250


def _static(*names: str) -> str:
    folder = resources.files(__package__) / "static"
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)


@cache
def loader() -> Thread:
    """Imports the solver in the background, so that no page waits for it before its first paint."""
    thread = Thread(target=importlib.import_module, args=["pdexplore.dashboard.page"], daemon=True)
    thread.start()
    return thread


class Shell(JSComponent):
    curves = Child()
    detail = Child()
    skeleton = param.String(_static("skeleton.html"))
    #: Whether the address holds the settings.
    linked = param.Boolean()

    _esm = _static("morph.js", "zoom.js", "files.js", "shell.js")
    _stylesheets: ClassVar[list[Any]] = [_static("layout.css", "controls.css", "panels.css")]

    def __init__(self, arguments: "PageArguments", whole_page: bool) -> None:
        # In a notebook, a syncable row would echo its figures back, and Bokeh would warn of each.
        self._rows = [Row(sizing_mode="stretch_both", spacing=6, syncable=False) for _ in range(2)]
        curves, detail = (pn.pane.Bokeh(row, sizing_mode="stretch_both", margin=0) for row in self._rows)
        size: dict[str, Any] = {"styles": {"height": "100vh"}} if whole_page else {"height": _NOTEBOOK_HEIGHT}
        linked = whole_page and arguments.problem is None and arguments.methods is None
        super().__init__(curves=curves, detail=detail, linked=linked, sizing_mode="stretch_width", margin=0, **size)
        self._arguments, self._closed, self._lock = arguments, False, Lock()
        self._session: Any = None
        self._watchdog = None if whole_page else Watchdog(self._pause)
        self.page: Page | None = None
        loader()

    def close(self) -> None:
        with self._lock:
            if self.page:
                self.page.close()
            self.page, self._closed = None, True

    def _handle_msg(self, data: Any) -> None:
        with self._lock:
            if self._closed or not isinstance(data, dict):
                return
            if self.page is None and loader().is_alive():
                answer = {"loading": True}
            else:
                self.page = self.page or self._open(str(data.get("query", "")) if self.linked else "")
                answer = self.page.answer(data)
        if self._watchdog:
            self._watchdog.feed()
        self._send_msg({"serial": data.get("serial"), **answer})

    def _open(self, query: str) -> "Page":
        from pdexplore.dashboard.page import Page

        if (document := pn.state.curdoc) and document.session_context:
            self._session = document.session_context
            document.add_periodic_callback(self._watch_connection, _WATCH_MILLISECONDS)
        return Page(self._arguments, query, *self._rows)

    def _watch_connection(self) -> None:
        """Panel reports a closed tab only after many seconds, but its connection drops at once."""
        with self._lock:
            if self.page and self._session.session.connection_count == 0:
                self.page.state.suspend()

    def _pause(self) -> None:
        """The output may have been cleared. If it was only out of sight, its next request resumes the runs."""
        with self._lock:
            if self.page:
                self.page.state.method_list.suspend()
