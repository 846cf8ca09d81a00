"""Algorithms 3 and 4 where an L2 data term is dualised, so that x and y swap roles."""

import copy
import itertools

import numpy as np
import pytest
from general_reference import model
from reference import picture, regulariser_rows
from scipy import sparse

import pdexplore as pdx

both = pytest.mark.parametrize("kind", [pdx.PrimalDualPenalty, pdx.DualPenalty])
SHAPE, RADII = (5, 4), (4.0, 6.0)
_generator = np.random.default_rng(0)
A = _generator.random((16, 20)) * (_generator.random((16, 20)) < 0.3)
F = abs(A @ picture(SHAPE).ravel() + _generator.normal(size=16))
WEIGHTS = _generator.choice([0.2, 1.0, 3.0], 16)


def small(regulariser=None, **options):
    return pdx.inverse(A, F, regulariser or pdx.TV(RADII[0]), shape=SHAPE, **options)


class Dense:
    """The saddle-point problem as matrices, with y = (p, q, r). Only the scale of r is taken from the problem."""

    def __init__(self, tgv, bounds=(-np.inf, np.inf)):
        self.problem = small(pdx.TGV(*RADII) if tgv else None, fidelity=pdx.L2(WEIGHTS), bounds=bounds)
        groups, self.s, self.bounds = regulariser_rows(SHAPE, tgv), self.problem.dual_term.scale, bounds
        D = sparse.vstack([row for group in groups for row in group]).toarray()
        self.K = np.vstack([D, np.pad(self.s * A, [(0, 0), (0, D.shape[1] - 20)])])
        self.edges, self.kept = np.cumsum([20 * len(group) for group in groups]), np.arange(len(self.K)) >= len(D)
        self.gamma, self.rest = self.s**2 / WEIGHTS.max() / 2, 11.4 if tgv else 8.0

    def step(self, x, y, tau, perp, omega):
        *fields, r = np.split(y + np.where(self.kept, tau, perp) * (self.K @ x), self.edges)
        fields = [field.reshape(-1, 20) for field in fields]
        fields = [f / np.maximum(1, np.linalg.norm(f, axis=0) / a) for f, a in zip(fields, RADII, strict=False)]
        new = np.concatenate([*map(np.ravel, fields), (r - tau * self.s * F) / (1 + tau * self.s**2 / WEIGHTS)])
        x = x - 0.99 / (omega * (8 * tau + self.rest * perp)) * self.K.T @ (new + omega * (new - y))
        return np.r_[x[:20].clip(*self.bounds), x[20:]], new

    def lagrangian(self, x, y):
        r = self.s * y[self.kept]
        return y @ self.K @ x - r @ (r / WEIGHTS) / 2 - r @ F


def algorithm_3(tau, perp, gamma):
    zeta = perp**-2 / 50
    while True:
        omega, c = (1 + 2 * gamma * tau) ** -0.5, 1 / (zeta * perp**2)
        yield tau, perp, omega
        tau, perp = tau * omega, perp * ((1 - c) * omega + np.sqrt((1 - c) ** 2 * omega**2 + 4 * c)) / 2


def algorithm_4(tau, perp, gamma):
    growth = np.sqrt(1 + np.arange(100) ** 0.7)
    for i in itertools.count():
        yield growth[i] / (1 / tau + 2 * gamma * growth[:i].sum()), perp * growth[i], growth[i] / growth[i + 1]


RULES = [(pdx.PrimalDualPenalty(zeta=0.2**-2 / 50), algorithm_3), (pdx.DualPenalty(q=0.7), algorithm_4)]


@pytest.mark.parametrize(("method", "rule"), RULES, ids=["3", "4"])
@pytest.mark.parametrize("tgv", [False, True])
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, 70)])
def test_the_iterates_are_those_of_dense_matrices(method, rule, tgv, bounds):
    dense = Dense(tgv, bounds)
    x, y = np.zeros(dense.K.shape[1]), np.zeros(len(dense.K))
    for steps in itertools.islice(rule(3.0, 0.2, dense.gamma), 40):
        x, y = dense.step(x, y, *steps)
    result = pdx.solve(dense.problem, method.replace(tau0=3.0, tau0_perp=0.2), iterations=40, tol=0)
    assert (result.x.shape, result.y.shape) == (dense.problem.x_shape, dense.problem.y_shape)
    np.testing.assert_allclose(result.x.ravel(), x, atol=1e-8)
    np.testing.assert_allclose(result.y, y, atol=1e-8)


