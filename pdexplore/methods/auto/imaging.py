"""How Auto runs where G holds the data term of an imaging problem.

Auto measures u's moves by name: "u" itself, or "∇u" where a step operator costs nothing and undoes the Laplacian.
"""

import math
from collections.abc import Sequence

import numpy as np

from pdexplore.engines.engine import Engine
from pdexplore.engines.metric import Metric
from pdexplore.methods.auto import fitted
from pdexplore.model.imaging import Imaging
from pdexplore.model.placement import BOUNDS_WEIGHT
from pdexplore.model.problem import Partition, Scheme
from pdexplore.model.sizes import Sizes, sizes_of
from pdexplore.operators.differences import Gradient
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm
from pdexplore.terms.block import Block

# Block lengths are estimated from about this many points, so that a large run keeps no second iterate.
_SAMPLED_POINTS = 30_000
# Keeps the step finite at frequency zero, where the Laplacian vanishes.
_LEAST_LAPLACIAN = 1e-4
# Long enough to reach the data, and short enough for single precision, in units of 1/curvature.
_LANDING = 1e3


def widest_gradient(problem: Imaging) -> Gradient | None:
    """One that bounds those of all the priors, if any has one."""
    factors = [prior.factors for prior in problem.priors if prior.factors]
    return Gradient(tuple(map(max, zip(*factors, strict=True)))) if factors else None


def norms_by_name(blocks: Sequence[Block], primal: Sequence[str], u_weight: float = 1.0) -> Array:
    """From each of the `primal` names to each of the blocks'. "u" stands for √u_weight·u."""
    rows = []
    for block in blocks:
        for on_u, on_w in block.norms:
            smoothed = block.factors and "∇u" in primal
            row = {"∇u": float(on_u > 0), "w": on_w} if smoothed else {"u": on_u / math.sqrt(u_weight), "w": on_w}
            rows.append([row.get(name, 0.0) for name in primal])
    return np.array(rows)


