"""An old name, until its user has switched to `Imaging.with_objective`."""

from typing import Any

from pdexplore.model.imaging import Imaging
from pdexplore.operators.forward import Convolution


def on_blurred(description: Any, objective: Any, *_: Any) -> Imaging:
    blur = Convolution(description.recipe.arrays["kernel"], objective.layout)
    return Imaging(description._replace(operator=blur), objective)
