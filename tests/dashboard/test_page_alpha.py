"""The path of α in the Tuning tab."""

import re
from threading import Event

import pytest
import released
from dashboard.visitors import given, source

import pdexplore as pdx
from pdexplore.selection.path import Path


def searched(visitor):
    visitor.until(lambda: visitor.state.built).do("tab", "tuning").do("weigh")
    return visitor.until(lambda: "predicts best." in visitor.text("tabs"))


def alphas(visitor):
    return (source(visitor.part("tabs"), "path criterion") or {"x": []})["x"]


def has_psnr(visitor):
    return "PSNR (dB)" in [plot.yaxis.axis_label for plot in visitor.plots("tabs")]


def clicked(visitor, alpha):
    """A click need not hit the dot."""
    height = visitor.plots("tabs")[0].y_range
    return (
        visitor.tap(1.02 * alpha, (height.start + height.end) / 2)
        .until(lambda: not visitor.state.pending)
        .ask()
        .state.built.problem
    )


def test_a_click_sets_alpha_and_the_path_stays_until_the_data_changes(visit):
    visitor = searched(visit("iterations=10&methods=PDHGM"))
    path, expected = alphas(visitor), pdx.choose_alpha(visitor.state.built.problem).path.index
    assert path == pytest.approx(list(expected), rel=1e-3)
    assert has_psnr(visitor)
    term = clicked(visitor, path[-2]).regulariser
    assert (term.alpha, term.beta) == pytest.approx((expected[-2], 1.1 * expected[-2]), rel=5e-3)
    assert alphas(visitor) == path and f"alpha={term.alpha:g}" in visitor.query
    for name, value in ("beta", 1), ("noise", 20):
        assert alphas(searched(visitor))
        visitor.do(name, value).until(lambda: not visitor.state.pending).ask()
        assert not alphas(visitor)


def test_a_given_problem_without_a_truth_takes_the_click(visit):
    visitor = searched(visit(arguments=given(problem=pdx.denoising(pdx.demo().observed[:30, :30]), iterations=10)))
    alpha = alphas(visitor)[0]
    assert clicked(visitor, alpha).regulariser.alpha == pytest.approx(alpha, rel=5e-3)
    assert alphas(visitor) and not has_psnr(visitor)


def test_a_search_can_be_cancelled_and_keeps_its_rows(visit, monkeypatch):
    def endless(path, reach):
        while True:
            yield Event().wait(0.01) or None

    monkeypatch.setattr(Path, "fill", endless)
    visitor = visit("task=lasso&iterations=10&methods=PDHGM&tab=tuning")
    visitor.until(lambda: visitor.state.built).do("weigh").until(lambda: len(alphas(visitor)) >= 3)
    assert re.search(r"\d+ of \d+\.", visitor.text("tabs"))
    visitor.do("weigh.cancel").until(lambda: not visitor.state.searches.busy).ask()
    assert "Cancelled" in visitor.text("tabs")
    assert clicked(visitor, alpha := alphas(visitor)[1]).alpha == pytest.approx(alpha, rel=5e-3)


def test_a_star_that_is_not_the_lowest_point_says_why_and_a_button_takes_it(visit):
    problem = pdx.demo("inpainting", pdx.sample_image("camera", (32, 48)), pdx.TV(9), noise=1)
    visitor = searched(visit(arguments=given([pdx.PDHGM()], problem, iterations=10))).settle()
    choice = visitor.state.searches.weight.result()
    assert choice.alpha != choice.path.criterion.idxmin() and "levels off" in visitor.text("tabs")
    assert visitor.tap(choice.alpha, -1).settle().state.built.problem is problem
    assert visitor.do("weigh.use").settle().state.built.problem.regulariser.alpha == pytest.approx(
        choice.alpha, rel=5e-3
    )


def test_a_custom_problem_says_why_not(visit):
    visitor = visit(arguments=given(problem=released.problems()["custom"], iterations=10))
    visitor.until(lambda: visitor.state.built).do("tab", "tuning")
    assert "custom problem" in visitor.text("tabs") and visitor.control("weigh").disabled
