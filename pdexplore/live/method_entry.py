"""A method on the page: its settings, its run, and the ghost of its last run."""

from dataclasses import dataclass, field
from typing import Any

from pdexplore.comparisons.jobs import described
from pdexplore.comparisons.live_run import LiveRun
from pdexplore.live.options import read_switch
from pdexplore.methods.base import Method
from pdexplore.model.problem import Problem
from pdexplore.support import checks
from pdexplore.support.checks import Array


@dataclass(eq=False)
class MethodEntry:
    #: Names its controls. Unlike the label, it never changes.
    key: str
    label: str
    color: str
    base: Method
    enabled: bool = True
    #: Whether it is a built-in method that nobody has asked for.
    spare: bool = False
    #: What the user has set, in units such as τ*, so that it carries over to another problem.
    multiples: dict[str, Any] = field(default_factory=dict)
    pinned: bool = False
    run: LiveRun | None = None
    #: The samples of the setting before.
    ghost: Array | None = None
    #: Whether the run's setting is one that a slider is only passing through.
    dragging: bool = False
    #: Why it has no run.
    refusal: str = ""

    def method(self, problem: Problem, **changes: Any) -> Method:
        return self.base.with_multiples(problem, **self.multiples | changes)

    def read(self, name: str, text: str) -> Any:
        """A parameter's multiple, from a control or a link. An empty text stands for the default."""
        declared = self.base.parameters()[name]
        if declared.is_switch:
            return read_switch(name, text)
        if text.strip() in ("", "auto"):
            return declared.default
        # Limits are absolute. Without a problem, a multiple can be held only to those that are zero.
        limits = {word: limit for word, limit in declared.limits.items() if limit == 0 or not declared.unit}
        return checks.number_in(declared.symbol, text, **limits)

    def multiple(self, name: str, problem: Problem | None) -> Any:
        if name in self.multiples:
            return self.multiples[name]
        value, declared = getattr(self.base, name), self.base.parameters()[name]
        if not declared.unit:
            return value
        if value is None or problem is None:
            return declared.default
        return value / (self.method(problem).unit(name, problem) or 1.0)

    def cautions(self, problem: Problem) -> list[str]:
        try:
            return [] if self.refusal else self.method(problem).cautions(problem)
        except Exception as error:  # It may be the user's own code.
            return [described(error)]

    @property
    def trouble(self) -> str:
        """In a word or two, why its curve is missing or has ended."""
        if self.refusal:
            return "n/a"
        return "" if not self.run else "diverged" if self.run.diverged else "failed" if self.run.error else ""

    def stop(self) -> None:
        if self.run:
            self.run.cancel()
        self.run = None
