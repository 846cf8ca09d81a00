"""`LiveComparison` from Python, with no browser."""

import ast
import gc
import math
import weakref
from pathlib import Path
from threading import Event

import numpy as np
import panel as pn
import pytest
from dashboard.visitors import (
    PATIENCE,
    control,
    controls,
    drawn,
    given,
    in_sight,
    slide,
    slider,
    small_problem,
    text_of,
    wait_until,
)

import pdexplore as pdx
from pdexplore.comparisons.targets import TargetSearch
from pdexplore.methods.parameters import tau_star
from pdexplore.methods.registry import METHODS

ENDLESS = 10**7


class Steady(pdx.StepRule):
    length: float = pdx.parameter("ℓ", "The primal step.", 2.0, (0.1, 100.0), log=True, unit="tau*", above=0)
    share: float = pdx.parameter("s", "The share of the longest dual step.", 0.9, (0.1, 1.0), above=0, at_most=1)
    halved: bool = pdx.parameter("Halve σ", "Whether the dual step is halved.", False)

    def schedule(self, problem):
        tau = self.absolute("length", problem)
        while True:
            yield pdx.Steps(tau, tau, 1.0, self.share / (1 + self.halved) / (tau * problem.norm_squared))


@pytest.fixture
def start():
    """Starts comparisons, and closes them after the test."""
    started = []

    def start(methods=None, problem=None, iterations=50):
        methods = methods or {"A": pdx.PDHGM(), "B": pdx.DualPenalty()}
        started.append(pdx.LiveComparison(problem or small_problem(), methods, iterations=iterations))
        return started[-1]

    yield start
    for live in started:
        live.close()


def finished(live):
    assert live.wait(PATIENCE)
    return live.snapshot()


def runs_of(live):
    return {entry.label: run for entry, run in live._frames.state.method_list.runs}


def assert_ends_as(live, label, method, problem=None):
    expected = pdx.solve(problem or small_problem(), method, iterations=live.iterations, tol=0)
    np.testing.assert_array_equal(finished(live).results[label].solution, expected.solution)


def test_each_declaration_gives_a_setting(start):
    kinds = METHODS | {"own": Steady}
    plain, scan = pdx.denoising(np.eye(4), pdx.TV(1)), pdx.demo("ct", np.eye(8), pdx.TV(1), angles=4)
    for label, kind in kinds.items():
        settings = start({label: kind()}, scan if kind is pdx.SPDHG else plain, iterations=1).runs[label]
        assert set(settings.param) - {"name"} == set(kind.parameters())
        for name, declared in kind.parameters().items():
            assert (settings.param[name].label, getattr(settings, name)) == (declared.symbol, declared.default)
            assert declared.help in settings.param[name].doc
            assert declared.is_switch or settings.param[name].softbounds == declared.span


def test_a_setting_moves_its_slider_and_restarts_its_run_alone(start):
    live = start()
    sliders, curves = live.controls("B"), live.curves()
    finished(live)
    before, curve = runs_of(live), drawn(curves, "target_db")["B"]
    live.runs["B"].q = 0.5
    assert (slider(sliders, "m2.q").value, control(sliders, "m2.q").value) == (0.5, "0.5")
    assert_ends_as(live, "B", pdx.DualPenalty(q=0.5))
    assert runs_of(live)["A"] is before["A"] and runs_of(live)["B"] is not before["B"]
    np.testing.assert_allclose(drawn(curves)["B"], live.snapshot().history.query("method == 'B'").gap_db[1:], atol=1e-4)
    np.testing.assert_array_equal(drawn(curves, "target_db", "ghosts")["B"], curve)


def test_a_slider_sets_its_parameter_and_moves_its_twin(start):
    live, seen = start(), []
    one, every = live.controls("B", "q"), live.controls("B")
    assert len(list(in_sight(one, pn.widgets.FloatSlider))) == 1
    live.runs["B"].param.watch(lambda event: seen.append(event.new), "q")
    slide(one, "m2.q", 0.25)
    assert (live.runs["B"].q, seen, slider(every, "m2.q").value) == (0.25, [0.25], 0.25)
    control(every, "m2.q").value = "0.75"
    assert (seen, slider(one, "m2.q").value) == ([0.25, 0.75], 0.75)
    assert_ends_as(live, "B", pdx.DualPenalty(q=0.75))