MODELS = {
    "bounds": ("inverse", "L2", "TV", {"bounds": (10, 60)}),
    "TGV": ("inverse", "weighted", "TGV", {}),
    "margin": ("extend", "weighted", "HuberTV", {"spacing": (2.0, 0.5)}),
    "channels": ("deblurring", "weighted", "anisotropic TV", {"channels": 2}),
    "signal": ("inverse", "L2", "TGV", {"space": (14,)}),
    "volume": ("deblurring", "weighted", "TV", {"space": (3, 4, 5), "bounds": (0, None)}),
}


@pytest.mark.parametrize("name", MODELS)
def test_both_reach_the_optimum_of_cvxpy(name):
    *terms, options = MODELS[name]
    reference = model(*terms, **options)
    optimum = reference.optimum()
    for kind in (pdx.PrimalDualPenalty, pdx.DualPenalty):
        value = pdx.solve(reference.problem, kind(), iterations=2000, tol=0, every=1000).value
        assert -1e-7 < value / optimum - 1 < 2e-3


@pytest.mark.parametrize("shape", [(1, 7), (7, 1), (2, 2), (5, 37)])
@pytest.mark.parametrize(
    ("regulariser", "phase"), [(pdx.TGV(*RADII), 1), (pdx.HuberTV(4, 3), 1j)], ids=["TGV", "complex"]
)
def test_the_fused_pass_agrees_with_numpy(shape, regulariser, phase):
    matrix = np.random.default_rng(1).normal(size=(9, np.prod(shape)))
    fused = pdx.inverse(matrix, phase * matrix @ picture(shape).ravel(), regulariser, shape=shape)
    plain = copy.copy(fused)
    plain.fused = None
    engines = [type(pdx.DualPenalty().start(p, *p.origin()).engine).__name__ for p in (fused, plain)]
    assert engines == ["FusedEngine", "Engine"]
    ours, theirs = (pdx.solve(problem, pdx.DualPenalty(), iterations=30, tol=0) for problem in (fused, plain))
    np.testing.assert_allclose(ours.x, theirs.x, atol=1e-9)
    np.testing.assert_allclose(ours.y, theirs.y, atol=1e-9)


def test_an_iteration_applies_the_operator_and_its_adjoint_once():
    calls = []

    def counted(name, matrix):
        return lambda vector: calls.append(name) or matrix @ vector

    operator = sparse.linalg.LinearOperator(A.shape, counted("A", A), counted("A*", A.T), dtype=float)
    problem = pdx.inverse(operator, F, pdx.TV(4), shape=SHAPE)
    iteration = pdx.PrimalDualPenalty().start(problem, *problem.origin())
    calls.clear()
    iteration.advance(5)
    assert calls == ["A", "A*"] * 5


@both
@pytest.mark.parametrize(("a", "f", "w"), [(1e4, 1, 1), (1, 1e-5, 1), (1, 1, 1e6), (1e-3, 1e3, 1e-4)])
def test_the_defaults_give_the_same_run_at_any_scale(kind, a, f, w):
    scaled = pdx.inverse(a * A, f * F, pdx.TV(4 * a * f * w), shape=SHAPE, fidelity=pdx.L2(w * WEIGHTS))
    ours, theirs = (pdx.solve(p, kind(), iterations=50, tol=0) for p in (scaled, small(fidelity=pdx.L2(WEIGHTS))))
    np.testing.assert_allclose(ours.solution * a / f, theirs.solution, rtol=1e-6)


@both
@pytest.mark.parametrize(("data", "alpha"), [(F, 0), (0 * F, 4), (0 * F, 0), (F, 1e12)])
def test_the_unit_is_finite_without_a_weight_or_without_data(kind, data, alpha):
    result = pdx.solve(pdx.inverse(A, data, pdx.TV(alpha), shape=SHAPE), kind(), iterations=300, tol=0)
    assert np.linalg.norm(A @ result.solution.ravel() - data) <= np.linalg.norm(data) / 2


@pytest.mark.parametrize(("task", "options"), [("ct", {}), ("mri", {"coils": 6}), ("super-resolution", {})])
def test_the_defaults_come_within_a_percent_on_the_demos(task, options):
    problem = pdx.demo(task, **options)
    best = pdx.solve(problem, tol=1e-3)
    for kind in (pdx.PrimalDualPenalty, pdx.DualPenalty):
        assert pdx.solve(problem, kind(), iterations=300, tol=0, every=300).value < 1.01 * (best.value - best.gap)


