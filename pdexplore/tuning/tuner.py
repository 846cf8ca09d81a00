"""Searching a method's parameters for the cheapest way to a level.

`tune` waits for the search. A `Tuner` takes the same arguments, less `progress` and `stop`, and does not:

    tuner = Tuner(problem, method, gap_db=-60, trials=40)   # checks the arguments
    job = Job(tuner.stages()).start()   # the work takes short turns on the shared pool
    tuner.done, tuner.total, tuner.activity
    tuner.result()              # the Tuning so far, from any thread: trials, best, multiples
    job.cancel()                # returns at once
"""

import math
from collections.abc import Iterable, Mapping
from threading import Event, Lock
from typing import Any

from pdexplore.comparisons.jobs import Stages, worker_count
from pdexplore.methods.base import Method
from pdexplore.support import checks
from pdexplore.tuning.arguments import Problems, as_method, by_name, find_bounds, find_targets, wanted_targets
from pdexplore.tuning.executors import Executor, RunRecord, RunRequest, check_client, executor
from pdexplore.tuning.goals import Goal, Scale, Score, StoppingRule
from pdexplore.tuning.progress import Progress, run_with_progress
from pdexplore.tuning.search import Multiples, Proposer, Space
from pdexplore.tuning.trials import Trial, Tuning

Parameters = Iterable[str] | Mapping[str, tuple[float, float] | None] | None

# Trials proposed together. It is fixed, so that the outcome does not depend on the number of cores.
_BATCH = 4
# How many leaders may be run to the iteration limit, before the best of them is taken.
_FINALISTS = 3


