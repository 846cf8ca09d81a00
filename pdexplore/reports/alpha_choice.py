"""`choose_alpha`, and what it returns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, singledispatch
from itertools import chain
from threading import Event
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdexplore.comparisons.jobs import Stages
from pdexplore.io.studies.placeholders import StoredProblem
from pdexplore.model.imaging import Imaging
from pdexplore.model.problem import Problem
from pdexplore.problems.lasso.folds import plan_for_lasso
from pdexplore.runs.quality import psnr
from pdexplore.selection.automatic import is_blind, plan_for
from pdexplore.selection.path import Fold, Path, Plan, generator_for
from pdexplore.support import checks, display
from pdexplore.tuning.progress import Progress, run_with_progress

if TYPE_CHECKING:
    from holoviews import Layout

#: How many doublings the path shows on either side of the best α.
_REACH = 3
_FEWEST = 10
# The PSNR is to be that of a solution, so its solves go further than the criterion's.
_ROUGHNESS = 0.03


@dataclass(frozen=True, repr=False, eq=False)
class AlphaChoice:
    """The `path` of α, the best `alpha` on it, and the `problem` at that α."""

    #: A row for each α, with the criterion, and the PSNR if the truth is known.
    path: pd.DataFrame
    #: If the search was stopped before its first row, it is the problem's own.
    alpha: float
    #: Whether the search ran to its end, and what it held out.
    finished: bool
    held_out: str
    _given: Problem

    @cached_property
    def problem(self) -> Problem:
        return self.problem_at(self.alpha)

    def problem_at(self, alpha: float) -> Problem:
        """The problem with any other α. All other weights keep their ratios to α."""
        return self._given.at(checks.number("alpha", alpha, at_least=0))

    @property
    def notes(self) -> list[str]:
        if not self.finished:
            return ["The search has not run to its end, so this is the best so far."]
        criterion = self.path["criterion"]
        if (lowest := criterion.min()) < criterion[self.alpha]:
            share = (criterion[self.alpha] - lowest) / (abs(lowest) or 1.0)
            return [
                f"Below it the criterion levels off, only {100 * share:.2g}% lower, so α is where the level begins."
            ]
        if self.alpha in (self.path.index[0], self.path.index[-1]):
            return ["The criterion is still falling where the path ends, so the data does not settle α."]
        return []

    def plot(self) -> "Layout":
        """The criterion against α, and the PSNR if the truth is known. A dashed line marks the best α."""
        from pdexplore.plots.alpha_path import path_layout  # HoloViews is slow to import.

        if self.path.empty:
            raise ValueError("The search was stopped before it had tried any α, so there is nothing to plot.")
        return path_layout(self.path, self.alpha)

    def _facts(self) -> dict[str, str]:
        facts = {"Best": f"α = {self.alpha:.4g}"}
        if "psnr" in self.path and not self.path.empty:
            ratios = self.path["psnr"]
            facts["PSNR"] = f"{ratios[self.alpha]:.2f} dB; the highest is {ratios.max():.2f} dB"
        facts |= {"Held out": self.held_out} if self.held_out else {}
        return facts | ({"Note": " ".join(self.notes)} if self.notes else {})

    def _table(self) -> pd.DataFrame:
        return self.path.rename(index="{:.4g}".format)

    def __repr__(self) -> str:
        lines = [f"Choice of α for {self._given.title}", *(f"{name}: {fact}" for name, fact in self._facts().items())]
        return "\n".join(lines + [self._table().to_string(float_format="{:.5g}".format)] * (not self.path.empty))

    def _repr_html_(self) -> str:
        table = "" if self.path.empty else self._table().to_html(float_format="{:.5g}".format)
        return display.card(f"Choice of α for {self._given.title}", self._facts()) + table


class AlphaSearch:
    """The work of `choose_alpha`, for a `Job`. Any thread may ask for the `result` so far."""

    workers = 1
    #: The rows of a path that needs no extending. A longer one waits at the last.
    total = 2 * _REACH + 3

    def __init__(self, problem: Problem, seed: int = 0) -> None:
        if reason := refusal(problem):
            raise ValueError(reason)
        self._problem, self._seed = problem, checks.count("seed", seed, at_least=0)
        self._path: Path | None = None
        self._finished = False

    @property
    def done(self) -> int:
        return self.total if self._finished else min(len(self._path.scores), self.total - 1) if self._path else 0

    @property
    def activity(self) -> str:
        path = self._path
        return f"Best: α = {path.alpha(path.best):.4g}" if path and path.scores else "Starting"

    def result(self) -> AlphaChoice:
        finished, path, problem = self._finished, self._path, self._problem
        # The best is asked for first, so that it is among the rows even if another has just arrived.
        alpha = path.alpha(path.best) if path and path.scores else problem.weights["alpha"]
        rows = {path.alpha(place): scores for place, scores in sorted(path.scores.items())} if path else {}
        index = pd.Index(list(rows), dtype=float, name="alpha")
        table = pd.DataFrame(list(rows.values()), index, ["criterion", "psnr"], dtype=float)
        table = table.drop(columns="psnr") if problem.truth is None else table
        return AlphaChoice(table, alpha, finished, path.plan.held_out if path else "", problem)

    def stages(self) -> Stages:
        problem, watched = self._problem, None
        plan = _plan(problem, generator_for(self._seed))
        if not (plan.folds and 0 < plan.first_alpha < math.inf):
            raise ValueError("The data is constant, so every α gives the same solution. There is nothing to choose.")
        if (truth := problem.truth) is not None:
            watched = Fold(problem.at, lambda x: psnr(problem.solution(x), truth, problem.data_range), _ROUGHNESS)
        self._path = path = Path(plan, watched)
        work: Iterator[None] = chain(path.enclose(), path.fill(_REACH))
        yield [lambda: next(work, False) is None]
        self._finished = True


def refusal(problem: Problem) -> str | None:
    """Why no α can be chosen for this problem, if none can."""
    if isinstance(problem, StoredProblem):
        return problem.obstacle
    if not isinstance(problem, Problem):
        return (
            f"problem is a {type(problem).__name__}. Give what pdx.denoising, pdx.ct, pdx.lasso or the like returned."
        )
    if not problem.weights:
        return (
            "A custom problem does not say which of its terms is the data, nor which weight is α. "
            "Build it with pdx.inverse, or compare your own weights with pdx.solve."
        )
    if isinstance(problem, Imaging) and problem.objective.misfit.is_constraint:
        return "With Within, ε takes the place of α, and every α gives the same solution. Choose α with pdx.L2()."
    if isinstance(problem, Imaging) and is_blind(problem):
        return "This prior fills in nothing that is missing, so held-out data cannot judge α. Give α, or add pdx.TV()."
    if (count := problem.measurements) < _FEWEST:
        return f"There are only {count} measurements, and holding some out takes at least {_FEWEST}. Give α yourself."
    return None


@singledispatch
def _plan(problem: Any, generator: np.random.Generator) -> Plan:
    plan = plan_for(problem, problem.objective.scaled, generator)
    return plan._replace(first_alpha=plan.first_alpha * problem.objective.completed_share)


_plan.register(plan_for_lasso)


def choose_alpha(
    problem: Problem, *, seed: int = 0, progress: Progress = None, stop: Event | None = None
) -> AlphaChoice:
    """Find the regulariser's weight α that best predicts data which was held out.

    It needs neither the truth nor the level of the noise. It solves the problem roughly along a path of α, by factors
    of two, until the best lies inside the path.

    Parameters
    ----------
    problem : Problem
        Any imaging problem or Lasso, but not one from `custom`. Its own α plays no part, except that all other
        weights keep their ratios to it: the β of `TGV`, and those of a sum of priors. A map keeps its shape.
    seed : int, default 0
        Decides which data is held out.
    progress : bool or callable, optional
        Whether to show a bar, or a function that is called as `progress(done, total)`. By default a bar shows in a
        terminal or a notebook.
    stop : threading.Event, optional
        Set it from another thread to end the search, and keep the best α so far. Ctrl-C does the same.

    Returns
    -------
    AlphaChoice
        The outcome, which has:

        - `alpha`: the best α, and `problem`: the problem with that α.
        - `path`: a DataFrame by α, with the `criterion`, and the `psnr` if the problem has a truth.
        - `plot()`: those columns against α.
        - `problem_at(alpha)`: the problem with any other α.
        - `finished` and `notes`: whether the search ran to its end, and whether the data settles α.

    Raises
    ------
    ValueError
        If the problem is a custom one or has the fidelity `Within`, its data is constant,
        or it has fewer than ten measurements.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (32, 32)), pdx.TV(200), noise=20)
    >>> choice = pdx.choose_alpha(problem, progress=False)
    >>> bool(5 < choice.alpha < 30)
    True
    >>> pdx.solve(choice.problem, tol=1e-3).psnr > pdx.solve(problem, tol=1e-3).psnr
    True
    """
    search = AlphaSearch(problem, seed)
    run_with_progress(search, progress, stop)
    return search.result()
