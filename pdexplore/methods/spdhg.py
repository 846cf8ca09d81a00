"""The stochastic PDHGM of Chambolle, Ehrhardt, Richtárik and Schönlieb (2018)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pdexplore.engines.engine import Steps
from pdexplore.methods.algorithm import Algorithm
from pdexplore.methods.parameters import SIGMA_BAR, Unit, delta_parameter, parameter
from pdexplore.methods.subsets import has_subsets, subset_blocks
from pdexplore.model.imaging import Imaging
from pdexplore.model.problem import Problem
from pdexplore.support.checks import Array

_TAU_BAR = Unit("τ̄", lambda method, problem: 1 / (SIGMA_BAR.size(method, problem) * problem.norm_squared))


class SPDHG(Algorithm):
    """The stochastic PDHGM, which steps the dual of only some of the views or coils at a time.

    Half of the draws go to the regulariser, and the rest evenly to the subsets of the data. An iteration is an epoch:
    twice as many draws as there are subsets, which apply A and A* once on average. It applies to CT and to MRI with
    coils.

    Parameters
    ----------
    subsets : int, default 20
        m ≥ 1, into how many interleaved subsets the views or coils are dealt; at most one for each. More subsets need
        fewer epochs, but each takes longer.
    tau : float, optional
        τ > 0, the primal step. The default is 0.01τ̄. A block that is drawn with probability p takes the dual step
        (1 − δ)p/(τ‖Kᵢ‖²).
    delta : float, default 0.01
        δ, the safety margin of the step condition, with 0 ≤ δ < 1. It is best left alone.
    seed : int, default 0
        s ≥ 0, the seed of the draws. One seed always gives the same run.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("ct", pdx.sample_image("phantom", (24, 24)))
    >>> values = pdx.solve(problem, pdx.SPDHG(subsets=10), iterations=30, tol=0).history["value"]
    >>> bool(values.iloc[-1] < values.iloc[0] / 100)
    True
    """

    summary = "The PDHGM on a random subset of the views or coils at a time."

    subsets: int = parameter("m", "Subsets of the data.", 20, (1, 100), log=True, tuned=False, whole=True, at_least=1)
    tau: Any = parameter(
        "τ", "Primal step. The dual steps shrink as it grows.", 0.01, (1e-5, 10.0), log=True, unit=_TAU_BAR, above=0
    )
    delta: float = delta_parameter()
    seed: int = parameter("s", "The seed of the draws.", 0, whole=True, at_least=0)

    def iterates(self, problem: Problem, x: Array, y: Array) -> Iterator[tuple[Array, Array, Steps]]:
        assert isinstance(problem, Imaging)
        # The duals are views into y.
        data, priors = subset_blocks(problem, self.subsets, y), [*zip(problem.priors, problem.duals(y), strict=False)]
        blocks, tau = data + priors, self.tau
        chances = [0.5 / len(data)] * len(data) + [0.5 / len(priors)] * len(priors)
        sigmas = [(1 - self.delta) * p / (tau * K.norm_squared) for (K, _), p in zip(blocks, chances, strict=True)]
        generator, z = np.random.default_rng(self.seed), problem.adjoint(y) if y.any() else np.zeros_like(x)
        z_bar = z
        while True:
            for i in generator.choice(len(blocks), 2 * len(data), p=chances):
                x = problem.confine(x - tau * z_bar)
                (block, dual), change = blocks[i], np.zeros_like(x)
                new = block.step(dual, block.forward(x), [sigmas[i]] * len(block.names))
                block.add_adjoint(new - dual, change)
                dual[...] = new
                z = z + change
                z_bar = z + change / chances[i]
            yield x, y, Steps(tau, tau, 1.0, sigmas[0])

    def refusal(self, problem: Problem) -> str | None:
        if not has_subsets(problem):
            return "It needs data that falls into subsets: the views of CT, or the coils of MRI."
        if isinstance(problem, Imaging) and problem.objective.misfit.is_constraint:
            return "It needs a data term that is a sum over the subsets, and Within is not."
        return None
