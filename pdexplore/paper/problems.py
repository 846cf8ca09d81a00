"""The four problems of the paper's last section."""

from typing import NamedTuple

import numpy as np

from pdexplore.model.problem import Problem
from pdexplore.operators.blurs import gaussian_kernel
from pdexplore.operators.layout import Layout
from pdexplore.problems.deblurring import deblurring
from pdexplore.problems.denoising import denoising
from pdexplore.problems.simulation import Scene
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.terms.regulariser import Regulariser
from pdexplore.terms.tgv import TGV
from pdexplore.terms.tv import TV

REDUCTION = 4


class Setting(NamedTuple):
    regulariser: Regulariser
    noise: float = 0.0
    #: The deviation of the Gaussian.
    blur: float = 0.0


SETTINGS = {
    ("denoising", "low"): Setting(TGV(4.0, 4.4), noise=6.15),
    ("denoising", "high"): Setting(TGV(16.0, 70.4), noise=29.6),
    ("deblurring", "low"): Setting(TV(0.3825), blur=1.0),
    ("deblurring", "high"): Setting(TV(2.55), blur=4.0),
}


def block_mean(picture: Array) -> Array:
    """The low resolution: the mean of each whole 4×4 block."""
    rows, columns = (n // REDUCTION for n in picture.shape)
    blocks = picture[: rows * REDUCTION, : columns * REDUCTION].reshape(rows, REDUCTION, columns, REDUCTION)
    return blocks.mean(axis=(1, 3))


def paper_problem(picture: Array, task: str, resolution: str) -> Problem:
    """From a grey picture at the high resolution, on the scale 0–255."""
    checks.choice("task", task, ("denoising", "deblurring"))
    setting = SETTINGS[task, checks.choice("resolution", resolution, ("low", "high"))]
    if np.ndim(picture) != 2 or min(picture.shape) < REDUCTION:
        raise ValueError(
            f"The picture has shape {np.shape(picture)}. Give a grey one, at least {REDUCTION} pixels a side."
        )
    truth = checks.numbers("truth", block_mean(picture) if resolution == "low" else picture)
    scene = Scene(truth, Layout.of("truth", truth.shape, False, float, False, None), setting.noise)
    if not setting.blur:
        return denoising(scene.noisy(truth), setting.regulariser, truth=truth)
    kernel = gaussian_kernel(setting.blur)
    blurred = scene.noisy(scene.blurred(kernel, periodic=True))
    return deblurring(blurred, kernel, setting.regulariser, boundary="periodic", truth=truth)
