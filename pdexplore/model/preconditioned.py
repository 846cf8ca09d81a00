"""How Auto runs where the data term is dualised: with a step operator on u, which probing A finds."""

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import linalg, ndimage

from pdexplore.engines.engine import Engine
from pdexplore.engines.preconditioned import FusedPreconditionedEngine, PreconditionedEngine, StepOperator
from pdexplore.model.imaging import Imaging
from pdexplore.model.problem import Blocks, Scheme
from pdexplore.operators.symbols import Symbol, bounding_symbol
from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, norm
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.poisson import Poisson

# With more channels than this, they share one level.
_OWN_LEVELS = 4
# Problems that differ only in α have one misfit, and so share the probing.
_SYMBOLS: "WeakKeyDictionary[Misfit, Symbol]" = WeakKeyDictionary()


class Survey(NamedTuple):
    """What probing finds out about a problem. All its runs share it."""

    operator: StepOperator
    #: The constant in each channel that fits the data best, and a blurred first look at u.
    level: Array
    look: Array
    blocks: Blocks


class Preconditioned(Scheme):
    """The blocks of x are ∇u, C^½u, u itself if it has bounds, and w. Those of y are p, q, the multiplier and r."""

    problem: Imaging

    def __init__(self, problem: Imaging) -> None:
        self.problem = problem
        self._survey, self.seconds = problem.once(lambda: _surveyed(problem))
        self.blocks = self._survey.blocks

    def landing_point(self) -> Array:
        x = np.zeros(self.problem.x_shape, self.problem.dtype)
        x[:, 0] = self._survey.look
        return x

    def engine(self, x: Array, y: Array) -> Engine:
        problem, operator, x = self.problem, self._survey.operator, self.problem.confine(x)
        engine: PreconditionedEngine | FusedPreconditionedEngine
        if problem.fused:
            problem.check_shapes(x, y)
            engine = FusedPreconditionedEngine(problem, problem.fused, operator, x, y)
        else:
            engine = PreconditionedEngine(problem, operator, x, y)
        if operator.bounds.active and y.any():
            # At a solution the multiplier cancels K*y, wherever u lies on a bound.
            sigma = self.blocks.dual_travel[-2] / self.blocks.primal_travel[2]
            guess = operator.bounds.conjugate_prox(sigma * x[:, 0] - problem.adjoint(y)[:, 0], sigma)
            engine.descent.multiplier[...] = engine.descent.average[...] = guess.ravel()
        return engine

    def samples(self, engine: Engine) -> list[Array]:
        problem, (x, y), operator = self.problem, engine.point, self._survey.operator
        assert problem.dual_term and isinstance(engine, PreconditionedEngine | FusedPreconditionedEngine)
        (field, r), envelope = problem.split(y), 1.0 if operator.envelope is None else operator.envelope
        u = bands.apply(np.subtract, x[:, 0], self._survey.level, out=np.empty(x[:, 0].shape, x.dtype))
        bands.apply(np.divide, u, envelope, out=u)
        coefficients, copies = operator.basis.analyse(bands.copy(u)), operator.basis.copies

        def weighted(coefficients: Array, copies: Any, symbol: Array, out: Array) -> None:
            np.multiply(np.sqrt(copies * symbol, dtype=u.dtype), coefficients, out=out)

        primal = [
            bands.apply(weighted, coefficients, copies, symbol, out=np.empty(coefficients.shape, coefficients.dtype))
            for symbol in (operator.laplacian, operator.symbol)
        ]
        primal = [part.view(u.dtype) for part in primal]
        dual = [bands.copy(block) for block in problem.penalty.operator.split(field)]
        if operator.bounds.active:
            push = bands.apply(np.multiply, envelope, engine.descent.average.reshape(u.shape), out=np.empty_like(u))
            primal, dual = [*primal, u], [*dual, push]
        if problem.has_auxiliary:
            primal.append(bands.copy(x[:, 1:]))
        shares = operator.shares
        return [
            *primal,
            *dual,
            bands.copy(r) if shares is None else r / problem.dual_term.for_each_entry(np.sqrt(shares)),
        ]


def _surveyed(problem: Imaging) -> Survey:
    term, layout, misfit = problem.dual_term, problem.layout, problem.objective.misfit
    assert term
    A, shares = term.operator, _shares(misfit)
    weights = shares if misfit.known is None else misfit.known * (1 if shares is None else shares)

    def weighted(z: Array) -> Array:
        return z if weights is None else (weights * z).astype(z.dtype, copy=False)

    # With weights it gave no gain.
    envelope = None if shares is None or misfit.is_quadratic else _envelope(problem, shares)

    def scaled(u: Array) -> Array:
        return u if envelope is None else envelope * u

    def normal(u: Array) -> Array:
        return scaled(A.adjoint(weighted(A.apply(scaled(u).astype(problem.dtype)))))

    ceiling = A.norm**2 * (1.0 if shares is None else float(shares.max()))
    if misfit not in _SYMBOLS:
        _SYMBOLS[misfit] = bounding_symbol(normal, (layout.channels, *layout.grid), layout.is_complex, ceiling)
    basis, symbol = found = _SYMBOLS[misfit]
    laplacian = basis.laplacian(problem.penalty.operator.factors)
    if envelope is not None:
        # ‖∇(Ev)‖² is Σ EE′|∇v|² over the edges, plus Σ v²E∇*∇E over the points.
        differences, exact = problem.penalty.operator, envelope.astype(np.float64)
        laplacian = laplacian + max(0.0, (exact * differences.gradient_adjoint(differences.gradient(exact))).max())
    level, residual = _levelled(problem)
    # One step towards the least-squares fit of the rest.
    pull = basis.analyse(scaled(A.adjoint(weighted(residual))).astype(np.float64))
    detail = scaled(basis.synthesise(pull / (symbol + 0.05 * symbol.max() * laplacian)))
    z = A.apply(detail.astype(problem.dtype))
    detail *= inner(weighted(z), residual) / (inner(weighted(z), z) or 1.0)
    bounds = problem.objective.bounds
    spread = norm(detail) or norm(level) * math.sqrt(problem.points) or 1.0
    distance = norm(residual) / math.sqrt(misfit.seen.size or 1) or A.norm * spread / math.sqrt(problem.points)
    operator = StepOperator(basis, laplacian, symbol * term.scale**2, shares, envelope, bounds)
    look = bounds.clip(level + detail).astype(problem.dtype)
    return Survey(operator, level, look, _blocks(problem, found, spread, distance))


