"""`LiveComparison`: runs that go on in the background, and the views of them."""

import time
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, Self
from weakref import WeakKeyDictionary

import param
from bokeh.document import Document
from panel.io.resources import get_dist_path

from pdexplore.catalogue.demos import demo
from pdexplore.catalogue.settings import Settings
from pdexplore.comparisons.race import Methods, entrants, labelled
from pdexplore.comparisons.study import Study
from pdexplore.dashboard import closed_tabs
from pdexplore.dashboard.frames import Frames, session_document
from pdexplore.dashboard.run_settings import RunSettings, differ, settings_class
from pdexplore.dashboard.view_methods import Views
from pdexplore.dashboard.views import tabs
from pdexplore.live import links
from pdexplore.live.method_entry import MethodEntry
from pdexplore.live.options import MOST_EVERY, MOST_ITERATIONS
from pdexplore.live.state import State
from pdexplore.methods.auto import Auto
from pdexplore.model.problem import Problem
from pdexplore.plots import kernel
from pdexplore.plots.charts import X_AXES
from pdexplore.plots.offline import save_offline
from pdexplore.reports.comparison import Comparison
from pdexplore.runs.gap_bound import bound_rule
from pdexplore.runs.run import check_arguments
from pdexplore.support import checks

_POLL_SECONDS = 0.02
_counts: WeakKeyDictionary[Document, int] = WeakKeyDictionary()


