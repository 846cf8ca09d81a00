"""pdexplore solve"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pdexplore.cli import console
from pdexplore.cli.options import Every, Force, MethodName, ProblemOptions, Scheduler, Workers
from pdexplore.cli.outputs import Outputs
from pdexplore.support.files import suffix_of

if TYPE_CHECKING:
    from pdexplore.runs.result import Result

_MOST_COEFFICIENTS = 30
# After a run as long as this, its certificate is worth a word.
_LONG_SECONDS = 5
_PLEA = "The result is not written yet. One more Ctrl-C gives it up."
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
    from pdexplore.io.results import SUFFIXES, check_format, file_bytes
    from pdexplore.runs.solve import solve as run
    from pdexplore.support import memory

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
    outputs.require_room(lambda path: file_bytes(problem, suffix_of(path), floats=floats))
    memory.require(solutions.job_bytes(problem), problem.shape)
    if files and not (output or problem.has_coefficients):
        console.note("The result will not be kept. To keep it, add --output FILE.")

    def write(path: Path) -> list[str]:
        content, notes = solutions.encoded(suffix_of(path), result, floats)
        path.write_bytes(content)
        return notes

    with console.stoppable(_PLEA if output else "") as stop:
        with console.progress_bar() as show:

            def report(done: int, gap: float) -> None:
                nearness = math.log(gap) / math.log(goal) if 0 < goal < 1 and 0 < gap < 1 else 0.0
                show(max(nearness, done / iterations), f"Iteration {done:,}, gap/value {gap:.1e}")

            limits: dict[str, Any] = {"iterations": iterations, "every": every, "workers": workers}
            result = run(problem, spec.for_solve(problem), tol=goal, progress=report, stop=stop, **limits)
        solutions.require_sound(result, spec.label)
        console.say(f"{spec.label}: {result.status} after {result.iterations:,} iterations and {result.seconds:.2g} s")
        outputs.write(write)
        with console.abandoned_on(stop):
            _tell(result, goal)


def _tell(result: "Result", tol: float) -> None:
    """It follows the writing, since the certificate and the SSIM take time and memory."""
    from pdexplore.cli.solutions import needs_iterations

    for note in result.notes[len(result.problem.notes) :]:  # The problem's own have come as warnings.
        console.note(note)
    if result.accuracy.error is not None and result.seconds > _LONG_SECONDS:
        console.note("Certifying the result, which Ctrl-C skips.")
    gap, quality = result.accuracy.gap, ""
    try:
        gap = result.gap
        quality = "" if result.problem.truth is None else f", PSNR {result.psnr:.2f} dB, SSIM {result.ssim:.3f}"
    except MemoryError:
        console.note("The memory ran out while the result was judged, so its gap may be overstated.")
    proof = "certified" if result.certified else "not certified"
    console.say(f"Value {result.value:.8g}, gap/value {gap / (abs(result.value) or 1):.1e} ({proof}){quality}")
    if needs_iterations(result, tol):
        console.note(f"The gap has not reached {tol:g}. To come closer, raise --iterations.")
    if result.problem.has_coefficients:
        _tell_coefficients(result)


def _tell_coefficients(result: "Result") -> None:
    kept = result.coefficients[result.coefficients != 0]
    rows = [[str(name), f"{value:.6g}"] for name, value in kept.items()]
    console.table(["Name", "Coefficient"], rows[:_MOST_COEFFICIENTS])
    if len(rows) > _MOST_COEFFICIENTS:
        console.say(f"{len(rows) - _MOST_COEFFICIENTS} more are not zero. An --output that ends in .csv has them all.")
