"""The run controls and the sliders, against `pdx.compare`."""

import threading
from weakref import WeakSet

import numpy as np
import panel as pn
import pyproximal
import pytest
from dashboard.visitors import PATIENCE, given, html_of, in_sight, slide, small_problem, source, wait_until
from panel.viewable import Viewable

import pdexplore as pdx
from pdexplore.comparisons.targets import TargetSearch
from pdexplore.dashboard import frames
from pdexplore.methods.parameters import tau_star
from pdexplore.support.pool import cores

#: The pool's workers, and the one clock.
MOST_THREADS = cores() + 1


def assert_draws(visitor, comparison, metrics=("gap_db", "target_db", "value_db")):
    for metric in metrics:
        drawn = visitor.drawn(metric)
        assert list(drawn) == list(comparison.results)
        for label, rows in comparison.history.groupby("method"):
            np.testing.assert_allclose(drawn[label], rows[metric].iloc[1:], atol=1e-4)


class Shrinking(pdx.StepRule):
    rate: float = pdx.parameter("κ", "How fast τ shrinks.", 0.1, (0.0, 1.0), at_least=0)

    def schedule(self, problem):
        for i in range(10**9):
            if self.rate > 0.9 and i > 25:
                raise RuntimeError("<b>out of steps</b>")
            tau = (1 + i) ** -self.rate
            yield pdx.Steps(tau, tau, 1.0, 0.9 / (tau * problem.norm_squared))


def test_the_curves_and_the_table_are_those_of_compare(visit):
    visitor = visit(arguments=given()).settle()
    methods = {entry.label: entry.base for entry in visitor.method_list.ticked}
    comparison = pdx.compare(small_problem(), methods, iterations=100)
    assert list(methods) == ["PDHGM", "Alg. 3", "Alg. 4", "Relax", "Adapt", "C-L-O"]
    assert_draws(visitor, comparison)
    assert comparison.target.accuracy in visitor.text("notes")
    words = visitor.do("tab", "table").text("tabs").split()
    row, result = words[words.index("Relax") + 1 :], comparison.results["Relax"]
    assert row[0:6:2] == [str(count) for count in comparison.table().loc["Relax"].iloc[::2].astype(int)]
    assert row[9:11] == [f"{result.psnr:.2f}", f"{result.ssim:.3f}"]
    steps = visitor.do("tab", "steps").drawn("tau_perp", part="tabs")
    np.testing.assert_array_equal(steps["Alg. 4"], comparison.results["Alg. 4"].history.tau_perp[1:])


def test_gap_curves_do_not_wait_for_the_target(visit, monkeypatch):
    released, turn = threading.Event(), TargetSearch.turn
    monkeypatch.setattr(TargetSearch, "turn", lambda search: not released.wait(0.005) or turn(search))
    problem = small_problem(seed=101)  # No other test's comparison may hold its target.
    visitor = visit(arguments=given({"A": pdx.PDHGM()}, problem)).finish()
    visitor.until(lambda: np.isfinite(visitor.drawn()["A"]).sum() == 10)
    assert np.isnan(visitor.drawn("target_db")["A"]).all()
    released.set()
    assert_draws(visitor.settle(), pdx.compare(problem, {"A": pdx.PDHGM()}, iterations=100))


def test_a_drag_restarts_one_method_and_leaves_the_ghost_of_where_it_began(visit):
    visitor = visit(arguments=given()).settle()
    before, others = visitor.drawn("target_db")["Alg. 3"], [run for e, run in visitor.method_list.runs if e.key != "m2"]
    for exponent in (0.8, 0.4, 0):
        visitor.slide("m2.tau0", exponent, release=False).finish()
    visitor.slide("m2.tau0", 0).settle()
    assert [run for entry, run in visitor.method_list.runs if entry.key != "m2"] == others
    ghosts = visitor.drawn("target_db", "ghosts")
    assert list(ghosts) == ["Alg. 3"]
    np.testing.assert_array_equal(ghosts["Alg. 3"], before)
    assert visitor.study().methods["Alg. 3"] == pdx.PrimalDualPenalty(tau0=tau_star(small_problem(), 0.01))


@pytest.fixture
def new_threads(monkeypatch):
    """Every thread that is started, whatever its name and however soon it ends."""
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda thread: (started.append(thread), start(thread))[1])
    return started


def test_five_hundred_moves_end_on_the_last_with_no_leaked_thread(visit, new_threads):
    visitor = visit(arguments=given({"A": pdx.DualPenalty()})).settle()
    for batch in np.linspace(0.1, 1.9, 500).reshape(50, 10):
        for q in batch:
            slide(visitor.page, "m1.q", q, release=False)
        visitor.ask()
    visitor.settle()
    assert len(new_threads) <= MOST_THREADS
    assert_draws(visitor, pdx.compare(small_problem(), {"A": pdx.DualPenalty(q=1.9)}, iterations=100))


