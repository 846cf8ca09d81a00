"""Running a generator of iterates as an iteration: checked, counted, and resumed by replay."""

import copy
import math
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pdexplore.engines.engine import Engine, Steps
from pdexplore.methods.base import Failure, Iteration
from pdexplore.model.problem import Problem
from pdexplore.operators.counted import Counted, Tally
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm

_NO_STEPS = Steps(math.nan, math.nan, math.nan, math.nan)
_PACKAGE = Path(__file__).parents[1]
_NO_REPLAY = (
    "The algorithm did not repeat its iterates when it was run again, so the resumed run continues another path. "
    "Seed any random numbers inside it, and keep no state outside it."
)


@dataclass
class Meter(Tally):
    """What a generator has spent. It holds no reference to the run, so a dropped run closes its generator at once."""

    seconds: float = 0.0
    #: Calls of `problem.step`.
    steps: int = 0


def metered(problem: Problem, meter: Meter) -> Problem:
    """A shallow copy for one run. It counts A and A* if the data term is dualised, and otherwise K and K*."""
    own: Any = copy.copy(problem)
    if problem.data_is_dualised:
        own.dual_term = term = copy.copy(own.dual_term)
        term.operator, own.terms = Counted(term.operator, meter), [*own.priors, term]
    take = copy.copy(own).step

    def step(x: Array, y: Array, steps: Steps) -> tuple[Array, Array]:
        meter.steps += 1
        return take(x, y, steps)

    own.step = step
    if not problem.data_is_dualised:
        own.forward, own.adjoint = meter.counting(problem.forward), meter.counting(problem.adjoint)
        own.step = meter.counting(step, 2)
    return own


class Generated(Iteration):
    """`begin(x, y)` makes the generator, which keeps the `meter`. It is not called until an iterate is needed."""

    def __init__(
        self, problem: Problem, x: Array, y: Array, begin: Callable[[Array, Array], Iterator[Any]], meter: Meter
    ) -> None:
        super().__init__(Engine(problem, x, y))
        self._problem, self._begin, self._meter, self._steps = problem, begin, meter, _NO_STEPS
        self._start: tuple[Array, Array] = self.engine.point
        self._iterates: Iterator[Any] | None = None

    @property
    def steps(self) -> Steps:
        """Those of the last iteration, if the generator told them."""
        return self._steps

    @property
    def applications(self) -> float:
        return self._meter.applications

    @property
    def is_compiled(self) -> bool | None:
        if math.isnan(self.applications):
            return None
        return bool(self._meter.steps and getattr(self._problem, "fused", None))

    def clock(self) -> float:
        return self._meter.seconds

    def advance(self, count: int) -> None:
        last = None
        try:
            self._iterates = self._iterates or self._replayed()
            for _ in range(count):
                last = self._checked(next(self._iterates))
                self.done += 1
        except StopIteration:
            raise Failure(f"It ended after {self.done} iterations.") from None
        except (Failure, Warning):
            raise
        except Exception as error:
            raise Failure(f"In iteration {self.done + 1} it raised {_described(error)}") from error
        finally:
            if last:
                self._show(*last)

    def _replayed(self) -> Iterator[Any]:
        meter, seconds = self._meter, self._meter.seconds
        meter.applications *= 0  # One that is unknown stays so.
        iterates = self._begin(*(part.copy() for part in self._start))
        if self.done:
            for _ in range(self.done - 1):
                next(iterates)
            x, meter.seconds = self._problem.allowed(self._checked(next(iterates))[0]), seconds
            if norm(x - self.engine.x) > math.sqrt(np.finfo(self._problem.dtype).eps) * norm(x):
                warnings.warn(_NO_REPLAY, stacklevel=1)
        return iterates

    def _checked(self, given: Any) -> tuple[Array, Array | None, Steps]:
        if not (isinstance(given, tuple | list) and len(given) >= 2 and isinstance((*given, _NO_STEPS)[2], Steps)):
            raise self._gave(f"a {type(given).__name__}", "Yield x, y; or x, None; or x, y, steps")
        self._check("x", given[0], self._problem.x_shape)
        if given[1] is not None:
            self._check("y", given[1], self._problem.y_shape)
        return given[0], given[1], (*given, _NO_STEPS)[2]

    def _check(self, name: str, part: Any, shape: tuple[int, ...]) -> None:
        if not isinstance(part, np.ndarray) or part.dtype.kind not in "fiu":
            what = f"{part.dtype} numbers" if isinstance(part, np.ndarray) else f"a {type(part).__name__}"
            raise self._gave(f"{what} as {name}", "Give a real NumPy array")
        if part.shape != shape:
            raise self._gave(f"{name} with shape {part.shape}", f"Give problem.{name}_shape, {shape}")

    def _gave(self, what: str, remedy: str) -> Failure:
        return Failure(f"In iteration {self.done + 1} it gave {what}. {remedy}.")

    def _show(self, x: Array, y: Array | None, steps: Steps) -> None:
        """Copies, within the constraints. Outside them the gap would prove what is not so."""
        problem, engine = self._problem, self.engine
        engine.x, self._steps, self.has_dual = (
            problem.allowed(np.array(x, problem.dtype, order="C")),
            steps,
            y is not None,
        )
        engine.y = np.zeros_like(engine.y) if y is None else problem.feasible(np.array(y, problem.dtype, order="C"))

    def hidden_state(self) -> dict[str, Array]:
        spent = np.array([self._meter.applications, self._meter.steps], float)
        return {"start_x": self._start[0], "start_y": self._start[1], "spent": spent}

    def restore(self, done: int, saved: Mapping[str, Array]) -> None:
        self.done, self._start = done, (saved["start_x"], saved["start_y"])
        self._meter.applications, self._meter.steps = float(saved["spent"][0]), int(saved["spent"][1])


def _described(error: Exception) -> str:
    """With the first place outside this package, which is in the user's code."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if _PACKAGE not in Path(f.filename).parents]
    place = f" ({Path(frames[0].filename).name}, line {frames[0].lineno})" if frames else ""
    return f"{type(error).__name__}{place}: {str(error).strip().rstrip('.')}."
