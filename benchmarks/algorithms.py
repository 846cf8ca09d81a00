"""What `problem.step` costs, and ADMM beside SPORCO's at the same ρ. Usage: algorithms.py [SIDE ...]

The second table needs `pip install sporco`, with pyFFTW.
"""

import sys
from functools import partial
from importlib.util import find_spec

import numpy as np
from timing import header, interleaved, row, size

import pdexplore as pdx
from pdexplore.model.problem import Problem

ITERATIONS = 50
KERNEL = np.outer(*[np.hanning(7)[1:-1]] * 2) / 9


def stepping(problem: Problem, steps: pdx.Steps) -> None:
    x, y = problem.origin()
    for _ in range(ITERATIONS):
        x, y = problem.step(x, y, steps)


def cost_of_a_step(sides: list[int]) -> None:
    header("Problem", "Size", "PDHGM, ms an iteration", "`problem.step`, ms", "Ratio")
    for side in sides:
        picture = pdx.sample_image("camera", (side, side))
        for task, prior in ("denoising", pdx.TV(10)), ("denoising", pdx.TGV(10, 20)), ("deblurring", pdx.TV(0.1)):
            problem = pdx.demo(task, picture, prior)
            run = pdx.PDHGM().start(problem, *problem.origin())
            contestants = {"built in": partial(run.advance, ITERATIONS), "step": partial(stepping, problem, run.steps)}
            built_in, step = (1e3 * seconds / ITERATIONS for seconds in interleaved(contestants).values())
            row(problem.title, size(problem.shape), built_in, step, step / built_in)


def by_sporco(f: np.ndarray, kernel: np.ndarray, alpha: float, rho: float) -> np.ndarray:
    """By FFT, which is faster than its denoiser's Gauss-Seidel sweeps. It evaluates no objective."""
    from sporco.admm.tvl2 import TVL2Deconv

    settings = {"MaxMainIter": ITERATIONS, "rho": rho, "RelaxParam": 1.8, "RelStopTol": 0.0, "FastSolve": True}
    options = TVL2Deconv.Options({**settings, "AutoRho": {"Enabled": False}})
    # Its differences are backward ones that wrap round, and its kernel has its corner at the origin.
    return np.flip(np.roll(TVL2Deconv(kernel, np.flip(f).copy(), alpha, options).solve(), len(kernel) // 2, (0, 1)))


def by_us(problem: Problem, rho: float) -> np.ndarray:
    return pdx.solve(problem, pdx.ADMM(rho=rho), iterations=ITERATIONS, every=ITERATIONS, tol=0, workers=1).solution


def beside_sporco(sides: list[int]) -> None:
    header(f"{ITERATIONS} iterations of ADMM", "Size", "pdexplore, s", "SPORCO, s", "Ratio", "Median difference")
    for side in sides:
        f = pdx.demo("denoising", pdx.sample_image("camera", (side, side))).observed
        blurred = pdx.deblurring(f, KERNEL, pdx.TV(10), boundary="periodic")
        for problem, kernel in (pdx.denoising(f, pdx.TV(10)), np.ones((1, 1))), (blurred, KERNEL):
            rho = pdx.ADMM().resolved(problem).rho
            contestants = {"ours": partial(by_us, problem, rho), "theirs": partial(by_sporco, f, kernel, 10, rho)}
            ours, theirs = interleaved(contestants, rounds=3).values()
            difference = float(np.median(abs(contestants["ours"]() - contestants["theirs"]())))
            row(problem.title, size(problem.shape), ours, theirs, ours / theirs, difference)


def main() -> None:
    sides = [int(side) for side in sys.argv[1:]] or [128, 256, 512]
    cost_of_a_step(sides)
    if find_spec("sporco"):
        beside_sporco(sides)


if __name__ == "__main__":
    main()
