"""A dualised data term as a sum of blocks, one for each subset of its views or coils."""

from collections.abc import Sequence
from typing import Any

from pdexplore.model.imaging import Imaging
from pdexplore.model.problem import Problem
from pdexplore.operators.counted import Counted
from pdexplore.operators.frames import ByFrame
from pdexplore.support.checks import Array
from pdexplore.terms.dual import DualTerm

# A dead coil sees nothing, and would have an infinite step.
_LEAST_NORM = 1e-3


class _Subset(DualTerm):
    """Its dual keeps the data's shape, since interleaved views have no flat view."""

    def forward(self, x: Array) -> Array:
        return self.shaped(super().forward(x))

    def add_adjoint(self, dual: Array, out: Array) -> None:
        super().add_adjoint(self.flat(dual), out)

    def step(self, dual: Array, direction: Array, sigmas: Sequence[float], shares: Array | None = None) -> Array:
        return self.shaped(super().step(self.flat(dual), self.flat(direction), sigmas, shares))


def _unwrapped(problem: Imaging) -> Any:
    return getattr(operator := problem.description.operator, "folded", operator)


def has_subsets(problem: Problem) -> bool:
    return isinstance(problem, Imaging) and problem.data_is_dualised and hasattr(_unwrapped(problem), "subsets")


def subset_blocks(problem: Imaging, count: int, y: Array) -> list[tuple[Any, Array]]:
    """Each with its dual, a view into y. The problem is an algorithm's own, whose tally they add to."""
    whole, misfit, frames, blocks = problem.dual_term, problem.objective.misfit, problem.objective.frames, []
    assert whole and isinstance(whole.operator, Counted)
    r = whole.shaped(problem.duals(y)[-1])
    for operator, index in _unwrapped(problem).subsets(count):
        part = misfit.cropped(index, misfit.layout)
        A = Counted(ByFrame(operator, frames) if frames else operator, whole.operator.tally, part.f.size / r.size)
        A.norm = max(A.norm, _LEAST_NORM * whole.operator.norm)
        blocks.append((_Subset("r", part, A, part.f, (whole.scale * A.norm) ** 2), r[index]))
    return blocks
