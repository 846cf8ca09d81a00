"""Bringing a dual point very near to feasibility, at the speed of the problem's own iterations.

The PDHGM's residual K*y + ∇G(x) is the move of x over τ. As τ grows and σ shrinks, the objective fades, and the
iteration turns into projected gradient descent with momentum on that residual.
"""

import math

import numpy as np

from pdexplore.engines.engine import Engine
from pdexplore.engines.preconditioned import FusedPreconditionedEngine, PreconditionedEngine
from pdexplore.methods.auto import balanced_steps
from pdexplore.model.imaging import Imaging
from pdexplore.model.preconditioned import Preconditioned
from pdexplore.model.problem import Problem, Scheme
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm

# How much τ grows in a round, and in all. Less leaves the residual oscillating, and more takes the momentum away.
# A step operator that was found by probing is looser than an exact one, and needs the gentler pair.
_EXACT, _PROBED = (1.6, 1e7), (1.25, 1e5)
# The first step moves y by this multiple of √(growth × relative error) of itself. With rounds to spare, a longer one
# lets y go on improving before the objective fades.
_FIRST_MOVE = 0.01
# The balance of w against u, and of q and a bound's multiplier against p. It owes nothing to the data.
_W, _Q, _MULTIPLIER = 0.5, 1.5, 0.3
# The step of r against that of p, in the first and the last round, as multiples of Auto's first choice. r mends the
# low frequencies, and then only holds p back.
_R = 3.0, 0.05


def annealed(problem: Problem, x: Array, y: Array, rounds: int, error: float) -> tuple[Array, Array | None]:
    """A new y, and the sign of any push against the bounds. `error` is a guess of (value − optimum)/value."""
    scheme = problem.scheme()
    rate, most = _PROBED if isinstance(scheme, Preconditioned) else _EXACT
    growth = rate ** min(rounds, math.log(most, rate))
    primal, dual = _proportions(scheme)
    first = _FIRST_MOVE * math.sqrt(growth * error) * _reach(problem, x, y)
    schedule, r = [], dual[-1]
    for sigma, share in zip(first / np.geomspace(1, growth, rounds), np.geomspace(*_R, rounds), strict=True):
        if isinstance(scheme, Preconditioned):
            dual[-1] = share * r
        schedule.append(balanced_steps(scheme.blocks.norms, primal, sigma * dual))
    engine = scheme.engine(x, y)
    if isinstance(engine, PreconditionedEngine):
        for steps in schedule:
            engine.run_relaxed(steps, 1.0, [1.0])
    else:
        engine.run(schedule)
    return engine.y, _push(problem, engine)


def _proportions(scheme: Scheme) -> tuple[Array, Array]:
    """A size for each block of x and of y, such that p's step is about 1."""
    problem, blocks = scheme.problem, scheme.blocks
    if not isinstance(problem, Imaging):
        return np.ones(1), np.ones(1)
    w, q = ([_W], [_Q]) if problem.has_auxiliary else ([], [])
    multiplier = [_MULTIPLIER] if problem.dual_term and problem.objective.bounds.active else []
    u = [1.0] * (len(blocks.primal_travel) - len(w))
    if not isinstance(scheme, Preconditioned):
        return np.array([*u, *w]), blocks.norms[0, 0] * np.array([1.0, *q, *multiplier])
    r = blocks.dual_travel[-1] / blocks.primal_travel[1] / (blocks.dual_travel[0] / blocks.primal_travel[0])
    return np.array([*u, *w]), np.array([1.0, *q, *multiplier, r])


def _push(problem: Problem, engine: Engine) -> Array | None:
    if not isinstance(problem, Imaging) or not (bounds := problem.objective.bounds).active:
        return None
    u = engine.x[:, 0]
    if isinstance(engine, PreconditionedEngine | FusedPreconditionedEngine):
        return np.sign(engine.descent.multiplier).astype(np.int8).reshape(u.shape)
    return (u >= bounds.upper).astype(np.int8) - (u <= bounds.lower)


def _reach(problem: Problem, x: Array, y: Array) -> float:
    """The σ at which a dual step is as large as y."""
    if not isinstance(problem, Imaging):
        return problem.dual_size / (norm(x) or problem.primal_size or 1.0)
    u, p = x[:, 0], problem.penalty.operator.split(problem.split(y)[0])[0]
    slope = math.hypot(*(norm(np.diff(u, axis=axis)) for axis in range(1, u.ndim)))
    assert problem.observed is not None
    spread = float(problem.observed.std()) * math.sqrt(u.size)
    # A flat solution has no slope to go by.
    least = 0.01 * (spread or problem.primal_size or 1.0)
    return (norm(p) or problem.dual_size) / max(slope, least)
