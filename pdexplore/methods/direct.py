"""Running a problem's own direct solver as an iteration, so that it is sampled, stopped and resumed like any other."""

import math

from pdexplore.engines.engine import Engine, Steps
from pdexplore.methods.base import Iteration
from pdexplore.model.direct import Direct
from pdexplore.support.checks import Array


class Rounds(Iteration):
    """Each iteration is a round. Once those have ended, the point stays where it is."""

    # A round is no application of K.
    cost = math.nan

    def __init__(self, direct: Direct, x: Array, y: Array) -> None:
        super().__init__(Engine(direct.measured, x, y))
        self._rounds = direct.rounds(self.engine.x)

    @property
    def steps(self) -> Steps:
        return Steps(math.nan, math.nan, math.nan, math.nan)

    def advance(self, count: int) -> None:
        for _, point in zip(range(count), self._rounds, strict=False):
            self.engine.x, self.engine.y = point
        self.done += count
