"""`explore`, and the Panel object that it returns."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import panel as pn

from pdexplore.comparisons.race import Methods
from pdexplore.comparisons.study import Study
from pdexplore.dashboard.frames import session_document
from pdexplore.dashboard.live_comparison import LiveComparison
from pdexplore.dashboard.page import hideable
from pdexplore.model.problem import Problem

#: A page that is saved before anyone has seen it runs for at most this long first.
_UNSEEN_SECONDS = 10


class Explorer(LiveComparison):
    """It offers every built-in method, and does no work until a page shows it."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, link=True, **options)
        self._state.offers_all = self._frames.outlasts_reload = True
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
    """Make the live dashboard, in which methods race on a problem while you move their sliders.

    It does no work until a page shows it.

    Parameters
    ----------
    problem : Problem or Comparison, optional
        What to solve, or a comparison whose runs are to be continued. By default the page offers its samples, and
        takes uploads.
    methods : list of Method or dict of str to Method, optional
        The methods that run at first: by default the paper's six. The page offers the other built-in ones too.
    iterations : int, default 2000
        How far the runs go. Those of a comparison wait where they ended instead.
    every : int, default 10
        The iterations between two points of the curves.

    Returns
    -------
    panel.viewable.Viewable
        The dashboard, which shows as the value of a notebook's cell. Its `show()` opens it in a browser, `servable()`
        hands it to `panel serve`, and `save(filename)` writes a static page. Its `live` is its `LiveComparison`.

    See Also
    --------
    LiveComparison : The dashboard's parts, for a page of your own.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (16, 16)), pdx.TV(10))
    >>> dashboard = pdx.explore(problem, [pdx.PDHGM(), pdx.PrimalDualPenalty()], iterations=100)
    >>> list(dashboard.live.runs)
    ['PDHGM', 'Alg. 3']
    >>> dashboard.show()  # doctest: +SKIP
    >>> dashboard.live.close()
    """
    methods = list(methods) if isinstance(methods, Iterator) else methods  # Each visitor reads them again.
    live = Explorer(problem, methods, iterations=None if isinstance(problem, Study) else iterations, every=every)
    page = live.page([live.problem_controls, live.controls], [live.toolbar, live.curves, live.tabs])
    looks = {name: getattr(page, name) for name in ("margin", "sizing_mode", "styles", "stylesheets")}
    hideable(dashboard := Dashboard(*page, **looks))
    dashboard.live, dashboard._made_for = live, session_document()
    dashboard._again = partial(explore, problem, methods, iterations=iterations, every=every)  # type: ignore[assignment]
    return dashboard
