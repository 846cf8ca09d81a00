"""Denoising, for Gaussian and for salt-and-pepper noise."""

from typing import Any

import pdexplore as pdx
from pdexplore.catalogue.task import Task


def _build(f: Any, **options: Any) -> Any:
    return pdx.denoising(f, **options)


DENOISING = Task(
    "denoising",
    "Denoising",
    _build,
    defaults={"regulariser": "TGV", "noise": 12.0},
    # The paper's own setting.
    first_view={"alpha": 4.0, "beta": 4.4, "noise": 6.15},
)
SALT_AND_PEPPER = Task("salt-and-pepper", "Salt and pepper", _build, defaults={"fidelity": "L1"})
