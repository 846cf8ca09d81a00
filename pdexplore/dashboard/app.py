"""`explore`, and the Panel object that it returns."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import panel as pn

from pdexplore.comparisons.race import Methods
from pdexplore.comparisons.study import Study
from pdexplore.dashboard.frames import session_document
from pdexplore.dashboard.live_comparison import LiveComparison
from pdexplore.model.problem import Problem

#: A page that is saved before anyone has seen it runs for at most this long first.
_UNSEEN_SECONDS = 10


class Explorer(LiveComparison):
    """It offers every built-in method, and does no work until a page shows it."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, link=True, **options)
        self._state.offers_all = True
        if not session_document():
            self._frames.wait_for_a_page()


class Dashboard(pn.Column):
    """Each visitor to a server that serves it gets a page with a state of its own."""

    live: Explorer
    _again: Callable[[], "Dashboard"]
    _made_for: Any

    def server_doc(self, doc: Any = None, title: str | None = None, location: Any = True) -> Any:
        if (document := doc or pn.state.curdoc) is None or document is self._made_for or not document.session_context:
            return super().server_doc(doc, title, location)
        page = self._again()
        page.param.update(
            {name: getattr(self, name) for name in ("height", "width", "sizing_mode", "visible", "margin")}
        )
        return pn.Column.server_doc(page, doc, title, location)

    def save(self, filename: Any, *more: Any, **options: Any) -> None:
        """Write the present state as a page that opens offline."""
        self.live.wait(0 if self.live._frames.was_shown else _UNSEEN_SECONDS)
        self.live.save(filename, *more, **options)


def explore(
    problem: Problem | Study | None = None, methods: Methods = None, *, iterations: int = 2000, every: int = 10
) -> pn.viewable.Viewable:
    """The live dashboard, as a Panel object: show it in a notebook, or call its `show`, `servable` or `save`.

    `problem` is any problem, or a comparison whose runs are to be continued; by default the page offers its
    samples and takes uploads. `methods` is a list or a dict by label, and may hold your own step rules.
    The runs go to `iterations`, and are measured `every` so many. Its `live` is the `LiveComparison` behind it.
    """
    methods = list(methods) if isinstance(methods, Iterator) else methods  # Each visitor reads them again.
    live = Explorer(problem, methods, iterations=None if isinstance(problem, Study) else iterations, every=every)
    page = live.page([live.problem_controls, live.controls], [live.toolbar, live.curves, live.tabs])
    looks = {name: getattr(page, name) for name in ("margin", "sizing_mode", "styles", "stylesheets")}
    dashboard = Dashboard(*page, **looks)
    dashboard.live, dashboard._made_for = live, session_document()
    dashboard._again = partial(explore, problem, methods, iterations=iterations, every=every)  # type: ignore[assignment]
    return dashboard
