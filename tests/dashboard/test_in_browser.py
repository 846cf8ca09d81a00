"""The served page in Chromium. One server serves all the tests, and the last of them stops it."""

import io
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest
from browsers import chromium
from dashboard.servers import control, drag, drawn, free_port, offline_tab, python_server, settle, wait_until
from dashboard.visitors import PATIENCE

import pdexplore as pdx
from pdexplore.catalogue.building import build
from pdexplore.catalogue.settings import Settings
from pdexplore.dashboard.server import serve

pytestmark = pytest.mark.xdist_group("dashboard")
ENDLESS = "?task=lasso&iterations=10000000"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def server(browser):
    port = free_port()
    with python_server(
        ["-c", f"from pdexplore.dashboard.server import serve; serve(port={port}, show=False)"], port
    ) as process:
        yield process, port


@pytest.fixture
def open_tab(browser, server):
    with offline_tab(browser, server[1]) as page:

        def open_tab(query="", host="127.0.0.1"):
            page.goto(f"http://{host}:{server[1]}/{query}")
            page.locator(".tiles, .with-figure").first.wait_for()
            return page

        yield open_tab


def test_dragging_each_slider_redraws_its_method_alone(open_tab):
    page = open_tab("?iterations=40", host="localhost")
    settle(page)
    assert page.locator(".frame img").count() == 8
    for key, label, name in [("m2", "Alg. 3", n) for n in ("tau0", "tau0_perp", "zeta", "delta")] + [
        ("m3", "Alg. 4", "q")
    ]:
        control(page, "method", key).click()
        before = drawn(page, "target_db")
        drag(page, f"{key}.{name}", 0.3)
        settle(page)
        wait_until(lambda before=before: drawn(page, "target_db") != before, "the new curve")
        after = drawn(page, "target_db")
        assert [other for other in before if before[other] != after[other]] == [label]
        assert drawn(page, "target_db", "ghosts")[label] == before[label]

    method = pdx.DualPenalty(q=float(control(page, "m3.q").input_value()))
    expected = pdx.compare(build(Settings(on_page=True)).problem, [method], iterations=40).history
    for metric in ("target_db", "value_db"):
        np.testing.assert_allclose(drawn(page, metric)["Alg. 4"], expected[metric][1:], atol=1e-4)

    curves = drawn(page)
    page.reload()
    settle(page)
    wait_until(lambda: drawn(page) == curves, "the link to give the same curves")


def test_the_keyboard_zoom_scrubbing_and_layout(open_tab):
    page = open_tab("?iterations=40")
    settle(page)
    control(page, "m2.tau0:slider").press("End")
    control(page, "m2.delta").fill("2")
    page.keyboard.press("Enter")
    page.get_by_role("alert").get_by_text("δ is 2").wait_for()
    settle(page)
    assert [control(page, f"m2.{name}").input_value() for name in ("tau0", "delta")] == ["10000", "0.01"]

    pictures = page.locator(".frame img")
    latest = pictures.last.get_attribute("src")
    control(page, "scrub").press("Home")
    settle(page)
    assert pictures.last.get_attribute("src") != latest
    for width, height in ((1440, 900), (1280, 720)):
        page.set_viewport_size({"width": width, "height": height})
        for part in (
            control(page, "m2.gamma:slider"),
            page.locator(".curves"),
            page.locator(".frame").last,
            control(page, "value", "suboptimality"),
        ):
            box = part.bounding_box()
            assert box["x"] + box["width"] <= width and box["y"] + box["height"] <= height
    plain = pictures.last.bounding_box()["width"]
    page.locator(".frame").first.press("+")
    assert [picture.bounding_box()["width"] for picture in pictures.all()] == pytest.approx([1.5 * plain] * 8, rel=0.01)