class Tuner:
    def __init__(
        self,
        problem: Problems,
        method: Method | type[Method],
        *,
        gap_db: float | None = None,
        target_db: float | None = None,
        value_db: float | None = None,
        cost: str = "iterations",
        trials: int = 60,
        seed: int = 0,
        parameters: Parameters = None,
        within_theory: bool = True,
        iterations: int = 2000,
        every: int = 10,
        held_out: Problems | None = None,
        target: Any = None,
        workers: int | None = None,
        client: Any = None,
        bound: float | None = None,
    ) -> None:
        """`bound` is an M to use in place of the problem's own."""
        self.workers, self.activity, self._lock = worker_count(workers), "Starting", Lock()
        check_client(client)
        self._baseline, self._client, self._bound = as_method(method), client, bound
        tuned = by_name("problem", problem, self._baseline)
        others = {} if held_out is None else by_name("held_out", held_out, self._baseline, len(tuned))
        if shared := [name for name in others if name in tuned]:
            raise ValueError(f"held_out and problem both have the name {shared[0]!r}. Give each its own.")
        self._names, self._problems = [*tuned, *others], [*tuned.values(), *others.values()]
        self._tuned, self._held_out = range(len(tuned)), range(len(tuned), len(self._names))
        self._goal = Goal.chosen(gap_db, target_db, value_db, cost)
        self.total, self._seed = checks.count("trials", trials), checks.count("seed", seed, at_least=0)
        self._iterations, self._every = checks.count("iterations", iterations), checks.count("every", every)
        self._space = Space(self._baseline, list(tuned.values()), parameters, within_theory)
        self._targets = wanted_targets(tuned | others, False if self._goal.metric == "gap_db" else target)
        if self._goal.metric != "gap_db" and None in self._targets:
            raise ValueError(f"target is False, but {self._goal.metric} needs one. Leave it out, or tune for gap_db.")

        self._proposals: dict[int, Multiples] = {0: self._space.start}
        #: By the numbers of the trial and the problem.
        self._records: dict[tuple[int, int], RunRecord] = {}
        self._trials: dict[int, Trial] = {}
        self._scales: list[Scale] = []
        self._winner: Trial | None = None

    @property
    def done(self) -> int:
        return len(self._trials)

    def result(self) -> Tuning:
        with self._lock:
            trials = [self._trials[number] for number in sorted(self._trials)]
            best = self._winner or (self._leader() if trials else None)
            baseline_and_best = {
                name: (k in self._held_out, self._score(0, k), self._score(best.number, k))
                for k, name in enumerate(self._names)
                if best and {(0, k), (best.number, k)} <= self._records.keys()
            }
            finished = self._winner is not None and len(baseline_and_best) == len(self._names)
        return Tuning(
            self._baseline, self._goal, finished, self._problems[0], self._space.start, trials, best, baseline_and_best
        )

    def stages(self) -> Stages:
        self.activity = "Finding the target"
        with_targets = yield from find_targets(self._problems, self._targets, self.workers)
        bounds = yield from find_bounds(self._problems, self._bound if self._goal.metric == "gap_db" else 0.0)
        self._scales = [Scale(m, t.value if t else None) for m, (_, t) in zip(bounds, with_targets, strict=True)]
        with executor(with_targets, self.workers, self._client) as execute:
            self.activity = "Running the baseline"
            yield execute(self._full_runs([0], self._tuned), self._receive)
            proposer = Proposer(self._space, self._seed, self._trials[0].estimate)
            for first in range(1, self.total, _BATCH):
                yield from self._batch(execute, proposer, range(first, min(first + _BATCH, self.total)))
            self.activity = "Checking the best"
            yield from self._final(execute)
        self.activity = self._best_so_far()

    def _batch(self, execute: Executor, proposer: Proposer, numbers: range) -> Stages:
        self.activity = self._best_so_far()
        self._proposals |= zip(numbers, proposer.ask(len(numbers)), strict=True)
        rules = [
            self._goal.stopping_rule(self._records[self._leader().number, k], self._scales[k]) for k in self._tuned
        ]
        requests: dict[tuple[int, int], RunRequest] = {}
        for number in numbers:
            if self._space.allows(multiples := self._proposals[number]):
                requests |= {(number, k): self._request(number, k, rules[k]) for k in self._tuned}
            else:
                with self._lock:
                    self._trials[number] = Trial(number, multiples, "not allowed", [Score(*[math.inf] * 3)])
        yield execute(requests, self._receive)
        proposer.tell([self._trials[number].estimate for number in numbers])

    def _final(self, execute: Executor) -> Stages:
        """A trial ends at the level, but it may diverge further on. So run the best in full."""
        confirmed = {0}
        while (number := self._leader().number) not in confirmed and len(confirmed) <= _FINALISTS:
            confirmed.add(number)
            yield execute(self._full_runs([number], self._tuned), self._receive)
        self._winner = winner = min((self._trials[number] for number in confirmed), key=lambda trial: trial.rank)
        yield execute(self._full_runs({0, winner.number}, self._held_out), self._receive)

    def _request(self, number: int, k: int, rule: StoppingRule | None) -> RunRequest:
        multiples = self._proposals[number] if number else {}
        method = self._baseline.with_multiples(self._problems[k], **multiples)
        return RunRequest(k, method, self._iterations, self._every, rule)

    def _full_runs(self, numbers: Iterable[int], problems: range) -> dict[tuple[int, int], RunRequest]:
        return {(number, k): self._request(number, k, None) for number in numbers for k in problems}

    def _receive(self, key: tuple[int, int], record: RunRecord) -> None:
        with self._lock:
            self._records[key] = record
            number = key[0]
            if all((number, k) in self._records for k in self._tuned):
                records = [self._records[number, k] for k in self._tuned]
                scores = [self._score(number, k) for k in self._tuned]
                self._trials[number] = Trial(number, self._proposals[number], self._status(records, scores), scores)

    def _status(self, records: list[RunRecord], scores: list[Score]) -> str:
        if any(record.diverged for record in records):
            return "diverged"
        ends = [record.samples[-1, 0] for record, score in zip(records, scores, strict=True) if score.cost == math.inf]
        return "reached" if not ends else "cut short" if min(ends) < self._iterations else "not reached"

    def _score(self, number: int, k: int) -> Score:
        return self._goal.score(self._records[number, k], self._scales[k])

    def _leader(self) -> Trial:
        return min(self._trials.values(), key=lambda trial: trial.rank)

    def _best_so_far(self) -> str:
        best = self._leader()
        return f"Best: {best.cost:.5g} {self._goal.cost}" if best.cost < math.inf else f"Nearest: {best.nearest:.3g} dB"


