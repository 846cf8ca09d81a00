"""What all problems with TV or TGV² share, whatever their data term."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pdexplore import checks
from pdexplore.checks import Array
from pdexplore.model.problem import Problem, checked_truth
from pdexplore.operators.layout import Layout
from pdexplore.terms.regulariser import TV, Regulariser, magnitude


def completed(regulariser: Regulariser | None, choose_alpha: Callable[[], float]) -> Regulariser:
    """The user's regulariser, TV by default, with every weight set."""
    if regulariser is None:
        regulariser = TV()
    if not isinstance(regulariser, Regulariser):
        raise ValueError(f"regulariser is {regulariser!r}. Give pdx.TV(alpha) or pdx.TGV(alpha, beta).")
    return regulariser.completed(choose_alpha() if regulariser.alpha is None else regulariser.alpha)


class Regularised(Problem):
    """x is shaped (channel, component, *space), and its first component is u."""

    def __init__(self, task: str, misfit: str, layout: Layout, regulariser: Regulariser, truth: Any) -> None:
        self.layout, self.regulariser = layout, regulariser
        for name, weight in zip(("alpha", "beta"), regulariser.weights, strict=False):
            checks.number(name, weight, at_most=checks.LARGEST[layout.dtype])
        self.title = f"{regulariser.name} {task}"
        self.formula = f"½‖{misfit}‖² + {regulariser.formula()}"
        self.shape, self.color, self.dtype = layout.shape, layout.color, layout.dtype
        self.truth = checked_truth(truth, layout.shape)
        self.dimensions, self.points = len(layout.grid), math.prod(layout.grid)
        self.x_shape = (layout.channels, regulariser.primal_components(self.dimensions), *layout.grid)
        #: The shape of the regulariser's dual variable.
        self.field_shape = (layout.channels, regulariser.dual_blocks(self.dimensions)[-1].stop, *layout.grid)
        self.dual_size = math.sqrt(self.points) * math.hypot(*regulariser.weights)

    @property
    def has_auxiliary(self) -> bool:
        return self.x_shape[1] > 1

    def solution(self, x: Array) -> Array:
        return self.layout.from_channels(x[:, 0])

    def lift(self, solution: Array) -> Array:
        if np.iscomplexobj(solution) and not self.layout.is_complex:
            raise ValueError("start is complex, and the problem is real. Give real numbers.")
        x = np.zeros(self.x_shape, self.dtype)
        x[:, 0] = self.layout.to_channels(solution)
        return x

    def fields(self, x: Array, y: Array) -> dict[str, Array]:
        p = self.regulariser.split(self.dual_field(y))[0]
        fields = {"dual": p, "w": x[:, 1:]} if self.has_auxiliary else {"dual": p}
        return {name: self.layout.crop(magnitude(field)) for name, field in fields.items()}

    def dual_field(self, y: Array) -> Array:
        """The regulariser's part of y."""
        return y

    def dual_travel(self, curvature: float) -> list[float]:
        """About the norm of each dual block, for a data term with this ‖A‖²."""
        radii = [weight * math.sqrt(self.points) for weight in self.regulariser.weights]
        # A p of this size flattens the whole picture. And since p = E*q at a solution, q is not much larger.
        p = min(radii[0], curvature * self.primal_size * max(self.layout.grid) / 10)
        return [p, *(min(radius, 4 * p) for radius in radii[1:])]

    def rounding_floor(self, data_norm: float) -> float:
        """The value that rounding alone gives a perfect fit."""
        error = 8 * float(np.finfo(self.dtype).eps)
        return error * self.dual_size * self.primal_size + (error * data_norm) ** 2

    def common_settings(self) -> dict[str, Any]:
        regulariser: Any = self.regulariser
        weights = {"name": regulariser.name, **dataclasses.asdict(regulariser)}
        return {"regulariser": weights, "dtype": self.dtype.name}

    def with_truth(self, **arrays: Array) -> dict[str, Array]:
        return arrays if self.truth is None else {**arrays, "truth": self.truth}
