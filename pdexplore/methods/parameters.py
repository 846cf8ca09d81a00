"""One declaration of a parameter, from which its checks, slider, search range and saved form follow."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pdexplore.model.problem import Problem
from pdexplore.model.swapped import Swapped
from pdexplore.support import checks

# The paper's choice of σ‖K‖ for the PDHGM.
_SIGMA_STAR = 1.9
_DELTA = 0.01
# Step rules square and multiply their parameters, which must stay within the floating-point range.
_TINY = 1e-70


class Unit(NamedTuple):
    """A scale that depends on the problem, and on the method's earlier parameters."""

    symbol: str
    size: Callable[[Any, Problem], float]


def tau_star(problem: Problem, delta: float) -> float:
    """τ* = (1 − δ)/(σ*‖K‖²), for σ* = 1.9/‖K‖; and longer beside a data term that is flatter than the paper's.

    The dual side has a unit of its own.
    """
    if isinstance(problem, Swapped):
        return (1 - delta) * problem.side.unit_step
    return problem.step_scale * (1 - delta) / (_SIGMA_STAR * math.sqrt(problem.norm_squared))


def size_ratio(problem: Problem) -> float:
    """About ‖ŷ‖/‖x̂‖. With no regulariser the dual has nowhere to go, and the data term's curvature sets the scale."""
    if problem.dual_size and problem.primal_size:
        return problem.dual_size / problem.primal_size
    return 1e-4 / problem.step_scale


def _tau_star_of(method: Any, problem: Problem) -> float:
    """A rule with no δ of its own gets the unit that the built-in methods have by default."""
    return tau_star(problem, getattr(method, "delta", _DELTA))


TAU_STAR = Unit("τ*", _tau_star_of)
#: A dual step that suits the rough sizes of the two variables. Its primal partner is 1/(σ̄‖K‖²).
SIGMA_BAR = Unit("σ̄", lambda method, problem: size_ratio(problem) / math.sqrt(problem.norm_squared))
GAMMA_BAR = Unit("γ̄", lambda method, problem: problem.convexity)
_UNITS = {"τ*": TAU_STAR, "tau*": TAU_STAR, "γ̄": GAMMA_BAR, "gamma_bar": GAMMA_BAR}


@dataclasses.dataclass(frozen=True)
class Parameter:
    """`default` and `span` are multiples of the unit. The method itself holds absolute values."""

    symbol: str
    help: str
    default: Any
    #: The range of the slider and of the tuner; None for a switch, or a number without either.
    span: tuple[float, float] | None
    log: bool
    unit: Unit | None
    #: Whether the tuner searches it unless told otherwise.
    tuned: bool
    #: Beyond these, which are keywords of `checks.number`, the method cannot run.
    limits: Mapping[str, float]
    #: Whether it is a count, to which a slider's or the tuner's value is rounded.
    whole: bool = False

    @property
    def is_switch(self) -> bool:
        return isinstance(self.default, bool)

    def checked(self, name: str, value: Any) -> Any:
        if self.is_switch:
            if value not in (True, False):
                raise ValueError(f"{name} is {value!r}. Give True or False.")
            return bool(value)
        if value is None:
            return None if self.unit else self.default
        number = checks.number(name, value, **self.limits)
        if 0 < abs(number) < _TINY or abs(number) > 1 / _TINY:
            raise ValueError(f"{name} is {number:g}. Give a number whose size is between {_TINY:g} and {1 / _TINY:g}.")
        return round(number) if self.whole else number


def parameter(
    symbol: str,
    help: str,
    default: Any,
    span: tuple[float, float] | None = None,
    *,
    log: bool = False,
    unit: Unit | str | None = None,
    tuned: bool = True,
    whole: bool = False,
    **limits: float,
) -> Any:
    """Declare a setting of your own method, which then has checks, a slider and a range for the tuner.

    Parameters
    ----------
    symbol : str
        What the slider is called, such as "τ₀".
    help : str
        One line on what it does, for the dashboard.
    default : float or bool or None
        The value if none is given. True or False makes it a switch.
    span : tuple of float, optional
        The two ends of the slider, and of the tuner's search. With no span, it has neither.
    log : bool, default False
        Whether the slider and the search are logarithmic.
    unit : {"tau*", "gamma_bar"}, optional
        Makes `default` and `span` multiples of the problem's `τ*` or γ̄, so that they suit any problem.
        `pdx.Method` explains those. A value that is passed to the method is still absolute, and
        `self.absolute(name, problem)` reads it.
    tuned : bool, default True
        Whether `tune` searches it unless told otherwise.
    whole : bool, default False
        Whether it is a count. A value is then rounded to the nearest integer.
    **limits : float
        Any of `above`, `at_least`, `below` and `at_most`. A value beyond them is refused.

    Returns
    -------
    dataclasses.Field
        The field, to assign to an annotated name in the body of the class.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> class Constant(pdx.StepRule):
    ...     tau: float = pdx.parameter("τ", "The primal step.", 0.2, (0.01, 10), log=True, above=0)
    ...
    ...     def schedule(self, problem):
    ...         while True:
    ...             yield pdx.Steps(self.tau, self.tau, 1.0, 0.99 / (self.tau * problem.norm_squared))
    >>> Constant().tau
    0.2
    >>> Constant(tau=-1)
    Traceback (most recent call last):
    ValueError: tau is -1...
    """
    if isinstance(unit, str):
        unit = _UNITS[checks.choice("unit", unit, _UNITS)]
    declared = Parameter(symbol, help, default, span, log, unit, tuned and span is not None, limits, whole)
    return dataclasses.field(default=None if unit else default, metadata={"parameter": declared})


def step_parameter(symbol: str, help: str, default: float, span: tuple[float, float]) -> Any:
    return parameter(symbol, help, default, span, log=True, unit=TAU_STAR, above=0)


def dual_step_parameter(symbol: str, help: str, default: float) -> Any:
    return parameter(symbol, help, default, (1e-1, 1e4), log=True, unit=SIGMA_BAR, above=0)


def tau0_parameter() -> Any:
    return step_parameter("τ₀", "Primal step. The dual step shrinks as it grows.", 1.0, (1e-2, 1e3))


def delta_parameter() -> Any:
    help = "Safety margin in the step condition."
    return parameter("δ", help, _DELTA, (1e-4, 0.9), log=True, tuned=False, at_least=0, below=1)


def gamma_parameter() -> Any:
    help = "Strong convexity that the acceleration relies on."
    return parameter("γ", help, 0.5, (1e-3, 10.0), log=True, unit=GAMMA_BAR, at_least=0)
