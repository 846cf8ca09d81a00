"""How a problem declares a solver that is made for it alone."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from pdexplore.support.checks import Array

if TYPE_CHECKING:
    from pdexplore.model.problem import Problem


class Direct(NamedTuple):
    #: From an x, it yields ever better (x, y). Each depends only on the x before it, so that a run can be resumed.
    rounds: Callable[[Array], Iterator[tuple[Array, Array]]]
    #: The problem as such a run measures it: itself, or a form with the same x and y that is cheaper to measure.
    measured: "Problem"
