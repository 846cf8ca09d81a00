"""What every problem offers the methods: min over x, max over y, of G(x) + ⟨Kx, y⟩ − F*(y)."""

import hashlib
import json
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from threading import Lock
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from pdexplore import bands, checks, display
from pdexplore.checks import Array
from pdexplore.engines.engine import Engine, Steps

# A lock within a problem would keep it from being sent to a cluster.
_SURVEY_LOCKS: "WeakKeyDictionary[Problem, Lock]" = WeakKeyDictionary()


class Measures(NamedTuple):
    """What the metrics need from one point. N projects onto the null space of the data term."""

    value: float
    #: value + F*(y) + G₀*(−(I − N)K*y)
    gap_base: float
    #: ‖NK*y‖
    gap_slope: float
    #: ‖Nx‖
    null_norm: float

    def gap(self, bound: float) -> float:
        """The pseudo gap, with ‖Nx‖ ≤ bound added to G."""
        return self.gap_base + bound * self.gap_slope


class Blocks(NamedTuple):
    """The parts of x and of y that can take steps of their own."""

    #: Bounds on the norm of K from each block of x (columns) to each block of y (rows).
    norms: Array
    #: A first guess of how far each block has to go.
    primal_travel: list[float]
    dual_travel: list[float]
    #: For each block of x, how much more its remaining error counts than its last move suggests.
    leaning: list[float]
    #: Whether strong convexity damps all of the solution. If not, the iterates circle round it.
    damped: bool
    #: A primal step, the same everywhere, that takes the origin to the data. With 0, strong convexity sets one.
    landing: float = 0.0
    #: For the first blocks of x, the least share of its first value to which the step may fall, unless it is damped.
    deepest_fall: tuple[float, ...] = (1 / 15,)
    #: Iterates that circle are averaged, over about this fraction (1/…) of the run so far.
    averaging: float = 16.0


class Scheme:
    """How Auto runs on a problem. This plain one takes the problem's own blocks and steps."""

    #: What it took to find out about the problem, which only the first run on it had to wait for.
    seconds = 0.0

    def __init__(self, problem: "Problem") -> None:
        self.problem, self.blocks = problem, problem.blocks

    def landing_point(self) -> Array | None:
        """The x to which a run from the origin jumps in its first iteration, if any."""
        return None

    def engine(self, x: Array, y: Array) -> Engine:
        return self.problem.engine(x, y)

    def samples(self, engine: Engine) -> list[Array]:
        """As `Problem.block_samples`, at the engine's point."""
        return self.problem.block_samples(*engine.point)


class Recipe(NamedTuple):
    """The arguments that build a problem again: arrays, and settings that JSON can hold."""

    kind: str
    arrays: Mapping[str, Array]
    settings: Mapping[str, Any]


