"""Methods and grids as text, such as DualPenalty:q=0.5,tau0=80x. They are parsed, never evaluated."""

import math
from typing import Any, NamedTuple

import numpy as np

from pdexplore.methods.base import Method
from pdexplore.methods.parameters import Parameter
from pdexplore.methods.registry import METHODS
from pdexplore.model.problem import Problem
from pdexplore.support import checks

_SWITCH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_LONGEST_RANGE = 1000


class MethodSpec(NamedTuple):
    label: str
    #: With the values that were given as plain numbers.
    method: Method
    #: The values that were given in their parameters' units.
    multiples: dict[str, float]

    def on(self, problem: Problem) -> Method:
        return self.method.with_multiples(problem, **self.multiples)

    def for_solve(self, problem: Problem) -> Method | None:
        """Outside a race, Auto stands for `solve`'s own choice."""
        return None if self.method == METHODS["Auto"]() else self.on(problem)


def method_class(name: str) -> type[Method]:
    spellings = {known.lower(): known for known in METHODS}
    return METHODS[checks.choice("The method", spellings.get(name.strip().lower(), name), METHODS)]


def parse_method(text: str) -> MethodSpec:
    name, _, listed = text.partition(":")
    kind, given = method_class(name), assignments(listed.split(",") if listed else [], "--method", "q=0.5")
    label = given.pop("label", None) or " ".join([kind.label, *(f"{key}={value}" for key, value in given.items())])
    values = {key: _value(key, value, declaration(kind, key)) for key, value in given.items()}
    method = kind(**{key: value for key, (value, scaled) in values.items() if not scaled})
    return MethodSpec(label, method, {key: value for key, (value, scaled) in values.items() if scaled})


def format_method(method: Method, multiples: dict[str, float]) -> str:
    """The text that `parse_method` reads as this method, with these parameters in their units."""
    declared = method.parameters()
    texts = {name: str(value).lower() for name, value in method.settings().items()}
    texts |= {name: f"{value:.6g}" + "x" * bool(declared[name].unit) for name, value in multiples.items()}
    return f"{type(method).__name__}:{','.join(f'{name}={text}' for name, text in texts.items())}".rstrip(":")


def parse_grid(kind: type[Method], texts: list[str]) -> tuple[dict[str, list[Any]], bool]:
    """From such as q=0.5,1 and tau0=1x:100x:5. Returns the grid, and whether it is in the parameters' units."""
    grid, scalings = {}, set()
    for name, listed in assignments(texts, "--grid", "q=0.5,1").items():
        declared = declaration(kind, name)
        *ends, count = listed.split(":")
        parsed = [_value(name, text, declared) for text in ends or listed.split(",")]
        values = [value for value, _ in parsed]
        grid[name] = _spaced(name, listed, values, count, declared) if ends else values
        scalings |= {scaled for _, scaled in parsed if declared.unit}
    if len(scalings) > 1:
        raise ValueError("--grid mixes plain steps with multiples such as 80x. Give them all in one way.")
    return grid, True in scalings


def parse_ranges(kind: type[Method], texts: list[str]) -> dict[str, tuple[float, float] | None]:
    """From such as q and tau0=1x:100x."""
    ranges: dict[str, tuple[float, float] | None] = {}
    for text in texts:
        name, _, listed = text.partition("=")
        declared = declaration(kind, name)
        ends = [_value(name, end, declared) for end in listed.split(":")] if listed else []
        if ends and (len(ends) != 2 or any(scaled != bool(declared.unit) for _, scaled in ends)):
            example = f"{name}=1x:100x" if declared.unit else f"{name}=0.5:1"
            raise ValueError(f"--parameter is {text!r}. Give a name, or a range such as {example}.")
        ranges[name] = (ends[0][0], ends[1][0]) if ends else None
    return ranges


def assignments(texts: list[str], option: str, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or name in found:
            raise ValueError(f"{option} has {text!r}. Give each parameter once, with a value, such as {example}.")
        found[name] = value
    return found


def declaration(kind: type[Method], name: str) -> Parameter:
    if name not in (declared := kind.parameters()):
        raise ValueError(f"{kind.__name__} has no parameter {name!r}. It has: {', '.join(declared) or 'none'}.")
    return declared[name]


def _value(name: str, text: str, declared: Parameter) -> tuple[Any, bool]:
    """The value, and whether it is a multiple of the unit."""
    if declared.is_switch:
        return _SWITCH[checks.choice(name, text.strip().lower(), _SWITCH)], False
    digits = text.strip().removesuffix("x") if declared.unit else text.strip()
    try:
        number = float(digits)
    except ValueError:
        multiple = f", or a multiple of {declared.unit.symbol} such as 2x" if declared.unit else ""
        raise ValueError(f"{name} is {text!r}. Give a number{multiple}.") from None
    return declared.checked(name, number), digits != text.strip()


def _spaced(name: str, text: str, ends: list[float], count: str, declared: Parameter) -> list[float]:
    if len(ends) != 2 or declared.is_switch or not count.isdecimal() or not 2 <= int(count) <= _LONGEST_RANGE:
        raise ValueError(f"{name} is {text!r}. Give FIRST:LAST:COUNT, with a count from 2 to {_LONGEST_RANGE}.")
    spaced = np.geomspace if declared.log and math.prod(ends) > 0 else np.linspace
    return [float(f"{value:.12g}") for value in spaced(ends[0], ends[1], int(count))]
