"""Every combination of terms reaches CVXPY's optimum, and its gap bounds its error on the way."""

import numpy as np
import pytest
from general_reference import FIDELITIES, REGULARISERS, model
from reference import on_numpy

import pdexplore as pdx

BOUNDS = [None, (30, None), (30, 70)]


def check(reference, method=None, iterations=6000):
    # The fused kernels are held to NumPy elsewhere, and compiling them for every case would take many minutes.
    problem, optimum = on_numpy(reference.problem), reference.optimum()
    result = pdx.solve(problem, method, tol=1e-5, iterations=iterations, every=50)
    assert result.value == pytest.approx(optimum, rel=1e-4)
    late = result.history[len(result.history) // 2 :]
    assert (late.gap >= (late.value - optimum) - 1e-6 * optimum).all()
    if reference.bounds:
        lower, upper = reference.bounds
        assert result.solution.min() >= lower and (upper is None or result.solution.max() <= upper)
    return result


@pytest.mark.parametrize("bounds", BOUNDS, ids=str)
@pytest.mark.parametrize("regulariser", REGULARISERS)
@pytest.mark.parametrize("fidelity", FIDELITIES)
@pytest.mark.parametrize("task", ["denoising", "deblurring"])
def test_every_fidelity_regulariser_and_bounds(task, fidelity, regulariser, bounds):
    reference = model(task, fidelity, regulariser, bounds)
    result = check(reference)
    assert reference.optimum(result.solution.reshape(-1, 1)) == pytest.approx(result.value, rel=1e-4)


@pytest.mark.parametrize("bounds", [None, (25, 70)], ids=str)
@pytest.mark.parametrize("fidelity", FIDELITIES)
@pytest.mark.parametrize(("task", "regulariser"), [("inpainting", "TGV"), ("inverse", "HuberTV"), ("inverse", "TV")])
def test_the_other_tasks(task, regulariser, fidelity, bounds):
    check(model(task, fidelity, regulariser, bounds))


@pytest.mark.parametrize("fidelity", FIDELITIES[1:])
def test_a_blur_whose_scene_goes_on_beyond_the_picture(fidelity):
    check(model("extend", fidelity, "TV", (15, None)))


@pytest.mark.parametrize("channels", [0, 2])
@pytest.mark.parametrize("fidelity", FIDELITIES[:3])
@pytest.mark.parametrize("task", ["mri", "complex"])
def test_complex_data(task, fidelity, channels):
    check(model(task, fidelity, "anisotropic TV", channels=channels, spacing=(1, 2)))


@pytest.mark.parametrize("regulariser", REGULARISERS)
@pytest.mark.parametrize(
    ("task", "fidelity", "space", "spacing"),
    [
        ("denoising", "L2", (3, 4, 3), (3, 0.5, 0.8)),
        ("inpainting", "weighted", (14,), (0.5,)),
        ("deblurring", "L2", (5, 4), (2, 5)),
        ("deblurring", "Poisson", (5, 4), (1.5, 0.7)),
    ],
)
def test_spacing_and_channels(task, fidelity, space, spacing, regulariser):
    check(model(task, fidelity, regulariser, (15, None), space, channels=2, spacing=spacing))


@pytest.mark.parametrize(
    "method", [pdx.PrimalDualPenalty(), pdx.DualPenalty(), pdx.ChenLanOuyang(), pdx.Adaptive()], ids=repr
)
@pytest.mark.parametrize(("task", "fidelity"), [("denoising", "weighted"), ("inpainting", "L2"), ("deblurring", "L2")])
def test_bounds_and_weights_keep_the_papers_methods(task, fidelity, method):
    reference = model(task, fidelity, "TV", (25, 70))
    result = pdx.solve(on_numpy(reference.problem), method, tol=0, iterations=4000, every=1000)
    assert result.value == pytest.approx(reference.optimum(), rel=2e-3)


@pytest.mark.parametrize("method", [pdx.PrimalDualPenalty(), pdx.DualPenalty()], ids=repr)
@pytest.mark.parametrize(("task", "fidelity"), [("denoising", "weighted"), ("deblurring", "L2")])
def test_they_keep_the_papers_conditions_too(task, fidelity, method):
    problem = model(task, fidelity, "TGV", (25, 70), (4, 4), spacing=(1, 3)).problem
    assert pdx.check_conditions(problem, method, 5)[["C1", "C2"]].all(axis=None)


def test_a_bound_that_nothing_touches_does_not_slow_auto():
    truth = pdx.sample_image("camera", (32, 32))
    free, bounded = (
        pdx.solve(on_numpy(pdx.demo("deblurring", truth, bounds=bounds))) for bounds in (None, (-500, None))
    )
    assert bounded.value == pytest.approx(free.value, rel=1e-5) and bounded.iterations < 2 * free.iterations


def test_the_units_of_length_change_no_iterate():
    f = np.random.default_rng(0).uniform(0, 255, (5, 6, 7))
    in_pixels, in_metres = (pdx.denoising(f, pdx.TGV(), spacing=np.array([3, 1, 1]) * unit) for unit in (1, 1e-7))
    for method in (pdx.PDHGM(), pdx.Auto()):
        first, second = (pdx.solve(problem, method, iterations=30, tol=0) for problem in (in_pixels, in_metres))
        np.testing.assert_allclose(first.solution, second.solution, rtol=1e-9)
