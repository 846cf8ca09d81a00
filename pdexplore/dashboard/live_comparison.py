"""`LiveComparison`: runs that go on in the background, and the views of them."""

import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any, Self
from weakref import WeakKeyDictionary

import panel as pn
import param
from bokeh.document import Document
from panel.io.resources import get_dist_path

from pdexplore import checks
from pdexplore.api import Comparison
from pdexplore.catalogue.demos import demo
from pdexplore.catalogue.settings import Settings
from pdexplore.comparisons.race import Methods, labelled
from pdexplore.comparisons.study import Study
from pdexplore.dashboard import page
from pdexplore.dashboard.frames import Frames, session_document
from pdexplore.dashboard.run_settings import RunSettings, differ, settings_class
from pdexplore.dashboard.views import legend, method, problem, tabs, toolbar
from pdexplore.live import links
from pdexplore.live.method_entry import MethodEntry
from pdexplore.live.options import MOST_EVERY, MOST_ITERATIONS
from pdexplore.live.state import State
from pdexplore.methods.auto import Auto
from pdexplore.model.problem import Problem
from pdexplore.plots import kernel
from pdexplore.plots.charts import RATES, STEPS, X_AXES
from pdexplore.plots.offline import save_offline
from pdexplore.plots.style import AXIS_TITLES
from pdexplore.runs.run import check_arguments

_POLL_SECONDS = 0.02
_counts: WeakKeyDictionary[Document, int] = WeakKeyDictionary()


