"""An old name, until its users have switched to `Imaging`."""

from typing import Any

from pdexplore.model.imaging import Imaging


class DualisedMisfit(Imaging):
    def __init__(self, description: Any, objective: Any, size: Any) -> None:
        super().__init__(description, objective)
