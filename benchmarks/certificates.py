"""When `solve` stops, against when it could have; and what its certificates cost in time and in memory.

Usage: certificates.py [kodim23.png]. The memory needs Linux.
"""

import multiprocessing
import statistics
import sys
import time
from pathlib import Path

import numpy as np
from timing import header, row

import pdexplore as pdx
from pdexplore.model.problem import Problem

TASKS = ("denoising", "deblurring", "inpainting", "mri")
SMALL, LARGE = (128, 192), (1024, 1536)
TOLERANCE = 1e-5


def seconds(problem: Problem, **limits: float) -> float:
    began = time.perf_counter()
    pdx.solve(problem, workers=1, **limits)
    return time.perf_counter() - began


def stopping(name: str, problem: Problem) -> tuple[float, float]:
    """The same iterations with tol=0 make no certificate."""
    result = pdx.solve(problem)
    assert result.certified and result.status == "converged"
    closer = pdx.resume(result, tol=TOLERANCE / 100)
    history = result.history
    reached = int(history.iteration[history.value - closer.value <= TOLERANCE * history.value].iloc[0])
    pairs = [(seconds(problem), seconds(problem, tol=0, iterations=result.iterations)) for _ in range(5)]
    ratios = result.iterations / reached, statistics.median(certified / plain for certified, plain in pairs)
    row(name, reached, result.iterations, *(f"{ratio:.2f}" for ratio in ratios))
    return ratios


def _memory(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * int(next(line for line in lines if line.startswith(field)).split()[1])


def peaks(task: str) -> tuple[float, float]:
    """Bytes a pixel, from the user's array on: before the certificate, and with it."""

    def build(f: np.ndarray) -> Problem:
        if task == "deblurring":
            return pdx.deblurring(f, pdx.gaussian_kernel(1), pdx.TGV(1))
        if task == "inpainting":
            f[::2, ::2] = np.nan
        return getattr(pdx, task)(f, regulariser=pdx.TGV(16))

    tile = np.array(pdx.demo("denoising", noise=25).observed)
    pdx.solve(build(tile.copy()), tol=1e-2)
    Path("/proc/self/clear_refs").write_text("5")
    before, marks = _memory("VmRSS"), []
    f = np.pad(tile, [(0, n - m) for n, m in zip(LARGE, tile.shape, strict=True)], mode="symmetric")
    result = pdx.solve(build(f), tol=1e-3, progress=lambda *_: marks.append(_memory("VmHWM")))
    assert result.certified and result.status == "converged" and result.solution.any()
    return (marks[1] - before) / f.size, (_memory("VmHWM") - before) / f.size


def main(path: str | None = None) -> None:
    picture = pdx.read_image(path, color=False)[::4, ::4] if path else pdx.sample_image("coffee", SMALL)
    titles = "Problem", "Within the tolerance", "Stopped", "Ratio", "Time with certificates"
    header(*titles)
    terms = pdx.TV(), pdx.TGV()
    ratios = [stopping(f"{term.name} {task}", pdx.demo(task, picture, term)) for task in TASKS for term in terms]
    for title, summary in (("Geometric mean", statistics.geometric_mean), ("Worst", max)):
        row(title, "", "", *(f"{summary(column):.2f}" for column in zip(*ratios, strict=True)))
    stopping("TV CT", pdx.demo("ct"))
    stopping("TV CT, u ≥ 0", pdx.demo("ct", bounds=(0, None)))
    stopping("TV MRI, six coils", pdx.demo("mri", coils=6))
    stopping("TV super-resolution", pdx.demo("super-resolution"))
    stopping("TV-Poisson deblurring", pdx.demo("deblurring", picture, fidelity=pdx.Poisson(), bounds=(0, None)))

    header("TGV, 1536×1024", "Peak bytes a pixel, iterating", "With the certificate")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for task, figures in zip(TASKS[:3], pool.map(peaks, TASKS[:3], chunksize=1), strict=True):
            row(task, *(round(figure) for figure in figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
