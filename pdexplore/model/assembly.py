"""Old names, until their users have switched to `Imaging`."""

from typing import Any

from pdexplore.model.imaging import Imaging
from pdexplore.model.placement import diagonal_kspace

on_pixels = Imaging


def on_frequencies(description: Any, objective: Any, data: Any, gain: float) -> Imaging:
    return Imaging(description._replace(diagonal=description.diagonal or diagonal_kspace), objective, data)
