"""A method on the page: its settings, its run, and the ghost of its last run."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from pdexplore.comparisons.jobs import described
from pdexplore.comparisons.live_run import LiveRun
from pdexplore.comparisons.race import unused_label
from pdexplore.io.exports.text import one_line
from pdexplore.live.options import read_switch
from pdexplore.live.wording import in_page_words
from pdexplore.methods.base import Method
from pdexplore.model.problem import Problem
from pdexplore.plots.style import unused_color
from pdexplore.runs.result import Result
from pdexplore.support import checks
from pdexplore.support.checks import Array

_LONGEST_LABEL = 60
_MADE_BY_THE_USER = "label", "enabled", "spare", "multiples", "earlier", "saved", "pinned"


class Stage(NamedTuple):
    """The settings that a run has up to an iteration."""

    until: int
    multiples: Mapping[str, Any]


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
    #: What the run has before those, if it was changed part-way; and the run from a study that it continues.
    earlier: tuple[Stage, ...] = ()
    saved: Result | None = None
    pinned: bool = False
    #: It waits while the entry is not enabled.
    run: LiveRun | None = None
    #: The multiples that the run was last given. They lag while a slider is dragged, if it is to go on from there.
    applied: Mapping[str, Any] = field(default_factory=dict)
    #: The samples of the setting before.
    ghost: Array | None = None
    #: Whether the run's setting is one that a slider is only passing through.
    dragging: bool = False
    #: Why it has no run.
    refusal: str = ""

    @property
    def setup(self) -> dict[str, Any]:
        """The fields that Undo brings back."""
        return {
            name: copy(self.multiples) if name == "multiples" else getattr(self, name) for name in _MADE_BY_THE_USER
        }

    @property
    def course(self) -> tuple[Any, ...]:
        """What decides its run on a problem."""
        return self.multiples, self.earlier, self.saved

    @property
    def is_altered(self) -> bool:
        return bool(self.multiples or self.earlier or self.pinned)

    def method(self, problem: Problem, **changes: Any) -> Method:
        return self.base.with_multiples(problem, **self.multiples | changes)

    def read(self, name: str, text: str) -> Any:
        """A parameter's multiple, from a control or a link. An empty text stands for the default."""
        declared = self.base.parameters()[checks.choice("The parameter", name, self.base.parameters())]
        if declared.is_switch:
            return read_switch(declared.symbol, text)
        if text.strip() in ("", "auto"):
            return declared.default
        # Limits are absolute. Without a problem, a multiple can be held only to those that are zero.
        limits = {word: limit for word, limit in declared.limits.items() if limit == 0 or not declared.unit}
        value = checks.number_in(declared.symbol, text, **limits)
        return replace(declared, limits=limits).checked(name, value)

    def reworded(self, message: str) -> str:
        return in_page_words(message, {name: declared.symbol for name, declared in self.base.parameters().items()})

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


def new_entry(label: str, method: Method, others: Sequence[MethodEntry]) -> MethodEntry:
    """With a key, a label and a colour that none of the others has."""
    keys, labels, colors = ([getattr(entry, name) for entry in others] for name in ("key", "label", "color"))
    key = f"m{max((int(key[1:]) for key in keys), default=0) + 1}"
    return MethodEntry(key, unused_label(tidy_label(label), labels), unused_color(method, colors), method)


def new_entries(methods: Iterable[tuple[str, Method]]) -> list[MethodEntry]:
    entries: list[MethodEntry] = []
    for label, method in methods:
        entries.append(new_entry(label, method, entries))
    return entries


def tidy_label(label: str) -> str:
    return one_line(label).strip()[:_LONGEST_LABEL].strip()
