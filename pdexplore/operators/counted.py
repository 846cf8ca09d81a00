"""Counting how often an operator and its adjoint are applied."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pdexplore.support.checks import Array


@dataclass
class Tally:
    applications: float = 0.0

    def counting(self, function: Callable[..., Any], cost: float = 1.0) -> Callable[..., Any]:
        def counted(*arguments: Any, **keywords: Any) -> Any:
            self.applications += cost
            return function(*arguments, **keywords)

        return counted


class Counted:
    """A forward operator that adds to a tally. One that gives only a `share` of the data counts as that much."""

    def __init__(self, operator: Any, tally: Tally, share: float = 1.0) -> None:
        self.operator, self.tally, self.norm, self._share = operator, tally, operator.norm, share

    def apply(self, u: Array) -> Array:
        self.tally.applications += self._share
        return self.operator.apply(u)

    def adjoint(self, r: Array) -> Array:
        self.tally.applications += self._share
        return self.operator.adjoint(r)
