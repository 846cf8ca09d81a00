import re
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

from browsers import chromium
from studies_to_keep import ODD_LABELS, eventful

from pdexplore.plots.charts import charts
from pdexplore.plots.figure import curves_figure, curves_file


def test_the_legend_holds_the_labels_as_text_and_fits():
    figure = curves_figure(charts(eventful(), ["gap_db", "rates"]))
    figure.draw_without_rendering()
    (legend,) = figure.legends
    assert [text.get_text() for text in legend.get_texts()][:3] == ODD_LABELS[:3]
    assert legend.get_window_extent().width < figure.bbox.width
    assert legend.get_window_extent().y1 <= min(axes.get_tightbbox().y0 for axes in figure.axes)


def test_threads_draw_the_same_file(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    study = eventful()
    with ThreadPoolExecutor(3) as pool:
        files = set(pool.map(lambda _: curves_file(study, "pdf", "suboptimality"), range(3)))
    assert files == {curves_file(study, "pdf", "suboptimality")}


def test_the_pdf_embeds_the_fonts_that_journals_accept():
    assert not re.search(rb"/Subtype\s*/Type3", curves_file(eventful(), "pdf", "gap_db"))


def test_the_svg_is_well_formed():
    assert ElementTree.fromstring(curves_file(eventful(), "svg", "gap_db")).tag.endswith("svg")


def test_the_report_opens_offline_with_its_labels_as_text(tmp_path):
    eventful().export(path := tmp_path / "report.html")
    with chromium() as browser:
        page, requests, complaints = browser.new_page(offline=True), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(path.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        assert not complaints
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 8
        assert all(label in page.inner_text("table") for label in ODD_LABELS[:3])
