"""One method on one problem, with its clock and its samples."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, Self

import numpy as np

from pdexplore.methods.auto import measured_form
from pdexplore.methods.base import Failure, Method
from pdexplore.model.problem import Measures, Problem
from pdexplore.runs.accuracy import Accuracy, Proof
from pdexplore.runs.ergodic import ErgodicAverage
from pdexplore.runs.metrics import Sample
from pdexplore.runs.quality import peak_of, psnr
from pdexplore.runs.result import Result, Status
from pdexplore.runs.stopping import Stop
from pdexplore.runs.target import Target
from pdexplore.support import bands, checks, memory
from pdexplore.support.checks import Array

_BLOWN_UP = 1e10
# An overshoot comes early, or grows like a power of the iterations. So after this many, a value has blown up if it is
# this many times the highest of their first half. Outside the theory, nothing promises that it will come back.
_OVERSHOOT_ENDS, _RISE, _RISE_OUTSIDE_THEORY = 100, 100.0, 2.0
# The most iterations between two looks for a stop.
_STRETCH = 20
# Beyond rounding and this share of the value, a negative gap cannot come from a prox that is merely inexact.
_CLEARLY_NEGATIVE = 1e-4


def check_arguments(problem: Any, method: Any) -> None:
    if not isinstance(problem, Problem):
        raise ValueError(f"problem is a {type(problem).__name__}. Build one first, for example pdx.denoising(f).")
    if isinstance(method, type) and issubclass(method, Method):
        raise ValueError(f"method is the class {method.__name__}. Call it: {method.__name__}().")
    if not isinstance(method, Method):
        raise ValueError(f"method is {method!r}. Give a method, for example pdx.PDHGM().")


def suited(problem: Problem, methods: Iterable[Any]) -> Problem:
    """The problem in a form on which these methods run. Only a sparse Lasso has a second one."""
    refused = isinstance(problem, Problem) and any(
        isinstance(method, Method) and method.refusal(problem) for method in methods
    )
    return problem.for_any_method() if refused else problem


def require_memory(problem: Problem, runs: int = 1) -> None:
    state = (math.prod(problem.x_shape) + math.prod(problem.y_shape)) * problem.dtype.itemsize
    memory.require(runs * problem.working_copies * state, problem.shape)


def starting_point(problem: Problem, start: Any) -> tuple[Array, Array]:
    """From None, an array shaped like the solution, or an earlier result."""
    x, y = problem.origin()
    if isinstance(start, Result):
        if (start.x.shape, start.y.shape) == (x.shape, y.shape):
            x, y = (checks.finite("start", part).astype(problem.dtype) for part in (start.x, start.y))
            return x, problem.feasible(y)
        start = start.solution
    if start is not None:
        x = problem.lift(
            checks.same_shape("start", checks.finite("start", checks.numbers("start", start)), problem.shape)
        )
    return x, y


class Run:
    """Only one thread at a time may move a run. Any may read `samples`, which only grows."""

    def __init__(
        self,
        problem: Problem,
        method: Method,
        *,
        start: Any = None,
        target: Target | None = None,
        ergodic: bool = False,
        workers: int | None = 1,
    ) -> None:
        """With `workers` None, a large problem may use every core."""
        self._prepare(problem, method, target, ergodic, workers)
        if isinstance(start, Result):
            earlier = start.accuracy.proof
            lower = earlier.lower if start.problem is problem else -math.inf
            self._stop.proof = Proof(lower, head_start=start.iterations)
        with bands.spread_over(self._workers):
            self._iteration = method.start(problem, *starting_point(problem, start))
            self._record(0.0)

    @classmethod
    def resumed(cls, result: Result, target: Target | None = None, workers: int | None = 1) -> Self:
        """A run that goes on exactly as the result's own would have."""
        run, saved = cls.__new__(cls), result.hidden_state
        run._prepare(result.problem, result.method, target, target is not None and "ergodic_x" in saved, workers)
        run.stages, run.metric_seconds = result.stages, result.metric_seconds
        run.samples += result.samples
        run.diverged, run.failure = result.status in (Status.DIVERGED, Status.FAILED), result.failure
        if began := result.stages[-1][0]:
            run._applied = next((s.applications for s in run.samples if s.iteration == began), math.nan)
        run._stop.proof = result.accuracy.proof
        for sample in () if result.status == Status.DIVERGED else run.samples:
            run._stop.note(sample)
        run._iteration = result.method.start(result.problem, result.x, result.y)
        if not run.diverged:
            run._iteration.restore(result.iterations - result.stages[-1][0], saved)
        for name, array in run._average.hidden_state().items() if run._average else ():
            array[...] = saved[name]
        return run

    def _prepare(
        self, problem: Problem, method: Method, target: Target | None, ergodic: bool, workers: int | None
    ) -> None:
        check_arguments(problem, method)
        limit = None if workers is None else checks.count("workers", workers)
        self._workers = bands.workers_for(math.prod(problem.x_shape), limit)
        require_memory(problem)
        self.problem, self.target = problem, target
        self.stages: tuple[tuple[int, Method], ...] = ((0, method),)
        self.samples: list[Sample] = []
        self._measured = measured_form(problem, method)
        self._stop = Stop(self._measured, self.samples)
        self.metric_seconds = self._unsampled_seconds = 0.0
        #: Whether it cannot go on; and the cause, if that is a fault of the algorithm's code.
        self.diverged, self.failure = False, ""
        self._average = ErgodicAverage(problem, target) if ergodic else None
        self._peak = None if problem.truth is None else peak_of(problem.truth, problem.data_range)
        #: The applications that the stages before this one made.
        self._applied = 0.0

    @property
    def iterations(self) -> int:
        return self.samples[-1].iteration

    @property
    def bound(self) -> float:
        """The largest ‖Nx‖ so far."""
        return self._stop.null_norm

    @property
    def point(self) -> tuple[Array, Array]:
        """(x, y), which the next call to `advance` may overwrite."""
        return self._iteration.engine.point

    def _check_gap(self, measures: Measures, iteration: int) -> None:
        """For convex terms, the gap with M = ‖Nx‖ is a sum of Fenchel–Young gaps, and none of those is negative."""
        gap = measures.gap(measures.null_norm)
        margin = _CLEARLY_NEGATIVE * abs(measures.value) + self._stop.gap_rounding(measures.value)
        if self._stop.is_exact and gap < -margin:
            raise ValueError(
                f"The duality gap is {gap:.4g} at iteration {iteration}, where the value is {measures.value:.6g}. "
                "It cannot be negative for a convex problem. Check that each of your own terms is convex, "
                "that its prox belongs to its value, and that each adjoint is exact."
            )

    @property
    def relative_gap(self) -> float:
        """The best that is known without further work, proven or not."""
        return self._stop.gap / (abs(self.samples[-1].value) or 1.0)

    def converged(self, tol: float, *, certify: bool = True) -> bool:
        """Whether value − optimum ≤ tol·value. Never, for tol = 0. Only the thread that moves the run may ask."""
        if not tol or self.diverged or not math.isfinite(self.samples[-1].value):
            return False
        with np.errstate(all="ignore"), bands.spread_over(self._workers):
            began, test = bands.clock(), self._stop.converged if certify else self._stop.seems_converged
            within = test(*self.point, tol)
            self.metric_seconds += bands.clock() - began
        return within

    def advance(self, count: int, *, sample: bool = True) -> None:
        """Make `count` iterations, and take a sample. Without one, the run has no result until it advances again."""
        self._unsampled_seconds += 0.0 if self._iteration.done else self._iteration.setup_seconds
        with np.errstate(all="ignore"), bands.spread_over(self._workers):
            began = self._iteration.clock()
            try:
                self._unsampled_seconds += self._iterate(count)
            except Failure as failure:
                if self.stages[-1][0] + self._iteration.done > self.iterations:
                    self._record(self.samples[-1].seconds + self._unsampled_seconds + self._iteration.clock() - began)
                # A fault that follows a blow-up is its consequence.
                self.diverged, self.failure = True, "" if self.diverged else str(failure)
                return
            except ArithmeticError:  # The steps themselves left the floating-point range.
                self.diverged = True
                return
            if sample:
                self._record(self.samples[-1].seconds + self._unsampled_seconds)
                self._unsampled_seconds = 0.0

    def advance_to_sample(self, every: int, goal: int) -> None:
        """Go to the next multiple of `every`, or to the goal if that comes first."""
        self.advance(self._way_to_sample(every, goal))

    def stretches_to_sample(self, every: int, goal: int) -> Iterator[None]:
        """The same, with pauses in which to look for a stop if the way is long. To stop in one, `advance` by 1."""
        left = self._way_to_sample(every, goal)
        while left > _STRETCH:
            self.advance(_STRETCH, sample=False)
            if self.diverged:
                return
            left -= _STRETCH
            yield
        self.advance(left)

    def _way_to_sample(self, every: int, goal: int) -> int:
        return min(every - self.iterations % every, goal - self.iterations)

    def switch(self, method: Method) -> None:
        """Go on from the current point with another method, or with other settings."""
        self._applied += self._iteration.applications if self._iteration.done else 0.0
        self._iteration = method.start(self.problem, *self.point)
        self.stages = (*self.stages, (self.iterations, method))

    def result(self, status: Status, *, final: bool = False) -> Result:
        """`final` hands over the arrays without copying them, so the run must not move again."""
        hidden = self._iteration.hidden_state() | (self._average.hidden_state() if self._average else {})
        keep, blew_up = np.asarray if final else np.array, self.diverged and not self.failure
        return Result(
            problem=self.problem,
            stages=self.stages,
            status=Status.FAILED if self.failure else Status.DIVERGED if blew_up else status,
            x=keep(self.point[0]),
            y=keep(self.point[1]),
            samples=_Prefix(self.samples),
            accuracy=Accuracy(math.inf, False) if blew_up else self._stop.accuracy(status == Status.CONVERGED),
            metric_seconds=self.metric_seconds,
            hidden_state={name: keep(array) for name, array in hidden.items()},
            failure=self.failure,
        )

    def _iterate(self, count: int) -> float:
        if self._average is None:
            began = self._iteration.clock()
            self._iteration.advance(count)
            return self._iteration.clock() - began
        seconds = 0.0
        for _ in range(count):
            tau_tilde, began = self._iteration.steps.tau_tilde, self._iteration.clock()
            self._iteration.advance(1)
            seconds, ended = seconds + self._iteration.clock() - began, bands.clock()
            self._average.add(self._iteration, tau_tilde)
            self.metric_seconds += bands.clock() - ended
        return seconds

    def _record(self, seconds: float) -> None:
        began, (x, y), steps = bands.clock(), self.point, self._iteration.steps
        measures = self._measured.measure(x, y)
        iteration = self.stages[-1][0] + self._iteration.done
        self.diverged = bool(self.samples) and self._has_blown_up(measures, iteration)
        if not self._iteration.has_dual:
            measures = measures._replace(gap_base=math.nan)
        distance, quality = self._errors(x)
        lengths = steps.tau, steps.tau_perp, steps.tau_tilde, steps.sigma
        optional = self._average.measure(x, y) if self._average else (math.nan, math.nan)
        applied, compiled = self._applied + self._iteration.applications, self._iteration.is_compiled
        more = applied, quality, math.nan if compiled is None else float(compiled)
        sample = Sample(iteration, seconds, *measures, distance, *lengths, *optional, *more)
        if not self.diverged:
            self._check_gap(measures, iteration)
            self._stop.note(sample)
        self.samples.append(sample)
        self.metric_seconds += bands.clock() - began

    def _errors(self, x: Array) -> tuple[float, float]:
        """The distance to the target, and the PSNR."""
        if self.target is None and self._peak is None:
            return math.nan, math.nan
        solution, truth = np.ascontiguousarray(self.problem.solution(x)), self.problem.truth
        distance = self.target.distance(solution) if self.target else math.nan
        return distance, math.nan if truth is None else psnr(solution, truth, self._peak)

    def _has_blown_up(self, measures: Measures, iteration: int) -> bool:
        scale = abs(self.samples[0].value) + self._measured.primal_size * self.problem.dual_size or math.inf
        if not all(map(math.isfinite, measures)) or measures.value > _BLOWN_UP * scale:
            return True
        # One high sample may be a spike, as Poisson's term has near zero.
        height, (began, method) = min(measures.value, self.samples[-1].value), self.stages[-1]
        if height <= scale or iteration - began < _OVERSHOOT_ENDS:
            return False
        earlier = [sample.value for sample in self.samples if 2 * sample.iteration <= began + iteration]
        rise = _RISE_OUTSIDE_THEORY if method.cautions(self.problem) else _RISE
        return len(earlier) > 1 and height > rise * max(scale, *earlier)


class _Prefix(Sequence[Sample]):
    """The samples so far, without the cost of copying them for every snapshot."""

    def __init__(self, samples: list[Sample]) -> None:
        self._samples, self._indices = samples, range(len(samples))

    def __len__(self) -> int:
        return len(self._indices)

    def __iter__(self) -> Iterator[Sample]:
        return islice(self._samples, len(self))

    def __getitem__(self, index: Any) -> Any:
        chosen = self._indices[index]
        return [self._samples[i] for i in chosen] if isinstance(chosen, range) else self._samples[chosen]
