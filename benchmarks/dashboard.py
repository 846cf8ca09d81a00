"""How the page feels in Chromium, now and at an earlier release: first curves, delays after sliders, and frames.

The wait for the distances is measured on every demo, with an empty cache of targets.
Each version has a server of its own, and the two take turns. It needs the git history.
"""

import argparse
import math
import os
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO

from playwright.sync_api import Browser, Page, sync_playwright
from release import RELEASE, ROOT, released
from timing import header, row

# Each script resolves once the browser has painted what it waited for.
_HELPERS = """
const painted = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))
const source = () => window.Bokeh?.documents?.[0]?.get_model_by_name("live gap_db")
const first = () => source().data.value_db[source().data.label.indexOf("Alg. 3")]?.[0]
const lines = (metric) => source()?.data[metric] ?? []
const drawn = (metric) => lines(metric).length > 0 && lines(metric).every((line) => [...line].some(Number.isFinite))
const until = async (condition) => { while (!condition()) await painted(); await painted() }
"""
_FIRST_CURVES = f"""async () => {{ {_HELPERS}
    const plots = () => [...Bokeh.index.query((view) => view.model.type === "Figure")]
    await until(() => source()?.data.x.filter((x) => x.length > 1).length === 6 && plots()[2]?.has_finished())
    return performance.now()
}}"""
_DELAY = f"""async () => {{ {_HELPERS}
    const before = first()
    const press = await new Promise((done) => addEventListener("pointerdown", done, {{once: true, capture: true}}))
    await until(() => first() !== undefined && first() !== before)
    return performance.now() - press.timeStamp
}}"""
_DISTANCES = f"""async () => {{ {_HELPERS}
    await until(() => drawn("value_db"))
    const began = performance.now()
    await until(() => drawn("target_db"))
    return performance.now() - began
}}"""
#: The times from a press until the curves of another problem have begun, and until its gaps and distances have too.
_AFTER_ALPHA = f"""async () => {{ {_HELPERS}
    const press = await new Promise((done) => addEventListener("pointerdown", done, {{once: true, capture: true}}))
    const before = source().data, times = []
    await until(() => source().data !== before && !(lines("value_db")[0]?.length >= before.value_db[0].length))
    for (const metric of ["value_db", "gap_db", "target_db"]) {{
        if (!drawn(metric)) await until(() => drawn(metric))
        times.push(performance.now() - press.timeStamp)
    }}
    return times
}}"""
#: Counts the painted frames in which the curves differ, or with `moved` those in which Algorithm 3's starts elsewhere.
_FRAMES = f"""async ([seconds, moved]) => {{ {_HELPERS}
    const look = () => moved ? first() : source().data, began = performance.now()
    let count = 0, seen = look()
    while (performance.now() - began < 1000 * seconds) {{
        await painted()
        if (look() !== undefined && look() !== seen) [count, seen] = [count + 1, look()]
    }}
    return 1000 * count / (performance.now() - began)
}}"""
_SLIDER = '.control-m2-tau0_perp .noUi-target, [data-name="m2.tau0_perp:slider"]'
_ALPHA = '.control-alpha .noUi-target, [data-name="alpha:slider"]'
_DEMOS = "denoising salt-and-pepper deblurring poisson-deblurring inpainting mri ct super-resolution lasso"
_DRAG_SECONDS = 3
_BROWSER = os.environ.get("PDEXPLORE_BROWSER") or shutil.which("chromium") or shutil.which("google-chrome")
LAUNCH = {"executable_path": _BROWSER, "args": ["--disable-background-networking"]}


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(**LAUNCH)


@contextmanager
def served(folder: Path = ROOT, log: IO[str] | None = None) -> Iterator[tuple[subprocess.Popen[str], str]]:
    """A server on loopback with a target cache of its own, and its address."""
    command = [sys.executable, "-c", "from pdexplore.dashboard.server import serve; serve(port=0, show=False)"]
    with tempfile.TemporaryDirectory() as cache:
        server = subprocess.Popen(
            command,
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            env=os.environ | {"PDEXPLORE_CACHE": cache},
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        try:
            assert server.stdout
            yield server, next(word for word in server.stdout.readline().split() if word.startswith("http://"))
        finally:
            server.terminate()
            server.wait()


def open_tab(browser: Browser, address: str) -> tuple[Page, float]:
    """A tab with an empty browser cache, and the seconds from its request until it showed all six curves."""
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.set_default_timeout(300_000)
    page.goto(address, wait_until="commit")
    return page, page.evaluate(_FIRST_CURVES) / 1000


def settle(page: Page) -> None:
    page.locator("[data-busy=false]").first.wait_for(state="attached")


def delays(page: Page, moves: int, *, at_rest: bool) -> Iterator[float]:
    """Milliseconds from each press on Algorithm 3's τ₀⊥ slider until its new curve is painted."""
    box = page.locator(_SLIDER).bounding_box()
    assert box
    for move in range(moves):
        page.mouse.move(box["x"] + box["width"] * (0.3 if move % 2 else 0.7), box["y"] + box["height"] / 2)
        page.evaluate(f"() => {{ window.delay = ({_DELAY})() }}")
        page.mouse.down()
        page.mouse.up()
        yield page.evaluate("window.delay")
        page.wait_for_timeout(400)
        if at_rest:
            settle(page)


def wait_for_distances(browser: Browser, address: str) -> float:
    """The seconds by which a new tab's distance curves follow its other curves."""
    with browser.new_page(viewport={"width": 1440, "height": 900}) as page:
        page.set_default_timeout(300_000)
        page.goto(address, wait_until="commit")
        return float(page.evaluate(_DISTANCES)) / 1000


def waits_after_alpha(page: Page, moves: int) -> Iterator[tuple[str, float]]:
    """Each press is at another place on the slider, so no target is cached."""
    box = page.locator(_ALPHA).bounding_box()
    assert box
    for move in range(moves):
        share = 0.55 + 0.2 * (-1) ** move * (1 - move / (2 * moves))
        page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2)
        page.evaluate(f"() => {{ window.waits = ({_AFTER_ALPHA})() }}")
        page.mouse.down()
        page.mouse.up()
        for curves, wait in zip(("values", "gaps", "distances"), page.evaluate("window.waits"), strict=True):
            yield f"α to new {curves} (ms)", wait
        settle(page)


