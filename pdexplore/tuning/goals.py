"""What the tuner aims for, how a run is scored against it, and when a run is hopeless."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pdexplore.runs.metrics import WORK, Sample, curves, decibels
from pdexplore.runs.run import Run
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.tuning.executors import RunRecord

_DEFAULT_GAP_DB = -80.0
# For guessing what a run that fell short would have cost: between the rates O(1/N) and O(1/N²).
_DB_PER_DECADE = 30.0
# A trial ends at this many times the leader's cost.
_PATIENCE = 1.5
# It also ends at this share of the leader's cost, if by then it is this many times slower.
_CHECKPOINT, _SLOWER = 0.4, 5.0


class Score(NamedTuple):
    #: The iterations, applications or seconds at the first sample that reached the level; infinite if none did.
    cost: float
    #: The lowest that the metric came.
    nearest: float
    #: The cost, interpolated between samples or extrapolated beyond them, so that the search has a slope to follow.
    estimate: float
    #: The metric at the last sample.
    end: float = math.nan


class Scale(NamedTuple):
    """What the decibels of one problem are measured with."""

    #: M.
    bound: float
    optimum: float | None


@dataclass(frozen=True)
class Goal:
    metric: str
    level: float
    cost: str

    @classmethod
    def chosen(cls, gap_db: float | None, target_db: float | None, value_db: float | None, cost: str) -> Self:
        levels = {"gap_db": gap_db, "target_db": target_db, "value_db": value_db}
        given = {metric: level for metric, level in levels.items() if level is not None}
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} are given together. Give one level to tune for.")
        metric, level = given.popitem() if given else ("gap_db", _DEFAULT_GAP_DB)
        # The value falls towards 0 dB, and the other two start there.
        level = checks.number(metric, level, above=0) if metric == "value_db" else checks.number(metric, level, below=0)
        return cls(metric, level, checks.choice("cost", cost, list(WORK.values())))

    def __str__(self) -> str:
        return f"{self.metric} ≤ {self.level:g}"

    def progress(self, samples: Sequence[Sample] | Array, scale: Scale) -> tuple[Array, Array]:
        """At each sample, the cost so far and the lowest metric so far."""
        columns = curves(samples, *scale)
        metric = np.where(np.isnan(columns[self.metric]), np.inf, columns[self.metric])
        return columns["iteration" if self.cost == "iterations" else self.cost], np.minimum.accumulate(metric)

    def score(self, record: RunRecord, scale: Scale) -> Score:
        if record.diverged:
            return Score(math.inf, math.inf, math.inf)
        costs, lowest = self.progress(record.samples, scale)
        end = float(curves(record.samples[[0, -1]], *scale)[self.metric][-1])
        # value_db is about proportional to the error, so it takes one more logarithm to fall like the others.
        short = decibels(lowest.clip(0) / self.level) if self.metric == "value_db" else lowest - self.level
        if lowest[-1] > self.level:
            return Score(math.inf, float(lowest[-1]), float(costs[-1] * 10 ** (short[-1] / _DB_PER_DECADE)), end)
        first = int(np.argmax(lowest <= self.level))
        around = [first, max(first - 1, 0)]
        return Score(float(costs[first]), float(lowest[first]), float(np.interp(0, short[around], costs[around])), end)

    def stopping_rule(self, leader: RunRecord, scale: Scale) -> "StoppingRule":
        """The rule that ends a trial, given the best run so far."""
        if leader.diverged:
            return StoppingRule(self, scale, ())
        costs, lowest = self.progress(leader.samples, scale)
        cost = min(self.score(leader, scale).cost, float(costs[-1]))
        early = float(lowest[np.searchsorted(costs, _CHECKPOINT * cost / _SLOWER, "right") - 1])
        return StoppingRule(self, scale, ((_CHECKPOINT * cost, early), (_PATIENCE * cost, self.level)))


@dataclass(frozen=True)
class StoppingRule:
    """Ends a run that has reached the level, or has missed a checkpoint."""

    goal: Goal
    scale: Scale
    #: Pairs of a cost, and the level to have reached by then.
    checkpoints: tuple[tuple[float, float], ...]

    def __call__(self, run: Run) -> bool:
        (_, cost), (_, metric) = self.goal.progress([run.samples[0], run.samples[-1]], self.scale)
        if metric <= self.goal.level:
            return True
        due = min((level for deadline, level in self.checkpoints if cost >= deadline), default=math.inf)
        return bool(metric > due and self.goal.progress(run.samples, self.scale)[1][-1] > due)
