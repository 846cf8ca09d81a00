"""The dashboard under load, on loopback: many tabs, many slider moves, a long run, and Ctrl-C."""

import argparse
import os
import signal
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress

import psutil
from dashboard import LAUNCH, chromium, delays, open_tab, served, settle
from playwright.sync_api import Browser, Page

ENDLESS = "?iterations=10000000"
#: Memory counts as flat if it grows by less than this share after the warm-up.
FLAT = 0.15
# Bokeh frees a closed tab's session within about this many seconds.
_SESSION_SECONDS = 50

Finding = tuple[str, str, bool]


def reached(page: Page) -> int:
    """The toolbar comes after the first curves."""
    (counter := page.locator(".reached")).wait_for()
    return int(counter.inner_text())


def hidden(page: Page) -> Page:
    """A headless tab cannot be hidden, so its animation frames are held back, as hiding would do."""
    reached(page)
    page.evaluate(
        "() => { window.paint = requestAnimationFrame; window.held = []; requestAnimationFrame = f => held.push(f) }"
    )
    return page


def show(page: Page) -> None:
    page.evaluate("() => { requestAnimationFrame = paint; held.forEach(f => f(0)) }")


def megabytes(server: psutil.Process) -> float:
    return server.memory_info().rss / 2**20


def seconds_to_fall_idle(server: psutil.Process) -> float:
    began = time.perf_counter()
    while server.cpu_percent(interval=0.25) > 20 and time.perf_counter() - began < 2 * _SESSION_SECONDS:
        pass
    return time.perf_counter() - began


def give_way(browser: Browser) -> None:
    """Lower the priority of its processes, whose work would be done on the visitors' own machines."""
    for process in browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]:
        with suppress(psutil.Error, OSError):
            for thread in psutil.Process(process["id"]).threads():
                os.setpriority(os.PRIO_PROCESS, thread.id, 19)


def many_tabs(server: psutil.Process, browser: Browser, address: str, count: int) -> Iterator[Finding]:
    threads = server.num_threads()
    # All browsers share this machine, so each tab rests while the later ones load.
    others = browser.browser_type.launch(**LAUNCH)
    pages = [hidden(open_tab(others if k else browser, address + ENDLESS)[0]) for k in range(count)]
    give_way(others)
    before = [reached(page) for page in pages]
    for page in pages:
        show(page)
    pages[0].wait_for_timeout(30_000)
    gains = [reached(page) - start for page, start in zip(pages, before, strict=True)]
    yield f"{count} tabs at once", f"each gained {min(gains)} to {max(gains)} iterations", min(gains) > 0
    yield (
        "Threads with those tabs",
        f"{threads} before, {server.num_threads()} with them",
        server.num_threads() <= threads + 4,
    )
    delay = statistics.median(delays(pages[0], 10, at_rest=False)) / 1000
    yield "A slider in one of them", f"its curve follows after {delay:.2f} s", delay < 2
    pages[0].close()
    others.close()
    seconds = seconds_to_fall_idle(server)
    yield "Closing them", f"idle after {seconds:.1f} s", seconds < 5


def shared_target(browser: Browser, address: str, count: int) -> Iterator[Finding]:
    """All open settings that the server has not seen. Searching apart, each would have a share of the cores."""

    def seconds_to_target(noise: float, tabs: int) -> float:
        pages = [open_tab(browser, f"{address}?noise={noise}&iterations=20")[0] for _ in range(tabs)]
        began = time.perf_counter()
        for page in pages:
            settle(page)
        seconds = time.perf_counter() - began
        for page in pages:
            page.close()
        return seconds

    alone, together = seconds_to_target(7, 1), seconds_to_target(7.01, count)
    text = f"all have it {together:.1f} s after the last opens; one alone waits {alone:.1f} s"
    yield f"{count} tabs that need one target", text, together < 2 * alone


