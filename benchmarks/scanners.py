"""The CT projectors beside ASTRA's on the CPU, and an iteration of multi-coil MRI beside SigPy's.

It needs the `peers` extra. Where ASTRA is not installed, its columns are left out.
"""

import importlib.util
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import sigpy.mri
from timing import header, interleaved, row, size

import pdexplore as pdx
from pdexplore.operators.fan_beams import FanBeams
from pdexplore.operators.tomography import ParallelBeams
from pdexplore.runs.run import Run

HAS_ASTRA = bool(importlib.util.find_spec("astra"))
SIZES = (128, 60), (256, 180), (512, 180), (1024, 180)
ITERATIONS = 20


def _there_and_back(project: Callable, backproject: Callable, picture: np.ndarray) -> np.ndarray:
    return backproject(project(picture))


def _astra(kernel: str, side: int, angles: np.ndarray, distance: float | None) -> Any:
    import astra

    if distance is None:
        beams = astra.create_proj_geom("parallel", 1.0, side, np.deg2rad(angles))
    else:  # Its source is on the other side.
        beams = astra.create_proj_geom("fanflat", 1.0, side, np.deg2rad(angles + 180), distance, 0)
    return astra.OpTomo(astra.create_projector(kernel, beams, astra.create_vol_geom(side, side)))


def projector(*, is_fan: bool) -> None:
    """A fan makes a full turn, with its source twice the picture's side from the axis."""
    kernels = (("line_fanflat", "strip_fanflat") if is_fan else ("line", "linear", "strip")) if HAS_ASTRA else ()
    peers = [f"ASTRA {kernel}, ms" for kernel in kernels] + ["Ratio to its fastest"] * HAS_ASTRA
    header("A and A*" + ", in a fan" * is_fan, "float32, ms", "float64, ms", "Building the problem, ms", *peers)
    for side, views in SIZES:
        angles = np.linspace(0, 360 if is_fan else 180, views, endpoint=False)
        picture, distance = pdx.sample_image("phantom", (side, side)), 2.0 * side if is_fan else None
        geometry, single = (picture.shape, angles, side, side // 2), picture.astype(np.float32)
        beams = FanBeams(*geometry, distance) if distance else ParallelBeams(*geometry)
        ours = partial(_there_and_back, beams.project, beams.backproject)
        contestants = {
            "float32": partial(ours, single),
            "float64": partial(ours, picture),
            "building": partial(pdx.ct, beams.project(picture), angles, pdx.TV(1), source_distance=distance),
        }
        for kernel in kernels:
            theirs = _astra(kernel, side, angles, distance)
            contestants[kernel] = partial(_there_and_back, theirs.FP, theirs.BP, single)
            # ASTRA's axis lies between the pixels, half of one from ours, and its line kernels have 3% of moiré.
            difference = contestants[kernel]() - contestants["float32"]()
            assert np.linalg.norm(difference) < 0.04 * np.linalg.norm(contestants["float32"]()), kernel
        times = [1e3 * seconds for seconds in interleaved(contestants, rounds=3).values()]
        row(f"{side}×{side}, {views} views", *times, *([min(times[3:]) / times[0]] if HAS_ASTRA else []))


def _updates(algorithm: Any) -> None:
    for _ in range(ITERATIONS):
        algorithm.update()


def coils() -> None:
    header("An iteration of TV MRI", "Precision", "PDHGM, ms", "Auto, ms", "SigPy, ms", "Ratio to the slower of ours")
    for shape, count, fraction in (((128, 128), 6, 0.3), ((230, 180), 8, 0.12), ((256, 256), 16, 1.0)):
        for real, complex_ in ((np.float32, np.complex64), (np.float64, np.complex128)):
            truth = pdx.sample_image("phantom", shape)
            problem = pdx.demo("mri", truth, pdx.TV(1), coils=count, fraction=fraction, dtype=real)
            kspace, maps = (problem.recipe().arrays[name].astype(complex_) for name in ("kspace", "coils"))
            app = sigpy.mri.app.TotalVariationRecon(kspace, maps, 1.0, max_power_iter=5, show_pbar=False)
            assert app.x.dtype == complex_
            contestants = {m.label: partial(Run(problem, m).advance, ITERATIONS) for m in (pdx.PDHGM(), pdx.Auto())}
            contestants["SigPy"] = partial(_updates, app.alg)
            *ours, theirs = (1e3 * seconds / ITERATIONS for seconds in interleaved(contestants, rounds=3).values())
            title = f"{size(shape)}, {count} coils, {fraction:.0%} sampled"
            row(title, real.__name__, *ours, theirs, theirs / max(ours))


if __name__ == "__main__":
    projector(is_fan=False)
    projector(is_fan=True)
    coils()
