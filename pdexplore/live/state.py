"""The state of a live comparison. Workers never change it: they publish, and `poll` takes up their work."""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from pdexplore.catalogue.building import Built, build
from pdexplore.catalogue.files import InputFile
from pdexplore.catalogue.registry import load_extensions
from pdexplore.catalogue.settings import Settings, suggested_task
from pdexplore.comparisons.experiment import Experiment
from pdexplore.comparisons.iterates import SavedIterate
from pdexplore.comparisons.jobs import Job, described
from pdexplore.comparisons.study import Study
from pdexplore.io.source import FileWarning
from pdexplore.live.full_size import FullSizeJob
from pdexplore.live.method_entry import MethodEntry
from pdexplore.live.method_list import MethodList
from pdexplore.live.options import MOST_EVERY, MOST_ITERATIONS, Options
from pdexplore.live.searches import Searches
from pdexplore.live.slicing import Slicing
from pdexplore.methods.base import Method
from pdexplore.model.imaging import Imaging
from pdexplore.model.problem import Problem
from pdexplore.problems.lasso import Lasso
from pdexplore.problems.lasso_folds import lasso_at
from pdexplore.runs.run import require_memory
from pdexplore.selection.variants import reweighted


class PendingJob(NamedTuple):
    """Work for a worker, and what `poll` does with its outcome."""

    what: str
    job: Job
    accept: Callable[[Any], object]
    refuse: Callable[[str], object]
    began: float

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.began


