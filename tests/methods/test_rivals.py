"""ADMM, FISTA, Condat-Vũ, SPDHG and Halpern against dense matrices, peers and CVXPY; and the peers as `External`."""

import itertools

import numpy as np
import odl
import pylops
import pyproximal
import pytest
import sigpy
from reference import case, dense_step, matrix_of, onto_balls, picture

import pdexplore as pdx
from pdexplore.methods.accelerated import dual_convexity
from pdexplore.methods.registry import METHODS

COUNT = 20
RIVALS = pdx.ADMM, pdx.FISTA, pdx.CondatVu, pdx.SPDHG, pdx.Halpern
DENOISING, INVERSE = case("denoising", (6.0,)), case("inverse", (3.0,))
F, ANGLES = picture((8, 8)), np.arange(0.0, 180, 30)
SINOGRAM = abs(picture((12, 6)))
MAPS = np.exp(1j * picture((3, 8, 8)) / 50) * np.array([1, 0.5, 0])[:, None, None]


def assert_reaches(problem, method, x, count=COUNT):
    result = pdx.solve(problem, method, iterations=count, tol=0)
    np.testing.assert_allclose(result.x.ravel(), np.ravel(x), atol=1e-6)


def padded(reference):
    return np.pad(reference.A, ((0, 0), (0, reference.K.shape[1] - reference.A.shape[1])))


def dense_admm(H, b, K, prox, rho, a):
    """Boyd's scaled form, for ½x·Hx − b·x."""
    z = u = np.zeros(len(K))
    for _ in range(COUNT):
        x = np.linalg.solve(H + rho * K.T @ K, b + rho * K.T @ (z - u))
        relaxed = a * K @ x + (1 - a) * z
        z = prox(relaxed + u)
        u = u + relaxed - z
    return x


@pytest.mark.parametrize(
    ("task", "weights"), [("denoising", (6.0,)), ("inpainting", (6.0,)), ("deblurring", (3.0, 2.0))]
)
def test_admm_is_boyds(task, weights):
    reference = case(task, weights)
    A, shrink = padded(reference), lambda v: v - onto_balls(reference, 0.7 * v) / 0.7
    x = dense_admm(A.T @ A, A.T @ reference.f[:, 0], reference.K, shrink, 0.7, 1.5)
    assert_reaches(reference.problem, pdx.ADMM(rho=0.7, relaxation=1.5, cg_steps=200, cg_tol=1e-11), x)


def test_admm_by_fft_is_that_of_differences_that_wrap_round_at_no_cost():
    reference = case("deblurring", (3.0,))
    K = np.vstack([matrix_of(lambda u, a=a: np.roll(u, -1, a) - u, reference.space) for a in (0, 1)])
    counts = reference.K.any(axis=1)
    A, shrink = reference.A, lambda v: v - onto_balls(reference, 0.7 * v * counts) / 0.7
    x = dense_admm(A.T @ A, A.T @ reference.f[:, 0], K, shrink, 0.7, 1.0)
    assert_reaches(reference.problem, pdx.ADMM(rho=0.7, relaxation=1), x)


def test_admm_makes_pyproximals_iterates():
    K, identity = pylops.MatrixMult(DENOISING.K), pylops.Identity(42)
    x, _ = pyproximal.optimization.primal.ADMML2(
        pyproximal.L21(2, 6.0), identity, DENOISING.f[:, 0], K, np.zeros(42), 0.5, COUNT, iter_lim=200, atol=0, btol=0
    )
    assert_reaches(DENOISING.problem, pdx.ADMM(rho=2, relaxation=1), x)


@pytest.mark.parametrize("rho", [1e-3, 1e3])
def test_balancing_recovers_from_a_poor_rho(rho):
    fixed, balanced = (pdx.ADMM(rho=rho, balancing=on) for on in (False, True))
    ends = [pdx.solve(DENOISING.problem, method, iterations=200, tol=1e-4).status for method in (fixed, balanced)]
    assert ends == ["iteration limit", "converged"]


