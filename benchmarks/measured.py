"""Reconstructions of measured data: python benchmarks/measured.py FOLDER [OUTPUT_FOLDER]

FOLDER holds tooth.h5, from TomoPy's sample data; head-8-coils.npy, the k-space of SigPy's MRI tutorial;
disc-fan-beam.mat, 60° of an acrylic disc from the Helsinki Tomography Challenge 2022; and bead.tif with bead-psf.tif, a
hollow fluorescent bead from Flowdec's.
For each, it writes the first look and the solution side by side.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import ndimage
from timing import header, row, size

import pdexplore as pdx

ITERATIONS = 5000
# Its shadow gives its place, and its 70 mm are 472 pixels. Acrylic stays far below the bound of 1.
_IN_DISC = np.hypot(*np.ogrid[-287:273, -276:284]) < 238
SCANS = {
    "tooth": ("tooth.h5", {"views": 20, "bounds": (0, None)}),
    "disc": ("disc-fan-beam.mat", {"bounds": (0, None), "upper_map": 1.0 * _IN_DISC}),
    "head": ("head-8-coils.npy", {"coils": "estimate"}),
}


def scanners(folder: Path, output: Path) -> None:
    header("Scan", "Size", "α", "Building, s", "Solving, s", "Iterations", "Status", "Gap/value", "Picture")
    for name, (file, options) in SCANS.items():
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=pdx.FileWarning):
            problem = pdx.from_file(folder / file, **options)
        built = time.perf_counter()
        result = pdx.solve(problem, tol=1e-4, iterations=ITERATIONS)
        seconds = built - began, time.perf_counter() - built
        pair = np.hstack([problem.observed, result.solution])
        pair = abs(pair) if np.iscomplexobj(pair) else pair
        pdx.write_image(path := output / f"{name}.png", pair * 255 / np.quantile(abs(result.solution), 0.999))
        outcome = result.iterations, result.status, result.gap / result.value
        row(name, size(problem.shape), problem.regulariser.alpha, *seconds, *outcome, path)


def bead(folder: Path, output: Path) -> None:
    """Its picture has the slice through the equator on the left, and the one along the optical axis on the right."""
    scan, psf = (pdx.read_scan(folder / name) for name in ("bead.tif", "bead-psf.tif"))
    model = {"fidelity": pdx.Poisson(background=200), "bounds": (0, None), "boundary": "periodic", "dtype": "float32"}
    warnings.filterwarnings("ignore", "The data's variance")
    result = pdx.solve(pdx.deblurring(scan, psf / psf.sum(), **model), tol=1e-3)
    volumes = {"Measured": scan.values - 200, "Deconvolved": result.solution}
    z, y, x = (round(place) for place in ndimage.center_of_mass(result.solution > result.solution.max() / 4))
    radius = np.hypot(*np.ogrid[-y : scan.shape[1] - y, -x : scan.shape[2] - x]).round()
    header("The bead", "Middle over the brightest ring, at the equator")
    for title, u in volumes.items():
        row(title, float(u[z][radius <= 1].mean() / max(u[z][radius == r].mean() for r in range(2, 9))))
    cuts = np.block([[u[z] / u[z].max(), u[:, y] / u[:, y].max()] for u in volumes.values()])
    pdx.write_image(path := output / "bead.png", 255 * cuts.repeat(6, 0).repeat(6, 1))
    print(f"\n{result.status} after {result.iterations} iterations and {result.seconds:.1f} s: {path}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    for part in (scanners, bead):
        part(Path(sys.argv[1]), Path(sys.argv[2] if len(sys.argv) == 3 else "."))
