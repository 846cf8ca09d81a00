"""Which problems have a certificate, and the lower bound that a run's point proves."""

import math
from functools import singledispatch

import numpy as np

from pdexplore.engines.engine import Engine
from pdexplore.model.imaging import Imaging
from pdexplore.model.problem import Problem
from pdexplore.operators.differences import Gradient
from pdexplore.runs.certificates.annealing import annealed
from pdexplore.runs.certificates.dual_value import dual_value
from pdexplore.runs.metrics import Sample
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm

# The iterations that conjugate gradients may take in the shortest repair.
_BUDGET = 300


class Certifier:
    """For a problem that gives its own `dual_value`, as Lasso does."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.can_certify = problem, hasattr(problem, "dual_value")
        #: Whether the pseudo gap is a proof at every sample with no slope; and whether the dual is slow to settle.
        self.gap_is_true, self.is_slow = self.can_certify, False
        #: Whether the value may come up to the optimum from below, as it does under a dualised constraint.
        self.may_rise = False
        #: About the largest curvature of the data term.
        self.curvature = problem.lipschitz or 0.0

    def sampled_bound(self, sample: Sample) -> float:
        """What a sample proves at no cost."""
        if not self.gap_is_true or sample.gap_slope or not math.isfinite(sample.gap_base):
            return -math.inf
        return sample.value - sample.gap_base - self._rounding(self.problem.dtype)

    def repaired_bound(self, x: Array, y: Array, rounds: int, error: float) -> float:
        """From a repaired copy of y, or −∞ if that fails. `error` is a guess of (value − optimum)/value."""
        with np.errstate(all="ignore"):
            if self._is_unweighted:  # The regulariser vanishes, and with it the dual.
                measures = self.problem.measure(x, np.zeros_like(y))
                return measures.value - measures.gap_base
            engine = annealed(self.problem, x, y, rounds, error, self._reach(x, y))
            y, push = engine.y, self._push(engine)
            del engine
            bound = self._dual_value(x, y, push, rounds) if np.isfinite(y.sum()) else -math.inf
        return bound - self._rounding(np.dtype(np.float64)) if math.isfinite(bound) else -math.inf

    def is_perfect(self, x: Array, y: Array, value: float) -> bool:
        """An optimum of zero has no relative error. It takes data that a constant fits, or no regulariser."""
        return value <= self.problem.negligible_value

    def value_rounding(self, value: float) -> float:
        """How far a measured value may be from the true one."""
        eps, noise = float(np.finfo(self.problem.dtype).eps), self._misfit_rounding
        points = math.prod(self.problem.shape)
        return 4 * eps * abs(value) + noise + 4 * math.sqrt(2 * noise / points) * math.sqrt(abs(value))

    @property
    def _misfit_rounding(self) -> float:
        """The misfit of an Au that is off by its rounding."""
        return self.curvature * (float(np.finfo(self.problem.dtype).eps) * self.problem.primal_size) ** 2

    def _rounding(self, dtype: np.dtype[np.floating]) -> float:
        return float(np.finfo(dtype).eps) * self.problem.primal_size * self.problem.dual_size

    @property
    def _is_unweighted(self) -> bool:
        return not self.problem.dual_size

    def _reach(self, x: Array, y: Array) -> float:
        return self.problem.dual_size / (norm(x) or self.problem.primal_size or 1.0)

    def _push(self, engine: Engine) -> Array | None:
        """−1 where a lower bound acts, and 1 for an upper one."""
        return None

    def _dual_value(self, x: Array, y: Array, push: Array | None, rounds: int) -> float:
        return self.problem.dual_value(x, y)  # type: ignore[attr-defined]


class _OfImaging(Certifier):
    problem: Imaging

    def __init__(self, problem: Imaging) -> None:
        self.problem, self.curvature = problem, problem.gain * problem.objective.curvature
        is_sound = problem.objective.is_built_in and problem.is_exact
        self.can_certify = is_sound and not (problem.dual_term and self._is_unweighted)
        # A pointwise conjugate looks only within a box round the data. Clipping to that raises no TV.
        is_tv = all(type(prior.operator) is Gradient for prior in problem.priors) and not problem.layout.is_complex
        is_boxed = problem.data.basis is None and (problem.objective.bounds.has_maps or not is_tv)
        self.gap_is_true = self.can_certify and not (problem.dual_term or is_boxed)
        self.may_rise = problem.data_is_dualised and problem.objective.misfit.is_constraint
        # A blur's margin is free, and the data hardly sees it.
        self.is_slow = problem.data_is_dualised and any(problem.layout.margin)

    def is_perfect(self, x: Array, y: Array, value: float) -> bool:
        problem = self.problem
        if not value <= problem.negligible_value:
            return False
        if value <= problem.data.constant + 16 * self._misfit_rounding or self._is_unweighted:
            return True
        # Faint detail on a large offset has a small value too. But there, a few ulps hardly change a constant's value.
        flat, nudge = np.zeros_like(x), 1 + 4 * float(np.finfo(x.dtype).eps)
        flat[:, 0] = x[:, 0].mean(axis=tuple(range(1, x.ndim - 1)), keepdims=True, dtype=np.float64)
        here, beside = (problem.measure(factor * flat, y).value - problem.data.constant for factor in (1, nudge))
        return here <= abs(beside - here)

    @property
    def _is_unweighted(self) -> bool:
        return not any(all(prior.radii) for prior in self.problem.priors)

    def _reach(self, x: Array, y: Array) -> float:
        problem, u = self.problem, x[:, 0]
        p = max((prior.parts(dual)[0] for prior, dual in zip(problem.priors, problem.duals(y), strict=False)), key=norm)
        slope = math.hypot(*(norm(np.diff(u, axis=axis)) for axis in range(1, u.ndim)))
        spread = float(problem.objective.observed.std()) * math.sqrt(u.size)
        # A flat solution has no slope to go by.
        return (norm(p) or problem.dual_size) / max(slope, 0.01 * (spread or problem.primal_size or 1.0))

    def _push(self, engine: Engine) -> Array | None:
        u, bounds = engine.x[:, 0], self.problem.objective.bounds
        if self.problem.in_frequencies:  # The multiplier is a block of y.
            return None
        if (multiplier := engine.hidden_state().get("multiplier")) is not None:
            return np.sign(multiplier).astype(np.int8).reshape(u.shape)
        if not bounds.active:
            return None
        push = (u >= bounds.upper).astype(np.int8) - (u <= bounds.lower)
        if np.any(pinned := bounds.lower == bounds.upper):  # Those take a push from either side.
            push = np.where(pinned, -np.sign(self.problem.adjoint(engine.y)[:, 0]), push).astype(np.int8)
        return push

    def _dual_value(self, x: Array, y: Array, push: Array | None, rounds: int) -> float:
        return dual_value(self.problem, x[:, 0], y, push, _BUDGET + 4 * rounds)


@singledispatch
def certifier_of(problem: Problem) -> Certifier:
    return Certifier(problem)


certifier_of.register(Imaging, _OfImaging)