def test_fista_on_the_dual_is_beck_and_teboulles_fgp():
    K, f, t = DENOISING.K, DENOISING.f[:, 0], 1.0
    p = r = np.zeros(len(K))
    for _ in range(COUNT):
        x, t_next = f - K.T @ r, (1 + np.sqrt(1 + 4 * t**2)) / 2
        new = onto_balls(DENOISING, r + K @ x / 8)
        p, r, t = new, new + (t - 1) / t_next * (new - p), t_next
    assert_reaches(DENOISING.problem, pdx.FISTA(restart=False), x)


def test_fista_with_a_sparse_prior_makes_pylops_iterates():
    problem = pdx.inverse(INVERSE.A, INVERSE.f[:, 0], pdx.Sparsity(2.0), shape=INVERSE.space)
    # Its threshold is eps·alpha/2.
    A, tau = pylops.MatrixMult(INVERSE.A), 1 / problem.gain
    x = pylops.optimization.sparsity.fista(A, INVERSE.f[:, 0], niter=COUNT, eps=4.0, alpha=tau, tol=0)[0]
    assert_reaches(problem, pdx.FISTA(restart=False), x)


@pytest.mark.parametrize("task", ["inpainting", "deblurring", "inverse"])
def test_condat_vu_is_condats_algorithm(task):
    reference = case(task, (6.0, 5.0))
    A, K, problem = padded(reference), reference.K, reference.problem
    tau = pdx.solve(problem, method := pdx.CondatVu(sigma=0.3), iterations=1).history["tau"].iloc[-1]
    assert 1 < (1 / tau - 0.3 * 11.4) / (np.linalg.norm(A, 2) ** 2 / 2) < 1.2
    x, y = np.zeros(K.shape[1]), np.zeros(len(K))
    for _ in range(COUNT):
        x, before = x - tau * (A.T @ (A @ x - reference.f[:, 0]) + K.T @ y), x
        y = onto_balls(reference, y + 0.3 * K @ (2 * x - before))
    assert_reaches(problem, method, x)


def test_spdhg_is_the_published_algorithm_on_interleaved_views():
    problem, reference = (
        pdx.ct(SINOGRAM, ANGLES, pdx.TV(4), shape=(8, 8), bounds=(0, None)),
        case("denoising", (4,), (8, 8)),
    )
    A = matrix_of(lambda u: problem.dual_term.operator.apply(u[None]), (8, 8)).reshape(12, 6, 64)
    blocks, tau, chances = [*(A[:, k::3].reshape(-1, 64) for k in range(3)), reference.K], 0.01, [1 / 6] * 3 + [1 / 2]
    norms = [part.norm for part, _ in problem.dual_term.operator.subsets(3)] + [np.sqrt(8)]
    sigmas = [0.99 * p / (tau * norm**2) for p, norm in zip(chances, norms, strict=True)]
    assert all(tau * s * np.linalg.norm(K, 2) ** 2 < p for s, K, p in zip(sigmas, blocks, chances, strict=True))
    (x, z, z_bar), y = np.zeros((3, 64)), [np.zeros(len(K)) for K in blocks]
    for i in np.random.default_rng(5).choice(4, 6 * COUNT, p=chances):
        x = np.maximum(x - tau * z_bar, 0)
        new = y[i] + sigmas[i] * blocks[i] @ x
        new = onto_balls(reference, new) if i == 3 else (new - sigmas[i] * SINOGRAM[:, i::3].ravel()) / (1 + sigmas[i])
        change, y[i] = blocks[i].T @ (new - y[i]), new
        z, z_bar = z + change, z + change + change / chances[i]
    assert_reaches(problem, method := pdx.SPDHG(subsets=3, tau=tau, seed=5), x)
    (run := method.start(problem, *problem.origin())).advance(100)
    assert run.applications == pytest.approx(200, rel=0.15)