def tune(
    problem: Problems,
    method: Method | type[Method],
    *,
    gap_db: float | None = None,
    target_db: float | None = None,
    value_db: float | None = None,
    cost: str = "iterations",
    trials: int = 60,
    seed: int = 0,
    parameters: Parameters = None,
    within_theory: bool = True,
    iterations: int = 2000,
    every: int = 10,
    held_out: Problems | None = None,
    target: Any = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress = None,
    stop: Event | None = None,
) -> Tuning:
    """Search a method's parameters for the settings that reach a level of accuracy soonest.

    Each trial runs the method with other settings, which Optuna proposes from the trials so far. A trial that is
    clearly losing is cut short.

    Parameters
    ----------
    problem : Problem or list of Problem or dict of str to Problem
        What to tune on. With several, a trial's cost is the geometric mean over them.
    method : Method or type
        The baseline; a class stands for its defaults. It is the first trial, it keeps every setting that is not
        searched, and the best is never worse.
    gap_db : float, optional
        The level to reach, as the gap in decibels below its first value: -80 means 10000 times smaller. Give only one
        of the three levels. With none, this one is -80.
    target_db : float, optional
        The level to reach, as the distance from the target in decibels of the target's size. It is negative.
    value_db : float, optional
        The level to reach, as the value in decibels above the optimum. It is positive, such as 0.01.
    cost : {"iterations", "applications", "seconds"}, default "iterations"
        What to make least. Seconds are the solver's own, without the time to measure.
    trials : int, default 60
        How many settings to try, including the baseline.
    seed : int, default 0
        With iterations as the cost, a seed gives the same trials on any number of cores, and on a cluster.
    parameters : list of str or dict of str to tuple, optional
        The names to search, or a range (low, high) for each in its unit, such as `{"tau0": (1, 100)}` for 1 to 100
        times τ*. A range of None is the declared one. The default is those that the method declares as tuned.
    within_theory : bool, default True
        Whether to skip settings that break a condition for convergence which the baseline keeps.
    iterations : int, default 2000
        The most iterations of each run.
    every : int, default 10
        The iterations between two samples, and so the resolution of the cost.
    held_out : Problem or list of Problem or dict of str to Problem, optional
        Problems that the search does not see. The report shows how the best settings do on them.
    target : array_like or Result or dict, optional
        The accurate solution that `target_db` and `value_db` are measured against, or a dict of them by the problem's
        name. By default a long run finds it. `gap_db` needs none.
    workers : int, optional
        The most runs that are made at once on this machine. The default is one for each core.
    client : dask.distributed.Client, optional
        A cluster to make the runs on. Each of its workers needs the same pdexplore as this machine.
    progress : bool or callable, optional
        Whether to show a bar, or a function to call as `progress(done, total)`. By default a bar is shown only in a
        terminal or a notebook.
    stop : threading.Event, optional
        Set it from another thread, or press Ctrl-C, to end the search and keep the best so far.

    Returns
    -------
    Tuning
        It has the `best` method, which `best_for(problem)` carries over to another problem, and its `multiples` and
        `speedup`. `report` and `trials` are DataFrames. `improved`, `reached`, `finished` and `notes` say how it went.

    Raises
    ------
    ValueError
        If an argument is out of range, the method does not apply to a problem or has nothing to tune, or a worker of
        the cluster has another pdexplore or cannot load the problem.

    See Also
    --------
    sweep : Runs every point of a grid.
    compare : Shows the baseline and the best side by side.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (16, 16)), pdx.TV(10))
    >>> tuning = pdx.tune(problem, pdx.PDHGM(tau0=0.01), gap_db=-60, trials=8, progress=False)
    >>> tuning.reached, tuning.improved
    (True, True)
    >>> print(pdx.solve(problem, tuning.best, tol=1e-3).status)
    converged
    """
    tuner = Tuner(
        problem,
        method,
        gap_db=gap_db,
        target_db=target_db,
        value_db=value_db,
        cost=cost,
        trials=trials,
        seed=seed,
        parameters=parameters,
        within_theory=within_theory,
        iterations=iterations,
        every=every,
        held_out=held_out,
        target=target,
        workers=workers,
        client=client,
    )
    run_with_progress(tuner, progress, stop)
    return tuner.result()
