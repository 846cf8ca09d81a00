"""One visitor's page: it carries out their actions on the state, and draws a frame of what has changed."""

import logging
import time
from collections.abc import Mapping
from typing import Any

from bokeh.models import Row

from pdexplore.comparisons.jobs import described
from pdexplore.dashboard import links
from pdexplore.dashboard.app import PageArguments
from pdexplore.dashboard.form import Form, Handler
from pdexplore.dashboard.markup import Html, tag
from pdexplore.dashboard.state import State
from pdexplore.dashboard.uploads import UploadBuffer
from pdexplore.dashboard.views import bars, method, problem, table, tuning
from pdexplore.dashboard.views.curves import Curves
from pdexplore.dashboard.views.export import Export
from pdexplore.dashboard.views.pictures import Pictures
from pdexplore.dashboard.views.signals import Signals
from pdexplore.plots.charts import STEPS

# A frame waits this long for a restarted run's first samples. Otherwise a drag would show only empty curves.
_FIRST_SAMPLES_SECONDS = 0.25
_log = logging.getLogger(__name__)


class Page:
    def __init__(self, arguments: PageArguments, query: str, curves: Row, detail: Row) -> None:
        self.state = State(arguments)
        if arguments.problem is None:
            links.follow(self.state, query)
        self._rows = curves, detail
        self._pictures, self._export, self._upload = Pictures(), Export(), UploadBuffer()
        self._refusals: dict[str, str] = {}
        #: The controls of this frame and of the one before, which the browser may still have been showing.
        self._handlers: tuple[dict[str, Handler], ...] = ({}, {})
        self._file_slots = {"data"}
        self._shown: dict[str, Html] = {}
        self._start_afresh()
        self._last_action = self._last_progress = time.monotonic()
        self._dragging = False

    def close(self) -> None:
        self.state.close()

    def answer(self, request: Mapping[str, Any]) -> dict[str, Any]:
        """A frame, or nothing if the browser should ask again in a moment."""
        if request.get("whole"):
            self._start_afresh()
        for action in request.get("actions", ()):
            self._act(action)
        was_busy = self.state.busy
        self.state.poll()
        busy, now = was_busy or self.state.busy, time.monotonic()
        if now - self._last_action < _FIRST_SAMPLES_SECONDS and self._starting():
            return {}
        if not self._starting():
            self._last_progress = now
        regions = self._draw(stalled=now - max(self._last_progress, self._last_action))
        changed = {name: str(html) for name, html in regions.items() if self._shown.get(name) != html}
        self._shown = regions
        frame = {"regions": changed, "names": list(regions), "busy": busy, "query": links.query_of(self.state)}
        frame["figures"] = [figure.id for row in self._rows for figure in row.children]
        return frame | self._export.take_downloads()

    def _start_afresh(self) -> None:
        """Assume nothing about what the browser has, since a broken connection loses changes to figures too."""
        curves, detail = self._rows
        detail.children = []
        self._curves, self._details, self._signals = Curves(curves), Curves(detail), Signals(detail)
        self._shown = {}

    def _starting(self) -> bool:
        waiting = (run.busy and len(run.table) < 2 for _, run in self.state.method_list.runs)
        return "problem" in self.state.pending or any(waiting)

    def _act(self, action: Mapping[str, Any]) -> None:
        name = str(action["name"])
        self._last_action, self._dragging, self._refusals = time.monotonic(), bool(action.get("more")), {}
        try:
            if name in self._file_slots:
                if file := self._upload.add(action):
                    self.state.receive(name, *file)
            elif handler := self._handlers[0].get(name) or self._handlers[1].get(name):
                handler(str(action["value"]))
        except ValueError as error:
            self._refusals[name.removesuffix(":slider")] = str(error)
        except Exception as error:  # It may come from the user's own method, and the page must go on answering.
            _log.exception("The control %r failed.", name)
            self.state.notice = described(error)

    def _draw(self, stalled: float) -> dict[str, Html]:
        state = self.state
        refused = {state.refused[2]: state.refused[1]} if state.refused else {}
        form = Form(refused | self._refusals)
        form.region("header", bars.header(form, state))
        form.region("problem", problem.view(form, state))
        form.region("method", method.view(form, state, lambda: self._dragging))
        form.region("toolbar", bars.toolbar(form, state))
        form.region("legend", bars.legend(form, state))
        form.region("notes", bars.notes(state))
        form.region("tabs", bars.tabs(form, state))
        form.region("notice", bars.notice(form, state, stalled, self._upload.fraction))
        self._curves.draw(state, ("gap_db", "target_db", state.options.value))
        content = self._panel(form) if state.built else None
        form.region("panel", tag(f"div.{state.options.tab}", content, data_key=state.options.tab, inert=state.outdated))
        self._handlers = form.handlers, self._handlers[0]
        self._file_slots |= form.file_slots
        return form.regions

    def _panel(self, form: Form) -> Any:
        state, tab = self.state, self.state.options.tab
        if tab == "pictures":
            return self._pictures.view(form, state, self._signals)
        if tab == "steps":
            self._details.draw(state, STEPS)
            return tag("p.hint.with-figure", "The steps that each method takes. Not every method has a τ̃.")
        if tab == "rates":
            return bars.rates(form, state, self._details)
        if tab == "table":
            return table.view(form, state)
        return tuning.view(form, state) if tab == "tuning" else self._export.view(form, state)
