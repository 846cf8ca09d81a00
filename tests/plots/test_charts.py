import numpy as np
import pytest
from studies_to_keep import ODD_LABELS, eventful, picture

import pdexplore as pdx
from pdexplore.methods.registry import METHODS
from pdexplore.plots.charts import charts
from pdexplore.plots.style import AXIS_TITLES, COLORS, colors_for


def test_methods_keep_their_colours_and_copies_get_others():
    assert COLORS.keys() == METHODS.keys()
    colors = colors_for({f"{name} {copy}": kind() for copy in range(5) for name, kind in reversed(METHODS.items())})
    assert len(set(colors.values())) == 40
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
