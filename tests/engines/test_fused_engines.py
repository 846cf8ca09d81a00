"""The fused kernels against their plain NumPy definitions."""

import tracemalloc

import numba
import numpy as np
import pytest
from moves import MOVES, SCHEDULE
from reference import case, on_numpy

import pdexplore as pdx
from pdexplore.engines.engine import Engine
from pdexplore.engines.fused import FusedEngine
from pdexplore.engines.kernels.distance import squared_distance
from pdexplore.engines.kernels.jit import kernel
from pdexplore.engines.kernels.logarithm import log

SHAPES = [(1, 1), (1, 9), (9, 1), (2, 2), (5, 3), (13, 37), (3, 64), (4, 97)]
KINDS = [
    *((task, False, "float64") for task in ("denoising", "inpainting", "deblurring", "mri")),
    ("inpainting", True, "float64"),
    ("deblurring", True, "float64"),
    ("denoising", False, "float32"),
    ("deblurring", False, "float32"),
]


@pytest.mark.parametrize("weights", [(3.0,), (3.0, 2.0), (0.0, 0.0)], ids=str)
@pytest.mark.parametrize(("task", "color", "dtype"), KINDS)
def test_every_kind_of_step_and_the_measures_match(task, color, dtype, weights):
    generator, tolerance = np.random.default_rng(0), 1e-10 if dtype == "float64" else 1e-3
    for shape in SHAPES:
        problem = case(task, weights, shape, color, dtype=dtype).problem
        start = 20 * generator.normal(size=problem.x_shape), generator.normal(size=problem.y_shape)
        for move in MOVES:
            fused, plain = problem.engine(*start), Engine(problem, *start)
            assert isinstance(fused, FusedEngine)
            np.testing.assert_allclose(move(fused) or 0, move(plain) or 0, rtol=tolerance, atol=tolerance)
            for got, expected in zip((fused.x, fused.y, *fused.point), (plain.x, plain.y, *plain.point), strict=True):
                assert got.dtype == expected.dtype == dtype
                np.testing.assert_allclose(got, expected, atol=tolerance * 10)
        expected = on_numpy(problem).measure(*plain.point)
        np.testing.assert_allclose(problem.measure(*plain.point), expected, atol=tolerance * max(map(abs, expected)))


@pytest.mark.parametrize(("task", "color", "dtype"), KINDS)
def test_the_loops_with_and_without_a_record_round_alike(task, color, dtype):
    problem = case(task, (3.0, 2.0), (13, 37), color, dtype=dtype).problem
    seldom, always = (problem.engine(*problem.origin()) for _ in range(2))
    seldom.run_relaxed(SCHEDULE[5], 1.7, [0.0] * 19 + [1.0])
    always.run_relaxed(SCHEDULE[5], 1.7, [1.0] * 20)
    for got, expected in zip((seldom.x, *seldom.point), (always.x, *always.point), strict=True):
        np.testing.assert_array_equal(got, expected)


@pytest.mark.parametrize("task", ["denoising", "deblurring"])
@pytest.mark.parametrize("method", [pdx.PDHGM(), pdx.Relaxed(), pdx.Adaptive(), pdx.ChenLanOuyang()], ids=repr)
def test_iterating_allocates_nothing_the_size_of_the_picture(task, method):
    problem = pdx.demo(task)
    iteration = method.start(problem, *problem.origin())
    iteration.advance(1)
    tracemalloc.start()
    iteration.advance(10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < problem.observed.nbytes / 4


def test_a_point_of_the_wrong_shape_never_reaches_a_kernel():
    problem = case("denoising", (1.0,)).problem
    x, y = problem.origin()
    for call in (problem.measure, problem.engine):
        with pytest.raises(ValueError, match="shapes"):
            call(x[..., 1:], y)


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
def test_the_distance(dtype):
    a, b = np.random.default_rng(0).normal(size=(2, 74)).view(dtype)
    assert squared_distance(a, b) == pytest.approx(np.linalg.norm(a - b) ** 2)


def test_the_logarithm():
    compiled = numba.njit(lambda x: log(x))
    values = [1.0, 1 + 1e-9, 0.5**0.5, 2**0.5, *10 ** np.random.default_rng(0).uniform(-300, 300, 200)]
    np.testing.assert_allclose([compiled(value) for value in values], np.log(values), rtol=1e-15)


def test_a_kernel_runs_where_it_cannot_be_cached():
    namespace = {}
    exec("def twice(x): return 2 * x", namespace)  # Without a source file there is nowhere to cache it.
    assert kernel(namespace["twice"])(1.5) == 3.0