def test_halpern_is_lu_and_yangs():
    eta, z, k, restarts, residuals = 0.998 / np.sqrt(8), np.zeros(3 * 42), 0, 0, []
    anchor, w = z, 0.5 / eta
    for done in range(1, 41):
        end = np.concatenate(dense_step(DENOISING, z[:42], z[42:], eta / w * np.eye(42), 1.0, eta * w))
        residuals.append(r := np.sqrt(w * np.sum((end - z)[:42] ** 2) + np.sum((end - z)[42:] ** 2) / w))
        if r <= 0.2 * residuals[0] or (k and residuals[-2] < r <= 0.5 * residuals[0]) or k >= 0.36 * done:
            w = np.sqrt(w * np.linalg.norm((end - anchor)[42:]) / np.linalg.norm((end - anchor)[:42]))
            z, anchor, k, restarts, residuals = end, end, 0, restarts + 1, []
        else:
            z, k = ((k + 1) * (2 * end - z) + anchor) / (k + 2), k + 1
    assert restarts > 3
    assert_reaches(DENOISING.problem, pdx.Halpern(sigma0=0.5), end[:42], 40)


PROBLEMS = {
    "bounds and weights": lambda: pdx.denoising(F, pdx.TV(4), bounds=(5, 80), fidelity=pdx.L2(1 + abs(F) / 50)),
    "sum": lambda: pdx.inpainting(F, F % 3 > 1, pdx.TV(2) + pdx.Wavelet(1, "haar", levels=2) + pdx.Tikhonov(0.01)),
    "map in single precision": lambda: pdx.denoising(F, pdx.TV(1 + abs(F) / 20), dtype="float32"),
    "blur with bounds": lambda: case("deblurring", (3.0,), bounds=(10, 70), color=True).problem,
    "blur with a margin": lambda: pdx.deblurring(F, np.ones((3, 3)) / 9, pdx.TV(2) + pdx.Sparsity(0.1)),
    "L1": lambda: pdx.denoising(F, pdx.TV(0.7), fidelity=pdx.L1()),
    "within": lambda: pdx.denoising(F, pdx.TV(1), fidelity=pdx.Within(50)),
    "CT of counts": lambda: pdx.ct(SINOGRAM, ANGLES, pdx.TV(0.5), shape=(8, 8), fidelity=pdx.Poisson(background=5)),
    "CT with weights": lambda: pdx.ct(SINOGRAM, ANGLES, pdx.TGV(9, 9), shape=(8, 8), fidelity=pdx.L2(SINOGRAM / 50)),
    "a dead coil": lambda: pdx.mri(MAPS * F, F % 3 > 1, pdx.TV(2), coils=MAPS),
}


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_each_is_certified_where_it_applies_and_says_why_elsewhere(name):
    problem = PROBLEMS[name]()
    optimum = pdx.solve(problem, tol=1e-4).value
    for kind in RIVALS:
        if reason := kind().refusal(problem):
            is_smooth = problem.objective.misfit.is_quadratic
            assert "subsets" in reason if kind is pdx.SPDHG else "gradient" in reason and not is_smooth
            continue
        result = pdx.solve(problem, kind(subsets=3) if kind is pdx.SPDHG else kind(), tol=2e-3, iterations=3000)
        assert (result.status, result.x.dtype) == ("converged", problem.dtype), (kind, result.notes)
        assert result.value == pytest.approx(optimum, rel=2.1e-3), kind


@pytest.mark.parametrize("kind", RIVALS)
def test_the_defaults_scale_with_the_data(kind):
    problems = (pdx.ct(s * SINOGRAM, ANGLES, pdx.TV(4 * s), shape=(8, 8)) for s in (1, 1e-4))
    large, small = (pdx.solve(problem, kind(), iterations=12, tol=0).solution for problem in problems)
    np.testing.assert_allclose(1e4 * small, large, atol=1e-6)


def test_a_users_own_admm_takes_the_name_and_ours_is_still_saved(monkeypatch, tmp_path):
    class ADMM(pdx.PDHGM):
        pass

    monkeypatch.setitem(METHODS, "ADMM", pdx.ADMM)
    assert pdx.register(ADMM) is METHODS["ADMM"]
    pdx.compare(DENOISING.problem, {"ours": pdx.ADMM(), "own": ADMM()}, iterations=5).save(tmp_path / "study.nc")
    assert pdx.load(tmp_path / "study.nc", methods={"own": ADMM()}).methods == {"ours": pdx.ADMM(), "own": ADMM()}


