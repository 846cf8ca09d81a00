"""M, the bound on ‖Nx‖ that makes the pseudo gap finite. Any M ≥ ‖Nx̂‖ will do, wherever a run's own x is."""

import time
from collections.abc import Callable, Iterator
from typing import Any, Literal
from weakref import WeakKeyDictionary

from pdexplore.methods.auto import Auto
from pdexplore.model.problem import Problem
from pdexplore.runs.run import Run
from pdexplore.support import checks
from pdexplore.support.pool import TURN_SECONDS

#: The problem's own M; the paper's, which is the largest ‖Nx‖ of all runs; or a number.
BoundRule = Literal["own", "shared"] | float

_MARGIN = 1.5
# Auto runs to the first of these iterations at which ‖Nx‖ has grown by no more than `_SETTLED` since the one before.
_LOOKS, _SETTLED = (25, 50, 100, 200, 400), 1.03
_STRETCH = 5
# The gaps of all runs wait for M, so it takes longer turns than they do.
_TURN_SECONDS = 5 * TURN_SECONDS

_known: WeakKeyDictionary[Problem, float] = WeakKeyDictionary()


def bound_rule(given: Any) -> BoundRule:
    """From an argument, or from its text."""
    if given is None:
        return "own"
    if isinstance(given, str) and given in ("own", "shared"):
        return "own" if given == "own" else "shared"
    try:
        return (checks.number_in if isinstance(given, str) else checks.number)("bound", given, at_least=0)
    except ValueError:
        raise ValueError(
            f"bound is {given!r}. Give 'own' for the problem's M, 'shared' for the paper's, or a number of at least 0."
        ) from None


def known_bound(problem: Problem) -> float | None:
    return 0.0 if problem.strongly_convex else _known.get(problem)


def remember_bound(problem: Problem, bound: float) -> None:
    """A saved study keeps its curves, even if a later Auto would find another M."""
    _known[problem] = bound


def own_bound(problem: Problem) -> float:
    """The problem's M. The first call takes a short run of Auto."""
    for _ in _survey(problem, workers=None):
        pass
    return known_bound(problem) or 0.0


def bound_turn(problem: Problem) -> Callable[[], bool]:
    """The same as a job's turn, after which `own_bound` returns at once."""
    survey = _survey(problem, workers=1)

    def turn() -> bool:
        deadline = time.perf_counter() + _TURN_SECONDS
        return any(time.perf_counter() > deadline for _ in survey)

    return turn


def _survey(problem: Problem, workers: int | None) -> Iterator[None]:
    if known_bound(problem) is not None:
        return
    run, done, norms = Run(problem, Auto(), workers=workers), 0, [0.0]
    for look in _LOOKS:
        while done < look and not run.diverged:
            done += _STRETCH
            run.advance(_STRETCH, sample=done == look)
            yield
        if run.diverged:
            break
        norms.append(run.samples[-1].null_norm)
        if look > _LOOKS[0] and norms[-1] <= _SETTLED * norms[-2]:
            _known[problem] = _MARGIN * norms[-1]
            return
    # It still grows, as in a wide hole, so the problem's own rough estimate may be the nearer.
    _known[problem] = max(_MARGIN * norms[-1], problem.null_size)
