"""An old name, until its users have switched to `Imaging`."""

from typing import Any

from pdexplore.model.imaging import Imaging


def DualisedMisfit(description: Any, objective: Any, size: float) -> Imaging:
    return Imaging(description, objective)
