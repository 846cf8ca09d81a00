import copy
import gc
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from reference import case, picture
from scipy.sparse.linalg import LinearOperator

import pdexplore as pdx
from pdexplore.engines.engine import Engine
from pdexplore.runs.run import Run

PROBLEM = case("denoising", (6.0,)).problem
PROBLEMS = {
    "TV": lambda: PROBLEM,
    "TGV": lambda: case("inpainting", (6.0, 5.0), color=True).problem,
    "blur": lambda: case("deblurring", (3.0,), bounds=(0, 90)).problem,
    "matrix": lambda: case("inverse", (3.0, 2.0)).problem,
    "sum": lambda: pdx.denoising(picture((8, 8)), pdx.TV(2) + pdx.Wavelet(1, "haar", levels=1)),
    "signal": lambda: case("denoising", (6.0,), (12,)).problem,
    "lasso": lambda: pdx.lasso(picture((9, 4)), picture((9,)), 0.1),
}


def steps_for(problem, tau=0.1):
    return pdx.Steps(tau, tau, 1.0, 0.99 / (tau * problem.norm_squared))


class Mine(pdx.Algorithm):
    rho: float = pdx.parameter("ρ", "Relaxation.", 1.5, (1.0, 2.0))

    def iterates(self, problem, x, y):
        while True:
            a, b = problem.step(x, y, steps_for(problem))
            yield a, b
            x += self.rho * (a - x)
            y += self.rho * (b - y)


def changing(change):
    """Mine, with what it yields in iteration i passed through a function."""

    class Changed(Mine):
        def iterates(self, problem, x, y):
            for i, point in enumerate(super().iterates(problem, x, y), start=1):
                if (given := change(i, *point)) is None:
                    return
                yield given

    return Changed()


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_step_is_the_plain_one_and_touches_no_array_of_the_callers(name):
    problem, generator = PROBLEMS[name](), np.random.default_rng(0)
    points = [(generator.normal(size=problem.x_shape), generator.normal(size=problem.y_shape)) for _ in range(6)]
    before = copy.deepcopy(points)
    with ThreadPoolExecutor(2) as pool:
        reached = list(pool.map(lambda point: problem.step(*point, steps_for(problem)), points))
    np.testing.assert_equal(points, before)
    for point, (x, y) in zip(points, reached, strict=True):
        (plain := Engine(problem, *point)).run([steps_for(problem)])
        np.testing.assert_allclose(x, plain.x, atol=1e-10)
        np.testing.assert_allclose(y, plain.y, atol=1e-10)
    if name != "matrix":
        np.testing.assert_equal(pickle.loads(pickle.dumps(problem)).step(*points[0], steps_for(problem)), reached[0])
    with pytest.raises(ValueError, match="x and y have shapes"):
        problem.step(points[0][0][..., 1:], points[0][1], steps_for(problem))


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_makes_the_built_in_iterates_and_resumes_from_any_start(name):
    problem = PROBLEMS[name]()
    start = pdx.solve(problem, pdx.PDHGM(), iterations=3, tol=0)
    mine, ours = (pdx.solve(problem, m, iterations=25, tol=0, start=start) for m in (Mine(), pdx.Relaxed(tau0=0.1)))
    np.testing.assert_allclose(mine.history[["value", "gap"]], ours.history[["value", "gap"]], atol=1e-12)
    resumed = pdx.resume(pdx.solve(problem, Mine(), iterations=7, tol=0, start=start), iterations=18, tol=0)
    np.testing.assert_equal((resumed.x, resumed.y), (mine.x, mine.y))


def test_it_is_tuned_swept_and_saved(tmp_path):
    assert pdx.sweep(PROBLEM, Mine, {"rho": [1.0, 1.9]}, iterations=40)["gap_db"].diff("rho") < -1
    pdx.compare(PROBLEM, [Mine(rho=1.2)], iterations=15).save(tmp_path / "study.nc")
    resumed = pdx.load(tmp_path / "study.nc", methods={"Mine": Mine(rho=1.2)}).resume(10).results["Mine"]
    np.testing.assert_array_equal(resumed.x, pdx.solve(PROBLEM, Mine(rho=1.2), iterations=25, tol=0).x)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda x, y: None, "It ended after 13 iterations"),
        (lambda x, y: (x.ravel(), y), "iteration 14 it gave x with shape (42,)"),
        (lambda x, y: (x, y[:, 1:]), "y with shape (1, 1, 7, 6)"),
        (lambda x, y: (x + 0j, y), "complex128 numbers as x"),
        (lambda x, y: x, "Yield x, y"),
        (lambda x, y: 1 / 0, "ZeroDivisionError (test_algorithm.py, line"),
    ],
)
def test_a_fault_is_marked_with_its_cause_and_the_others_go_on(fault, cause, tmp_path):
    methods = {"bad": changing(lambda i, x, y: (x, y) if i < 14 else fault(x, y)), "good": pdx.PDHGM()}
    pdx.compare(PROBLEM, methods, iterations=30, target=False).save(tmp_path / "study.nc")
    study = pdx.load(tmp_path / "study.nc", methods={"bad": methods["bad"]}).resume(10)
    bad, good = study.results.values()
    assert (bad.status, bad.iterations, good.iterations) == ("failed", 13, 40)
    assert cause in bad.notes[0] and f"bad: {bad.notes[0]}" in study.notes
    np.testing.assert_array_equal(bad.x, pdx.solve(PROBLEM, Mine(), iterations=13, tol=0).x)


