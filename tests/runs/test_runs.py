import itertools
import subprocess
import sys
import threading

import numpy as np
import pytest
from reference import case

import pdexplore as pdx
from pdexplore.methods.registry import METHODS
from pdexplore.runs.run import Run
from pdexplore.support.pool import Pool

PROBLEM = case("denoising", (6.0, 5.0)).problem


@pytest.mark.parametrize("task", ["denoising", "deblurring", "inverse"])
@pytest.mark.parametrize("kind", METHODS.values())
def test_neither_sampling_nor_pausing_changes_a_single_bit(kind, task):
    problem = case(task, (6.0,) if kind is pdx.AcceleratedPDHGM else (6.0, 5.0)).problem
    if kind().refusal(problem):
        problem = case("denoising", (6.0,), (12,)).problem
    if kind is pdx.SPDHG:
        problem = pdx.demo("ct", pdx.sample_image("phantom", (12, 12)), pdx.TV(1), angles=8)
    whole = pdx.solve(problem, kind(), iterations=47, tol=0, every=47)
    paused = pdx.solve(problem, kind(), iterations=0, tol=0)
    for count in (1, 12, 34):
        earlier, paused = paused, pdx.resume(paused, iterations=count, tol=0, every=3)
    np.testing.assert_array_equal(paused.x, whole.x)
    np.testing.assert_array_equal(paused.y, whole.y)
    assert (earlier.iterations, paused.iterations) == (13, 47)
    assert pdx.resume(earlier, iterations=34, tol=0).value == whole.value


def test_each_status():
    assert pdx.solve(PROBLEM).status == "converged"
    limited = pdx.solve(PROBLEM, iterations=25, tol=0)
    assert (limited.status, list(limited.history.iteration)) == ("iteration limit", [0, 10, 20, 25])
    assert pdx.solve(PROBLEM, pdx.Relaxed(rho=3)).status == "diverged"
    stop = threading.Event()
    stopped = pdx.solve(PROBLEM, tol=0, stop=stop, progress=lambda iteration, gap: iteration == 30 and stop.set())
    assert (stopped.status, stopped.iterations) == ("stopped", 30)


def test_a_stream_is_lazy_and_its_snapshots_are_safe_to_keep():
    snapshots = list(itertools.islice(pdx.stream(PROBLEM, pdx.Relaxed(), every=4), 3))
    for snapshot, iterations in zip(snapshots, (4, 8, 12), strict=True):
        assert (snapshot.status, snapshot.history.iteration.iloc[-1]) == ("running", iterations)
        expected = pdx.solve(PROBLEM, pdx.Relaxed(), iterations=iterations, tol=0)
        np.testing.assert_array_equal(snapshot.solution, expected.solution)
    assert [s.status for s in pdx.stream(PROBLEM, iterations=15)] == ["running", "iteration limit"]


def test_starting_from_a_picture_or_a_result():
    solved = pdx.solve(PROBLEM, tol=1e-8)
    assert pdx.solve(PROBLEM, start=solved).iterations == 0
    np.testing.assert_array_equal(pdx.solve(PROBLEM, start=solved.solution, iterations=0).solution, solved.solution)
    # The dual point is outside the balls of a smaller α, and the gap would be wrong there.
    lighter = case("denoising", (1.0, 1.0))
    assert pdx.solve(lighter.problem, start=solved).value == pytest.approx(lighter.optimum(), rel=1e-5)


def test_switching_goes_on_from_the_current_point():
    run = Run(PROBLEM, pdx.PDHGM())
    run.advance(10)
    run.switch(pdx.DualPenalty())
    run.advance(5)
    first = pdx.solve(PROBLEM, pdx.PDHGM(), iterations=10, tol=0)
    expected = pdx.solve(PROBLEM, pdx.DualPenalty(), iterations=5, tol=0, start=first)
    assert (run.iterations, run.samples[-1].value) == (15, pytest.approx(expected.value))


def test_the_solvers_clock_stops_for_the_metrics(monkeypatch):
    problem, now = case("denoising", (1.0,), (12,)).problem, [0.0]

    def costing(function, seconds):
        def costly(*arguments):
            now[0] += seconds
            return function(*arguments)

        return costly

    monkeypatch.setattr("pdexplore.support.bands.clock", lambda: now[0])
    problem.primal_step, problem.measure = costing(problem.primal_step, 1), costing(problem.measure, 100)
    result = pdx.solve(problem, pdx.PDHGM(), iterations=20, tol=0)
    assert (list(result.history.seconds), result.metric_seconds) == ([0, 10, 20], 300)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": np.zeros((3, 3))}, "Build one first"),
        ({"method": pdx.PDHGM}, r"Call it: PDHGM\(\)"),
        ({"iterations": -1}, "iterations is -1"),
        ({"every": 0}, "every is 0"),
        ({"tol": np.nan}, "tol is nan"),
        ({"start": np.zeros(3)}, "start has shape"),
    ],
)
def test_bad_arguments_are_named_at_once(arguments, message):
    for function in (pdx.solve, pdx.stream):
        with pytest.raises(ValueError, match=message):
            function(**{"problem": PROBLEM, **arguments})


def test_the_pool_takes_jobs_in_turn_and_survives_one_that_fails():
    pool, order, ready = Pool(1), [], threading.Event()

    def job(name):
        return lambda: order.append(name) or order.count(name) < 3

    pool.repeat(lambda: not ready.wait())
    failing, *jobs = pool.repeat(lambda: 1 / 0), pool.repeat(job("a")), pool.repeat(job("b"))
    ready.set()
    assert [job.result(timeout=30) for job in jobs] == [None, None]
    assert order == list("ababab")
    assert isinstance(failing.exception(), ZeroDivisionError)
    endless = pool.repeat(lambda: True)
    pool.close()
    assert endless.done()


@pytest.mark.parametrize("task", ["denoising", "mri", "lasso"])
def test_problems_and_results_display_in_a_notebook(task):
    result = pdx.solve(pdx.demo(task), iterations=10, tol=0)
    assert result.problem.formula in result.problem._repr_html_()
    assert "PSNR" in result._repr_html_()
    assert ("<svg" if task == "lasso" else "<img") in result._repr_html_()


def test_solving_loads_no_plotting_library():
    code = (
        "import sys, pdexplore as pdx; pdx.compare(pdx.demo('lasso'), iterations=10);"
        "print(*{'panel', 'holoviews', 'bokeh', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_a_stop_does_not_wait_for_a_distant_sample():
    problem, stop = pdx.denoising(np.random.default_rng(0).normal(size=(8, 9)), pdx.TGV(1, 2)), threading.Event()
    stop.set()
    stopped = pdx.solve(problem, iterations=10**6, every=10**6, tol=0, stop=stop)
    assert (stopped.status, stopped.iterations) == ("stopped", 21)
    expected = pdx.solve(problem, iterations=100, tol=0).x
    np.testing.assert_array_equal(pdx.resume(stopped, iterations=79, every=1000, tol=0).x, expected)
