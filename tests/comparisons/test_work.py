"""The fair axes, and the figure for a paper."""

import matplotlib as mpl
import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator
from skimage.metrics import peak_signal_noise_ratio

import pdexplore as pdx
from pdexplore.runs.result import Status
from pdexplore.runs.run import Run


@pytest.fixture(scope="module")
def problem():
    return pdx.demo("denoising", pdx.sample_image("cat", (16, 20)), pdx.TV(10), data_range=255)


@pytest.fixture(scope="module")
def comparison(problem):
    return pdx.compare(problem, {r"$\tau$": pdx.PDHGM(), "Adapt": pdx.Adaptive()}, iterations=100, ergodic=True)


def test_applications_show_what_iterations_hide(comparison):
    assert comparison.summary()["applications"].tolist() == pytest.approx([200, 400], abs=2)
    iterations, applications = comparison.table(), comparison.table(x="applications")
    assert list(iterations)[:2] == ["gap_iterations", "gap_seconds"]
    assert applications["gap_applications"].tolist() == pytest.approx(
        list([2, 4] * iterations["gap_iterations"]), abs=2
    )


def test_applications_are_the_calls_that_the_operator_sees():
    matrix, calls = np.random.default_rng(0).normal(size=(50, 64)), []
    forward, adjoint = (lambda v, m=m: calls.append(1) or m @ v for m in (matrix, matrix.T))
    operator = LinearOperator(matrix.shape, forward, adjoint, dtype=float)
    run = Run(pdx.inverse(operator, matrix @ np.arange(64.0), pdx.TV(1), shape=(8, 8)), pdx.PDHGM())
    seen = []
    for count in (1, 1, 31):  # Each sample costs the same, and is not counted.
        run.advance(count)
        seen.append(len(calls))
    counted = np.diff([sample.applications for sample in run.samples[1:]], 2)
    assert np.diff(seen, 2) == counted == 60


def test_applications_add_up_over_stages_and_a_resume(problem):
    run = Run(problem, pdx.Adaptive())
    run.advance(10)
    before = run.samples[-1].applications
    run.switch(pdx.PDHGM())
    run.advance(10)
    resumed = Run.resumed(run.result(Status.STOPPED))
    resumed.advance(5)
    assert [sample.applications - before for sample in resumed.samples[-2:]] == [20, 30]


def test_psnr_is_a_curve_only_where_there_is_a_truth(problem, comparison):
    early = pdx.solve(problem, pdx.PDHGM(), iterations=20, tol=0)
    expected = peak_signal_noise_ratio(problem.truth, early.solution, data_range=255)
    assert comparison.history["psnr"][2] == pytest.approx(expected) == early.history["psnr"].iloc[-1]
    blind = pdx.compare(pdx.denoising(problem.observed, pdx.TV(10)), [pdx.PDHGM()], iterations=10, target=False)
    assert "psnr" not in blind.history
    with pytest.raises(ValueError, match="truth="):
        blind.plot("psnr")


def test_notes_say_where_the_work_is_not_comparable(problem, comparison, tmp_path):
    def theirs(report):
        while True:
            report(problem.observed)

    methods = {"ours": pdx.PDHGM(), "plain": pdx.CondatVu(), "theirs": pdx.External(theirs)}
    pdx.compare(problem, methods, iterations=10, target=False).save(tmp_path / "study.nc")
    loaded = pdx.load(tmp_path / "study.nc")
    assert "NumPy (plain) with compiled" in (notes := " ".join(loaded.notes)) and "theirs: the applications" in notes
    assert [len(line.get_xdata()) for line in loaded.figure("value", x="applications").axes[0].lines[::3]] == [1, 1, 0]
    assert "NumPy" not in " ".join(comparison.notes)


def test_tables_count_applications(comparison, tmp_path):
    comparison.export(tmp_path / "table.md", x="applications")
    header, _, row, _ = (tmp_path / "table.md").read_text().splitlines()
    assert "Applications to gap" in header and f"| {2 * comparison.table()['gap_iterations'].iloc[0]} |" in row


def test_the_figure_follows_the_style(comparison):
    style = {"font.size": 17, "figure.figsize": (9, 4), "lines.linewidth": 3, "axes.prop_cycle": mpl.cycler(color="rg")}
    with mpl.rc_context(style):
        figure = comparison.figure("gap_db", x="applications")
    (axes,), line = figure.axes, figure.axes[0].lines[3]
    assert (*figure.get_size_inches(), axes.xaxis.label.get_fontsize()) == (9, 4, 17)
    assert (line.get_color(), line.get_linewidth()) == ("g", 3)
    rows = comparison.history.query("method == 'Adapt'")[1:]
    np.testing.assert_array_equal(line.get_xydata(), rows[["applications", "gap_db"]])
    assert comparison.figure("gap_db").axes[0].lines[0].get_color() == "#0072B2"


def test_mathematics_is_typeset_only_on_request(comparison):
    widths = []
    for math in (False, True):
        figure = comparison.figure(["tau_perp", "projected_error"], math=math)
        figure.draw_without_rendering()
        widths.append(figure.legends[0].get_texts()[0].get_window_extent().width)
        assert ("$" in figure.axes[0].get_ylabel()) == math
    assert widths[1] < widths[0] / 2
