"""`panel serve` in Chromium: its options, and the parts in a user's own pages."""

import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from dashboard.servers import (
    box,
    chart_frames,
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

pytestmark = pytest.mark.xdist_group("dashboard")
COMPARE = Path(__file__).parents[2] / "apps" / "compare.py"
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
    with panel_serve(folder, COMPARE, *folder.glob("*.py")) as port:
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


@pytest.mark.parametrize(
    ("option", "prefix"),
    [("--num-threads=2", ""), pytest.param("--num-procs=2", "", marks=posix_only), ("--prefix=lab", "/lab")],
)
def test_an_option_of_the_server_works_from_a_cold_start(browser, tmp_path, option, prefix):
    with panel_serve(tmp_path, COMPARE, option) as port, offline_tab(browser, port) as page:
        assert_the_app_works(page, f"http://127.0.0.1:{port}{prefix}/compare")
