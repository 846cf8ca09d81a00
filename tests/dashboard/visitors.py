"""A visitor without a browser: it asks a page for frames as the browser's script does."""

import base64
import re
import time
from html import unescape

import numpy as np
from bokeh.models import ColumnDataSource, Row

import pdexplore as pdx
from pdexplore.dashboard.app import PageArguments
from pdexplore.dashboard.page import Page

PATIENCE = 300


class Visitor:
    def __init__(self, query="", arguments=None):
        self.rows = Row(), Row()
        self.page = Page(arguments or PageArguments(), query, *self.rows)
        self.state, self.method_list = self.page.state, self.page.state.method_list
        self.regions, self.downloads, self.frame = {}, {}, {}

    def ask(self, *actions):
        while not (frame := self.page.answer({"actions": actions})):
            actions = ()
            time.sleep(0.01)
        self.regions = {name: (self.regions | frame["regions"])[name] for name in frame["names"]}
        self.downloads |= dict(frame["downloads"])
        self.frame = frame

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        self.ask()
        while not condition():
            assert time.monotonic() < deadline, self.text()
            time.sleep(0.05)
            self.ask()
        return self

    def settle(self):
        return self.until(lambda: not self.frame["busy"])

    def do(self, name, value="", **more):
        assert f'data-name="{name}"' in "".join(self.regions.values()), f"The page has no control {name}."
        self.ask({"name": name, "value": str(value), **more})
        return self

    def upload(self, name, content, slot="data"):
        return self.do(slot, name, size=len(content), offset=0, blob=base64.b64encode(content).decode()).finish()

    def text(self, region=None):
        html = self.regions[region] if region else " ".join(self.regions.values())
        return unescape(re.sub(r"<[^>]*>", " ", html))

    def drawn(self, metric="gap_db", kind="live", row=0):
        """By label, as the figures hold them."""
        sources = self.rows[row].select({"type": ColumnDataSource})
        data = next(source.data for source in sources if source.name.startswith(kind))
        return {label: np.array(values) for label, values in zip(data["label"], data[metric], strict=True)}

    def entry(self, label):
        return next(entry for entry in self.method_list.entries if entry.label == label)

    def finish(self):
        """Wait for the runs, but not for the target."""
        runs = self.method_list
        self.until(lambda: not (self.state.pending or runs.unfinished or any(run.busy for _, run in runs.runs)))
        self.ask()
        return self

    def study(self):
        return self.state.snapshot()()


def small_problem(seed=0):
    return pdx.demo("denoising", pdx.sample_image("coffee", (16, 24)), pdx.TGV(4, 4.4), seed=seed)


def given(methods=None, problem=None, iterations=100):
    return PageArguments(problem or small_problem(), methods, iterations)
