"""Auto's Fourier step operator for a general A, against dense matrices."""

import numpy as np
import pytest
from general_reference import model
from reference import convolution, differences, matrix_of, on_numpy, picture
from scipy import linalg, ndimage

import pdexplore as pdx
from pdexplore.methods.auto.balancing import plain_iteration, scheme_of
from pdexplore.operators.symbols import bounding_symbol

SPACE = (12, 10)
N = int(np.prod(SPACE))
GENERATOR = np.random.default_rng(0)
MATRICES = {
    "Gaussian": GENERATOR.normal(size=(70, N)),
    "a periodic blur": convolution(pdx.gaussian_kernel(1), SPACE),
    "a blur and every third pixel": matrix_of(lambda u: ndimage.gaussian_filter(u, 1.5)[::3, ::3], SPACE),
    "one pixel": np.eye(N)[37:38],
    "uneven gains": np.diag(np.geomspace(1e-3, 1e3, N)),
    "a derivative": differences(SPACE)[0].toarray(),
    "complex": (np.fft.fft(np.eye(N)) * np.exp(1j * GENERATOR.random(N)))[::3],
}


@pytest.mark.parametrize("name", MATRICES)
def test_the_symbol_bounds_any_operator(name):
    A = MATRICES[name]
    if is_complex := np.iscomplexobj(A):
        A = np.block([[A.real, -A.imag], [A.imag, A.real]])
    shape, normal = (1 + is_complex, *SPACE), A.T @ A
    ceiling = linalg.norm(normal, 2)
    basis, symbol = bounding_symbol(lambda u: (normal @ u.ravel()).reshape(shape), shape, is_complex, ceiling)
    bound = matrix_of(lambda u: basis.synthesise(symbol * basis.analyse(u.copy())), shape)
    assert linalg.eigvalsh(normal, bound).max() <= 1 + 1e-9
    assert np.log(symbol).mean() <= np.log(ceiling) + 1e-9


@pytest.mark.parametrize("bounds", [None, (25, 70)], ids=str)
@pytest.mark.parametrize("regulariser", ["TV", "TGV"])
@pytest.mark.parametrize("fidelity", ["L2", "weighted", "Poisson"])
def test_the_steps_meet_the_step_condition(fidelity, regulariser, bounds):
    problem = on_numpy(model("inverse", fidelity, regulariser, bounds, spacing=(1, 2)).problem)
    iteration = pdx.Auto().start(problem, *problem.origin())
    K, n = matrix_of(problem.forward, problem.x_shape), problem.points
    for count in (1, 30, 200):
        iteration.advance(count)
        metric, lengths = iteration.engine._metric, problem.lengths(iteration.steps)
        envelope = 1 if metric.envelope is None else metric.envelope
        diagonal = metric.applied(lengths).share
        on_u = matrix_of(lambda u: envelope * metric.basis.filtered(envelope * u, diagonal), (1, 6, 5))  # noqa: B023
        T = linalg.block_diag(on_u, lengths.tau_w * np.eye(K.shape[1] - n))
        prior = problem.priors[0]
        parts = zip(prior.parts(np.ones(prior.shape)), lengths.of(prior), strict=True)
        rows = [sigma * part.ravel() for part, sigma in parts]
        rows.append(lengths.named["r"] * np.ones(n - 4) * (1 if metric.shares is None else metric.shares.ravel()))
        normal = K.T * np.concatenate(rows) @ K
        if bounds:
            normal[:n, :n] += np.diag(lengths.named["bounds"] / np.ravel(envelope) ** 2 * np.ones(n))
        assert linalg.eigvals(T @ normal).real.max() < 1


@pytest.mark.parametrize("bounds", [None, (25, 70)], ids=str)
@pytest.mark.parametrize(
    ("fidelity", "regulariser"), [("L2", "TGV"), ("weighted", "TV"), ("L1", "TV"), ("Poisson", "TV")]
)
def test_the_fused_engine_takes_the_same_steps(fidelity, regulariser, bounds):
    problem = model("inverse", fidelity, regulariser, bounds).problem
    fused, plain = (pdx.solve(p, iterations=40, tol=0) for p in (problem, on_numpy(problem)))
    np.testing.assert_allclose(fused.x, plain.x, atol=1e-7)
    np.testing.assert_allclose(fused.y, plain.y, atol=1e-7)


def test_it_takes_fewer_iterations_than_plain_steps_on_ct():
    problem = pdx.demo("ct", pdx.sample_image("camera", (40, 40)), pdx.TV(50), angles=60)
    plain = plain_iteration(problem, *problem.origin())
    plain.advance(120)
    assert pdx.solve(problem, iterations=60, tol=0).value < problem.measure(*plain.engine.point).value


def test_every_run_is_charged_for_the_probing():
    problem = pdx.inverse(MATRICES["Gaussian"], MATRICES["Gaussian"] @ picture(SPACE).ravel(), pdx.TV(1), shape=SPACE)
    for _ in range(2):
        assert pdx.solve(problem, iterations=1).seconds >= scheme_of(problem).seconds > 0
