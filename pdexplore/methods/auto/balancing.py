"""Auto: a relaxed PDHGM that finds a step for each block of x and y from how far the blocks move.

The steps change finitely often, and every choice meets the step condition. From the last change on it is
the relaxed PDHGM with fixed step operators, which converges from any point.
"""

from collections.abc import Mapping
from functools import singledispatch

import numpy as np

from pdexplore.engines.engine import Steps
from pdexplore.methods.auto import fitted
from pdexplore.methods.auto.imaging import InFrequencies, OnPixels, Shifted, shift_of, widest_gradient
from pdexplore.methods.auto.preconditioned import Preconditioned
from pdexplore.methods.base import Iteration, Method
from pdexplore.methods.direct import Rounds
from pdexplore.model.imaging import Imaging
from pdexplore.model.problem import Partition, Problem, Scheme
from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm

_MARGIN = 0.995
_LAST_CHANGE = 100_000
# As good as infinite, in units of 1/γ̄.
_LONG = 1e6
# The name that marks a saved state as that of another scheme than the plain one.
_OWN_SCHEME = "own_scheme"


class Auto(Method):
    """The default method, which finds its own steps and so has nothing to set.

    It is the relaxed PDHGM with a step for each block of unknowns, such as the picture and TGV's slope field. From time
    to time it sets those steps anew, from how far each block has moved. It applies to every problem, and converges
    from any start. Use it to get an answer, and the other methods to study them.

    Parameters
    ----------
    direct : bool, default False
        Whether to leave the work to the problem's own solver, if it has one: working sets for Lasso, and an exact
        algorithm for TV denoising of a signal. `solve` sets this for such a problem, if it is given no method.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("deblurring", pdx.sample_image("camera", (32, 32)))
    >>> result = pdx.solve(problem, pdx.Auto(), tol=1e-3)
    >>> print(result.status)
    converged
    """

    label = "Auto"
    summary = "Relaxed, with steps for each block found from how far it moves."

    direct: bool = False

    def iteration(self, problem: Problem, x: Array, y: Array) -> Iteration:
        if self.direct and (direct := problem.direct()):
            return Rounds(direct, x, y)
        return _Balancing(scheme_of(problem), x, y)


def default_method(problem: object) -> Auto:
    return Auto(direct=isinstance(problem, Problem) and problem.direct() is not None)


def measured_form(problem: Problem, method: Method) -> Problem:
    """The form of the problem on which a run of this method is measured."""
    direct = problem.direct() if isinstance(method, Auto) and method.direct else None
    return direct.measured if direct else problem


@singledispatch
def scheme_of(problem: Problem, plain: bool = False) -> Scheme:
    """How Auto runs on a problem; or with `plain`, how release 0.1 did."""
    return Scheme(problem) if plain else problem.scheme()


@scheme_of.register
def _(problem: Imaging, plain: bool = False) -> Scheme:
    if problem.in_frequencies:
        return InFrequencies(problem, gradient) if (gradient := widest_gradient(problem)) else OnPixels(problem)
    if problem.data_is_dualised and not plain:
        return Preconditioned(problem)
    shift = None if plain else problem.once(lambda: shift_of(problem))[0]
    return Shifted(problem, *shift) if shift else OnPixels(problem)


def plain_iteration(problem: Problem, x: Array, y: Array) -> Iteration:
    return _Balancing(scheme_of(problem, plain=True), x, y)


def balanced_steps(blocks: Partition, primal: Array, dual: Array) -> Steps:
    """The steps that minimise Σ primal²/τ + Σ dual²/σ. Schur's test shows that ‖Σ^½ K T^½‖ < 1."""
    taus, sigmas = _taus(blocks, primal, dual), (_MARGIN * dual / (blocks.norms @ primal)).tolist()
    named = dict(zip([*blocks.primal_names, *blocks.dual_names], taus + sigmas, strict=True))
    return Steps(taus[0], taus[-1], 1.0, sigmas[0], blocks=named)


def _taus(blocks: Partition, primal: Array, dual: Array) -> list[float]:
    return (_MARGIN * primal / (dual @ blocks.norms)).tolist()


def _epoch_end(done: int) -> int:
    end = 6
    while end <= done:
        end = max(end + 5, int(1.4 * end))
    return end


