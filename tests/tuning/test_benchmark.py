import threading

import numpy as np
import pandas as pd
import pytest

import pdexplore as pdx
from pdexplore.cli import main

METHODS = {"short": pdx.PDHGM(tau0=0.02), "Adapt": pdx.Adaptive(), "right": pdx.PDHGM(tau0=0.3)}


def noisy(seed, scale=1):
    return pdx.demo("denoising", scale * pdx.sample_image("cat", (12, 16)), pdx.TV(scale * 5 * 2**seed), seed=seed)


@pytest.fixture(scope="module")
def problems():
    return {f"={seed}": noisy(seed) for seed in range(3)}


@pytest.fixture(scope="module")
def outcome(problems):
    return pdx.benchmark(problems, METHODS, iterations=150, every=5)


def test_each_problem_has_the_numbers_of_compare(problems, outcome):
    for name, problem in problems.items():
        alone = pdx.compare(problem, METHODS, iterations=150, every=5)
        rows = outcome.history[outcome.history["problem"] == name].reset_index(drop=True)
        pd.testing.assert_frame_equal(rows.drop(columns=["problem", "seconds"]), alone.history.drop(columns="seconds"))
        costs = outcome.costs(x="applications", target_db=-60).loc[name]
        np.testing.assert_array_equal(costs, alone.table(target_db=-60, x="applications")["target_applications"])


def test_the_median_counts_a_miss_as_the_slowest(outcome):
    for level in (-40, -70, -100, -300):
        costs, table = outcome.costs(gap_db=level), outcome.table(gap_db=level)
        middle = np.sort(costs.to_numpy(), axis=0)[1]  # NaN sorts last.
        np.testing.assert_array_equal(table["iterations"], middle)
        assert table["reached"].tolist() == costs.notna().sum().tolist()


def test_the_figures_hold_the_medians_and_the_shares(outcome):
    ends = outcome.history.query("iteration == 150").groupby("method", sort=False)["suboptimality"].median()
    (axes,) = outcome.figure("bands", "suboptimality").axes
    assert [line.get_ydata()[-1] for line in axes.lines[:9:3]] == pytest.approx(ends.tolist())
    assert len(axes.collections) == 3
    table, lines = outcome.table(gap_db=-80), outcome.figure("profile", gap_db=-80).axes[0].lines[::3]
    assert [3 * line.get_ydata()[0] for line in lines] == pytest.approx(table["first"].tolist())
    assert [3 * line.get_ydata()[-1] for line in lines] == pytest.approx(table["reached"].tolist())


def test_methods_that_do_not_apply_or_break_are_told_and_the_others_go_on(problems):
    class Brief(pdx.Algorithm):
        def iterates(self, problem, x, y):
            yield x, y

    methods = {"fine": pdx.PDHGM, "refused": pdx.SPDHG(), "failed": Brief(), "diverged": pdx.Relaxed(rho=30)}
    outcome = pdx.benchmark(problems, methods, iterations=100, target=False)
    assert outcome.status.iloc[0].tolist() == ["finished", "refused", "failed", "diverged"]
    assert outcome.table()["problems"].tolist() == [3, 0, 3, 3] and outcome.table()["reached"].iloc[1:].sum() == 0
    assert "failed failed on 3 of the 3 problems. It ended after 1 " in repr(outcome)
    legend = outcome.figure().legends[0]
    assert "refused (0 of 3)" in [text.get_text() for text in legend.get_texts()]
    with pytest.raises(ValueError, match="needs a target"):
        outcome.table(suboptimality=1e-3)
    with pytest.raises(ValueError, match="None of the methods applies"):
        pdx.benchmark(problems, [pdx.SPDHG()])


def test_a_tuned_method_carries_over_by_its_multiples():
    first, second = noisy(0), pdx.demo("inpainting", pdx.sample_image("cat", (12, 16)), pdx.TV(1))
    tuning = pdx.tune(first, pdx.PDHGM(tau0=1e-3), gap_db=-60, trials=6, iterations=100)
    assert tuning.improved
    history = pdx.benchmark([first, second], [tuning], iterations=10, target=False).history
    assert set(history["method"]) == {"PDHGM (tuned)"}
    expected = [tuning.best_for(problem).tau0 for problem in (first, second)]
    assert history.query("iteration == 0")["tau"].tolist() == pytest.approx(expected)


def test_it_goes_on_from_its_file(problems, outcome, tmp_path):
    options, stop, counts = {"iterations": 150, "every": 5, "path": tmp_path / "runs.nc"}, threading.Event(), []
    stop.set()
    stopped = pdx.benchmark(problems, METHODS, stop=stop, **options)
    assert "have not ended" in repr(stopped) and stopped.figure("bands") and stopped.figure("profile")
    whole = pdx.benchmark(problems, METHODS, **options)
    again = pdx.benchmark(problems, METHODS, progress=lambda done, _: counts.append(done), **options)
    pd.testing.assert_frame_equal(again.history, whole.history)  # The very same seconds, so nothing ran again.
    pd.testing.assert_frame_equal(again.history.drop(columns="seconds"), outcome.history.drop(columns="seconds"))
    with pytest.raises(ValueError, match="differs in its methods"):
        pdx.benchmark(problems, METHODS | {"right": pdx.PDHGM(tau0=0.4)}, **options)


def test_exports_keep_names_as_text(outcome, tmp_path):
    part = outcome.subset(["=1"], ["right", "short"])
    for suffix in ("csv", "tex", "md"):
        part.export(tmp_path / f"out.{suffix}")
    assert set(pd.read_csv(tmp_path / "out.csv")["problem"]) == {"'=1"}
    count = f"{outcome.costs().loc['=1', 'right']:.0f}"
    assert f"right & 1 & 1 & 1 & {count} &" in (tmp_path / "out.tex").read_text()
    assert f"| right | 1 | 1 | 1 | {count} |" in (tmp_path / "out.md").read_text()


def test_the_command_runs_demos_by_picture_and_seed_and_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    common = "benchmark --regulariser TV --alpha 9 -m PDHGM:tau0=2x --iterations 20 --no-target"
    assert main(f"{common} --pictures cat,coins --seeds 2 -o runs.nc -o all.csv -o both.svg".split()) == 0
    ends = pd.read_csv("all.csv").groupby("problem")["value"].last()
    assert list(ends.index) == ["cat, seed 0", "cat, seed 1", "coins, seed 0", "coins, seed 1"] and ends.is_unique
    for name, seed in (("a.npy", 0), ("b.npy", 1)):
        np.save(name, noisy(seed).observed)
    assert main(f"{common} a.npy b.npy --against applications -o files.csv".split()) == 0
    problem = pdx.denoising(noisy(1).observed, pdx.TV(9))
    expected = pdx.solve(problem, pdx.PDHGM().with_multiples(problem, tau0=2), iterations=20, tol=0).value
    assert pd.read_csv("files.csv")["value"].iloc[-1] == pytest.approx(expected)
    assert main(f"{common} a.npy --seeds 2".split()) == 1 and "--degrade" in capsys.readouterr().err
