"""From the command line's files and options to a problem."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdexplore import checks
from pdexplore.checks import Array
from pdexplore.cli import console
from pdexplore.cli.options import ProblemOptions
from pdexplore.io.images.data import Loaded, read_data, sniff
from pdexplore.io.images.pixels import Depth, to_grey
from pdexplore.io.tables.read import read_table
from pdexplore.model.problem import Problem
from pdexplore.operators.blurs import disk_kernel, gaussian_kernel, motion_kernel
from pdexplore.problems.demos import TASKS, demo
from pdexplore.problems.lasso import lasso
from pdexplore.problems.registry import PROBLEMS
from pdexplore.terms.regulariser import Regulariser
from pdexplore.terms.tgv import TGV
from pdexplore.terms.tv import TV

_PICTURE_OPTIONS = {"regulariser", "beta", "float32"}
_TASK_OPTIONS = {
    "denoising": _PICTURE_OPTIONS,
    "deblurring": _PICTURE_OPTIONS | {"kernel", "boundary"},
    "inpainting": _PICTURE_OPTIONS | {"mask", "invert_mask"},
    "mri": _PICTURE_OPTIONS | {"mask", "invert_mask"},
    "ct": _PICTURE_OPTIONS,
    "lasso": set(),
}
_TABLE_OPTIONS = {"response", "column", "sheet", "decimal", "encoding", "no_intercept", "no_standardize"}
_KERNEL_FORMS = "gaussian:DEVIATION, motion:LENGTH,ANGLE, disk:RADIUS"


class Input(NamedTuple):
    problem: Problem
    #: The depth of the file, or None for a demo or a table.
    depth: Depth | None = None


def read_input(options: ProblemOptions) -> Input:
    """Also tells the user what the problem came to be."""
    task = _task(options)
    _refuse_unused(options, task)
    found = Input(_lasso(options)) if task == "lasso" else _imaging(options, task)
    console.say(f"{found.problem.title}, {'×'.join(map(str, found.problem.shape))}: {found.problem.formula}")
    return found


def _task(options: ProblemOptions) -> str:
    if options.task:
        return checks.choice("--task", options.task.lower(), _TASK_OPTIONS)
    if options.file and sniff(options.file) == "table":
        return "lasso"
    return "deblurring" if options.kernel else "inpainting" if options.mask else "denoising"


def _refuse_unused(options: ProblemOptions, task: str) -> None:
    """An option that would be ignored is a misunderstanding."""
    if options.file is None:
        usable, what = {"noise"}, f"the {task} demo"
    elif task == "lasso":
        usable, what = _TABLE_OPTIONS, "a Lasso table"
    elif options.degrade:
        usable, what = {"degrade", "noise", "grey", "stack", "variable"}, f"{task} with --degrade"
    else:
        usable, what = {"truth", "grey", "stack", "variable"}, f"{task} of a file"
    if unused := options.given() - {"file", "task", "alpha"} - usable - _TASK_OPTIONS[task]:
        remedy = "Leave it out, or add --degrade." if min(unused) == "noise" else "Leave it out, or change --task."
        raise ValueError(f"--{min(unused).replace('_', '-')} does not apply to {what}. {remedy}")
    if options.invert_mask and not options.mask:
        raise ValueError("--invert-mask is given without a mask. Add --mask FILE.")


def _lasso(options: ProblemOptions) -> Problem:
    if options.file is None:
        return demo("lasso", alpha=options.alpha, noise=options.noise)
    table = read_table(
        options.file,
        response=options.response,
        columns=options.column,
        sheet=options.sheet,
        decimal=options.decimal,
        encoding=options.encoding,
    )
    for note in (*table.notes, f"Predicting {table.response_name} from {len(table.names)} columns."):
        console.note(f"{options.file}: {note}")
    preparation = {"intercept": not options.no_intercept, "standardize": not options.no_standardize}
    return lasso(table.features, table.response, options.alpha, names=table.names, **preparation)  # type: ignore[arg-type]


def _imaging(options: ProblemOptions, task: str) -> Input:
    simulated = options.file is None or options.degrade
    arguments: dict[str, Any] = {
        "regulariser": _regulariser(options, TASKS[task].regulariser if simulated else TV()),
        "dtype": np.float32 if options.float32 else np.float64,
    }
    data, color, depth = None, False, None
    if options.file:
        incomplete = task in ("inpainting", "mri") and not simulated
        loaded = _read(options.file, variable=options.variable, stack=options.stack, allow_missing=incomplete)
        color, depth = loaded.color and not options.grey, loaded.depth
        data = _in_color(loaded, color)
        if task == "mri" and loaded.kind == "image" and not simulated:
            raise ValueError(f"{options.file} is a picture, and mri needs k-space. Give an array, or add --degrade.")
    if options.kernel:
        arguments["kernel"] = _kernel(options.kernel, 2 if data is None else data.ndim - color)
    if options.boundary:
        arguments["boundary"] = options.boundary
    mask = _mask(options.mask, options.invert_mask) if options.mask else None
    if data is None or simulated:
        arguments |= {} if mask is None else {"mask": mask}
        return Input(demo(task, data, noise=options.noise, color=color, **arguments), depth)

    if task == "ct":
        raise ValueError("ct is a demo, and reads no sinogram. Add --degrade, or use pdx.inverse from Python.")
    if task == "deblurring" and not options.kernel:
        raise ValueError(f"deblurring needs --kernel. Give {_KERNEL_FORMS} or a file.")
    if task == "inpainting" and mask is None and np.isfinite(data).all():
        raise ValueError(f"{options.file} has no missing values. Add --mask FILE, white at the known pixels.")
    if options.truth:
        arguments["truth"] = _in_color(_read(options.truth, stack=options.stack), color)
    arguments |= {} if task == "mri" else {"color": color}
    return Input(PROBLEMS[task](data, *([] if mask is None else [mask]), **arguments), depth)


def _read(path: Path, **options: Any) -> Loaded:
    loaded = read_data(path, **options)
    for note in loaded.notes:
        console.note(f"{path}: {note}")
    return loaded


def _in_color(loaded: Loaded, color: bool) -> Array:
    return to_grey(loaded.array) if loaded.color and not color else loaded.array


def _regulariser(options: ProblemOptions, default: Regulariser) -> Regulariser:
    name = (options.regulariser or (default.name if options.beta is None else "tgv")).lower()
    if checks.choice("--regulariser", name, ("tv", "tgv")) == "tgv":
        return TGV(options.alpha, options.beta)
    if options.beta is not None:
        raise ValueError("--beta does not apply to tv. Leave it out, or use --regulariser tgv.")
    return TV(options.alpha)


def _kernel(text: str, dimensions: int) -> Array:
    if Path(text).is_file():
        loaded = _read(Path(text))
        taps = _in_color(loaded, color=loaded.kind == "array")
        # A picture's brightness says nothing about the blur's gain.
        return taps / (taps.sum() or 1) if loaded.kind == "image" else taps
    name, _, listed = text.lower().partition(":")
    try:
        numbers = [float(number) for number in listed.split(",")]
    except ValueError:
        numbers = []
    match name, numbers:
        case "gaussian", [deviation]:
            return gaussian_kernel(deviation, dimensions)
        case "motion", [_] | [_, _]:
            return motion_kernel(*numbers)
        case "disk", [radius]:
            return disk_kernel(radius)
    raise ValueError(f"--kernel is {text!r}. Give {_KERNEL_FORMS} or a file that exists.")


def _mask(path: Path, inverted: bool) -> Array:
    loaded = _read(path)
    if loaded.kind == "image":
        # A drawn mask has soft edges, and a saved one may hold only 0 and 1.
        grey = _in_color(loaded, color=False)
        return (grey > grey.max() / 2) != inverted
    return checks.mask(str(path), loaded.array, loaded.array.shape) != inverted