class State:
    def __init__(
        self, problem: Problem | Study | None = None, methods: Mapping[str, Method] | None = None, **options: int
    ) -> None:
        """With no problem, nothing is built until `propose` is called."""
        load_extensions()
        #: It grows whenever a control may have to show something else.
        self.version = 0
        self.options = Options(**options)
        self.method_list = MethodList(self.options)
        self.method_list.fill(methods)
        #: The methods that came from Python or from a study, and whether the legend offers the built-in ones too.
        self.given_methods, self.offers_all = dict(methods or {}), methods is None
        self.searches = Searches(self.method_list)
        #: What the controls show, and what the runs are on. Both are None for a problem that was given.
        self.settings: Settings | None = None
        self._built_settings: Settings | None = None
        self.built: Built | None = None
        #: A problem that was given, and what the controls show of its α and β.
        self.given: Problem | None = None
        self.weights: dict[str, float] = {}
        self.opened_study: Study | None = None
        #: Settings that could not be built, why, and the name of the control that asked for it.
        self.refused: tuple[Settings | None, str, str] | None = None
        #: A message across the page, and the lesson of the chosen preset.
        self.notice = self.lesson = ""
        #: The iteration that the pictures show, or None for the latest; and their slice.
        self.scrubbed: int | None = None
        self.slicing: Slicing | None = None
        self.fields: set[str] = set()
        self.full_size: FullSizeJob | None = None
        #: At most one of each kind.
        self.pending: dict[str, PendingJob] = {}
        self._tentative: tuple[PendingJob, Settings, str] | None = None
        self._last_progress = time.monotonic()
        if isinstance(problem, Study):
            self._take_study(problem)
            for label, method in (methods or {}).items():
                self.method_list.restart(entry := self.method_list.add(label, method))
                self.given_methods[entry.label] = method
        elif problem is not None:
            self.take_problem(problem)

    @property
    def outdated(self) -> bool:
        """Whether the runs are on another problem than the controls show."""
        return self.built is None or self.settings is not self._built_settings

    @property
    def busy(self) -> bool:
        """Whether a later frame may differ from this one. Ask before `poll`, so that no last result is missed."""
        experiment = self.method_list.experiment
        jobs = [self.full_size, experiment and experiment.search.job]
        return (
            any(job and job.busy for job in jobs)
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
        if self.searches.poll():
            self.touch()
        self.method_list.update_runs()
        if not self.starting:
            self._last_progress = time.monotonic()

    def begin(self, kind: str, what: str, compute: Callable[[], Any], accept: Callable, refuse: Any = None) -> None:
        """It replaces an earlier job of its kind, whose outcome is dropped."""
        if earlier := self.pending.get(kind):
            earlier.job.cancel()
        job = Job.calling(compute).start()
        self.pending[kind] = PendingJob(what, job, accept, refuse or partial(setattr, self, "notice"), time.monotonic())

    def change(self, name: str, value: Any) -> None:
        assert self.settings
        self.lesson = ""
        if (waiting := self._waiting) and waiting[0].data:  # A file that is still being built must not be dropped.
            self.propose(waiting[0].changed(**{name: value}), waiting[1], tentative=True)
        elif value != self.settings[name]:
            self.propose(self.settings.changed(**{name: value}), name)

    @property
    def _waiting(self) -> tuple[Settings, str] | None:
        """The tentative settings that are being built, and their control."""
        return self._tentative[1:] if self._tentative and self.pending.get("problem") is self._tentative[0] else None

    def propose(self, settings: Settings, control: str = "", *, tentative: bool = False) -> None:
        """Build the settings' problem, and move to it. If that fails, the runs go on as they were.

        The controls show `tentative` settings only once they have been built.
        """
        runs, self.refused = len(self.method_list.ticked) + 1, None
        if not tentative:
            self.settings = settings

        def compute() -> Built:
            built = build(settings)
            require_memory(built.problem, runs)
            return built

        def refuse(message: str) -> None:
            if self.built is None and control != "default":
                self.notice = f"{message} The default problem is shown instead."
                self.propose(Settings(on_page=True), "default")
            else:
                self.settings, self.refused = self._built_settings, (settings, message, control)

        self.begin("problem", "Building the problem", compute, lambda built: self.enter(built, settings), refuse)
        self._tentative = (self.pending["problem"], settings, control) if tentative else None

    def take_problem(self, problem: Problem, study: Study | None = None) -> None:
        if earlier := self.pending.pop("problem", None):
            earlier.job.cancel()
        self.given, self.weights, self.refused = problem, weights_of(problem), None
        self.enter(Built(problem), study=study)

    def reweigh(self, **changes: float) -> None:
        """Move a given problem to another α or β."""
        assert self.built
        problem, weights = self.built.problem, self.weights | changes
        self.weights, self.refused = weights, None

        def compute() -> Built:
            if isinstance(problem, Lasso):
                return Built(lasso_at(problem, weights["alpha"]))
            assert isinstance(problem, Imaging)
            return Built(reweighted(problem, problem.objective.scaled(**weights)))

        def refuse(message: str) -> None:
            self.weights, self.refused = weights_of(problem), (None, message, min(changes))

        self.begin("problem", "Building the problem", compute, partial(self.enter, reweighed=True), refuse)

    def take_alpha(self, alpha: float) -> None:
        """Move to an α of the path. TGV's β keeps its ratio to α, as it does along the path."""
        changes, settings, self.lesson = {"alpha": alpha}, self.settings, ""
        ratio = self.built and _beta_ratio(self.built)
        if ratio is not None and (settings is None or settings["beta"] is not None):
            changes["beta"] = float(f"{ratio * alpha:.6g}")
        self.propose(settings.changed(**changes), "alpha") if settings else self.reweigh(**changes)

    def receive(self, slot: str, name: str, content: bytes) -> None:
        """Take a file as the value of the option `slot`. A study is known by its content."""
        if slot == "data" and _is_study(content):
            self._open_study(name, content)
            return
        file = InputFile.of(name, content)
        settings = (self._waiting[0] if self._waiting else self.settings) or Settings(on_page=True)
        changes: dict[str, Any] = {slot: file}
        if slot == "data" and file.is_table != settings.task.reads_table:
            changes["task"] = suggested_task(changes)
        self.lesson = ""
        self.propose(settings.changed(**changes), slot, tentative=True)

    def continue_from(self, earlier: "State") -> None:
        """Take the file that was open on a page before it was reloaded."""
        assert earlier.built
        if earlier.settings is None and earlier.opened_study:
            self._take_opened_study(earlier.opened_study)
        else:
            self.enter(earlier.built, earlier._built_settings)

    def leave(self) -> None:
        """Go from a given problem to the samples."""
        self.propose(Settings(on_page=True), "data", tentative=True)

    def solve_at_full_size(self) -> None:
        assert self._built_settings
        self.stop_full_size()
        self.full_size = FullSizeJob(self._built_settings).start()

    def stop_full_size(self) -> None:
        if self.full_size:
            self.full_size.cancel()
        self.full_size = None

    def snapshot(self) -> Callable[[], Study]:
        """A function that gives the runs as a study. It waits for their turns to end, so a worker should call it."""
        experiment, runs = self.method_list.experiment, {entry.label: run for entry, run in self.method_list.runs}

        def study() -> Study:
            results = {label: result for label, run in runs.items() if (result := run.result())}
            if not (experiment and results):
                raise ValueError("There is no run yet. Tick a method first.")
            return Study(experiment.problem, results, experiment.target, experiment.every)

        return study

    def suspend(self) -> None:
        """Stop the work while nobody is connected. The runs go on at the next `poll`."""
        self.method_list.suspend()
        self.searches.cancel()
        if self.full_size and self.full_size.busy:
            self.stop_full_size()

    def close(self) -> None:
        self.suspend()
        self.method_list.stop()
        for pending in self.pending.values():
            pending.job.cancel()
        self.pending.clear()

    def _shares_path(self, built: Built, settings: Settings | None, reweighed: bool) -> bool:
        """Whether the problem differs from the present one only along the path of α."""
        if settings and (before := self._built_settings):
            others = (before.given.keys() | settings.given.keys()) - {"alpha", "beta"}
            reweighed = all(before[name] == settings[name] for name in others)
        if self.built is None or not reweighed:
            return False
        return math.isclose(_beta_ratio(self.built) or 0.0, _beta_ratio(built) or 0.0, rel_tol=1e-3)

    def enter(
        self, built: Built, settings: Settings | None = None, study: Study | None = None, reweighed: bool = False
    ) -> None:
        self.searches.clear(keep_weight=self._shares_path(built, settings, reweighed))
        self.built, self.settings, self._built_settings = built, settings, settings
        if settings:
            self.given, self.weights, self.opened_study = None, {}, None
        self.scrubbed, self.slicing = None, Slicing(built, self.slicing)
        self.stop_full_size()
        target, results = (study.target, study.results) if study else (None, None)
        self.method_list.enter(Experiment(built.problem, self.options.iterations, self.options.every, target), results)

    def _open_study(self, name: str, content: bytes) -> None:
        def load() -> Study:
            from pdexplore.io.studies.file import load_study

            with warnings.catch_warnings(action="ignore", category=FileWarning):  # The page shows what is amiss.
                return load_study(content, name=name)

        def refuse(message: str) -> None:
            self.settings, self.refused = self._built_settings, (None, message, "data")

        self.refused = None
        self.begin("problem", "Opening the study", load, self._take_opened_study, refuse)

    def _take_opened_study(self, study: Study) -> None:
        self.opened_study = study
        self._take_study(study)

    def _take_study(self, study: Study) -> None:
        """Its runs wait where they ended, until Run is pressed."""
        reached = max(result.iterations for result in study.results.values())
        self.options.iterations = min(max(reached, 1), MOST_ITERATIONS)
        self.options.every = min(study.every, MOST_EVERY)
        self.options.ergodic = all(not math.isnan(r.samples[-1].ergodic_gap) for r in study.results.values())
        self.lesson = ""
        self.method_list.fill(study.methods)
        self.given_methods, self.offers_all = study.methods, True
        self.take_problem(study.problem, study)
        self.method_list.running = all(result.iterations == reached for result in study.results.values())


def weights_of(problem: Problem) -> dict[str, float]:
    """Its α and β, as far as it has them."""
    if isinstance(problem, Imaging):
        return dict(zip(("alpha", "beta"), problem.regulariser.weights, strict=False))
    return {"alpha": problem.alpha} if isinstance(problem, Lasso) else {}


def _is_study(content: bytes) -> bool:
    """Scans and studies are both HDF5. It is not opened, since a damaged study can hang that library."""
    from pdexplore.io.studies import layout, netcdf  # xarray is slow to import.

    marks = layout.FORMAT.encode(), b"format_version", b"written_by"
    return content.startswith(netcdf.SIGNATURE) and all(mark in content for mark in marks)


def _beta_ratio(built: Built) -> float | None:
    return built.problem.objective.beta_ratio if isinstance(built.problem, Imaging) else None