class LiveComparison(param.Parameterized):
    """Methods that run side by side in the background, with Panel views that follow them.

    `problem` is any problem, or a comparison whose runs are to be continued; by default it is the paper's denoising,
    with the samples on offer. `methods` is a list or a dict by label. The runs start at once, go to `iterations` (2000,
    or where a comparison ended), and are measured `every` so many. With `link`, a page's address holds its settings.

    Each view is a new Panel layout, and takes Panel's keywords, such as `width` and `height`.
    """

    problem = param.Parameter(allow_refs=True, doc="What the methods solve. Setting it restarts them.")
    iterations = param.Integer(
        2000, bounds=(1, MOST_ITERATIONS), softbounds=(10, 10_000), allow_refs=True, doc="How far the runs go."
    )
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
    ) -> None:
        limit = checks.count("iterations", 2000 if iterations is None else iterations)
        checks.number("iterations", limit, at_most=MOST_ITERATIONS)
        checks.number("every", checks.count("every", every), at_most=MOST_EVERY)
        named = None if problem is None and methods is None else _checked(problem, methods)
        super().__init__()
        self._state = State(problem, named, iterations=int(limit), every=int(every))
        self._settings: dict[MethodEntry, RunSettings] = {}
        self._published: dict[str, Any] = {}
        self._version = -1
        self._frames = Frames(self._state, self._publish)
        with self._frames.lock:
            self._open(link and problem is None and methods is None)
        self.param.watch(self._changed, ["problem", "iterations", "running", "x", "log_x"])
        if isinstance(problem, Study) and iterations is not None:
            self.param.update(iterations=int(limit), running=True)

    @property
    def runs(self) -> Mapping[str, RunSettings]:
        """By label, the settings of each run, as in `live.runs["B"].q = 0.5`."""
        with self._frames.lock:
            for entry in (ticked := self._state.method_list.ticked):
                if entry not in self._settings:
                    self._settings[entry] = settings_class(type(entry.base))(self._frames, entry)
            return MappingProxyType({entry.label: self._settings[entry] for entry in ticked})

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until the runs have ended or paused and the target is found, or for `timeout` seconds. Tells which."""
        began = time.monotonic()
        while (busy := self._frames.keep_going()) and (timeout is None or time.monotonic() - began < timeout):
            time.sleep(_POLL_SECONDS)
        self._frames.catch_up()
        return not busy

    def snapshot(self) -> Comparison:
        """What the runs have reached, as `pdx.compare` would give it. They go on."""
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
        return Comparison(study.problem, study.results, study.target, study.every)

    def save(self, filename: Any, title: str | None = "pdexplore", *more: Any, **options: Any) -> None:
        """Write the present state as one HTML page, which opens offline. Its tabs work, and its controls are off."""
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

    def controls(self, label: str | None = None, names: str | Sequence[str] = (), **params: Any) -> pn.Column:
        """The sliders of the run `label`: those in `names`, or all. With no label, the user picks the run."""
        if label is None:
            if names:
                raise ValueError("names needs the label of a run, as in controls('B', 'q').")
            return self._part("controls", method.of_selected, params)
        entries = {entry.label: entry for entry in self._state.method_list.entries if not entry.spare}
        entry, names = entries[checks.choice("label", label, entries)], _listed(names)
        for name in names:
            checks.choice(f"A setting of {label}", name, entry.base.parameters())
        return self._part("controls", lambda ui: method.of_one(ui, entry, names), params)

    def problem_controls(self, names: str | Sequence[str] = (), **params: Any) -> pn.Column:
        """α and β of a problem that was given, or only those in `names`; or else the choice of a sample or a file."""
        if names := _listed(names):
            if unknown := set(names) - set(self._state.weights):
                raise ValueError(f"The problem has no slider for {min(unknown)!r}. It has: {[*self._state.weights]}.")
            return self._part("controls", partial(problem.weights, names=names), params)
        return self._part("controls", partial(problem.view, with_files=self._state.offers_all), params)

    def toolbar(self, **params: Any) -> pn.Column:
        """Run, Step and Reset, the progress, and the choice of the axes."""
        return self._part("toolbar", toolbar.view, params)

    def curves(self, metrics: str | Sequence[str] | None = None, **params: Any) -> pn.Column:
        """The legend, and a chart for each of the `metrics` of `Comparison.plot`: by default gap, target and value."""
        known, chosen = [name for name in AXIS_TITLES if name not in X_AXES], list[str]()
        groups, options = {"steps": STEPS, "rates": RATES}, self._state.options
        for name in _listed(metrics or ()):
            chosen += groups.get(checks.choice("metrics", name, [*known, *groups]), (name,))
        if set(chosen) & set(RATES):
            self._frames.apply(partial(setattr, options, "ergodic", True))
        shown = partial(
            legend.around_curves, metrics=lambda: list(dict.fromkeys(chosen)) or ["gap_db", "target_db", options.value]
        )
        return self._part("curves", shown, params)

    def pictures(self, **params: Any) -> pn.Column:
        """Each run's result beside the data, or its error or its dual."""
        return self._part("pictures", tabs.VIEWS["pictures"], params)

    def table(self, **params: Any) -> pn.Column:
        """When each run reached each level, and where it stands."""
        return self._part("table", tabs.VIEWS["table"], params)

    def steps(self, **params: Any) -> pn.Column:
        """The step lengths τ, τ⊥, τ̃ and σ."""
        return self._part("steps", lambda ui: [legend.legend(ui), *tabs.steps(ui)], params)

    def tabs(self, *tabs_: str | tuple[str, Any], **params: Any) -> pn.Column:
        """Any of "pictures", "table", "steps", "rates", "tuning", "export" and "guide", and your own (title, content).

        By default, those seven.
        """
        for name in tabs_:
            if not isinstance(name, tuple):
                checks.choice("A tab", name, tabs.VIEWS)
        return self._part("tabs", partial(tabs.view, wanted=tabs_ or list(tabs.VIEWS)), params)

    def page(
        self, sidebar: Sequence[Any], main: Sequence[Any], *, title: str = "pdexplore", **params: Any
    ) -> pn.Column:
        """The dashboard's frame round any views: a side bar with the title and the presets, and the main area.

        A view that is given uncalled, such as `live.controls`, is made while the browser loads.
        """
        header = self._part("header", partial(page.header, title=title), {})
        later = [item for item in (*sidebar, *main) if getattr(item, "__self__", None) is self]
        return page.layout(self._frames, [header, *sidebar], main, later, **params)

    def _part(self, kind: str, build: Callable[[Any], list[Any]], params: dict[str, Any]) -> pn.Column:
        kernel.load_scripts()
        return page.part(self._frames, kind, build, **params)

    def _open(self, link: bool) -> None:
        state, frames, query = self._state, self._frames, ""
        if document := session_document():
            # Under --num-procs a socket may make its own session, for which Panel would take its styles from the web.
            document.template_variables.setdefault("dist_url", get_dist_path())
            _counts[document] = _counts.get(document, 0) + 1
            frames.reload_key, frames.linked = f"live{_counts[document]}", link
            query = links.requested(document.session_context.request.arguments, frames.reload_key, link)  # type: ignore[union-attr]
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
        values |= {"iterations": options.iterations, "x": options.x, "log_x": options.log_x}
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


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _checked(given: Any, methods: Any) -> Any:
    named = labelled(demo() if given is None else given.problem if isinstance(given, Study) else given, methods)
    return None if methods is None else named
