"""Servers on loopback, and a user's actions, for the tests that need a browser."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest
from dashboard.visitors import PATIENCE, wait_until

from pdexplore.dashboard.widgets import class_of

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows can neither fork nor send SIGINT.")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def python_server(arguments, port, **options):
    # A shell's background job ignores Ctrl-C, and so would its children.
    def heed_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    def listening():
        assert process.poll() is None, "The server has ended."
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    options |= {} if sys.platform == "win32" else {"preexec_fn": heed_interrupts, "process_group": 0}
    process = subprocess.Popen([sys.executable, *arguments], **options)
    try:
        wait_until(listening, "the server")
        yield process
    finally:
        if sys.platform == "win32":
            process.terminate()
        else:
            with suppress(ProcessLookupError, PermissionError):  # macOS gives the second for a group that has ended.
                os.killpg(process.pid, signal.SIGTERM)  # Under --num-procs it has children.
        process.wait(PATIENCE)


def own_server(port, **options):
    return python_server(["-m", "pdexplore", "serve", f"--port={port}", "--no-show"], port, **options)


@contextmanager
def offline_tab(browser, port, size=(1440, 900), *, may_ask=()):
    """A tab that can reach only this port. Any other request, and any error in a script, fails the test.

    A request for a kind of resource in `may_ask` is stopped like the others, but forgiven.
    """
    own = (f"http://127.0.0.1:{port}/", f"http://localhost:{port}/") if port else ("file://",)
    context = browser.new_context(viewport={"width": size[0], "height": size[1]})
    context.set_default_timeout(1000 * PATIENCE)
    faults = []

    def stop(route):
        if route.request.resource_type not in may_ask:
            faults.append(route.request.url)
        route.abort()

    context.route(lambda url: not url.startswith(own), stop)
    page = context.new_page()
    page.on("pageerror", lambda error: faults.append(error.stack or str(error)))
    try:
        yield page
    finally:
        print(*faults, sep="\n")  # They may explain another failure.
        context.close()
    assert not faults


def control(page, name):
    return page.locator(f".{class_of(name)}")


def box(page, name):
    return page.locator(f".{class_of(name)}.box input")


def handle(page, name):
    return page.locator(f".{class_of(name)}.slider .noUi-handle")


def choose(page, name, title):
    """In a group of buttons, or among the tabs."""
    control(page, name).locator(".bk-btn, .bk-tab").get_by_text(title, exact=True).click()


def enter(page, name, text):
    box(page, name).fill(str(text))
    box(page, name).press("Enter")


def settle(page):
    page.locator("[data-busy=false]").first.wait_for(state="attached")


def frames(page):
    """How many the page has taken."""
    return int(page.locator("[data-frames]").first.get_attribute("data-frames"))


def drag(page, name, fraction):
    handle(page, name).hover()
    track = control(page, name).locator(".noUi-base").bounding_box()
    page.mouse.down()
    page.mouse.move(track["x"] + fraction * track["width"], track["y"] + track["height"] / 2, steps=8)
    page.mouse.up()


def drawn(page, metric="gap_db", kind="live"):
    """By label, as the newest of the figures on the page hold them."""
    # A document also lists models that have left the page, so the search is among the views.
    script = """([name, metric]) => {
        const views = [...window.Bokeh?.index?.query((view) => view.model.type === "Figure") ?? []]
        const sources = views.flatMap((view) => view.model.renderers.map((renderer) => renderer.data_source))
        const data = sources.findLast((source) => source.name === name)?.data ?? {label: []}
        return Object.fromEntries(data.label.map((label, k) => [label, Array.from(data[metric][k])]))
    }"""
    return page.evaluate(script, [f"{kind} gap_db", metric])


def chart_frames(page):
    """The width and the height of the area inside each chart's axes."""
    return page.evaluate("""() => [...Bokeh.index.query((view) => view.model.type === "Figure")]
        .filter((view) => view.el.checkVisibility()).map(({frame}) => [frame.bbox.width, frame.bbox.height])""")


def cut_off(locator):
    """The text of each of these elements that is too large for itself, or that something round it clips."""
    return locator.evaluate_all("""(elements) => elements.filter((element) => {
        const inner = element.getBoundingClientRect()
        if (element.scrollWidth > element.clientWidth + 1 || inner.right > innerWidth + 1) return true
        if (element.scrollHeight > element.clientHeight + 1) return true
        for (let outer = element; outer = outer.parentElement ?? outer.getRootNode().host;) {
            const style = getComputedStyle(outer), edges = outer.getBoundingClientRect()
            if (style.overflowX !== "visible" && inner.right > edges.right + 1) return true
            if (["auto", "scroll"].includes(style.overflowY)) return false
            if (style.overflowY !== "visible" && inner.bottom > edges.bottom + 1) return true
        }
    }).map((element) => element.textContent)""")
