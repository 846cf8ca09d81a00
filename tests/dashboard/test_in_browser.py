"""`pdexplore serve` in Chromium. One server serves all the tests, and the last of them stops it."""

import io
import re
import signal
from contextlib import closing
from http.client import HTTPConnection

import numpy as np
import panel as pn
import psutil
import pytest
from dashboard.servers import (
    box,
    chart_frames,
    choose,
    control,
    cut_off,
    drag,
    drawn,
    enter,
    frames,
    free_port,
    handle,
    offline_tab,
    own_server,
    posix_only,
    settle,
)
from dashboard.visitors import PATIENCE, small_problem, wait_until
from playwright.sync_api import expect

import pdexplore as pdx
from pdexplore.catalogue.building import build
from pdexplore.catalogue.settings import Settings
from pdexplore.dashboard.server import serve
from pdexplore.plots.offline import save_offline

pytestmark = pytest.mark.xdist_group("dashboard")
expect.set_options(timeout=1000 * PATIENCE)
ENDLESS = "?task=lasso&iterations=10000000"
QUICK = "?task=lasso&iterations=20&methods=PDHGM"
KEEP_SOCKET = "WebSocket = class extends WebSocket { constructor(...all) { super(...all); window.socket = this } }"


@pytest.fixture(scope="module")
def server(browser):
    with own_server(port := free_port()) as process:
        yield process, port


@pytest.fixture
def page(browser, server):
    with offline_tab(browser, server[1]) as page:
        yield page


@pytest.fixture
def open_tab(page, server):
    def open_tab(query="", host="127.0.0.1"):
        page.goto(f"http://{host}:{server[1]}/{query}")
        control(page, "tab").wait_for()
        return page

    return open_tab


def test_a_zoom_is_kept_or_undone_whole_and_clips_its_lines(open_tab):
    page = open_tab(QUICK)
    settle(page)
    first = """[...Bokeh.index.query((view) => view.model.type === "Figure")][0].model"""

    def read(expression):
        return page.evaluate(f"() => {{ const {{x_range: x, y_range: y, renderers}} = {first}; return {expression} }}")

    enter(page, "iterations", 40)
    wait_until(lambda: read("x.end === 40 && renderers[0].level") == "overlay", "the fast layer")
    settle(page)
    corner = page.locator(".bk-Figure").first.bounding_box()
    page.mouse.move(corner["x"] + 150, corner["y"] + 60)
    page.mouse.down()
    page.mouse.move(corner["x"] + 250, corner["y"] + 160, steps=4)
    page.mouse.up()
    wait_until(lambda: read("renderers[0].level") == "glyph", "the layer that clips")
    zoom, lowest = read("[x.start, x.end, y.start, y.end]"), read("y.reset_start")
    enter(page, "iterations", 1000)
    wait_until(lambda: read("y.reset_start") < lowest and read("[x.start, x.end, y.start, y.end]") == zoom, "the zoom")
    control(page, "reset").click()
    wait_until(lambda: read("x.end === 1000 && y.start === y.reset_start && y.end === y.reset_end"), "the whole")


def test_text_is_drawn_while_panels_style_sheets_hang_and_labels_are_told_apart(page, server):
    page.set_viewport_size({"width": 1280, "height": 720})
    page.route(f"http://127.0.0.1:{server[1]}/**/theme/native.css*", lambda route: None)
    labels = "&".join(f"{n}.label=Algorithm 4, with the power q = 0.{n}" for n in (1, 2))
    address = f"http://127.0.0.1:{server[1]}/?iterations=10&methods=PDHGM,PDHGM&{labels}&tab=table"
    page.goto(address, wait_until="commit")
    expect(page.locator("h1")).to_be_visible()
    expect(page.locator(".formula")).to_be_visible()
    expect(ends := page.locator("tbody .run > :last-child")).to_have_text(["0.1", "0.2"])
    assert not cut_off(ends) and not cut_off(page.locator(".control-method button, .control-methods span"))