def many_moves(server: psutil.Process, browser: Browser, address: str, count: int) -> Iterator[Finding]:
    page, _ = open_tab(browser, address)
    settle(page)
    threads, slider = server.num_threads(), page.locator(".control-m2-tau0 .noUi-handle")
    for move in range(count - 1):
        slider.press("ArrowLeft" if move // 50 % 2 == 0 else "ArrowRight")
    slider.press("End")
    settle(page)
    ended = page.url.endswith("?2.tau0=10000") and reached(page) == 2000
    yield f"{count} slider moves", f"ended on {page.url.partition('?')[2]}", ended
    yield "Threads after them", f"{threads} before, {server.num_threads()} after", server.num_threads() <= threads
    page.close()


def hidden_tab(browser: Browser, address: str) -> Iterator[Finding]:
    page = hidden(open_tab(browser, address + ENDLESS)[0])
    page.wait_for_timeout(2000)
    before = reached(page)
    page.wait_for_timeout(8000)
    unmoved = reached(page) == before
    show(page)
    page.wait_for_timeout(1000)
    yield (
        "A tab hidden for 10 s",
        f"from {before} to {reached(page)} within 1 s",
        unmoved and reached(page) > 2 * before,
    )
    page.close()


def long_run(server: psutil.Process, browser: Browser, address: str, seconds: float) -> Iterator[Finding]:
    page, _ = open_tab(browser, address + ENDLESS)
    sizes = []
    for _ in range(10):
        page.wait_for_timeout(100 * seconds)
        sizes.append(megabytes(server))
    text = f"{sizes[1]:.0f} MB after a fifth of it, {sizes[-1]:.0f} MB at the end"
    yield f"A run of {seconds:g} s, to iteration {reached(page)}", text, sizes[-1] < (1 + FLAT) * sizes[1]
    page.close()


def visitors(server: psutil.Process, browser: Browser, address: str, count: int) -> Iterator[Finding]:
    sizes = []
    for _ in range(2):
        for _ in range(count // 2):
            open_tab(browser, address)[0].close()
        time.sleep(_SESSION_SECONDS)
        sizes.append(megabytes(server))
    text = f"{sizes[0]:.0f} MB after half of them, {sizes[1]:.0f} MB after all"
    yield f"{count} tabs opened and closed", text, sizes[1] < (1 + FLAT) * sizes[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=600, help="the seconds of the long run")
    parser.add_argument("--tabs", type=int, default=30, help="how many are open at once")
    parser.add_argument("--moves", type=int, default=500)
    parser.add_argument("--visitors", type=int, default=50, help="how many tabs are opened and closed in turn")
    options = parser.parse_args()
    held = []

    def report(findings: Iterator[Finding] | list[Finding]) -> None:
        for trial, outcome, holds in findings:
            held.append(holds)
            print(f"| {trial} | {outcome} | {'yes' if holds else 'NO'} |", flush=True)

    print("| Trial | Outcome | Holds |\n|---|---|---|")
    with tempfile.TemporaryFile("w+") as log, served(log=log) as (process, address), chromium() as browser:
        server = psutil.Process(process.pid)
        report(many_moves(server, browser, address, options.moves))
        report(long_run(server, browser, address, options.duration))
        report(visitors(server, browser, address, options.visitors))
        report(hidden_tab(browser, address))
        report(shared_target(browser, address, options.tabs))
        report(many_tabs(server, browser, address, options.tabs))
        open_tab(browser, address + ENDLESS)
        began = time.perf_counter()
        process.send_signal(signal.SIGINT)
        code, seconds = process.wait(60), time.perf_counter() - began
        report([("Ctrl-C while running", f"exit code {code} after {seconds:.1f} s", code == 0 and seconds < 3)])
        log.seek(0)
        print(*(lines := log.readlines()), sep="", end="", file=sys.stderr)
        report([("The server's log", f"{len(lines)} lines", not lines)])
    sys.exit(not all(held))


if __name__ == "__main__":
    main()
