"""How Auto runs where the data term is dualised: with a step operator on u, which probing A finds."""

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import linalg, ndimage

from pdexplore.engines.engine import Engine
from pdexplore.engines.metric import Metric
from pdexplore.methods.auto import fitted
from pdexplore.methods.auto.imaging import norms_by_name, widest_gradient
from pdexplore.model.imaging import Imaging
from pdexplore.model.problem import Partition, Scheme
from pdexplore.operators.counted import Counted, Tally
from pdexplore.operators.symbols import Cosines, Symbol, bounding_symbol
from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, norm
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.poisson import Poisson

# With more channels than this, they share one level.
_OWN_LEVELS = 4
# Problems that differ only in α have one misfit, and so share the probing.
_SYMBOLS: "WeakKeyDictionary[Misfit, tuple[Symbol, float]]" = WeakKeyDictionary()


class Survey(NamedTuple):
    """What probing finds out about a problem. All its runs share it."""

    #: As in a `Metric`.
    symbols: dict[str, Any]
    basis: Cosines
    envelope: Array | None
    shares: Array | None
    #: The constant in each channel that fits the data best, and a blurred first look at u.
    level: Array
    look: Array
    blocks: Partition
    applications: float


class Preconditioned(Scheme):
    """It measures "∇u", "Au", and "u" if a block acts on that itself. Bounds do, through the engine's multiplier."""

    problem: Imaging
    is_plain = False

    def __init__(self, problem: Imaging) -> None:
        self.problem = problem
        self.survey, self.seconds = problem.once(lambda: _surveyed(problem))
        self.blocks, self.applications = self.survey.blocks, self.survey.applications

    def landing_point(self) -> Array:
        x = np.zeros(self.problem.x_shape, self.problem.dtype)
        x[:, 0] = self.survey.look
        return x

    def engine(self, x: Array, y: Array) -> Engine:
        problem, blocks, x, bounds = self.problem, self.blocks, self.problem.confine(x), self.problem.data.bounds
        engine = problem.engine(x, y, Metric(self.survey.symbols, problem.dtype, 0.0, *self.survey[1:4]))
        if bounds.active and y.any():
            # At a solution the multiplier cancels K*y, wherever u lies on a bound.
            sigma = blocks.dual_travel[blocks.dual_names.index("bounds")] / blocks.primal_travel[0]
            guess = bounds.conjugate_prox(sigma * x[:, 0] - problem.adjoint(y)[:, 0], sigma).ravel()
            engine.restore({"multiplier": guess, "average_multiplier": guess})
        return engine

    def samples(self, engine: Engine) -> list[Array]:
        problem, (x, y), (symbols, basis, envelope, shares, level, *_) = self.problem, engine.point, self.survey
        assert problem.dual_term
        envelope = 1.0 if envelope is None else envelope
        u = bands.apply(np.subtract, x[:, 0], level, out=np.empty(x[:, 0].shape, x.dtype))
        bands.apply(np.divide, u, envelope, out=u)
        coefficients, (*duals, r) = basis.analyse(bands.copy(u)), problem.duals(y)

        def weighted(coefficients: Array, copies: Any, symbol: Array, out: Array) -> None:
            np.multiply(np.sqrt(copies * symbol, dtype=u.dtype), coefficients, out=out)

        def measured(symbol: Array) -> Array:
            out = np.empty(coefficients.shape, coefficients.dtype)
            return bands.apply(weighted, coefficients, basis.copies, symbol, out=out).view(u.dtype)

        samples = [u if name == "u" else measured(symbol) for name, symbol in symbols.items()]
        samples += [bands.copy(x[:, 1:])] if problem.has_auxiliary else []
        pairs = zip(problem.priors, duals, strict=True)
        samples += [bands.copy(part) for prior, dual in pairs for part in prior.parts(dual)]
        if (push := engine.hidden_state().get("average_multiplier")) is not None:
            samples.append(bands.apply(np.multiply, envelope, push.reshape(u.shape), out=np.empty_like(u)))
        return [*samples, bands.copy(r) if shares is None else r / problem.dual_term.for_each_entry(np.sqrt(shares))]