def test_the_page_works_by_keyboard_alone_and_its_controls_have_names(open_tab):
    page = open_tab(QUICK)
    settle(page)
    focused = page.locator(":focus").last

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)
        settle(page)

    def tab_to(name):
        target = page.get_by_role(name[0], name=name[1], exact=True)
        for _ in range(80):
            if target.evaluate("(element) => element.matches(':focus')"):
                return target
            page.keyboard.press("Tab")
        raise AssertionError(f"Tab never reaches {name}.")

    tab_to(("combobox", "Presets"))
    press("ArrowDown", "Escape")
    step = tab_to(("slider", "τ₀ of PDHGM, in multiples of τ*"))
    press("End")
    expect(step).to_have_attribute("aria-valuetext", "1000")
    assert "task=lasso" in page.url
    for name, outcome in ("Defaults", r"PDHGM$"), ("Pin and copy", "1.pinned"), ("Run", "iterations=40"):
        tab_to(("button", name))
        press("Enter")
        page.wait_for_url(re.compile(outcome))
        settle(page)
        expect(focused).to_have_text(name)
    press("Control+z", "Control+z", "Control+z", "Control+z", "Control+Shift+Z")
    page.wait_for_url(re.compile(r"iterations=20&methods=PDHGM&1.tau0=1000$"))
    tab_to(("tab", "Pictures"))
    for title, sign in ("Table", "gap_db"), ("Tuning", "tune"), ("Export", "export.csv"):
        while focused.inner_text() != title:
            page.keyboard.press("ArrowRight")
        control(page, sign).wait_for()
        unnamed = r"- (button|textbox|combobox|slider|checkbox|tab)(?! \")\b"
        assert not re.findall(unnamed, page.locator("body").aria_snapshot())
    control(page, "export.csv").locator("button").focus()
    with page.expect_download():
        page.keyboard.press("Enter")


def test_a_comparisons_plots_fit_a_narrow_cell(browser, tmp_path):
    methods = {f"τ = {tau}, which is a rather long label": pdx.PDHGM(tau0=tau) for tau in (0.1, 1)}
    long, short = (pdx.compare(small_problem(), chosen, iterations=10) for chosen in (methods, [pdx.PDHGM()]))
    save_offline(pn.Column(long.plot(), short.plot(), long.pictures("error")), file := tmp_path / "plots.html", "")
    with offline_tab(browser, None, (850, 1400)) as page:
        page.goto(file.as_uri())
        expect(page.locator(".bk-Legend .bk-label")).to_have_count(3)
        wait_until(lambda: len(chart_frames(page)) == 8, "the figures")
        assert not cut_off(page.locator(".bk-Legend .bk-label")) and page.evaluate("document.body.scrollWidth") <= 850


def test_dragging_each_slider_redraws_its_method_alone(open_tab):
    page = open_tab("?iterations=40", host="localhost")
    settle(page)
    expect(page.locator(".frame img")).to_have_count(8)
    for key, label, name in [("m2", "Alg. 3", n) for n in ("tau0", "tau0_perp", "zeta", "delta")] + [
        ("m3", "Alg. 4", "q")
    ]:
        choose(page, "method", label)
        before = drawn(page, "target_db")
        drag(page, f"{key}.{name}", 0.3)
        settle(page)
        wait_until(lambda before=before: drawn(page, "target_db") != before, "the new curve")
        after = drawn(page, "target_db")
        assert [other for other in before if before[other] != after[other]] == [label]
        assert drawn(page, "target_db", "ghosts")[label] == before[label]

    method = pdx.DualPenalty(q=float(box(page, "m3.q").input_value()))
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
    handle(page, "m2.tau0").press("End")
    enter(page, "m2.delta", 2)
    page.get_by_role("alert").get_by_text("δ is 2").wait_for()
    settle(page)
    assert [box(page, f"m2.{name}").input_value() for name in ("tau0", "delta")] == ["10000", "0.01"]

    pictures = page.locator(".frame img")
    latest = pictures.last.get_attribute("src")
    handle(page, "scrub").press("Home")
    settle(page)
    assert pictures.last.get_attribute("src") != latest
    for width, height in ((1440, 900), (1280, 720)):
        page.set_viewport_size({"width": width, "height": height})
        for part in (
            handle(page, "m2.gamma"),
            page.locator(".curves"),
            page.locator(".frame").last,
            control(page, "value"),
        ):
            edges = part.bounding_box()
            assert edges["x"] + edges["width"] <= width and edges["y"] + edges["height"] <= height
    plain = pictures.last.bounding_box()["width"]
    page.locator(".frame").first.press("+")
    assert [picture.bounding_box()["width"] for picture in pictures.all()] == pytest.approx([1.5 * plain] * 8, rel=0.01)


def test_at_820_pixels_the_charts_are_no_slivers_and_the_notes_are_whole(page, open_tab):
    page.set_viewport_size({"width": 820, "height": 1000})
    open_tab("?task=lasso&iterations=20&methods=PDHGM,Relaxed,AcceleratedPDHGM&2.rho=100")
    settle(page)
    notes = page.locator(".curves p.hint")
    assert "Accelerated: " in notes.inner_text() and "Relax: " in notes.inner_text()
    assert not cut_off(page.locator(".curves p.hint, .controls small"))
    sizes = chart_frames(page)[:3]
    assert len(sizes) == 3 and all(width >= 130 and 0.7 <= width / height <= 3.5 for width, height in sizes), sizes


