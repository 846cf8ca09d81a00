import io
import itertools
import logging
import math
import signal
import threading

import numpy as np
import optuna
import pandas as pd
import pytest
from rich.console import Console

import pdexplore as pdx
from pdexplore.comparisons.jobs import Job
from pdexplore.support.pool import Pool
from pdexplore.tuning import progress
from pdexplore.tuning.tuner import Tuner

QUICK = {"gap_db": -70, "trials": 13, "iterations": 300}


def picture(seed):
    blocks = np.random.default_rng(seed).uniform(0, 255, (4, 4))
    return np.kron(blocks, np.ones((5, 6)))


def noisy(seed=0, regulariser=None):
    return pdx.demo("denoising", picture(seed), regulariser or pdx.TGV(10, 20), seed=seed)


@pytest.fixture(scope="module")
def problem():
    return noisy()


@pytest.fixture(scope="module")
def tuned(problem):
    return pdx.tune(problem, pdx.DualPenalty, gap_db=-55, trials=29, iterations=1500)


def crossings(problem, methods, iterations, metric="gap_db", level=-55):
    comparison = pdx.compare(problem, methods, iterations=iterations, target=metric != "gap_db")
    return comparison.table(**{metric: level})[metric.replace("db", "iterations")].astype(float).tolist()


class Scaled(pdx.StepRule):
    size: float = pdx.parameter("s", "Primal step.", 30.0, (1e-3, 1e2), log=True, above=0)
    product: float = pdx.parameter("p", "τσ‖K‖².", 0.9, (0.1, 3.0), tuned=False)

    def schedule(self, problem):
        return itertools.repeat(pdx.Steps(self.size, self.size, 1.0, self.product / (self.size * problem.norm_squared)))


def test_the_best_is_faster_and_a_comparison_agrees(problem, tuned):
    before, after = crossings(problem, [pdx.DualPenalty(), tuned.best], 1500)
    assert tuned.report.loc[0].tolist() == [False, before, after, before / after]
    assert tuned.speedup > 2
    assert tuned.trials.iterations.min() == after
    assert tuned.finished
    assert tuned.notes == []


def test_every_trial_is_scored_as_a_comparison_with_the_baseline_scores_it(problem, tuned):
    reached = tuned.trials.query("status == 'reached' and trial > 0")
    assert len(reached) > 5
    for _, row in reached.iterrows():
        method = pdx.DualPenalty().with_multiples(problem, **row[list(tuned.multiples)])
        assert crossings(problem, [pdx.DualPenalty(), method], 1500)[1] == row.iterations


def test_hopeless_trials_are_cut_short_and_would_have_lost(problem, tuned):
    cut = tuned.trials.query("status == 'cut short'")[list(tuned.multiples)]
    assert len(cut) > 5
    methods = [pdx.DualPenalty().with_multiples(problem, **row) for _, row in cut.iterrows()]
    assert np.isnan(crossings(problem, methods, int(tuned.report.best[0]))).all()


def test_the_search_stays_within_the_theory(tuned):
    assert list(tuned.trials) == ["tau0", "tau0_perp", "q", "gamma", "iterations", "gap_db", "status"]
    assert tuned.trials.index.tolist() == list(range(29))
    assert tuned.trials.gamma.max() <= 0.5
    assert tuned.trials.q.max() < 2
    assert "not allowed" not in set(tuned.trials.status)


def test_the_theory_can_be_left_and_divergence_is_recorded(problem):
    beyond = {"parameters": {"rho": (2.5, 30.0)}, **QUICK}
    with pytest.raises(ValueError, match="within_theory=False"):
        pdx.tune(problem, pdx.Relaxed, **beyond)
    tuning = pdx.tune(problem, pdx.Relaxed, within_theory=False, **beyond)
    assert "diverged" in set(tuning.trials.status)
    assert tuning.best == pdx.Relaxed()
    assert "No trial beat the baseline." in tuning.notes


def test_a_condition_on_two_parameters_at_once_is_kept(problem):
    class Cautious(Scaled):
        def cautions(self, problem):
            return [f"{self.size:g} is too large."] * (self.size * self.product > 1)

    ranges = {"size": (0.1, 2), "product": (0.4, 1)}
    trials = pdx.tune(problem, Cautious(size=0.5, product=0.5), parameters=ranges, **QUICK | {"trials": 21}).trials
    assert (trials.status == "not allowed").any()
    assert ((trials.status == "not allowed") == (trials["size"] * trials["product"] > 1)).all()


