"""`panel serve` in Chromium: its options, and the parts in a user's own pages."""

import asyncio
import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from bokeh.protocol import Protocol
from bokeh.server.connection import ServerConnection
from bokeh.server.protocol_handler import ProtocolHandler
from dashboard.servers import (
    box,
    chart_frames,
    choose,
    control,
    drag,
    drawn,
    enter,
    free_port,
    offline_tab,
    posix_only,
    python_server,
    settle,
)
from dashboard.visitors import wait_until

import pdexplore as pdx
from pdexplore.dashboard import closed_tabs

pytestmark = pytest.mark.xdist_group("dashboard")
COMPARE = Path(__file__).parents[2] / "apps" / "compare.py"
MANUAL = (Path(__file__).parents[2] / "docs" / "your-own-page.md").read_text("utf-8")
NGINX = """
daemon off; master_process off; pid {folder}/pid; events {{}}
http {{ access_log off; {temporaries} server {{ listen 127.0.0.1:{port}; {location} }} }}
"""
START = """
import panel as pn
import pdexplore as pdx

def start(q=1.0):
    return pdx.LiveComparison(pdx.demo("lasso"), {"A": pdx.PDHGM(), "B": pdx.DualPenalty(q=q)}, iterations=20)
"""
APPS = {
    "template": """
live = start()
kind = getattr(pn.template, pn.state.session_args["kind"][0].decode() + "Template")
kind(sidebar=[live.controls("B", "q")], main=[live.toolbar(), live.curves(), live.table()]).servable()
""",
    "whole": """
dashboard = pdx.explore(pdx.demo("lasso"), {"B": pdx.DualPenalty()}, iterations=20)
dashboard.param.update(height=555, css_classes=["whole"])
show = pn.widgets.Checkbox(value=True, css_classes=["own"])
show.link(dashboard, value="visible")
pn.template.FastListTemplate(main=[show, dashboard]).servable()
""",
    "bound": """
q = pn.widgets.Select(options=[1.0, 0.5, 0.25], css_classes=["own"])
pn.Column(q, pn.bind(lambda q: start(q).curves(), q), sizing_mode="stretch_width").servable()
""",
    "linked": """
live, q = start(), pn.widgets.Select(options=[1.0, 0.5, 0.25], css_classes=["own"])
live.runs["B"].q = q
pn.Column(q, live.curves(), sizing_mode="stretch_width").servable()
""",
}
NEW_SESSION = """WebSocket = class extends WebSocket {
    constructor(address, [protocol, token]) {
        const payload = JSON.parse(atob(token.replaceAll("-", "+").replaceAll("_", "/")))
        const renamed = btoa(JSON.stringify({...payload, session_id: `${payload.session_id}2`}))
        super(address, [protocol, renamed.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "")])
    }
}"""


@contextmanager
def panel_serve(folder, *arguments):
    """It fails if the server complains of anything."""
    port, log = free_port(), folder / "log"
    arguments = ["-u", "-m", "panel", "serve", *map(str, arguments), "--address=127.0.0.1", f"--port={port}"]
    with log.open("w") as file, python_server(arguments, port, stdout=file, stderr=subprocess.STDOUT):
        try:
            yield port
        finally:
            print(text := log.read_text())
    assert "WebSocket connection opened" in text
    assert not re.search(r"(?i)traceback|error|warning|exception|failed|dropping|\b(404|500) GET", text), text


