"""The fused kernels against NumPy, for bounds, weights, the other fidelities and regularisers, and spacing."""

import numpy as np
import pytest
from general_reference import model
from moves import MOVES, averaged
from reference import on_numpy

import pdexplore as pdx
from pdexplore.engines.descent import Descent, SpectralDescent
from pdexplore.engines.engine import Engine

ISOTROPIC, ANISOTROPIC = ("TV", "HuberTV", "TGV"), ("anisotropic TV", "anisotropic TGV")
IN_THE_PASS = type(None)
BOUNDS = (15, 70)
# Each row compiles a kernel or two, so the rows share the channels, precisions and norms out between them.
CASES = [
    (IN_THE_PASS, "inpainting", "L2", BOUNDS, 0, "float64", ISOTROPIC),
    (IN_THE_PASS, "denoising", "weighted", None, 0, "float64", ISOTROPIC),
    (IN_THE_PASS, "inpainting", "L1", BOUNDS, 0, "float64", ISOTROPIC),
    (IN_THE_PASS, "inpainting", "Poisson", None, 0, "float64", ISOTROPIC),
    (IN_THE_PASS, "denoising", "L2", None, 0, "float64", ANISOTROPIC),
    (IN_THE_PASS, "inpainting", "weighted", BOUNDS, 2, "float64", ANISOTROPIC),
    (IN_THE_PASS, "complex", "weighted", None, 0, "float64", ANISOTROPIC),
    (IN_THE_PASS, "denoising", "Poisson", BOUNDS, 2, "float32", ANISOTROPIC),
    (SpectralDescent, "deblurring", "L2", BOUNDS, 0, "float64", ISOTROPIC + ANISOTROPIC),
    (SpectralDescent, "mri", "weighted", None, 0, "float64", ISOTROPIC),
    (Descent, "complex", "L1", None, 0, "float64", ISOTROPIC),
    (Descent, "extend", "Poisson", (0, None), 0, "float64", ISOTROPIC + ANISOTROPIC),
    (Descent, "inverse", "L1", BOUNDS, 0, "float64", ISOTROPIC),
]
VOLUME_CASES = [
    (IN_THE_PASS, "inpainting", "L2", None, 0, "float64", ISOTROPIC),
    (IN_THE_PASS, "inpainting", "Poisson", BOUNDS, 0, "float64", ISOTROPIC),
    (IN_THE_PASS, "denoising", "weighted", BOUNDS, 2, "float32", ANISOTROPIC),
    (SpectralDescent, "deblurring", "L2", BOUNDS, 0, "float64", ISOTROPIC + ANISOTROPIC),
    (SpectralDescent, "mri", "weighted", None, 0, "float64", ISOTROPIC),
    (Descent, "extend", "Poisson", (0, None), 0, "float64", ISOTROPIC),
]
PICTURES = [((2, 9), (1, 2)), ((9, 1), (0.3, 0.1)), ((7, 37), (1.5, 0.5)), ((6, 5), None)]
VOLUMES = [((1, 2, 9), (1, 2, 3)), ((4, 9, 1), (0.3, 0.1, 0.2)), ((5, 1, 6), None), ((5, 6, 19), (1.5, 0.5, 0.7))]


@pytest.mark.parametrize(
    ("descent", "task", "fidelity", "bounds", "channels", "dtype", "regularisers", "grids"),
    [*((*case, PICTURES) for case in CASES), *((*case, VOLUMES) for case in VOLUME_CASES)],
)
def test_every_kind_of_step_and_the_measures_match(
    descent, task, fidelity, bounds, channels, dtype, regularisers, grids
):
    generator, tolerance = np.random.default_rng(0), 1e-9 if dtype == "float64" else 1e-3
    for regulariser in regularisers:
        for space, spacing in grids:
            problem = model(task, fidelity, regulariser, bounds, space, channels, spacing, dtype=dtype).problem
            plain = on_numpy(problem)
            start = (
                40 + 20 * generator.normal(size=problem.x_shape),
                plain.feasible(generator.normal(size=plain.y_shape)),
            )
            for move in MOVES:
                if move is averaged and problem.lipschitz is None:
                    continue
                fused, defined = problem.engine(*start), plain.engine(*start)
                assert type(getattr(fused, "_descent", None)) is descent and type(defined) is Engine
                np.testing.assert_allclose(move(fused) or 0, move(defined) or 0, rtol=tolerance, atol=tolerance)
                for got, expected in zip(
                    (fused.x, fused.y, *fused.point), (defined.x, defined.y, *defined.point), strict=True
                ):
                    assert got.dtype == expected.dtype == dtype
                    np.testing.assert_allclose(got, expected, atol=tolerance * 10)
                expected = plain.measure(*defined.point)
                np.testing.assert_allclose(
                    problem.measure(*defined.point), expected, atol=tolerance * max(map(abs, expected))
                )


def test_a_background_and_a_mask_for_each_channel_reach_the_kernel():
    generator = np.random.default_rng(0)
    counts, known = generator.poisson(3, (2, 7, 9)), generator.random((2, 7, 9)) < 0.7
    options = {"fidelity": pdx.Poisson(generator.random((2, 7, 9))), "channel_axis": 0, "dtype": "float32"}
    problem = pdx.inpainting(counts, known, pdx.TV(0.3, isotropic=False), **options)
    fused, plain = (pdx.solve(p, pdx.PDHGM(), iterations=50, tol=0) for p in (problem, on_numpy(problem)))
    np.testing.assert_allclose(fused.solution, plain.solution, atol=1e-4)
    np.testing.assert_allclose(fused.history[["value", "gap"]], plain.history[["value", "gap"]], rtol=1e-3)
