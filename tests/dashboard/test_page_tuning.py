"""Tune and Map say only what is true of the page as it stands."""

import re

import pytest
from dashboard.visitors import controls, given, small_problem, source

import pdexplore as pdx

THERE = "The sliders are there now"


@pytest.fixture
def visitor(visit):
    methods = {"A": pdx.PDHGM(tau0=1e-2), "B": pdx.DualPenalty()}
    return visit(arguments=given(methods, iterations=200)).settle().do("tab", "tuning").do("level", -50).do("trials", 5)


def select(visitor, label):
    visitor.frames.apply(lambda: setattr(visitor.method_list, "selected", visitor.entry(label)))
    return visitor.ask().ask()


def test_tuning_moves_the_sliders_and_says_so_only_while_they_are_there(visitor):
    visitor.state.options.apply = "continue"
    visitor.do("tune").settle()
    tuning = pdx.tune(small_problem(), pdx.PDHGM(tau0=1e-2), gap_db=-50, trials=5, iterations=200)
    assert tuning.improved and visitor.study().results["A"].stages == ((0, tuning.best),)
    assert visitor.html("tabs").count("<tr") == 1 + 5 and THERE in visitor.text("tabs")
    count = int(re.search(r"Best: (\d+) iterations", visitor.text("tabs"))[1])
    assert count == visitor.study().table(gap_db=-50).gap_iterations["A"]

    visitor.frames.apply(lambda: visitor.method_list.restore_defaults(visitor.entry("A")))
    assert THERE not in visitor.settle().text("tabs")
    assert THERE in visitor.do("tune.use").settle().text("tabs")
    assert visitor.study().methods["A"] == tuning.best


@pytest.mark.parametrize("change", ["pin", "slider"])
def test_a_change_during_a_tuning_is_kept(visitor, change):
    entry, searches = visitor.entry("A"), visitor.state.searches
    with visitor.frames.lock:
        searches.tune(entry)
        visitor.method_list.copy(entry, pin=True) if change == "pin" else visitor.method_list.set(entry, {"delta": 0.2})
    assert THERE not in visitor.settle().text("tabs") and "tau0" not in entry.multiples
    assert searches.tuning.result().improved
    assert bool(controls(visitor.page, "tune.use")) == (change == "slider")


def test_a_double_click_starts_once_and_a_bad_level_not_at_all(visitor):
    searches = visitor.state.searches
    visitor.do("level", "abc").do("tune").do("tune")
    assert searches.tuning is None and visitor.control("level").value == "abc" and "abc" in visitor.text("tabs")
    first = visitor.do("level", -60).do("trials", 500).do("tune").state.searches.tuning
    assert visitor.do("tune").state.searches.tuning is first and not first.cancelled
    assert "Cancelled" in visitor.do("tune.cancel").settle().text("tabs") and not visitor.entry("A").multiples


@pytest.mark.parametrize("bound", ["own", 500.0])
def test_a_cell_gives_its_own_gap_until_the_map_is_outdated(visitor, bound):
    visitor.frames.apply(lambda: setattr(visitor.state.options, "bound", bound))
    select(visitor, "B").do("after", 10).do("survey").settle()
    entry, cells = visitor.entry("B"), source(visitor.part("tabs"), "landscape")
    for outside in [(11.2, 5), (-1, 5), (5, -0.9)]:
        assert not visitor.tap(*outside).entry("B").multiples
    assert visitor.tap(6, 5).settle().drawn()["B"][0] == pytest.approx(cells["level"][6 * 11 + 5], abs=1e-3)
    assert visitor.do("survey.use").settle().drawn()["B"][0] == pytest.approx(min(cells["level"]), abs=1e-3)

    def is_outdated():
        before = dict(entry.multiples)
        said = "outdated" in visitor.ask().ask().text("tabs")
        assert said == (visitor.tap(2, 3).entry("B").multiples == before)
        return said

    visitor.frames.apply(lambda: visitor.method_list.set(entry, {"delta": 0.2}))
    assert is_outdated()
    visitor.frames.apply(lambda: visitor.method_list.restore_defaults(entry))
    select(visitor, "A")
    assert is_outdated()
    select(visitor, "B")
    entry.pinned = True
    assert is_outdated()
    entry.pinned = False
    assert not is_outdated()