@pytest.fixture(scope="module")
def port(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("apps")
    for name, code in APPS.items():
        (folder / f"{name}.py").write_text(START + code)
    (folder / "manual.py").write_text(re.search(r"## Your own widgets.*?```python(.*?)```", MANUAL, re.DOTALL)[1])
    with panel_serve(folder, COMPARE, *folder.glob("*.py"), "--index=compare") as port:
        yield port


def wait_for_curve(page, q, label="B"):
    # Unlike the gap, the distance does not depend on the other runs.
    expected = pdx.compare(pdx.demo("lasso"), [pdx.DualPenalty(q=q)], iterations=20).history.target_db[1:]

    def is_drawn():
        curve = drawn(page, "target_db").get(label, [])
        return len(curve) == len(expected) and np.allclose(curve, expected, rtol=0, atol=1e-4)

    wait_until(is_drawn, f"the curve of q = {q}")


def assert_the_app_works(page, address):
    page.goto(f"{address}?task=lasso&iterations=20&methods=DualPenalty&1.q=0.5")
    wait_for_curve(page, 0.5, "Alg. 4")
    enter(page, "m1.q", 0.25)
    wait_for_curve(page, 0.25, "Alg. 4")
    settle(page)
    assert page.url.startswith(f"{address}?") and "1.q=0.25" in page.url


def test_the_app_shows_the_papers_comparison(browser, port):
    with offline_tab(browser, port) as page:
        page.goto(f"http://localhost:{port}/compare?iterations=20", wait_until="commit")
        page.locator(".working, .tiles").first.wait_for()
        wait_until(lambda: len(drawn(page)) == 6, "the curves")
        assert page.title() == "pdexplore"
        assert "4‖∇u − w‖₁ + 4.4‖Ew‖₁" in page.locator(".formula").inner_text()
        settle(page)


def test_a_link_to_the_root_keeps_its_settings(browser, port):
    assert "--index compare" in (COMPARE.parents[1] / "Makefile").read_text()
    with offline_tab(browser, port) as page:
        assert_the_app_works(page, f"http://127.0.0.1:{port}/")


def test_the_manuals_own_widgets_work_as_printed(browser, port):
    def last_gap():
        return drawn(page).get("B", [])[29:]

    with offline_tab(browser, port, may_ask=("stylesheet", "font")) as page:
        page.goto(f"http://127.0.0.1:{port}/manual")
        wait_until(last_gap, "the curve")
        before = last_gap()
        page.locator("#sidebar .noUi-handle").press("Home")
        wait_until(lambda: last_gap() not in ([], before), "another curve")


def test_a_socket_may_reach_a_process_that_never_saw_the_page(browser, port):
    """Under --num-procs that is left to chance. Here the socket names a session that the server has not made."""
    with offline_tab(browser, port) as page:
        page.add_init_script(NEW_SESSION)
        assert_the_app_works(page, f"http://127.0.0.1:{port}/compare")


@pytest.mark.parametrize("kind", ["Bootstrap", "Material", "FastList", "Vanilla"])
def test_the_parts_work_in_a_template(browser, port, kind):
    with offline_tab(browser, port, may_ask=("stylesheet", "font")) as page:
        page.goto(f"http://127.0.0.1:{port}/template?kind={kind}")
        wait_for_curve(page, 1)
        settle(page)
        drag(page, "m2.q", 0.2)
        settle(page)
        q = float(box(page, "m2.q").input_value())
        assert q < 1
        wait_for_curve(page, q)
        assert page.locator("table.levels tbody th").all_inner_texts() == ["A", "B"]
        assert [min(size) > 150 for size in chart_frames(page)] == [True] * 3


def test_the_whole_dashboard_works_in_a_template_and_heeds_its_size(browser, port):
    with offline_tab(browser, port, may_ask=("stylesheet", "font")) as page:
        page.goto(f"http://127.0.0.1:{port}/whole")
        wait_for_curve(page, 1)
        assert page.locator(".whole").bounding_box()["height"] == 555
        page.locator(".own input").uncheck()
        page.locator(".whole").wait_for(state="hidden")
        page.locator(".own input").check()
        page.locator(".whole").wait_for(state="visible")


@pytest.mark.parametrize("app", ["bound", "linked"])
def test_the_curves_follow_a_users_own_widget(browser, port, app):
    with offline_tab(browser, port) as page:
        page.goto(f"http://127.0.0.1:{port}/{app}")
        for q in (1.0, 0.5, 0.25):
            page.locator(".own select").select_option(label=str(q))
            wait_for_curve(page, q)
        settle(page)
        assert [min(size) > 150 for size in chart_frames(page)] == [True] * 3


@pytest.mark.parametrize("option", ["--num-threads=2", pytest.param("--num-procs=2", marks=posix_only)])
def test_an_option_of_the_server_works_from_a_cold_start(browser, tmp_path, option):
    with panel_serve(tmp_path, COMPARE, option) as port, offline_tab(browser, port) as page:
        assert_the_app_works(page, f"http://127.0.0.1:{port}/compare")


@contextmanager
def nginx(folder, port, behind):
    """With the manual's own lines."""
    if not (program := shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")):
        (pytest.fail if os.environ.get("PDEXPLORE_REQUIRE_BROWSER") else pytest.skip)("nginx is not installed.")
    location = re.search(r"```nginx(.*?)```", MANUAL, re.DOTALL)[1].replace("5006", str(behind))
    temporaries = " ".join(f"{k}_temp_path {folder}/{k};" for k in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    settings = folder / "nginx.conf"
    settings.write_text(NGINX.format(folder=folder, temporaries=temporaries, port=port, location=location))
    with subprocess.Popen([program, "-p", folder, "-c", settings, "-e", "stderr"]) as process:
        try:
            wait_until(lambda: process.poll() is not None or (folder / "pid").exists(), "nginx")
            yield
        finally:
            process.terminate()


@posix_only
def test_behind_a_proxy_a_file_goes_in_outlasts_a_reload_for_its_browser_alone_and_comes_out(browser, tmp_path):
    port, picture = free_port(), pdx.sample_image("cat", (12, 16))
    np.save(tmp_path / "mine.npy", picture)
    options = "--index=compare", "--prefix=lab", f"--allow-websocket-origin=127.0.0.1:{port}"
    with panel_serve(tmp_path, COMPARE, *options) as behind, nginx(tmp_path, port, behind):
        with offline_tab(browser, port) as page:
            assert_the_app_works(page, f"http://127.0.0.1:{port}/lab/")
            control(page, "data").locator("input[type=file]").set_input_files(tmp_path / "mine.npy")
            control(page, "data:remove").wait_for()
            enter(page, "alpha", 3)
            page.get_by_text("3‖∇u‖").wait_for()
            settle(page)
            page.reload()
            page.get_by_text("3‖∇u‖").wait_for()
            settle(page)
            address = page.url
            choose(page, "tab", "Export")
            with page.expect_download() as download:
                control(page, "result.npy").locator("button").press("Enter")
            expected = pdx.solve(pdx.denoising(picture, pdx.TV(3)), pdx.DualPenalty(q=0.25), iterations=20, tol=0)
            np.testing.assert_array_equal(np.load(download.value.path()), expected.solution)
        with offline_tab(browser, port) as page:
            page.goto(address)
            page.get_by_text("It needs a file").wait_for()
            control(page, "task").wait_for()
            assert not page.get_by_text("mine.npy").count()


def test_a_closed_tabs_last_message_is_kept_out_of_the_log(caplog):
    async def handle(connection):
        await ProtocolHandler().handle(Protocol().create("PULL-DOC-REQ"), connection)

    closed_tabs.keep_out_of_the_log()
    closed = ServerConnection(Protocol(), None, None, Mock())
    closed.detach_session()
    broken = ServerConnection(Protocol(), None, None, Mock(_handle_pull=Mock(side_effect=AssertionError("other"))))
    with ThreadPoolExecutor(1) as thread:  # Playwright has this thread's event loop.
        list(thread.map(asyncio.run, map(handle, (closed, broken))))
    assert [str(record.exc_info[1]) for record in caplog.records] == ["other"]