@both
def test_the_conditions_hold_on_the_swapped_problem(kind):
    problem = small(pdx.TGV(*RADII), fidelity=pdx.L2(WEIGHTS))
    report = pdx.check_conditions(problem, kind(), 8)
    assert report[["C1", "C2"]].all(axis=None) and 0.5 < report.step_product.max() <= 0.99
    assert list(report[["primal_penalty", "dual_penalty"]].any()) == [kind is pdx.PrimalDualPenalty, True]
    hasty = kind().with_multiples(problem, gamma=0.8)
    assert not pdx.check_conditions(problem, hasty, 3).C1.any()
    assert not kind().cautions(problem) and "γ ≤ γ̄/2" in hasty.cautions(problem)[0]


def test_the_ergodic_metrics_swap_too():
    dense, method = Dense(tgv=False), pdx.DualPenalty()
    saddle = pdx.solve(dense.problem, tol=1e-10, iterations=20_000)
    history = pdx.compare(dense.problem, method, iterations=30, every=1, target=saddle, ergodic=True).history
    run = list(pdx.stream(dense.problem, method, every=1, iterations=30))
    xs, ys, weights = np.array([p.x.ravel() for p in run]), np.array([p.y for p in run]), 1 / history.tau_tilde
    x, y = np.average(xs, 0, weights[1:]), np.average(ys, 0, weights[:-1])
    gap = dense.lagrangian(x, saddle.y) - dense.lagrangian(saddle.x.ravel(), y)
    assert history.ergodic_gap.iloc[-1] == pytest.approx(gap)
    np.testing.assert_allclose(history.projected_error[1:], np.sum((ys - saddle.y)[:, dense.kept] ** 2, axis=1))


@both
@pytest.mark.parametrize("shape", [SHAPE, (20,)])
def test_a_saved_run_goes_on_exactly(kind, shape, tmp_path):
    problem = pdx.inverse(A, F, pdx.TGV(*RADII), shape=shape, bounds=(0, 70))
    pdx.compare(problem, [kind()], iterations=13, target=False).save(tmp_path / "study.nc")
    (resumed,) = pdx.load(tmp_path / "study.nc").resume(12).results.values()
    straight = pdx.solve(problem, kind(), iterations=25, tol=0)
    np.testing.assert_array_equal(resumed.x, straight.x)
    np.testing.assert_array_equal(resumed.y, straight.y)


def test_the_tuner_and_sweeps_count_in_the_dual_sides_units():
    problem = small()
    tuning = pdx.tune(problem, pdx.DualPenalty, trials=12, iterations=40)
    assert 0 < tuning.best.absolute("gamma", problem) <= problem.dual_term.scale**2 / 2 * (1 + 1e-6)
    table = pdx.sweep(
        problem, pdx.DualPenalty, {"tau0": [8, 80]}, multiples=True, iterations=20, target=False, workers=1
    )
    default = pdx.solve(problem, pdx.DualPenalty(), iterations=20, tol=0).value
    assert [value == pytest.approx(default) for value in table.value.values.ravel()] == [False, True]


def test_other_rules_still_see_the_problem_itself():
    class Own(pdx.StepRule):
        def schedule(self, seen):
            assert seen is problem and seen.convexity == 0
            return itertools.repeat(pdx.Steps(0.1, 0.1, 1.0, 0.99 / (0.1 * 16)))

    problem = small()
    own, plain = (pdx.solve(problem, method, iterations=20, tol=0) for method in (Own(), pdx.PDHGM(tau0=0.1)))
    np.testing.assert_allclose(own.x, plain.x)
    assert pdx.AcceleratedPDHGM().refusal(problem)


@both
@pytest.mark.parametrize("fidelity", [pdx.L1(), pdx.Poisson()], ids=repr)
def test_other_data_terms_are_refused_with_the_reason(kind, fidelity):
    for problem in (small(fidelity=fidelity), pdx.denoising(abs(picture(SHAPE)), fidelity=fidelity)):
        with pytest.raises(ValueError, match=f"or whose conjugate is. {fidelity.name} has neither"):
            pdx.solve(problem, kind())
