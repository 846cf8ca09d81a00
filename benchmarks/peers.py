"""pdexplore against ODL, PyProximal, scikit-image, SigPy and scikit-learn. It needs the `peers` extra."""

import bisect
import contextlib
import math
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from rivals import Rival, with_odl, with_pyproximal, with_sigpy
from skimage.restoration import denoise_tv_chambolle
from sklearn.linear_model import Lasso
from timing import header, interleaved, row, size

import pdexplore as pdx
from pdexplore.comparisons.targets import find_target
from pdexplore.model.problem import Problem
from pdexplore.problems.registry import rebuild

SMALL, LARGE = (128, 192), (512, 768)
ACCURACY, MOST_ITERATIONS = 1e-5, 40_000
#: The seconds after which a peer is stopped.
PATIENCE = 60


def per_iteration() -> None:
    header("TGV denoising", "pdexplore, ms", "ODL, ms", "PyProximal, ms", "Ratio to the faster")
    # PyProximal rounds its steps to float32, so these are ones that survive it.
    tau, sigma = 5 / 32, 35 / 64
    method = pdx.PDHGM(tau0=tau, delta=1 - 11.4 * tau * sigma)
    for shape, count in ((SMALL, 200), (LARGE, 40)):
        problem = pdx.demo("denoising", pdx.sample_image("coffee", shape), pdx.TGV(16, 32), noise=25)
        contestants = {
            "pdexplore": partial(pdx.solve, problem, method, iterations=count, tol=0, every=count),
            "ODL": partial(with_odl(problem, tau, sigma), count),
            "PyProximal": partial(with_pyproximal(problem, tau, sigma), count),
        }
        for name in ("ODL", "PyProximal"):
            np.testing.assert_allclose(contestants[name](), contestants["pdexplore"]().x, atol=1e-8, err_msg=name)
        ours, *theirs = (1e3 * seconds / count for seconds in interleaved(contestants, rounds=5).values())
        row(size(shape), ours, *theirs, min(theirs) / ours)


class Effort(NamedTuple):
    iterations: int
    seconds: float
    arrived: bool


class _Enough(Exception):
    pass


def effort(rival: Rival, is_close: Callable[[np.ndarray], bool]) -> Effort:
    """Run a peer until it is close or out of time. The clock stops while we look."""
    spent, resumed = Effort(0, 0.0, False), time.perf_counter()

    def watch(current: Callable[[], np.ndarray]) -> None:
        nonlocal spent, resumed
        made, seconds = spent.iterations + 1, spent.seconds + time.perf_counter() - resumed
        spent = Effort(made, seconds, made % 10 == 0 and is_close(current()))
        if spent.arrived or seconds > PATIENCE:
            raise _Enough
        resumed = time.perf_counter()

    with contextlib.suppress(_Enough):
        rival(MOST_ITERATIONS, watch)
    return spent


def blind_effort(run: Callable[[int], np.ndarray], is_close: Callable[[np.ndarray], bool]) -> Effort:
    """For a library that shows nothing on the way: by bisection, to within a tenth."""
    counts = np.unique(np.geomspace(1, MOST_ITERATIONS, 112).astype(int)).tolist()
    count = counts[bisect.bisect_left(counts[:-1], True, key=lambda count: is_close(run(count)))]
    began, x = time.perf_counter(), run(count)
    return Effort(count, time.perf_counter() - began, is_close(x))


def race(title: str, problem: Problem, watched: dict[str, Rival], blind: dict[str, Callable]) -> None:
    optimum = find_target(problem).value

    def is_close(x: np.ndarray) -> bool:
        return problem.measure(x, problem.origin()[1]).value <= optimum * (1 + ACCURACY)

    ours = next(snapshot.iterations for snapshot in pdx.stream(problem) if is_close(snapshot.x))
    efforts = {name: effort(rival, is_close) for name, rival in watched.items()}
    efforts |= {name: blind_effort(run, is_close) for name, run in blind.items()}
    quick = {name: run for name, run in (watched | blind).items() if efforts[name].seconds < PATIENCE / 6}
    # Our time includes building the problem and measuring the gap. Theirs is the bare loop, stopped by an oracle.
    contestants = {
        "reach": lambda: pdx.solve(rebuild(problem.recipe()), iterations=ours),
        "stop": lambda: pdx.solve(rebuild(problem.recipe())),
        **{name: partial(run, efforts[name].iterations) for name, run in quick.items()},
    }
    seconds = interleaved(contestants, rounds=3)
    for name, (count, once, arrived) in efforts.items():
        over, theirs = "" if arrived else "over ", seconds.get(name, once)
        ratio = f"{over}{theirs / seconds['reach']:.3g}"
        row(title, name, f"{over}{theirs:.3g} ({count})", f"{seconds['reach']:.3g} ({ours})", ratio, seconds["stop"])


def time_to_accuracy() -> None:
    header("Problem", "Peer", "Its seconds (iterations)", "Ours", "Ratio", "Ours, to its own stop")
    picture = pdx.sample_image("coffee", SMALL)
    problems = {
        "TV denoising": pdx.demo("denoising", picture, pdx.TV(20), noise=25),
        "TGV denoising": pdx.demo("denoising", picture, pdx.TGV(20, 40), noise=25),
        "TV deblurring": pdx.demo("deblurring", picture, pdx.TV(0.3), noise=2, boundary="periodic"),
        "TV inpainting": pdx.demo("inpainting", picture, pdx.TV(1)),
    }
    for title, problem in problems.items():
        # ODL's default is τ = σ = √0.9/‖K‖, and PyProximal's denoising tutorial takes τ = σ = 1/‖K‖.
        short, long = (float(np.float32(math.sqrt(share / problem.norm_squared))) for share in (0.9, 1.0))
        watched = {"ODL": with_odl(problem, short, short), "PyProximal": with_pyproximal(problem, long, long)}
        blind = {"scikit-image": partial(_chambolle, problem)} if title == "TV denoising" else {}
        race(title, problem, watched, blind)
    problem = pdx.demo("mri", regulariser=pdx.TV(2))
    race("TV MRI", problem, {"SigPy": with_sigpy(problem)}, {})
    problem = pdx.demo("lasso", alpha=5)
    race("Lasso", problem, {}, {"scikit-learn": partial(_coordinate_descent, problem)})


def _chambolle(problem: Problem, iterations: int) -> np.ndarray:
    return problem.lift(denoise_tv_chambolle(problem.observed, problem.regulariser.alpha, 0, iterations))


def _coordinate_descent(problem: Problem, iterations: int) -> np.ndarray:
    A, b = (problem.recipe().arrays[name] for name in "Ab")
    with warnings.catch_warnings(action="ignore"):
        return Lasso(problem.alpha / len(b), fit_intercept=False, tol=0, max_iter=iterations).fit(A, b).coef_


if __name__ == "__main__":
    per_iteration()
    time_to_accuracy()
