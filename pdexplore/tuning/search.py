"""Where the tuner looks: ranges from a method's declarations, and Optuna's proposals within them."""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from threading import Lock
from typing import Any

import numpy as np

from pdexplore.methods.base import Method
from pdexplore.model.problem import Problem
from pdexplore.support import checks

with warnings.catch_warnings():
    # In a notebook, Optuna's own progress bar, which is not used here, asks for ipywidgets.
    warnings.filterwarnings("ignore", "IProgress not found")
    import optuna
    from optuna.distributions import BaseDistribution, FloatDistribution

#: Parameters by name, each in its own unit.
Multiples = Mapping[str, float]

_RANDOM_TRIALS = 9
_QUIET = Lock()


class Space:
    """The settings that may be tried."""

    def __init__(self, baseline: Method, problems: Sequence[Problem], parameters: Any, within_theory: bool) -> None:
        self._baseline, self._problems, self._within_theory = baseline, problems, within_theory
        self.ranges: dict[str, FloatDistribution] = {}
        #: The baseline's own settings.
        self.start: dict[str, float] = {}
        for name, span in _spans(baseline, parameters).items():
            value = baseline.absolute(name, problems[0])
            self.start[name] = np.nan if value is None else value / (baseline.unit(name, problems[0]) or 1.0)
            self.ranges[name] = self._allowed_range(name, *span)

    def allows(self, multiples: Multiples) -> bool:
        """Whether the method takes these settings and, if asked, breaks no condition that the baseline keeps."""
        try:
            methods = [(self._baseline.with_multiples(problem, **multiples), problem) for problem in self._problems]
        except ValueError:
            return False
        return not any(
            method.refusal(problem)
            or (self._within_theory and _broken(method, problem) - _broken(self._baseline, problem))
            for method, problem in methods
        )

    def _allowed_range(self, name: str, low: float, high: float) -> FloatDistribution:
        log = self._baseline.parameters()[name].log and low > 0
        values = (np.geomspace if log else np.linspace)(low, high, 33).tolist()
        values = sorted([*values, self.start[name]]) if low < self.start[name] < high else values
        allowed = [k for k, value in enumerate(values) if self.allows({name: value})]
        if not allowed:
            raise ValueError(
                f"No {name} from {low:g} to {high:g} is allowed. Give another range, or within_theory=False."
            )
        edge = partial(_edge, lambda value: self.allows({name: value}))
        first, last = allowed[0], allowed[-1]
        low = edge(values[first], values[max(first - 1, 0)])
        return FloatDistribution(low, edge(values[last], values[min(last + 1, len(values) - 1)]), log=log)


def _broken(method: Method, problem: Problem) -> Counter[str | None]:
    """The conditions that are broken. A user's own cautions are plain text, so they can only be counted."""
    return Counter(getattr(caution, "condition", None) for caution in method.cautions(problem))


def _edge(allows: Callable[[float], bool], inside: float, outside: float) -> float:
    for _ in range(12):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if allows(middle) else (inside, middle)
    return inside


def _spans(method: Method, parameters: Any) -> dict[str, tuple[float, float]]:
    """From None for those declared as tuned, from names, or from a dict of ranges."""
    kind = type(method).__name__
    numeric = {name: declared for name, declared in method.parameters().items() if not declared.is_switch}
    if not numeric:
        raise ValueError(f"{kind} has no parameter to tune. Choose another method, or declare one with pdx.parameter.")
    if parameters is None:
        parameters = [name for name, declared in numeric.items() if declared.tuned]
    if isinstance(parameters, set | frozenset):
        parameters = sorted(parameters)
    if not isinstance(parameters, Mapping):
        parameters = dict.fromkeys(parameters if isinstance(parameters, list | tuple) else [parameters])
    if not parameters:
        raise ValueError(f"parameters is empty for {kind}. Name some of: {', '.join(numeric)}.")
    spans = {}
    for name, given in parameters.items():
        declared = numeric[checks.choice("A name in parameters", name, numeric)]
        span: Any = declared.span if given is None else given
        if np.shape(span) != (2,):
            raise ValueError(f"The range of {name} is {span!r}. Give one as parameters={{{name!r}: (low, high)}}.")
        low = checks.number(f"The low end of {name}", span[0])
        spans[name] = low, checks.number(f"The high end of {name}", span[1], above=low)
    return spans


class Proposer:
    """The proposals depend only on the seed, and on the order of asking and telling."""

    def __init__(self, space: Space, seed: int, baseline_loss: float) -> None:
        self._ranges: dict[str, BaseDistribution] = dict(space.ranges)
        self._asked: list[optuna.Trial] = []
        with _QUIET, warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            verbosity = optuna.logging.get_verbosity()
            optuna.logging.set_verbosity(optuna.logging.ERROR)
            try:
                sampler = optuna.samplers.TPESampler(
                    seed=seed % 2**32, n_startup_trials=_RANDOM_TRIALS, multivariate=True, constant_liar=True
                )
                self._study = optuna.create_study(sampler=sampler)
            finally:
                optuna.logging.set_verbosity(verbosity)
        if not np.isnan(list(space.start.values())).any():
            start = {name: min(max(space.start[name], span.low), span.high) for name, span in space.ranges.items()}
            self._study.add_trial(optuna.create_trial(params=start, distributions=self._ranges, value=baseline_loss))

    def ask(self, count: int) -> list[Multiples]:
        self._asked = [self._study.ask(self._ranges) for _ in range(count)]
        return [trial.params for trial in self._asked]

    def tell(self, losses: Sequence[float]) -> None:
        """One for each of the last proposals."""
        for trial, loss in zip(self._asked, losses, strict=True):
            self._study.tell(trial, loss)
