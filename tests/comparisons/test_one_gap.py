"""A run's gap depends on nothing but that run and its problem."""

import warnings

import numpy as np
import pytest
from studies_to_keep import picture

import pdexplore as pdx
from pdexplore.cli import main
from pdexplore.io.studies.file import encode_study
from pdexplore.runs import gap_bound


def demo(task, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return pdx.demo(task, pdx.sample_image("camera", (16, 16)), *arguments, **options)


def gaps(comparison, label):
    return comparison.history.query("method == @label").gap_db.to_numpy()


@pytest.mark.parametrize("task", ["denoising", "inpainting", "ct"])
def test_the_gap_is_the_same_everywhere(task):
    method, options = pdx.DualPenalty(), {"iterations": 100, "target": False}
    alone = gaps(pdx.compare(demo(task), {"A": method}, **options), "A")
    others = {"A": method, "wild": pdx.Adaptive(), "bad": pdx.Relaxed(rho=3)}
    beside = pdx.compare(problem := demo(task), others, iterations=100, target=problem.truth)
    np.testing.assert_array_equal(gaps(beside, "A"), alone)
    np.testing.assert_array_equal(pdx.solve(demo(task), method, iterations=100, tol=0).history.gap_db, alone)
    cells = pdx.sweep(demo(task), method, {"q": [method.q, 1.9]}, history=True, progress=False, **options)
    np.testing.assert_array_equal(cells.gap_db_history[0], alone)
    level = alone[:6].min() + 1e-9
    tuning = pdx.tune(demo(task), method, gap_db=level, trials=1, iterations=100, progress=False)
    assert tuning.report.baseline.item() == beside.table(gap_db=level).gap_iterations["A"]


def test_a_wide_hole_still_gets_a_bound():
    known = np.ones((48, 48), bool)
    known[2:-2, 2:-2] = False
    with warnings.catch_warnings(action="ignore"):
        problem = pdx.inpainting(picture((48, 48)), known, pdx.TV(1))
    comparison = pdx.compare(problem, pdx.PDHGM(), iterations=200, target=(best := pdx.solve(problem, tol=1e-6)))
    assert comparison.bound >= np.linalg.norm(best.solution[~known])
    assert (comparison.history.gap >= comparison.history.value - best.value).all()


def test_a_slow_blow_up_is_diverged_everywhere_and_an_overshoot_is_not():
    problem, options = demo("denoising"), {"iterations": 2000, "target": False}
    result = pdx.compare(problem, {"A": (slow := pdx.Relaxed(rho=2.025))}, **options).results["A"]
    assert result.status == "diverged" and 1 < result.value / result.samples[0].value < 100
    assert pdx.solve(problem, slow, iterations=2000).iterations == result.iterations
    assert pdx.sweep(problem, slow, {"rho": [2.025]}, progress=False, **options).status.item() == "diverged"
    assert pdx.tune(problem, slow, trials=1, progress=False).trials.status.item() == "diverged"

    overshoot = pdx.solve(demo("ct"), pdx.Adaptive(), iterations=400, tol=0)
    assert overshoot.status == "iteration limit" and overshoot.history.value.max() > 1e3 * overshoot.samples[0].value


@pytest.mark.parametrize("rule", ["own", "shared", 12.5])
def test_a_study_keeps_its_bound_although_a_later_release_would_find_another(rule, monkeypatch):
    comparison = pdx.compare(demo("inpainting"), iterations=20, target=False, bound=rule)
    content = encode_study(comparison)
    monkeypatch.setattr(gap_bound, "_MARGIN", 3.0)
    loaded = pdx.load(content)
    assert (loaded.rule, loaded.bound, loaded.resume(10).rule) == (rule, comparison.bound, rule)
    np.testing.assert_array_equal(loaded.history.gap, comparison.history.gap)
    assert any("no bounds" in note for note in loaded.notes) == (rule == 12.5)


@pytest.mark.parametrize("bad", ["paper", -1, np.nan, True, [1.0]])
def test_a_bad_bound_is_refused(bad):
    with pytest.raises(ValueError, match=r"bound is .* 'shared'"):
        pdx.compare(demo("inpainting"), bound=bad)


def test_the_command_line_takes_a_bound_and_can_rescore_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("f.npy", picture())
    first = "f.npy --regulariser TGV --alpha 8 --iterations 20 --no-target --bound shared -o shared.nc"
    for text in (first, "shared.nc --iterations 0 -o kept.nc", "shared.nc --iterations 0 --bound 1e3 -o fixed.nc"):
        assert main(["compare", *text.split()]) == 0
    assert [pdx.load(f"{name}.nc").rule for name in ("shared", "kept", "fixed")] == ["shared", "shared", 1000]


def test_missing_rates_say_why():
    problem = demo("ct")
    options = {"iterations": 20, "ergodic": True, "target": pdx.solve(problem, tol=1e-6)}
    notes = pdx.compare(problem, [pdx.PDHGM(), pdx.DualPenalty()], **options).notes
    assert [note.partition(":")[0] for note in notes if "P = 0" in note] == ["PDHGM"]


def test_a_tuning_says_if_its_best_ends_further_off():
    problem = demo("deblurring")
    tuning = pdx.tune(problem, pdx.DualPenalty, gap_db=-50, trials=13, iterations=500, every=1, progress=False)
    ends = pdx.compare(problem, [tuning.best, tuning.baseline], iterations=500, target=False).summary().gap_db
    assert ends.iloc[0] > ends.iloc[1] + 10
    assert f"{-ends.iloc[0]:.3g} dB, and the baseline at −{-ends.iloc[1]:.3g} dB" in " ".join(tuning.notes)
