"""The methods on the page, and their runs on one problem."""

from collections.abc import Mapping
from itertools import count
from typing import Any

from pdexplore.comparisons.experiment import Experiment
from pdexplore.comparisons.jobs import described
from pdexplore.comparisons.live_run import VALUE, LiveRun
from pdexplore.comparisons.race import unused_label
from pdexplore.io.exports.text import one_line
from pdexplore.io.studies.placeholders import StoredMethod, StoredProblem
from pdexplore.live.method_entry import MethodEntry
from pdexplore.live.options import MOST_ITERATIONS, Options
from pdexplore.methods.base import Method
from pdexplore.methods.registry import METHODS, PAPER_METHODS
from pdexplore.plots.style import colors_for
from pdexplore.runs.result import Result

MOST_METHODS = 20
_LONGEST_LABEL = 60


class MethodList:
    def __init__(self, options: Options) -> None:
        self._options, self._numbers = options, count(1)
        self.entries: list[MethodEntry] = []
        self.experiment: Experiment | None = None
        self.running = True
        self.selected: MethodEntry
        #: The selection that a problem refused, and the one that took its place.
        self._displaced: tuple[MethodEntry, MethodEntry] | None = None

    @property
    def ticked(self) -> list[MethodEntry]:
        return [entry for entry in self.entries if entry.enabled]

    @property
    def runs(self) -> list[tuple[MethodEntry, LiveRun]]:
        return [(entry, entry.run) for entry in self.entries if entry.run]

    @property
    def unfinished(self) -> bool:
        return any(not run.ended and run.iterations < self._options.iterations for _, run in self.runs)

    def fill(self, methods: Mapping[str, Method] | None) -> None:
        """These methods, or else the paper's six. Every other built-in one is a tick away."""
        self.stop()
        self.entries, self._numbers = [], count(1)
        for label, method in ({kind.label: kind() for kind in PAPER_METHODS} if methods is None else methods).items():
            self.add(label, method)
        for kind in METHODS.values():
            if not any(type(entry.base) is kind for entry in self.entries):
                spare = self.add(kind.label, kind())
                spare.enabled, spare.spare = False, True
        # The paper is about Algorithms 3 and 4, so the page opens on the sliders of one of them.
        self.selected = self.entries[1 if methods is None else 0]

    def add(self, label: str, method: Method) -> MethodEntry:
        key, label = f"m{next(self._numbers)}", unused_label(tidy_label(label), (e.label for e in self.entries))
        candidates = colors_for({str(k): method for k in range(len(self.entries) + 1)}).values()
        color = next(color for color in candidates if all(color != entry.color for entry in self.entries))
        self.entries.append(MethodEntry(key, label, color, method))
        return self.entries[-1]

    def enter(self, experiment: Experiment, saved: Mapping[str, Result] | None = None) -> None:
        """Start every method on another problem, or take up saved runs."""
        self.stop()
        self.experiment, experiment.ergodic, self.running = experiment, self._options.ergodic, True
        results = list((saved or {}).values())
        for index, entry in enumerate(self.entries):
            entry.run, entry.ghost, entry.dragging = None, None, False
            if index < len(results):
                entry.run = run = LiveRun(experiment, entry.base, results[index])
                if isinstance(experiment.problem, StoredProblem) or isinstance(entry.base, StoredMethod):
                    run.cancel()
            else:
                self.restart(entry)
        self._select_one_that_applies()

    def _select_one_that_applies(self) -> None:
        """A refused method's card has no sliders. It gets its place back, unless the user has chosen another."""
        wanted = self.selected
        if self._displaced and self._displaced[1] is wanted and self._displaced[0] in self.ticked:
            wanted = self._displaced[0]
        self.selected = next((entry for entry, _ in self.runs), wanted) if wanted.refusal else wanted
        self._displaced = None if self.selected is wanted else (wanted, self.selected)

    def restart(self, entry: MethodEntry, *, catch_up: bool = True) -> None:
        """While the runs are paused, the new one goes as far as the others, so that a slider still shows."""
        reached = catch_up * max((max(run.goal, run.iterations) for _, run in self.runs), default=0)
        if self.experiment is None or (entry.run and self.is_frozen(entry)):
            return
        entry.stop()
        try:
            problem = self.experiment.problem
            method = entry.method(problem)
            entry.refusal = problem.obstacle if isinstance(problem, StoredProblem) else method.refusal(problem) or ""
        except Exception as error:  # It may be the user's own code.
            entry.refusal = described(error)
        if entry.enabled and not entry.refusal:
            entry.run = LiveRun(self.experiment, method)
            entry.run.run_to(self._options.iterations if self.running else min(reached, self._options.iterations))

    def is_frozen(self, entry: MethodEntry) -> bool:
        """Whether it came from a file that could not hold its code, and so can only be looked at."""
        problem = self.experiment and self.experiment.problem
        return isinstance(entry.base, StoredMethod) or isinstance(problem, StoredProblem)

    def set(self, entry: MethodEntry, multiples: Mapping[str, Any], *, dragging: bool = False) -> None:
        """Change one method's settings. `dragging` says that a slider is still being dragged."""
        if self.experiment is None:
            entry.multiples |= multiples
            return
        problem, run = self.experiment.problem, entry.run
        method = entry.method(problem, **multiples)
        method.resolved(problem)
        changed = any(value != entry.multiple(name, problem) for name, value in multiples.items())
        entry.multiples |= multiples
        if self._options.apply == "continue" and run and not run.ended:
            if not dragging and method != run.stages[-1][1]:
                if run.iterations >= self._options.iterations:
                    self._double_iterations()  # Or there would be nothing to see.
                run.switch(method)
            return
        if changed:
            if run and not entry.dragging and len(run.table) > 1:
                entry.ghost = run.table
            self.restart(entry)
        entry.dragging = dragging and (changed or entry.dragging)

    def restore_defaults(self, entry: MethodEntry) -> None:
        entry.multiples, entry.ghost = {}, entry.run.table if entry.run else None
        self.restart(entry)

    def tick(self, entry: MethodEntry, enabled: bool) -> None:
        entry.enabled, entry.spare, entry.ghost = enabled, False, None
        if not (entry.run and self.is_frozen(entry)):
            self.restart(entry)
        else:
            entry.enabled = True
        if enabled or self.selected is entry:
            self.selected = entry if enabled else next(iter(self.ticked), entry)

    def rename(self, entry: MethodEntry, label: str) -> None:
        if not (label := tidy_label(label)):
            raise ValueError("The label is empty. Give the run a name.")
        if any(other.label == label for other in self.entries if other is not entry):
            raise ValueError(f"The label {label!r} is taken. Give another.")
        entry.label = label

    def copy(self, entry: MethodEntry, *, pin: bool) -> None:
        if len(self.entries) >= MOST_METHODS:
            raise ValueError(f"The page holds at most {MOST_METHODS} methods. Remove one first.")
        entry.pinned, entry.ghost = entry.pinned or pin, None
        self.selected = twin = self.add(type(entry.base).label, entry.base)
        twin.multiples = dict(entry.multiples)
        self.entries.insert(self.entries.index(entry) + 1, self.entries.pop())
        self.restart(twin)

    def siblings(self, entry: MethodEntry) -> list[MethodEntry]:
        return [other for other in self.entries if other is not entry and type(other.base) is type(entry.base)]

    def remove(self, entry: MethodEntry) -> None:
        if entry in self.entries and (others := self.siblings(entry)):
            entry.stop()
            self.entries.remove(entry)
            self.selected = others[0]

    def resume(self) -> None:
        """Once the runs have ended, they go twice as far."""
        if not self.unfinished:
            self._double_iterations()
        self.running = True

    def _double_iterations(self) -> None:
        self._options.iterations = min(2 * self._options.iterations, MOST_ITERATIONS)

    def pause(self) -> None:
        self.running = False
        for _, run in self.runs:
            run.run_to(0)

    def step(self) -> None:
        """Take each run to its next sample."""
        if self.running:
            self.pause()
        every = self._options.every
        for _, run in self.runs:
            run.run_to(min((max(run.goal, run.iterations) // every + 1) * every, self._options.iterations))

    def reset(self) -> None:
        """Back to the start, except for what is pinned. Paused runs wait there."""
        for entry in self.entries:
            if not entry.pinned:
                entry.ghost = None
                self.restart(entry, catch_up=False)

    def update_runs(self) -> None:
        """Pass the options, and a target that has arrived, on to the runs."""
        if (experiment := self.experiment) is None:
            return
        options = self._options
        resample = experiment.every != options.every
        experiment.iterations, experiment.every, experiment.ergodic = options.iterations, options.every, options.ergodic
        if not isinstance(experiment.problem, StoredProblem):
            experiment.start_target_search()
        for entry, run in self.runs:
            if (resample or (experiment.measures_rates and not run.ergodic)) and not self.is_frozen(entry):
                self.restart(entry)
            else:
                run.run_to(options.iterations if self.running else max(run.goal, 0))

    def suspend(self) -> None:
        """Until `update_runs` is next called."""
        for _, run in self.runs:
            run.run_to(0)
        if self.experiment:
            self.experiment.stop_target_search()

    def stop(self) -> None:
        """What the runs have reached can still be read."""
        for _, run in self.runs:
            run.cancel()
        if self.experiment:
            self.experiment.stop_target_search()

    def scale(self, *, provisional: bool = True) -> tuple[float, float | None]:
        """The one M of all runs that have not diverged, and the optimum, or provisionally the lowest value."""
        sound = [run for _, run in self.runs if not run.diverged and len(run.table)]
        lowest = min((float(run.table[:, VALUE].min()) for run in sound), default=None) if provisional else None
        target = self.experiment and self.experiment.target
        return max((run.bound for run in sound), default=0.0), target.value if target else lowest


def tidy_label(label: str) -> str:
    return one_line(label).strip()[:_LONGEST_LABEL]
