"""Time and memory for each point of a solve on one core, for large pictures and volumes. It needs Linux and 3 GB."""

import multiprocessing
import time
from pathlib import Path

import numpy as np
from timing import header, row, size

import pdexplore as pdx

PICTURES, VOLUMES = [(512, 768), (1728, 2304), (3000, 4000)], [(120, 128, 128), (100, 256, 256), (80, 512, 512)]
CASES = {
    "TGV, float64": (pdx.TGV(16, 32), "float64", PICTURES),
    "TV, float32": (pdx.TV(16), "float32", VOLUMES),
    "TGV, float32": (pdx.TGV(16, 32), "float32", VOLUMES[::2]),
}
ITERATIONS = 100


def _memory(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * int(next(line for line in lines if line.startswith(field)).split()[1])


def measure(regulariser: pdx.Regulariser, dtype: str, shape: tuple[int, ...]) -> tuple[float, float]:
    """Everything from the user's array to the solution, with the array itself counted."""
    tile = np.resize(pdx.demo("denoising", noise=25).observed.astype(dtype), (*[2] * (len(shape) - 2), 64, 192))
    pdx.solve(pdx.denoising(tile, regulariser, spacing=1, dtype=dtype), iterations=20).solution.sum()
    Path("/proc/self/clear_refs").write_text("5")
    before = _memory("VmRSS")
    f = np.pad(tile[..., :128], [(0, n - m) for n, m in zip(shape, tile[..., :128].shape, strict=True)], "symmetric")
    began = time.perf_counter()
    pdx.solve(pdx.denoising(f, regulariser, dtype=dtype), iterations=ITERATIONS, tol=0, workers=1).solution.sum()
    return 1e9 * (time.perf_counter() - began) / ITERATIONS / f.size, (_memory("VmHWM") - before) / f.size


if __name__ == "__main__":
    header("Denoising", "Size", "ns a point and iteration", "× the smallest", "Peak bytes a point", "× the smallest")
    for title, (regulariser, dtype, shapes) in CASES.items():
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            figures = pool.starmap(measure, [(regulariser, dtype, shape) for shape in shapes], chunksize=1)
        for shape, (nanoseconds, peak) in zip(shapes, figures, strict=True):
            row(title, size(shape), nanoseconds, nanoseconds / figures[0][0], peak, peak / figures[0][1])
