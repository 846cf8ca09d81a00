"""pdexplore solve"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pdexplore.cli import console
from pdexplore.cli.options import Every, Force, MethodName, ProblemOptions, Scheduler, Workers
from pdexplore.cli.outputs import Outputs
from pdexplore.support.files import suffix_of, write_bytes

if TYPE_CHECKING:
    from pdexplore.runs.result import Result

_MOST_COEFFICIENTS = 30
_OUTPUT_HELP = (
    "A picture, .nii, .nii.gz or .npy; or .csv for a signal or coefficients. "
    "For many files, a folder or a name such as 'out/{name}.tif'."
)
_EACH_HELP = "Solve a stack one slice at a time along this axis, such as t, z or 0, and put it together again."


def solve(
    options: ProblemOptions,
    output: Annotated[
        list[Path] | None,
        Option("--output", "-o", metavar="FILE", help=_OUTPUT_HELP),
    ] = None,
    method: MethodName = "Auto",
    tol: Annotated[float | None, Option(help="Stop at this gap/value. By default 1e-4, or 1e-8 for Lasso.")] = None,
    iterations: Annotated[int, Option(min=1, metavar="N", help="The most iterations to make.")] = 20_000,
    every: Every = 10,
    each: Annotated[str | None, Option(metavar="AXIS", help=_EACH_HELP)] = None,
    floats: Annotated[bool, Option("--floats", help="Write float32, so that nothing is rounded or clipped.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Solve one problem or many, and write each result in its input's type, scale and spacing."""
    from pdexplore.cli import solutions
    from pdexplore.cli.batch.destinations import PLACEHOLDER
    from pdexplore.cli.inputs import read_input
    from pdexplore.cli.specs import parse_method
    from pdexplore.io.results import SUFFIXES, check_format
    from pdexplore.problems.lasso.task import Lasso
    from pdexplore.runs.solve import solve as run

    spec, files = parse_method(method), options.pop("data", [])
    is_for_many = any(PLACEHOLDER in str(path) or not path.suffix for path in output or ())
    if len(files) > 1 or each is not None or scheduler is not None or (files and is_for_many):
        from pdexplore.cli.batch.batch import Batch
        from pdexplore.cli.batch.work import Solving

        if not files or len(output or ()) != 1:
            raise ValueError("Many files, --each and --scheduler each need an input FILE and exactly one --output.")
        assert output
        Batch(options, files, output[0], each, Solving(method, tol, iterations, every, floats)).run(
            workers, scheduler, force
        )
        return

    outputs = Outputs(output, SUFFIXES, force)
    built = read_input({**options, "data": files[0]} if files else options)
    problem, goal = built.problem, solutions.tolerance(built.problem, tol)
    for path in outputs.paths:
        check_format(problem, suffix_of(path))
    is_lasso = isinstance(problem, Lasso)
    if files and not (output or is_lasso):
        console.note("The result will not be kept. To keep it, add --output FILE.")

    def write(path: Path) -> None:
        content, notes = solutions.encoded(suffix_of(path), result, floats)
        write_bytes(path, content)
        for note in notes:
            console.note(f"{path}: {note}")

    with console.stoppable() as stop:
        with console.progress_bar() as show:

            def report(done: int, gap: float) -> None:
                nearness = math.log(gap) / math.log(goal) if 0 < goal < 1 and 0 < gap < 1 else 0.0
                show(max(nearness, done / iterations), f"Iteration {done:,}, gap/value {gap:.1e}")

            limits: dict[str, Any] = {"iterations": iterations, "every": every, "workers": workers}
            result = run(problem, spec.on(problem), tol=goal, progress=report, stop=stop, **limits)
        _tell(result, spec.label, goal)
        if is_lasso:
            _tell_coefficients(result)
        outputs.write(write)


def _tell(result: "Result", label: str, tol: float) -> None:
    from pdexplore.runs.result import Status

    if result.status == Status.DIVERGED:
        raise ValueError(" ".join([f"{label} diverged.", *result.notes, "Change the parameters, or use Auto."]))
    for note in result.notes[len(result.problem.notes) :]:  # The problem's own have come as warnings.
        console.note(note)
    console.say(f"{label}: {result.status} after {result.iterations:,} iterations and {result.seconds:.2g} s")
    quality = "" if result.problem.truth is None else f", PSNR {result.psnr:.2f} dB, SSIM {result.ssim:.3f}"
    gap = f"{result.gap / (abs(result.value) or 1):.1e} ({'certified' if result.certified else 'not certified'})"
    console.say(f"Value {result.value:.8g}, gap/value {gap}{quality}")
    if result.status == Status.ITERATION_LIMIT and tol:
        console.note(f"The gap has not reached {tol:g}. To come closer, raise --iterations.")


def _tell_coefficients(result: "Result") -> None:
    kept = result.coefficients[result.coefficients != 0]
    rows = [[str(name), f"{value:.6g}"] for name, value in kept.items()]
    console.table(["Name", "Coefficient"], rows[:_MOST_COEFFICIENTS])
    if len(rows) > _MOST_COEFFICIENTS:
        console.say(f"{len(rows) - _MOST_COEFFICIENTS} more are not zero. An --output that ends in .csv has them all.")