def _surveyed(problem: Imaging) -> Survey:
    term, layout, misfit = problem.dual_term, problem.layout, problem.objective.misfit
    assert term
    A, shares = Counted(term.operator, tally := Tally()), _shares(misfit)
    weights = shares if misfit.known is None else misfit.known * (1 if shares is None else shares)

    def weighted(z: Array) -> Array:
        return z if weights is None else (weights * z).astype(z.dtype, copy=False)

    # With weights it gave no gain.
    envelope = None if shares is None or misfit.is_quadratic else _envelope(problem, A, shares)

    def scaled(u: Array) -> Array:
        return u if envelope is None else envelope * u

    def normal(u: Array) -> Array:
        return scaled(A.adjoint(weighted(A.apply(scaled(u).astype(problem.dtype)))))

    ceiling = A.norm**2 * (1.0 if shares is None else float(shares.max()))
    if misfit not in _SYMBOLS:
        found = bounding_symbol(normal, (layout.channels, *layout.grid), layout.is_complex, ceiling)
        _SYMBOLS[misfit] = found, tally.applications
    found, tally.applications = _SYMBOLS[misfit]
    basis, symbol = found
    gradient = widest_gradient(problem)
    laplacian = basis.laplacian(gradient.factors if gradient else (1.0,) * len(layout.grid))
    if gradient and envelope is not None:
        # ‖∇(Ev)‖² is Σ EE′|∇v|² over the edges, plus Σ v²E∇*∇E over the points.
        exact = envelope.astype(np.float64)
        laplacian = laplacian + max(0.0, (exact * gradient.gradient_adjoint(gradient.gradient(exact))).max())
    level, residual = _levelled(problem, A)
    # One step towards the least-squares fit of the rest.
    pull = basis.analyse(scaled(A.adjoint(weighted(residual))).astype(np.float64))
    detail = scaled(basis.synthesise(pull / (symbol + 0.05 * symbol.max() * laplacian)))
    z = A.apply(detail.astype(problem.dtype))
    detail *= inner(weighted(z), residual) / (inner(weighted(z), z) or 1.0)
    bounds = problem.objective.bounds
    spread = norm(detail) or norm(level) * math.sqrt(problem.points) or 1.0
    distance = norm(residual) / math.sqrt(misfit.seen.size or 1) or A.norm * spread / math.sqrt(problem.points)
    symbols: dict[str, Any] = {"∇u": laplacian} if gradient else {}
    symbols["Au"] = symbol * term.scale**2
    if bounds.active or not all(prior.factors for prior in problem.priors):
        symbols["u"] = 1.0
    look = bounds.clip(level + detail).astype(problem.dtype)
    blocks = _blocks(problem, [*symbols], found, spread, distance)
    return Survey(symbols, basis, envelope, shares, level, look, blocks, tally.applications)


def _shares(misfit: Misfit) -> Array | None:
    """Factors on σ for each entry of r: the root of the fidelity's curvature there, relative to a typical one."""
    if misfit.weights is not None:
        return np.sqrt(np.where(misfit.weights > 0, misfit.weights / misfit.curvature(1.0), 1))
    if isinstance(misfit.fidelity, Poisson) and misfit.signal.any():
        counts = misfit.signal
        mean = float((counts if misfit.known is None else counts[misfit.known]).mean(dtype=np.float64))
        # About two counts, in whatever unit the data has.
        few = min(max(2 * float(counts[counts > 0].min()), mean / 200), mean / 2)
        return np.sqrt((mean + few) / (counts + few))
    return None


def _envelope(problem: Imaging, A: Counted, shares: Array) -> Array | None:
    """From the mean share of the entries that each point of u reaches. That takes an A with no negative entries."""
    if (layout := problem.layout).is_complex:
        return None
    response = A.apply(np.ones((layout.channels, *layout.grid), problem.dtype))
    reach = A.adjoint(response)
    if not reach.min() > -(least := 1e-3 * reach.max()) / 2:
        return None
    means = (A.adjoint(shares * response) + least) / (reach + least)
    means = ndimage.gaussian_filter(means.clip(shares.min(), shares.max()), (0, *[1] * len(layout.grid)))
    return (np.maximum(means / np.quantile(means, 0.3), 1) ** -0.5).astype(problem.dtype)


