"""Problems made by degrading a known truth, with defaults that show each task well."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal, sparse

from pdexplore import checks
from pdexplore.checks import Array
from pdexplore.model.problem import Problem
from pdexplore.operators.blurs import gaussian_kernel
from pdexplore.operators.fourier import to_kspace
from pdexplore.operators.layout import Layout
from pdexplore.problems.deblurring import deblurring
from pdexplore.problems.denoising import denoising
from pdexplore.problems.inpainting import inpainting
from pdexplore.problems.inverse import inverse
from pdexplore.problems.lasso import lasso
from pdexplore.problems.mri import mri
from pdexplore.problems.samples import sample_image
from pdexplore.terms.regulariser import Regulariser
from pdexplore.terms.tgv import TGV
from pdexplore.terms.tv import TV


@dataclass(frozen=True)
class Scene:
    """A truth, and how to degrade it."""

    truth: Array
    color: bool
    noise: float
    #: The share of the pixels or frequencies that is measured.
    fraction: float
    generator: np.random.Generator

    @property
    def space(self) -> tuple[int, ...]:
        return self.truth.shape[: self.truth.ndim - self.color]

    def noisy(self, clean: Array) -> Array:
        noise = self.generator.normal(size=clean.shape)
        if np.iscomplexobj(clean):
            noise = noise + 1j * self.generator.normal(size=clean.shape)
        return clean + self.noise * noise


def _denoising(scene: Scene, regulariser: Regulariser, **options: Any) -> Problem:
    return denoising(scene.noisy(scene.truth), regulariser, color=scene.color, truth=scene.truth, **options)


def _deblurring(scene: Scene, regulariser: Regulariser, kernel: Any = None, **options: Any) -> Problem:
    taps = gaussian_kernel(1.5, len(scene.space)) if kernel is None else checks.numbers("kernel", kernel, real=True)
    if taps.ndim != len(scene.space):
        raise ValueError(f"kernel has shape {taps.shape}. Give one with {len(scene.space)} axes, like the truth.")
    reach = [(k - 1 - k // 2, k // 2) for k in taps.shape] + [(0, 0)] * scene.color
    scenery = np.pad(scene.truth, reach, "wrap" if options.get("boundary") == "periodic" else "symmetric")
    blurred = signal.fftconvolve(scenery, checks.finite("kernel", taps[..., None] if scene.color else taps), "valid")
    return deblurring(scene.noisy(blurred), taps, regulariser, color=scene.color, truth=scene.truth, **options)


def _inpainting(scene: Scene, regulariser: Regulariser, mask: Any = None, **options: Any) -> Problem:
    known = scene.generator.random(scene.space) < scene.fraction if mask is None else mask
    return inpainting(scene.noisy(scene.truth), known, regulariser, color=scene.color, truth=scene.truth, **options)


def _mri(scene: Scene, regulariser: Regulariser, mask: Any = None, **options: Any) -> Problem:
    truth = scene.truth.mean(axis=-1) if scene.color else scene.truth
    if not np.iscomplexobj(truth):
        # A scanner's picture has a slowly turning phase.
        truth = truth * np.exp(1j * sum(np.ix_(*(np.linspace(-0.5, 0.5, n) for n in truth.shape))))
    if mask is None:
        # Random frequencies, more of them near the centre.
        radius = np.sqrt(sum(np.ix_(*(np.fft.fftshift(np.fft.fftfreq(n)) ** 2 for n in truth.shape))))
        rank = scene.generator.random(truth.shape) * radius**2
        mask = rank <= np.quantile(rank, scene.fraction)
    return mri(scene.noisy(to_kspace(truth)), mask, regulariser, truth=truth, **options)


def parallel_beams(shape: tuple[int, int], angles: int) -> sparse.csr_array:
    """A small CT projector. Each pixel is shared between the two nearest detectors, at each angle."""
    detectors = math.ceil(math.hypot(*shape)) + 2
    down, across = (axis.ravel() - (n - 1) / 2 for axis, n in zip(np.indices(shape), shape, strict=True))
    turns = np.linspace(0, np.pi, angles, endpoint=False)[:, None]
    nearest, share = np.divmod(across * np.cos(turns) + down * np.sin(turns) + (detectors - 1) / 2, 1)
    rows = (nearest.astype(int) + detectors * np.arange(angles)[:, None]).ravel()
    entries = np.concatenate([1 - share.ravel(), share.ravel()])
    places = np.concatenate([rows, rows + 1]), np.tile(np.arange(down.size), 2 * angles)
    return sparse.csr_array((entries, places), shape=(angles * detectors, down.size))


def _tomography(scene: Scene, regulariser: Regulariser, angles: int = 30, **options: Any) -> Problem:
    truth = scene.truth.mean(axis=-1) if scene.color else scene.truth
    if truth.ndim != 2:
        raise ValueError(f"truth has shape {truth.shape}. Give a picture: the CT demo is two-dimensional.")
    beams = parallel_beams((truth.shape[0], truth.shape[1]), checks.count("angles", angles))
    sinogram = scene.noisy(beams @ truth.ravel()).reshape(int(angles), -1)
    return inverse(beams, sinogram, regulariser, shape=truth.shape, truth=truth, **options)


@dataclass(frozen=True)
class Task:
    title: str
    build: Callable[..., Problem]
    sample: str
    shape: tuple[int, int]
    regulariser: Regulariser
    noise: float


TASKS = {
    "denoising": Task("Denoising", _denoising, "coffee", (128, 192), TGV(), noise=12.0),
    "deblurring": Task("Deblurring", _deblurring, "coffee", (128, 192), TV(), noise=1.0),
    "inpainting": Task("Inpainting", _inpainting, "coffee", (128, 192), TV(), noise=0.0),
    "mri": Task("MRI", _mri, "phantom", (128, 128), TV(), noise=3.0),
    "ct": Task("CT", _tomography, "phantom", (64, 64), TV(), noise=20.0),
}


def lasso_demo(alpha: float | None = None, *, noise: float = 0.5, seed: int = 0) -> Problem:
    """Ten coefficients among 200 correlated columns, from 80 observations."""
    generator = np.random.default_rng(checks.count("seed", seed, at_least=0))
    A = signal.lfilter([math.sqrt(0.75)], [1, -0.5], generator.normal(size=(80, 200)))
    truth = np.zeros(200)
    truth[generator.choice(200, 10, replace=False)] = generator.choice([-1, 1], 10) * generator.uniform(1, 3, 10)
    b = A @ truth + checks.number("noise", noise, at_least=0) * generator.normal(size=80)
    return lasso(A, b, alpha, truth=truth)


def demo(
    task: str = "denoising",
    truth: Any = None,
    regulariser: Regulariser | None = None,
    *,
    noise: float | None = None,
    fraction: float = 0.3,
    color: bool | None = None,
    seed: int = 0,
    **options: Any,
) -> Problem:
    """A problem whose data is the `truth`, a sample by default, degraded for the task.

    The tasks are denoising, deblurring, inpainting, mri, ct and lasso. `noise` is a deviation, and `fraction`
    the share of pixels or frequencies that is measured. Deblurring takes a `kernel`, inpainting and mri a
    `mask`, ct its `angles`, and lasso only `alpha` and `noise`. Other options go to the problem's own function.
    """
    if checks.choice("task", task, [*TASKS, "lasso"]) == "lasso":
        if truth is not None or regulariser is not None:
            raise ValueError("The lasso demo takes no truth or regulariser. Give alpha, or use pdx.lasso on your data.")
        return lasso_demo(seed=seed, **options, **({} if noise is None else {"noise": noise}))
    chosen = TASKS[task]
    if truth is None:
        truth = sample_image(chosen.sample, chosen.shape, color=bool(color))
    truth = checks.finite("truth", checks.numbers("truth", truth))
    scene = Scene(
        truth,
        Layout.of("truth", truth.shape, False, truth.dtype, color, None).color,
        chosen.noise if noise is None else checks.number("noise", noise, at_least=0),
        checks.number("fraction", fraction, at_least=0, at_most=1),
        np.random.default_rng(checks.count("seed", seed, at_least=0)),
    )
    return chosen.build(scene, chosen.regulariser if regulariser is None else regulariser, **options)
