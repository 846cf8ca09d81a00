"""A visitor without a browser: it sets a page's widgets, asks for frames as the browser does, and reads the panes."""

import asyncio
import re
import time
from html import unescape
from types import SimpleNamespace
from unittest.mock import patch
from urllib.parse import parse_qsl

import numpy as np
import panel as pn
import param
from bokeh.document import Document
from bokeh.events import Tap
from bokeh.models import ColumnDataSource

import pdexplore as pdx
from pdexplore.dashboard import live_comparison
from pdexplore.dashboard.components import Echo, Gallery
from pdexplore.dashboard.widgets import class_of
from pdexplore.live import links

PATIENCE = 300


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.05)


def in_sight(item, kind=object):
    """It and all that it holds, except for what is hidden or in a closed tab."""
    if item.styles.get("display") == "none":
        return
    if isinstance(item, kind):
        yield item
    for child in [item[item.active]] if isinstance(item, pn.Tabs) else getattr(item, "objects", ()):
        yield from in_sight(child, kind)


def controls(view, name, kind=object):
    return [item for item in in_sight(view, kind) if class_of(name) in item.css_classes]


def control(view, name):
    """Where a setting has a box and a slider, the box."""
    found = controls(view, name)
    assert found, f"The page has no control {name}."
    return found[0]


def slider(view, name):
    (found,) = controls(view, name, pn.widgets.FloatSlider)
    return found


def slide(view, name, place, *, release=True):
    """`place` is the exponent, on a logarithmic slider."""
    (moved := slider(view, name)).value = place
    if release:
        with param.edit_constant(moved):
            moved.value_throttled = place


def html_of(view):
    return " ".join(pane.object for pane in in_sight(view, pn.pane.HTML))


def text_of(view):
    return unescape(re.sub(r"<[^>]*>", " ", html_of(view)))


def models(view, kind):
    return [model for pane in in_sight(view, pn.pane.Bokeh) for model in pane.object.select({"type": kind})]


def source(view, name):
    """The data of the first source whose name begins so."""
    return next((s.data for s in models(view, ColumnDataSource) if (s.name or "").startswith(name)), None)


def drawn(view, metric="gap_db", kind="live"):
    """By label, as the figures hold them."""
    data = source(view, kind)
    return {label: np.array(values) for label, values in zip(data["label"], data[metric], strict=True)}


def _request(query, visitor):
    """All that a comparison reads of a served page."""
    document = type("Served", (), {"template_variables": {}})()
    arguments = {key: [value.encode()] for key, value in parse_qsl(query, keep_blank_values=True)}
    document.session_context = SimpleNamespace(
        request=SimpleNamespace(arguments=arguments, cookies={"pdexplore": visitor})
    )
    return document


class Visitor:
    def __init__(self, query="", arguments=None, visitor="me"):
        with patch.object(live_comparison, "session_document", lambda: _request(query, visitor)):
            self.page = pdx.explore(**arguments or {})
        self.live, self.frames = self.page.live, self.page.live._frames
        self.state, self.method_list = self.frames.state, self.frames.state.method_list
        (_, problem, method), (toolbar, curves, tabs) = self.page
        self._parts = {"problem": problem, "method": method, "toolbar": toolbar, "curves": curves, "tabs": tabs}
        self._parts |= {"notes": curves[2], "notice": curves[3], None: self.page}
        self._echoes = self.page.select(Echo)
        self.document, self.frame = Document(), {}

    def part(self, name=None):
        return self._parts[name]

    @property
    def query(self):
        return links.query_of(self.state)

    def ask(self):
        while True:
            self._show_figures()
            self.frames.answer(self._echoes[0], self.document, {"views": [echo.view for echo in self._echoes]})
            self.frame = self._echoes[0].frame
            if "version" in self.frame:
                return self

    def _show_figures(self):
        """Only they go into the document. Rendering every widget too would double the time that these tests take."""
        for pane in self.page.select(pn.pane.Bokeh):
            if pane.object.document is None:
                self.document.add_root(pane.object)

    def until(self, condition):
        wait_until(lambda: self.ask() and condition(), "the page")
        return self

    def settle(self):
        return self.until(lambda: not self.frame["busy"])

    def finish(self):
        """Wait for the runs, but not for the target."""
        runs = self.method_list
        self.until(lambda: not (self.state.pending or runs.unfinished or any(run.busy for _, run in runs.runs)))
        return self.ask()

    def control(self, name):
        """If it is not in sight, it may be folded away."""
        for fold in list(in_sight(self.page, pn.widgets.Toggle)):
            if not (controls(self.page, name) or fold.value):
                fold.value = True
                self.ask().ask()
        return control(self.page, name)

    def do(self, name, value=None):
        """Press a button, type into a box, tick a switch, or choose from a menu or among the tabs."""
        widget = self.control(name)
        if isinstance(widget, pn.widgets.Button):
            widget.clicks += 1
        elif isinstance(widget, pn.Tabs):
            widget.active = list(type(self.state.options).param.tab.titles).index(value)
        elif isinstance(widget, pn.widgets.CheckBoxGroup):
            assert isinstance(value, bool)
            widget.value = widget.values * value
        elif isinstance(widget, pn.widgets.FloatSlider):
            slide(self.page, name, value)
        else:
            assert isinstance(widget, pn.widgets.TextInput) or str(value) in widget.values
            widget.value = str(value)
        return self._after_acting()

    def tick(self, name, label, ticked):
        group = self.control(name)
        chosen = dict(zip(group.labels, group.values, strict=True))[label]
        group.value = [value for value in group.values if (ticked if value == chosen else value in group.value)]
        return self._after_acting()

    def slide(self, name, place, *, release=True):
        slide(self.page, name, place, release=release)
        return self._after_acting()

    def tap(self, x, y):
        """On the first figure in the open tab."""
        self.document.callbacks.trigger_event(Tap(self.plots("tabs")[0], x=x, y=y))
        return self._after_acting()

    def _after_acting(self):
        """The first frame after a change may have only the curves and the sliders."""
        return self.ask().ask()

    def upload(self, name, content, slot="data"):
        self.control(slot).value = {name: content}
        return self._after_acting().finish()

    def download(self, name):
        """The file's name and its content."""

        async def fetch():
            asked, deadline = asyncio.ensure_future(button.callback()), time.monotonic() + PATIENCE
            while not (await asyncio.wait([asked], timeout=0.02))[0]:
                assert time.monotonic() < deadline
                self.ask()
            return asked.result().getvalue()

        button = self.control(name)
        return button.filename, asyncio.run(fetch())

    def html(self, part=None):
        return html_of(self.part(part))

    def text(self, part=None):
        return text_of(self.part(part))

    def drawn(self, metric="gap_db", kind="live", part="curves"):
        return drawn(self.part(part), metric, kind)

    def plots(self, part="curves"):
        return [plot for pane in in_sight(self.part(part), pn.pane.Bokeh) for plot in pane.object.children]

    def tiles(self):
        (gallery,) = in_sight(self.page, Gallery)
        return gallery.whole["tiles"]

    def entry(self, label):
        return next(entry for entry in self.method_list.entries if entry.label == label)

    def study(self):
        return self.state.snapshot()()

    def close(self):
        self.live.close()


def small_problem(seed=0):
    return pdx.demo("denoising", pdx.sample_image("coffee", (16, 24)), pdx.TGV(4, 4.4), seed=seed)


def given(methods=None, problem=None, iterations=100):
    """The arguments of `explore`."""
    return {"problem": problem or small_problem(), "methods": methods, "iterations": iterations}
