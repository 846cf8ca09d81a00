"""Samples, links, presets and the script."""

from threading import Event
from urllib.parse import urlencode

import numpy as np
import pytest
from dashboard.visitors import PATIENCE
from hypothesis import given, settings
from hypothesis import strategies as st

from pdexplore.catalogue.building import build
from pdexplore.live import links
from pdexplore.live.presets import PRESETS
from pdexplore.live.state import State

SAMPLES = [
    "2.tau0=5&2.zeta=0.1&3.as_printed=true",
    "regulariser=TV&alpha=auto&color=true&float32=true",
    "task=deblurring&kernel=motion&angle=10&boundary=periodic",
    "task=deblurring&sample=signal",
    "task=inpainting&fraction=0.5",
    "task=mri",
    "task=salt-and-pepper&regulariser=HuberTV&outliers=0.3&spacing=1,2&bounds=,200",
    "task=poisson-deblurring&peak=20&background=2&isotropic=false&bounds=none",
    "task=ct&angles=12",
    "task=lasso&alpha=5",
    "sample=volume&regulariser=TV",
]


@pytest.mark.parametrize("query", SAMPLES)
def test_the_script_and_the_link_reproduce_a_sample(visit, query, capsys):
    visitor = visit(f"{query}&iterations=20").finish()
    assert not visitor.state.notice and not any(run.error for _, run in visitor.method_list.runs)
    for show in ("error", "dual", "result"):
        visitor.do("show", show)
    # The distances are checked elsewhere, on a smaller problem.
    visitor.method_list.experiment.start_target_search = lambda: None
    visitor.method_list.experiment.stop_target_search()
    history = visitor.study().history
    visitor.do("tab", "export").do("script").until(lambda: visitor.control("script:text").value)
    exec(visitor.control("script:text").value, names := {})
    np.testing.assert_array_equal(names["comparison"].history[["gap", "value"]], history[["gap", "value"]])
    visitor.close()
    again = visit(visitor.query).finish()
    np.testing.assert_array_equal(again.study().history.value, history.value)


def test_a_link_keeps_copies_labels_and_pins(visit):
    visitor = visit("task=lasso&iterations=10").settle().do("m2.tau0", 3).do("pin")
    visitor.do(f"{visitor.method_list.selected.key}:label", "a&b=c, é")
    visitor.tick("methods", "PDHGM", False).tick("methods", "Auto", True).settle()
    again = visit(visitor.query).settle()
    assert again.study().methods == visitor.study().methods
    assert [entry.label for entry in again.method_list.entries if entry.pinned] == ["Alg. 3"]


def test_bad_values_in_a_link_are_reported_and_the_others_kept(visit):
    bad = {"noise": "-1", "data": "photo.png", "1.q": "1+1", "<b>": "1"}
    visitor = visit(urlencode({"task": "lasso", "methods": "DualPenalty", "alpha": "3", "1.tau0": "2", **bad})).finish()
    assert all(f"“{key}”" in visitor.text("notice") for key in bad) and "<b>" not in visitor.html("notice")
    assert (visitor.state.built.problem.alpha, visitor.entry("Alg. 4").multiples) == (3, {"tau0": 2})


def test_a_link_to_an_impossible_problem_falls_back(visit):
    visitor = visit("task=ct&sample=signal&iterations=10").finish()
    assert "two-dimensional" in visitor.text("notice") and visitor.state.built.problem.title == "TGV denoising"


KEYS = ["task", "alpha", "every", "methods", "1.tau0", "2.zeta", "3.q", "6.horizon", "1.label", "9.q", "name", "taps"]
KEYS += ["bounds", "spacing", "fidelity", "weights"]


@settings(max_examples=60)
@given(st.dictionaries(st.sampled_from(KEYS), st.text(max_size=6) | st.floats().map(str) | st.just("Auto,x")))
def test_any_link_is_followed_or_reported(pairs):
    state, proposed = State(), []
    state.propose = proposed.append
    links.follow(state, urlencode(pairs))
    assert len(proposed) == 1 and not {"data", "taps", "weights"} & proposed[0].given.keys()
    assert state.notice or not pairs.keys() & {"9.q", "name", "taps"}


def test_curves_of_a_problem_that_was_left_are_only_ghosts(visit, monkeypatch):
    visitor = visit("task=lasso&iterations=10").settle()
    built = Event()
    monkeypatch.setattr("pdexplore.live.problem_state.build", lambda settings: built.wait(PATIENCE) and build(settings))
    visitor.do("alpha", 2)
    assert visitor.drawn() == {} and len(visitor.drawn(kind="ghosts")) == 6
    built.set()
    assert len(visitor.settle().drawn()) == 6 and visitor.drawn(kind="ghosts") == {}


def preset(visit, name):
    visitor = visit("task=lasso&iterations=10").settle().do("preset", name).settle()
    assert PRESETS[name].lesson in visitor.text("notes") and not visitor.state.notice
    history = visitor.study().history
    return lambda metric: history.pivot(index="iteration", columns="method", values=metric)


def test_algorithm_4_wins_at_deblurring(visit):
    assert set(preset(visit, "deblurring")("target_db").loc[20:].idxmin(axis=1)) == {"Alg. 4"}


def test_the_pdhgm_overtakes_algorithm_3_late(visit):
    distance = preset(visit, "overtaking")("target_db")
    lead = distance["PDHGM"] - distance["Alg. 3"]
    assert lead[10] > 20 and (lead.loc[10:100] > 0).all() and (lead.loc[1000:] < -10).all()


def test_a_small_zeta_lets_tau_perp_grow_tenfold(visit):
    columns = preset(visit, "zeta")
    growth = columns("tau_perp").iloc[-1] / columns("tau_perp").iloc[0]
    assert growth.to_dict() == pytest.approx({"ζ/100": 10, "ζ at its bound": 1}, rel=0.02)
    assert set(columns("target_db").loc[10:].idxmin(axis=1)) == {"ζ/100"}


def test_too_large_a_gamma_stalls(visit):
    distance = preset(visit, "gamma")("target_db")
    gain = distance.loc[200] - distance.loc[2000]
    assert gain["γ = 10 γ̄"] < 5 and gain["γ = γ̄/2"] > 20


def test_auto_needs_no_tuning(visit):
    gap = preset(visit, "auto")("gap_db").loc[300]
    assert gap["Auto"] < min(gap["PDHGM"], gap["Relax"]) - 40
    tuned = visit(f"{PRESETS['auto'].query}&1.tau0=30&iterations=300").finish()
    assert tuned.drawn()["PDHGM"][-1] < gap["PDHGM"] - 40
