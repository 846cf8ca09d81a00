"""The options that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def _option(panel: str, help: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, help=help, metavar=metavar, rich_help_panel=panel, show_default=False)


_problem, _data, _table = (functools.partial(_option, panel) for panel in ("Problem", "Data", "Lasso tables"))

METHOD_HELP = "Such as DualPenalty:q=0.5,tau0=80x. 'pdexplore methods' lists them."
MethodName = Annotated[str, Option("--method", "-m", metavar="METHOD", help=METHOD_HELP)]
Every = Annotated[int, Option(min=1, metavar="N", help="Iterations between measurements.")]
Force = Annotated[bool, Option("--force", help="Overwrite files that exist.")]
Workers = Annotated[int | None, Option(min=1, metavar="N", help="Threads to use. By default, one for each core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")]
WithTarget = Annotated[bool, Option(help="First compute a near-exact solution, to measure distances from.")]


@dataclasses.dataclass(frozen=True)
class ProblemOptions:
    file: Annotated[
        Path | None, Argument(metavar="FILE", help="A picture, an array or a table. Without it, a demo.")
    ] = None
    task: Annotated[
        str | None,
        _problem("denoising, deblurring, inpainting, mri, lasso or ct. By default, as the file and options suggest."),
    ] = None
    regulariser: Annotated[
        str | None, _problem("tv, the default for your own data, or tgv.", "--regulariser", "--regularizer")
    ] = None
    alpha: Annotated[float | None, _problem("The weight α. By default, from the estimated noise.")] = None
    beta: Annotated[float | None, _problem("TGV's second weight. By default, 2α.")] = None
    kernel: Annotated[
        str | None, _problem("The blur: gaussian:DEVIATION, motion:LENGTH,ANGLE, disk:RADIUS or a file.")
    ] = None
    boundary: Annotated[str | None, _problem("For deblurring: extend, the default, or periodic.")] = None
    mask: Annotated[Path | None, _problem("White or true at known pixels, or at sampled frequencies.")] = None
    invert_mask: Annotated[bool, _problem("The mask marks what is missing.", "--invert-mask")] = False
    float32: Annotated[bool, _problem("Compute in single precision, with half the memory.", "--float32")] = False
    grey: Annotated[bool, _data("Convert colour to grey.", "--grey", "--gray")] = False
    stack: Annotated[bool, _data("Read a multi-page TIFF, or an (H, W, 3) array, as a volume.", "--stack")] = False
    variable: Annotated[str | None, _data("Which array of an .npz or .mat file.")] = None
    truth: Annotated[Path | None, _data("The clean picture, to report PSNR and SSIM.")] = None
    degrade: Annotated[bool, _data("FILE is the clean picture: make the task's data from it.", "--degrade")] = False
    noise: Annotated[float | None, _data("The deviation of the noise that a demo or --degrade adds.")] = None
    response: Annotated[str | None, _table("The column to predict. By default, the last.")] = None
    column: Annotated[list[str] | None, _table("A predictor; repeat it. By default, all others.", metavar="NAME")] = (
        None
    )
    sheet: Annotated[str | None, _table("Which sheet of a workbook.")] = None
    decimal: Annotated[str | None, _table("The decimal mark, where the numbers leave it open.")] = None
    encoding: Annotated[str | None, _table("The text's encoding, where it is not found.")] = None
    no_intercept: Annotated[bool, _table("Fit no constant.", "--no-intercept")] = False
    no_standardize: Annotated[bool, _table("Penalise the columns in their own units.", "--no-standardize")] = False

    def given(self) -> set[str]:
        return {field.name for field in dataclasses.fields(self) if getattr(self, field.name) is not field.default}


def with_problem_options(command: Callable[..., None]) -> Callable[..., None]:
    """Spread the command's first parameter, a `ProblemOptions`, into the separate ones that Typer needs."""
    shared = inspect.signature(ProblemOptions).parameters
    own = list(inspect.signature(command).parameters.values())[1:]
    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in (*own, *shared.values())]

    @functools.wraps(command)
    def spread(**arguments: Any) -> None:
        command(ProblemOptions(**{name: arguments.pop(name) for name in shared}), **arguments)

    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread
