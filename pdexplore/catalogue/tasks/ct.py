"""Computed tomography, in parallel beams or in a fan."""

import math
from pathlib import Path
from typing import Any

import pdexplore as pdx
from pdexplore.catalogue.option import Option
from pdexplore.catalogue.task import Task


def _expand_angles(given: Any) -> dict[str, Any]:
    if isinstance(given, int) or (isinstance(given, str) and given.strip().isdecimal()):
        return {"angles": int(given)}
    if not isinstance(given, str) or Path(given).is_file():
        return {"angle_list": given}
    try:
        if given.count(":") == 1:
            return {"arc": tuple(map(float, given.split(":")))}
        if "," in given:
            return {"angle_list": [float(angle) for angle in given.split(",")]}
    except ValueError:
        pass
    raise ValueError(f"angles is {given!r}. Give their number, FIRST:END, a list with commas, or a file that exists.")


def _collapse_angles(settings: Any) -> Any:
    if not settings.measured:
        return settings["angles"]
    if settings["angle_list"] or settings["arc"] is None:
        return settings["angle_list"]
    return ":".join(map(repr, settings["arc"]))


def _expand_center(given: Any) -> dict[str, Any]:
    if not isinstance(given, str):
        return {"center": given}
    return {"estimate_center": True} if given.strip().lower() == "estimate" else {"center": _CENTER.read(given)}


def _collapse_center(settings: Any) -> Any:
    if settings["center"] is not None or settings["estimate_center"] == _is_axis_unknown(settings):
        return settings["center"]
    if settings["estimate_center"]:
        return "estimate"
    return settings.data.shape[1] // 2  # The page has turned a scan's estimate off.


def _is_axis_unknown(settings: Any) -> bool:
    """A plain array has it in the middle, as `pdx.ct` does."""
    return settings.measured and settings.data.kind == "projections" and settings.data.loaded.center is None


def _is_measured(settings: Any) -> bool:
    return bool(settings.measured)


def _is_plain_array(settings: Any) -> bool:
    return settings.measured and settings.data.kind != "projections"


def _has_slices(settings: Any) -> bool:
    has_channels = settings.data.loaded.color or settings["channel_axis"] is not None
    return bool(sum(n > 1 for n in settings.data.shape) - has_channels == 3)


_ANGLES = Option(
    "angles",
    "How many views a CT demo takes. For a sinogram, its angles in degrees: FIRST:END, a list or a file.",
    30,
    span=(4, 120),
    limits=(1, 180),
    group="CT",
    offered=lambda settings: not settings.measured,
    expand=_expand_angles,
    collapse=_collapse_angles,
)
_CENTER = Option(
    "center",
    "The detector on which the axis falls, from 0, or estimate. By default the middle; in an HDF5 scan, estimated.",
    label="Centre",
    unit="detector",
    blank=lambda settings: "estimated" if settings["estimate_center"] else "the middle",
    group="CT",
    applies=_is_measured,
    flags=("--center", "--centre"),
    expand=_expand_center,
    collapse=_collapse_center,
)
_OPTIONS = (
    _ANGLES,
    Option(
        "views",
        "Use only so many of a sinogram's views, evenly spread.",
        kind="whole",
        limits=(1, 1e6),
        blank="all",
        group="CT",
        applies=_is_measured,
    ),
    _CENTER,
    Option(
        "estimate_center",
        "Fit the axis to the views' centres of mass.",
        _is_axis_unknown,
        kind="switch",
        label="Estimate the centre",
        applies=lambda settings: settings.measured and settings["center"] is None,
        flags=(),
        part_of="center",
    ),
    Option(
        "source_distance",
        "For a fan beam: from the source to the detector, in detector widths. By default the beams are parallel.",
        label="Fan source",
        unit="pixels away",
        limits=(1, 1e12),
        blank=lambda settings: (
            "the file's" if settings.measured and settings.data.loaded.source_distance else "parallel"
        ),
        group="CT",
    ),
    Option(
        "shape",
        "The side of the solution, or ROWS,COLUMNS. By default it holds what the detectors sweep.",
        kind="numbers",
        unit="rows, columns",
        blank="as the detectors",
        group="CT",
        applies=_is_measured,
    ),
    Option(
        "air",
        "What the air beside the object reads, to subtract from every line integral.",
        0.0,
        unit="to subtract",
        group="CT",
        applies=_is_measured,
    ),
    Option(
        "slice",
        "Which of several sinograms, from 0. By default all, or the middle one of an HDF5 scan.",
        kind="whole",
        limits=(0, 1e6),
        unit="from 0",
        blank=lambda settings: "all" if _is_plain_array(settings) else "the middle",
        group="CT",
        applies=_is_measured,
        offered=_has_slices,
    ),
    Option(
        "arc",
        "The first angle and the end of the arc, which has no view. By default 0,180.",
        kind="numbers",
        unit="first, end",
        blank="0, 180",
        applies=lambda settings: settings.measured and not settings["angle_list"],
        offered=lambda settings: settings.data.loaded.angles is None,
        flags=(),
        part_of="angles",
    ),
    Option(
        "angle_list",
        "One for each view, in degrees.",
        label="Angles",
        kind="file",
        applies=_is_measured,
        offered=lambda settings: settings["angle_list"] or settings.data.loaded.angles is None,
        flags=(),
        part_of="angles",
        lists_numbers=True,
    ),
    Option(
        "transposed",
        "The sinogram has its angles along the first axis.",
        False,
        label="A row for each angle",
        group="CT",
        applies=_is_plain_array,
    ),
)


def _demo(scene: Any, regulariser: Any, angles: Any = _ANGLES.default, **options: Any) -> Any:
    from pdexplore.problems.ct import projected

    sinogram, degrees = projected(scene.grey, angles, options.get("source_distance"))
    return pdx.ct(scene.noisy(sinogram), degrees, regulariser, truth=scene.grey, **options)


def _demo_arguments(settings: Any, dimensions: int) -> dict[str, Any]:
    return {name: settings[name] for name in ("angles", "source_distance") if settings[name] is not None}


def _build(sinogram: Any, **options: Any) -> Any:
    from pdexplore.problems.ct import scanned

    return scanned(sinogram, **options)


def _measurement(settings: Any, data: Any, notes: list[str]) -> Any:
    from pdexplore.catalogue.sinograms import measurement

    return measurement(settings, data, notes)


def _is_divisible(settings: Any) -> bool:
    """Binning changes the scale of the data and of u, and nothing else that is given would follow it."""
    limits = settings["bounds"] if isinstance(settings["bounds"], tuple | list) else ()
    scaled = any(end and math.isfinite(end) for end in limits) or settings["background"] or settings["offset"]
    return not (settings.measured and (scaled or settings["truth"] or settings["weights"]))


CT = Task(
    "ct",
    "CT",
    _build,
    options=_OPTIONS,
    defaults={"sample": "phantom", "noise": 20.0},
    shape=(64, 64),
    measured_shape=(160, 160),
    demo=_demo,
    arguments=_demo_arguments,
    measurement=_measurement,
    divisible=_is_divisible,
    reads_projections=True,
    takes_color=False,
    reducible=False,
)
