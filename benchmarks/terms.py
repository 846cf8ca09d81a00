"""What each term costs, against the same problem with plain L2 and isotropic TV or TGV."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pywt
from timing import header, interleaved, row, size

import pdexplore as pdx

SHAPES = {(128, 192): 200, (512, 768): 20}


def variants(shape: tuple[int, int], prior: Any) -> dict[str, pdx.Problem]:
    generator = np.random.default_rng(0)
    counts, weights = generator.poisson(pdx.sample_image("coffee", shape)), generator.uniform(0.5, 2, shape)
    denoising = partial(pdx.denoising, counts, regulariser=prior())
    deblurring = partial(pdx.deblurring, counts, pdx.gaussian_kernel(1.5), prior())
    return {
        "Denoising": denoising(),
        "Denoising, bounds": denoising(bounds=(20, 200)),
        "Denoising, weights and bounds": denoising(fidelity=pdx.L2(weights), bounds=(20, 200)),
        "Denoising, L1": denoising(fidelity=pdx.L1()),
        "Denoising, Poisson and u ≥ 0": denoising(fidelity=pdx.Poisson(0.5), bounds=(0, None)),
        "Denoising, anisotropic": denoising(regulariser=prior(isotropic=False)),
        "Denoising, spacing": denoising(spacing=(2, 1)),
        **({"Denoising, HuberTV": denoising(regulariser=pdx.HuberTV())} if prior is pdx.TV else {}),
        "Denoising, Huber": denoising(fidelity=pdx.Huber()),
        "Denoising, a map of α": denoising(regulariser=prior(5 * weights)),
        "Denoising, maps of bounds": denoising(bounds=(20 * weights, 200 * weights)),
        "Denoising, one axis": denoising(regulariser=prior(axes=0)),
        "Denoising, a weight for each axis": denoising(regulariser=prior(axes=0) + pdx.TV(axes=1)),
        "Deblurring": deblurring(),
        "Deblurring, bounds": deblurring(bounds=(20, 200)),
        "Deblurring, Poisson and u ≥ 0": deblurring(fidelity=pdx.Poisson(0.5), bounds=(0, None)),
    }


def iterating(problem: pdx.Problem, count: int) -> Callable[[], object]:
    iteration = pdx.PDHGM().start(problem, *problem.origin())
    return lambda: [iteration.advance(10) for _ in range(count // 10)]


def wavelets() -> None:
    """What they add to an iteration, in units of PyWavelets' own pair of transforms."""
    header("With db4 wavelets", "Size", "Added, in pairs of transforms")
    for (shape, count), task in product(SHAPES.items(), ("denoising", "mri")):
        truth = pdx.sample_image("coffee", shape)
        plain, both = (pdx.demo(task, truth, prior) for prior in (pdx.TV(2), pdx.TV(2) + pdx.Wavelet(1.5, levels=3)))

        def pairs(u: Any = plain.observed, count: int = count) -> None:
            for _ in range(count):
                pywt.waverecn(pywt.wavedecn(u, "db4", "periodization", 3), "db4", "periodization")

        seconds = interleaved({"plain": iterating(plain, count), "both": iterating(both, count), "pairs": pairs})
        row(plain.title, size(shape), (seconds["both"] - seconds["plain"]) / seconds["pairs"])


def main() -> None:
    cells: dict[str, dict[Any, list[str]]] = {}
    for prior, (shape, count) in product((pdx.TV, pdx.TGV), SHAPES.items()):
        seconds = interleaved({name: iterating(problem, count) for name, problem in variants(shape, prior).items()}, 15)
        for name in (name for name in seconds if "," in name):
            ratio = seconds[name] / seconds[name.split(",")[0]]
            cells.setdefault(name, {}).setdefault(prior, []).append(f"{ratio:.2f}")
    header("× the plain iteration", "TV", "TGV")
    for name, ratios in cells.items():
        row(name, *(", ".join(ratios.get(prior, [])) for prior in (pdx.TV, pdx.TGV)))
    wavelets()


if __name__ == "__main__":
    main()
