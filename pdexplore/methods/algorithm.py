"""A method that is written as a generator of iterates."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any

from pdexplore.methods.base import Failure, Iteration, Method
from pdexplore.methods.generated import Generated, Meter, metered
from pdexplore.model.problem import Problem
from pdexplore.support import bands
from pdexplore.support.checks import Array


class Algorithm(Method):
    """The base class for any algorithm of your own: a generator of iterates.

    Write `iterates`, and declare any settings with `parameter`. The algorithm then has sliders, the tuner, sweeps,
    studies and the certified stop. If it raises, ends or yields a wrong shape, its run gets the status "failed" with
    the cause in its `notes`, and the other runs of a comparison go on.

    See Also
    --------
    StepRule : Faster, if only the step lengths are new.
    External : Races another library's solver.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> class Overshoot(pdx.Algorithm):
    ...     rho: float = pdx.parameter("ρ", "Relaxation.", 1.5, (1.0, 2.0))
    ...
    ...     def iterates(self, problem, x, y):
    ...         steps = pdx.Steps(0.1, 0.1, 1.0, 9.9 / problem.norm_squared)
    ...         while True:
    ...             a, b = problem.step(x, y, steps)
    ...             yield a, b
    ...             x, y = x + self.rho * (a - x), y + self.rho * (b - y)
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (16, 16)), pdx.TV(10))
    >>> result = pdx.solve(problem, Overshoot(rho=1.9))
    >>> print(result.status, result.certified)
    converged True
    """

    @abstractmethod
    def iterates(self, problem: Problem, x: Array, y: Array) -> Iterable[tuple[Any, ...]]:
        """Yield the point that each iteration reaches, without end.

        A resumed run calls this again and replays the earlier iterations, so seed any random numbers in here.

        Parameters
        ----------
        problem : Problem
            The problem to solve, with its `step`, `forward`, `adjoint`, `primal_step`, `dual_step` and `gradient`.
        x, y : ndarray
            The first primal and dual point. They are yours to overwrite, as is whatever you have yielded.

        Yields
        ------
        tuple
            x and y, shaped as they were given. With None for y, the history's gap is blank. A `Steps` as a third entry
            fills the history's columns of steps.
        """

    def iteration(self, problem: Problem, x: Array, y: Array) -> Iteration:
        problem.engine(x, y)  # So that no run's clock counts the compiler.
        meter = Meter()

        def timed(x: Array, y: Array) -> Iterator[Any]:
            began, iterates = bands.clock(), self.iterates(metered(problem, meter), x, y)
            if isinstance(iterates, tuple) or not isinstance(iterates, Iterable):
                raise Failure(f"Its iterates returned a {type(iterates).__name__}. Write yield x, y in a loop.")
            for point in iterates:
                meter.seconds += bands.clock() - began
                yield point
                began = bands.clock()

        return Generated(problem, x, y, timed, meter)
