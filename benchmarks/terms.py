"""What each term costs, against the same problem with plain L2 and isotropic TV or TGV."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from timing import header, interleaved, row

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
        "Deblurring": deblurring(),
        "Deblurring, bounds": deblurring(bounds=(20, 200)),
        "Deblurring, Poisson and u ≥ 0": deblurring(fidelity=pdx.Poisson(0.5), bounds=(0, None)),
    }


def iterating(problem: pdx.Problem, count: int) -> Callable[[], object]:
    iteration = pdx.PDHGM().start(problem, *problem.origin())
    return lambda: [iteration.advance(10) for _ in range(count // 10)]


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


if __name__ == "__main__":
    main()
