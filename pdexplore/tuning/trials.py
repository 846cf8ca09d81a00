"""The tuner's trials, and the outcome that users see."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pdexplore.methods.base import Method
from pdexplore.model.problem import Problem
from pdexplore.support import display
from pdexplore.tuning.goals import Goal, Score

# An end this many times further off than the baseline's is worth a note, unless it is within this many ulps of exact.
_WORSE, _ULPS = 3.0, 100


def _geometric_mean(values: Sequence[float]) -> float:
    return math.inf if math.inf in values else math.prod(value ** (1 / len(values)) for value in values)


@dataclass(frozen=True)
class Trial:
    #: The baseline is 0.
    number: int
    multiples: Mapping[str, float]
    #: One of: reached, not reached, cut short, diverged, not allowed.
    status: str
    #: One for each problem.
    scores: Sequence[Score]

    @property
    def cost(self) -> float:
        return _geometric_mean([score.cost for score in self.scores])

    @property
    def nearest(self) -> float:
        """On the problem where it stayed furthest away."""
        return max(score.nearest for score in self.scores)

    @property
    def estimate(self) -> float:
        return _geometric_mean([score.estimate for score in self.scores])

    @property
    def rank(self) -> tuple[float, ...]:
        """The lowest is the best, and the baseline wins a tie."""
        if self.cost < math.inf:
            return self.cost, self.estimate if self.number else 0.0, self.number
        return math.inf, self.nearest, self.number


def _finite(value: float) -> float:
    return value if math.isfinite(value) else math.nan


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """What `tune` found. Printing it gives a summary.

    Attributes
    ----------
    baseline : Method
        The method that the search began with.
    goal : Goal
        What was tuned for. It has the `metric`, the `level` and the `cost`.
    finished : bool
        Whether the search ran to its end, and was not stopped.
    """

    baseline: Method
    goal: Goal
    finished: bool
    _problem: Problem
    _start: Mapping[str, float]
    _trials: Sequence[Trial]
    _best: Trial | None
    #: By the problem's name: whether it was held out, and the scores of the baseline and of the best.
    _baseline_and_best: Mapping[Any, tuple[bool, Score, Score]]

    @property
    def improved(self) -> bool:
        """Whether a trial beat the baseline."""
        return bool(self._best and self._best.number)

    @property
    def reached(self) -> bool:
        """Whether the best reached the level on every problem that it was tuned on."""
        return bool(self._best and self._best.cost < math.inf)

    @property
    def multiples(self) -> dict[str, float]:
        """The best value of each searched parameter, as a multiple of its unit, such as τ* for a step."""
        return dict(self._best.multiples if self._best else self._start)

    @property
    def best(self) -> Method:
        """The method with the best settings, for the first problem."""
        return self.best_for(self._problem)

    def best_for(self, problem: Problem) -> Method:
        """Carry the best settings over to another problem.

        Parameters
        ----------
        problem : Problem
            The other problem. Each searched setting stays the same multiple of its unit, such as this problem's τ*.

        Returns
        -------
        Method
            The method with those settings, or the baseline if no trial beat it.
        """
        return self.baseline.with_multiples(problem, **self.multiples) if self.improved else self.baseline

    @cached_property
    def trials(self) -> pd.DataFrame:
        """A row for each trial: its parameters in their units, its cost, how near it came, and its status."""
        rows = [(*t.multiples.values(), _finite(t.cost), _finite(t.nearest), t.status) for t in self._trials]
        index = pd.Index([trial.number for trial in self._trials], name="trial")
        return pd.DataFrame(rows, index, [*self._start, self.goal.cost, self.goal.metric, "status"])

    @cached_property
    def report(self) -> pd.DataFrame:
        """A row for each problem: the cost of the baseline and of the best. Missing means never."""
        rows = [
            (held, _finite(before.cost), _finite(after.cost))
            for held, before, after in self._baseline_and_best.values()
        ]
        table = pd.DataFrame(
            rows, pd.Index(list(self._baseline_and_best), name="problem"), ["held_out", "baseline", "best"]
        )
        table = table.astype({"held_out": bool, "baseline": float, "best": float})
        return table.assign(speedup=table.baseline / table.best)

    @property
    def speedup(self) -> float:
        """The baseline's cost over the best's, as a geometric mean. NaN unless both reached the level."""
        ratios = self.report.speedup[~self.report.held_out].tolist()
        return _geometric_mean(ratios) if ratios else math.nan

    @property
    def notes(self) -> list[str]:
        """What you should know about the outcome, in sentences."""
        notes = [] if self.finished else ["The search has not run to its end, so this is the best so far."]
        if self._best and not self.reached:
            notes.append(
                f"No trial reached {self.goal}, so the best is the one that came nearest, to "
                f"{self._best.nearest:.3g} dB. Allow more iterations, or choose an easier level."
            )
        elif self.reached and self._trials[0].cost == math.inf:
            notes.append(f"The baseline did not reach {self.goal}.")
        if self._best and not self.improved:
            notes.append("No trial beat the baseline.")
        return notes + self._notes_on_the_end() + self.best.cautions(self._problem)

    def _notes_on_the_end(self) -> list[str]:
        """Settings that are quick to one level may be slow beyond it."""

        def error(score: Score) -> float:
            return 10 ** (score.end / 20) - (self.goal.metric == "value_db")

        rounding = _ULPS * float(np.finfo(self._problem.dtype).eps)
        for _, before, after in self._baseline_and_best.values() if self.finished else ():
            if error(after) > max(_WORSE * error(before), rounding):
                ends = f"it ends at {after.end:.3g} dB, and the baseline at {before.end:.3g} dB".replace(" -", " −")
                return [f"Beyond the level the best is slower: {ends}. If that matters, tune to a lower level."]
        return []

    def _facts(self) -> dict[str, str]:
        declared = self.baseline.parameters()
        units = {name: f" {unit.symbol}" if (unit := declared[name].unit) else "" for name in self._start}
        settings = [f"{declared[name].symbol} = {value:.3g}{units[name]}" for name, value in self.multiples.items()]
        facts = {"Best": ", ".join(settings)}
        if self._best and self.reached:
            gain = "" if math.isnan(self.speedup) else f", {self.speedup:.3g} times fewer than the baseline"
            facts["Cost"] = f"{self._best.cost:.5g} {self.goal.cost} to {self.goal}{gain if self.improved else ''}"
        if self._trials:
            facts["Trials"] = ", ".join(f"{n} {status}" for status, n in self.trials.status.value_counts().items())
        return facts | ({"Note": " ".join(self.notes)} if self.notes else {})

    def __repr__(self) -> str:
        lines = [f"Tuning of {self.baseline!r}", *(f"{name}: {fact}" for name, fact in self._facts().items())]
        return "\n".join(
            lines + [self.report.to_string(float_format="{:.4g}".format, na_rep="–")] * (len(self.report) > 1)
        )

    def _repr_html_(self) -> str:
        table = self.report.to_html(float_format="{:.4g}".format, na_rep="–") if self._baseline_and_best else ""
        return display.card(f"Tuning of {self.baseline!r}", self._facts()) + table
