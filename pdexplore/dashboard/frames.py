"""Keeping the views in step with the state.

The browser asks for each frame, at most one ahead of what it has painted. So it never falls behind, a hidden tab costs
nothing to draw, and no worker ever touches a page. Where no browser asks, a clock takes up the workers' results.
"""

import logging
import math
import time
from collections.abc import Callable
from functools import cache, partial
from itertools import count
from threading import Lock, RLock, Thread
from typing import Any, Protocol, TypeVar
from weakref import WeakKeyDictionary, WeakSet, WeakValueDictionary

import panel as pn
from bokeh.document import Document

from pdexplore.comparisons.jobs import described
from pdexplore.dashboard.components import Echo
from pdexplore.live import links
from pdexplore.live.state import State
from pdexplore.live.uploads import SHELF
from pdexplore.plots import kernel
from pdexplore.support import memory

# A frame waits for a restarted run's first samples, or a drag would show only empty curves. After the first of these
# it lets the server do other work, and after the second it gives up.
_BLOCKING_SECONDS, _PATIENT_SECONDS = 0.04, 0.25
# Just after a change, a frame has only the curves and the sliders, for at most this long.
_HURRIED_SECONDS = 0.3
_TICK_SECONDS = 0.1
# Frames that nobody waits for come this much later for each other page that streams, or they would fill the server.
_SHARE_SECONDS, _ATTENTIVE_SECONDS = 0.1, 2.0
#: In a notebook nothing tells that an output has gone, except that it asks for no frame for this long.
UNWATCHED_SECONDS = 10.0
Outcome = TypeVar("Outcome")
_log = logging.getLogger(__name__)
_keys = count()
_running: WeakSet["Frames"] = WeakSet()
_joining = Lock()


class View(Protocol):
    #: Whether it is what a user watches while dragging a slider.
    urgent: bool
    #: What draws its Bokeh figures.
    painters: list[Callable[[], object]]
    #: Whether a notebook's output holds it. That would miss a change that came before it had asked for any.
    is_in_output: Callable[[], bool]

    def refresh(self) -> None: ...


