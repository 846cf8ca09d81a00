"""Several methods' runs on one problem, scored alike."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pdexplore.methods.base import Method
from pdexplore.model.problem import Problem
from pdexplore.runs.gap_bound import BoundRule, own_bound
from pdexplore.runs.metrics import WORK, Sample, curves, largest_null_norm, without_unused, work_notes
from pdexplore.runs.result import Result, Status
from pdexplore.runs.target import Target
from pdexplore.support import checks
from pdexplore.support.checks import Array

MANY_MINIMISERS = "There may be many minimisers, so the distance can level off while gap and value still fall."


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    problem: Problem
    #: By label.
    results: Mapping[str, Result]
    target: Target | None
    #: The iterations between samples.
    every: int
    #: How M is chosen.
    rule: BoundRule = "own"

    @property
    def methods(self) -> dict[str, Method]:
        """The method with which each run ended, by label."""
        return {label: result.method for label, result in self.results.items()}

    @cached_property
    def bound(self) -> float:
        """M, the bound on ‖Nx‖ in every run's pseudo gap."""
        if self.rule != "shared":
            return own_bound(self.problem) if self.rule == "own" else self.rule
        # A run that diverged does not count, or it would drown the others.
        sound = [result for result in self.results.values() if result.status != Status.DIVERGED]
        return max((largest_null_norm(result.samples) for result in sound), default=0.0)

    @cached_property
    def _curves(self) -> dict[str, dict[str, Array]]:
        optimum = self.target.value if self.target else None
        return {label: curves(list(result.samples), self.bound, optimum) for label, result in self.results.items()}

    @cached_property
    def history(self) -> pd.DataFrame:
        """A DataFrame with a row for each sample of each method.

        Its columns are the `method`, the `iteration`, the solver's `seconds`, the scores, the next step lengths,
        the `applications` of the operator and its adjoint, and the `psnr` if there is a truth.
        """
        frames = [pd.DataFrame({"method": label, **without_unused(columns)}) for label, columns in self._curves.items()]
        return pd.concat(frames, ignore_index=True)

    def table(
        self, gap_db: float = -50, target_db: float = -50, value_db: float = 1, *, x: str = "iteration"
    ) -> pd.DataFrame:
        """Find when each method first reached each of three levels of accuracy, as in the paper's tables.

        Parameters
        ----------
        gap_db : float, default -50
            The level of the gap, in dB against its size at the start.
        target_db : float, default -50
            The level of the distance to the target, in dB against the target's size.
        value_db : float, default 1
            The level of the value, in dB above the target's.
        x : {"iteration", "applications", "seconds"}, default "iteration"
            With "applications", those of the operator and its adjoint are counted in place of the iterations.

        Returns
        -------
        DataFrame
            A row for each method, with the iterations and the seconds to each level. A missing entry means never.
        """
        return first_crossings(self._curves, counted(x), gap_db=gap_db, target_db=target_db, value_db=value_db)

    def summary(self, data_range: float | None = None) -> pd.DataFrame:
        """Tabulate where each method ended.

        Parameters
        ----------
        data_range : float, optional
            The peak for the PSNR and the SSIM, such as 255 to match published figures. By default, the problem's own
            `data_range`, or else the truth's range.

        Returns
        -------
        DataFrame
            A row for each method, with its status, iterations, seconds, last scores and applications. If the problem
            has a truth, it also has the PSNR and the SSIM.
        """
        rows = {}
        for label, result in self.results.items():
            last = {name: self._curves[label][name][-1] for name in ("seconds", "gap_db", "target_db", "value")}
            rows[label] = {"status": str(result.status), "iterations": result.iterations, **last}
            if self.problem.truth is not None and result.status != Status.DIVERGED:
                rows[label] |= result.quality(data_range)._asdict()
            rows[label]["applications"] = result.samples[-1].applications
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")

    @property
    def notes(self) -> list[str]:
        """What a reader of the curves should know."""
        notes = list(self.problem.notes)
        notes += [
            f"{label}: {note}" for label, method in self.methods.items() for note in method.cautions(self.problem)
        ]
        diverged = [label for label, result in self.results.items() if result.status == Status.DIVERGED]
        notes += [f"{label}: {Status.DIVERGED.message}" for label in diverged]
        notes += [f"{label}: {result.failure}" for label, result in self.results.items() if result.failure]
        ends = {label: result.samples[-1] for label, result in self.results.items()}
        notes += bound_notes(self.rule, list(ends.values())) + work_notes(ends, "seconds")
        # A study from before they were counted has none at all, which needs no remark.
        if any(end.applications > 0 for end in ends.values()):
            notes += work_notes(ends, "applications")
        notes += rate_notes({label: columns for label, columns in self._curves.items() if label not in diverged})
        if self.target:
            notes += [self.target.accuracy] if self.problem.unique else [self.target.accuracy, MANY_MINIMISERS]
        return notes


def bound_notes(rule: BoundRule, ends: Sequence[Sample]) -> list[str]:
    """What a reader should know of an M that is not the problem's own, given each run's last sample."""
    if rule == "shared":
        return ["The gaps follow the paper's rule: M is the largest ‖Nx‖ of all runs, so each depends on the others."]
    best = min((end for end in ends if math.isfinite(end.value)), key=lambda end: end.value, default=None)
    if rule != "own" and best and rule < 0.99 * best.null_norm:
        return [f"M = {rule:.4g} is below the best run's ‖Nx‖ = {best.null_norm:.4g}, so the gaps may be no bounds."]
    return []


def rate_notes(columns: Mapping[str, Mapping[str, Array]]) -> list[str]:
    """Why the rates' logarithmic charts lack curves, or parts of them, given each label's `curves`."""
    after_start = {label: (run["ergodic_gap"][1:], run["projected_error"][1:]) for label, run in columns.items()}
    reasons = {
        "no part of x is strongly convex here, so P = 0 and ‖P(x − x̂)‖² has no curve. Only a method that accelerates "
        "the dual side has one, for y": [
            label for label, (_, error) in after_start.items() if error.size and not error.any()
        ],
        "the ergodic gap is not drawn where it is infinite, or too small for the target's accuracy": [
            label for label, (gap, _) in after_start.items() if ((gap <= 0) | np.isinf(gap)).any()
        ],
    }
    return [f"{', '.join(labels)}: {reason}." for reason, labels in reasons.items() if labels]


def counted(x: str) -> str:
    """The column that a table has beside the seconds, where the curves are drawn against `x`."""
    return "applications" if checks.choice("x", x, WORK) == "applications" else "iteration"


def first_crossings(columns: Mapping[str, Mapping[str, Array]], count: str, **levels: float) -> pd.DataFrame:
    """For each label's `curves` and each level such as gap_db=-50, the `count` and seconds that first reach it."""
    table = {}
    for metric, level in levels.items():
        level = checks.number(metric, level)
        reached = [(run, (run[metric] <= level).nonzero()[0]) for run in columns.values()]
        for source in (count, "seconds"):
            name, dtype = WORK[source], "Int64" if source == "iteration" else "float64"
            firsts = [run[source][where[0]] if where.size else None for run, where in reached]
            table[f"{metric.removesuffix('_db')}_{name}"] = pd.array(firsts, dtype=dtype)
    return pd.DataFrame(table, index=pd.Index(list(columns), name="method"))
