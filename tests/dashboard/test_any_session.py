"""A user does things in any order. The link, Undo, the script and the downloads must all stay true."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dashboard.visitors import Visitor, controls, wait_until
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

import pdexplore as pdx
from pdexplore.catalogue.settings import Settings
from pdexplore.cli import main
from pdexplore.io.images.write import encode_image
from pdexplore.io.studies.file import encode_study
from pdexplore.live import links
from pdexplore.live.options import Options
from pdexplore.live.presets import PRESETS
from pdexplore.live.state import State

PICTURE = pdx.sample_image("cat", (8, 12)).round()
LABELS = ["PDHGM", "Alg. 3", "Alg. 4", "Alg. 4 (2)", "Auto", "a&b=c, é", "<b>+50%"]
PLACES = st.integers(0, 11)


def write_files():
    Path("photo.png").write_bytes(encode_image(PICTURE, ".png", depth="uint8"))
    Path("table.csv").write_text(pd.DataFrame(PICTURE.T[:, :4], columns=list("abcy")).to_csv(index=False))
    methods = {"slow": pdx.DualPenalty(q=0.5), "long": pdx.PDHGM(tau0=2.0)}
    Path("saved.nc").write_bytes(encode_study(pdx.compare(pdx.denoising(PICTURE, pdx.TV(3)), methods, iterations=20)))


def finished(state):
    def is_done():
        state.poll()
        return not (state.pending or state.method_list.unfinished or any(r.busy for _, r in state.method_list.runs))

    wait_until(is_done, "the runs")
    return state


def race_of(state):
    """All that a colleague should see alike."""
    return state.built.problem.fingerprint, [
        (entry.label, entry.color, entry.pinned, entry.run and entry.run.table[:, [0, 2]].tolist())
        for entry in state.method_list.ticked
    ]


class Session(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.visitor = Visitor("iterations=20&methods=PDHGM,DualPenalty").finish()
        self.state, self.list = self.visitor.state, self.visitor.method_list
        self.is_sound = True

    def choose(self, place):
        entry = self.list.ticked[place % len(self.list.ticked)]
        self.visitor.do("method", entry.key)
        return entry

    def press(self, name):
        if controls(self.visitor.page, name):
            self.visitor.do(name)

    @rule(place=PLACES, button=st.sampled_from(["copy", "copy", "pin", "remove", "defaults"]))
    def press_a_methods_button(self, place, button):
        entry = self.choose(place)
        if not (button == "defaults" and entry.pinned) and not (button == "remove" and len(self.list.ticked) < 2):
            self.press(button)

    @rule(place=PLACES, label=st.sampled_from(LABELS))
    def rename(self, place, label):
        if not (entry := self.choose(place)).refusal:
            self.visitor.do(f"{entry.key}:label", label)

    @rule(place=PLACES)
    def tick(self, place):
        entry = self.list.entries[place % len(self.list.entries)]
        if self.list.ticked != [entry]:
            self.visitor.tick("methods", entry.label, not entry.enabled)

    @rule(place=PLACES, exponent=st.sampled_from([-0.5, 0.3, 1.0]), mode=st.sampled_from(["restart", "continue"]))
    def drag_a_slider(self, place, exponent, mode):
        entry = self.choose(place)
        if controls(self.visitor.page, name := f"{entry.key}.tau0") and self.state.options.iterations < 200:
            self.visitor.do("apply", mode).slide(name, exponent - 0.1, release=False).slide(name, exponent)

    @rule(alpha=st.sampled_from([0.5, 7]))
    def set_alpha(self, alpha):
        self.visitor.do("alpha", alpha)

    @precondition(lambda self: self.state.settings)
    @rule(task=st.sampled_from(["denoising", "inpainting", "lasso"]))
    def choose_a_task(self, task):
        self.visitor.do("task", task)

    @precondition(lambda self: self.state.settings)
    @rule(name=st.sampled_from(list(PRESETS)))
    def choose_a_preset(self, name):
        self.visitor.do("preset", name)

    @rule(limit=st.sampled_from([7, 20, 45]))
    def set_the_limit(self, limit):
        self.visitor.do("iterations", limit)

    @rule(name=st.sampled_from(["photo.png", "table.csv", "saved.nc"]))
    def upload(self, name):
        self.visitor.upload(name, Path(name).read_bytes())

    @precondition(lambda self: not self.state.settings)
    @rule()
    def go_to_the_samples(self):
        self.visitor.do("samples")

    @rule(steps=st.integers(1, 3), redo=st.booleans())
    def undo(self, steps, redo):
        before, live = race_of(self.state), self.visitor.live
        undone = sum(live.undo() for _ in range(steps))
        if redo:
            self.visitor.finish()
            assert all(live.redo() for _ in range(undone))
            assert race_of(self.visitor.finish().state) == before

    @invariant()
    def the_link_rebuilds_the_race(self):
        self.is_sound = False
        state, again = self.visitor.finish().state, State()
        assert not state.notice and all(run.iterations <= state.options.iterations for _, run in self.list.runs)
        again.visitor = state.visitor
        links.follow(again, self.visitor.query)
        assert race_of(finished(again)) == race_of(state) and not again.notice
        again.close()
        self.is_sound = True

    def teardown(self):
        try:
            if self.is_sound and self.list.runs:
                self.check_what_leaves_the_page()
        finally:
            self.visitor.close()

    def check_what_leaves_the_page(self):
        visitor = self.visitor.do("method", self.list.runs[-1][0].key).do("tab", "export").settle()
        visitor.do("script").until(lambda: visitor.control("script:text").value)
        exec(visitor.control("script:text").value, names := {})
        ours = pd.read_csv(io.BytesIO(visitor.download("export.csv")[1]))
        results = {**(names["comparison"].results if "comparison" in names else {}), **names.get("changed", {})}
        for (entry, _), (_, rows) in zip(self.list.runs, ours.groupby("method", sort=False), strict=True):
            assert rows.value.iloc[-1] == pytest.approx(results[entry.label].value, rel=1e-9)
            if not entry.earlier:
                theirs = names["comparison"].history.query("method == @entry.label")
                np.testing.assert_allclose(rows[["value", "gap_db"]], theirs[["value", "gap_db"]], rtol=1e-9)
        chosen, settings = self.list.selected, self.state.settings
        if settings and settings.data and not chosen.earlier:
            method, suffix = chosen.run.stages[0][1], ".csv" if settings.data.is_table else ".npy"
            spec = f"{type(method).__name__}:{','.join(f'{k}={v!r}' for k, v in method.settings().items())}"
            given = {"task": settings["task"], "method": spec, "iterations": self.state.options.iterations, "tol": 0}
            flags = [f"--{name}={value}" for name, value in (settings.differences() | given).items() if name != "data"]
            assert not main(["solve", settings.data.name, *flags, f"--output=out{suffix}", "--force"])
            assert visitor.download(f"result{suffix}")[1] == Path(f"out{suffix}").read_bytes()


@pytest.mark.filterwarnings("ignore:No pixel is missing")
def test_any_session_can_be_linked_undone_and_exported(tmp_path, monkeypatch):
    """Small samples, a low default limit and a short run for the target keep it quick."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Settings, "shape", lambda settings, size=None: PICTURE.shape)
    monkeypatch.setattr(Options.param.iterations, "default", 30)
    monkeypatch.setattr("pdexplore.comparisons.targets._MOST", 400)
    monkeypatch.setenv("PDEXPLORE_CACHE", str(tmp_path))
    write_files()
    quick = settings(max_examples=4, stateful_step_count=16, phases=[Phase.generate])
    run_state_machine_as_test(Session, settings=quick)