def test_an_instance_keeps_its_other_settings_and_its_own_cautions(problem):
    baseline = pdx.DualPenalty(q=0.3, as_printed=True, delta=0.05)
    tuning = pdx.tune(problem, baseline, parameters=["tau0", "tau0_perp"], **QUICK)
    assert tuning.improved
    assert tuning.best.replace(tau0=None, tau0_perp=None) == baseline


def test_only_the_seed_decides(problem):
    one, three, other = (
        pdx.tune(problem, pdx.PrimalDualPenalty, seed=seed, workers=workers, **QUICK | {"trials": 17})
        for seed, workers in [(1, 1), (1, 3), (2, 1)]
    )
    pd.testing.assert_frame_equal(one.trials, three.trials, check_exact=True)
    assert one.best == three.best != other.best


def test_with_the_level_out_of_reach_the_nearest_wins(problem):
    tuning = pdx.tune(problem, pdx.DualPenalty, gap_db=-250, trials=13, iterations=60)
    summary = pdx.compare(problem, [pdx.DualPenalty(), tuning.best], iterations=60, target=False).summary()
    assert summary.gap_db.iloc[1] == pytest.approx(tuning.trials.gap_db.min())
    assert summary.gap_db.iloc[1] < summary.gap_db.iloc[0]
    assert not tuning.reached
    assert math.isnan(tuning.speedup)
    assert "No trial reached gap_db ≤ -250" in repr(tuning)


@pytest.mark.parametrize(("metric", "level"), [("target_db", -50), ("value_db", 0.01)])
def test_the_other_levels(problem, metric, level):
    tuning = pdx.tune(problem, pdx.PDHGM(tau0=0.7), trials=9, iterations=1500, **{metric: level})
    before, after = crossings(problem, [tuning.baseline, tuning.best], 1500, metric, level)
    assert (tuning.report.baseline[0], tuning.report.best[0]) == (before, after)
    assert after < before


