"""The PSNR of the default α and of `choose_alpha`, against the best α. Usage: alpha.py [tooth.h5]"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage, optimize
from timing import header, row

import pdexplore as pdx
from pdexplore.model.problem import Problem
from pdexplore.operators.fourier import to_kspace

#: A regulariser, or None, to the problem.
Build = Callable[[Any], Problem]


def noise(shape: Any, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).normal(size=shape)


def on_zeros(share: float) -> Build:
    side = round(128 * share**0.5)
    truth, f = np.zeros((2, 128, 128))
    truth[:side, :side] = part = pdx.sample_image("camera", (side, side))
    f[:side, :side] = part + 10 * noise(part.shape)
    return partial(pdx.denoising, f, truth=truth)


def resampled() -> Build:
    truth, coarse = pdx.sample_image("camera", (128, 128)), ndimage.zoom(noise((64, 64)), 2, order=1)
    return partial(pdx.denoising, truth + 10 * coarse / coarse.std(), truth=truth)


def gaussian_matrix() -> Build:
    truth, A = pdx.sample_image("camera", (24, 24)), noise((300, 576), 1) / 300**0.5
    return partial(pdx.inverse, A, A @ truth.ravel() + 2 * noise(300), shape=truth.shape, truth=truth)


def padded_kspace() -> Build:
    truth, kspace = pdx.sample_image("camera", (64, 64)), np.zeros((64, 64), complex)
    kspace[6:-6, 6:-6] = (to_kspace(truth) + 10 * (noise((64, 64)) + 1j * noise((64, 64), 1)))[6:-6, 6:-6]
    return partial(pdx.mri, kspace, np.ones((64, 64), bool), truth=truth)


def volume(kind: str, task: str) -> Build:
    smooth = ndimage.gaussian_filter(noise((24, 40, 40), 2), 3)
    truth = 120 + 40 * smooth / smooth.std() if kind == "smooth" else np.where(smooth > 0, 200.0, 30.0)
    return partial(pdx.demo, task, truth, noise=15 if task == "denoising" else 4)


def counts(task: str, dimensions: int, gain: float, offset: float = 0) -> Build:
    """Up to 30 photons, with read noise, stored as whole numbers by a camera that Poisson is not told of."""
    radius = np.linalg.norm(np.mgrid[-1:1:12j, -1:1:32j, -1:1:32j], axis=0)
    mean = 30 / 255 * pdx.sample_image("coffee", (80, 80)) if dimensions == 2 else 3 + 27.0 * (abs(radius - 0.6) < 0.2)
    kernel = pdx.gaussian_kernel(1.5 if dimensions == 2 else 0.9, dimensions)
    photons = np.random.default_rng(1).poisson(ndimage.convolve(mean, kernel) if task == "deblurring" else mean)
    f = (gain * (photons + 0.2 * noise(mean.shape)) + offset).round().clip(0)
    options = {"fidelity": pdx.Poisson(), "bounds": (0, None), "truth": gain * mean + offset}
    return (
        partial(pdx.deblurring, f, kernel, **options) if task == "deblurring" else partial(pdx.denoising, f, **options)
    )


def demo(task: str, sample: str, **options: Any) -> Build:
    return partial(pdx.demo, task, pdx.sample_image(sample, (64, 64)), **options)


def tooth(path: str) -> Build:
    """From 20 views. The truth is the solution from all 181, and the detectors are summed in fours."""
    options = {"bounds": (0, None), "fit": "reduce"}
    truth = pdx.solve(pdx.from_file(path, **options), tol=1e-3).solution
    _, arrays, settings = pdx.from_file(path, views=20, alpha=1, **options).recipe()
    return partial(pdx.ct, *arrays.values(), center=settings["center"], bounds=(0, None), truth=truth)


CASES = {
    "An object on zeros, 25%": partial(on_zeros, 0.25),
    "An object on zeros, 30%": partial(on_zeros, 0.3),
    "Noise resampled 2×": resampled,
    "A 300×576 Gaussian matrix": gaussian_matrix,
    "Zero-padded k-space": padded_kspace,
    "CT, phantom": partial(demo, "ct", "phantom"),
    "CT, camera": partial(demo, "ct", "camera"),
    "Six coils": partial(demo, "mri", "astronaut", coils=6),
    "Super-resolution": partial(demo, "super-resolution", "coffee"),
    "Super-resolution, L1": partial(demo, "super-resolution", "camera", fidelity=pdx.L1()),
    "A smooth volume, denoising": partial(volume, "smooth", "denoising"),
    "A volume of blocks, denoising": partial(volume, "blocks", "denoising"),
    "A smooth volume, deblurring": partial(volume, "smooth", "deblurring"),
    "A volume of blocks, inpainting": partial(volume, "blocks", "inpainting"),
    **{
        f"Counts, {task} a {kind}, gain {gain}, offset {offset}": partial(counts, task, dimensions, gain, offset)
        for kind, dimensions in (("picture", 2), ("stack", 3))
        for task in ("denoising", "deblurring")
        for gain, offset in ((0.5, 0), (1, 0), (2.2, 100), (50, 0))
    },
}


def psnr(problem: Problem) -> float:
    return pdx.solve(problem, tol=1e-4, iterations=500).psnr


def report(name: str, build: Build) -> None:
    psnr(build(pdx.TV()))  # It compiles.
    began = time.perf_counter()
    problem = build(pdx.TV())
    built = time.perf_counter()
    default = psnr(problem)
    cost, alpha = (built - began) / (time.perf_counter() - built), problem.regulariser.alpha
    search = {"bounds": (-4, 4), "options": {"xatol": 0.1}}
    best = max(default, -optimize.minimize_scalar(lambda k: -psnr(build(pdx.TV(alpha * 2**k))), **search).fun)
    chosen = psnr(pdx.choose_alpha(problem, progress=False).problem)
    row(name, *(f"{ratio:.2f}" for ratio in (best, best - default, max(0, best - chosen))), f"{cost:.1f}")


def main(path: str | None = None) -> None:
    warnings.simplefilter("ignore")
    header("Case", "Best PSNR", "The default loses", "`choose_alpha` loses", "Building ÷ solving")
    for name, case in (CASES | ({"The tooth, 20 views": partial(tooth, path)} if path else {})).items():
        report(name, case())


if __name__ == "__main__":
    main(*sys.argv[1:])
