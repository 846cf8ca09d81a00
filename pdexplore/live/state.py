"""The state of a live comparison. Workers never change it: they publish, and `poll` takes up their work."""

import math
import time
from collections.abc import Callable, Mapping

from pdexplore.catalogue.building import Built
from pdexplore.catalogue.registry import load_extensions
from pdexplore.catalogue.settings import Settings
from pdexplore.comparisons.experiment import Experiment
from pdexplore.comparisons.iterates import SavedIterate
from pdexplore.comparisons.jobs import described
from pdexplore.comparisons.study import Study
from pdexplore.live.history import History, Moment
from pdexplore.live.method_entry import MethodEntry
from pdexplore.live.method_list import MethodList
from pdexplore.live.options import MOST_EVERY, MOST_ITERATIONS, OF_RUNS, Options
from pdexplore.live.problem_state import PendingJob, ProblemState
from pdexplore.live.searches import Searches
from pdexplore.live.slicing import Slicing
from pdexplore.live.snapshots import ProblemSnapshot
from pdexplore.methods.base import Method
from pdexplore.model.problem import Problem
from pdexplore.plots.style import ColoredStudy


class State(ProblemState):
    def __init__(
        self, problem: Problem | Study | None = None, methods: Mapping[str, Method] | None = None, **options: int
    ) -> None:
        """With no problem, nothing is built until `propose` is called."""
        load_extensions()
        super().__init__()
        #: It grows whenever a control may have to show something else.
        self.version = 0
        self.options = Options(**options)
        self.method_list = MethodList(self.options)
        self.method_list.fill(methods)
        #: The methods that came from Python or from a study, and whether the legend offers the built-in ones too.
        self.given_methods, self.offers_all = dict(methods or {}), methods is None
        self.searches = Searches(self.method_list)
        #: The iteration that the pictures show, or None for the latest; and their slice.
        self.scrubbed: int | None = None
        self.slicing: Slicing | None = None
        self.fields: set[str] = set()
        self.history = History()
        #: The build that Undo or Redo has begun, and what it leads to.
        self._restoring: tuple[PendingJob, ProblemSnapshot] | None = None
        self._last_progress = time.monotonic()
        if isinstance(problem, Study):
            self._take_study(problem)
            for label, method in (methods or {}).items():
                self.method_list.restart(entry := self.method_list.add(label, method))
                self.given_methods[entry.label] = method
        elif problem is not None:
            self.take_problem(problem)

    @property
    def _run_count(self) -> int:
        return len(self.method_list.ticked) + 1

    @property
    def busy(self) -> bool:
        """Whether a later frame may differ from this one. Ask before `poll`, so that no last result is missed."""
        experiment = self.method_list.experiment
        return (
            any(work and work.busy for work in (self.full_size, experiment))
            or bool(self.pending)
            or self.searches.busy
            or any(run.busy for _, run in self.method_list.runs)
        )

    @property
    def reached(self) -> int:
        """The iterations of the slowest run that can still go on."""
        runs = [run for _, run in self.method_list.runs]
        moving = [run.iterations for run in runs if not run.ended] or [run.iterations for run in runs]
        return 0 if self.outdated else min(moving, default=0)

    @property
    def starting(self) -> bool:
        """Whether a curve has yet to get its first point."""
        return "problem" in self.pending or any(run.busy and len(run.table) < 2 for _, run in self.method_list.runs)

    @property
    def stalled_seconds(self) -> float:
        return time.monotonic() - self._last_progress if self.starting else 0.0

    @property
    def show(self) -> str:
        """What the pictures show. Not every problem has every field."""
        return self.options.show if self.options.show in ("result", "error", *self.fields) else "result"

    def iterates(self) -> dict[MethodEntry, SavedIterate]:
        """Those that the pictures show."""
        found = {entry: iterate for entry, run in self.method_list.runs if (iterate := run.iterate(self.scrubbed))}
        if found:
            self.fields = {name for iterate in found.values() for name in iterate.fields}
        return found

    def touch(self) -> None:
        """Say that a setting has changed."""
        self.version, self._last_progress = self.version + 1, time.monotonic()

    def poll(self) -> None:
        for kind, pending in list(self.pending.items()):
            if not pending.job.busy and self.pending.get(kind) is pending:
                del self.pending[kind]
                self.touch()
                error = pending.job.error
                pending.refuse(described(error)) if error else pending.accept(pending.job.value)
        before = self.moment() if self.searches.tuning else None
        if self.searches.poll():
            if before:  # The tuner may have moved the sliders.
                self.history.mark(before)
            self.touch()
        self.method_list.update_runs(start="problem" not in self.pending)
        if not self.starting:
            self._last_progress = time.monotonic()

    def moment(self) -> Moment:
        problem, method_list = self.problem_snapshot(), self.method_list
        if self._restoring and self._restoring[0] is self.pending.get("problem"):
            problem = self._restoring[1]
        options = {name: getattr(self.options, name) for name in OF_RUNS} | self.options.levels
        entries = [(entry, entry.setup) for entry in method_list.entries]
        return Moment(problem, options, entries, method_list.selected, self.given_methods)

    def undo(self) -> bool:
        """Tells whether there was a step to take back. A file that is still being read counts as one."""
        now = self.moment()
        is_reading = self._waiting and now.problem == self.problem_snapshot()
        return self._restore(now if is_reading else self.history.back(now))

    def redo(self) -> bool:
        return self._restore(self.history.forward(self.moment()))

    def _restore(self, moment: Moment | None) -> bool:
        if moment:
            self.options.param.update(moment.options)
            self.method_list.restore(moment.entries, moment.selected)
            if moment.problem.settings:
                self.opened_study = None
            self.given_methods = moment.given_methods
            self.restore_problem(moment.problem)
            self._restoring = (self.pending["problem"], moment.problem) if "problem" in self.pending else None
        return moment is not None

    def snapshot(self) -> Callable[[], Study]:
        """A function that gives the runs as a study. It waits for their turns to end, so a worker should call it."""
        experiment, runs = self.method_list.experiment, {entry.label: run for entry, run in self.method_list.runs}
        rule, colors = self.options.bound, {entry.label: entry.color for entry in self.method_list.ticked}

        def study() -> Study:
            results = {label: result for label, run in runs.items() if (result := run.result())}
            if not (experiment and results):
                raise ValueError("There is no run yet. Tick a method first.")
            return ColoredStudy(experiment.problem, results, experiment.target, experiment.every, rule, colors=colors)

        return study

    def suspend(self) -> None:
        """Stop the work while nobody is connected. The runs go on at the next `poll`."""
        self.method_list.suspend()
        self.searches.cancel()
        if self.full_size:
            self.full_size.stop()

    def close(self) -> None:
        self.suspend()
        self.method_list.stop()
        for pending in self.pending.values():
            pending.job.cancel()
        self.pending.clear()

    def enter(
        self, built: Built, settings: Settings | None = None, study: Study | None = None, reweighed: bool = False
    ) -> None:
        self.searches.clear(keep_weight=self._shares_path(built, settings, reweighed))
        self.built, self.settings, self._built_settings = built, settings, settings
        if settings:
            if self.opened_study:  # Its methods stay, but a link can no longer name them by their place in it.
                self.given_methods = {}
            self.given, self.weights, self.opened_study = None, {}, None
        self.scrubbed, self.slicing = None, Slicing(built, self.slicing)
        target = study.target if study else None
        self.method_list.enter(Experiment(built.problem, self.options.iterations, self.options.every, target))

    def _take_study(self, study: Study) -> None:
        """Its runs wait where they ended, until Run is pressed."""
        reached = max(result.iterations for result in study.results.values())
        self.options.iterations = min(max(reached, 1), MOST_ITERATIONS)
        self.options.every = min(study.every, MOST_EVERY)
        self.options.ergodic = all(not math.isnan(r.samples[-1].ergodic_gap) for r in study.results.values())
        self.options.bound = study.rule
        self.method_list.fill(study.methods)
        for entry, result in zip(self.method_list.entries, study.results.values(), strict=False):
            entry.saved = result
        self.given_methods, self.offers_all = study.methods, True
        self.take_problem(study.problem, study)
