import os
import re
from contextlib import contextmanager
from functools import partial

import nbformat
import pytest
from dashboard.servers import box, control, cut_off, drag, drawn, free_port, handle, offline_tab, python_server
from dashboard.visitors import wait_until

pytestmark = pytest.mark.xdist_group("dashboard")

CELL = """
import pdexplore as pdx
pdx.explore(pdx.demo("lasso"), {"mine": pdx.DualPenalty()}, iterations=10**7)
"""
BUSY_RUNS = """
import gc
from pdexplore.comparisons.live_run import LiveRun
print(sorted(run.stages[0][1].q for run in gc.get_objects() if type(run) is LiveRun and run.busy))
"""
OPEN_PAGES = """
from pdexplore.dashboard.frames import Frames
print(sum(not frames.closed for frames in gc.get_objects() if type(frames) is Frames))
"""
#: The menus whose chosen title is wider than the room beside their arrow.
CLIPPED = """(menus) => menus.filter((menu) => {
    const pen = Object.assign(document.createElement("canvas").getContext("2d"), {font: getComputedStyle(menu).font})
    return pen.measureText(menu.selectedOptions[0].text).width > menu.clientWidth - 24
}).map((menu) => menu.selectedOptions[0].text)"""
KERNEL = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"


def printed(page, code):
    script = f"""code => new Promise(resolve => {{
        const request = {KERNEL}.requestExecute({{code}})
        request.onIOPub = ({{content}}) => (content.text ?? content.evalue) && resolve(content.text ?? content.evalue)
    }})"""
    return page.evaluate(script, code).strip()


def run_cells(page):
    page.evaluate("() => { jupyterapp.commands.execute('notebook:run-all-cells') }")


@contextmanager
def notebook(browser, tmp_path, *cells):
    """Its page, and the list of the messages that the page gets."""
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python"}}
    nbformat.write(
        nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)], metadata=metadata),
        tmp_path / "a.ipynb",
    )
    port = free_port()
    arguments = [
        *("-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}"),
        *("--IdentityProvider.token=test", "--LabApp.expose_app_in_browser=True", "--LabApp.news_url=None"),
        *("--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate", "--LabApp.extension_manager=readonly"),
    ]
    folders = {name: str(tmp_path / name) for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")}
    with (
        python_server(arguments, port, cwd=tmp_path, env=os.environ | folders),
        offline_tab(browser, port, (1300, 1000)) as page,
    ):
        messages = []
        page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: messages.append(str(frame))))
        page.goto(f"http://127.0.0.1:{port}/lab/tree/a.ipynb?token=test")
        page.wait_for_function(f"{KERNEL}?.status == 'idle'")
        yield page, messages


def test_views_in_two_cells_follow_one_comparison(browser, tmp_path):
    first = """
import panel as pn
import pdexplore as pdx
live = pdx.LiveComparison(pdx.demo("lasso"), {"mine": pdx.DualPenalty()}, iterations=200)
pn.Row(live.controls("mine", "q"), live.curves("gap_db"))
"""
    second = 'live.runs["mine"].q = 0.5\nlive.wait()\nlive.curves("sigma")'
    standing = 'print(live.snapshot().results["mine"].samples[-1].iteration, live.runs["mine"].q)'

    def has_ended_at(page, place):
        thumb = float(handle(page, "m1.q").get_attribute("aria-valuetext"))
        return abs(thumb - place) < 0.1 and printed(page, standing) == f"200 {thumb}"

    with notebook(browser, tmp_path, first, second) as (page, _):
        run_cells(page)
        wait_until(lambda: drawn(page, "x").get("mine", [0])[-1] == 200, "the first cell's curve")
        wait_until(lambda: box(page, "m1.q").input_value() == "0.5", "the first cell's box")
        for place in (0.8, 0.1, 0.6):
            drag(page, "m1.q", place)
            wait_until(partial(has_ended_at, page, 2.5 * place), "the end of the drag")

        # The notebook stores its outputs as they were first drawn.
        page.evaluate("() => { jupyterapp.commands.execute('docmanager:save').then(() => window.saved = true) }")
        page.wait_for_function("window.saved")
        page.reload()
        page.get_by_text(re.compile("[Rr]un th(e|is) cell again")).first.wait_for()


def test_explore_streams_offline_and_a_rerun_leaves_no_old_work(browser, tmp_path):
    with notebook(browser, tmp_path, CELL) as (page, messages):
        run_cells(page)
        box(page, "m1.q").wait_for()
        wait_until(lambda: drawn(page, "x").get("mine"), "the curve")
        reached = drawn(page, "x")["mine"][-1]
        wait_until(lambda: drawn(page, "x")["mine"][-1] > reached, "the curve to grow")

        drag(page, "m1.q", 0.1)
        wait_until(lambda: drawn(page, kind="ghosts"), "the ghost")
        wait_until(lambda: printed(page, BUSY_RUNS) == f"[{box(page, 'm1.q').input_value()}]", "the new run alone")

        run_cells(page)
        wait_until(lambda: box(page, "m1.q").input_value() == "1", "the new page")
        wait_until(lambda: printed(page, BUSY_RUNS) == "[1.0]", "the old run to stop")
        assert printed(page, OPEN_PAGES) == "1"
        assert any("esm_event" in message for message in messages)
        assert not [message for message in messages if "BokehUserWarning" in message]

        control(page, "samples").click()
        control(page, "task").wait_for()
        menus = page.locator(".jp-OutputArea select:visible")
        assert menus.count() >= 4 and not menus.evaluate_all(CLIPPED)
        assert not cut_off(menus) and not cut_off(page.locator(".jp-OutputArea .bk-btn:visible"))