def test_files_go_in_and_out_and_names_stay_text(open_tab):
    page = open_tab(QUICK)
    wave = np.sin(np.arange(500_000) / 3000)  # It takes two pieces.
    np.save(file := io.BytesIO(), wave)
    name, picker = "<img src=x onerror=alert(1)>.npy", control(page, "data").locator("input.filepond--browser")
    picker.set_input_files({"name": name, "mimeType": "text/plain", "buffer": file.getvalue()[:-8]})
    expect(page.locator(".note[role=alert]")).to_contain_text(name)
    picker.set_input_files({"name": name, "mimeType": "text/plain", "buffer": file.getvalue()})
    page.locator("p.name").get_by_text(name).wait_for()
    assert page.locator(".sidebar img").count() == 0
    control(page, "data:remove").click()
    page.locator("p.name").wait_for(state="detached")
    control(page, "task").locator("select").select_option(label="Lasso")
    choose(page, "tab", "Export")
    settle(page)
    with page.expect_download() as download:
        control(page, "export.nc").click()
    expected = pdx.solve(pdx.demo("lasso"), pdx.PDHGM(), iterations=20, tol=0).solution
    np.testing.assert_array_equal(pdx.load(download.value.path()).results["PDHGM"].solution, expected)


def test_a_click_on_the_star_sets_alpha(open_tab):
    page = open_tab("?regulariser=TV&alpha=100&iterations=10&methods=PDHGM&tab=tuning")
    control(page, "weigh").click()
    best = re.search(r"α = ([\d.]+)", page.get_by_text("predicts best.").inner_text())[1]
    settle(page)
    # Where the star and the dashed line are in the window.
    places = """() => {
        const source = Bokeh.documents[0].get_model_by_name("path psnr"), k = source.data.star.indexOf("★")
        const [view] = Bokeh.index.query(({model}) => model.renderers?.[0]?.data_source === source)
        const {x, y} = view.el.getBoundingClientRect(), {x_scale, y_scale} = view.frame
        const line = view.model.center.find(({type}) => type === "Span").location
        return [x + x_scale.compute(source.data.x[k]), y + y_scale.compute(source.data.y[k]), x + x_scale.compute(line)]
    }"""
    page.wait_for_function("Bokeh.index.roots.every((view) => view.has_finished())")
    across, down, _ = page.evaluate(places)
    page.mouse.click(across, down)
    page.locator(".formula", has_text=f"{best}‖∇u‖").wait_for()
    settle(page)
    assert box(page, "alpha").input_value() == best
    star, _, line = page.evaluate(places)
    assert line == pytest.approx(star, abs=2)


def test_a_hidden_tab_asks_for_nothing_and_catches_up(page, open_tab, server):
    sent = []
    page.on("websocket", lambda socket: socket.on("framesent", lambda message: sent.append(message)))
    open_tab(f"{ENDLESS}&methods=PDHGM")
    wait_until(lambda: frames(page) > 5, "the frames")
    # A headless tab cannot be hidden. What hiding does is to hold back animation frames.
    page.evaluate(
        "() => { window.paint = requestAnimationFrame; window.held = []; requestAnimationFrame = f => held.push(f) }"
    )
    # A tab in sight serves as the clock.
    other = page.context.new_page()
    other.goto(page.url)
    control(other, "tab").wait_for()
    asked, reached, counted = len(sent), drawn(page, "x")["PDHGM"][-1], frames(other)
    wait_until(lambda: frames(other) > counted + 20, "the other tab's frames")
    assert any("serial" in str(message) for message in sent) and len(sent) == asked
    assert drawn(page, "x")["PDHGM"][-1] == reached
    ahead = drawn(other, "x")["PDHGM"][-1]
    other.close()
    page.evaluate("() => { requestAnimationFrame = paint; held.forEach(f => f(0)) }")
    wait_until(lambda: drawn(page, "x")["PDHGM"][-1] > max(reached, ahead), "the curve to catch up")


def with_changed_settings(page):
    """The curves, once two settings differ from those that the page was opened with."""
    enter(page, "m1.tau0", 3)
    enter(page, "alpha", 2)
    page.wait_for_url(re.compile("alpha=2.*tau0=3"))
    settle(page)
    page.evaluate("window.before = true")
    return drawn(page)


