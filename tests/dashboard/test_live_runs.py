import time

import numpy as np
import pytest
from dashboard.visitors import PATIENCE, small_problem

import pdexplore as pdx
from pdexplore.comparisons import iterates, live_run, targets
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


def test_a_rough_target_draws_each_distance_only_as_far_as_it_is_accurate():
    problem = pdx.demo("inpainting", pdx.sample_image("coffee", (32, 48)), pdx.TV(3), seed=311)
    experiment, method = Experiment(problem, 300, 10), pdx.DualPenalty()
    exact = pdx.compare(problem, method, iterations=300, target=pdx.solve(problem, iterations=5000, tol=0)).history
    live, search, counts = rested(LiveRun(experiment, method), 300), experiment.search, []
    run = Run(problem, pdx.Auto())
    for iterations in (40, 80, 160, 320, 640):
        search._marks = [(run.iterations, np.array(problem.solution(run.point[0])))]
        run.advance(iterations - run.iterations)
        search._pass_mark(run)
        errors = 20 * np.log10(rested(live, 300).table[:, DISTANCE]) - exact.target_db
        assert errors.abs().max() < 2 or errors.isna().all()
        counts.append(errors.count())
    assert counts == sorted(counts) and 0 < counts[1] < counts[-1] == 31
    assert np.isnan([sample.distance for sample in live.result().samples]).all()


def test_refining_stops_when_the_curves_need_no_more_and_goes_on_when_they_do(tmp_path, monkeypatch):
    monkeypatch.setenv("PDEXPLORE_CACHE", str(tmp_path))
    monkeypatch.setattr(targets, "TURN_SECONDS", 1e-3)
    problem = small_problem(312)
    experiment = Experiment(problem, 1000, 10)
    live = LiveRun(experiment, pdx.PDHGM(tau0=1e-3))
    # The search takes its turns here, so that a quick machine cannot finish it between two looks.
    wanted = []
    monkeypatch.setattr(experiment, "start_target_search", lambda: wanted.append(experiment.search.turn()))

    def settled(goal, exact=False):
        shown = len(rested(live, goal).table) if experiment.target else 0
        while wanted.clear() or experiment.follow([live], exact=exact) or wanted:
            assert np.isfinite(rested(live, goal).table[:, DISTANCE]).sum() >= min(shown, 3)
        return rested(live, goal).table[:, DISTANCE].copy(), experiment.target

    early, rough = settled(20)
    assert experiment.search.target is None and rough is experiment.search.rough
    assert early[-1] == rough.distance(live.result().solution)
    assert settled(20)[1] is rough
    later, final = settled(100, exact=True)
    assert final is experiment.search.target and final.iterations > 2 * rough.iterations
    np.testing.assert_allclose(early, later[:3], rtol=0.01)
    expected = pdx.compare(problem, live.stages[0][1], iterations=100).history.target_db
    np.testing.assert_array_equal(20 * np.log10(later), expected)
