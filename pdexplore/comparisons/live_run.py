"""A run that goes on in the background, and publishes what it has reached."""

import dataclasses
import math
import time
from collections.abc import Iterator
from itertools import count
from threading import Lock

import numpy as np

from pdexplore.comparisons.experiment import Experiment
from pdexplore.comparisons.iterates import IterateHistory, SavedIterate, save_iterate
from pdexplore.comparisons.jobs import Job, described
from pdexplore.methods.base import Method
from pdexplore.runs import quality
from pdexplore.runs.metrics import Sample, largest_null_norm
from pdexplore.runs.result import Result, Status
from pdexplore.runs.run import Run
from pdexplore.runs.target import Target
from pdexplore.support.checks import Array
from pdexplore.support.pool import TURN_SECONDS

# Up to this many samples, all are kept. After that, each doubling of the iterations adds half as many again.
DENSE_SAMPLES = 2048
_FIRST_SAMPLES = 3
# While a run moves, its replay gets only one turn in this many.
_REPLAY_TURNS = 8
VALUE, _DISTANCE = map(Sample._fields.index, ("value", "distance"))


class LiveRun:
    """Other settings make another LiveRun, so what it publishes can never be stale. Any thread may read it."""

    def __init__(self, experiment: Experiment, method: Method, saved: Result | None = None) -> None:
        #: Nothing runs until `run_to` sets the goal.
        self.experiment, self.goal = experiment, -1
        self.stages = saved.stages if saved else ((0, method),)
        #: A row for each sample. It is replaced, and never changed. Some of its distances may be estimates.
        self.table: Array = np.empty((0, len(Sample._fields)))
        self.history = IterateHistory(experiment.every)
        #: The largest ‖Nx‖ so far.
        self.bound = 0.0
        #: The least distance to the target, however inaccurate; 0 if some are unknown.
        self.nearest = 1.0
        self.diverged, self._failure = False, ""
        self.ergodic = "ergodic_x" in saved.hidden_state if saved else experiment.measures_rates
        self._saved = saved
        #: The changes of settings to come, and the iteration at which the stretch in hand ends.
        self._planned: list[tuple[int, Method]] = []
        self._heading, self._planning = saved.iterations if saved else 0, Lock()
        self._run: Run | None = None
        self._replay: Iterator[None] | None = None
        self._latest: SavedIterate | None = None
        self._ssim = (-1, math.nan)
        self._was_read, self._turns = False, count(1)
        #: By iteration, for the samples that were taken before the final target came.
        self._sketches: dict[int, Array] = {}
        #: The experiment's target and its best one, as `run_to` last saw them; and the best that the table shows.
        self._seen: tuple[Target | None, Target | None] = (None, None)
        self._shown: Target | None = None
        self._job, self._working = Job([self._turn], urgent=True), Lock()
        if saved:
            self.table, self.bound = np.array(list(saved.samples)), largest_null_norm(saved.samples)
            self.diverged, self._failure = saved.status == Status.DIVERGED, saved.failure
            self._latest = save_iterate(saved.problem, saved.iterations, saved.x, saved.y)

    @property
    def iterations(self) -> int:
        return int(table[-1, 0]) if len(table := self.table) else 0

    @property
    def lowest(self) -> float:
        return float(self.table[:, VALUE].min())

    @property
    def busy(self) -> bool:
        return self._job.busy

    @property
    def error(self) -> str:
        """A user's own method may raise anything, and the other runs go on."""
        return described(error) if (error := self._job.error) else self._failure

    @property
    def ended(self) -> bool:
        """Whether it can go no further."""
        return self.diverged or bool(self.error) or self._job.cancelled

    def iterate(self, iteration: int | None = None) -> SavedIterate | None:
        """The latest, or else the last one kept up to this iteration."""
        self._was_read, latest = True, self._latest
        if iteration is None or latest is None or latest.iteration <= iteration:
            return latest
        return next((iterate for iterate in reversed(self.history.iterates) if iterate.iteration <= iteration), None)

    def ssim(self) -> float:
        """Of the latest iterate. It is slow, so it is kept."""
        problem, iterate = self.experiment.problem, self._latest
        if iterate is None or problem.truth is None:
            return math.nan
        if self._ssim[0] != iterate.iteration:
            score = quality.ssim(iterate.solution, problem.truth, problem.channel_axis, problem.data_range)
            self._ssim = iterate.iteration, score
        return self._ssim[1]

    def run_to(self, goal: int) -> None:
        """Go on to this iteration, or pause if it has been passed. This also takes up a target that has arrived."""
        targets = self.experiment.target, self.experiment.best_target
        if (goal, targets) != (self.goal, self._seen):
            self.goal, self._seen = goal, targets
            self._job.start()

    def switch(self, method: Method, at: int | None = None) -> int:
        """Go on with other settings from the iteration `at`, or else from the current one. Returns the iteration."""
        with self._planning:
            at = self._heading if at is None else at
            self._planned = [*(change for change in self._planned if change[0] < at), (at, method)]
        return at

    def cancel(self) -> None:
        self._job.cancel()

    def result(self) -> Result | None:
        """The run as it stands, once the current turn has ended."""
        with self._working:
            if self._job.error or (self._run is None and self._saved):
                return self._saved
            self._run = self._run or self._start()
            status = Status.ITERATION_LIMIT if self._run.iterations >= self.experiment.iterations else Status.STOPPED
            return dataclasses.replace(self._run.result(status), samples=tuple(self._run.samples))

    def _turn(self) -> bool:
        with self._working:
            return self._work()

    def _work(self) -> bool:
        run = self._run = self._run or self._start()
        if retargeted := run.target is not (target := self.experiment.target):
            if run.target:
                run.samples[:] = [sample._replace(distance=math.nan) for sample in run.samples]
            run.target, self._replay = target, self._fill_distances(run, len(run.samples)) if target else None
        moving, replay = self._advance(run), self._replay
        if moving and next(self._turns) % _REPLAY_TURNS:
            replay = None
        if replay and next(replay, "ended") == "ended":
            self._replay = None
        self._publish(run, moving, anew=retargeted or replay is not None)
        return moving or self._replay is not None

    def _start(self) -> Run:
        problem, target = self.experiment.problem, self.experiment.target
        if self._saved is None:
            run = Run(problem, self.stages[0][1], target=target, ergodic=self.ergodic)
        else:
            run = Run.resumed(self._saved, None if math.isnan(self._saved.samples[-1].distance) else target)
        self.history.add(save_iterate(problem, run.iterations, *run.point))
        self._sketch(run)
        return run

    def _sketch(self, run: Run) -> None:
        if run.target is None or run.target is not self.experiment.search.target:
            self._sketches[run.iterations] = self.experiment.sketcher.sketch(run.problem.solution(run.point[0]))

    def _advance(self, run: Run) -> bool:
        # The first turn ends as soon as there is a line to draw, since someone who has moved a slider waits for it.
        deadline, is_first = time.perf_counter() + TURN_SECONDS, not len(self.table)
        while (goal := self.goal) > run.iterations and not (run.diverged or self._job.cancelled):
            self._take_stretch(run, goal)
            self._sketch(run)
            if self.history.wants(run.iterations):
                self.history.add(save_iterate(run.problem, run.iterations, *run.point))
            if time.perf_counter() > deadline or (is_first and len(run.samples) > _FIRST_SAMPLES):
                return True
        return False

    def _take_stretch(self, run: Run, goal: int) -> None:
        """Up to the next sample, or to the next change of settings."""
        every = self.experiment.every
        with self._planning:
            due = self._planned.pop(0)[1] if self._planned and self._planned[0][0] <= run.iterations else None
            self._heading = min(goal, (run.iterations // every + 1) * every, *(at for at, _ in self._planned[:1]))
        if due:
            run.switch(due)
            self.stages = run.stages
        run.advance_to_sample(every, self._heading)

    def _publish(self, run: Run, moving: bool, anew: bool) -> None:
        """`anew` says that earlier samples have changed too."""
        settled = max(len(self.table) - 1, 0)
        *fresh, last = run.samples[settled:]
        changes = {start for start, _ in run.stages}
        dropped = {s.iteration for s in fresh if not (s.iteration in changes or self._keeps(s.iteration))}
        run.samples[settled:] = [*(sample for sample in fresh if sample.iteration not in dropped), last]
        for iteration in dropped:
            self._sketches.pop(iteration, None)
        # Nobody may be looking, and saving an iterate of a large picture costs several iterations.
        if self._latest is None or (self._latest.iteration != run.iterations and (self._was_read or not moving)):
            self._was_read, self._latest = False, save_iterate(run.problem, run.iterations, *run.point)
        self.bound, self.diverged = run.bound, run.diverged and not run.failure
        self._failure = run.failure
        target = self.experiment.best_target
        first, self._shown = 0 if anew or target is not self._shown else settled, target
        rows = np.array(run.samples[first:])
        if target:
            self.nearest = min(self._estimate(rows, target), self.nearest if first else 1.0)
        self.table = np.concatenate([self.table[:first], rows])

    def _estimate(self, rows: Array, target: Target) -> float:
        """Fill in the missing distances from the sketches, as far as the target is accurate. Returns the least."""
        distances = rows[:, _DISTANCE]
        missing = np.isnan(distances)
        distances[missing] = 0.0
        if sketched := [k for k in np.flatnonzero(missing) if rows[k, 0] in self._sketches]:
            sketches = [self._sketches[rows[k, 0]] for k in sketched]
            distances[sketched] = self.experiment.sketcher.distances(sketches, target)
        least = float(np.fmin.reduce(distances, initial=1.0))
        distances[missing & (distances <= self.experiment.least_distance(target))] = math.nan
        return least

    def _keeps(self, iteration: int) -> bool:
        every = self.experiment.every
        return iteration % (every << (iteration // (every * DENSE_SAMPLES)).bit_length()) == 0

    def _fill_distances(self, run: Run, samples: int) -> Iterator[None]:
        """Runs are deterministic, so a replay gives the exact distances of the samples taken before the target came."""
        replay, switches = Run(run.problem, run.stages[0][1], target=run.target), list(run.stages[1:])
        deadline = time.perf_counter() + TURN_SECONDS
        for index in range(samples):
            while (left := run.samples[index].iteration - replay.iterations) > 0 and not replay.diverged:
                while switches and switches[0][0] <= replay.iterations:
                    replay.switch(switches.pop(0)[1])
                replay.advance(min(left, self.experiment.every))
                del replay.samples[1:-1]
                if time.perf_counter() > deadline:
                    yield
                    deadline = time.perf_counter() + TURN_SECONDS
            if not math.isclose(replay.samples[-1].value, run.samples[index].value, rel_tol=1e-9):
                break  # It began elsewhere, or its steps are random.
            run.samples[index] = run.samples[index]._replace(distance=replay.samples[-1].distance)
