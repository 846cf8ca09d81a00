"""Which problem a live comparison is on: how settings, weights and uploads become one, on a worker."""

import math
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Set
from functools import partial
from typing import Any, NamedTuple

from pdexplore.catalogue.building import Built, build
from pdexplore.catalogue.files import InputFile
from pdexplore.catalogue.settings import Settings, suggested_task
from pdexplore.comparisons.jobs import Job
from pdexplore.comparisons.study import Study
from pdexplore.io.source import FileWarning
from pdexplore.live.full_size import FullSizeJob, shown_values, whole
from pdexplore.live.opening import opened
from pdexplore.live.snapshots import ProblemSnapshot
from pdexplore.live.uploads import SHELF, Uploads
from pdexplore.model.problem import Problem
from pdexplore.runs.run import require_memory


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
        #: The study that it came from, if any, and the name of that file.
        self.opened_study: Study | None = None
        self.study_name = ""
        #: The user's own files, and the secret of the browser that sent them.
        self.uploads, self.visitor = Uploads(), ""
        #: Whether the pictures show the full-size result, in place of the runs.
        self.shows_full_size = False
        #: Settings that could not be built, why, and the name of the control that asked for it.
        self.refused: tuple[Settings | None, str, str] | None = None
        #: A message across the page.
        self.notice = ""
        #: At most one of each kind.
        self.pending: dict[str, PendingJob] = {}
        self._tentative: tuple[PendingJob, Settings, str] | None = None
        #: The files that go once the problem in hand has been built.
        self._replaced: set[int] = set()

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
        waiting = self._waiting
        if waiting and not waiting[0].files:  # But a file that is still being built must not be dropped.
            waiting = None
        settings = waiting[0] if waiting else self.settings
        assert settings
        if value == settings[name]:
            return
        changed = self.uploads.with_task(settings, value) if name == "task" else settings.changed(**{name: value})
        replacing = self._replaced | _key_of(settings[name])
        # The controls of a file that comes back need it decoded.
        is_unread = changed.data is not None and changed.data is not settings.data
        self.propose(
            changed, waiting[1] if waiting else name, tentative=bool(waiting) or is_unread, replacing=replacing
        )

    @property
    def _waiting(self) -> tuple[Settings, str] | None:
        """The tentative settings that are being built, and their control."""
        return self._tentative[1:] if self._tentative and self.pending.get("problem") is self._tentative[0] else None

    def propose(
        self, settings: Settings, control: str = "", *, tentative: bool = False, replacing: Set[int] = frozenset()
    ) -> None:
        """Build the settings' problem, and move to it. If that fails, the runs go on as they were.

        The controls show `tentative` settings only once they have been built.
        """
        runs, self.refused, self._replaced = self._run_count, None, set(replacing)
        if not tentative:
            self.settings = settings

        def compute() -> tuple[Built, Settings]:
            final, built = opened(settings) if control == "data" and settings.data else (settings, build(settings))
            require_memory(built.problem, runs)
            # Lasso finds these on first use, which must not fall to the event loop.
            _ = built.problem.norm_squared, built.problem.convexity
            return built, final

        def refuse(message: str) -> None:
            self._replaced = set()
            if self.built is None and control != "default":
                self.notice = f"{message} The default problem is shown instead."
                self.propose(Settings(on_page=True), "default")
            else:
                self.settings, self.refused = self._built_settings, (settings, message, control)

        self.begin("problem", "Building the problem", compute, lambda made: self._arrive(*made), refuse)
        self._tentative = (self.pending["problem"], settings, control) if tentative else None

    def take_problem(self, problem: Problem, study: Study | None = None) -> None:
        self._drop_pending()
        self.given, self.weights = problem, dict(problem.weights)
        if study is not self.opened_study:
            self.opened_study = None
        self._arrive(Built(problem), study=study)

    def reweigh(self, **changes: float) -> None:
        """Move a given problem to another α or β."""
        assert self.built and self.given
        problem, before, weights = self.given, dict(self.built.problem.weights), self.weights | changes
        self.weights, self.refused = weights, None

        def compute() -> Built:
            return Built(problem if weights == problem.weights else problem.with_weights(**weights))

        def refuse(message: str) -> None:
            self.weights, self.refused = before, (None, message, min(changes))

        self.begin("problem", "Building the problem", compute, partial(self._arrive, reweighed=True), refuse)

    def _arrive(self, built: Built, settings: Settings | None = None, **more: Any) -> None:
        earlier = self.uploads.present
        self.enter(built, settings, **more)
        self.uploads.enter(present := self.problem_snapshot())
        for key in self._replaced - present.uploads.keys():
            self.uploads.forget(key)
        if earlier and earlier.uploads.keys() != present.uploads.keys():
            self.notice = ""
        self._replaced, self.shows_full_size = set(), False

    def _drop_pending(self) -> None:
        if earlier := self.pending.pop("problem", None):
            earlier.job.cancel()
        self.refused, self._replaced = None, set()

    def problem_snapshot(self) -> ProblemSnapshot:
        """What the controls show. A file counts only once it has been read."""
        if self.settings is None and self.given:
            return ProblemSnapshot.of_given(self.given, self.weights, self.opened_study, self.study_name)
        return ProblemSnapshot.of(self.settings or Settings(on_page=True))

    def restore_problem(self, snapshot: ProblemSnapshot) -> None:
        """Go back to it. If the runs are on that problem already, they go on. The methods stay as they are."""
        self._drop_pending()
        if snapshot == self.uploads.present and self.built:
            self.settings, self.weights = self._built_settings, dict(snapshot.weights)
        elif snapshot.given is None:
            settings = snapshot.settings_beside(self._built_settings)
            is_unread = settings.data not in (None, self._built_settings and self._built_settings.data)
            self.propose(settings, "data" if is_unread else "", tentative=is_unread)
        else:
            self.settings = None
            if snapshot.given is not self.given:
                self.opened_study = snapshot.study
                self.study_name = next((upload.name for upload in snapshot.uploads.values()), "")
                self.take_problem(snapshot.given, snapshot.study)
            self.weights = dict(snapshot.weights)
            if self.built and self.weights != self.built.problem.weights:
                self.reweigh(**self.weights)

    def return_to(self, snapshot: ProblemSnapshot) -> None:
        """Take up files that were set aside. A study brings its runs."""
        if snapshot.study:
            self._take_opened_study(snapshot.uploads[id(snapshot.study)].name, snapshot.study)
        self.restore_problem(snapshot)

    def upload_pairs(self) -> dict[str, str]:
        """The part of the address by which a reloaded page finds its files: "file" if it is on them, or else "kept"."""
        if not (self.uploads.kept and self.visitor):
            return {}
        is_on_them = self.settings.files if self.settings else self.opened_study or not self.given
        return {"file" if is_on_them else "kept": SHELF.put(self, self.visitor, self.uploads)}

    def take_uploads(self, token: str, *, use: bool) -> None:
        """Take the files of this visitor's earlier page, and `use` those that it was on."""
        if uploads := SHELF.take(self.visitor, token):
            uploads.present, self.uploads = self.uploads.present, uploads
        if use and not self.uploads.kept:
            raise ValueError(
                "It needs a file, which is kept only for the browser that sent it, and only for a while. Open it here."
            )
        if use:
            self.return_to(self.uploads.kept[0])

    @property
    def full_size(self) -> FullSizeJob | None:
        """It is out of sight once its file is gone, and returns if Undo brings that back."""
        return job if (job := self.uploads.full_size) and self.uploads.holds(job.file) else None

    @property
    def whole_settings(self) -> Settings | None:
        """Those for the whole file, if the runs are on a part of it."""
        built, settings = self.built, self._built_settings
        return whole(settings, built) if settings and built and built.full_shape else None

    def solve_whole(self) -> None:
        if self.outdated or (settings := self.whole_settings) is None:
            raise ValueError("The problem is still being built. Try again in a moment.")
        if not ((earlier := self.full_size) and earlier.has_solved(settings)):
            if earlier:
                earlier.stop()
            self.uploads.full_size = FullSizeJob(settings, earlier).start()
        self.shows_full_size = True

    def take_alpha(self, alpha: float) -> None:
        """Move to an α of the path. The other weights keep their ratios to it, as they do along the path."""
        assert self.built
        settings, weights = self.settings, self.built.problem.weights
        shown = shown_values(settings, self.built) if settings else dict(weights)
        changes = {"alpha": alpha}
        for name in shown.keys() & weights.keys() if weights["alpha"] else ():
            is_implied = settings and name.startswith("beta") and settings[name] is None  # It follows its α.
            if shown[name] is not None and not is_implied and (name != "alpha" or shown[name] != weights[name]):
                changes[name] = float(f"{shown[name] * alpha / weights['alpha']:.6g}")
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
        replacing = self._replaced | _key_of(None if "task" in changes else settings[slot])
        self.propose(settings.changed(**changes), slot, tentative=True, replacing=replacing)

    def leave(self) -> None:
        """Go from a given problem to the samples."""
        self.propose(Settings(on_page=True), "data", tentative=True)

    def _shares_path(self, built: Built, settings: Settings | None, reweighed: bool) -> bool:
        """Whether the problem differs from the present one only along the path of α."""
        if settings and (before := self._built_settings):
            others = (before.given.keys() | settings.given.keys()) - built.problem.weights.keys()
            reweighed = all(before[name] == settings[name] for name in others)
        if self.built is None or not reweighed:
            return False
        old, new = _ratios(self.built), _ratios(built)
        return old.keys() == new.keys() and all(math.isclose(old[name], new[name], rel_tol=1e-3) for name in old)

    def _open_study(self, name: str, content: bytes) -> None:
        def load() -> Study:
            from pdexplore.io.studies.file import load_study

            with warnings.catch_warnings(action="ignore", category=FileWarning):  # The page shows what is amiss.
                return load_study(content, name=name)

        def refuse(message: str) -> None:
            self.settings, self.refused = self._built_settings, (None, message, "data")

        self.refused = None
        self.begin("problem", "Opening the study", load, partial(self._take_opened_study, name), refuse)

    def _take_opened_study(self, name: str, study: Study) -> None:
        self.opened_study, self.study_name = study, name
        self._take_study(study)


def _key_of(value: Any) -> set[int]:
    return {id(value.source)} if isinstance(value, InputFile) else set()


def _is_study(content: bytes) -> bool:
    """Scans and studies are both HDF5. It is not opened, since a damaged study can hang that library."""
    from pdexplore.io.studies import layout, netcdf  # xarray is slow to import.

    marks = layout.FORMAT.encode(), b"format_version", b"written_by"
    return content.startswith(netcdf.SIGNATURE) and all(mark in content for mark in marks)


def _ratios(built: Built) -> dict[str, float]:
    """Of the other weights to α."""
    weights = built.problem.weights
    return {name: weight / (weights["alpha"] or 1) for name, weight in weights.items() if name != "alpha"}
