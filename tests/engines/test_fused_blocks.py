"""The fused engine against the array one, for sums, maps, axes, Huber and a camera's gain."""

import numpy as np
import pytest
from moves import MOVES, SCHEDULE, averaged
from reference import centred_fft, on_numpy, picture

import pdexplore as pdx
from pdexplore.engines.engine import Engine

F, VOLUME = picture((7, 37)), picture((4, 5, 9))
MAP = np.random.default_rng(0).choice([0.0, 1.0, 4.0], F.shape)
KERNEL, LIMITS = [[0.25, 0.5, 0.25]], (F - 9 + 3 * MAP, 250)
A = np.random.default_rng(1).normal(size=(20, F.size)) / 16
#: With whether G and all of F go through one pass, several iterations at a time.
CASES = {
    "a map": (True, lambda: pdx.denoising(F, pdx.HuberTV(MAP, 2))),
    "two maps": (True, lambda: pdx.denoising(F, pdx.TGV(MAP, MAP[::-1]))),
    "maps of bounds": (True, lambda: pdx.denoising(F, pdx.TV(3), bounds=LIMITS)),
    "axes": (True, lambda: pdx.denoising(VOLUME, pdx.TGV(3, 4, axes=(0, 2)))),
    "Tikhonov": (True, lambda: pdx.inpainting(F, MAP > 0, pdx.TV(3) + pdx.Tikhonov(0.1))),
    "Huber": (True, lambda: pdx.inpainting(F, MAP > 0, pdx.TV(3), fidelity=pdx.Huber(4))),
    "a gain": (True, lambda: pdx.denoising(F + 50, pdx.TV(0.1), fidelity=pdx.Poisson(1, gain=2.2, offset=45))),
    "time": (False, lambda: pdx.denoising(VOLUME, pdx.TV(3, axes=(1, 2)) + pdx.TV(2, axes=0))),
    "wavelets": (False, lambda: pdx.mri(centred_fft(F), MAP < 4, pdx.Wavelet(2) + pdx.TV(3))),
    "wavelets alone": (False, lambda: pdx.mri(centred_fft(F), MAP < 4, pdx.Wavelet(2))),
    "dualised maps": (False, lambda: pdx.deblurring(F, KERNEL, pdx.TV(MAP) + pdx.Sparsity(MAP), bounds=LIMITS)),
    "dualised Huber": (False, lambda: pdx.deblurring(F, KERNEL, pdx.TV(3), fidelity=pdx.Huber(4))),
    "a dualised gain": (False, lambda: pdx.deblurring(F + 50, KERNEL, pdx.TV(1), fidelity=pdx.Poisson(200, 2.2, 45))),
}


def assert_the_same(fused, plain):
    for got, expected in zip((fused.x, fused.y, *fused.point), (plain.x, plain.y, *plain.point), strict=True):
        np.testing.assert_allclose(got, expected, atol=1e-8)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CASES)
def test_every_kind_of_step_and_the_measures_match(name):
    (in_one_pass, build), generator = CASES[name], np.random.default_rng(0)
    problem = build()
    start = 40 + 20 * generator.normal(size=problem.x_shape), problem.feasible(generator.normal(size=problem.y_shape))
    for move in (move for move in MOVES if move is not averaged or problem.lipschitz is not None):
        fused, plain = problem.engine(*start), Engine(problem, *start)
        assert bool(fused._pixels) == in_one_pass and bool(fused._passes) == (name != "wavelets alone")
        np.testing.assert_allclose(move(fused) or 0, move(plain) or 0, rtol=1e-9)
        assert_the_same(fused, plain)
    expected = on_numpy(problem).measure(*plain.point)
    np.testing.assert_allclose(problem.measure(*plain.point), expected, atol=1e-9 * max(map(abs, expected)))


@pytest.mark.parametrize("regulariser", [pdx.TGV(MAP) + pdx.Wavelet(1), pdx.Wavelet(1)], ids=["sum", "no gradient"])
def test_the_dual_first_step_matches(regulariser):
    problem = pdx.inverse(A, A @ F.ravel(), regulariser, shape=F.shape, bounds=LIMITS)
    fused, plain = problem.engine(*problem.origin()), Engine(problem, *problem.origin())
    for engine in (fused, plain):
        engine.run_dual_first([steps._replace(tau_perp=steps.tau, blocks={"r": 0.05}) for steps in SCHEDULE])
    assert_the_same(fused, plain)
