"""The page's own options. A declaration gives the control, the check of what is typed, and the place in a link."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import param

from pdexplore.runs.gap_bound import bound_rule
from pdexplore.runs.metrics import WORK
from pdexplore.support import checks

MOST_ITERATIONS = 10_000_000
MOST_EVERY = 1000


class Choice(param.Selector):
    """One of some names, each with a title to show."""

    __slots__ = ["titles"]

    def __init__(self, titles: Mapping[str, str], **options: Any) -> None:
        super().__init__(objects=list(titles), **options)
        self.titles = titles


def read_switch(name: str, text: str) -> bool:
    return checks.choice(name, text, ("true", "false")) == "true"


def read_number(label: str, text: str, low: float, high: float, *, whole: bool = False) -> float:
    with suppress(ValueError):
        value = checks.number_in(label, text, at_least=low, at_most=high)
        if value.is_integer() or not whole:
            return int(value) if whole else value
    wanted = f"a {'whole ' * whole}number from {low:,} to {high:,}".replace("-", "−")
    raise ValueError(f"{label}: “{text[:40]}” is not {wanted}.")


def read(declared: param.Parameter, text: str) -> Any:
    """The value that a control or a link spells. Text is only ever compared, or read as a number."""
    label = str(declared.label)
    if declared.name == "bound":
        return bound_rule(text)
    if isinstance(declared, Choice):
        return checks.choice(label, text, declared.titles)
    if isinstance(declared, param.Boolean):
        return read_switch(label, text)
    assert isinstance(declared, param.Number) and declared.bounds
    bounds: Any = declared.bounds
    return read_number(label, text, bounds[0], bounds[1], whole=isinstance(declared, param.Integer))


class Options(param.Parameterized):
    """How the runs go, and how they are shown."""

    iterations = param.Integer(2000, bounds=(1, MOST_ITERATIONS), label="Iterations")
    every = param.Integer(10, bounds=(1, MOST_EVERY), label="Measure every")
    apply = Choice({"restart": "restarts", "continue": "goes on from here"}, label="A change")
    ergodic = param.Boolean(False, label="Record the ergodic gap and ‖P(x − x̂)‖²")
    bound: Any = param.Parameter("own", label="The gap's M")
    x = Choice(WORK, label="Against")
    log_x = param.Boolean(True, label="log")
    value = Choice({"value_db": "dB", "suboptimality": "relative", "psnr": "PSNR"}, label="Value")
    tab = Choice(
        {
            "pictures": "Pictures",
            "table": "Table",
            "steps": "Step lengths",
            "rates": "Rates",
            "tuning": "Tuning",
            "export": "Export",
            "guide": "Guide",
        }
    )
    show = Choice({"result": "Result", "error": "Error", "w": "|w|", "dual": "Dual"}, label="Show")
    gap_db = param.Number(-50, bounds=(-400, 400), label="Gap")
    target_db = param.Number(-50, bounds=(-400, 400), label="Target")
    value_db = param.Number(1, bounds=(-400, 400), label="Value")

    @property
    def levels(self) -> dict[str, float]:
        return {"gap_db": self.gap_db, "target_db": self.target_db, "value_db": self.value_db}

    @property
    def table_arguments(self) -> dict[str, Any]:
        return {**self.levels, "x": self.x} if self.x == "applications" else self.levels

    def figure_arguments(self, *, has_truth: bool) -> dict[str, Any]:
        """Those that draw what the page shows, where they are not the defaults."""
        chosen = {name: getattr(self, name) for name in ("x", "log_x") if getattr(self, name) != getattr(Options, name)}
        is_other = self.value == "suboptimality" or (self.value == "psnr" and has_truth)
        return {"metrics": ["gap_db", "target_db", self.value], **chosen} if is_other else chosen


OPTIONS = [name for name in Options.param if name != "name"]
#: Those that decide the numbers. The others only say how they are shown.
OF_RUNS = ("iterations", "every", "ergodic", "bound")
