"""The problems, targets and method that users hand to the tuner or to a sweep."""

from collections.abc import Generator, Mapping, Sequence
from typing import Any

from pdexplore.comparisons.jobs import Turn
from pdexplore.comparisons.targets import TargetSearch, as_target
from pdexplore.methods.base import Method
from pdexplore.model.problem import Problem
from pdexplore.runs.gap_bound import bound_turn, own_bound
from pdexplore.runs.run import check_arguments, suited
from pdexplore.runs.target import Target
from pdexplore.tuning.executors import ProblemAndTarget

Problems = Problem | Mapping[Any, Problem] | Sequence[Problem]
#: A target that is known, one that is still to be found, or none.
WantedTarget = Target | TargetSearch | None


def as_method(method: Any) -> Method:
    """A class stands for its defaults."""
    return method() if isinstance(method, type) and issubclass(method, Method) else method


def as_dict(argument: str, problems: Any, first: int = 0) -> Mapping[Any, Any]:
    """One problem, a list or a dict, as a dict. Those with no name are numbered from `first`."""
    if not isinstance(problems, Mapping):
        problems = dict(enumerate(problems if isinstance(problems, list | tuple) else [problems], first))
    if not problems:
        raise ValueError(f"{argument} is empty. Give at least one problem.")
    return problems


def by_name(argument: str, problems: Any, method: Method, first: int = 0) -> dict[Any, Problem]:
    """The same, if the method applies to them all."""
    problems = {name: suited(problem, [method]) for name, problem in as_dict(argument, problems, first).items()}
    for problem in problems.values():
        check_arguments(problem, method)
        if reason := method.refusal(problem):
            raise ValueError(f"{method!r} does not apply to {problem!r}. {reason}")
    return problems


def wanted_targets(problems: Mapping[Any, Problem], target: Any) -> list[WantedTarget]:
    """From `target` as in `compare`, or from a dict of such by the problem's name."""
    if isinstance(target, Mapping):
        if unknown := [name for name in target if name not in problems]:
            raise ValueError(f"target names {unknown[0]!r}, which is no problem. Choose from {list(problems)}.")
    elif len(problems) > 1 and not isinstance(target, bool | None):
        raise ValueError(f"target is for one problem, and there are several. Give a dict by name: {list(problems)}.")
    else:
        target = dict.fromkeys(problems, target)
    given = [(problem, target.get(name)) for name, problem in problems.items()]
    return [TargetSearch(p) if one is None or one is True else as_target(p, one) for p, one in given]


def find_bounds(problems: Sequence[Problem], given: float | None) -> Generator[Sequence[Turn], None, list[float]]:
    """The stages that find each problem's own M, unless one is given."""
    if given is not None:
        return [given] * len(problems)
    for problem in problems:
        yield [bound_turn(problem)]
    return [own_bound(problem) for problem in problems]


def find_targets(
    problems: Sequence[Problem], wanted: Sequence[WantedTarget], workers: int
) -> Generator[Sequence[Turn], None, list[ProblemAndTarget]]:
    """The stages that find the missing targets."""
    searches = [one.turn for one in wanted if isinstance(one, TargetSearch)]
    for first in range(0, len(searches), workers):
        yield searches[first : first + workers]
    found = [one.target if isinstance(one, TargetSearch) else one for one in wanted]
    # The saddle point is left behind: it is several times the size, and would travel to every worker.
    return [ProblemAndTarget(p, t and Target(t.solution, t.value)) for p, t in zip(problems, found, strict=True)]