def test_ten_visitors_all_advance_and_keep_their_own_state(visit, new_threads):
    visitors = [visit(arguments=given(iterations=10**7)) for _ in range(10)]
    visitors[0].do("m2.tau0", 7)
    for visitor in visitors:
        visitor.until(lambda v=visitor: all(run.iterations >= 100 for _, run in v.method_list.runs))
    assert [visitor.entry("Alg. 3").multiples for visitor in visitors] == [{"tau0": 7}] + [{}] * 9
    assert len(new_threads) <= MOST_THREADS


def test_pause_step_and_resume_are_exact(visit):
    methods = {"A": pdx.Auto(), "B": pdx.Adaptive()}
    visitor = visit(arguments=given(methods, iterations=10**7)).until(lambda: True)
    visitor.do("run").do("reset").settle()
    assert [run.iterations for _, run in visitor.method_list.runs] == [0, 0]
    dots = visitor.do("step").settle().drawn(kind="dots")
    assert dots == {label: curve[0] for label, curve in visitor.drawn().items()} and np.isfinite(dots["A"])
    assert not visitor.do("step").settle().drawn(kind="dots")
    assert [run.iterations for _, run in visitor.method_list.runs] == [20, 20]
    visitor.do("iterations", 50).do("run").settle().do("run").settle()
    assert_draws(visitor, pdx.compare(small_problem(), methods, iterations=100))


def test_a_change_can_go_on_from_the_current_iterate_and_is_marked(visit):
    visitor = visit(arguments=given({"A": pdx.Relaxed()})).settle()
    visitor.do("apply", "continue").slide("m1.rho", 1.1, release=False).slide("m1.rho", 1.2).settle()
    first = pdx.solve(small_problem(), pdx.Relaxed(), iterations=100, tol=0)
    second = pdx.solve(small_problem(), pdx.Relaxed(rho=1.2), iterations=100, tol=0, start=first)
    np.testing.assert_allclose(visitor.study().results["A"].solution, second.solution, rtol=1e-10)
    assert visitor.drawn("x", "marks") == {"A": 100}


def test_a_pinned_run_stays_beside_its_copy(visit):
    visitor = visit(arguments=given({"A": pdx.DualPenalty()})).settle()
    pinned = visitor.entry("A").run
    key = visitor.do("pin").method_list.selected.key
    visitor.do(f"{key}.q", 0.5).do(f"{key}:label", "A")
    assert "The label 'A' is taken" in visitor.text("method")
    visitor.do(f"{key}:label", "<i>half</i>").do("reset").do("method", "m1").do("m1.q", 2).settle()
    assert visitor.entry("A").run is pinned
    assert visitor.control("m1.q").disabled and visitor.control("m1.q").value == "1"
    assert visitor.study().methods == {"A": pdx.DualPenalty(), "<i>half</i>": pdx.DualPenalty(q=0.5)}
    assert "<i>half" not in visitor.html() + str(visitor.tiles())
    assert len({entry.color for entry in visitor.method_list.entries}) == len(visitor.method_list.entries)


@pytest.mark.parametrize(
    "name, text", [("delta", "1"), ("tau0", "0"), ("tau0", "nan"), ("zeta", "1e300"), ("gamma", "x")]
)
def test_an_impossible_setting_is_refused_beside_its_control(visit, name, text):
    visitor = visit(arguments=given()).settle()
    run = visitor.entry("Alg. 3").run
    shown = visitor.control(f"m2.{name}").value
    box = visitor.do(f"m2.{name}", text).control(f"m2.{name}")
    (beside,) = (layout for layout in in_sight(visitor.page, pn.Column) if box in layout.objects)
    assert html_of(beside).count('role="alert"') == visitor.html().count('role="alert"') == 1
    assert box.value == shown
    assert (visitor.entry("Alg. 3").run, visitor.entry("Alg. 3").multiples) == (run, {})


def test_trouble_in_one_method_is_shown_and_spares_the_rest(visit):
    methods = {"own": Shrinking(), "wild": pdx.Relaxed(rho=3), "bold": pdx.DualPenalty(gamma=0.8)}
    visitor = visit(arguments=given(methods, iterations=500)).settle()
    assert "How fast τ shrinks." in visitor.text("method")
    visitor.slide("m1.rate", 1).settle()
    assert [entry.trouble for entry in visitor.method_list.ticked] == ["failed", "diverged", ""]
    assert "own: RuntimeError: <b>out of steps</b>" in visitor.text("notes")
    assert visitor.entry("bold").run.iterations == 500
    assert "breaks γ ≤ γ̄/2" in visitor.do("method", "m3").text("method")
    assert "strongly convex on the whole space" in visitor.tick("methods", "Accelerated", True).text("method")
    for tab in ("table", "steps", "tuning", "export", "pictures"):
        visitor.do("tab", tab)
    assert visitor.do("method", "m1").do("m1.rate", 0.2).settle().entry("own").run.iterations == 500


