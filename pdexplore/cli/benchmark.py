"""pdexplore benchmark"""

import dataclasses
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pdexplore.cli import console
from pdexplore.cli.cluster import client_of
from pdexplore.cli.compare import Against, work_named
from pdexplore.cli.options import METHOD_HELP, Every, Force, ProblemOptions, Scheduler, WithTarget, Workers, flag_of
from pdexplore.cli.sweep import run_into, store_and_outputs

if TYPE_CHECKING:
    from pdexplore.model.problem import Problem

_OUTPUT = "The table (.md, .tex), figures (.svg, .pdf), history (.csv), or an .nc file to go on from. Repeat it."


def benchmark(
    options: ProblemOptions,
    output: Annotated[list[Path] | None, Option("--output", "-o", metavar="FILE", help=_OUTPUT)] = None,
    method: Annotated[
        list[str] | None, Option("--method", "-m", metavar="METHOD", help=f"Repeat it. {METHOD_HELP}")
    ] = None,
    pictures: Annotated[
        str | None, Option(metavar="A,B", help="The sample pictures to make demos of. By default, all.")
    ] = None,
    seeds: Annotated[int, Option(min=1, metavar="N", help="How many demos of each picture, with other noise.")] = 1,
    iterations: Annotated[int, Option(min=1, metavar="N", help="How many each run makes.")] = 500,
    every: Every = 10,
    target: WithTarget = True,
    gap_db: Annotated[float | None, Option(help="The level to reach. By default, a gap of -50.")] = None,
    target_db: Annotated[float | None, Option(help="Or this distance to the target.")] = None,
    value_db: Annotated[float | None, Option(help="Or this value.")] = None,
    suboptimality: Annotated[float | None, Option(help="Or this relative error of the value, such as 1e-4.")] = None,
    against: Against = "iteration",
    scheduler: Scheduler = None,
    workers: Workers = None,
    force: Force = False,
) -> None:
    """Race methods on many problems: your files, or demos by picture and seed."""
    from pdexplore.cli.specs import parse_method
    from pdexplore.comparisons.race import unused_label
    from pdexplore.reports.benchmark import SUFFIXES, one_level, outcome_of, table_text
    from pdexplore.tuning.benchmarker import Benchmarker

    store, outputs = store_and_outputs(output, SUFFIXES, force)
    levels = {"gap_db": gap_db, "target_db": target_db, "value_db": value_db, "suboptimality": suboptimality}
    metric, level = one_level({name: level for name, level in levels.items() if level is not None})
    if metric != "gap_db" and not target:
        raise ValueError(f"--{metric.replace('_', '-')} needs a target. Leave out --no-target.")
    scoring: dict[str, Any] = {metric: level, "x": work_named(against)}
    methods: dict[str, Any] = {}
    for spec in map(parse_method, method or ()):
        methods[unused_label(spec.label, methods)] = spec.on
    problems = _problems(options, pictures, seeds)
    with client_of(scheduler) as client, console.stoppable() as stop:
        settings = {"iterations": iterations, "every": every, "target": target, "workers": workers, "client": client}
        outcome = outcome_of(run_into(store, partial(Benchmarker, problems, methods or None, **settings), force, stop))
        console.say(f"The work to {metric} ≤ {level:g}, on {len(problems)} problem{'s' * (len(problems) > 1)}")
        console.table(*table_text(outcome.table(**scoring)))
        for note in outcome.notes:
            console.note(note)
        if store:
            console.say(f"Wrote {store}")
        # Tables of a part of the runs would stand in the way when the same command is run again.
        if not (store and stop.is_set()):
            outputs.write(lambda path: outcome.export(path, **({} if path.suffix.lower() == ".csv" else scoring)))


def _problems(options: ProblemOptions, pictures: str | None, seeds: int) -> dict[str, "Problem"]:
    from pdexplore.catalogue.building import checked_build
    from pdexplore.catalogue.settings import Settings
    from pdexplore.problems.sample_files import SAMPLES

    sources: dict[str, dict[str, Any]]
    if pictures is not None and (clash := {"data", "sample"} & options.keys()):
        raise ValueError(f"--pictures is given with {'files' if 'data' in clash else '--sample'}. Give one of them.")
    if "data" in options:
        sources = {str(file): {"data": file} for file in options["data"]}
    elif pictures is None and ("sample" in options or Settings.of(options, flag_of).task.reads_table):
        sources = {options.get("sample", "demo"): {}}
    else:
        names = SAMPLES if pictures is None else map(str.strip, pictures.split(","))
        sources = {name: {"sample": name} for name in names}
    problems = {}
    for name, source in sources.items():
        settings = Settings.of(options | source, flag_of)
        if seeds > 1 and settings.data and settings.measured:
            raise ValueError("--seeds changes the noise of demos. Add --degrade to take the files as clean pictures.")
        for seed in range(seeds):
            built = checked_build(dataclasses.replace(settings, seed=seed), flag_of)
            problems[f"{name}, seed {seed}" if seeds > 1 else name] = built.problem
        for note in built.notes:
            console.note(note)
    return problems