def assert_comes_back(page, curves):
    page.wait_for_function("!window.before")
    assert [box(page, name).input_value() for name in ("m1.tau0", "alpha")] == ["3", "2"]
    settle(page)
    wait_until(lambda: drawn(page) == curves, "the same curves")
    assert "live1" not in page.url
    enter(page, "m1.tau0", 5)
    wait_until(lambda: drawn(page) != curves, "the page to work again")


def test_a_closed_socket_leads_to_a_reload_with_the_same_settings(page, open_tab):
    page.add_init_script(KEEP_SOCKET)
    curves = with_changed_settings(open_tab(QUICK))
    page.evaluate("socket.close()")
    assert_comes_back(page, curves)


def test_answers_that_are_lost_are_made_good(page, open_tab, server):
    """As after a laptop's sleep, when a socket is dead without having closed."""
    tabs, dead, lost = [], [], []

    def relay(tab):
        backend = tab.connect_to_server()
        backend.on_message(lambda message: lost.append(message) if tab in dead else tab.send(message))
        tabs.append(tab)

    page.route_web_socket(f"ws://127.0.0.1:{server[1]}/**", relay)
    curves = with_changed_settings(open_tab(QUICK))
    dead += tabs
    choose(page, "tab", "Export")
    page.get_by_text("Python does not answer").wait_for()
    assert any("export-nc" in str(message) for message in lost)
    assert_comes_back(page, curves)
    choose(page, "tab", "Export")
    control(page, "export.nc").wait_for()


def test_closing_the_tab_stops_the_work(open_tab, server):
    page = open_tab(ENDLESS)
    wait_until(lambda: len(drawn(page)) == 6, "the curves")
    page.close()
    process = psutil.Process(server[0].pid)
    wait_until(lambda: process.cpu_percent(interval=1) < 3, "the server to fall idle")


def test_a_foreign_host_or_origin_is_refused(server):
    def get(path, **headers):
        with closing(HTTPConnection("127.0.0.1", server[1], timeout=PATIENCE)) as connection:
            connection.request("GET", path, headers=headers)
            response = connection.getresponse()
            return response.status, response.read().decode()

    own, foreign = f"localhost:{server[1]}", f"elsewhere.invalid:{server[1]}"
    (status, html), (refusal, words) = get(f"/{QUICK}", Host=own), get("/", Host=foreign)
    assert (status, refusal) == (200, 403) and "token" not in words
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    token = re.search(r'"token": ?"([^"]+)"', html)[1]
    upgrade |= {"Sec-WebSocket-Key": "A" * 22 + "==", "Sec-WebSocket-Protocol": f"bokeh, {token}"}
    pairs = (own, foreign), (foreign, foreign), (own, "localhost:1"), (own, own)
    statuses = [get("/ws", Host=host, Origin=f"http://{origin}", **upgrade)[0] for host, origin in pairs]
    assert statuses == [403, 403, 403, 101]


def test_a_port_in_use_is_refused(server):
    with pytest.raises(ValueError, match=f"port {server[1]}"):
        serve(port=server[1], show=False)


def test_a_saved_page_shows_the_present_curves_and_asks_for_nothing(browser, visit, tmp_path):
    arguments = {"problem": small_problem(), "methods": {"A": pdx.PDHGM(), "B": pdx.DualPenalty()}, "iterations": 40}
    visitor = visit(arguments=arguments).do("method", "m2").do("m2.q", 0.5).settle()
    visitor.page.save(file := tmp_path / "page.html")
    with offline_tab(browser, None) as page:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(file.as_uri())
        expect(page.locator(".frame img[src]")).to_have_count(4)
        assert drawn(page) == {label: curve.tolist() for label, curve in visitor.drawn().items()}
        assert box(page, "m2.q").input_value() == "0.5" and box(page, "m2.q").is_disabled()
        assert all(min(size) > 100 for size in chart_frames(page)[:3])
        choose(page, "tab", "Table")
        expect(page.locator("table.levels tbody th")).to_have_text(["A", "B"])
        assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [file.as_uri()]
    assert not visitor.control("m2.q").disabled


@posix_only
def test_ctrl_c_ends_a_busy_server_and_a_page_comes_back_with_the_next(page, open_tab, server):
    curves = with_changed_settings(open_tab(QUICK))
    busy = page.context.new_page()
    busy.goto(f"http://127.0.0.1:{server[1]}/{ENDLESS}")
    wait_until(lambda: len(drawn(busy)) == 6, "the curves")
    server[0].send_signal(signal.SIGINT)
    assert server[0].wait(PATIENCE) == 0
    busy.close()
    page.get_by_text("The connection was lost").wait_for()
    with own_server(server[1]):
        assert_comes_back(page, curves)
