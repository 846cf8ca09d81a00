"""Time and memory for each pixel of a TGV solve, from 0.4 to 12 megapixels. It needs Linux and 3 GB."""

import multiprocessing
import time
from pathlib import Path

import numpy as np
from timing import header, row, size

import pdexplore as pdx

SHAPES = [(512, 768), (1728, 2304), (3000, 4000)]
ITERATIONS = 200


def _memory(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * int(next(line for line in lines if line.startswith(field)).split()[1])


def measure(shape: tuple[int, int]) -> tuple[float, float]:
    """Everything from the user's array to the solution, with the array itself counted."""
    pdx.solve(pdx.denoising(np.eye(20), pdx.TGV(1, 2)), iterations=20).solution.sum()
    tile = pdx.demo("denoising", noise=25).observed
    Path("/proc/self/clear_refs").write_text("5")
    before = _memory("VmRSS")
    f = np.pad(tile, [(0, n - m) for n, m in zip(shape, tile.shape, strict=True)], mode="symmetric")
    began = time.perf_counter()
    pdx.solve(pdx.denoising(f, pdx.TGV(16, 32)), iterations=ITERATIONS, tol=0).solution.sum()
    return 1e9 * (time.perf_counter() - began) / ITERATIONS / f.size, (_memory("VmHWM") - before) / f.size


if __name__ == "__main__":
    header("Size", "ns a pixel and iteration", "× the smallest", "Peak bytes a pixel", "× the smallest")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        figures = pool.map(measure, SHAPES, chunksize=1)
    for shape, (nanoseconds, peak) in zip(SHAPES, figures, strict=True):
        row(size(shape), nanoseconds, nanoseconds / figures[0][0], peak, peak / figures[0][1])