class LiveComparison(Views, param.Parameterized):
    """Methods that run side by side in the background, with Panel views that follow them.

    The runs start at once, and need no browser. Changing a run's setting restarts it. Each call of a view, such as
    `curves` or `controls`, makes a new Panel layout for a notebook, a template or a server.

    `problem`, `iterations`, `bound` and the attributes below are `param` parameters, so you can watch them and link
    them to widgets. A watcher may be called from a background thread.

    Parameters
    ----------
    problem : Problem or Comparison, optional
        What to solve, or a comparison whose runs are to be continued. By default it is the paper's denoising, with the
        samples on offer. Setting it later restarts all runs.
    methods : list of Method or dict of str to Method, optional
        The methods, or a dict of them by label. The default is the paper's six.
    iterations : int, optional
        How far the runs go: by default to 2000, or to where the comparison ended. It can be changed later, and
        runs that have gone further are then made again, up to it.
    every : int, default 10
        The iterations between two points of the curves.
    link : bool, default False
        Whether a served page keeps its settings in its address. It needs the default problem and methods.
    bound : {"own", "shared"} or float, optional
        The M of the pseudo gap, as for `compare`: by default the problem's own, or that of the comparison. It can be
        changed later, which restarts nothing.

    Attributes
    ----------
    running : bool
        Set it to False to pause the runs.
    x : {"iteration", "applications", "seconds"}
        What the curves are drawn against.
    log_x : bool
        Whether that axis is logarithmic.
    reached : int
        The iterations that the slowest run has made. It is read-only, as are the next two.
    progress : float
        That number, as a share of `iterations`.
    busy : bool
        Whether the runs, or the search for the target, are under way.

    See Also
    --------
    explore : The whole dashboard in one call.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (16, 16)), pdx.TV(10))
    >>> with pdx.LiveComparison(problem, {"A": pdx.PDHGM(), "B": pdx.Relaxed()}, iterations=50) as live:
    ...     views = live.controls("B", "rho"), live.curves("gap_db")
    ...     live.runs["B"].rho = 1.9
    ...     live.wait()
    True
    >>> result = live.snapshot().results["B"]
    >>> result.method.rho, result.iterations
    (1.9, 50)
    """

    problem = param.Parameter(allow_refs=True, doc="What the methods solve. Setting it restarts them.")
    iterations = param.Integer(
        2000, bounds=(1, MOST_ITERATIONS), softbounds=(10, 10_000), allow_refs=True, doc="How far the runs go."
    )
    bound: Any = param.Parameter("own", allow_refs=True, doc="The M of the pseudo gap.")
    running = param.Boolean(True, allow_refs=True, doc="False while the runs are paused.")
    x: Any = param.Selector(objects=list(X_AXES), allow_refs=True, doc="What the curves are drawn against.")
    log_x = param.Boolean(True, allow_refs=True, doc="Whether that axis is logarithmic.")
    reached = param.Integer(0, constant=True, doc="The iterations that the slowest run has made.")
    progress = param.Magnitude(0.0, constant=True, doc="That number, as a share of `iterations`.")
    busy = param.Boolean(True, constant=True, doc="Whether the runs, or the search for the target, are under way.")

    def __init__(
        self,
        problem: Problem | Study | None = None,
        methods: Methods = None,
        *,
        iterations: int | None = None,
        every: int = 10,
        link: bool = False,
        bound: str | float | None = None,
    ) -> None:
        limit = checks.count("iterations", 2000 if iterations is None else iterations)
        checks.number("iterations", limit, at_most=MOST_ITERATIONS)
        checks.number("every", checks.count("every", every), at_most=MOST_EVERY)
        problem, named = (None, None) if problem is None and methods is None else _checked(problem, methods)
        super().__init__()
        self._state = State(problem, named, iterations=int(limit), every=int(every))
        if bound is not None:
            self._state.options.bound = bound_rule(bound)
        self._settings: dict[MethodEntry, RunSettings] = {}
        self._published: dict[str, Any] = {}
        self._version = -1
        self._frames = Frames(self._state, self._publish)
        with self._frames.lock:
            self._open(link and problem is None and methods is None)
        self.param.watch(self._changed, ["problem", "iterations", "bound", "running", "x", "log_x"])
        if isinstance(problem, Study) and iterations is not None:
            self.param.update(iterations=int(limit), running=True)

    @property
    def runs(self) -> Mapping[str, RunSettings]:
        """The settings of each run, by label. Setting one, as in `live.runs["B"].q = 0.5`, restarts that run.

        A setting is what its slider shows, so a step is a multiple of its unit. The run's `method` has absolute values.
        """
        with self._frames.lock:
            for entry in (ticked := self._state.method_list.ticked):
                if entry not in self._settings:
                    self._settings[entry] = settings_class(type(entry.base))(self._frames, entry)
            return MappingProxyType({entry.label: self._settings[entry] for entry in ticked})

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until the runs have ended or paused, and the target is found.

        Parameters
        ----------
        timeout : float, optional
            The most seconds to wait. By default there is no limit.

        Returns
        -------
        bool
            True if the work is done, and False if the time ran out first.
        """
        began, self._state.method_list.exact = time.monotonic(), True
        while (busy := self._frames.keep_going()) and (timeout is None or time.monotonic() - began < timeout):
            time.sleep(_POLL_SECONDS)
        self._frames.catch_up()
        return not busy

    def undo(self) -> bool:
        """Take back the last change to the problem, the runs or their limit, whether a control or a program made it.

        Returns
        -------
        bool
            False if there was nothing to take back.
        """
        return self._travel(self._state.undo)

    def redo(self) -> bool:
        """Make the change again that `undo` last took back.

        Returns
        -------
        bool
            False if there is none, or if something else has been changed since.
        """
        return self._travel(self._state.redo)

    def snapshot(self) -> Comparison:
        """Give what the runs have reached as a `Comparison`, while they go on."""
        while self._frames.keep_going() and self._state.outdated:
            time.sleep(_POLL_SECONDS)
        with self._frames.lock:
            self._frames.catch_up()
            take, entries = self._state.snapshot(), self._state.method_list.ticked
        study = take()
        for entry in entries:
            if entry.label not in study.results:
                why = entry.refusal or (entry.run.error if entry.run else "")
                warnings.warn(f"{entry.label} is left out of the snapshot. {why}", stacklevel=2)
        return Comparison(study.problem, study.results, study.target, study.every, study.rule)

    def save(self, filename: Any, title: str | None = "pdexplore", *more: Any, **options: Any) -> None:
        """Write the present state as one HTML page, which opens offline. Its tabs work, and its controls are off.

        Parameters
        ----------
        filename : str or path-like or file
            Where to write it.
        title : str, default "pdexplore"
            The title in the browser's tab.
        *more
            Further arguments of Panel's `save`.
        **options
            Its keywords.
        """
        self.snapshot()
        shown = partial(tabs.view, wanted=["pictures", "table", "steps", "rates", "guide"], at_once=True)
        with self._frames.lock:
            main = [self.toolbar(), self.curves(), self._part("tabs", shown, {})]
            whole = self.page([self.problem_controls(), self.controls()], main, styles={"--height": "100vh"})
            save_offline(whole, filename, title, *more, **options)

    def close(self) -> None:
        """End all work. A snapshot can still be taken."""
        self._frames.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<LiveComparison of {', '.join(self.runs)}: {self.reached} of {self.iterations} iterations>"

    __str__ = __repr__

    def _travel(self, move: Callable[[], bool]) -> bool:
        with self._frames.lock:
            moved = self._frames.apply(move)
            self._frames.keep_going()
            self._frames.show_change()
            return moved

    def _open(self, link: bool) -> None:
        state, frames, query = self._state, self._frames, ""
        if document := session_document():
            # Under --num-procs a socket may make its own session, for which Panel would take its styles from the web.
            document.template_variables.setdefault("dist_url", get_dist_path())
            _counts[document] = _counts.get(document, 0) + 1
            frames.reload_key, frames.linked = f"live{_counts[document]}", link
            request: Any = document.session_context.request  # type: ignore[union-attr]
            state.visitor = request.cookies.get("pdexplore", "")[:64]
            query = links.requested(request.arguments, frames.reload_key, link)
            frames.is_changed = bool(query)
            closed_tabs.keep_out_of_the_log()
        else:
            kernel.on_rerun(frames.close)
        if query:
            links.follow(state, query)
        elif state.built is None:
            state.propose(Settings(on_page=True))
        if (building := state.pending.get("problem")) and not frames.linked:
            building.job.join()
        frames.poll()

    def _publish(self) -> None:
        """Bring the parameters up to date, and with them their watchers."""
        state, options = self._state, self._state.options
        values: dict[str, Any] = {"problem": state.built and state.built.problem, "running": state.method_list.running}
        values |= {"iterations": options.iterations, "bound": options.bound, "x": options.x, "log_x": options.log_x}
        values |= {"reached": state.reached, "progress": min(state.reached / options.iterations, 1.0)}
        values["busy"] = self._frames.busy
        self._published = values
        if self._version != state.version:
            self._version = state.version
            for settings in list(self._settings.values()):
                settings.publish()
        if changes := {name: value for name, value in values.items() if differ(getattr(self, name), value)}:
            with param.edit_constant(self):
                self.param.update(changes)

    def _changed(self, *events: Any) -> None:
        state = self._state

        def change() -> None:
            if "bound" in changes:
                changes["bound"] = bound_rule(changes["bound"])
            if "problem" in changes:
                check_arguments(changes["problem"], Auto())
                state.take_problem(changes.pop("problem"))
            if (running := changes.pop("running", None)) is not None:
                state.method_list.running = running
                if not running:
                    state.method_list.pause()
            state.options.param.update(changes)

        with self._frames.lock:
            if changes := {e.name: e.new for e in events if differ(e.new, self._published[e.name])}:
                try:
                    self._frames.apply(change)
                finally:
                    self._publish()
                self._frames.keep_going()
                self._frames.show_change()


def _checked(given: Any, methods: Any) -> tuple[Any, Any]:
    if given is None or isinstance(given, Study):
        named = labelled(demo() if given is None else given.problem, methods)
    else:
        given, named = entrants(given, methods)
    return given, None if methods is None else named
