"""What every problem offers the methods: min over x, max over y, of G(x) + ⟨Kx, y⟩ − F*(y)."""

import hashlib
import json
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from functools import cached_property
from threading import Lock
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from pdexplore.engines.engine import Engine, Steps
from pdexplore.model.direct import Direct
from pdexplore.support import bands, checks, display
from pdexplore.support.checks import Array
from pdexplore.terms.block import Block

# A lock within a problem would keep it from being sent to a cluster.
_SURVEY_LOCKS: "WeakKeyDictionary[Problem, Lock]" = WeakKeyDictionary()
#: Whether a note is also a warning. Unlike a filter of warnings, this holds for one thread only.
WARNS = ContextVar("warns", default=True)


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


class Partition(NamedTuple):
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
    #: Their keys in `Steps.blocks`.
    primal_names: Sequence[str] = ("x",)
    dual_names: Sequence[str] = ("y",)
    #: A primal step, the same everywhere, that takes the origin to the data. With 0, strong convexity sets one.
    landing: float = 0.0
    #: For the first blocks of x, the least share of its first value to which the step may fall, unless it is damped.
    deepest_fall: tuple[float, ...] = ()
    #: Iterates that circle are averaged, over about this fraction (1/…) of the run so far. Auto has a default for both.
    averaging: float = 0.0


class DualSide(NamedTuple):
    """What the schedules need to know of a dualised L2 term, to accelerate its r."""

    #: γ̄, the factor of strong convexity of F* in r.
    convexity: float
    #: Bounds on the squared norms of K's rows for r, and of its other rows.
    data_norm_squared: float
    regulariser_norm_squared: float
    #: τ*, before the margin 1 − δ.
    unit_step: float


class Scheme:
    """How Auto runs on a problem. This plain one takes the problem's own blocks and steps."""

    #: What it took to find out about the problem, which only the first run on it had to wait for.
    seconds = applications = 0.0
    #: Whether it is the one by which release 0.1 ran the problem. A saved run of another is marked.
    is_plain = True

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


class Finish(NamedTuple):
    """The minimiser that was reached from the iterate `start`, in x's units."""

    start: Array
    x: Array
    value: float
    notes: tuple[str, ...]


class Recipe(NamedTuple):
    """The arguments that build a problem again: arrays, and settings that JSON can hold."""

    kind: str
    arrays: Mapping[str, Array]
    settings: Mapping[str, Any]


