"""One visit in Firefox, through the main things that the tests in Chromium do."""

import numpy as np
import pytest
from browsers import firefox
from dashboard.servers import free_port, own_server
from dashboard.visitors import wait_until
from marionette_driver.keys import Keys

import pdexplore as pdx

pytestmark = pytest.mark.xdist_group("dashboard")
#: A selector's parts are matched one within another, through all shadow roots.
PRELUDE = """
const all = (node) => [...node.shadowRoot?.children ?? [], ...node.children].flatMap((child) => [child, ...all(child)])
const find = (selector) => selector.split(" ")
    .reduce((nodes, part) => nodes.flatMap(all).filter((node) => node.matches(part)), [document.body])
const figures = () => [...Bokeh.index.query(({model}) => model.type === "Figure")].map(({model}) => model)
let active = document.activeElement
while (active.shadowRoot?.activeElement) active = active.shadowRoot.activeElement
"""


class Tab:
    def __init__(self, browser):
        self.browser = browser

    def read(self, expression):
        return self.browser.execute_script(f"{PRELUDE}; return {expression}", sandbox=None)

    def until(self, expression):
        wait_until(lambda: self.read(f"Boolean(find('[data-busy=false]')[0] && ({expression}))"), expression)

    def find(self, selector):
        self.until(f"find('{selector}')[0]")
        return self.read(f"find('{selector}')[0]")

    def press(self, selector, *keys):
        """Held down together."""
        self.read(f"find('{selector}')[0].focus()")
        actions = self.browser.actions.sequence("key", "keyboard")
        for key in keys:
            actions.key_down(key)
        for key in keys[::-1]:
            actions.key_up(key)
        actions.perform()

    def drag(self, selector, across, down):
        mouse = self.browser.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
        mouse.pointer_move(0, 0, origin=self.find(selector)).pointer_down()
        mouse.pointer_move(across, down, duration=200, origin="pointer").pointer_up().perform()

    def curve(self):
        data = "figures()[0].renderers.map((r) => r.data_source).find(({name}) => name === 'live gap_db').data"
        return self.read(f"Array.from({data}.gap_db[0] ?? [])")


def test_a_visit_in_firefox(tmp_path):
    with firefox(free_port(), tmp_path) as browser, own_server(port := free_port()):
        browser.set_window_rect(width=1440, height=1000)
        browser.navigate(f"http://127.0.0.1:{port}/?task=lasso&iterations=20&methods=PDHGM")
        tab = Tab(browser)
        tab.until("find('.formula')[0]?.checkVisibility({visibilityProperty: true})")
        first = tab.curve()

        tab.drag(".control-m1-tau0 .noUi-handle", -40, 0)
        tab.until("location.search.includes('1.tau0')")
        problem, multiple = pdx.demo("lasso"), float(tab.read("find('.control-m1-tau0 input')[0].value"))
        expected = pdx.compare(problem, [pdx.PDHGM().with_multiples(problem, tau0=multiple)], iterations=20)
        wait_until(lambda: tab.curve() == pytest.approx(expected.history.gap_db[1:].tolist(), abs=1e-4), "the curve")
        assert tab.read("find('.control-m1-tau0 .noUi-handle')[0].ariaValueText") == f"{multiple:g}"
        tab.press(".control-reset button", Keys.CONTROL, "z")
        wait_until(lambda: tab.curve() == first, "Undo")

        tab.press(".control-pin button", Keys.ENTER)
        tab.until("find('.control-remove')[0] && active.textContent === 'Pin and copy'")
        tab.drag(".bk-Figure", 60, 40)
        tab.until("figures()[0].x_range.end < 19")
        browser.refresh()
        tab.until("find('.control-methods input:checked').length === 2")

        np.save(file := tmp_path / "mine.npy", picture := pdx.sample_image("camera", (12, 16)))
        tab.find(".control-data input.filepond--browser").send_keys(str(file))
        tab.until("find('.frame img').filter((image) => image.naturalWidth === 16).length === 3")
        assert tab.read("find('.frame').every((frame) => frame.clientWidth > 100)")
        for title in "Guide", "Export":
            tab.press(".bk-tab.bk-active", Keys.ARROW_LEFT)
            tab.until(f"active.textContent === '{title}' && active.ariaSelected === 'true'")
        tab.find(".control-export-nc button")
        tab.press(".control-export-nc button", Keys.ENTER)
        study = tmp_path / "study.nc"
        wait_until(lambda: study.exists() and study.stat().st_size and not [*tmp_path.glob("*.part")], "the download")
        np.testing.assert_array_equal(pdx.load(study).problem.observed, picture)
