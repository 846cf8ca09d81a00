"""pdexplore reproduce"""

import dataclasses
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated

from typer import Option

from pdexplore.cli import console
from pdexplore.cli.options import Workers
from pdexplore.cli.outputs import write_text

if TYPE_CHECKING:
    from pdexplore.model.problem import Problem
    from pdexplore.reports.comparison import Comparison
    from pdexplore.support.checks import Array

_QUICK_ITERATIONS = 1000
# A hard kill loses at most this many iterations of each method.
_SAVE_EVERY = 2500
_LEGEND = "Each cell is gap ≤ −50 dB / target ≤ −50 dB / value ≤ 1 dB. A dash means not within {:,} iterations."


def reproduce(
    image: Annotated[Path | None, Option(metavar="FILE", help="The paper's is kodim23.png of the Kodak suite.")] = None,
    output: Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="Where to write.")] = Path("reproduction"),
    quick: Annotated[bool, Option("--quick", help="The low resolution only, for 1000 iterations.")] = False,
    workers: Workers = None,
) -> None:
    """Make the paper's figures and tables, with our counts beside the published ones.

    Run it again with the same folder, and it goes on from where it stopped.
    """
    from pdexplore.io.images.read import read_image
    from pdexplore.paper.counts import HEADER, ITERATIONS, beside_the_paper
    from pdexplore.paper.problems import SETTINGS, paper_problem
    from pdexplore.problems.samples import sample_image

    picture = read_image(image) if image else sample_image("coffee", (512, 768))
    problems = {key: paper_problem(picture, *key) for key in SETTINGS if key[1] == "low" or not quick}
    _claim(output)
    report = ["# The paper's tables"]
    if not image:
        report.append("This is a sample photograph, not the paper's kodim23.png, so the counts will differ.")
        console.note(report[-1])

    with console.stoppable() as stop:
        for (task, resolution), problem in problems.items():
            stem, iterations = output / f"{task}-{resolution}", _QUICK_ITERATIONS if quick else ITERATIONS[task]
            study = _experiment(problem, task, resolution, stem.with_suffix(".nc"), iterations, workers, stop)
            if study is None or stop.is_set():
                console.note(f"Stopped. Run the same command again to go on from what {output} holds.")
                return
            study.export(stem.with_suffix(".svg"))
            _write_pictures(problem, stem, resolution)
            title, rows = f"{problem.title}, {resolution} resolution", beside_the_paper(study, task, resolution)
            console.say(title)
            console.table(HEADER, rows)
            lines = "\n".join(f"| {' | '.join(row)} |" for row in [HEADER, ["---"] * len(HEADER), *rows])
            made = max(result.iterations for result in study.results.values())
            report += [f"## {title}", lines, _LEGEND.format(made), study.target.accuracy if study.target else ""]
            write_text(output / "tables.md", "\n\n".join(report) + "\n")
        _write_step_lengths(picture, output / "step-lengths.svg")
    console.say(f"Wrote the tables, the figures and the studies to {output}")


def _claim(folder: Path) -> None:
    """Only a folder that this command made, or an empty one, is written into."""
    marker = folder / ".pdexplore-reproduction"
    if folder.exists() and not marker.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ValueError(f"{folder} exists and holds something else. Give a new or empty folder as --output.")
    folder.mkdir(parents=True, exist_ok=True)
    marker.touch()


def _experiment(
    problem: "Problem", task: str, resolution: str, path: Path, iterations: int, workers: int | None, stop: Event
) -> "Comparison | None":
    """From the saved study if there is one. None if it was stopped before the methods began."""
    from pdexplore.comparisons.race import race
    from pdexplore.comparisons.targets import find_target
    from pdexplore.paper.counts import ITERATIONS, methods_for
    from pdexplore.reports.comparison import compare, load
    from pdexplore.runs.run import Run

    with console.progress_bar() as show:
        if path.exists():
            study = load(path)
            if study.problem.fingerprint != problem.fingerprint:
                raise ValueError(f"{path} is for another image. Give another folder as --output.")
        else:
            finding = f"{path.stem}: finding the target"
            if (target := find_target(problem, stop, ITERATIONS[task], lambda done: show(done, finding))) is None:
                return None
            study = compare(problem, methods_for(task, resolution), iterations=0, target=target, bound="shared")

        def progress(done: dict[str, int]) -> None:
            show(sum(done.values()) / (iterations * len(done)), f"{path.stem}: running the methods")

        while True:
            runs = {label: Run.resumed(result, study.target) for label, result in study.results.items()}
            left = {label: max(0, iterations - run.iterations) * (not run.diverged) for label, run in runs.items()}
            if not any(left.values()):
                return study
            further = {label: min(count, _SAVE_EVERY) for label, count in left.items()}
            study = dataclasses.replace(study, results=race(runs, further, study.every, workers, progress, stop))
            study.save(path)
            if stop.is_set():
                return study


def _write_pictures(problem: "Problem", stem: Path, resolution: str) -> None:
    from pdexplore.io.images.write import write_image

    assert problem.truth is not None and problem.observed is not None
    write_image(stem.with_name(f"{stem.name}-data.png"), problem.observed, depth="uint8")
    write_image(stem.with_name(f"true-{resolution}.png"), problem.truth, depth="uint8")


def _write_step_lengths(picture: "Array", path: Path) -> None:
    from pdexplore.paper.counts import step_length_methods
    from pdexplore.paper.problems import paper_problem
    from pdexplore.reports.comparison import compare

    # These schedules do not depend on the data, so a corner of the picture will do.
    problem = paper_problem(picture[:16, :16], "denoising", "low")
    compare(problem, step_length_methods(problem), iterations=1000, every=1, target=False).export(path, metrics="steps")
