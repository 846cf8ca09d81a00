"""Deblurring, for Gaussian noise and for counts."""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pdexplore as pdx
from pdexplore.catalogue.expressions import Expression, call
from pdexplore.catalogue.option import Option
from pdexplore.catalogue.task import Task

_FORMS = "gaussian:DEVIATION, motion:LENGTH,ANGLE, disk:RADIUS"
#: For each kernel, its default size and what that measures.
_SIZES = {"gaussian": (1.5, "deviation"), "motion": (9.0, "long"), "disk": (3.0, "in radius")}
# A Gaussian with more entries than this, and than four times the data, would make the grid mostly margin.
_MOST_TAPS = 2**21


def _expand_kernel(text: Any) -> dict[str, Any]:
    if not isinstance(text, str) or Path(text).is_file():
        return {"kernel": "file", "taps": text}
    name, _, listed = text.lower().partition(":")
    try:
        numbers = [float(number) for number in listed.split(",")]
    except ValueError:
        numbers = []
    if name == "motion" and len(numbers) in (1, 2):
        return {"kernel": name, "blur": numbers[0], "angle": [*numbers, 0.0][1]}
    if name in _SIZES and len(numbers) == 1:
        return {"kernel": name, "blur": numbers[0]}
    raise ValueError(f"The kernel is {text!r}. Give {_FORMS} or a file that exists.")


def _collapse_kernel(settings: Any) -> Any:
    if settings["kernel"] == "file":
        return settings["taps"] or f"gaussian:{settings['blur']!r}"
    return f"{settings['kernel']}:{settings['blur']!r}" + f",{settings['angle']!r}" * (settings["kernel"] == "motion")


def _size(settings: Any) -> tuple[float, str]:
    return _SIZES.get(settings["kernel"], _SIZES["gaussian"])


_OPTIONS = (
    Option(
        "kernel",
        f"The blur: {_FORMS} or a file.",
        "gaussian",
        choices={"gaussian": "Gaussian", "motion": "motion", "disk": "disk", "file": "from a file"},
        resets=("blur", "taps"),
        expand=_expand_kernel,
        collapse=_collapse_kernel,
    ),
    Option(
        "boundary",
        "Whether a blurred scene goes on beyond the edges, or wraps round.",
        "extend",
        label="Edges",
        choices={"extend": "extended", "periodic": "periodic"},
    ),
    Option(
        "blur",
        "The size of the kernel.",
        lambda settings: _size(settings)[0],
        span=(0.5, 20),
        limits=(0.1, 40),
        log=True,
        unit=lambda settings: _size(settings)[1],
        applies=lambda settings: not settings["taps"],
        offered=lambda settings: settings["kernel"] != "file",
        flags=(),
    ),
    Option(
        "angle",
        "The direction of a motion.",
        30.0,
        span=(0, 180),
        limits=(-360, 360),
        unit="degrees",
        applies=lambda settings: settings["kernel"] == "motion",
        flags=(),
    ),
    Option(
        "taps",
        "Until then, the blur is a Gaussian.",
        label="Kernel",
        kind="file",
        applies=lambda settings: settings["kernel"] == "file",
        flags=(),
    ),
)


def _kernel(settings: Any, dimensions: int) -> Expression:
    kind, size = settings["kernel"], settings["blur"]
    if kind == "file" and (file := settings["taps"]):
        return Expression(file)
    if kind in ("gaussian", "file"):
        shape = settings.data.shape if settings.data and not settings.in_part else settings.shape()
        if (side := 8 * size + 1) ** dimensions > max(_MOST_TAPS, 4 * math.prod(shape)):
            raise ValueError(
                f"The kernel gaussian:{size:g} is {side:.0f} samples wide along each axis, which is far more than the "
                "data. Give the kernel (--kernel) a smaller deviation. It counts in samples, whatever the spacing."
            )
        return call("gaussian_kernel", size, *([dimensions] if dimensions != 2 else []))
    if dimensions != 2:
        raise ValueError(f"A {kind} blur is for pictures. Choose a Gaussian, or a file, for this data.")
    return call("motion_kernel", size, settings["angle"]) if kind == "motion" else call("disk_kernel", size)


def _build(f: Any, kernel: Any, **options: Any) -> Any:
    from pdexplore.catalogue import kernel_files  # --help must not wait for NumPy.

    return kernel_files.measured(f, kernel, **options)


def _demo(scene: Any, regulariser: Any, kernel: Any = None, **options: Any) -> Any:
    from pdexplore.catalogue import kernel_files

    if kernel is None:
        kernel = pdx.gaussian_kernel(_SIZES["gaussian"][0], len(scene.layout.space))
    return kernel_files.simulated(scene, regulariser, kernel, **options)


def _lacks(settings: Any, spell: Callable[[str], str]) -> str | None:
    if "kernel" in settings.given or settings.on_page:  # The page shows which kernel it has taken.
        return None
    return f"deblurring needs {spell('kernel')}. Give {_FORMS} or a file."


DEBLURRING = Task(
    "deblurring",
    "Deblurring",
    _build,
    options=_OPTIONS,
    demo=_demo,
    arguments=lambda settings, dimensions: {"kernel": _kernel(settings, dimensions), "boundary": settings["boundary"]},
    lacks=_lacks,
    reducible=False,
)
POISSON_DEBLURRING = dataclasses.replace(
    DEBLURRING,
    name="poisson-deblurring",
    title="Poisson deblurring",
    defaults={"fidelity": "Poisson", "bounds": (0.0, None), "sample": "astronaut", "peak": 250.0},
    shape=(128, 128),
)
