import numpy as np
import pytest
from studies_to_keep import ODD_LABELS, eventful, picture

import pdexplore as pdx
from pdexplore.methods.registry import METHODS
from pdexplore.plots.charts import EXIT_LABEL, charts
from pdexplore.plots.figure import curves_figure
from pdexplore.plots.style import AXIS_TITLES, COLORS, colors_for


def test_methods_keep_their_colours_and_copies_get_others():
    assert COLORS.keys() == METHODS.keys()
    colors = colors_for({f"{name} {copy}": kind() for copy in range(5) for name, kind in reversed(METHODS.items())})
    assert len(set(colors.values())) == 5 * len(METHODS)
    assert all(colors[f"{name} 0"] == color for name, color in COLORS.items())


def test_every_column_has_an_axis_title():
    assert set(eventful().history.columns) - {"method"} == AXIS_TITLES.keys()


def test_lines_are_the_history_with_changes_marked():
    (chart,) = charts(eventful(), "target_db", x="seconds", log_x=False)
    rows, line = eventful().history.query("method == '=1+1'"), chart.lines[2]
    np.testing.assert_array_equal([line.x, line.y], [rows["seconds"], rows["target_db"]])
    assert rows["iteration"].iloc[line.changes].tolist() == [40]


def test_a_diverged_run_does_not_set_the_scale():
    assert eventful().results[ODD_LABELS[3]].status == "diverged"
    (chart,) = charts(eventful(), "value_db")
    assert np.nanmax(chart.lines[0].y) < chart.y_limits[1] < np.nanmax(chart.lines[3].y) / 2


def test_guides_have_the_theorems_slopes():
    for chart in charts(eventful(), "rates"):
        slopes = [np.polyfit(np.log(guide.x), np.log(guide.y), 1)[0] for guide in chart.guides]
        assert chart.log_y and slopes == pytest.approx([-1, -2])


def test_a_long_history_is_thinned_and_keeps_its_ends():
    study = pdx.compare(pdx.denoising(picture()), [pdx.PDHGM()], iterations=2500, every=1, target=False)
    x = charts(study)[0].lines[0].x
    assert len(x) <= 2000 and [*x[:3], x[-1]] == [1, 2, 3, 2500]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"metrics": "rates"}, "ergodic=True"),
        ({"metrics": "target_db"}, "with a target"),
        ({"metrics": "speed"}, "Choose one of"),
        ({"metrics": []}, "empty"),
        ({"x": "time"}, "iteration, seconds"),
    ],
)
def test_what_was_not_recorded_is_refused(arguments, message):
    study = pdx.compare(pdx.denoising(picture()), [pdx.PDHGM()], iterations=10, target=False)
    with pytest.raises(ValueError, match=message):
        study.plot(**arguments)


@pytest.fixture(scope="module")
def overshooting():
    problem = pdx.demo("ct", pdx.sample_image("phantom", (32, 32)))
    methods = [pdx.PDHGM(), pdx.Adaptive(), pdx.DualPenalty()]
    return pdx.compare(problem, methods, iterations=400, target=pdx.solve(problem, tol=1e-4))


@pytest.mark.parametrize("metric", ["gap_db", "target_db", "value_db", "value", "gap", "suboptimality"])
@pytest.mark.parametrize("log_x", [True, False])
def test_an_overshoot_leaves_the_frame_and_is_marked(overshooting, metric, log_x):
    (chart,) = charts(overshooting, metric, log_x=log_x)
    (plain, adaptive, dual), (low, high) = chart.lines, chart.y_limits
    scale, others = np.log if chart.log_y else np.asarray, np.r_[plain.y, dual.y]
    assert low < others.min() and plain.y.max() < high and np.ptp(scale(others)) > np.ptp(scale([low, high])) / 2
    (mark,) = [mark for mark in chart.exits(chart.x_limits, chart.y_limits) if mark.place == 1]
    assert mark.peak == adaptive.y.max() > high > mark.y and chart.x_limits[0] < mark.x < chart.x_limits[1]


def test_an_overshoot_alone_is_shown_whole(overshooting):
    (chart,) = charts(pdx.compare(overshooting.problem, [pdx.Adaptive()], iterations=100, target=False), "gap_db")
    assert 40 < chart.lines[0].y.max() < chart.y_limits[1] and not chart.exits(chart.x_limits, chart.y_limits)


def test_both_libraries_draw_the_mark(overshooting):
    (chart,) = panels = charts(overshooting, "value_db")
    figure = curves_figure(panels)
    assert [line.get_color() for line in figure.axes[0].lines if line.get_marker() == "^"] == [COLORS["Adaptive"]]
    assert EXIT_LABEL in [text.get_text() for text in figure.legends[0].get_texts()]
    (marks,) = overshooting.plot("value_db").traverse(specs="Scatter")
    assert marks.label == EXIT_LABEL and np.nanmax(marks["peak"]) == chart.lines[1].y.max()


def test_steps_are_called_primal_and_dual_only_where_that_holds_for_every_run(overshooting):
    assert [chart.title for chart in charts(eventful(), ["tau", "sigma"])] == ["Primal step τ", "Dual step σ"]
    tau, sigma = charts(overshooting, ["tau", "sigma"])
    assert (tau.title, sigma.title) == ("Step τ", "Step σ")
    assert [line.label for line in tau.lines] == ["PDHGM", "Adapt", "Alg. 4 (dual side)"]