def _shares(misfit: Misfit) -> Array | None:
    """Factors on σ for each entry of r: the root of the fidelity's curvature there, relative to a typical one."""
    if misfit.weights is not None:
        return np.sqrt(np.where(misfit.weights > 0, misfit.weights / misfit.curvature(1.0), 1))
    if isinstance(misfit.fidelity, Poisson) and misfit.seen.any():
        mean = float(misfit.seen.mean(dtype=np.float64))
        # About two counts, in whatever unit the data has.
        few = min(max(2 * float(misfit.f[misfit.f > 0].min()), mean / 200), mean / 2)
        return np.sqrt((mean + few) / (misfit.f + few))
    return None


def _envelope(problem: Imaging, shares: Array) -> Array | None:
    """From the mean share of the entries that each point of u reaches. That takes an A with no negative entries."""
    layout, A = problem.layout, problem.description.operator
    if layout.is_complex or A is None:
        return None
    response = A.apply(np.ones((layout.channels, *layout.grid), problem.dtype))
    reach = A.adjoint(response)
    if not reach.min() > -(least := 1e-3 * reach.max()) / 2:
        return None
    means = (A.adjoint(shares * response) + least) / (reach + least)
    means = ndimage.gaussian_filter(means.clip(shares.min(), shares.max()), (0, *[1] * len(layout.grid)))
    return (np.maximum(means / np.quantile(means, 0.3), 1) ** -0.5).astype(problem.dtype)


def _levelled(problem: Imaging) -> tuple[Array, Array]:
    """The constant in each channel that fits the data best, and the part of the data that it leaves."""
    term, layout, misfit = problem.dual_term, problem.layout, problem.objective.misfit
    assert term
    known, count = True if misfit.known is None else misfit.known, layout.channels
    groups = np.eye(count) if count <= _OWN_LEVELS else np.eye(parts := 1 + layout.is_complex).repeat(count // parts, 1)
    groups = groups.reshape(-1, count, *[1] * len(layout.grid))
    responses = [known * term.operator.apply((group * np.ones(layout.grid)).astype(problem.dtype)) for group in groups]
    gram = np.array([[inner(a, b) for a in responses] for b in responses])
    # An operator that removes constants answers them with rounding alone.
    inverse = linalg.pinvh(gram, atol=1e-8 * term.operator.norm**2 * problem.points)
    factors = (inverse @ [inner(response, misfit.best) for response in responses]).tolist()
    residual = known * misfit.best - sum(factor * response for factor, response in zip(factors, responses, strict=True))
    return np.tensordot(factors, groups, 1).astype(problem.dtype), residual.astype(misfit.f.dtype)


def _blocks(problem: Imaging, symbol: Symbol, spread: float, distance: float) -> Blocks:
    """`spread` is about ‖û − level‖, and `distance` how far an entry of the data is from that of the level."""
    # The factors were fitted once, to problems that are not in the benchmark.
    term, misfit, radii = problem.dual_term, problem.objective.misfit, problem.penalty.radii
    assert term
    # Each σ is the ratio of a dual travel to a primal one.
    sigma_r = 0.2 * misfit.curvature(0.1 * distance)
    stiffest = sigma_r * float(symbol.values.max())
    sigma_p = 4 * radii[0] * math.sqrt(problem.points) / spread
    # With no α the first is as good as zero, and the second flattens the whole picture at once.
    sigma_p = min(max(sigma_p, 1e-12 * stiffest), 1e2 * stiffest * max(problem.layout.grid) ** 2)
    slope = spread / 4
    primal, dual = [slope, slope], [sigma_p * slope]
    leaning, falls = [0.55, 1.3], [1 / 5, 1 / 300]
    if problem.has_auxiliary:
        dual.append(dual[0] * (min(radii[1] / radii[0], 4.0) if radii[0] else 1.0))
    if problem.objective.bounds.active:
        typical = sigma_r * math.exp(np.log(symbol.values).mean())
        primal, dual = [*primal, slope], [*dual, 0.3 * math.sqrt(sigma_p * (sigma_p + typical)) * slope]
        leaning, falls = [*leaning, 0.4], [*falls, 1 / 1000]
    dual.append(sigma_r / term.scale**2 * slope)
    norms = np.zeros((len(dual), len(primal) + problem.has_auxiliary))
    norms[0, 0] = norms[-1, 1] = 1.0
    norms[-2, 2 : len(primal)] = 1.0
    if problem.has_auxiliary:
        primal, leaning = [*primal, 0.3 * slope], [*leaning, 0.9]
        norms[:2, -1] = problem.penalty.operator.block_norms(1.0)[:, 1]
    return Blocks(norms, primal, dual, leaning, damped=False, deepest_fall=tuple(falls), averaging=64.0)