class Frames:
    """All that reads or changes the state holds `lock`, since Panel may call from any thread."""

    def __init__(self, state: State, publish: Callable[[], object]) -> None:
        self.state, self._publish, self.lock = state, publish, RLock()
        self.closed = False
        #: Whether the views are being refreshed, so that a widget's change is not the user's; and for which page.
        self.drawing = False
        self.document: Document | None = None
        #: By the control's name, why the last action was refused.
        self.refusals: dict[str, str] = {}
        #: The query parameter under which a reloaded page sends its settings, and whether the address is a link.
        self.reload_key, self.linked = "", False
        #: Whether an address that is no link holds that parameter after a change, and whether it does by now.
        self.outlasts_reload = self.is_changed = False
        #: What to do once a page has its first curves.
        self.after_first_curves: list[Callable[[], object]] = []
        self._key = f"{id(self)}.{next(_keys)}"
        self._views: WeakValueDictionary[str, View] = WeakValueDictionary()
        #: For each page, the component that it last asked through.
        self._pages: WeakKeyDictionary[Document, Echo] = WeakKeyDictionary()
        #: For each output of a notebook, the name of the script that first asked for it.
        self._scripts: WeakKeyDictionary[Document, str] = WeakKeyDictionary()
        self._addressed: tuple[Any, dict[str, Any]] = (None, {})
        self._polled, self._acted, self._behind_since, self._due = -math.inf, -math.inf, math.inf, -math.inf
        #: Without a page that is connected, the runs go on until this time.
        self._wanted_until = time.monotonic() + UNWATCHED_SECONDS if session_document() else math.inf
        self._suspended, self._hurried, self._has_curves, self.busy = False, False, False, True
        with _joining:
            _running.add(self)
            _clock()

    def __del__(self) -> None:
        self.state.close()

    @property
    def was_shown(self) -> bool:
        return bool(self._pages)

    @property
    def _is_in_script(self) -> bool:
        return self._wanted_until == math.inf

    def echo_for(self, view: View) -> Echo:
        """The component that keeps a view live, wherever it is shown."""
        echo = Echo(comparison=self._key, view=str(next(_keys)))
        echo.on_msg(partial(self._receive, echo, view))
        self._views[echo.view] = view
        return echo

    def act(self, name: str, change: Callable[[], object], *, held: bool | None = None) -> None:
        """Carry out what a user did with the control `name`. A ValueError is shown beside that control.

        For a slider, `held` says whether the drag goes on.
        """
        with self.lock:
            if self.drawing or self.closed:
                return
            try:
                self.apply(change, "" if held is None else name, bool(held))
            except ValueError as error:
                self.refusals[name] = str(error)
            except Exception as error:  # It may come from the user's own method, and the page must go on answering.
                _log.exception("The control %r failed.", name)
                self.state.notice = described(error)
            self.show_change()

    def show_change(self) -> None:
        """A page asks for its frame. Changes that came unasked could return from a notebook as the user's own."""
        if not self._pages:
            self.draw()

    def apply(self, change: Callable[[], Outcome], slider: str = "", held: bool = False) -> Outcome:
        """Change the state, as a step that can be undone, and have the pages ask for a frame."""
        with self.lock:
            if self.closed:
                raise ValueError("This comparison has been closed. Make another.")
            self.refusals, self._acted, self._hurried = {}, time.monotonic(), True
            self.state.history.mark(self.state.moment(), slider, held)
            self.is_changed = True
            try:
                return change()
            finally:
                self.state.touch()
                self.poll()
                self._wake()

    def poll(self) -> bool:
        """Take up the workers' results, and tell whether more may come."""
        with self.lock:
            if self.closed:
                return False
            was_busy, self._polled, self._suspended = self.state.busy, time.monotonic(), False
            self.state.poll()
            self.busy = was_busy or self.state.busy
            self._publish()
            return self.busy

    def draw(self, steps: list[Callable[[], object]] | None = None, document: Document | None = None) -> None:
        with self.lock:
            before, self.drawing, self.document = self.drawing, True, document
            try:
                if steps is None:
                    steps = [view.refresh for view in list(self._views.values()) if not view.is_in_output()]
                for step in steps:
                    step()
            finally:
                self.drawing, self.document = before, None

    def keep_going(self) -> bool:
        """For a program that wants the runs to go on although no page may. Tells whether they are busy."""
        with self.lock:
            self._wanted_until = max(self._wanted_until, time.monotonic() + UNWATCHED_SECONDS)
            return self.poll()

    def catch_up(self) -> None:
        """For a program that has read the state, and may go on to read the views."""
        with self.lock:
            self.keep_going()
            self.draw()

    def draw_ahead(self, document: Document) -> None:
        """Only the curves, for a page yet to connect. Panel would queue a widget's change, behind later ones."""
        with self.lock:
            self.poll()
            self.draw([step for view in list(self._views.values()) if view.urgent for step in view.painters], document)
            if self.state.starting and not self._pages and time.monotonic() < self._wanted_until:
                document.add_timeout_callback(partial(self.draw_ahead, document), round(1000 * _TICK_SECONDS))

    def wait_for_a_page(self) -> None:
        with self.lock:
            self._wanted_until = -math.inf
            self.tick()

    def close(self) -> None:
        with self.lock:
            if not self.closed:
                self.closed, self.busy = True, False
                self.state.close()
                self.state.notice = "This comparison has been closed, so its controls do nothing."
                self.state.touch()
                self._publish()
                self._wake()

    def tick(self) -> None:
        """Panel reports a closed tab only after many seconds, but its connection drops at once."""
        with self.lock:
            now, sessions = time.monotonic(), [page.session_context for page in self._pages if page.session_context]
            if now > self._wanted_until and not any(is_connected(session) for session in sessions):
                if not self._suspended:  # In a notebook the page may only be out of sight, so a tuning goes on.
                    self.state.suspend() if sessions else self.state.method_list.suspend()
                self._suspended = True
            elif self.busy and now - self._polled > _TICK_SECONDS and not self.poll() and self._is_in_script:
                self.draw()  # So that saving a view gives the end of its runs.

    def _wake(self) -> None:
        for echo in list(self._pages.values()):
            echo.version = self.state.version

    def _receive(self, echo: Echo, view: View, event: Any) -> None:
        """`view` is named only so that it lives as long as its component does."""
        document = event.model.document
        if document and isinstance(event.data, dict):
            answer = partial(self.answer, echo, document, event.data)
            when_loaded(answer) if document.session_context else kernel.after_this_message(answer)

    def answer(self, echo: Echo, document: Document, request: dict[str, Any]) -> None:
        with self.lock, pn.io.hold(document if (served := bool(document.session_context)) else None):
            script = str(request.get("serial")).split()[0]
            # A notebook that is reloaded shows an output as it was at first, and would be sent only what changes.
            if not served and self._scripts.setdefault(document, script) != script:
                echo.frame = {"serial": request.get("serial"), "stale": True}
                return
            self._pages[document] = echo
            self.state.visitor = str(request.get("visitor") or self.state.visitor)[:64]
            for action in request.get("presses", ()):
                self.act("keys", self.state.redo if action == "redo" else self.state.undo)
            began = time.monotonic()
            self._wanted_until = -math.inf if served else began + UNWATCHED_SECONDS
            busy = self.poll()
            while self._awaits_first_samples() and time.monotonic() - began < _BLOCKING_SECONDS:
                time.sleep(0.002)
                self.state.poll()
            frame: dict[str, Any] = {"serial": request.get("serial"), "busy": True}
            if not self._awaits_first_samples():
                if request.get("frames") and (self._has_curves or self.state.stalled_seconds > _PATIENT_SECONDS):
                    while self.after_first_curves:
                        self.after_first_curves.pop()()
                self._has_curves = not self.state.starting
                views = [view for key in request.get("views", ()) if (view := self._views.get(key))]
                hurried = self._hurried and busy and began - self._behind_since < _HURRIED_SECONDS
                self.draw([view.refresh for view in views if view.urgent or not hurried], document)
                frame |= {"busy": busy or bool(self.after_first_curves), "version": self.state.version}
                frame |= {"period": 1000 * self._period(began), **(self._addresses() if served else {})}
                self._hurried = False
                self._behind_since = min(self._behind_since, began) if hurried else math.inf
            echo.frame = frame

    def _period(self, now: float) -> float:
        with _joining:
            others = sum(other is not self and other.busy and now < other._due for other in _running)
        self._due = now + _SHARE_SECONDS * others + _ATTENTIVE_SECONDS
        return 0.0 if self.after_first_curves or now < self._acted + _ATTENTIVE_SECONDS else _SHARE_SECONDS * others

    def _awaits_first_samples(self) -> bool:
        return time.monotonic() - self._acted < _PATIENT_SECONDS and self.state.starting

    def _addresses(self) -> dict[str, Any]:
        state = self.state
        if (key := (state.version, state.visitor)) != self._addressed[0]:
            link = links.query_of(state) if self.linked else None
            keeps = bool(self.reload_key and (state.upload_pairs() or (self.outlasts_reload and self.is_changed)))
            addresses = {"link": link, "reload": [self.reload_key, links.query_for_reload(state)], "keeps": keeps}
            self._addressed = key, addresses
        return self._addressed[1]


def session_document() -> Document | None:
    """The page that a server is making or answering, if any."""
    document = pn.state.curdoc
    return document if document and document.session_context else None


def when_loaded(act: Callable[[], Any]) -> None:
    """Panel drops a change to a page that is loading. Under --num-threads, its threads may not make one at all."""
    scheduled = partial(pn.state.execute, act, schedule=True)
    scheduled() if pn.state.loaded else pn.state.onload(scheduled)


def is_connected(context: Any) -> bool:
    """The sessions of Panel's preview in JupyterLab do not count their connections."""
    return bool(getattr(context.session, "connection_count", 1))


@cache
def _clock() -> Thread:
    def tick_all(before: int) -> int:
        with _joining:
            running = list(_running)
        if SHELF.sweep() or len(running) < before:
            memory.give_back()
        for frames in running:
            try:
                frames.tick()
            except Exception:  # It may come from the user's own watcher.
                _log.exception("A live comparison could not be updated.")
        return len(running)

    def keep_time(count: int = 0) -> None:
        while True:
            time.sleep(_TICK_SECONDS)
            count = tick_all(count)

    (thread := Thread(target=keep_time, name="live comparisons", daemon=True)).start()
    return thread