def test_an_own_rule_counts_in_tau_star_on_any_problem(start):
    live = start({"own": Steady()})
    sliders, settings, unit = live.controls("own"), live.runs["own"], tau_star(small_problem(), 0.01)
    assert finished(live).results["own"].history.tau.iloc[-1] == pytest.approx(2 * unit)
    settings.param.update(length=10, halved=True)
    assert slider(sliders, "m1.length").value == pytest.approx(1) and "× τ*" in text_of(sliders)
    assert (settings.length, settings.method.length) == pytest.approx((10, 10 * unit))
    assert_ends_as(live, "own", Steady(length=10 * unit, halved=True))
    live.problem = lasso = pdx.demo("lasso")
    assert settings.length == 10
    assert_ends_as(live, "own", Steady(length=10 * tau_star(lasso, 0.01), halved=True), lasso)


def test_an_absolute_step_is_shown_as_a_multiple(start):
    live = start({"A": pdx.PDHGM(tau0=0.5)})
    assert live.runs["A"].tau0 == pytest.approx(0.5 / tau_star(small_problem(), 0.01))
    assert live.runs["A"].method.tau0 == 0.5


@pytest.mark.parametrize(
    ("name", "value", "error", "words"),
    [
        ("delta", 1, ValueError, "δ is 1"),
        ("tau0", 0, ValueError, "τ₀ is 0"),
        ("tau0", math.nan, ValueError, "nan"),
        ("tau0", 1e300, ValueError, "tau0"),
        ("q", "half", ValueError, "numeric"),
        ("qq", 0.5, AttributeError, "no setting 'qq'. It has: .*q"),
    ],
)
def test_a_bad_setting_raises_and_changes_nothing(start, name, value, error, words):
    live = start()
    settings, sliders = live.runs["B"], live.controls("B")

    def everything():
        shown = [widget.value for widget in in_sight(sliders, pn.widgets.Widget)]
        return settings.param.values(), settings.method, runs_of(live), shown

    before = everything()
    with pytest.raises(error, match=words):
        setattr(settings, name, value)
    assert everything() == before


def test_one_bad_setting_holds_back_those_that_came_with_it(start):
    settings = start().runs["B"]
    with pytest.raises(ValueError, match="δ is 2"):
        settings.param.update(q=0.5, delta=2)
    assert (settings.q, settings.delta, settings.method) == (1, 0.01, pdx.DualPenalty())


def test_bad_names_and_values_of_the_comparison_raise_and_change_nothing(start):
    live = start()
    before = live.problem, live.iterations, live.x, runs_of(live)
    for act, error, words in [
        (lambda: live.runs["C"], KeyError, "C"),
        (lambda: live.controls("C"), ValueError, "label is 'C'"),
        (lambda: live.controls("B", "rho"), ValueError, "'rho'"),
        (lambda: live.controls(names="q"), ValueError, "needs the label"),
        (lambda: live.curves("gap_dB"), ValueError, "'gap_dB'"),
        (lambda: live.tabs("picture"), ValueError, "'picture'"),
        (lambda: setattr(live, "problem", np.ones((4, 4))), ValueError, "problem is a ndarray"),
        (lambda: setattr(live, "problem", None), ValueError, "problem is"),
        (lambda: setattr(live, "iterations", 0), ValueError, "at least 1"),
        (lambda: setattr(live, "x", "hours"), ValueError, "hours"),
        (lambda: setattr(live, "progress", 1.0), TypeError, "progress"),
    ]:
        with pytest.raises(error, match=words):
            act()
        assert (live.problem, live.iterations, live.x, runs_of(live)) == before


def test_watchers_follow_the_progress_although_nobody_waits(start):
    live, seen = start(), []
    finished(live)
    bar = pn.indicators.Progress(value=live.param.reached, max=3000)
    live.param.watch(lambda *_: seen.append((live.reached, live.progress, live.busy)), ["progress", "busy"])
    live.iterations = 3000
    wait_until(lambda: seen[-1] == (3000, 1.0, False), "the watcher")
    assert seen == sorted(seen, key=lambda sight: sight[0]) and seen[0][2]
    assert all(progress == reached / 3000 for reached, progress, _ in seen)
    assert bar.value == 3000