class Problem(ABC):
    """A convex problem, min G(x) + F(Kx), as `pdx.denoising`, `pdx.inverse`, `pdx.lasso` and the like return it.

    The methods solve it as the saddle-point problem min over x, max over y, of G(x) + ⟨Kx, y⟩ − F*(y), where F* is
    the conjugate of F. x and y are real arrays in the solver's own layout. P is the projection onto the subspace on
    which G is strongly convex. A problem never changes, so any number of runs can share it.

    Attributes
    ----------
    title, formula : str
        Its name, and its objective as plain text.
    shape : tuple of int
        The shape of the solution.
    channel_axis : int or None
        The axis of the solution that holds colours or other channels.
    dtype : numpy.dtype
        The precision of the solve.
    observed : numpy.ndarray or None
        The data as a picture, such as the filtered back-projection in CT.
    truth : numpy.ndarray or None
        The clean picture, if it was given.
    data_range : float or None
        The stated peak for PSNR and SSIM.
    regulariser : Regulariser
        Of an imaging problem, with every weight that was chosen for you filled in.
    notes : tuple of str
        The warnings that building it gave, about arguments that are probably mistakes.
    x_shape, y_shape : tuple of int
        The shapes of x and y.
    norm_squared, projected_norm_squared : float
        Upper bounds on ‖K‖² and ‖KP‖², which limit the steps.
    convexity : float
        γ̄, the factor of strong convexity of G on the range of P.
    lipschitz : float or None
        The Lipschitz constant of ∇G, if G has a gradient.
    step_scale : float
        How much longer primal steps should be than for the data term ½‖Au − f‖².

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.denoising(pdx.sample_image("cat", (24, 32)), pdx.TV(5))
    >>> problem.shape, problem.regulariser.alpha, problem.norm_squared
    ((24, 32), 5.0, 8.0)
    """

    title: str
    formula: str
    shape: tuple[int, ...]
    channel_axis: int | None = None
    dtype: np.dtype[Any] = np.dtype(np.float64)
    observed: Array | None = None
    truth: Array | None = None
    data_range: float | None = None
    notes: tuple[str, ...] = ()
    x_shape: tuple[int, ...]
    y_shape: tuple[int, ...]
    norm_squared: float
    projected_norm_squared: float
    convexity: float
    lipschitz: float | None = None
    step_scale = 1.0

    #: Whether P = I, and whether the solution is known to be unique.
    strongly_convex = unique = False
    #: Rough sizes of ‖x̂‖, ‖ŷ‖ and ‖Nx̂‖, known before solving.
    primal_size = 1.0
    dual_size = 1.0
    null_size = 0.0
    #: A value below this is zero to rounding, for an objective that is never negative.
    negligible_value = -math.inf
    #: How many times the size of (x, y) a run can take.
    working_copies = 8.0
    #: How the data's file stored it, for the writer of results. The catalogue sets it, and it means nothing here.
    storage: Any = None
    #: Whether the solution is a regression's coefficients, each with one of the `names`, and not a picture.
    has_coefficients = False
    names: Sequence[str] = ()
    #: The distance between samples along each spatial axis, the least value that the bounds allow, and any blur.
    spacing: tuple[float, ...] | None = None
    lowest = -math.inf
    kernel: Array | None = None
    #: How many entries of data it has, if it knows which of its terms is the data.
    measurements = 0
    #: Whether K's adjoint is exact. If not, the pseudo gap means nothing.
    is_exact = True
    #: Whether the data term is a block of F, so that an iteration applies a general operator.
    data_is_dualised = False
    dual_side: DualSide | None = None
    #: The blocks whose sum is F, if the problem knows more than one function and one operator.
    terms: Sequence[Block] = ()
    primal_names: tuple[str, ...] = ("x",)
    dual_names: tuple[str, ...] = ("y",)
    _surveyed: tuple[Any, float] | None = None
    #: The members that the reference shows. The others serve the solver.
    _shown = (
        *("weights", "with_weights", "at", "color", "origin", "lift", "solution", "measure"),
        *("step", "forward", "adjoint", "project", "primal_step", "dual_step", "gradient"),
    )

    @property
    def weights(self) -> dict[str, float]:
        """The regularisers' weights by name: "alpha" and "beta", then "alpha2" and so on. A map gives its mean."""
        return {}

    def with_weights(self, **weights: float) -> "Problem":
        """Make the same problem with other weights. It shares whatever was costly to build.

        Parameters
        ----------
        **weights
            Some of `weights`, by name. A β that is left out keeps its ratio to its α, and a map keeps its shape.

        Returns
        -------
        Problem
            The new problem.
        """
        raise ValueError(f"{self!r} has no weights that pdexplore knows of. Build it again with others.")

    def at(self, alpha: float) -> "Problem":
        """Make the same problem with all its weights scaled together.

        Parameters
        ----------
        alpha : float
            The first weight's new value.

        Returns
        -------
        Problem
            The new problem.
        """
        return self.with_weights(alpha=alpha)

    def for_any_method(self) -> "Problem":
        """The same problem in the form to which most methods apply, if it has another."""
        return self

    def as_released(self) -> "Problem":
        """What earlier releases built from the same arguments, and its studies and sweeps refer to."""
        return self

    def direct(self) -> Direct | None:
        """Its own solver, which `solve` uses if it is given no method."""
        return None

    def finish(self, x: Array, y: Array) -> Finish | None:
        """The exact minimiser, if the problem can go on to it from a point that has converged."""
        return None

    def support(self, x: Array, y: Array) -> Array | None:
        """Which coefficients are not zero, if it `has_coefficients`."""
        return None

    def coefficients(self, x: Array, y: Array, *, exact: bool = True) -> Any:
        raise AttributeError(f"Only Lasso has coefficients, and this is {self.title}. Use solution.")

    def violation(self, x: Array) -> float:
        """By what share of its size x breaks a constraint that the iterates meet only in the limit."""
        return 0.0

    @property
    def color(self) -> bool:
        """Whether the solution has an axis of channels."""
        return self.channel_axis is not None

    def channels_last(self, array: Array) -> Array:
        """A view of an array that is shaped like the solution, with any channels last, as pictures are drawn."""
        return array if self.channel_axis is None else np.moveaxis(array, self.channel_axis, -1)

    def step(self, x: Array, y: Array, steps: Steps) -> tuple[Array, Array]:
        """Take one step of the PDHGM, on the compiled kernels if they know the problem.

        Parameters
        ----------
        x, y : numpy.ndarray
            The primal and the dual point, shaped `x_shape` and `y_shape`. They are not changed.
        steps : Steps
            The step lengths.

        Returns
        -------
        tuple of numpy.ndarray
            The next x and y, in new arrays.
        """
        if (shapes := (np.shape(x), np.shape(y))) != (self.x_shape, self.y_shape):
            raise ValueError(
                f"x and y have shapes {shapes[0]} and {shapes[1]}. Give {self.x_shape} and {self.y_shape}."
            )
        if not isinstance(steps, Steps):
            raise ValueError(f"steps is {steps!r}. Give pdx.Steps(tau, tau_perp, omega, sigma).")
        # An engine costs more than a step. It is taken away while in use, so that two threads never share it.
        engine = vars(self).pop("_stepper", None) or self.engine(x, y)
        point, self._stepper = engine.step_from(x, y, self.by_name(steps)), engine
        return point

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_stepper"}

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """Apply K.

        Parameters
        ----------
        x : numpy.ndarray
            A primal point, shaped `x_shape`.

        Returns
        -------
        numpy.ndarray
            Kx, shaped like y.
        """

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """Apply the adjoint of K.

        Parameters
        ----------
        y : numpy.ndarray
            A dual point, shaped `y_shape`.

        Returns
        -------
        numpy.ndarray
            K*y, shaped like x.
        """

    @abstractmethod
    def project(self, x: Array) -> Array:
        """Project onto the subspace on which G is strongly convex.

        Parameters
        ----------
        x : numpy.ndarray
            A primal point, shaped `x_shape`.

        Returns
        -------
        numpy.ndarray
            Px.
        """

    @abstractmethod
    def primal_step(self, x: Array, direction: Array, steps: Steps) -> Array:
        """Take a proximal step on G, of length τ on the range of P and τ⊥ off it.

        Parameters
        ----------
        x : numpy.ndarray
            A primal point, shaped `x_shape`.
        direction : numpy.ndarray
            Usually K*y.
        steps : Steps
            The step lengths.

        Returns
        -------
        numpy.ndarray
            (I + T∂G)⁻¹(x − T·direction), for T = τP + τ⊥(I − P).
        """

    @abstractmethod
    def dual_step(self, y: Array, direction: Array, steps: Steps) -> Array:
        """Take a proximal step on F*, of length σ.

        Parameters
        ----------
        y : numpy.ndarray
            A dual point, shaped `y_shape`.
        direction : numpy.ndarray
            Usually K applied to the extrapolated x.
        steps : Steps
            The step lengths.

        Returns
        -------
        numpy.ndarray
            The prox of σF* at y + σ·direction.
        """

    @abstractmethod
    def gradient(self, x: Array) -> Array:
        """Give the gradient of G, for a problem whose `lipschitz` is set.

        Parameters
        ----------
        x : numpy.ndarray
            A primal point, shaped `x_shape`.

        Returns
        -------
        numpy.ndarray
            ∇G(x).
        """

    @abstractmethod
    def measure(self, x: Array, y: Array) -> Measures:
        """Evaluate the objective, and the parts of the pseudo gap.

        Parameters
        ----------
        x : numpy.ndarray
            A primal point, shaped `x_shape`.
        y : numpy.ndarray
            A dual point, shaped `y_shape`.

        Returns
        -------
        Measures
            Its `value` is G(x) + F(Kx), and its `gap(M)` the pseudo gap for the bound M.
        """

    @abstractmethod
    def lagrangian(self, x: Array, y: Array) -> float:
        """G(x) + ⟨Kx, y⟩ − F*(y), at a y for which F* is finite."""

    def confine(self, x: Array) -> Array:
        """The nearest point within the bounds that G holds, which `gradient` leaves out."""
        return x

    def allowed(self, x: Array) -> Array:
        """The nearest point within the bounds, and within any constraint that G holds."""
        return self.confine(x)

    def feasible(self, y: Array) -> Array:
        """A point near y at which F* is finite."""
        return self.dual_step(y, np.zeros_like(y), Steps(0.0, 0.0, 0.0, 1e-12))

    def solution(self, x: Array) -> Array:
        """Take from x the part that the user asked for, in the user's layout.

        Parameters
        ----------
        x : numpy.ndarray
            A primal point, shaped `x_shape`.

        Returns
        -------
        numpy.ndarray
            Shaped `shape`. It may share memory with x.
        """
        return x

    def lift(self, solution: Array) -> Array:
        """Turn a solution into a primal point, to start a run from.

        Parameters
        ----------
        solution : numpy.ndarray
            Shaped `shape`.

        Returns
        -------
        numpy.ndarray
            An x that has this solution.
        """
        return checks.numbers("start", solution, real=True).astype(self.dtype)

    def origin(self) -> tuple[Array, Array]:
        """Where runs start by default."""
        return np.zeros(self.x_shape, self.dtype), np.zeros(self.y_shape, self.dtype)

    def is_origin(self, x: Array, y: Array) -> bool:
        """Whether the point is where runs start by default."""
        return not y.any() and np.array_equal(x, self.origin()[0])

    def engine(self, x: Array, y: Array) -> Engine:
        """The fastest means of iterating on this problem, from a copy of the point."""
        return Engine(self, x, y)

    def fields(self, x: Array, y: Array) -> dict[str, Array]:
        """Further pictures worth looking at, by name, such as the dual's magnitude."""
        return {}

    def recipe(self) -> Recipe | None:
        """How to build the problem again, or None if it holds the user's own code."""
        return None

    def scheme(self) -> Scheme:
        """How Auto runs on this problem."""
        return Scheme(self)

    def once(self, survey: Callable[[], Any]) -> tuple[Any, float]:
        """Run a costly survey for the first caller. It and the others get the outcome, and the seconds that it took."""
        with _SURVEY_LOCKS.setdefault(self, Lock()):
            if self._surveyed is None:
                began = bands.clock()
                self._surveyed = survey(), bands.clock() - began
        return self._surveyed

    @property
    def blocks(self) -> Partition:
        """The parts of x and of y that can take steps of their own."""
        norms = np.array([[math.sqrt(self.norm_squared)]])
        return Partition(norms, [self.primal_size], [self.dual_size], [1.0], self.strongly_convex)

    def named(self, steps: Steps) -> Mapping[str, float]:
        """`steps.blocks` by name. Of a sequence that is too short, the last step serves for the rest."""
        if steps.blocks is None or isinstance(steps.blocks, Mapping):
            return steps.blocks or {}
        sides = zip((self.primal_names, self.dual_names), steps.blocks, strict=True)
        return {name: given[min(k, len(given) - 1)] for names, given in sides for k, name in enumerate(names)}

    def by_name(self, steps: Steps) -> Steps:
        """With `blocks` checked. A problem with one block on each side reads only τ, τ⊥ and σ."""
        if steps.blocks is None:
            return steps
        named, known = self.named(steps), self.primal_names + self.dual_names
        if unknown := named.keys() - {*known}:
            raise ValueError(f"Steps.blocks has a step for {min(unknown)!r}. The blocks are: {', '.join(known)}.")
        lengths = {"tau": "x", "tau_perp": "x", "sigma": "y"}
        return steps._replace(blocks=named, **{key: named[name] for key, name in lengths.items() if name in named})

    def block_samples(self, x: Array, y: Array) -> list[Array]:
        """For each block of x and then of y, a new array that is linear in the block and has about its norm."""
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
        """A small picture in HTML, on the data's scale of brightness."""
        limits = display.brightness_range(solution if self.observed is None else self.observed)
        return display.thumbnail(self.channels_last(solution), self.color, limits)


AnyProblem = TypeVar("AnyProblem", bound=Problem)


def noted(problem: AnyProblem, notes: tuple[str, ...]) -> AnyProblem:
    """The problem that is being built, with more notes. Each is also a warning at the user's own line."""
    for note in notes:
        if note not in problem.notes:
            problem.notes += (note,)
            if WARNS.get():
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
