"""The default α: the noise rule's where that can be trusted, and otherwise the best on a short path."""

import math
from itertools import chain

import numpy as np

from pdexplore.model.imaging import Imaging
from pdexplore.operators.forward import ToKSpace
from pdexplore.selection.measurements import Weighting, expects_outliers, plan_for_operator
from pdexplore.selection.path import Path, Plan, generator_for
from pdexplore.selection.pictures import NoisyPicture
from pdexplore.selection.variants import is_picture
from pdexplore.terms.huber import Huber
from pdexplore.terms.poisson import Poisson

# With fewer measurements than these, the criterion scatters more than the rule errs.
_FEWEST, _FEWEST_VOXELS = 100, 1000
# The share of exact zeros from which k-space is not all measured, so that its rim does not show the noise.
_ZEROS = 0.02
# Within these factors of the path's α, the rule's is as good, and stays. Saved sweeps know their problem by it.
_NEAR, _NEAR_BLURRED = 1.25, 1.7


def plan_for(problem: Imaging, weighting: Weighting, generator: np.random.Generator) -> Plan:
    if is_picture(problem):
        return NoisyPicture(problem).plan(weighting, generator)
    return plan_for_operator(problem, weighting, generator)


def with_automatic_alpha(problem: Imaging) -> Imaging:
    """`problem` has the user's α, which stays, or else the noise rule's."""
    objective = problem.objective
    if not objective.is_open or is_blind(problem):
        return problem
    if (has_rule := rule_holds(problem)) and not _is_counts(problem):
        return problem
    plan = plan_for(problem, objective.completed, generator_for(0))
    if not (plan.folds and 0 < plan.first_alpha < math.inf):
        return problem
    path = Path(plan)
    # Under L1, the error rises so abruptly on either side of the best α that it takes half steps to find.
    for _ in chain(path.enclose(), path.fill(reach=0) if expects_outliers(objective.misfit) else ()):
        pass
    alpha, near = path.interpolated(), _NEAR if problem.kernel is None else _NEAR_BLURRED
    chosen = problem.reweighted(objective.completed(alpha))
    is_near = all(w / near <= problem.weights[name] <= w * near for name, w in chosen.weights.items())
    return problem if has_rule and is_near else chosen


def is_blind(problem: Imaging) -> bool:
    """Whether the priors tie no entry of the data to another, so that one which is held out is 0 at any α."""
    terms, operator = [prior.regulariser for prior in problem.priors], problem.description.operator
    if not all(term._by_entry for term in terms):
        return False
    if isinstance(operator, ToKSpace):
        return all(term._degree == 2 for term in terms)
    return operator is None and problem.objective.misfit.known is not None


def _is_counts(problem: Imaging) -> bool:
    """Their rule can lose 2 dB, and knows nothing of a camera that was not stated. So a path checks it."""
    return isinstance(problem.objective.misfit.fidelity, Poisson) and problem.measurements >= _FEWEST


def rule_holds(problem: Imaging) -> bool:
    """The rules were made for white noise all over a signal, a picture or its k-space, and for one prior."""
    seen = problem.objective.misfit.seen
    if seen.size < _FEWEST:
        return True
    if len(problem.priors) > 1 or not problem.objective.has_rule:
        return False
    is_volume = len(problem.layout.space) >= 3 and seen.size >= _FEWEST_VOXELS
    if isinstance(problem.description.operator, ToKSpace):
        return not is_volume and int(np.count_nonzero(seen)) > (1 - _ZEROS) * seen.size
    # Huber's best α depends on how many outliers there are.
    if not is_picture(problem) or isinstance(problem.objective.misfit.fidelity, Huber):
        return False
    # L1's rule does not depend on the noise's level.
    if not (picture := NoisyPicture(problem)).can_split:
        return True
    return not is_volume and (picture.background is None or not picture.level) and picture.spectrum is None