def test_settings_follow_the_users_own_widgets(start):
    live = start()
    q, length = pn.widgets.FloatSlider(value=0.5, start=0, end=2), pn.widgets.IntInput(value=20)
    live.runs["B"].q, live.iterations = q, length
    assert_ends_as(live, "B", pdx.DualPenalty(q=0.5))
    for q.value, length.value in (0.25, 30), (1.5, 40):  # The link must outlive the first change.
        assert (live.runs["B"].q, live.iterations) == (q.value, length.value)
        assert_ends_as(live, "B", pdx.DualPenalty(q=q.value))


def test_the_problem_follows_a_bound_function(start):
    live, seed = start(), pn.widgets.IntInput(value=1)
    live.problem = pn.bind(small_problem, seed)
    for seed.value in (1, 2, 3):
        assert_ends_as(live, "A", pdx.PDHGM(), small_problem(seed.value))


def test_a_snapshot_is_what_compare_gives(start):
    methods = {"A": pdx.Relaxed(rho=1.2), "B": pdx.Auto(), "own": Steady()}
    snapshot, expected = finished(start(methods)), pdx.compare(small_problem(), methods, iterations=50)
    assert isinstance(snapshot, pdx.Comparison) and snapshot.methods == expected.methods
    for ours, theirs in (snapshot, expected), (snapshot.resume(20), expected.resume(20)):
        assert ours.history.drop(columns="seconds").equals(theirs.history.drop(columns="seconds"))


def test_a_snapshot_warns_of_a_method_that_does_not_apply(start):
    live = start({"A": pdx.PDHGM(), "B": pdx.AcceleratedPDHGM()}, pdx.denoising(np.eye(4), pdx.TV(1)))
    live.problem = small_problem()
    with pytest.warns(UserWarning, match="B is left out.*strongly convex"):
        assert list(finished(live).results) == ["A"]


def test_wait_gives_up_and_a_pause_is_exact(start):
    live = start(iterations=ENDLESS)
    toolbar = live.toolbar()
    assert not live.wait(0.01) and live.busy and control(toolbar, "run").label == "Pause"
    wait_until(lambda: live.reached, "the first samples")
    live.running = False
    paused = finished(live).results["B"]
    assert not live.busy and control(toolbar, "run").label == "Run"
    assert finished(live).results["B"].iterations == paused.iterations
    expected = pdx.solve(small_problem(), pdx.DualPenalty(), iterations=paused.iterations, tol=0)
    np.testing.assert_array_equal(paused.solution, expected.solution)
    control(toolbar, "run").clicks += 1
    assert live.running
    wait_until(lambda: live.reached > paused.iterations, "the runs to go on")


def test_another_problem_restarts_the_runs_with_their_settings(start):
    live = start()
    facts, old = live.problem_controls(), runs_of(live)
    live.runs["B"].q = 0.5
    live.problem = lasso = pdx.demo("lasso")
    assert live.problem is lasso and lasso.title in text_of(facts) and not controls(facts, "beta")
    assert_ends_as(live, "B", pdx.DualPenalty(q=0.5), lasso)
    assert not any(run.busy for run in old.values())


def test_closing_ends_the_work_and_keeps_the_results():
    with pdx.LiveComparison(small_problem(), {"B": pdx.DualPenalty()}, iterations=ENDLESS) as live:
        curves = live.curves()
        wait_until(lambda: live.reached, "the first samples")
    wait_until(lambda: not runs_of(live)["B"].busy, "the run to stop")
    assert live.wait(0) and not live.busy and 0 < live.snapshot().results["B"].iterations < ENDLESS
    assert "has been closed" in text_of(curves)
    for owner, name, value in (live.runs["B"], "q", 0.5), (live, "iterations", 10):
        with pytest.raises(ValueError, match="has been closed"):
            setattr(owner, name, value)
        assert getattr(owner, name) != value
    live.close()


def test_a_view_keeps_the_work_going_and_garbage_collection_ends_it():
    live = pdx.LiveComparison(small_problem(), {"B": pdx.DualPenalty()}, iterations=ENDLESS)
    view, run, reference = live.controls("B"), runs_of(live)["B"], weakref.ref(live)
    live.runs["B"].param.watch(print, "q")
    del live
    gc.collect()
    reached = run.iterations
    wait_until(lambda: run.iterations > reached, "the run to go on")
    del view
    wait_until(lambda: gc.collect() >= 0 and reference() is None and not run.busy, "the run to stop")
    assert run.iterations < ENDLESS


