"""Inpainting."""

from collections.abc import Callable
from typing import Any

import pdexplore as pdx
from pdexplore.catalogue.common import MASK_OPTIONS
from pdexplore.catalogue.task import Task


def _demo(scene: Any, regulariser: Any, mask: Any = None, **options: Any) -> Any:
    known = scene.random_pixels() if mask is None else mask
    return pdx.inpainting(scene.noisy(scene.truth), known, regulariser, truth=scene.truth, **options)


def _lacks(settings: Any, spell: Callable[[str], str]) -> str | None:
    if settings["mask"] or settings.data.has_missing:
        return None
    return f"{settings.data.name} has no missing values. Add {spell('mask')}, white at the known pixels."


INPAINTING = Task(
    "inpainting",
    "Inpainting",
    lambda f, mask=None, **options: pdx.inpainting(f, mask, **options),
    options=MASK_OPTIONS,
    defaults={"noise": 0.0},
    demo=_demo,
    lacks=_lacks,
    takes_missing=True,
)
