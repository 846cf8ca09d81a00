import time

import numpy as np
import pytest
from dashboard.visitors import PATIENCE, small_problem

import pdexplore as pdx
from pdexplore.comparisons import iterates, live_run
from pdexplore.comparisons.experiment import Experiment
from pdexplore.comparisons.live_run import LiveRun
from pdexplore.comparisons.targets import find_target
from pdexplore.runs.metrics import Sample
from pdexplore.runs.run import Run

SECONDS, DISTANCE = map(Sample._fields.index, ("seconds", "distance"))


def rested(run, goal):
    run.run_to(goal)
    deadline = time.monotonic() + PATIENCE
    while run.busy:
        assert time.monotonic() < deadline
        time.sleep(0.005)
    assert not run.error
    return run


@pytest.mark.parametrize(
    ("seed", "method"), list(enumerate([pdx.DualPenalty(), pdx.Relaxed(), pdx.Adaptive(), pdx.Auto()], 301))
)
def test_a_late_target_fills_in_the_distances_across_a_change_of_settings(seed, method):
    problem = small_problem(seed)  # No other test's experiment may hold its target.
    target, experiment = find_target(problem), Experiment(problem, 100, 10)
    live = rested(LiveRun(experiment, method), 30)
    live.switch(pdx.PDHGM(tau0=0.5))
    assert np.isnan(rested(live, 70).table[:, DISTANCE]).all()
    experiment.search.target = target
    rested(live, 100)

    plain = Run(problem, method, target=target)
    for step in range(10):
        if step == 3:
            plain.switch(pdx.PDHGM(tau0=0.5))
        plain.advance(10)
    for samples in (live.table, live.result().samples):
        np.testing.assert_array_equal(np.delete(samples, SECONDS, 1), np.delete(plain.samples, SECONDS, 1))


def test_a_replay_that_differs_invents_no_distances():
    problem = small_problem()
    saved = pdx.solve(problem, pdx.PDHGM(), iterations=30, tol=0, start=problem.observed)
    live = rested(LiveRun(Experiment(problem, 50, 10, find_target(problem)), saved.method, saved), 50)
    assert np.isnan(live.table[:, DISTANCE]).tolist() == [True] * 3 + [False] * 3


def test_a_long_run_keeps_a_bounded_number_of_samples_and_iterates(monkeypatch):
    problem = small_problem()
    monkeypatch.setattr(live_run, "DENSE_SAMPLES", 16)
    monkeypatch.setattr(iterates, "BUDGET_BYTES", budget := 8 * 3 * 4 * 16 * 24)
    live = rested(LiveRun(Experiment(problem, 2048, 1), pdx.PDHGM()), 2048)
    assert len(live.table) == len(live.result().samples) == 16 + 7 * 8 + 1
    assert sum(iterate.nbytes for iterate in live.history.iterates) <= budget
    earlier = live.iterate(500)
    assert 0 < earlier.iteration <= 500
    expected = pdx.solve(problem, pdx.PDHGM(), iterations=earlier.iteration, tol=0).solution
    np.testing.assert_array_equal(earlier.solution, expected.astype(np.float32))
