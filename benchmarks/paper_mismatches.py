"""Which readings of the paper give its low-resolution counts. Usage: paper_mismatches.py kodim23.png"""

import sys

import numpy as np
from PIL import Image
from scipy import ndimage

import pdexplore as pdx
from pdexplore.model.problem import Problem
from pdexplore.paper.counts import METHODS, beside_the_paper
from pdexplore.paper.problems import REDUCTION, block_mean, paper_problem


def bicubic(picture: np.ndarray) -> np.ndarray:
    size = [n // REDUCTION for n in picture.shape[::-1]]
    return np.array(Image.fromarray(picture.astype(np.float32)).resize(size, Image.Resampling.BICUBIC), float)


def blurred(picture: np.ndarray, deviation: float) -> np.ndarray:
    return ndimage.gaussian_filter(picture, deviation, mode="wrap")


def report(reading: str, problem: Problem, methods: dict, task: str = "deblurring") -> None:
    rows = beside_the_paper(pdx.compare(problem, methods, iterations=7000, bound="shared"), task, "low")
    print(f"| {reading} |", " | ".join(row[2] for row in rows), "|", flush=True)


def main(path: str) -> None:
    picture = pdx.read_image(path)
    noise = 29.6 * np.random.default_rng(0).normal(size=picture.shape)
    print(f"Noise of 29.6 becomes {block_mean(noise).std():.2f} by block means, {bicubic(noise).std():.2f} bicubically")

    methods = {label: METHODS[label] for label in ("PDHGM", "Alg. 3", "Alg. 4 as printed", "Relax")}
    print("| Deblurring |", " | ".join(methods), "|")
    readings = {f"Deviation {width}": (blurred(block_mean(picture), width), width) for width in (0.5, 1, 1.1, 1.4, 2)}
    readings["Deviation 1, bicubic"] = blurred(bicubic(picture), 1), 1
    readings["Deviation 1, blurred before reducing"] = bicubic(blurred(picture, REDUCTION)), 1
    for reading, (f, width) in readings.items():
        report(reading, pdx.deblurring(f, pdx.gaussian_kernel(width), pdx.TV(0.3825), boundary="periodic"), methods)

    problem = paper_problem(picture, "denoising", "low")
    variants = {
        "C-L-O, r/16": pdx.ChenLanOuyang().with_multiples(problem, ratio=1 / 16),
        "C-L-O, horizon 20000": pdx.ChenLanOuyang(horizon=20_000),
        "Adapt, no backtracking": pdx.Adaptive(backtracking=False),
        "Adapt, c = 0.1": pdx.Adaptive(c=0.1),
    }
    for reading, method in variants.items():
        report(reading, problem, {reading: method}, "denoising")


if __name__ == "__main__":
    main(*sys.argv[1:])
