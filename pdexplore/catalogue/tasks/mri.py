"""Undersampled MRI, with one coil or several."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pdexplore as pdx
from pdexplore.catalogue.common import MASK_OPTIONS
from pdexplore.catalogue.option import Option
from pdexplore.catalogue.task import Task


def _expand_coils(given: Any) -> dict[str, Any]:
    if isinstance(given, int) or (isinstance(given, str) and given.strip().isdecimal()):
        return {"coils": int(given)}
    if not isinstance(given, str) or Path(given).is_file():
        return {"coil_source": "file", "coil_maps": given}
    if given.lower() == "estimate":
        return {"coil_source": "estimate"}
    raise ValueError(f"coils is {given!r}. Give estimate, a file of maps that exists, or their number for a demo.")


def _collapse_coils(settings: Any) -> Any:
    if not settings.measured:
        return settings["coils"] if settings["coils"] != 1 else None
    source = settings["coil_source"]
    return None if source == "none" else (source == "file" and settings["coil_maps"]) or "estimate"


def _default_source(settings: Any) -> str:
    return "none" if _guessed_axis(settings) is None else "estimate"


def _guessed_axis(settings: Any) -> int | None:
    """The page shows what it has taken, so it may guess."""
    from pdexplore.problems.doubts.kspace_axes import likely_coil_axis

    if not (settings.on_page and settings.data and settings.data.shape):
        return None
    return likely_coil_axis(settings.data.shape) if (named := _named_axis(settings)) is None else named


def _named_axis(settings: Any) -> int | None:
    scan = settings.data.loaded.scan if settings.data and settings.data.shape else None
    names = () if scan is None else scan.dims
    return next((axis for axis, name in enumerate(names) if str(name).lower() in ("coil", "coils")), None)


def _has_coils(settings: Any) -> bool:
    return bool(settings.measured and settings["coil_source"] != "none")


_OPTIONS = (
    *MASK_OPTIONS,
    Option(
        "coils",
        "For k-space from several coils: estimate, or a file of their maps. For a demo, their number.",
        1,
        span=(1, 16),
        limits=(1, 32),
        offered=lambda settings: not settings.measured,
        expand=_expand_coils,
        collapse=_collapse_coils,
    ),
    Option(
        "coil_source",
        "Whether an axis holds coils, and where their maps come from.",
        _default_source,
        label="Coils",
        choices={"none": "one", "estimate": "estimated", "file": "from a file"},
        applies=lambda settings: settings.measured,
        offered=lambda settings: len(settings.data.shape) > 2,
        resets=("coil_maps",),
        flags=(),
        part_of="coils",
    ),
    Option(
        "coil_maps",
        "Until then, they are estimated.",
        label="Maps",
        kind="file",
        applies=lambda settings: settings.measured and settings["coil_source"] == "file",
        flags=(),
        part_of="coils",
    ),
    Option(
        "coil_axis",
        "The axis that holds the coils, from 0. By default the first, or the one that the file calls coil.",
        lambda settings: _guessed_axis(settings) or _named_axis(settings) or 0,
        kind="whole",
        limits=(-5, 4),
        unit="from 0",
        applies=_has_coils,
        collapse=lambda settings: (
            None if settings["coil_axis"] == (_named_axis(settings) or 0) else settings["coil_axis"]
        ),
    ),
    Option(
        "noise_samples",
        "What the coils receive with no signal, as (coils, samples), to whiten them.",
        label="Noise scan",
        kind="file",
        applies=_has_coils,
        collapse=lambda settings: settings["noise_samples"],
    ),
)


def _arguments(settings: Any, dimensions: int) -> dict[str, Any]:
    applying = {option.name: settings[option.name] for option in MASK_OPTIONS if option.applies(settings)}
    if _has_coils(settings):
        applying |= {name: settings[name] for name in ("coil_axis", "noise_samples")}
    return applying if (coils := _collapse_coils(settings)) is None else applying | {"coils": coils}


def _demo(scene: Any, regulariser: Any, mask: Any = None, coils: Any = 1, **options: Any) -> Any:
    maps = scene.coil_maps(coils)
    (truth, kspace), sampled = scene.scanned(maps), scene.random_frequencies() if mask is None else mask
    return pdx.mri(scene.noisy(kspace), sampled, regulariser, coils=maps, truth=truth, **options)


def _lacks(settings: Any, spell: Callable[[str], str]) -> str | None:
    if settings.data.loaded.kind == "image":
        return f"{settings.data.name} is a picture, and mri needs k-space. Give an array, or use {spell('degrade')}."
    if settings["coils"] != 1 and not settings.on_page:
        return f"A number of coils is for a demo. For k-space, give estimate or a file of maps as {spell('coils')}."
    return None


MRI = Task(
    "mri",
    "MRI",
    lambda kspace, mask=None, **options: pdx.mri(kspace, mask, **options),
    options=_OPTIONS,
    defaults={"sample": "phantom", "noise": 3.0},
    shape=(128, 128),
    demo=_demo,
    arguments=_arguments,
    lacks=_lacks,
    has_coil_axis=_has_coils,
    # A crop of k-space is a coarser picture, which neither maps nor a truth would fit.
    divisible=lambda settings: not (settings.measured and (settings["coil_maps"] or settings["truth"])),
    takes_color=False,
    takes_missing=True,
    in_frequencies=True,
    reducible=False,
)
