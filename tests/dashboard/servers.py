"""Servers on loopback, for the tests that need a browser."""

import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

from dashboard.visitors import PATIENCE


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.1)


@contextmanager
def python_server(arguments, port, **options):
    # A shell's background job ignores Ctrl-C, and so would its children.
    def heed_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    def listening():
        assert process.poll() is None, "The server has ended."
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    process = subprocess.Popen([sys.executable, *arguments], preexec_fn=heed_interrupts, **options)
    try:
        wait_until(listening, "the server")
        yield process
    finally:
        process.terminate()
        process.wait(PATIENCE)


@contextmanager
def offline_tab(browser, port, size=(1440, 900)):
    """A tab that may reach only this port. Any other request, and any error in a script, fails the test."""
    own = (f"http://127.0.0.1:{port}/", f"http://localhost:{port}/")
    context = browser.new_context(viewport={"width": size[0], "height": size[1]})
    context.set_default_timeout(1000 * PATIENCE)
    faults = []
    context.route(lambda url: not url.startswith(own), lambda route: (faults.append(route.request.url), route.abort()))
    page = context.new_page()
    page.on("pageerror", lambda error: faults.append(str(error)))
    try:
        yield page
    finally:
        context.close()
    assert not faults


def control(page, name, value=None):
    return page.locator(f'[data-name="{name}"]' + (f'[value="{value}"]' if value else ""))


def settle(page):
    page.locator(".page[data-busy=false]").wait_for()


def drag(page, name, fraction):
    slider = control(page, f"{name}:slider")
    slider.hover()
    box = slider.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + fraction * box["width"], box["y"] + box["height"] / 2, steps=8)
    page.mouse.up()


def drawn(page, metric="gap_db", kind="live"):
    """By label, as the newest of the browser's own figures hold them."""
    # In a notebook Panel adds an empty document, which may come before or after the page's.
    script = """([name, metric]) => {
        const data = Bokeh.documents.map((each) => each.get_model_by_name(name)).findLast(Boolean)?.data ?? {label: []}
        return Object.fromEntries(data.label.map((label, k) => [label, Array.from(data[metric][k])]))
    }"""
    return page.evaluate(script, [f"{kind} gap_db", metric])