def _levelled(problem: Imaging, A: Counted) -> tuple[Array, Array]:
    """The constant in each channel that fits the data best, and the part of the data that it leaves."""
    layout, misfit = problem.layout, problem.objective.misfit
    known, count = True if misfit.known is None else misfit.known, layout.channels
    groups = np.eye(count) if count <= _OWN_LEVELS else np.eye(parts := 1 + layout.is_complex).repeat(count // parts, 1)
    groups = groups.reshape(-1, count, *[1] * len(layout.grid))
    responses = [known * A.apply((group * np.ones(layout.grid)).astype(problem.dtype)) for group in groups]
    gram = np.array([[inner(a, b) for a in responses] for b in responses])
    # An operator that removes constants answers them with rounding alone.
    inverse = linalg.pinvh(gram, atol=1e-8 * A.norm**2 * problem.points)
    factors = (inverse @ [inner(response, misfit.best) for response in responses]).tolist()
    residual = known * misfit.best - sum(factor * response for factor, response in zip(factors, responses, strict=True))
    return np.tensordot(factors, groups, 1).astype(problem.dtype), residual.astype(misfit.f.dtype)


def _blocks(problem: Imaging, names: list[str], symbol: Symbol, spread: float, distance: float) -> Partition:
    """`spread` is about ‖û − level‖, and `distance` how far an entry of the data is from that of the level."""
    term, slope, count = problem.dual_term, spread / 4, len(names)
    assert term
    # Each σ is the ratio of a dual travel to a primal one.
    objective = problem.objective
    curvature = objective.curvature if objective.misfit.is_constraint else objective.misfit.curvature(0.1 * distance)
    sigma_r = fitted.PROBED_R * curvature
    stiffest, sigmas = sigma_r * float(symbol.values.max()), {}
    for prior in problem.priors:
        (p, *others), (alpha, *betas) = prior.names, prior.radii
        sigma = fitted.PROBED_P * alpha * math.sqrt(problem.points) / spread
        # With no α the first is as good as zero, and the second flattens the whole picture at once.
        sigmas[p] = min(max(sigma, 1e-12 * stiffest), 1e2 * stiffest * max(problem.layout.grid) ** 2)
        for q, beta in zip(others, betas, strict=True):
            sigmas[q] = sigmas[p] * (min(beta / alpha, fitted.Q) if alpha else 1.0)
    names = names + ["w"] * problem.has_auxiliary
    norms = [*norms_by_name(problem.priors, names)]
    if problem.objective.bounds.active:
        sigma = max(sigmas[prior.names[0]] for prior in problem.priors)
        typical = sigma_r * math.exp(np.log(symbol.values).mean())
        sigmas["bounds"] = fitted.PROBED_BOUNDS * math.sqrt(sigma * (sigma + typical))
        norms.append([name == "u" for name in names])
    sigmas["r"] = sigma_r / term.scale**2
    norms.append([name == "Au" for name in names])
    moves = {
        "∇u": (slope, fitted.PROBED_SLOPE_LEANING, fitted.PROBED_SLOPE_FALL),
        "Au": (slope, fitted.PROBED_DATA_LEANING, fitted.PROBED_DATA_FALL),
        "u": (slope, fitted.PROBED_U_LEANING, fitted.PROBED_U_FALL),
        "w": (fitted.PROBED_W * slope, fitted.PROBED_W_LEANING, 0.0),
    }
    primal, leaning, falls = map(list, zip(*(moves[name] for name in names), strict=True))
    dual = [sigma * slope for sigma in sigmas.values()]
    blocks = Partition(np.array(norms, float), primal, dual, leaning, False, names, [*sigmas])
    return blocks._replace(deepest_fall=tuple(falls[:count]), averaging=fitted.PROBED_AVERAGING)