class Problem(ABC):
    """What `denoising`, `inverse`, `lasso` and the like return: min G(x) + F(Kx), ready to solve.

    A problem never changes, so any number of runs can share it. x and y are real arrays.
    """

    title: str
    #: The objective, written out as plain text.
    formula: str
    x_shape: tuple[int, ...]
    y_shape: tuple[int, ...]
    #: The shape of the solution as users see it, and which of its axes holds channels such as colours, if any.
    shape: tuple[int, ...]
    channel_axis: int | None = None
    dtype: np.dtype[Any] = np.dtype(np.float64)
    #: Bounds on ‖K‖² and ‖KP‖².
    norm_squared: float
    projected_norm_squared: float
    #: γ̄, the factor of strong convexity of G on the range of P; and whether P = I.
    convexity: float
    strongly_convex = False
    #: Whether the solution is known to be unique.
    unique = False
    #: The Lipschitz constant of ∇G, or None if G has no gradient.
    lipschitz: float | None = None
    #: How much longer primal steps should be than for the paper's data term, ½‖Au − f‖².
    step_scale = 1.0
    #: Rough sizes of ‖x̂‖, ‖ŷ‖ and ‖Nx̂‖, known before solving.
    primal_size = 1.0
    dual_size = 1.0
    null_size = 0.0
    #: A value below this is zero to rounding, for an objective that is never negative.
    negligible_value = -math.inf
    #: How many times the size of (x, y) a run can take.
    working_copies = 8.0
    #: The data as it can be shown beside the solution, and the solution that is hoped for.
    observed: Array | None = None
    truth: Array | None = None
    #: The peak for PSNR and SSIM, or None for the truth's own range.
    data_range: float | None = None
    #: Warnings about arguments that are probably mistakes.
    notes: tuple[str, ...] = ()
    _surveyed: tuple[Any, float] | None = None

    @property
    def color(self) -> bool:
        """Whether the solution has an axis of channels."""
        return self.channel_axis is not None

    def channels_last(self, array: Array) -> Array:
        """A view of an array shaped like the solution, in the order in which pictures are drawn."""
        return array if self.channel_axis is None else np.moveaxis(array, self.channel_axis, -1)

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """Kx."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """K*y."""

    @abstractmethod
    def project(self, x: Array) -> Array:
        """Px."""

    @abstractmethod
    def primal_step(self, x: Array, direction: Array, steps: Steps) -> Array:
        """(I + T∂G)⁻¹(x − T·direction), for T = τP + τ⊥(I − P)."""

    @abstractmethod
    def dual_step(self, y: Array, direction: Array, steps: Steps) -> Array:
        """The prox of σF* at y + σ·direction."""

    @abstractmethod
    def gradient(self, x: Array) -> Array:
        """∇G(x), where `lipschitz` is set."""

    @abstractmethod
    def measure(self, x: Array, y: Array) -> Measures:
        """The value at x, and the parts of the pseudo gap at (x, y)."""

    @abstractmethod
    def lagrangian(self, x: Array, y: Array) -> float:
        """G(x) + ⟨Kx, y⟩ − F*(y), for a feasible y."""

    def confine(self, x: Array) -> Array:
        """The nearest point within the bounds that G holds, which `gradient` leaves out."""
        return x

    def feasible(self, y: Array) -> Array:
        """A point near y at which F* is finite."""
        return self.dual_step(y, np.zeros_like(y), Steps(0.0, 0.0, 0.0, 1e-12))

    def solution(self, x: Array) -> Array:
        """The part of x that users asked for, in their layout. It may share memory with x."""
        return x

    def lift(self, solution: Array) -> Array:
        """An x that has this solution."""
        return checks.numbers("start", solution, real=True).astype(self.dtype)

    def origin(self) -> tuple[Array, Array]:
        """Where runs start by default."""
        return np.zeros(self.x_shape, self.dtype), np.zeros(self.y_shape, self.dtype)

    def is_origin(self, x: Array, y: Array) -> bool:
        return not y.any() and np.array_equal(x, self.origin()[0])

    def engine(self, x: Array, y: Array) -> Engine:
        """The fastest way to iterate from a copy of (x, y)."""
        return Engine(self, x, y)

    def fields(self, x: Array, y: Array) -> dict[str, Array]:
        """Further magnitudes worth looking at, by name."""
        return {}

    def recipe(self) -> Recipe | None:
        """How to build the problem again, or None if it holds the user's own code."""
        return None

    def scheme(self) -> Scheme:
        return Scheme(self)

    def once(self, survey: Callable[[], Any]) -> tuple[Any, float]:
        """What a scheme needs to know, and the seconds that it took. Only the first caller's `survey` is run."""
        with _SURVEY_LOCKS.setdefault(self, Lock()):
            if self._surveyed is None:
                began = bands.clock()
                self._surveyed = survey(), bands.clock() - began
        return self._surveyed

    @property
    def blocks(self) -> Blocks:
        norms = np.array([[math.sqrt(self.norm_squared)]])
        return Blocks(norms, [self.primal_size], [self.dual_size], [1.0], self.strongly_convex)

    def block_samples(self, x: Array, y: Array) -> list[Array]:
        """A new array for each block of x and then of y. It is linear in the block, and its norm measures it."""
        return [x.copy(), y.copy()]

    @cached_property
    def fingerprint(self) -> str | None:
        """A hash of the problem's content, or None if it has no recipe."""
        if (recipe := self.recipe()) is None:
            return None
        settings = {name: value for name, value in recipe.settings.items() if name != "data_range"}
        digest = hashlib.sha256(json.dumps([recipe.kind, settings], sort_keys=True).encode())
        for name, array in sorted(recipe.arrays.items()):
            if name != "truth":
                digest.update(f"{name}{array.shape}{array.dtype}".encode())
                digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def __repr__(self) -> str:
        return f"<{self.title}, {'×'.join(map(str, self.shape))}: {self.formula}>"

    def _repr_html_(self) -> str:
        facts = {
            "Objective": self.formula,
            "Shape": str(self.shape),
            "‖K‖², ‖KP‖²": f"{self.norm_squared:.4g}, {self.projected_norm_squared:.4g}",
            "γ̄": f"{self.convexity:.4g}",
        }
        return display.card(self.title, facts, "" if self.observed is None else self.thumbnail(self.observed))

    def thumbnail(self, solution: Array) -> str:
        """HTML that shows an array shaped like the solution, on the data's scale of brightness."""
        limits = display.brightness_range(solution if self.observed is None else self.observed)
        return display.thumbnail(self.channels_last(solution), self.color, limits)


AnyProblem = TypeVar("AnyProblem", bound=Problem)


def noted(problem: AnyProblem, notes: tuple[str, ...]) -> AnyProblem:
    """The problem that is being built, with more notes. Each is also a warning at the user's own line."""
    for note in notes:
        if note not in problem.notes:
            problem.notes += (note,)
            warnings.warn(note, stacklevel=checks.caller_level())
    return problem


def checked_range(data_range: Any) -> float | None:
    return None if data_range is None else checks.number("data_range", data_range, above=0, at_most=1e140)


def frozen(array: Array) -> Array:
    """The same array, read-only, since runs and users share it."""
    array.flags.writeable = False
    return array


def checked_truth(truth: Any, shape: tuple[int, ...]) -> Array | None:
    if truth is None:
        return None
    return frozen(checks.same_shape("truth", checks.finite("truth", checks.numbers("truth", truth)), shape))
