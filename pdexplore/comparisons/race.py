"""Running several methods side by side."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from queue import PriorityQueue
from threading import Event
from typing import Any

from pdexplore.comparisons.jobs import Job, worker_count
from pdexplore.methods.auto import Auto
from pdexplore.methods.base import Method
from pdexplore.methods.registry import PAPER_METHODS
from pdexplore.model.problem import Problem
from pdexplore.runs.result import Result, Status
from pdexplore.runs.run import Run, check_arguments, suited
from pdexplore.support.pool import TURN_SECONDS

Methods = Mapping[str, Method] | Iterable[Method] | Method | None
#: Called with the iterations that each label has made.
RaceProgress = Callable[[dict[str, int]], object]

_PROGRESS_SECONDS = 0.1


def entrants(problem: Problem, methods: Any) -> tuple[Problem, dict[str, Method]]:
    """The problem in the form that suits the methods, and those as `labelled` gives them."""
    methods = list(methods) if isinstance(methods, Iterator) else methods
    if methods is None:
        problem = suited(problem, [kind() for kind in PAPER_METHODS])
    elif isinstance(methods, Iterable):
        problem = suited(problem, methods.values() if isinstance(methods, Mapping) else methods)
    else:
        problem = suited(problem, [methods])
    return problem, labelled(problem, methods)


def labelled(problem: Problem, methods: Any) -> dict[str, Method]:
    """Methods by label. None stands for those of the paper's six that apply, and Auto."""
    check_arguments(problem, Auto())
    if methods is None:
        methods = [kind() for kind in (*PAPER_METHODS, Auto) if not kind().refusal(problem)]
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        methods = [methods]
    pairs = methods.items() if isinstance(methods, Mapping) else [(None, method) for method in methods]
    named: dict[str, Method] = {}
    for label, method in pairs:
        check_arguments(problem, method)
        label = unused_label(method.label if label is None else str(label), named)
        if reason := method.refusal(problem):
            raise ValueError(f"{label} ({method!r}) does not apply to this problem. {reason}")
        named[label] = method
    if not named:
        raise ValueError("methods is empty. Give at least one, for example {'PDHGM': pdx.PDHGM()}.")
    return named


def unused_label(wanted: str, taken: Iterable[str]) -> str:
    taken = set(taken)
    candidates = (f"{wanted} ({n})" if n > 1 else wanted for n in range(1, len(taken) + 2))
    return next(label for label in candidates if label not in taken)


def race(
    runs: Mapping[str, Run],
    iterations: int | Mapping[str, int],
    every: int,
    workers: int | None = None,
    progress: RaceProgress | None = None,
    stop: Event | None = None,
) -> dict[str, Result]:
    """Take each run `iterations` further, on all cores. One that diverges ends, and the others go on."""
    further = iterations if isinstance(iterations, Mapping) else dict.fromkeys(runs, iterations)
    settings = {label: run.iterations + further[label] for label, run in runs.items()}
    waiting: PriorityQueue[tuple[float, str]] = PriorityQueue()
    for label in runs:
        waiting.put((0.0, label))

    def turn() -> bool:
        """The run that lags goes next, so that none is left to finish alone on one core."""
        _, label = waiting.get()
        if again := _take_turn(runs[label], settings[label], every):
            waiting.put((1 - (settings[label] - runs[label].iterations) / further[label], label))
        return again

    def report() -> None:
        if progress:
            progress({label: run.iterations for label, run in runs.items()})

    workers = 1 if any(run.stages[-1][1].runs_alone for run in runs.values()) else workers
    Job([turn] * len(runs)).start_and_wait(worker_count(workers), report, stop, interval=_PROGRESS_SECONDS)
    return {
        label: run.result(Status.ITERATION_LIMIT if run.iterations >= settings[label] else Status.STOPPED, final=True)
        for label, run in runs.items()
    }


def _take_turn(run: Run, iterations: int, every: int) -> bool:
    """Move a run for one turn, sampling at each multiple of `every`. Returns whether it has further to go."""
    deadline = time.perf_counter() + TURN_SECONDS
    while run.iterations < iterations and not run.diverged:
        if time.perf_counter() > deadline:
            return True
        run.advance_to_sample(every, iterations)
    return False
