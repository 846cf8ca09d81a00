"""From a setup to its problem, and to the Python that builds the same problem."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import pdexplore as pdx
from pdexplore.checks import Array
from pdexplore.dashboard.setup import Setup
from pdexplore.dashboard.uploads import Upload
from pdexplore.io.images.pixels import to_grey
from pdexplore.io.source import describe_missing
from pdexplore.model.problem import Problem


class Built(NamedTuple):
    problem: Problem
    #: Statements that set `problem`, unless it needs the user's files.
    source: str | None = None
    notes: tuple[str, ...] = ()
    #: The shape of the upload, if only a part or a reduction of it is explored.
    full_shape: tuple[int, ...] | None = None


class Term(NamedTuple):
    """A value, and the expression that gives it."""

    value: Any
    source: str


def _call(name: str, *arguments: Any, **options: Any) -> Term:
    """Call a public function, and write the call down."""
    terms = {
        key: v if isinstance(v, Term) else Term(v, repr(v)) for key, v in (*enumerate(arguments), *options.items())
    }
    function: Callable[..., Any] = getattr(pdx, name)
    value = function(*(terms[k].value for k in range(len(arguments))), **{key: terms[key].value for key in options})
    written = (term.source if isinstance(key, int) else f"{key}={term.source}" for key, term in terms.items())
    return Term(value, f"pdx.{name}({', '.join(written)})")


def build(setup: Setup, *, whole: bool = False) -> Built:
    """`whole` takes all of a large upload, instead of its crop or reduction."""
    uploads = [upload for upload in (setup.data, setup.mask, setup.taps) if upload]
    notes = tuple(f"{upload.name}: {note}" for upload in uploads for note in upload.read())
    if setup.task == "lasso":
        return _lasso(setup)._replace(notes=notes)
    picture = _sample(setup) if setup.data is None else Term(_uploaded(setup, setup.data), "")
    data, mask = picture.value, None
    color = setup.color and (setup.data.loaded.color if setup.data else data.ndim == 3 and setup.sample != "volume")
    if setup.mask and setup.task in ("inpainting", "mri"):
        mask = _mask(setup.mask, data.shape[: data.ndim - color])
    if setup.data and not whole:
        data, mask = _part(setup, data, mask, color)
    if setup.measured:
        problem, source = _measured(setup, data, mask, color), None
    else:
        problem, expression = _degraded(setup, Term(data, "truth"), mask, color)
        source = None if uploads else f"truth = {picture.source}\nproblem = {expression}"
    return Built(problem, source, notes, picture.value.shape if data.shape != picture.value.shape else None)


def _lasso(setup: Setup) -> Built:
    if setup.data is None:
        problem, expression = _call("demo", "lasso", alpha=setup.alpha, noise=setup.noise)
        return Built(problem, f"problem = {expression}")
    table = setup.data.table
    options: dict[str, Any] = {"standardize": setup.standardize, "intercept": setup.intercept, "names": table.names}
    return Built(pdx.lasso(table.features, table.response, setup.alpha, **options))


def _sample(setup: Setup) -> Term:
    shape = setup.shape()
    if setup.sample == "signal":
        picture, source = _call("sample_image", "coffee", (2 * shape[0] // 3, shape[0]))
        return Term(picture[shape[0] // 3], f"{source}[{shape[0] // 3}]")
    if setup.sample == "volume":
        picture, source = _call("sample_image", "camera", shape[1:])
        ball = np.linalg.norm(np.mgrid[tuple(slice(-1, 1, n * 1j) for n in shape)], axis=0) < 1.1
        axes = ", ".join(f"-1:1:{n}j" for n in shape)
        return Term(picture * ball, f"{source} * (np.linalg.norm(np.mgrid[{axes}], axis=0) < 1.1)")
    return _call("sample_image", setup.sample, shape, **({"color": True} if setup.color else {}))


def _uploaded(setup: Setup, upload: Upload) -> Array:
    loaded = upload.loaded
    if (missing := describe_missing(loaded.array)) and not (setup.task == "inpainting" and setup.measured):
        raise ValueError(
            f"Cannot use {upload.name}: {missing[0]} Replace them, or inpaint it as measured data, "
            "which treats them as missing."
        )
    return to_grey(loaded.array) if loaded.color and not setup.color else loaded.array


def _grey(upload: Upload) -> Array:
    loaded = upload.loaded
    if missing := describe_missing(loaded.array):
        raise ValueError(f"Cannot use {upload.name}: {missing[0]} Replace them.")
    return to_grey(loaded.array) if loaded.color else loaded.array


def _mask(upload: Upload, space: tuple[int, ...]) -> Array:
    marks = np.abs(_grey(upload))
    if marks.shape != space:
        raise ValueError(f"The mask {upload.name} has shape {marks.shape}. Give one of the data's shape, {space}.")
    return marks > marks.max() / 2


def can_reduce(setup: Setup) -> bool:
    """A reduction would not fit a measured blur's kernel, nor a mask of frequencies."""
    return not (setup.task == "mri" and (setup.measured or setup.mask)) and not (
        setup.task == "deblurring" and setup.measured
    )


