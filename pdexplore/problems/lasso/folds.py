"""Lasso with some of its observations held out."""

import numpy as np

from pdexplore.problems.lasso.task import Lasso
from pdexplore.selection.measurements import SHARE, tenths
from pdexplore.selection.path import Fold, Plan
from pdexplore.support.checks import Array


def plan_for_lasso(problem: Lasso, generator: np.random.Generator) -> Plan:
    A, b = problem.A, problem.b

    def fold(held: Array) -> Fold:
        training = type(problem)(A[~held], b[~held], 0.0, problem.settings, None)
        rows, responses = A[held], b[held] - training.prepared.response_mean

        def error(x: Array) -> float:
            coefficients = training.solution(x)
            return float(np.mean((rows @ coefficients - training.prepared.means @ coefficients - responses) ** 2))

        return Fold(lambda alpha: training.at((1 - SHARE) * alpha), error, roughness=0.03)

    folds = [fold(held) for held in tenths(np.ones(len(b), bool), generator, most=10)]
    return Plan(folds, problem.largest_useful_alpha / 8, "a tenth of the observations", tolerance=1e-3)