def test_seconds_as_the_cost(problem, monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr("pdexplore.support.bands.clock", lambda: next(ticks) / 8)  # Ten iterations take one tick.
    tuning = pdx.tune(problem, pdx.PDHGM(tau0=3.0), cost="seconds", workers=1, **QUICK)
    monkeypatch.undo()
    assert tuning.improved
    assert tuning.trials.seconds.min() == crossings(problem, [tuning.baseline, tuning.best], 300, level=-70)[1] / 80


def test_several_problems_and_a_held_out_one(problem):
    problems, unseen = {"a": problem, "b": noisy(1)}, noisy(2, pdx.TV(10))
    tuning = pdx.tune(problems, pdx.PDHGM(tau0=3.0), held_out={"c": unseen}, **QUICK | {"iterations": 1000})
    assert tuning.report.held_out.to_dict() == {"a": False, "b": False, "c": True}
    for name, one in (problems | {"c": unseen}).items():
        expected = crossings(one, [tuning.baseline, tuning.best_for(one)], 1000, level=-70)
        np.testing.assert_array_equal(tuning.report.loc[name, ["baseline", "best"]].astype(float), expected)
    assert tuning.best_for(unseen).tau0 == pytest.approx(tuning.best.tau0 * math.sqrt(11.4 / 8))
    assert tuning.trials.iterations.min() == pytest.approx(math.sqrt(tuning.report.best.iloc[:2].prod()))


def test_a_users_own_rule(problem):
    tuning = pdx.tune(problem, Scaled, **QUICK)
    assert list(tuning.multiples) == ["size"]
    assert tuning.best == Scaled(size=tuning.multiples["size"])
    assert tuning.reached
    assert "The baseline did not reach gap_db ≤ -70." in tuning.notes


def test_an_error_in_a_users_rule_reaches_the_caller(problem):
    class Faulty(Scaled):
        def schedule(self, problem):
            return super().schedule(problem) if self.size == 30 else {}["missing"]

    with pytest.raises(KeyError, match="missing"):
        pdx.tune(problem, Faulty, **QUICK)


@pytest.mark.parametrize("how", ["event", "Ctrl-C"])
def test_stopping_keeps_the_best_so_far(problem, how):
    stop = threading.Event()

    def watch(done, total):
        if done >= 9 and not stop.is_set():
            stop.set()
            if how == "Ctrl-C":
                signal.raise_signal(signal.SIGINT)

    options = QUICK | {"trials": 10_000, "stop": stop if how == "event" else None}
    before = set(threading.enumerate())
    tuning = pdx.tune(problem, Scaled, progress=watch, **options)
    assert 9 <= len(tuning.trials) < 10_000
    assert tuning.best.size in set(tuning.trials.nsmallest(1, "iterations", keep="all")["size"])  # Counts may tie.
    assert not tuning.finished
    assert set(threading.enumerate()) <= before


def test_stopping_before_the_start_gives_the_baseline(problem):
    (stop := threading.Event()).set()
    tuning = pdx.tune(problem, pdx.Relaxed, stop=stop)
    assert tuning.best == pdx.Relaxed()
    assert tuning.trials.empty
    assert "best so far" in tuning._repr_html_()


def test_in_the_background_it_shares_one_thread_and_cancels_within_a_run(problem):
    pool, turns = Pool(1), itertools.count()
    tuner = Tuner(problem, pdx.PDHGM, iterations=10**9)
    job = Job(tuner.stages()).start(pool)
    pool.repeat(lambda: tuner.activity != "Running the baseline" or next(turns) < 5).result(timeout=60)
    assert job.busy
    assert tuner.result().best == pdx.PDHGM()
    job.cancel()
    assert job.join(60) and job.error is None
    pool.close()


def test_the_background_form_shows_trials_as_they_arrive(problem):
    pool, seen = Pool(1), set()
    tuner = Tuner(problem, pdx.DualPenalty, **QUICK)
    job = Job(tuner.stages()).start(pool)
    pool.repeat(lambda: seen.add(len(tuner.result().trials)) or job.busy).result(timeout=60)
    pool.close()
    assert {1, 5, 9, 13} <= seen
    pd.testing.assert_frame_equal(tuner.result().trials, pdx.tune(problem, pdx.DualPenalty, **QUICK).trials)


def test_it_is_silent_and_leaves_optunas_logging_alone(problem, capfd, recwarn):
    logger, log = logging.getLogger("optuna"), logging.StreamHandler(io.StringIO())
    logger.addHandler(log)
    calls = []
    pdx.tune(problem, pdx.PDHGM, **QUICK)
    pdx.tune(problem, pdx.PDHGM, progress=lambda *counts: calls.append(counts), **QUICK)
    logger.removeHandler(log)
    assert (*capfd.readouterr(), log.stream.getvalue(), list(recwarn)) == ("", "", "", [])
    assert optuna.logging.get_verbosity() == logging.INFO
    assert calls == sorted(set(calls))
    assert calls[-1] == (13, 13)


def test_a_terminal_shows_a_bar(problem, monkeypatch):
    terminal = Console(file=io.StringIO(), force_terminal=True, width=100)
    monkeypatch.setattr(progress, "Console", lambda stderr: terminal)
    tuning = pdx.tune(problem, pdx.PDHGM, **QUICK)
    assert "13/13" in terminal.file.getvalue()
    assert f"Best: {tuning.report.best[0]:.0f} iterations" in terminal.file.getvalue()


def test_names_stay_text_in_a_notebook(problem):
    html = pdx.tune({"<i>mine": problem}, pdx.PDHGM, **QUICK)._repr_html_()
    assert "&lt;i&gt;mine" in html
    assert "τ*" in html


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gap_db": -50, "target_db": -50}, "gap_db and target_db are given together"),
        ({"gap_db": 80}, "gap_db is 80"),
        ({"value_db": -1}, "value_db is -1"),
        ({"cost": "money"}, "cost is 'money'"),
        ({"trials": 0}, "trials is 0"),
        ({"parameters": ["tau"]}, "'tau'. Choose one of: tau0, delta"),
        ({"parameters": []}, "parameters is empty"),
        ({"parameters": {"tau0": (2, 1)}}, "high end of tau0 is 1"),
        ({"parameters": {"tau0": 2}}, "range of tau0 is 2"),
        ({"method": pdx.Auto}, "Auto has no parameter to tune"),
        ({"method": "PDHGM"}, "method is 'PDHGM'"),
        ({"method": pdx.AcceleratedPDHGM}, "does not apply"),
        ({"problem": []}, "problem is empty"),
        ({"problem": np.ones((4, 4))}, "problem is a ndarray"),
        ({"target_db": -40, "target": False}, "target is False"),
        ({"client": "localhost"}, "client is 'localhost'"),
        ({"progress": "yes"}, "progress is 'yes'"),
    ],
)
def test_bad_input(problem, arguments, message):
    with pytest.raises(ValueError, match=message):
        pdx.tune(**{"problem": problem, "method": pdx.PDHGM} | arguments)