def test_a_function_that_returns_is_told_to_yield():
    class Returning(pdx.Algorithm):
        def iterates(self, problem, x, y):
            return x, y

    assert "Write yield" in pdx.solve(PROBLEM, Returning()).failure


@pytest.mark.parametrize("dual", [lambda y: None, lambda y: 3 * y], ids=["none", "infeasible"])
def test_a_missing_or_wrong_dual_proves_nothing_false(dual):
    result = pdx.solve(PROBLEM, changing(lambda i, x, y: (x, dual(y))), iterations=40)
    assert result.history["gap"][1:].isna().all() == (dual(1) is None)
    assert result.certified and result.value - case("denoising", (6.0,)).optimum() <= result.gap


def test_an_unseeded_algorithm_is_warned_of_when_it_is_resumed():
    noise = np.random.default_rng(0)
    result = pdx.solve(PROBLEM, changing(lambda i, x, y: (x + noise.normal(), y)), iterations=5)
    with pytest.warns(UserWarning, match="Seed any random"):
        pdx.resume(result, iterations=5)


@pytest.mark.parametrize("name", ["PDHGM", "DualPenalty", "Auto", "Mine", "ADMM", "FISTA", "CondatVu", "Halpern"])
def test_the_applications_are_those_that_the_operator_saw_and_survive_a_pause(name):
    reference, calls, method = case("inverse", (3.0,)), [], {"Mine": Mine}.get(name) or getattr(pdx, name)
    both = (lambda v, M=M: calls.append(1) or M @ v for M in (reference.A, reference.A.T))
    A = LinearOperator(reference.A.shape, *both, dtype=float)
    problem = pdx.inverse(A, reference.f.ravel(), pdx.TV(3), shape=reference.space)
    point = problem.origin()
    calls.clear()
    (iteration := method().start(problem, *point)).advance(20)
    # Auto's first iteration is a jump.
    assert iteration.applications == len(calls) + 2 * (name == "Auto")
    run = Run.resumed(pdx.solve(problem, method(), iterations=8, tol=0))
    run.advance(12)
    assert run._iteration.applications == iteration.applications


def test_where_the_data_is_in_G_the_applications_are_those_of_K():
    runs = [method.start(PROBLEM, *PROBLEM.origin()) for method in (pdx.PDHGM(), pdx.Adaptive(), Mine(), pdx.ADMM())]
    for run in runs:
        run.advance(10)
    assert [run.applications for run in runs] == [20, 40, 20, 21]
    assert [run.is_compiled for run in runs] == [True, True, True, False]


def test_an_external_clock_stops_while_we_measure_and_its_thread_ends_with_the_run():
    def solver(report):
        while True:
            time.sleep(0.002)
            report(PROBLEM.observed.ravel())

    pause, began = lambda *_: time.sleep(0.05), time.perf_counter()
    result = pdx.solve(PROBLEM, pdx.External(solver), iterations=4, every=1, tol=0, progress=pause)
    assert 0.008 <= result.seconds <= time.perf_counter() - began - 0.2
    np.testing.assert_array_equal(result.solution, PROBLEM.observed)
    gc.collect()
    for thread in (thread for thread in threading.enumerate() if thread.name == "pdexplore-external"):
        thread.join(30)
        assert not thread.is_alive()


@pytest.mark.parametrize(
    ("solver", "cause"),
    [
        (lambda report: report(PROBLEM.observed), "It ended after 1 iterations"),
        (lambda report: report(PROBLEM.observed.T), "an array of shape (6, 7)"),
        (lambda report: report(None), "It reported a NoneType"),
        (lambda report: {}["key"], "KeyError (test_algorithm.py"),
    ],
)
def test_an_external_fault_is_marked(solver, cause):
    study = pdx.compare(PROBLEM, [pdx.External(solver), pdx.PDHGM()], iterations=20)
    assert cause in study.results["External"].failure and study.results["PDHGM"].iterations == 20
