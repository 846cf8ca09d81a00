"""Where each term goes: into G while its prox is cheap, which keeps strong convexity, and otherwise into the dual."""

import numpy as np

from pdexplore.model.dualised import DualisedBounds
from pdexplore.model.imaging import Description, Imaging
from pdexplore.model.objective import Objective
from pdexplore.operators.fourier import Pixels
from pdexplore.terms.pointwise import Pointwise
from pdexplore.terms.quadratic import Quadratic


def on_pixels(description: Description, objective: Objective) -> Imaging:
    """The data is u itself, wherever it is known."""
    layout, misfit = objective.layout, objective.misfit
    if not misfit.is_plain or objective.bounds.active:
        return Imaging(description, objective, Pointwise(misfit, objective.bounds, layout))
    kept = np.ones((1,) * len(layout.grid), bool) if misfit.known is None else layout.per_channel(misfit.known)
    data = Quadratic(Pixels(), kept.astype(layout.dtype), layout.to_channels(misfit.f), kept, convexity=1.0)
    return Imaging(description, objective, data)


def on_frequencies(description: Description, objective: Objective, data: Quadratic, gain: float) -> Imaging:
    """The data term is diagonal in the Fourier basis. `gain` is ‖A‖²."""
    return (DualisedBounds if objective.bounds.active else Imaging)(description, objective, data, gain)