def test_the_rates_are_those_of_compare(visit):
    methods = {"A": pdx.PrimalDualPenalty()}
    visitor = visit(arguments=given(methods)).settle().do("tab", "rates").do("ergodic", True).settle()
    history = pdx.compare(small_problem(), methods, iterations=100, ergodic=True).history
    for metric in ("ergodic_gap", "projected_error"):
        np.testing.assert_allclose(visitor.drawn(metric, part="tabs")["A"], history[metric][1:])
        guides = visitor.drawn(metric, "guides", part="tabs")
        assert [guide[0] / guide[-1] for guide in guides.values()] == pytest.approx([10, 100])


def test_own_problems_get_the_whole_page(visit):
    generator = np.random.default_rng(0)
    A, f = generator.normal(size=(30, 20)), generator.normal(size=20)
    custom = pdx.custom(pyproximal.L2(b=f), pyproximal.L1(sigma=0.1), A, convexity=1)
    for problem in (custom, pdx.inverse(A, A @ f, pdx.TV(0.1), shape=(4, 5))):
        visitor = visit(arguments=given(problem=problem)).settle()
        assert np.isfinite(visitor.drawn("target_db")["PDHGM"]).all()
        visitor.do("show", "error").do("scrub", 1)
        for tab in ("table", "steps", "rates", "tuning", "export"):
            visitor.do("tab", tab)
        assert b"pdexplore" in dict([visitor.download("export.nc")])["study.nc"]


def test_a_closed_page_stops_its_work(visit):
    visitor = visit(arguments=given(iterations=10**7)).until(lambda: True)
    runs = [run for _, run in visitor.method_list.runs]
    visitor.close()
    wait_until(lambda: not any(run.busy for run in runs), "the runs to stop")
    assert all(run.iterations < 10**7 for run in runs)


def test_explore_checks_its_arguments():
    assert isinstance(pdx.explore(small_problem(), [Shrinking()]), Viewable)
    for arguments, message in [
        ({"problem": np.ones((4, 4))}, "problem is a ndarray"),
        ({"methods": [pdx.PDHGM]}, "Call it"),
        ({"iterations": 0}, "iterations is 0"),
        ({"every": 10**6}, "every is"),
    ]:
        with pytest.raises(ValueError, match=message):
            pdx.explore(**arguments)


def test_a_notebook_page_that_nobody_asks_for_waits_and_then_goes_on(visit, monkeypatch):
    monkeypatch.setattr(frames, "UNWATCHED_SECONDS", 0.05)
    visitor = visit(arguments=given({"A": pdx.PDHGM()}, iterations=10**7))
    run = visitor.entry("A").run
    visitor.until(lambda: run.busy)
    wait_until(lambda: not run.busy, "the run to wait")
    reached = run.iterations
    assert reached < 10**7
    visitor.until(lambda: run.iterations > reached)


def test_ct_opens_on_the_sliders_of_algorithm_3_and_an_overshoot_leaves_the_frame(visit):
    visitor = visit("task=ct&iterations=300&tab=steps").finish()
    assert visitor.method_list.selected.label == "Alg. 3"
    assert len(list(in_sight(visitor.part("method"), pn.widgets.FloatSlider))) == 5
    assert "Accelerated side: dual" in visitor.text("method") and "primal" not in visitor.text("method")
    assert [plot.yaxis.axis_label for plot in visitor.plots("tabs")][::3] == ["Step τ", "Step σ"]
    values, top = visitor.drawn("value_db"), visitor.plots()[2].y_range.end
    assert values["Adapt"].max() > 2 * top and top / 3 < values["PDHGM"].max() < top
    marks = source(visitor.part("curves"), "exits")["text_value_db"]
    assert [text.strip() for text in marks if text] == [f"up to {values['Adapt'].max():.0f} dB"]


def test_a_method_that_a_task_refused_is_selected_again_on_the_next(visit):
    visitor = visit("task=ct&iterations=10").finish()
    assert visitor.do("task", "salt-and-pepper").finish().method_list.selected.label == "PDHGM"
    assert visitor.do("task", "super-resolution").finish().method_list.selected.label == "Alg. 3"


def test_pages_that_only_watch_leave_the_server_to_the_one_whose_slider_moves(visit, monkeypatch):
    monkeypatch.setattr(frames, "_running", WeakSet())
    monkeypatch.setattr(frames, "_ATTENTIVE_SECONDS", PATIENCE)
    periods, visitors = [], []
    for _ in range(3):
        visitors.append(visitor := visit("iterations=10000000"))
        visitor.until(lambda visitor=visitor: visitor.frame.get("version") and not visitor.frames.after_first_curves)
        periods.append(visitor.frame["period"])
    assert periods == pytest.approx([0, 100, 200])
    assert visitor.do("iterations", 20_000_000).frame["period"] == 0
