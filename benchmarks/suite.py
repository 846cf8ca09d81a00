"""The varied problems on which Auto is judged."""

from collections.abc import Callable

import numpy as np

import pdexplore as pdx
from pdexplore.model.problem import Problem
from pdexplore.paper.problems import paper_problem

SMALL, LARGE = (128, 192), (512, 768)


def _demo(task: str, sample: str, shape: tuple[int, int], regulariser: object, **options: object) -> Problem:
    return pdx.demo(task, pdx.sample_image(sample, shape, color=bool(options.get("color"))), regulariser, **options)


def _holes(shape: tuple[int, int]) -> np.ndarray:
    known, side = np.ones(shape, bool), shape[0] // 8
    for top, left in np.random.default_rng(0).integers(0, np.subtract(shape, side), (12, 2)):
        known[top : top + side, left : left + side] = False
    return known


def problems(picture: np.ndarray) -> dict[str, Callable[[], Problem]]:
    """By name. The first four are the paper's, on the given picture."""
    tv, tgv = pdx.TV, pdx.TGV
    return {
        "TGV denoising, the paper's, small": lambda: paper_problem(picture, "denoising", "low"),
        "TGV denoising, the paper's, large": lambda: paper_problem(picture, "denoising", "high"),
        "TV deblurring, the paper's, small": lambda: paper_problem(picture, "deblurring", "low"),
        "TV deblurring, the paper's, large": lambda: paper_problem(picture, "deblurring", "high"),
        "TV denoising, light, camera": lambda: _demo("denoising", "camera", SMALL, tv(5), noise=8),
        "TV denoising, heavy, coins": lambda: _demo("denoising", "coins", SMALL, tv(60), noise=40),
        "TV denoising, astronaut, large": lambda: _demo("denoising", "astronaut", LARGE, tv(20), noise=25),
        "TGV denoising, heavy, cat": lambda: _demo("denoising", "cat", SMALL, tgv(20, 40), noise=25),
        "TGV denoising, colour, coffee": lambda: _demo("denoising", "coffee", SMALL, tgv(15, 30), color=True),
        "TV deblurring, motion, camera": lambda: _demo(
            "deblurring", "camera", SMALL, tv(0.3), kernel=pdx.motion_kernel(9, 30), noise=2
        ),
        "TV deblurring, heavy, disk, brick": lambda: _demo(
            "deblurring", "brick", SMALL, tv(5), kernel=pdx.disk_kernel(3), noise=10
        ),
        "TGV deblurring, light, rocket": lambda: _demo("deblurring", "rocket", SMALL, tgv(0.1, 0.2)),
        "TV inpainting, 30% known, coffee": lambda: _demo("inpainting", "coffee", SMALL, tv(1)),
        "TV inpainting, holes, astronaut": lambda: _demo("inpainting", "astronaut", SMALL, tv(5), mask=_holes(SMALL)),
        "TV inpainting, 50% known, motorcycle, large": lambda: _demo(
            "inpainting", "motorcycle", LARGE, tv(8), noise=15, fraction=0.5
        ),
        "TGV inpainting, 30% known, cat": lambda: _demo("inpainting", "cat", SMALL, tgv(1, 2)),
        "TV MRI, phantom": lambda: _demo("mri", "phantom", SMALL, tv(2)),
        "TGV MRI, heavy, camera": lambda: _demo("mri", "camera", SMALL, tgv(10, 20), noise=15, fraction=0.2),
        "TV CT, phantom, 64×64": lambda: _demo("ct", "phantom", (64, 64), tv(50)),
        "Lasso, light": lambda: pdx.demo("lasso", alpha=1),
        "Lasso, heavy": lambda: pdx.demo("lasso", alpha=30, seed=1),
    }
