"""pdexplore tune"""

from pathlib import Path
from typing import Annotated

from typer import Option

from pdexplore.cli import console
from pdexplore.cli.cluster import client_of
from pdexplore.cli.options import Every, Force, MethodName, ProblemOptions, Scheduler, Workers
from pdexplore.cli.outputs import Outputs, write_text


def tune(
    options: ProblemOptions,
    method: MethodName = "DualPenalty",
    parameter: Annotated[
        list[str] | None,
        Option("--parameter", "-p", metavar="NAME", help="Search only this: q, or tau0=1x:100x. Repeat it."),
    ] = None,
    gap_db: Annotated[float | None, Option(help="The level to reach. By default, a gap of -80.")] = None,
    target_db: Annotated[float | None, Option(help="Or this distance to the target.")] = None,
    value_db: Annotated[float | None, Option(help="Or this value.")] = None,
    cost: Annotated[str, Option(help="What to spend least of: iterations, applications or seconds.")] = "iterations",
    trials: Annotated[int, Option(min=1, metavar="N", help="How many settings to try.")] = 60,
    iterations: Annotated[int, Option(min=1, metavar="N", help="The most for one trial.")] = 2000,
    every: Every = 10,
    within_theory: Annotated[bool, Option(help="Try only settings that the theory covers.")] = True,
    seed: Annotated[int, Option(min=0, metavar="N", help="Of the search.")] = 0,
    output: Annotated[
        list[Path] | None, Option("--output", "-o", metavar="FILE", help="A .csv file for the trials.")
    ] = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    force: Force = False,
) -> None:
    """Search a method's parameters for the quickest way to a level."""
    from pdexplore.cli.inputs import read_input
    from pdexplore.cli.specs import format_method, parse_method, parse_ranges
    from pdexplore.io.exports.text import full_csv
    from pdexplore.tuning.tuner import tune as run

    outputs, spec = Outputs(output, [".csv"], force), parse_method(method)
    ranges = parse_ranges(type(spec.method), parameter) if parameter else None
    problem = read_input(options).problem
    with client_of(scheduler) as client, console.stoppable() as stop:
        tuning = run(
            problem,
            spec.on(problem),
            gap_db=gap_db,
            target_db=target_db,
            value_db=value_db,
            cost=cost,
            trials=trials,
            seed=seed,
            parameters=ranges,
            within_theory=within_theory,
            iterations=iterations,
            every=every,
            workers=workers,
            client=client,
            stop=stop,
        )
        if tuning.trials.empty:
            console.note("Stopped before the first trial ended, so there is nothing to keep.")
            return
        for line in repr(tuning).splitlines():
            console.say(line)
        fixed = {name: tuning.best.absolute(name, problem) / tuning.best.unit(name, problem) for name in spec.multiples}
        best = format_method(spec.method, fixed | (tuning.multiples if tuning.improved else {}))
        console.say(f"Use it with: --method {best}")
        outputs.write(lambda path: write_text(path, full_csv(tuning.trials)))