def test_explore_has_sliders_for_alpha_and_beta(visit):
    problem = small_problem()
    visitor = visit(arguments=given({"A": pdx.PDHGM()}, problem, iterations=50)).settle()
    assert [visitor.control(name).value for name in ("alpha", "beta")] == ["4", "4.4"]
    visitor.slide("alpha", 1).do("beta", 2).settle()
    assert "10‖∇u − w‖₁ + 2‖Ew‖₁" in visitor.text("problem")
    assert_ends_as(visitor.live, "A", pdx.PDHGM(), pdx.denoising(problem.observed, pdx.TGV(10, 2)))
    np.testing.assert_array_equal(visitor.live.problem.truth, problem.truth)
    before = visitor.live.problem
    assert "α is -1" in visitor.do("alpha", -1).settle().text("problem")
    assert visitor.live.problem is before and visitor.control("alpha").value == "10"
    assert problem.regulariser.weights == (4, 4.4)


def test_a_lasso_has_a_slider_for_alpha_alone(visit):
    A = np.random.default_rng(0).normal(size=(20, 5))
    visitor = visit(arguments=given({"A": pdx.PDHGM()}, pdx.lasso(A, A[:, 0], 1.0), iterations=50)).settle()
    assert not controls(visitor.page, "beta")
    assert_ends_as(visitor.slide("alpha", -1).live, "A", pdx.PDHGM(), pdx.lasso(A, A[:, 0], 0.1))


def test_equal_problems_share_one_search_which_outlives_the_first_to_close(start, monkeypatch):
    released, turn, searches = Event(), TargetSearch.turn, set()

    def held(search):
        searches.add(search)
        return not released.wait(0.005) or turn(search)

    monkeypatch.setattr(TargetSearch, "turn", held)
    first, second, other = (start(problem=small_problem(seed)) for seed in (201, 201, 202))
    wait_until(lambda: len(searches) >= 2, "the searches")
    first.close()
    released.set()
    target = finished(second).target
    assert target is not None and target is finished(start(problem=small_problem(201))).target
    assert finished(other).target.value != target.value and len(searches) == 2


def test_the_package_uses_no_private_member_of_panel_or_bokeh():
    """Each private name that it reads must be one that it defines, and none may override one of Panel's."""
    folder = Path(pdx.__file__).parent
    files = [path for path in folder.rglob("*.py") if any(word in path.read_text() for word in ("panel", "bokeh"))]
    nodes = [
        node for path in {*files, *folder.glob("dashboard/**/*.py")} for node in ast.walk(ast.parse(path.read_text()))
    ]
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    used |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith(("panel", "bokeh")):
            assert not [name for name in (*node.module.split("."), *(a.name for a in node.names)) if name[0] == "_"]
    methods = {node.name for node in nodes if isinstance(node, ast.FunctionDef) and node.col_offset}
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    defined |= {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)}
    private = {name for name in used if name.startswith("_") and not name.endswith("__")}
    assert private - defined <= {"_replace", "_fields", "_asdict"}  # These are public, on named tuples.
    assert not private & methods & {*dir(pn.Column), *dir(pn.custom.JSComponent)}


def test_a_comparison_goes_on_to_the_iterations_that_are_asked_for():
    problem = small_problem()
    begun = pdx.compare(problem, [pdx.PDHGM()], iterations=20)
    with pdx.LiveComparison(begun) as waiting, pdx.LiveComparison(begun, iterations=60) as going:
        assert waiting.wait(PATIENCE) and going.wait(PATIENCE)
        assert (waiting.reached, going.reached) == (20, 60)
        whole = pdx.compare(problem, [pdx.PDHGM()], iterations=60)
        np.testing.assert_array_equal(going.snapshot().results["PDHGM"].x, whole.results["PDHGM"].x)


def test_one_weight_can_be_shown_alone(start):
    live = start()
    assert [s.label for s in live.problem_controls("alpha").select(pn.widgets.FloatSlider)] == ["α"]
    with pytest.raises(ValueError, match="no slider for 'gamma'"):
        live.problem_controls("gamma")
