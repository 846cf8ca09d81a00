"""Comparing methods, and what can be done with the outcome."""

from html import escape
from threading import Event
from typing import Any, Self

from pdexplore import checks
from pdexplore.problems.base import Problem
from pdexplore.runs.run import Run, require_memory, starting_point
from pdexplore.studies.race import Methods, RaceProgress, labelled, race
from pdexplore.studies.study import Study
from pdexplore.studies.targets import as_target


class Comparison(Study):
    """Several methods' runs on one problem: `history`, `table`, `summary`, `results` and `target`."""

    def resume(
        self,
        iterations: int,
        *,
        workers: int | None = None,
        progress: RaceProgress | None = None,
        stop: Event | None = None,
    ) -> Self:
        """A new comparison, in which every run has gone `iterations` further."""
        iterations = checks.count("iterations", iterations, at_least=0)
        runs = {label: Run.resumed(result, self.target) for label, result in self.results.items()}
        return type(self)(
            self.problem, race(runs, iterations, self.every, workers, progress, stop), self.target, self.every
        )

    def __repr__(self) -> str:
        return f"Comparison on {self.problem!r}\n{self.summary()}"

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format="{:.4g}".format, na_rep="–")
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<b>{escape(self.problem.title)}: {escape(self.problem.formula)}</b>{table}{notes}"


def compare(
    problem: Problem,
    methods: Methods = None,
    *,
    iterations: int = 2000,
    every: int = 10,
    target: Any = None,
    start: Any = None,
    ergodic: bool = False,
    workers: int | None = None,
    progress: RaceProgress | None = None,
    stop: Event | None = None,
) -> Comparison:
    """Run methods side by side on all cores, and score them alike.

    `methods` is a list, or a dict by label; by default, the paper's six and Auto. The target is computed and
    cached, unless it is an array or a result, or False for none. `ergodic` adds the two metrics that the rate
    theorems bound. `progress` gets the iterations by label, and setting the event `stop` ends the runs early.
    """
    named = labelled(problem, methods)
    iterations, every = checks.count("iterations", iterations, at_least=0), checks.count("every", every)
    require_memory(problem, runs=len(named) + 1)
    starting_point(problem, start)  # A bad start should fail before the long wait for the target.
    goal = as_target(problem, target, stop)
    runs = {label: Run(problem, method, start=start, target=goal, ergodic=ergodic) for label, method in named.items()}
    return Comparison(problem, race(runs, iterations, every, workers, progress, stop), goal, every)
