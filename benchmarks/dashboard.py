"""How the default page feels in Chromium: first curves, the delay after a slider moves, and frames a second."""

import argparse
import os
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, Page, sync_playwright

# Each script resolves once the browser has painted what it waited for.
_HELPERS = """
const painted = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))
const lines = () => window.Bokeh?.documents[0]?.get_model_by_name("live gap_db")?.data
const until = async (condition) => { while (!condition()) await painted(); await painted() }
"""
_FIRST_CURVES = f"""async () => {{ {_HELPERS}
    await until(() => lines()?.x.filter((x) => x.length > 1).length === 6)
    return performance.now()
}}"""
_LATENCY = f"""async (slider) => {{ {_HELPERS}
    const first = () => lines().value_db[lines().label.indexOf("Alg. 3")]?.[0]
    const before = first()
    const {{timeStamp}} = await new Promise((resolve) => slider.addEventListener("input", resolve, {{once: true}}))
    await until(() => first() !== undefined && first() !== before)
    return performance.now() - timeStamp
}}"""


@contextmanager
def served() -> Iterator[tuple[subprocess.Popen[str], str, Browser]]:
    """A server on loopback with a target cache of its own, its address, and a browser."""
    command = [sys.executable, "-c", "from pdexplore.dashboard.server import serve; serve(port=0, show=False)"]
    path = os.environ.get("PDEXPLORE_BROWSER") or shutil.which("chromium") or shutil.which("google-chrome")
    with tempfile.TemporaryDirectory() as cache, sync_playwright() as playwright:
        server = subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"PDEXPLORE_CACHE": cache},
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        try:
            assert server.stdout
            address = next(word for word in server.stdout.readline().split() if word.startswith("http://"))
            yield (
                server,
                address,
                playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"]),
            )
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
    page.locator(".page[data-busy=false]").wait_for()


def frames(page: Page) -> int:
    return int(page.locator(".page").get_attribute("data-frames") or 0)


def latencies(page: Page, moves: int) -> list[float]:
    """Milliseconds from each click on Algorithm 3's τ₀⊥ slider until its new curve is painted."""
    slider, found = page.locator('[data-name="m2.tau0_perp:slider"]'), []
    width = (slider.bounding_box() or {})["width"]
    for move in range(moves):
        slider.evaluate(f"slider => {{ window.latency = ({_LATENCY})(slider) }}")
        slider.click(position={"x": width * (0.3 if move % 2 else 0.7), "y": 8})
        found.append(page.evaluate("window.latency"))
        page.wait_for_timeout(300)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moves", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=10, help="for how long frames are counted")
    options = parser.parse_args()
    rows = {}
    with served() as (_, address, browser):
        page, seconds = open_tab(browser, address)
        rows["First curves, from a server just started"] = f"{seconds:.1f} s"
        settle(page)
        page.close()
        page, seconds = open_tab(browser, address)
        rows["First curves, for a later visitor"] = f"{seconds:.1f} s"
        settle(page)
        found = latencies(page, options.moves)
        rows["Slider to new curve, the others at rest"] = f"{statistics.median(found):.0f} ms (worst {max(found):.0f})"
        page.close()

        page, _ = open_tab(browser, f"{address}?iterations=1000000")
        before, began = frames(page), time.perf_counter()
        page.wait_for_timeout(1000 * options.seconds)
        rows["Frames a second, six methods running"] = f"{(frames(page) - before) / (time.perf_counter() - began):.1f}"
        found = latencies(page, options.moves)
        rows["Slider to new curve, all six running"] = f"{statistics.median(found):.0f} ms (worst {max(found):.0f})"
    print("| Measure | Result |\n|---|---|")
    print("\n".join(f"| {measure} | {result} |" for measure, result in rows.items()))


if __name__ == "__main__":
    main()
