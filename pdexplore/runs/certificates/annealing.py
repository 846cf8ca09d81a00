"""Bringing a dual point very near to feasibility, at the speed of the problem's own iterations.

The PDHGM's residual K*y + ∇G(x) is the move of x over τ. As τ grows and σ shrinks, the objective fades, and the
iteration turns into projected gradient descent with momentum on that residual.
"""

import math

import numpy as np

from pdexplore.engines.engine import Engine
from pdexplore.methods.auto.balancing import balanced_steps, scheme_of
from pdexplore.model.problem import Partition, Problem
from pdexplore.support.checks import Array

# How much τ grows in a round, and in all. Less leaves the residual oscillating, and more takes the momentum away.
# A step operator that was found by probing is looser than an exact one, and needs the gentler pair.
_EXACT, _PROBED = (1.6, 1e7), (1.25, 1e5)
# The first step moves y by this multiple of √(growth × relative error) of itself. With rounds to spare, a longer one
# lets y go on improving before the objective fades.
_FIRST_MOVE = 0.01
# The balance of each kind of block against u and p. It owes nothing to the data.
_SHARES = {"w": 0.5, "q": 1.5, "bounds": 0.3}
# The step of r against that of p, in the first and the last round, as multiples of Auto's first choice. r mends the
# low frequencies, and then only holds p back.
_R = 3.0, 0.05


def annealed(problem: Problem, x: Array, y: Array, rounds: int, error: float, reach: float) -> Engine:
    """It holds a new y. `error` is a guess of (value − optimum)/value, and a step σ = `reach` is as large as y."""
    scheme = scheme_of(problem)
    rate, most = _PROBED if problem.data_is_dualised else _EXACT
    growth = rate ** min(rounds, math.log(most, rate))
    primal, dual = _proportions(scheme.blocks)
    first = _FIRST_MOVE * math.sqrt(growth * error) * reach
    schedule, r = [], dual[-1]
    for sigma, share in zip(first / np.geomspace(1, growth, rounds), np.geomspace(*_R, rounds), strict=True):
        if problem.data_is_dualised:
            dual[-1] = share * r
        schedule.append(balanced_steps(scheme.blocks, primal, sigma * dual))
    engine = scheme.engine(x, y)
    engine.run(schedule)
    return engine


def _proportions(blocks: Partition) -> tuple[Array, Array]:
    """A size for each block of x and of y, such that p's step is about 1."""
    primal, dual = (
        np.array([_SHARES.get(name.rstrip("0123456789"), 1.0) for name in names])
        for names in (blocks.primal_names, blocks.dual_names)
    )
    if blocks.dual_names[-1] == "r":
        dual[-1] = blocks.dual_travel[-1] / blocks.dual_travel[0]
    return primal, dual * (blocks.norms[0, 0] if blocks.primal_names[0] == "u" else 1.0)
