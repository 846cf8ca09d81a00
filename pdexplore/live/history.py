"""The steps that Undo and Redo go through."""

import math
import time
from dataclasses import dataclass, field
from typing import Any

from pdexplore.live.method_entry import MethodEntry
from pdexplore.live.snapshots import ProblemSnapshot, upload_bytes
from pdexplore.live.uploads import most_bytes
from pdexplore.methods.base import Method

MOST_STEPS = 100
# A problem that came from Python is held whole, whereas a sample's is built again.
_MOST_GIVEN = 8
# Presses of an arrow key that follow each other within this time make one step.
_GESTURE_SECONDS = 0.7


@dataclass(frozen=True)
class Moment:
    """All that the user has made. It holds no run, since the same settings give the same run again."""

    problem: ProblemSnapshot
    options: dict[str, Any]
    entries: list[tuple[MethodEntry, dict[str, Any]]]
    selected: MethodEntry = field(compare=False)
    given_methods: dict[str, Method] = field(compare=False)


class History:
    def __init__(self) -> None:
        self._past: list[Moment] = []
        #: What Redo brings back, as long as the page is still where Undo or Redo has left it.
        self._future: list[Moment] = []
        self._left_at: Moment | None = None
        self._slider, self._gesture_ends = "", -math.inf

    def mark(self, now: Moment, slider: str = "", held: bool = False) -> None:
        """Call it before anything that may change the page. All the moves in one drag of a `slider` are one step."""
        goes_on = slider and slider == self._slider and time.monotonic() < self._gesture_ends
        self._slider, self._gesture_ends = slider, math.inf if held else time.monotonic() + _GESTURE_SECONDS
        if not self.can_redo(now):
            self._future, self._left_at = [], None
        if not goes_on:
            self._push(now)

    def can_undo(self, now: Moment) -> bool:
        return any(moment != now for moment in self._past[-2:])

    def can_redo(self, now: Moment) -> bool:
        return bool(self._future) and now == self._left_at

    def back(self, now: Moment) -> Moment | None:
        if not self.can_undo(now):
            return None
        if self._past[-1] == now:
            self._past.pop()
        self._future.append(now)
        self._left_at = self._past.pop()
        return self._left_at

    def forward(self, now: Moment) -> Moment | None:
        if not self.can_redo(now):
            return None
        self._push(now)
        self._left_at = self._future.pop()
        return self._left_at

    def _push(self, now: Moment) -> None:
        if self._past[-1:] == [now]:
            self._past.pop()
        self._past.append(now)
        while len(self._past) > 2 and _is_too_much([moment.problem for moment in self._past]):
            del self._past[0]


def _is_too_much(problems: list[ProblemSnapshot]) -> bool:
    given = {id(problem.given) for problem in problems}
    return len(problems) > MOST_STEPS or len(given) > _MOST_GIVEN or upload_bytes(problems) > most_bytes()
