"""What a large job waits for before it solves: building a deblurring problem, and reading a wide table.

The margin of commit 038fcba, from the whole grid, is still what its studies get. `--small` only checks that it runs.
"""

import csv
import io
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal
from timing import header, interleaved, row

import pdexplore as pdx

SHRINK = 3 if "--small" in sys.argv else 1
TABLES: dict[str, dict[str, Any]] = {
    "17 digits": {},
    "4 decimals": {"float_format": "%.4f"},
    "Integers": {"float_format": "%.0f"},
    "Decimal commas": {"float_format": "%.4f", "sep": ";", "decimal": ","},
    "Quoted labels": {"index": True, "quoting": csv.QUOTE_NONNUMERIC},
}


def scenes() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    picture = pdx.sample_image("coffee", (1020 // SHRINK, 1520 // SHRINK))
    yield "Gaussian", picture, pdx.gaussian_kernel(2)
    yield "Motion", picture, pdx.motion_kernel(15, 20)
    stack = np.full(np.array([64, 256, 256]) // SHRINK + 12, 20.0)
    places = np.ix_(*map(np.arange, stack.shape))
    for *centre, size, level in np.random.default_rng(7).random((150 // SHRINK**2, 5)):
        distances = sum((place - share * place.size) ** 2 for place, share in zip(places, centre, strict=True))
        stack[distances < (3 + 12 * size) ** 2] += 100 * level
    yield "Gaussian", stack, pdx.gaussian_kernel(1.5, 3)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def error_at_edges(result: pdx.Result, truth: np.ndarray) -> float:
    rim = np.pad(np.zeros(np.subtract(truth.shape, 16), bool), 8, constant_values=True)
    return float(np.linalg.norm((result.solution - truth)[rim]))


def deblurring() -> None:
    header("Blur", "Solve, s", "Build/solve", "With α left out", "With the whole grid", "Error at edges, against that")
    for name, scene, kernel in scenes():
        f = signal.fftconvolve(scene, kernel, "valid")
        f += 2 * np.random.default_rng(7).normal(size=f.shape)
        truth = scene[tuple(slice(n // 2, -(n // 2)) for n in kernel.shape)]
        pdx.solve(pdx.deblurring(f[(slice(24),) * f.ndim], kernel), tol=1e-3)  # It loads the kernels.
        chosen, choosing = timed(partial(pdx.deblurring, f, kernel))
        problem, building = timed(partial(pdx.deblurring, f, kernel, chosen.regulariser))
        result, solving = timed(partial(pdx.solve, problem, tol=1e-3))
        earlier, whole = timed(problem.as_released)
        loss = error_at_edges(result, truth) / error_at_edges(pdx.solve(earlier, tol=1e-3), truth)
        row(
            f"{name}, {'×'.join(map(str, f.shape))}",
            solving,
            building / solving,
            choosing / solving,
            whole / solving,
            loss,
        )


def by_pandas(content: bytes, style: dict[str, Any]) -> pd.DataFrame:
    return pd.read_csv(io.BytesIO(content), sep=style.get("sep", ","), decimal=style.get("decimal", "."))


def tables() -> None:
    header("Table", "Seconds", "Over pandas")
    for shape in np.array([(100, 10_000), (1000, 1000)]) // SHRINK:
        frame = pd.DataFrame(50 * np.random.default_rng(7).normal(size=shape)).add_prefix("gene_")
        for name, style in TABLES.items():
            content = frame.to_csv(**{"index": False, **style}).encode()
            seconds = interleaved(
                {"ours": partial(pdx.read_table, content), "pandas": partial(by_pandas, content, style)}, 3
            )
            row(f"{name}, {shape[0]}×{shape[1]}", seconds["ours"], seconds["ours"] / seconds["pandas"])


if __name__ == "__main__":
    deblurring()
    tables()
