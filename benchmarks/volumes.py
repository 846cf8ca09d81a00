"""Volumes against pictures, two cores against one, and both against JAX and scikit-image. All is in float32.

It needs the extra `peers`. Name some of the parts to run only those.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import numpy as np
from scipy import ndimage
from timing import header, interleaved, row, size

import pdexplore as pdx
from pdexplore.methods.auto.preconditioned import Preconditioned
from pdexplore.methods.pdhgm import constant_steps
from pdexplore.support.pool import cores

PICTURE, VOLUME = (1024, 1536), (96, 128, 128)
REGULARISERS = {"TV": pdx.TV(16), "TGV": pdx.TGV(16, 32)}


@cache
def scene(shape: tuple[int, ...]) -> np.ndarray:
    """Smooth blobs with sharp edges, on the scale 0–255."""
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape).astype(np.float32), 6)
    return 128 + 30 * field / field.std() + 60 * np.sign(field)


def noisy(clean: np.ndarray) -> np.ndarray:
    return (clean + np.random.default_rng(1).normal(0, 25, clean.shape)).astype(np.float32)


def denoising(shape: tuple[int, ...], name: str, **options: object) -> pdx.Problem:
    return pdx.denoising(noisy(scene(shape)).clip(0), REGULARISERS[name], dtype="float32", **options)


def deblurring(shape: tuple[int, ...], name: str, **options: object) -> pdx.Problem:
    f, kernel = noisy(ndimage.gaussian_filter(scene(shape), 1.5)).clip(0), pdx.gaussian_kernel(1.5, len(shape))
    return pdx.deblurring(f, kernel, REGULARISERS[name], boundary="periodic", dtype="float32", **options)


def solving(problem: pdx.Problem, method: pdx.Method, count: int, workers: int | None) -> Callable[[], object]:
    """A whole call of `solve`, with its metrics."""
    return partial(pdx.solve, problem, method, iterations=count, tol=0, workers=workers)


def voxels() -> None:
    header("A whole solve, on one core", "Method", "ns a pixel", "ns a voxel", "Ratio")
    cases = [(name, partial(denoising, name=name), kind()) for name in REGULARISERS for kind in (pdx.PDHGM, pdx.Auto)]
    cases += [("TV", partial(denoising, name="TV"), kind()) for kind in (pdx.Adaptive, pdx.ChenLanOuyang)]
    cases += [
        ("TV, Poisson, u ≥ 0", partial(denoising, name="TV", fidelity=pdx.Poisson(), bounds=(0, None)), pdx.Auto())
    ]
    cases += [("TV deblurring", partial(deblurring, name="TV"), pdx.Auto())]
    for title, build, method in cases:
        contestants = {str(shape): solving(build(shape), method, 60, 1) for shape in (PICTURE, VOLUME)}
        pixel, voxel = (1e9 * seconds / 60 / np.prod(VOLUME) for seconds in interleaved(contestants, 5).values())
        row(title, method.label, pixel, voxel, voxel / pixel)


def both(call: Callable[[], object]) -> None:
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda _: call(), range(2)))


def two_cores() -> None:
    """Two solves side by side share nothing, so they show what the second core is worth at the time."""
    header("Auto", "Size", "Two cores against one", "Two separate solves")
    poisson = partial(deblurring, name="TV", fidelity=pdx.Poisson(), bounds=(0, None))
    cases = {f"{name} denoising": (partial(denoising, name=name), 200) for name in REGULARISERS}
    cases |= {"TV deblurring": (partial(deblurring, name="TV"), 60), "Poisson deblurring, u ≥ 0": (poisson, 40)}
    for title, (build, count) in cases.items():
        rounds = 15 if "denoising" in title else 5
        for problem in map(build, (PICTURE, VOLUME)):
            alone, spread = (solving(problem, pdx.Auto(), count, workers) for workers in (1, 2))
            one, two, twice = interleaved({"one": alone, "two": spread, "twice": partial(both, alone)}, rounds).values()
            row(title, size(problem.shape), one / two, 2 * one / twice)


def compiled() -> None:
    from compiled_peer import pdhgm

    header("100 iterations of the PDHGM", "Size", "JAX (s)", "pdexplore (s)", "Ratio")
    for shape in (PICTURE, VOLUME):
        for name, regulariser in REGULARISERS.items():
            problem = denoising(shape, name)
            method = pdx.PDHGM().resolved(problem)
            steps = constant_steps(problem, method.tau0, method.delta)
            peer = pdhgm(problem.observed.astype(np.float32), regulariser.weights, steps.tau, steps.sigma)
            ours = solving(problem, method, 100, None)
            np.testing.assert_allclose(peer(100), ours().solution, atol=0.01)
            theirs, own = interleaved({"JAX": partial(peer, 100), "pdexplore": ours}, 5).values()
            row(name, size(shape), theirs, own, theirs / own)


def scikit_image() -> None:
    """Each gets the fewest iterations, to about a tenth, that bring the value within a share of the optimum."""
    from skimage.restoration import denoise_tv_chambolle

    header("3-D TV to a value within", "scikit-image: iterations", "s", "pdexplore: iterations", "s", "Ratio")
    f = (problem := denoising(VOLUME, "TV")).observed.astype(np.float32)
    exact = pdx.denoising(f, REGULARISERS["TV"])
    optimum = pdx.solve(exact, tol=1e-6).value

    def theirs(count: int) -> np.ndarray:
        return denoise_tv_chambolle(f, REGULARISERS["TV"].alpha, eps=0, max_num_iter=count)

    def ours(count: int) -> np.ndarray:
        return pdx.solve(pdx.denoising(f, problem.regulariser, dtype="float32"), iterations=count, tol=0).solution

    def needed(solver: Callable[[int], np.ndarray], share: float) -> int:
        low, high = 0, 8
        while pdx.solve(exact, start=solver(high), iterations=0).value > (1 + share) * optimum:
            low, high = high, 2 * high
        while high - low > max(1, high // 10):
            good = (
                pdx.solve(exact, start=solver(middle := (low + high) // 2), iterations=0).value <= (1 + share) * optimum
            )
            low, high = (low, middle) if good else (middle, high)
        return high

    for share in (1e-2, 1e-3, 1e-4):
        counts = [needed(solver, share) for solver in (theirs, ours)]
        peer, own = interleaved({"theirs": partial(theirs, counts[0]), "ours": partial(ours, counts[1])}, 3).values()
        row(f"{share:g}", counts[0], peer, counts[1], own, peer / own)


def operator_share() -> None:
    header("Poisson deblurring, u ≥ 0", "Method", "Share of an iteration in A and A*", "With Auto's step operator")
    for name in REGULARISERS:
        problem = deblurring(VOLUME, name, fidelity=pdx.Poisson(), bounds=(0, None))
        A, u = problem.description.operator, np.array(problem.observed[None], np.float32)
        survey = Preconditioned(problem).survey
        basis, lengths = survey.basis, survey.symbols["Au"].astype(np.float32)
        for method in (pdx.PDHGM(), pdx.Auto()):
            (iteration := method.start(problem, *problem.origin())).advance(12)
            contestants = {
                "iteration": partial(iteration.advance, 5),
                "operator": lambda A=A, u=u: [A.adjoint(A.apply(u)) for _ in range(5)],
                "step": lambda b=basis, u=u, gain=lengths: [b.filtered(u.copy(), gain) for _ in range(5)],
            }
            whole, operator, step = interleaved(contestants, 5).values()
            row(name, method.label, operator / whole, (operator + step) / whole if method.label == "Auto" else "–")


PARTS = [voxels, two_cores, compiled, scikit_image, operator_share]

if __name__ == "__main__":
    print(f"{cores()} cores")
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
