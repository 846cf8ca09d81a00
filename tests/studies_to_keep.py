"""Small comparisons for the tests of files, exports and plots."""

from functools import cache

import numpy as np

import pdexplore as pdx
from pdexplore.comparisons.race import race
from pdexplore.comparisons.targets import as_target
from pdexplore.reports.comparison import Comparison
from pdexplore.runs.run import Run

#: Each means something to a browser, LaTeX, Markdown, matplotlib or a spreadsheet.
ODD_LABELS = ['<img src=x onerror="window.ran=1">', "_$x^$ {a} 5% & b|c", "=1+1", "$$\\q$$ τ₀\nend"]


def picture(shape=(10, 12)):
    return np.random.default_rng(0).normal(0, 10, shape) + 50 + 100 * (np.indices(shape)[0] > shape[0] // 2)


def staged(problem, plans, target=None, ergodic=False):
    """`plans` maps each label to its stages, as pairs of a method and its iterations."""
    goal, runs = as_target(problem, target or False), {}
    for label, stages in plans.items():
        for method, iterations in stages:
            if label in runs:
                runs[label].switch(method)
            else:
                runs[label] = Run(problem, method, target=goal, ergodic=ergodic)
            for count in [5] * (iterations // 5) + [iterations % 5] * bool(iterations % 5):
                if not runs[label].diverged:
                    runs[label].advance(count)
    return Comparison(problem, race(runs, 0, 5), goal, 5)


@cache
def eventful():
    """With odd labels, a change of settings, a diverged run and the ergodic metrics."""
    problem = pdx.denoising(picture(), pdx.TGV(8, 12), truth=picture().round(-2))
    plans = [
        [(pdx.PDHGM(), 200)],
        [(pdx.DualPenalty(), 200)],
        [(pdx.PrimalDualPenalty(), 40), (pdx.PrimalDualPenalty(tau0=1.0), 160)],
        [(pdx.Relaxed(rho=4), 200)],
    ]
    return staged(problem, dict(zip(ODD_LABELS, plans, strict=True)), pdx.solve(problem, tol=1e-9), ergodic=True)
