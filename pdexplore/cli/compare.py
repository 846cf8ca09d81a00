"""pdexplore compare"""

import dataclasses
import math
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pdexplore.cli import console
from pdexplore.cli.options import METHOD_HELP, Every, Force, ProblemOptions, WithTarget, Workers
from pdexplore.cli.outputs import Outputs

if TYPE_CHECKING:
    from pdexplore.model.problem import Problem
    from pdexplore.reports.comparison import Comparison

_SUFFIXES = (".nc", ".html", ".csv", ".md", ".tex", ".svg", ".pdf")
_TABLES, _FIGURES = (".html", ".md", ".tex"), (".svg", ".pdf")
_FINDING_TARGET = "Finding the target; --no-target skips this"

Against = Annotated[
    str,
    Option(metavar="WORK", help="What tables count, and curves are drawn against: iteration, applications or seconds."),
]


def compare(
    options: ProblemOptions,
    output: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The study (.nc), a report (.html), .csv, .md, .tex, .svg or .pdf. Repeat it.",
        ),
    ] = None,
    method: Annotated[
        list[str] | None, Option("--method", "-m", metavar="METHOD", help=f"Repeat it. {METHOD_HELP}")
    ] = None,
    iterations: Annotated[int, Option(min=0, metavar="N", help="How many each method makes.")] = 2000,
    every: Every = 10,
    target: WithTarget = True,
    gap_db: Annotated[float, Option(help="The table's level for the gap.")] = -50,
    target_db: Annotated[float, Option(help="The table's level for the distance to the target.")] = -50,
    value_db: Annotated[float, Option(help="The table's level for the value.")] = 1,
    bound: Annotated[
        str | None,
        Option(metavar="M", help="The gap's M: own, the default; shared, the paper's rule; or a number."),
    ] = None,
    against: Against = "iteration",
    workers: Workers = None,
    force: Force = False,
) -> None:
    """Race methods on one problem: by default, the paper's six and Auto.

    If FILE is a saved study (.nc), its runs go on. With --iterations 0, it is only shown and exported.
    """
    from pdexplore.reports.comparison import load
    from pdexplore.runs.gap_bound import bound_rule
    from pdexplore.support import checks

    outputs = Outputs(output, _SUFFIXES, force)
    given = {"gap_db": gap_db, "target_db": target_db, "value_db": value_db}
    levels = {name: checks.number(name, level) for name, level in given.items()}
    rule, axis = bound_rule(bound), {"x": work_named(against)}
    taken = dict.fromkeys(_TABLES, levels | axis) | dict.fromkeys(_FIGURES, axis)
    saved = file if (file := options.get("data")) and file.suffix.lower() == ".nc" else None
    if saved:
        if method or len(options) > 1 or not target or every != 10:
            raise ValueError(f"{saved} sets the problem, methods, target and sampling. Leave out those options.")
        comparison = load(saved)
        problem, methods = comparison.problem, comparison.methods
    else:
        problem, methods = _problem_and_methods(options, method or [])
    state = (math.prod(problem.x_shape) + math.prod(problem.y_shape)) * problem.dtype.itemsize
    outputs.require_room(lambda path: state * (len(methods) + target) * (path.suffix.lower() == ".nc"))
    with console.stoppable() as stop:
        if not saved:
            comparison = _at_start(problem, methods, every, target, stop)
        if stop.is_set():
            console.note("Stopped before the methods began, so there is nothing to keep.")
            return
        if bound is not None:
            comparison = dataclasses.replace(comparison, rule=rule)
        if iterations:
            comparison = _continued(comparison, iterations, workers, stop)
        try:
            outputs.write(lambda path: comparison.export(path, **taken.get(path.suffix.lower(), {})))
        finally:
            _tell(comparison, levels | axis)


def work_named(text: str) -> str:
    from pdexplore.runs.metrics import WORK
    from pdexplore.support import checks

    return checks.choice("--against", "iteration" if text == "iterations" else text, WORK)


def _problem_and_methods(options: ProblemOptions, texts: list[str]) -> tuple["Problem", dict[str, Any]]:
    from pdexplore.cli.inputs import read_input
    from pdexplore.cli.specs import parse_method
    from pdexplore.comparisons.race import labelled, unused_label
    from pdexplore.runs.run import require_memory

    specs = [parse_method(text) for text in texts]
    problem = read_input(options).problem
    methods: dict[str, Any] = {}
    for spec in specs:
        methods[unused_label(spec.label, methods)] = spec.on(problem)
    methods = labelled(problem, methods or None)
    require_memory(problem, runs=len(methods) + 1)
    return problem, methods


def _at_start(problem: "Problem", methods: dict[str, Any], every: int, target: bool, stop: Event) -> "Comparison":
    """A comparison at iteration 0, once the target is known."""
    from pdexplore.comparisons.targets import find_target
    from pdexplore.reports.comparison import compare as run

    found = None
    if target:
        with console.progress_bar() as show:
            found = find_target(problem, stop, progress=lambda done: show(done, _FINDING_TARGET))
    return run(problem, methods, iterations=0, every=every, target=found or False)


def _continued(comparison: "Comparison", iterations: int, workers: int | None, stop: Event) -> "Comparison":
    before, total = sum(run.iterations for run in comparison.results.values()), iterations * len(comparison.results)
    with console.progress_bar() as show:
        return comparison.resume(
            iterations,
            workers=workers,
            progress=lambda done: show((sum(done.values()) - before) / total, "Running the methods"),
            stop=stop,
        )


def _tell(comparison: "Comparison", levels: dict[str, Any]) -> None:
    from pdexplore.io.exports.text import NEVER, table_cells

    cells, ends = table_cells(comparison, **levels), comparison.summary()
    rows = []
    for (label, *numbers), end in zip(cells.rows, ends.itertuples(), strict=True):
        pairs = zip(numbers[::2], numbers[1::2], strict=True)
        reached = [NEVER if count == NEVER else f"{count} ({seconds} s)" for count, seconds in pairs]
        gap = NEVER if math.isnan(end.gap_db) else f"{end.gap_db:.1f} dB"
        last = end.status if end.status in ("diverged", "failed") else gap
        rows.append([label, *reached, f"{end.iterations}", last])
    console.table(["Method", *cells.headings("\n"), "Ran", "Last gap"], rows)
    if cells.work != "iterations":
        console.say(f"The counts to each level are {cells.work}.")
    for note in comparison.notes:
        console.note(note)
