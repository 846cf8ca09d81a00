"""The methods on the page, and their runs on one problem."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from pdexplore.comparisons.experiment import Experiment
from pdexplore.comparisons.jobs import described
from pdexplore.comparisons.live_run import LiveRun
from pdexplore.io.studies.placeholders import StoredMethod, StoredProblem
from pdexplore.live.method_entry import MethodEntry, Stage, new_entries, new_entry, tidy_label
from pdexplore.live.options import MOST_ITERATIONS, Options
from pdexplore.methods.base import Method
from pdexplore.methods.registry import METHODS, PAPER_METHODS

MOST_METHODS = 20


class MethodList:
    def __init__(self, options: Options) -> None:
        self._options = options
        self.entries: list[MethodEntry] = []
        self.experiment: Experiment | None = None
        self.running = True
        #: Whether the target must be the final one, even if no curve needs that.
        self.exact = False
        #: How often all the runs have been started again.
        self.starts = 0
        self.selected: MethodEntry
        #: The selection that a problem refused, and the one that took its place.
        self._displaced: tuple[MethodEntry, MethodEntry] | None = None
        #: The last change that raised the limit.
        self._extension: tuple[Any, ...] = ()

    @property
    def ticked(self) -> list[MethodEntry]:
        return [entry for entry in self.entries if entry.enabled]

    @property
    def runs(self) -> list[tuple[MethodEntry, LiveRun]]:
        return [(entry, entry.run) for entry in self.ticked if entry.run]

    @property
    def unfinished(self) -> bool:
        return any(not run.ended and run.iterations < self._options.iterations for _, run in self.runs)

    @property
    def _reached(self) -> int:
        furthest = max((max(run.goal, run.iterations) for _, run in self.runs), default=0)
        return min(furthest, self._options.iterations)

    @property
    def least_limit(self) -> int:
        """A run from a study is never cut short, since it may not be possible to make it again."""
        saved = (
            entry.saved for entry, run in self.runs if entry.saved and entry.saved.problem is run.experiment.problem
        )
        return min(max((result.iterations for result in saved), default=1), MOST_ITERATIONS)

    def fill(self, methods: Mapping[str, Method] | None) -> None:
        """These methods, or else the paper's six."""
        named = {kind.label: kind() for kind in PAPER_METHODS} if methods is None else methods
        self.replace(new_entries(named.items()), of_paper=methods is None)

    def replace(self, entries: list[MethodEntry], *, of_paper: bool = False) -> None:
        """Every other built-in method is a tick away. The runs begin at `update_runs`."""
        saved = {id(entry.base): entry.saved for entry in self.entries if entry.saved}
        for entry in self.entries:
            entry.stop()
        for entry in entries:
            if not (entry.earlier[0].multiples if entry.earlier else entry.multiples):
                entry.saved = saved.get(id(entry.base))
        self.entries = entries
        for kind in METHODS.values():
            if not any(type(entry.base) is kind for entry in self.entries):
                spare = self.add(kind.label, kind())
                spare.enabled, spare.spare = False, True
        # The paper is about Algorithms 3 and 4, so the page opens on the sliders of one of them.
        self.selected = _most_useful(self.entries[of_paper:])

    def restore(self, setups: Sequence[tuple[MethodEntry, Mapping[str, Any]]], selected: MethodEntry) -> None:
        """Go back to these entries. The runs that stay the same go on, and the others begin at `update_runs`."""
        resample, present = self._pass_options(), self.entries
        self.entries, self.selected, self._extension = [entry for entry, _ in setups], selected, ()
        for entry in present:
            if entry not in self.entries:
                entry.stop()
        for entry, setup in setups:
            course = entry.course
            vars(entry).update(setup, multiples=dict(setup["multiples"]), dragging=False)
            if resample or entry.course != course or entry not in present:
                entry.ghost, entry.refusal = entry.run.table if entry.run and not resample else None, ""
                entry.stop()
            elif entry.run and not entry.enabled:
                entry.run.run_to(0)

    def add(self, label: str, method: Method) -> MethodEntry:
        self.entries.append(new_entry(label, method, self.entries))
        return self.entries[-1]

    def enter(self, experiment: Experiment) -> None:
        """Start every method on another problem. Saved runs of different lengths wait where they ended."""
        self.stop()
        self.experiment, self.starts = experiment, self.starts + 1
        self._pass_options()
        saved = [entry.saved for entry in self.ticked if entry.saved and entry.saved.problem is experiment.problem]
        self.running = len({result.iterations for result in saved}) < 2
        for entry in self.entries:
            entry.run, entry.ghost, entry.dragging = None, None, False
        for entry in self.entries:
            self.restart(entry, catch_up=False)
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
        reached = catch_up * self._reached
        if self.experiment is None or (entry.run and self.is_frozen(entry)):
            return
        entry.stop()
        problem, entry.applied = self.experiment.problem, dict(entry.multiples)
        saved = entry.saved if entry.saved and entry.saved.problem is problem else None
        stages = [Stage(0, {}), *entry.earlier, Stage(MOST_ITERATIONS, entry.multiples)]
        try:
            methods = [(a.until, entry.base.with_multiples(problem, **b.multiples)) for a, b in pairwise(stages)]
            entry.refusal = "" if saved else self._refusal(entry, methods[-1][1])
        except Exception as error:  # It may be the user's own code.
            entry.refusal = entry.reworded(described(error))
        if entry.enabled and not entry.refusal:
            entry.run = run = LiveRun(self.experiment, methods[0][1], saved)
            for start, method in methods[1:]:
                run.switch(method, start)
            if self.is_frozen(entry):
                run.cancel()
            run.run_to(self._options.iterations if self.running else reached)

    def _refusal(self, entry: MethodEntry, method: Method) -> str:
        assert self.experiment
        if isinstance(problem := self.experiment.problem, StoredProblem):
            return problem.obstacle
        reason = method.refusal(problem) or ""
        # Only whoever wrote the method or the problem can follow advice on their code.
        return entry.reworded(reason) if problem.weights and not isinstance(method, StoredMethod) else reason

    def is_frozen(self, entry: MethodEntry) -> bool:
        """Whether it came from a file that could not hold its code, and so can only be looked at."""
        problem = self.experiment and self.experiment.problem
        return isinstance(entry.base, StoredMethod) or isinstance(problem, StoredProblem)

    def set(
        self, entry: MethodEntry, multiples: Mapping[str, Any], *, dragging: bool = False, anew: bool = False
    ) -> None:
        """Change one method's settings. `dragging` says that a slider is still held, and `anew` always restarts."""
        if self.experiment is None:
            entry.multiples |= multiples
            return
        problem, run = self.experiment.problem, entry.run
        entry.method(problem, **multiples).resolved(problem)
        changed = any(value != entry.multiple(name, problem) for name, value in multiples.items())
        entry.multiples |= multiples
        if self._options.apply == "continue" and run and run.iterations and not (run.ended or anew):
            if not dragging:
                self._go_on(entry, run, multiples.keys())
            return
        if changed or (anew and entry.earlier):
            if run and not entry.dragging and len(run.table) > 1:
                entry.ghost = run.table
            self._start_afresh(entry)
        entry.dragging = dragging and (changed or entry.dragging)

    def _go_on(self, entry: MethodEntry, run: LiveRun, names: Iterable[str]) -> None:
        """A finished run needs a higher limit. Further moves of the same slider then redo that continuation."""
        problem, options = run.experiment.problem, self._options
        method, before = entry.method(problem), entry.base.with_multiples(problem, **entry.applied)
        if method.resolved(problem) == before.resolved(problem):
            return
        if self._extension == (entry, set(names), entry.earlier, options.iterations):
            entry.ghost = run.table
            self.restart(entry)
            return
        if extends := run.iterations >= options.iterations:
            self._double_iterations()
        at = run.switch(method)
        # A run that is being made again may not have come to all its stages.
        in_force = next((stage.multiples for stage in entry.earlier if stage.until >= at), entry.applied)
        entry.earlier = (*(stage for stage in entry.earlier if stage.until < at), Stage(at, in_force))
        entry.applied = dict(entry.multiples)
        if extends:
            self._extension = entry, set(names), entry.earlier, options.iterations

    def _start_afresh(self, entry: MethodEntry, *, catch_up: bool = True) -> None:
        """With the present settings from the first iteration on."""
        if not self.is_frozen(entry):
            entry.earlier, entry.saved = (), None
        self.restart(entry, catch_up=catch_up)

    def restore_defaults(self, entry: MethodEntry) -> None:
        entry.multiples, entry.ghost = {}, entry.run.table if entry.run else None
        self._start_afresh(entry)

    def tick(self, entry: MethodEntry, enabled: bool) -> None:
        """An unticked run waits where it is."""
        entry.enabled, entry.spare, entry.ghost = enabled, False, None
        if entry.run is None:
            self.restart(entry)
        else:
            entry.run.run_to(self._reached if enabled else 0)
        if enabled or self.selected is entry:
            self.selected = entry if enabled else next(iter(self.ticked), entry)

    def rename(self, entry: MethodEntry, label: str) -> None:
        entry.label = checked_label(label, (other.label for other in self.entries if other is not entry))

    def copy(self, entry: MethodEntry, *, pin: bool) -> None:
        if sum(not other.spare for other in self.entries) >= MOST_METHODS:
            raise ValueError(f"The page holds at most {MOST_METHODS} methods. Remove one first.")
        entry.pinned, entry.ghost = entry.pinned or pin, None
        self.selected = twin = self.add(type(entry.base).label, entry.base)
        twin.multiples, twin.earlier = dict(entry.multiples), entry.earlier
        self.entries.insert(self.entries.index(entry) + 1, self.entries.pop())
        self.restart(twin)

    def siblings(self, entry: MethodEntry) -> list[MethodEntry]:
        return [other for other in self.entries if other is not entry and type(other.base) is type(entry.base)]

    def remove(self, entry: MethodEntry) -> None:
        if entry in self.entries and (others := self.siblings(entry)):
            entry.stop()
            self.entries.remove(entry)
            self.selected = _most_useful([*others, *self.entries])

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
        self.starts += 1
        for entry in self.entries:
            if not entry.pinned:
                entry.ghost = None
                self._start_afresh(entry, catch_up=False)

    def update_runs(self, *, start: bool = True) -> None:
        """Pass the options and the target on to the runs, and `start` those that are missing."""
        if (experiment := self.experiment) is None:
            return
        options = self._options
        if options.iterations < self.least_limit:
            options.iterations = self.least_limit
        resample = self._pass_options()
        for entry in self.entries:
            if (run := entry.run) is None:
                if start and entry.enabled and not entry.refusal:
                    self.restart(entry)
            elif self.is_frozen(entry):
                continue
            elif resample or (experiment.measures_rates and not run.ergodic):
                entry.saved = None
                self.restart(entry)
            elif options.iterations < min(run.iterations, MOST_ITERATIONS):
                entry.ghost, self.starts = None, self.starts + 1
                self.restart(entry)
        if not isinstance(experiment.problem, StoredProblem):
            exact = self.exact or options.tab in ("table", "export") or options.value == "suboptimality"
            experiment.follow([run for _, run in self.runs], exact=exact)
        for _, run in self.runs:  # Last, so that they take up a target that has just been found good enough.
            run.run_to(options.iterations if self.running else min(max(run.goal, 0), options.iterations))

    def _pass_options(self) -> bool:
        """Tells whether the runs are now to be measured at other iterations."""
        if (experiment := self.experiment) is None:
            return False
        options, every = self._options, experiment.every
        experiment.iterations, experiment.every = options.iterations, options.every
        experiment.ergodic, experiment.rule = options.ergodic, options.bound
        return every != options.every

    def suspend(self) -> None:
        """Until `update_runs` is next called."""
        for _, run in self.runs:
            run.run_to(0)
        if self.experiment:
            self.experiment.stop_target_search()

    def stop(self) -> None:
        """What the runs have reached can still be read."""
        for entry in self.entries:
            if entry.run:
                entry.run.cancel()
        if self.experiment:
            self.experiment.stop_target_search()

    def scale(self, *, provisional: bool = True) -> tuple[float, float | None]:
        """M, and the optimum or provisionally the lowest value."""
        runs = [run for _, run in self.runs]
        return self.experiment.scale(runs, provisional=provisional) if self.experiment else (0.0, None)


def _most_useful(entries: Iterable[MethodEntry]) -> MethodEntry:
    """The first whose sliders work, if there is one."""
    return min(entries, key=lambda entry: (not entry.enabled, entry.pinned))


def checked_label(label: str, taken: Iterable[str]) -> str:
    if not (label := tidy_label(label)):
        raise ValueError("The label is empty. Give the run a name.")
    if label in taken:
        raise ValueError(f"The label {label!r} is taken. Give another.")
    return label
