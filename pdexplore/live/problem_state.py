"""Which problem a live comparison is on: how settings, weights and uploads become one, on a worker."""

import math
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from pdexplore.catalogue.building import Built, build
from pdexplore.catalogue.files import InputFile
from pdexplore.catalogue.settings import Settings, suggested_task
from pdexplore.comparisons.jobs import Job
from pdexplore.comparisons.study import Study
from pdexplore.io.source import FileWarning
from pdexplore.model.imaging import Imaging
from pdexplore.model.problem import Problem
from pdexplore.problems.lasso.task import Lasso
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


class ProblemState(ABC):
    """The part of `State` that builds problems. The runs follow through `enter`."""

    def __init__(self) -> None:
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
        #: At most one of each kind.
        self.pending: dict[str, PendingJob] = {}
        self._tentative: tuple[PendingJob, Settings, str] | None = None

    @property
    @abstractmethod
    def _run_count(self) -> int:
        """How many runs a problem must leave room for."""

    @abstractmethod
    def enter(
        self, built: Built, settings: Settings | None = None, study: Study | None = None, reweighed: bool = False
    ) -> None:
        """Move to a problem that has been built."""

    @abstractmethod
    def _take_study(self, study: Study) -> None:
        """Move to a study's problem, and take up its runs."""

    @property
    def outdated(self) -> bool:
        """Whether the runs are on another problem than the controls show."""
        return self.built is None or self.settings is not self._built_settings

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
        runs, self.refused = self._run_count, None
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
                return Built(problem.at(weights["alpha"]))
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

    def continue_from(self, earlier: "ProblemState") -> None:
        """Take the file that was open on a page before it was reloaded."""
        assert earlier.built
        if earlier.settings is None and earlier.opened_study:
            self._take_opened_study(earlier.opened_study)
        else:
            self.enter(earlier.built, earlier._built_settings)

    def leave(self) -> None:
        """Go from a given problem to the samples."""
        self.propose(Settings(on_page=True), "data", tentative=True)

    def _shares_path(self, built: Built, settings: Settings | None, reweighed: bool) -> bool:
        """Whether the problem differs from the present one only along the path of α."""
        if settings and (before := self._built_settings):
            others = (before.given.keys() | settings.given.keys()) - {"alpha", "beta"}
            reweighed = all(before[name] == settings[name] for name in others)
        if self.built is None or not reweighed:
            return False
        return math.isclose(_beta_ratio(self.built) or 0.0, _beta_ratio(built) or 0.0, rel_tol=1e-3)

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