class OnPixels(Scheme):
    """With plain steps. Release 0.1 ran a dualised data term so too, and its saved runs still go on that way."""

    problem: Imaging

    def __init__(self, problem: Imaging) -> None:
        self.problem = problem
        #: An odd one does not fall in step with a mask of alternate rows.
        self._stride = 1 if problem.data_is_dualised else (problem.points // _SAMPLED_POINTS) | 1
        self.blocks = self._partition(problem.sizes)

    def _partition(self, sizes: Sizes) -> Partition:
        problem, dual, landing = self.problem, self._dual_travel(sizes), 0.0
        misfit, count = problem.objective.misfit, len(problem.primal_names)
        # TV moves a pixel by about α, unless it runs out of noise to remove.
        pull = math.hypot(*(travel for name, travel in zip(problem.dual_names, dual, strict=False) if name[0] == "p"))
        shift = fitted.PIXELS_U * min(sizes.roughness, pull * problem.step_scale)
        primal, leaning = [shift, fitted.PIXELS_W * shift], [fitted.PIXELS_U_LEANING, fitted.PIXELS_W_LEANING]
        if sizes.missing:
            primal = [shift + fitted.HOLES_U * sizes.missing, fitted.HOLES_W * shift]
            leaning = [fitted.HOLES_U_LEANING, fitted.HOLES_W_LEANING]
        if problem.dual_term and problem.data_is_dualised:
            primal, leaning = [4 * sizes.whole, sizes.roughness], [0.6, 2.5]
            dual.append(4 * dual[0] + 4e-3 * norm(misfit.f) * problem.objective.curvature / problem.dual_term.scale)
        elif not misfit.is_plain:
            landing = _LANDING * problem.step_scale
        elif problem.dual_term:
            dual.append(dual[0])
        travel = {"primal_travel": primal[:count], "dual_travel": dual, "leaning": leaning[:count]}
        return problem.blocks._replace(**travel, damped=bool(problem.data.kept.all()), landing=landing)  # type: ignore[arg-type]

    def _dual_travel(self, sizes: Sizes) -> list[float]:
        """About the norm of each part of the priors' duals."""
        problem, travel = self.problem, []
        # A p of this size flattens the whole picture. And since p = E*q at a solution, q is not much larger.
        flattening = problem.gain * problem.objective.curvature * sizes.whole * max(problem.layout.grid) / 10
        for prior in problem.priors:
            p, *others = (radius * math.sqrt(problem.points) for radius in prior.radii)
            travel += [p := min(p, flattening), *(min(q, fitted.Q * p) for q in others)]
        return travel

    def samples(self, engine: Engine) -> list[Array]:
        problem, (x, y) = self.problem, engine.point
        pairs = zip(problem.terms, problem.duals(y), strict=True)
        duals = (self._sample(part) for block, dual in pairs for part in block.parts(dual))
        return [*(self._primal_sample(name, x) for name in self.blocks.primal_names), *duals]

    def _primal_sample(self, name: str, x: Array) -> Array:
        return self._sample(x[:, :1] if name == "u" else x[:, 1:])

    def _sample(self, field: Array) -> Array:
        rows = field[:, :, :: self._stride] if field.ndim > 2 else field
        return math.sqrt(field.size / rows.size) * rows


class Shifted(OnPixels):
    """For data that lies far from zero: as if it began at `offset`, one number for each channel."""

    is_plain = False

    def __init__(self, problem: Imaging, offset: Array, sizes: Sizes) -> None:
        super().__init__(problem)
        self.blocks, self._offset = self._partition(sizes), offset

    def landing_point(self) -> Array:
        x = self.problem.origin()[0]
        if self.problem.objective.misfit.is_quadratic:  # Other fidelities start from the data's level as it is.
            x[:, 0] = self._offset
        return self.problem.confine(x)


def shift_of(problem: Imaging) -> tuple[Array, Sizes] | None:
    """Where a channel's data is further from zero than it is wide, its nearer end is the offset."""
    f = problem.objective.misfit.channels()
    low, high = (extreme.reduce(f, tuple(range(1, f.ndim)), keepdims=True) for extreme in (np.fmin, np.fmax))
    nearest = np.where(low <= high, np.clip(0, low, high), 0)
    if not (offset := nearest * (np.abs(nearest) > high - low)).any():
        return None
    return offset, sizes_of(problem, np.where(np.isnan(f), 0, f - offset))


class InFrequencies(OnPixels):
    """A block that acts on u itself has a τ of its own, so that a strong push does not shorten the edges' step."""

    def __init__(self, problem: Imaging, gradient: Gradient) -> None:
        self._gradient, self._is_mixed = gradient, not all(block.factors for block in problem.terms)
        super().__init__(problem)

    def _partition(self, sizes: Sizes) -> Partition:
        problem, slope, dual = self.problem, sizes.roughness, self._dual_travel(sizes)
        moves = {"∇u": (slope, fitted.SPECTRAL_SLOPE_LEANING)}
        if self._is_mixed:
            moves = {"∇u": (slope, fitted.MIXED_SLOPE_LEANING), "u": (slope, fitted.MIXED_U_LEANING)}
        if problem.has_auxiliary:
            moves["w"] = fitted.SPECTRAL_W * slope, fitted.SPECTRAL_W_LEANING
        (primal, leaning), names = map(list, zip(*moves.values(), strict=True)), (tuple(moves), problem.dual_names)
        norms, dual = norms_by_name(problem.terms, names[0], BOUNDS_WEIGHT), dual + dual[:1] * bool(problem.dual_term)
        blocks = Partition(norms, primal, dual, leaning, bool(problem.data.kept.all()), *names)
        mixed = blocks._replace(deepest_fall=(fitted.FALL, fitted.MIXED_U_FALL), averaging=fitted.MIXED_AVERAGING)
        return mixed if self._is_mixed else blocks

    def engine(self, x: Array, y: Array) -> Engine:
        laplacian = self.problem.data.basis.laplacian(self._gradient.factors)
        if self._is_mixed:
            metric = Metric({"∇u": laplacian, "u": BOUNDS_WEIGHT}, self.problem.dtype, _LEAST_LAPLACIAN)
        else:
            metric = Metric({"∇u": np.maximum(laplacian, _LEAST_LAPLACIAN)}, self.problem.dtype)
        return self.problem.engine(x, y, metric)

    def _primal_sample(self, name: str, x: Array) -> Array:
        if name != "∇u":
            return super()._primal_sample(name, x) * (math.sqrt(BOUNDS_WEIGHT) if name == "u" else 1.0)
        u, length = x[:, 0], x.shape[2]
        if self._stride < 3:
            return self._sample(self._gradient.gradient(u))
        # From only the sampled planes, each with the next.
        pairs = np.minimum(np.arange(0, length, self._stride)[:, None] + [0, 1], length - 1)
        return math.sqrt(length / len(pairs)) * self._gradient.gradient(u[:, pairs.ravel()])[:, :, ::2]
