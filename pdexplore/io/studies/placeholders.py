"""What takes the place of the user's own code in a loaded study: enough to look at it, but not to run it."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from pdexplore.methods.base import Iteration, Method
from pdexplore.model.problem import DualSide, Problem, Recipe, checked_range, frozen
from pdexplore.support import checks
from pdexplore.support.checks import Array

#: The attributes that describe any problem, with their types. `lipschitz` may be None.
FACTS: dict[str, type] = {
    "title": str,
    "formula": str,
    "color": bool,
    "unique": bool,
    "strongly_convex": bool,
    "norm_squared": float,
    "projected_norm_squared": float,
    "convexity": float,
    "lipschitz": float,
    "primal_size": float,
    "dual_size": float,
}

NEEDS_PROBLEM = (
    "The problem holds your own code, which a file cannot store. "
    "To continue, build it again and call pdx.load(path, problem=problem)."
)


class StoredProblem(Problem):
    """It knows the solution of each saved iterate, and refuses to compute anything."""

    def __init__(
        self,
        facts: Mapping[str, Any],
        pictures: Mapping[str, Array],
        points: list[tuple[Array, Array, Array]],
        recipe: Recipe | None,
    ) -> None:
        """`points` holds the x, y and solution of each run."""
        for name, kind in FACTS.items():
            if name != "color":
                setattr(self, name, None if name == "lipschitz" and facts[name] is None else kind(facts[name]))
        # Files from release 0.1 lack these, and have any channels last.
        axis = facts.get("channel_axis", -1) if facts["color"] else None
        self.channel_axis = None if axis is None else range(points[0][2].ndim)[axis]
        self.step_scale = checks.number("step_scale", facts.get("step_scale", 1.0), above=0)
        self.data_range = checked_range(facts.get("data_range"))
        side = facts.get("dual_side")
        self.dual_side = side and DualSide(*(checks.number(name, side[name], above=0) for name in DualSide._fields))
        self._points, self._recipe = points, recipe
        self.x_shape, self.y_shape, self.shape = (array.shape for array in points[0])
        self.dtype = checks.precision(points[0][0].dtype)
        if len(self.shape) - self.color < 1 or 0 in self.shape:
            raise ValueError(f"the solution has shape {self.shape}")
        for name in pictures.keys() & {"observed", "truth"}:
            setattr(self, name, frozen(checks.same_shape(name, pictures[name], self.shape)))
        #: Why the runs cannot go on, and the remedy.
        self.obstacle = NEEDS_PROBLEM

    def solution(self, x: Array) -> Array:
        for saved, _, solution in self._points:
            if saved is x or np.array_equal(saved, x, equal_nan=True):
                return solution
        raise ValueError(self.obstacle)

    def recipe(self) -> Recipe | None:
        return self._recipe

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise ValueError(self.obstacle)

    forward = adjoint = project = primal_step = dual_step = gradient = measure = lagrangian = engine = _refuse


class StoredMethod(Method):
    """The description of a method whose class is not pdexplore's."""

    #: As the file has it.
    record: Mapping[str, Any]

    @property
    def obstacle(self) -> str:
        return (
            f"{self!r} is your own method, which a file cannot store. "
            "To continue, call pdx.load(path, methods={label: method})."
        )

    def cautions(self, problem: Problem) -> list[str]:
        return [str(note) for note in self.record["cautions"]]

    def iteration(self, problem: Problem, x: Array, y: Array) -> Iteration:
        raise ValueError(self.obstacle)

    def __repr__(self) -> str:
        return str(self.record["text"])
