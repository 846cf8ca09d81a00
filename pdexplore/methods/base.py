"""A method is a frozen configuration. Starting it gives an iteration, which holds the state and never ends."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self, dataclass_transform

from pdexplore.engines.engine import Engine, Steps
from pdexplore.methods.parameters import Parameter
from pdexplore.model.problem import Problem
from pdexplore.model.swapped import Swapped
from pdexplore.support import bands
from pdexplore.support.checks import Array


class Caution(str):
    """A note that settings break a condition of the theory. The tuner tells such notes apart by `condition`."""

    condition: str

    @classmethod
    def of(cls, setting: str, condition: str, consequence: str, bound: float | None = None) -> Self:
        caution = cls(f"{setting} breaks {condition}{'' if bound is None else f' = {bound:.3g}'}: {consequence}")
        caution.condition = condition
        return caution


class Failure(Exception):
    """Why an algorithm cannot go on. Its run is marked with this, and keeps the last sound point."""


class Iteration(ABC):
    """The iterates do not depend on how they are split between calls to `advance`."""

    #: The problem that its steps refer to, if that has x and y swapped. The engine's x and y never are.
    swapped: Swapped | None = None
    #: The time that probing the problem took. It counts for every run, although only the first waited for it.
    setup_seconds = 0.0
    #: The applications that the probing made, and that one iteration makes.
    setup_applications, cost = 0.0, 2.0
    #: Whether the point's y means anything.
    has_dual = True

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        #: The number of iterations made.
        self.done = 0

    @property
    @abstractmethod
    def steps(self) -> Steps:
        """The steps that the next iteration will take."""

    @abstractmethod
    def advance(self, count: int) -> None:
        """Make at least one more iteration."""

    @property
    def applications(self) -> float:
        """Of A and A* so far if the data term is dualised, and otherwise of K and K*. NaN if nobody knows."""
        return self.setup_applications + self.cost * self.done if self.done else 0.0

    @property
    def is_compiled(self) -> bool | None:
        """Whether it steps on the fused kernels, and not in NumPy. None for another library's code."""
        return type(self.engine) is not Engine and bool(getattr(self.engine.problem, "fused", None))

    def clock(self) -> float:
        """Its rise during `advance` is the time that counts."""
        return bands.clock()

    def hidden_state(self) -> dict[str, Array]:
        """The real arrays that an exact continuation needs, besides the reported point and `done`."""
        return self.engine.hidden_state()

    def restore(self, done: int, saved: Mapping[str, Array]) -> None:
        """Take up an earlier run, having been started from its reported point."""
        self.done = done
        self.engine.restore(saved)


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Method(ABC):
    """The base class of all methods: frozen settings, which `solve`, `compare` and the dashboard can run.

    Every method solves min G(x) + F(Kx) by steps in the solution x and in a dual variable y. Usually G is the data
    term, K is the gradient and F is the regulariser's norm. For a method of your own, subclass `Algorithm`,
    `StepRule` or `OperatorRule`. Each subclass becomes a frozen dataclass that takes only keywords.

    Some defaults depend on the problem. They are None until `resolved`, and are multiples of these units:

    - `τ*` is a primal step that is sensible for the problem. For an `L2` data term in G, it is (1 − δ)/(1.9‖K‖).
    - γ̄ is the problem's strong convexity: the least curvature of the data term, over the unknowns that it determines.
    - σ̄ is a dual step that suits the rough sizes of x and y: ‖y‖/(‖x‖‖K‖). Its primal partner is τ̄ = 1/(σ̄‖K‖²).

    A value that you pass is absolute. To give a multiple of the unit, use `with_multiples`.

    Attributes
    ----------
    label : str
        A short name, for legends and tables. It defaults to the name of the class.
    summary : str
        One line on how it works, which the dashboard shows.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (16, 16)), pdx.TV(10))
    >>> method = pdx.PDHGM()
    >>> round(method.resolved(problem).tau0, 3)
    0.184
    >>> round(method.with_multiples(problem, tau0=10).tau0, 2)
    1.84
    """

    label: ClassVar[str]
    summary: ClassVar[str] = ""
    #: Whether its seconds are on the wall clock, so that no other run of a race may work beside it.
    runs_alone: ClassVar[bool] = False
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        if "label" not in vars(cls):
            cls.label = cls.__name__
        dataclasses.dataclass(frozen=True, kw_only=True, repr=False)(cls)

    def __post_init__(self) -> None:
        for name, declared in self.parameters().items():
            object.__setattr__(self, name, declared.checked(name, getattr(self, name)))

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        """The declarations of the method's parameters, by name: each has a symbol, a default and a range."""
        return {f.name: f.metadata["parameter"] for f in dataclasses.fields(cls) if "parameter" in f.metadata}

    def settings(self) -> dict[str, Any]:
        """The arguments that differ from their defaults, by name."""
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if getattr(self, f.name) != f.default}

    def replace(self, **changes: Any) -> Self:
        """Make a copy with some parameters changed.

        Parameters
        ----------
        **changes
            The new absolute values, by name.

        Returns
        -------
        Method
            The copy.

        Examples
        --------
        >>> import pdexplore as pdx
        >>> pdx.Relaxed(tau0=2).replace(rho=1.9)
        Relaxed(tau0=2.0, rho=1.9)
        """
        if unknown := changes.keys() - (known := self.__dataclass_fields__.keys() - {"label", "summary", "runs_alone"}):
            choices = ", ".join(sorted(name for name in known if not name.startswith("_"))) or "none"
            raise ValueError(f"{type(self).__name__} has no parameter {min(unknown)!r}. It has: {choices}.")
        return dataclasses.replace(self, **changes)

    def with_multiples(self, problem: Problem, **multiples: Any) -> Self:
        """Make a copy with some parameters given as multiples of their units, as the dashboard's sliders show them.

        Parameters
        ----------
        problem : Problem
            The problem that sets the size of the units.
        **multiples
            The multiples, by name: `tau0=20` is `20τ*`. A parameter with no unit takes the value as it is.

        Returns
        -------
        Method
            The copy, which holds absolute values.
        """
        declared = self.parameters()
        method = self.replace(**{n: v for n, v in multiples.items() if n not in declared or not declared[n].unit})
        for name, parameter in declared.items():
            if parameter.unit and name in multiples:
                method = method.replace(**{name: multiples[name] * method.unit(name, problem)})
        return method

    def _as_released(self, problem: Problem) -> Self:
        """What these settings meant in a release that lacked some of the parameters."""
        return self

    def oriented(self, problem: Problem) -> Problem:
        """Give the problem that the method's steps, units and conditions refer to.

        Parameters
        ----------
        problem : Problem
            The problem that is solved.

        Returns
        -------
        Problem
            That problem, or the one with x and y swapped if the method accelerates the dual side.
        """
        return problem

    def explanation(self, name: str, problem: Problem) -> str:
        """Give a parameter's line of help.

        Parameters
        ----------
        name : str
            The parameter.
        problem : Problem
            The problem, since a step's meaning can depend on it.

        Returns
        -------
        str
            What the dashboard shows beside its slider.
        """
        return self.parameters()[name].help

    def unit(self, name: str, problem: Problem) -> float:
        """Give the size of a parameter's unit.

        Parameters
        ----------
        name : str
            The parameter.
        problem : Problem
            The problem that sets the size.

        Returns
        -------
        float
            The size, or 1 if the parameter has no unit.
        """
        unit = self.parameters()[name].unit
        return unit.size(self, self.oriented(problem)) if unit else 1.0

    def absolute(self, name: str, problem: Problem) -> Any:
        """Give the value that a parameter has in a run.

        Parameters
        ----------
        name : str
            The parameter.
        problem : Problem
            The problem that sets its default.

        Returns
        -------
        float or bool or None
            The value that was given, or else the default.
        """
        value, declared = getattr(self, name), self.parameters()[name]
        return declared.default * self.unit(name, problem) if value is None and declared.unit else value

    def resolved(self, problem: Problem) -> Self:
        """Make a copy with every default filled in.

        Parameters
        ----------
        problem : Problem
            The problem that sets the defaults.

        Returns
        -------
        Method
            The copy, which runs on that problem exactly as the original does.
        """
        try:
            return self.replace(**{name: self.absolute(name, problem) for name in self.parameters()})
        except ValueError as error:
            raise ValueError(f"The defaults of {self!r} are out of range on this problem: {error}") from None

    def refusal(self, problem: Problem) -> str | None:
        """Say why the method does not apply to a problem.

        Parameters
        ----------
        problem : Problem
            The problem to judge.

        Returns
        -------
        str or None
            The reason, or None if it applies.
        """
        return None

    def cautions(self, problem: Problem) -> list[str]:
        """List the conditions of the theory that the settings break. Such settings still run.

        Parameters
        ----------
        problem : Problem
            The problem that sets the bounds.

        Returns
        -------
        list of str
            A sentence for each broken condition, as in a result's `notes`.

        Examples
        --------
        >>> import pdexplore as pdx
        >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (16, 16)))
        >>> pdx.Relaxed(rho=2.1).cautions(problem)
        ['ρ = 2.1 breaks ρ < 2: the run may diverge.']
        """
        notes: list[str] = []
        if getattr(self, "delta", None) == 0:
            notes.append(Caution.of("δ = 0", "δ > 0", "the step condition holds with no margin."))
        return notes

    def start(self, problem: Problem, x: Array, y: Array) -> Iteration:
        """Check that the method applies, fill in its defaults, and begin a run. `solve` does this for you.

        Parameters
        ----------
        problem : Problem
            The problem to solve.
        x, y : ndarray
            The first primal and dual point, shaped `problem.x_shape` and `problem.y_shape`.

        Returns
        -------
        Iteration
            The state of the run, whose `advance(count)` makes iterations.
        """
        if reason := self.refusal(problem):
            raise ValueError(f"{type(self).__name__} does not apply to this problem. {reason}")
        return self.resolved(problem).iteration(problem, x, y)

    @abstractmethod
    def iteration(self, problem: Problem, x: Array, y: Array) -> Iteration:
        """Make the state of a run, once every default is filled in. The base classes write this for you.

        Parameters
        ----------
        problem : Problem
            The problem to solve.
        x, y : ndarray
            The first primal and dual point.

        Returns
        -------
        Iteration
            The state of the run.
        """

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self.settings().items())})"
