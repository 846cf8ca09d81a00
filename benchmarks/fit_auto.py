"""Fit Auto's constants again, one after the other. Usage: fit_auto.py [the start of some names, such as PROBED]

The score is the geometric mean of the iterations that bring the value within 1e-5, on problems that are not in the
benchmark. It counts no seconds, so it is the same on any machine. It prints the changes that gain at least 1%.
"""

import statistics
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pylops
import pyproximal
from timing import header, row

import pdexplore as pdx
from pdexplore.methods.auto import fitted

SHAPE, LIMIT, GAIN = (48, 64), 3000, 0.99
FACTORS = 0.7, 1 / 0.7
#: Beyond these the method would not converge, or would not average.
CEILINGS = {"RHO": 1.95, "NEWS": 1.0}
Build = Callable[[], pdx.Problem]


def stacked(truth: np.ndarray) -> pdx.Problem:
    f, size = pdx.demo("denoising", truth, pdx.TV(1)).observed.ravel(), truth.size
    K = pylops.VStack([pylops.Identity(size), pylops.Gradient(truth.shape, kind="forward", edge=False)])
    F = pyproximal.VStack([pyproximal.L2(b=f), pyproximal.L21(2, 10.0)], nn=[size, 2 * size])
    return pdx.custom(pyproximal.Box(0, 255), F, K)


def training() -> dict[str, list[Build]]:
    """By the prefix of the constants that they depend on. A problem keeps its survey, so each trial builds anew."""
    pictures = [pdx.sample_image(name, SHAPE) for name in ("cat", "camera")]

    def demos(*tasks: str, **options: object) -> list[Build]:
        priors = [prior(alpha) for prior in (pdx.TV, pdx.TGV) for alpha in (1.0, 8.0)]
        return [partial(pdx.demo, t, u, prior, **options) for t in tasks for u in pictures for prior in priors]

    return {
        "PIXELS": demos("denoising"),
        "HOLES": demos("inpainting"),
        "SPECTRAL": demos("deblurring", "mri"),
        "MIXED": demos("deblurring", bounds=(20, 200)),
        "PROBED": demos("ct", angles=30, bounds=(0, None)) + demos("super-resolution"),
        "STACKED": [partial(stacked, u) for u in pictures],
    }


def score(builds: list[Build], optima: dict[Build, float]) -> float:
    counts = []
    for build in builds:
        if build not in optima:
            optima[build] = pdx.solve(build(), iterations=4 * LIMIT, tol=1e-8).value
        results = pdx.stream(build(), pdx.Auto(), every=5)
        counts.append(
            next(r.iterations for r in results if r.value <= optima[build] * (1 + 1e-5) or r.iterations >= LIMIT)
        )
    return statistics.geometric_mean(counts)


def main(prefix: str = "") -> None:
    groups, optima = training(), dict[Build, float]()
    header("Constant", "Was", "Fitted", "Iterations before", "After")
    for name in (name for name in vars(fitted) if name.isupper() and name.startswith(prefix)):
        builds = groups.get(name.split("_")[0]) or [build for group in groups.values() for build in group[::3]]
        first = best = getattr(fitted, name)
        before = least = score(builds, optima)
        for factor in FACTORS:
            while (trial := min(best * factor, CEILINGS.get(name, np.inf))) != best:
                setattr(fitted, name, trial)
                if (count := score(builds, optima)) > GAIN * least:
                    break
                best, least = trial, count
        setattr(fitted, name, best)
        row(name, first, best, before, least)


if __name__ == "__main__":
    main(*sys.argv[1:])
