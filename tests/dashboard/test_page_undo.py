"""Nothing that the user has made is lost: by a slip, a preset, a tick or a link."""

import io

import numpy as np
import pytest
from dashboard.visitors import given, small_problem

import pdexplore as pdx
from pdexplore.io.studies.file import encode_study
from pdexplore.live import history
from pdexplore.live.presets import PRESETS
from pdexplore.plots.style import colors_of

QUICK = "task=lasso&iterations=20&methods=PDHGM,Relaxed"


def looks(visitor):
    return [(entry.label, entry.color, entry.multiples, entry.enabled) for entry in visitor.method_list.entries[:4]]


def stages(visitor, label):
    return [(start, method.rho) for start, method in visitor.entry(label).run.stages]


def test_a_drag_is_one_step_and_a_view_or_a_refusal_none(visit, monkeypatch):
    monkeypatch.setattr(history, "_GESTURE_SECONDS", 0)
    visitor = visit(QUICK).finish()
    other = visitor.entry("Relax").run
    assert visitor.control("undo").disabled and visitor.control("redo").disabled
    for exponent in (1, 2):
        visitor.slide("m1.tau0", 0.5, release=False).slide("m1.tau0", exponent)
    visitor.do("tab", "table").do("m1.tau0", -1).do("alpha", -1).finish().do("undo")
    assert visitor.control("m1.tau0").value == "10" and visitor.state.options.tab == "table"
    assert visitor.do("undo").control("m1.tau0").value == "1" and visitor.control("undo").disabled
    assert visitor.do("x", "seconds").do("redo").control("m1.tau0").value == "10"
    assert visitor.do("m1.tau0", 3).control("redo").disabled and visitor.entry("Relax").run is other


def test_undo_and_redo_from_python():
    with pdx.LiveComparison(first := small_problem(), {"B": pdx.DualPenalty()}, iterations=20) as live:
        settings = live.runs["B"]
        assert not (live.undo() or live.redo())
        settings.q, live.iterations, live.bound, live.problem = 0.5, 30, "shared", pdx.demo("lasso")
        assert live.undo() and (live.problem, live.bound) == (first, "shared")
        assert live.undo() and live.undo() and live.undo() and not live.undo()
        assert (settings.q, live.iterations, live.bound) == (1, 20, "own")
        assert live.redo() and live.wait()
        expected = pdx.solve(first, pdx.DualPenalty(q=0.5), iterations=20, tol=0)
        np.testing.assert_array_equal(live.snapshot().results["B"].solution, expected.solution)


def test_undo_brings_back_what_a_preset_a_study_or_a_file_replaced(visit):
    visitor = visit(f"{QUICK}&alpha=3").finish().do("m1.tau0", 3).do("pin").finish()
    before, query = visitor.study().history.value, visitor.query
    np.save(file := io.BytesIO(), np.eye(6))
    study = encode_study(pdx.compare(small_problem(), [pdx.Auto()], iterations=10, target=False))
    for replace in (
        lambda: visitor.do("preset", "auto"),
        lambda: visitor.upload("eye.npy", file.getvalue()),
        lambda: visitor.upload("study.nc", study),
    ):
        assert replace().query != query
        assert visitor.do("undo").finish().study().history.value.equals(before)
        assert visitor.query.partition("&kept=")[0] == query
    assert visitor.do("redo").finish().entry("Auto").run.iterations == 10


def test_a_link_keeps_labels_and_colours_after_copies_a_removal_and_a_swap(visit):
    visitor = visit(QUICK).finish().do("copy").do("copy").do("copy")
    first, middle, third, last = visitor.method_list.entries[:4]
    visitor.do("method", middle.key).do("remove").do("method", last.key).do(f"{last.key}.tau0", 2)
    for entry, label in (first, "x"), (last, "PDHGM"), (first, "Auto (2)"):
        visitor.do("method", entry.key).do(f"{entry.key}:label", label)
    again = visit(visitor.tick("methods", third.label, False).finish().query).finish()
    assert looks(again) == looks(visitor) and not again.state.notice
    assert colors_of(visitor.study()) == {entry.label: entry.color for entry in visitor.method_list.ticked}


def test_keys_on_a_finished_run_make_one_continuation_which_is_kept(visit):
    visitor = visit(QUICK).finish().do("method", "m2").do("apply", "continue")
    for rho in (1.4, 1.3, 1.2):
        visitor.slide("m2.rho", rho).finish()
    assert (visitor.state.options.iterations, stages(visitor, "Relax")) == (40, [(0, 1.5), (20, 1.2)])
    run = visitor.do("pin").entry("Relax").run
    visitor.tick("methods", "Relax", False).do("iterations", 60).tick("methods", "Relax", True).finish()
    assert visitor.entry("Relax").run is run and run.iterations == 60
    again = visit(visitor.query).finish()
    assert again.study().history.value.equals(visitor.study().history.value)
    assert stages(again.do("reset").finish(), "Relax") == [(0, 1.5), (20, 1.2)]
    assert stages(again, "Relax (2)") == [(0, 1.2)]


def test_a_lower_limit_takes_the_runs_back_but_not_those_of_a_study(visit):
    visitor = visit(QUICK).finish().do("run").finish().do("iterations", 15).finish()
    assert [run.iterations for _, run in visitor.method_list.runs] == [15, 15] and visitor.live.reached == 15
    visitor = visit(arguments=given(problem=visitor.live.snapshot())).finish().do("iterations", 5)
    assert "made 15 iterations" in visitor.text("toolbar") and visitor.control("iterations").value == "15"


def test_a_lesson_is_shown_exactly_while_its_race_is(visit):
    _, query, lesson = PRESETS["overtaking"]
    visitor = visit(query).ask()
    for name, value, is_true in [
        ("x", "seconds", True),
        ("m1.tau0", 3, False),
        ("m1.tau0", 80, True),
        ("m1:label", "mine", True),
        ("iterations", 100, False),
        ("undo", None, True),
        ("noise", 20, False),
    ]:
        visitor.until(lambda: not visitor.state.pending)
        assert (lesson in visitor.do(name, value).text("notes")) == is_true


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("gap_db", "abc", "Gap: “abc” is not a number from −400 to 400."),
        ("iterations", "12.5", "is not a whole number from 1 to 10,000,000."),
        ("m1.tau0", "1e300", "τ₀ is 1e+300."),
    ],
)
def test_a_bad_value_is_refused_in_the_pages_words(visit, name, text, words):
    assert words in visit(f"{QUICK}&tab=table").finish().do(name, text).text()


def test_a_box_shows_what_was_typed_and_a_refusal_gives_no_advice_on_code(visit):
    visitor = visit(QUICK).finish()
    assert [visitor.do("m1.delta", text).control("m1.delta").value for text in ("0.99999", "1e-7")] == [
        "0.99999",
        "1e-07",
    ]
    notes = visit("task=salt-and-pepper&iterations=1&methods=ChenLanOuyang").finish().text()
    assert "It needs the gradient" in notes and "pdx." not in notes