def _part(setup: Setup, data: Array, mask: Array | None, color: bool) -> tuple[Array, Array | None]:
    """As many points as a sample of the chosen size has."""
    space, budget = data.shape[: data.ndim - color], math.prod(setup.shape())
    if math.prod(space) <= budget:
        return data, mask
    shrink = (budget / math.prod(space)) ** (1 / sum(n > 1 for n in space))
    if setup.fit == "reduce" and can_reduce(setup):
        step = math.ceil(1 / shrink)
        window = tuple(slice(0, max(n - step + 1, 1), step) for n in space)
        if not setup.measured:
            for axis, n in enumerate(space):
                starts = np.arange(n)[window[axis]]
                data = np.add.reduceat(data.take(np.arange(min(n, starts[-1] + step)), axis), starts, axis)
                data /= min(n, step)
            return data, None if mask is None else mask[window]
        # Averaging would lower the noise, and then α would not carry over to the full size.
    else:
        sizes = [max(1, round(n * shrink)) for n in space]
        places = (0.5, setup.down, setup.across)[-len(space) :] if len(space) <= 3 else (0.5,) * len(space)
        corners = [round(place * (n - size)) for place, n, size in zip(places, space, sizes, strict=True)]
        if setup.task == "mri" and (setup.measured or mask is not None):  # Frequency zero must stay in the middle.
            corners = [n // 2 - size // 2 for n, size in zip(space, sizes, strict=True)]
        window = tuple(slice(corner, corner + size) for corner, size in zip(corners, sizes, strict=True))
    return data[window], None if mask is None else mask[window]


def _regulariser(setup: Setup) -> Term:
    weights = {"alpha": setup.alpha} | ({"beta": setup.beta} if setup.regulariser == "TGV" else {})
    return _call(setup.regulariser, **{name: weight for name, weight in weights.items() if weight is not None})


def _kernel(setup: Setup, dimensions: int) -> Term:
    if setup.kernel == "file" and setup.taps:
        taps = _grey(setup.taps)
        # A picture of a kernel has no scale of its own.
        return Term(taps / (taps.sum() or 1) if setup.taps.loaded.kind == "image" else taps, "")
    if setup.kernel in ("gaussian", "file"):
        return _call("gaussian_kernel", setup.blur, *([dimensions] if dimensions != 2 else []))
    if dimensions != 2:
        raise ValueError(f"A {setup.kernel} blur is for pictures. Choose a Gaussian, or a file, for this data.")
    return (
        _call("motion_kernel", setup.blur, setup.angle)
        if setup.kernel == "motion"
        else _call("disk_kernel", setup.blur)
    )


def _degraded(setup: Setup, truth: Term, mask: Array | None, color: bool) -> Term:
    options: dict[str, Any] = {"noise": setup.noise}
    if setup.task == "deblurring":
        options |= {"kernel": _kernel(setup, truth.value.ndim - color), "boundary": setup.boundary}
    elif setup.task == "ct":
        options["angles"] = setup.angles
    elif setup.task != "denoising":
        options |= {"fraction": setup.fraction} if mask is None else {"mask": Term(mask, "")}
    if setup.float32:
        options["dtype"] = "float32"
    if truth.value.ndim == 3:
        options["color"] = color
    return _call("demo", setup.task, truth, _regulariser(setup), **options)


def _measured(setup: Setup, data: Array, mask: Array | None, color: bool) -> Problem:
    regulariser, dtype = _regulariser(setup).value, np.float32 if setup.float32 else np.float64
    if setup.task == "denoising":
        return pdx.denoising(data, regulariser, color=color, dtype=dtype)
    if setup.task == "deblurring":
        kernel = _kernel(setup, data.ndim - color).value
        return pdx.deblurring(data, kernel, regulariser, boundary=setup.boundary, color=color, dtype=dtype)
    if setup.task == "inpainting":
        return pdx.inpainting(data, mask, regulariser, color=color, dtype=dtype)
    if setup.task == "mri":
        return pdx.mri(data, mask, regulariser, dtype=dtype)
    raise ValueError(
        "Measured CT data needs your scanner's geometry: pass pdx.inverse(A, sinogram) to pdx.explore. "
        "Here, use the file as a truth to degrade."
    )