def test_files_go_in_and_out_and_names_stay_text(open_tab):
    page = open_tab("?task=lasso&iterations=20&methods=PDHGM")
    signal = np.sin(np.arange(500_000) / 3000)  # It takes two pieces.
    np.save(file := io.BytesIO(), signal)
    name = "<img src=x onerror=alert(1)>.npy"
    control(page, "data").set_input_files({"name": name, "mimeType": "text/plain", "buffer": file.getvalue()[:-8]})
    assert name in page.get_by_role("alert").inner_text()
    control(page, "data").set_input_files({"name": name, "mimeType": "text/plain", "buffer": file.getvalue()})
    page.locator(".file").get_by_text(name).wait_for()
    assert page.locator("aside img").count() == 0
    control(page, "data:remove").click()
    control(page, "task").select_option("lasso")
    control(page, "tab", "export").click()
    settle(page)
    with page.expect_download() as download:
        control(page, "export.nc").click()
    expected = pdx.solve(pdx.demo("lasso"), pdx.PDHGM(), iterations=20, tol=0).solution
    np.testing.assert_array_equal(pdx.load(download.value.path()).results["PDHGM"].solution, expected)


def test_a_hidden_tab_asks_for_nothing_and_catches_up(open_tab):
    page = open_tab("?task=lasso&iterations=10&methods=PDHGM")
    settle(page)
    # A headless tab cannot be hidden. What hiding does is to hold back animation frames.
    page.evaluate(
        "() => { window.paint = requestAnimationFrame; window.held = []; requestAnimationFrame = f => held.push(f) }"
    )
    frames = int(page.locator(".page").get_attribute("data-frames"))
    control(page, "iterations").evaluate(
        "box => { box.value = 5000; box.dispatchEvent(new Event('change', {bubbles: true})) }"
    )
    wait_until(lambda: page.evaluate("held.length"), "the last frame")
    wait_until(lambda: int(page.locator(".page").get_attribute("data-frames")) > frames, "the answer")
    page.evaluate("() => { requestAnimationFrame = paint; held.forEach(f => f(0)) }")
    wait_until(lambda: drawn(page, "x")["PDHGM"][-1] == 5000, "the whole curve")


def test_a_lost_answer_is_made_good(browser, server):
    losing, lost = False, []

    def relay(tab):
        def pass_on(message):
            nonlocal losing
            losing = losing and not lost  # The connection is back by the time the tab asks again.
            backend.send(message)

        backend = tab.connect_to_server()
        backend.on_message(lambda message: lost.append(message) if losing else tab.send(message))
        tab.on_message(pass_on)

    with offline_tab(browser, server[1]) as page:
        page.route_web_socket(f"ws://127.0.0.1:{server[1]}/**", relay)
        page.goto(f"http://127.0.0.1:{server[1]}/?task=lasso&iterations=10&methods=PDHGM")
        page.locator(".with-figure").first.wait_for()
        settle(page)
        page.wait_for_timeout(1000)
        losing = True
        control(page, "tab", "export").click()
        control(page, "export.nc").wait_for()
        assert any("export.nc" in str(message) for message in lost)


def test_closing_the_tab_stops_the_work(open_tab, server):
    page = open_tab(ENDLESS)
    wait_until(lambda: len(drawn(page)) == 6, "the curves")
    page.close()
    process = psutil.Process(server[0].pid)
    wait_until(lambda: process.cpu_percent(interval=1) < 3, "the server to fall idle")


def test_a_port_in_use_is_refused(server):
    with pytest.raises(ValueError, match=f"port {server[1]}"):
        serve(port=server[1], show=False)


def test_ctrl_c_ends_a_busy_server(open_tab, server):
    page = open_tab(ENDLESS)
    wait_until(lambda: len(drawn(page)) == 6, "the curves")
    server[0].send_signal(signal.SIGINT)
    assert server[0].wait(PATIENCE) == 0


def test_panel_serve_shows_a_message_and_then_the_curves(browser):
    app, port = Path(__file__).parents[2] / "apps" / "compare.py", free_port()
    arguments = ["-m", "panel", "serve", str(app), "--address=127.0.0.1", f"--port={port}"]
    with python_server(arguments, port), offline_tab(browser, port) as page:
        page.goto(f"http://localhost:{port}/compare", wait_until="commit")
        first = page.locator(".page").evaluate("page => page.querySelector('.notice.working, .tiles') !== null")
        wait_until(lambda: len(drawn(page)) == 6, "the curves")
        assert first and page.title() == "pdexplore"
        assert "4‖∇u − w‖₁ + 4.4‖Ew‖₁" in page.locator(".formula").inner_text()