def curves_while_dragging(page: Page) -> float:
    """How many new curves are painted in a second."""
    box = page.locator(_SLIDER).bounding_box()
    assert box
    left, middle = box["x"] + 0.3 * box["width"], box["y"] + box["height"] / 2
    page.mouse.move(left, middle)
    page.mouse.down()
    page.evaluate(f"() => {{ window.rate = null; ({_FRAMES})([{_DRAG_SECONDS}, true]).then(r => window.rate = r) }}")
    step = 0
    while (rate := page.evaluate("window.rate")) is None:
        page.mouse.move(left + 4 * abs((step := step + 1) % 60 - 30), middle)
    page.mouse.up()
    return float(rate)


def measures(browser: Browser, folder: Path, options: argparse.Namespace) -> Iterator[tuple[str, float]]:
    with served(folder) as (_, address):
        for title in ("from a server just started", *["for a later visitor"] * 3):
            page, seconds = open_tab(browser, address)
            yield f"First curves, {title} (s)", seconds
            settle(page)
            page.close()
        page, _ = open_tab(browser, address)
        settle(page)
        yield from (("Slider to new curve, at rest (ms)", delay) for delay in delays(page, options.moves, at_rest=True))
        yield "New curves a second, while dragging", curves_while_dragging(page)
        settle(page)
        yield from waits_after_alpha(page, options.alpha_moves)
        page.close()
        page, _ = open_tab(browser, f"{address}?iterations=1000000")
        page.wait_for_timeout(1000)
        yield "Frames a second, six methods running", page.evaluate(_FRAMES, [options.seconds, False])
        yield from (("Slider to new curve, six running (ms)", d) for d in delays(page, options.moves, at_rest=False))
        page.close()


def distance_waits(browser: Browser, folder: Path, demos: list[str]) -> Iterator[tuple[str, float]]:
    for task in demos:  # A server for each, or the last search for a target would still be running.
        with served(folder) as (_, address):
            yield f"Distances after the other curves, {task} (s)", wait_for_distances(browser, f"{address}?task={task}")


def _demos_of(folder: Path, options: argparse.Namespace) -> list[str]:
    """The release takes long over each, so it is timed on the first alone."""
    return list(options.demos if folder == ROOT else options.demos[:1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--moves", type=int, default=10, help="in each round")
    parser.add_argument("--seconds", type=float, default=5, help="for how long frames are counted, in each round")
    parser.add_argument("--alpha-moves", type=int, default=3, help="in each round")
    parser.add_argument("--demos", nargs="*", default=_DEMOS.split(), help="those whose distances are timed")
    options = parser.parse_args()
    found: dict[str, dict[Path, list[float]]] = defaultdict(lambda: defaultdict(list))
    with released() as old, chromium() as browser:
        for folder in (ROOT, old):  # The kernels are compiled now, and not while anything is timed.
            with served(folder) as (_, address):
                settle(page := open_tab(browser, address)[0])
                page.close()
            list(distance_waits(browser, folder, _demos_of(folder, options)))
        for folder in (ROOT, old) * options.rounds:
            for title, value in chain(
                measures(browser, folder, options), distance_waits(browser, folder, _demos_of(folder, options))
            ):
                found[title][folder].append(value)
        header("Measure", "Now", RELEASE, "Ratio")
        for title, values in found.items():
            now, then = (statistics.median(values[folder] or [math.nan]) for folder in (ROOT, old))
            row(title, *(text.replace("nan", "–") for text in (f"{now:.4g}", f"{then:.4g}", f"{now / then:.2f}")))


if __name__ == "__main__":
    main()