class _Balancing(Iteration):
    def __init__(self, scheme: Scheme, x: Array, y: Array) -> None:
        super().__init__(scheme.engine(x, y))
        self._begin(scheme)

    def _begin(self, scheme: Scheme) -> None:
        problem, (x, y) = scheme.problem, self.engine.point
        self._scheme, self._problem, self._blocks, self.setup_seconds = scheme, problem, scheme.blocks, scheme.seconds
        self.setup_applications = scheme.applications
        self._from_origin = problem.is_origin(x, y)
        primal, dual = np.array(self._blocks.primal_travel), np.array(self._blocks.dual_travel)
        self._primal = np.where(primal > 0, primal, problem.primal_size or 1.0)
        # With α = 0 the dual has nowhere to go, and the primal step can be as long as it likes.
        self._dual = np.where(dual > 0, dual, self._primal.min() / _LONG)
        self._first_taus = _taus(self._blocks, self._primal, self._dual)
        self._anchors = self._samples()

    @property
    def steps(self) -> Steps:
        return balanced_steps(self._blocks, self._primal, self._dual)

    def advance(self, count: int) -> None:
        goal = self.done + count
        if self.done == 0 and self._from_origin:
            self._land_on_data()
        while self.done < goal:
            end = _epoch_end(self.done)
            self._relax(range(self.done + 1, min(goal, end) + 1))
            if self.done == end < _LAST_CHANGE:
                if not self._blocks.damped:
                    self.engine.restart()
                self._rebalance()

    def _relax(self, times: range) -> None:
        if self._blocks.damped:
            weights = [float(t == times[-1]) for t in times]
        else:
            weights = [min(1.0, (self._blocks.averaging or fitted.AVERAGING) / t) for t in times]
        self.engine.run_relaxed(self.steps, fitted.RHO, weights)
        self.done = times[-1]

    def _land_on_data(self) -> None:
        """A jump, or one long step where G is strongly convex, saves the slow walk from the origin."""
        steps, landing, convexity = self.steps, self._blocks.landing, self._problem.convexity
        if (point := self._scheme.landing_point()) is not None:
            self.engine.x[...] = point
        if landing or convexity:
            taus = (landing, landing) if landing else (_LONG / convexity, steps.tau_perp)
            self.engine.run_relaxed(Steps(*taus, 0.0, steps.sigma), 1.0, [1.0])
        if landing or convexity or point is not None:
            self.done, self._anchors = 1, self._samples()

    def _samples(self) -> list[Array]:
        return self._scheme.samples(self.engine)

    def _rebalance(self) -> None:
        anchors, self._anchors = self._anchors, self._samples()
        pairs, work = list(zip(self._anchors, anchors, strict=True)), 3 * sum(anchor.size for anchor in anchors)
        moved = np.array(bands.for_each(lambda pair: norm(pair[0] - pair[1]), pairs, work))
        primal, dual = moved[: len(self._primal)] * self._blocks.leaning, moved[len(self._primal) :]
        if not (primal.any() and dual.any() and np.isfinite(moved).all()):
            return
        self._primal, self._dual = (
            np.where(news > 0, old ** (1 - fitted.NEWS) * news**fitted.NEWS, old)
            for old, news in ((self._primal, primal), (self._dual, dual))
        )
        # A dual that stands still, as that of a bound which nothing touches, must not hold the primal step back.
        self._dual = np.where(dual > 0, self._dual, np.minimum(self._dual, fitted.IDLE * self._dual[dual > 0].max()))
        for k, (shortest, tau) in enumerate(
            zip(self._shortest_taus(), _taus(self._blocks, self._primal, self._dual), strict=False)
        ):
            self._primal[k] *= max(1.0, shortest / tau)

    def _shortest_taus(self) -> list[float]:
        if self._blocks.damped:
            return [min(self._first_taus[0], fitted.DAMPING / (self._problem.convexity * self.done))]
        falls = self._blocks.deepest_fall or (fitted.FALL,)
        return [share * tau for share, tau in zip(falls, self._first_taus, strict=False)]

    def hidden_state(self) -> dict[str, Array]:
        anchors = {f"anchor{k}": anchor for k, anchor in enumerate(self._anchors)}
        travel = {"primal_travel": self._primal, "dual_travel": self._dual}
        mark = {} if self._scheme.is_plain else {_OWN_SCHEME: np.ones(1)}
        return super().hidden_state() | anchors | travel | mark

    def restore(self, done: int, saved: Mapping[str, Array]) -> None:
        if _OWN_SCHEME not in saved and not self._scheme.is_plain:
            self.engine = (scheme := scheme_of(self._problem, plain=True)).engine(*self.engine.point)
            self._begin(scheme)
        super().restore(done, saved)
        self._primal, self._dual = np.array(saved["primal_travel"]), np.array(saved["dual_travel"])
        self._anchors = [saved[f"anchor{k}"] for k in range(len(self._anchors))]