def by_pyproximal(report):
    G, K = pyproximal.L2(b=DENOISING.f[:, 0]), pylops.MatrixMult(DENOISING.K)
    solve = pyproximal.optimization.primaldual.PrimalDual
    solve(G, pyproximal.L21(2, 6.0), K, np.zeros(42), 0.25, 0.25, niter=10**4, gfirst=False, callback=report)


def by_odl(report):
    space = odl.rn(42)
    K = odl.BroadcastOperator(*(odl.MatrixOperator(rows, space, space) for rows in np.split(DENOISING.K, 2)))
    tv = 6 * odl.functionals.GroupL1Norm(K.range)
    G = 0.5 * odl.functionals.L2NormSquared(space).translated(DENOISING.f[:, 0])
    odl.solvers.pdhg(space.zero(), G, tv, K, 10**4, tau=0.25, sigma=0.25, callback=report)


def by_sigpy(report):
    K, x, G = DENOISING.K, np.zeros(42), sigpy.prox.L2Reg((42,), 1, DENOISING.f[:, 0])
    solver = sigpy.alg.PrimalDualHybridGradient(
        lambda _, y: onto_balls(DENOISING, y), G, K.__matmul__, K.T.__matmul__, x, np.zeros(84), 0.25, 0.25
    )
    while True:
        solver.update()
        report(x)


@pytest.mark.parametrize("solver", [by_pyproximal, by_odl, by_sigpy])
def test_another_librarys_pdhg_races_as_ours_does(solver):
    """From zero, it makes no difference which variable steps first."""
    methods = [pdx.External(solver), pdx.PDHGM(tau0=0.25, delta=0.5)]
    study = pdx.compare(DENOISING.problem, methods, iterations=15, every=5).resume(10)
    theirs, ours = (rows for _, rows in study.history.groupby("method", sort=False))
    np.testing.assert_allclose(theirs[["value", "target_db"]], ours[["value", "target_db"]], rtol=1e-6)
    assert theirs["gap"][1:].isna().all() and (theirs["seconds"].diff()[1:] > 0).all()


HUBER = pdx.HuberTV(6, 2)


@pytest.mark.parametrize("prior", [HUBER, HUBER + pdx.HuberTV(1 + abs(F) / 9, 1), pdx.Tikhonov(0.3)])
def test_the_convexity_of_the_dual_is_that_of_its_prox(prior):
    problem = pdx.denoising(F, prior, spacing=0.25, fidelity=pdx.L1())
    y = np.full(problem.y_shape, 1e-3)
    shrunk = problem.dual_step(y, 0 * y, pdx.Steps(1, 1, 1, 1))
    assert dual_convexity(problem) == pytest.approx((y / shrunk).min() - 1)


def test_the_accelerated_rate_is_linear_where_both_sides_are_strongly_convex():
    problem = pdx.denoising(F, HUBER)
    *_, steps = itertools.islice(pdx.AcceleratedPDHGM().resolved(problem).schedule(problem), 200)
    # Chambolle and Pock's Algorithm 3, with γ = 1/2 and δ = 1/6.
    assert (steps.tau / 2, steps.omega) == pytest.approx((steps.sigma / 6, 1 / (1 + steps.tau)))
    exact = pdx.solve(problem, pdx.ADMM(rho=1), iterations=300, tol=0).solution
    both, one = (pdx.solve(problem, pdx.AcceleratedPDHGM(dual=on), iterations=200, tol=0) for on in (True, False))
    assert np.linalg.norm(both.solution - exact) < np.linalg.norm(exact) * steps.omega**100
    assert np.linalg.norm(both.solution - exact) < 1e-4 * np.linalg.norm(one.solution - exact)


@pytest.mark.parametrize("task", ["inpainting", "inverse"])
def test_the_accelerated_dual_side_needs_only_a_smooth_f(task):
    problem = case(task, (6.0,)).problem.reweighted(HUBER)
    result = pdx.solve(problem, pdx.AcceleratedPDHGM())
    assert result.status == "converged" and result.history["sigma"].is_monotonic_decreasing and not result.notes
    assert pdx.AcceleratedPDHGM(dual=False).refusal(problem)
