"""Walking along a path of α, with rough solves that each start from a neighbour's, until the best is enclosed."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdexplore.methods.auto import Auto
from pdexplore.model.problem import Problem
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm

#: How many doublings the path may go from its first α.
_FURTHEST = 14
# The share by which the criterion must fall, for the next step to be twice as long.
_STEEP = 0.2
# A criterion beyond this many times the noise's is the model's own error, as from a kernel that is not quite right.
# A small α then gains up to this share of it by fitting that error, so for that the path does not leave its start.
_UNEXPLAINED, _MODEL_ERROR = 4, 0.02
_ROUND = 10
_MOST_ROUNDS = 15

Point = tuple[Array, Array]


def generator_for(seed: int) -> np.random.Generator:
    """Not `default_rng(seed)`, which may well have drawn the data's own noise."""
    return np.random.default_rng([seed, 0xA1FA])


class Fold(NamedTuple):
    """A problem that lacks part of the data, and the error with which its solution predicts that part."""

    at: Callable[[float], Problem]
    score: Callable[[Array], float]
    #: A solve ends when one round of iterations makes up less than this share of its whole move.
    roughness: float = 0.2
    #: The x from which to start, if the problem's origin is a poor start.
    start: Array | None = None


class Plan(NamedTuple):
    #: The criterion is the mean of their scores.
    folds: Sequence[Fold]
    first_alpha: float
    #: What is held out, in a few words.
    held_out: str
    #: The share by which scores may differ and still count as equal.
    tolerance: float = 0.0
    #: The criterion that the noise alone would give, if that is known.
    noise: float = math.inf


class Path:
    """A place on it counts the doublings from the first α."""

    def __init__(self, plan: Plan, watched: Fold | None = None) -> None:
        """The score of the fold `watched` is recorded, and decides nothing."""
        self.plan, self._folds = plan, [*plan.folds, *([watched] if watched else [])]
        #: The criterion and the watched score at each place. It is replaced, not changed, so any thread may read it.
        self.scores: dict[float, tuple[float, float]] = {}
        #: The iterates at the best place and at the latest.
        self._points: dict[float, list[Point]] = {}

    def alpha(self, place: float) -> float:
        return self.plan.first_alpha * 2.0**place

    @property
    def best(self) -> float:
        """The place of the least criterion. If that has levelled off towards α = 0, it is where the level begins."""
        scores = {place: criterion for place, (criterion, _) in self.scores.items()}
        least = min(scores.values())
        level = [place for place in scores if scores[place] <= least + self.plan.tolerance * abs(least)]
        if least > _UNEXPLAINED * self.plan.noise > 0:
            level += [place for place in scores if place <= 1 and scores[place] <= least * (1 + _MODEL_ERROR)]
        return max(level) if min(scores) in level else min(scores, key=scores.__getitem__)

    def interpolated(self) -> float:
        """The α at the lowest point of a parabola through the best place and its neighbours."""
        best = self.best
        step = 0.5 if {best - 0.5, best + 0.5} <= self.scores.keys() else 1.0
        below, at, above = (self.scores.get(best + side * step, (math.inf,))[0] for side in (-1, 0, 1))
        if not (at < min(below, above) and max(below, above) < math.inf):
            return self.alpha(best)
        return self.alpha(best + step * (below - above) / (2 * (below - 2 * at + above)))

    def enclose(self) -> Iterator[None]:
        """Find the best whole place. It yields after every few iterations."""
        # Solves converge sooner at a larger α, so the path comes down from one.
        yield from self._visit(1.0, scored=False)
        yield from self._visit(1.0)
        yield from self._visit(0.0)
        while (place := self._next()) is not None:
            yield from self._visit(place)

    def fill(self, reach: int) -> Iterator[None]:
        """Then add half steps beside the best place, and whole ones up to `reach` on either side of it."""
        while True:
            centre = round(self.best)
            wanted = [centre + side * step for side in (1, -1) for step in (0.5, *range(1, reach + 1))]
            if not (missing := [p for p in wanted if p not in self.scores and abs(p) <= _FURTHEST]):
                return
            for place in missing:
                yield from self._visit(place)

    def _next(self) -> float | None:
        best, (lowest, second, *_) = self.best, sorted(self.scores)
        if abs(best) >= _FURTHEST:
            return None
        if best == lowest and self.scores[second][0] - self.scores[best][0] > _STEEP * abs(self.scores[best][0]):
            return max(best - 2, -_FURTHEST)
        return next((place for place in (best + 1, best - 1) if place not in self.scores), None)

    def _visit(self, place: float, scored: bool = True) -> Iterator[None]:
        nearest = min(self._points, key=lambda other: abs(other - place), default=None)
        points, scores = [], []
        for number, fold in enumerate(self._folds):
            problem = fold.at(self.alpha(place))
            if nearest is None:
                x, y = problem.origin()
                x = x if fold.start is None else fold.start
            else:
                x, y = self._points[nearest][number]
                y = y * 2.0 ** (place - nearest)
            iteration, before = Auto().start(problem, x, y), x
            for _ in range(_MOST_ROUNDS):
                iteration.advance(_ROUND)
                yield
                now = np.array(iteration.engine.point[0])
                if norm(now - before) <= fold.roughness * norm(now - x):
                    break
                before = now
            points.append((now, np.array(iteration.engine.point[1])))
            scores.append(fold.score(now))
        self._points[place] = points
        if scored:
            count = len(self.plan.folds)
            criterion = float(np.mean(scores[:count]))
            watched = scores[count] if len(scores) > count else math.nan
            self.scores = self.scores | {place: (criterion if math.isfinite(criterion) else math.inf, watched)}
            self._points = {kept: self._points[kept] for kept in (self.best, place) if kept in self._points}
