import numpy as np
import pandas as pd
import pytest
from reference import case

import pdexplore as pdx
from pdexplore.comparisons import target_cache, targets

REFERENCE = case("denoising", (6.0, 5.0))
PROBLEM = REFERENCE.problem


@pytest.mark.parametrize("rule", ["own", "shared", 1000])
def test_the_curves_follow_their_definitions_with_one_bound(rule):
    methods = {"plain": pdx.PDHGM(), "wild": pdx.DualPenalty(tau0_perp=30)}
    comparison = pdx.compare(PROBLEM, methods, iterations=30, bound=rule)
    f, K, n = REFERENCE.f[:, 0], REFERENCE.K, REFERENCE.f.size
    points = {label: list(pdx.stream(PROBLEM, method, iterations=30)) for label, method in methods.items()}
    largest = max(np.linalg.norm(point.x.ravel()[n:]) for run in points.values() for point in run)
    bound = {"own": comparison.bound, "shared": largest}.get(rule, rule)
    if rule == "own":
        assert 1 < bound / np.linalg.norm(comparison.target.x.ravel()[n:]) < 2
    assert comparison.target.value == pytest.approx(REFERENCE.optimum(), rel=1e-7)

    for label, run in points.items():
        row, pulled = comparison.history.groupby("method").last().loc[label], -K.T @ run[-1].y.ravel()
        gap = run[-1].value + pulled[:n] @ (pulled[:n] / 2 + f) + bound * np.linalg.norm(pulled[n:])
        distance = np.linalg.norm(run[-1].solution - comparison.target.solution)
        assert row.gap_db == pytest.approx(20 * np.log10(gap / (f @ f / 2)))
        assert row.target_db == pytest.approx(20 * np.log10(distance / np.linalg.norm(comparison.target.solution)))
        assert row.value_db == pytest.approx(20 * np.log10(run[-1].value / comparison.target.value))


def test_the_table_gives_the_first_crossings():
    comparison = pdx.compare(PROBLEM, iterations=200, every=5)
    table = comparison.table(gap_db=-40, target_db=-400)
    assert list(table.index) == ["PDHGM", "Alg. 3", "Alg. 4", "Relax", "Adapt", "C-L-O", "Auto"]
    firsts = comparison.history.query("gap_db <= -40").groupby("method").first()
    assert dict(table.gap_iterations.dropna()) == dict(firsts.iteration)
    assert dict(table.gap_seconds.dropna()) == dict(firsts.seconds)
    assert table.target_iterations.isna().all()


def test_a_diverging_method_is_marked_and_changes_nothing_for_the_others():
    alone = pdx.compare(PROBLEM, pdx.PDHGM(), iterations=300, workers=1)
    both = pdx.compare(PROBLEM, [pdx.PDHGM(), pdx.Relaxed(rho=4)], iterations=300)
    assert list(both.summary().status) == ["iteration limit", "diverged"]
    np.testing.assert_array_equal(both.history.query("method == 'PDHGM'").gap_db, alone.history.gap_db)
    assert any("blew up" in note for note in both.notes)


def test_resuming_equals_one_long_comparison():
    resumed = pdx.compare(PROBLEM, iterations=20, ergodic=True).resume(30)
    whole = pdx.compare(PROBLEM, iterations=50, ergodic=True)
    pd.testing.assert_frame_equal(resumed.history.drop(columns="seconds"), whole.history.drop(columns="seconds"))


def test_the_target_can_be_given_or_left_out():
    solved = pdx.solve(PROBLEM, tol=1e-9)
    for given in (solved, solved.solution):
        last = pdx.compare(PROBLEM, pdx.Auto(), iterations=2000, target=given).history.iloc[-1]
        assert last.target_db < -80
        assert abs(last.value_db) < 1e-3
    history = pdx.compare(PROBLEM, iterations=10, target=False).history
    assert history[["target_db", "value_db"]].isna().all(axis=None)
    assert np.isfinite(history.gap_db).all()


def test_labels_are_kept_apart_and_an_unfit_method_says_why():
    assert list(pdx.compare(PROBLEM, [pdx.PDHGM()] * 2, iterations=0, target=False).results) == ["PDHGM", "PDHGM (2)"]
    with pytest.raises(ValueError, match=r"fast .* whole space"):
        pdx.compare(PROBLEM, {"fast": pdx.AcceleratedPDHGM()})
    with pytest.raises(ValueError, match="methods is empty"):
        pdx.compare(PROBLEM, {})


@pytest.fixture
def searches(tmp_path, monkeypatch):
    """The problems whose target was computed rather than fetched, with an empty cache."""
    monkeypatch.setenv("PDEXPLORE_CACHE", str(tmp_path))
    started, run = [], targets.Run
    monkeypatch.setattr(targets, "Run", lambda problem, method: started.append(problem) or run(problem, method))
    return started


def test_the_target_is_cached_by_content(searches):
    first, again = (targets.find_target(case("denoising", (6.0,)).problem) for _ in range(2))
    assert len(searches) == 1
    np.testing.assert_array_equal(first.solution, again.solution)
    assert first.accuracy == again.accuracy
    targets.find_target(case("denoising", (6.5,)).problem)
    assert len(searches) == 2


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:300] + b"?" + b[301:]])
def test_a_damaged_cache_only_costs_time(searches, damage):
    first = targets.find_target(PROBLEM)
    (path,) = target_cache.folder().iterdir()
    path.write_bytes(damage(path.read_bytes()))
    np.testing.assert_array_equal(targets.find_target(PROBLEM).solution, first.solution)
    targets.find_target(PROBLEM)
    assert len(searches) == 2


def test_an_unwritable_cache_only_costs_time(searches):
    target_cache.folder().write_text("a file where the folder should be")
    assert targets.find_target(PROBLEM).value == targets.find_target(PROBLEM).value
    assert len(searches) == 2


def test_the_cache_keeps_within_its_size(searches, monkeypatch):
    monkeypatch.setattr(target_cache, "LIMIT_BYTES", 5000)
    for alpha in range(1, 7):
        targets.find_target(last := case("denoising", (alpha,)).problem)
    assert 0 < sum(path.stat().st_size for path in target_cache.folder().iterdir()) <= 5000
    assert target_cache.fetch(last) is not None
