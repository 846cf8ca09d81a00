"""The parts of the site's build. `make docs` builds the site itself."""

import re
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from manual import ROOT, notebook_runs, offline, pictures, sources


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("page.html", '<script src="https://example.org/a"></script>'),
        ("page.html", "<link rel=stylesheet href=//example.org/a>"),
        ("page.html", '<img srcset="near.png 1x, http://example.org/a 2x">'),
        ("page.html", '<iframe src="https://example.org/a"></iframe>'),
        ("page.html", '<style>@import "https://example.org/a";</style>'),
        ("page.html", '<script type="application/json">{"url":"https://example.org/a"}</script>'),
        ("theme.css", "@font-face { src: url( 'https://example.org/a') }"),
    ],
)
def test_what_a_page_would_fetch_from_outside_is_found(name, text, tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep" / name).write_text(text)
    ((file, address),) = offline.outside_resources(tmp_path)
    assert file.name == name
    assert address.endswith("//example.org/a")


def test_links_and_local_files_are_not_outside_resources(tmp_path):
    page = '<a href="https://example.org">https://example.org</a><script src="../a.js"></script><img src="data:,//a">'
    (tmp_path / "page.html").write_text(page + "<style>p { background: url(a.png) }</style>")
    assert offline.outside_resources(tmp_path) == []


def test_the_readme_lists_each_page_once():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| \[.+?\]\(docs/(.+?)\)", readme, re.MULTILINE)
    assert sorted(listed) == sorted(page.name for page in (ROOT / "docs").glob("*.md"))


@pytest.mark.parametrize("page", pictures.PAGES, ids=lambda page: page.name)
def test_each_picture_is_saved_by_the_code_above_it(page):
    blocks = re.findall(r"```python\n((?:(?!```).)*)```\n\n!\[.*?\]\((.+?)\)", page.read_text("utf-8"), re.DOTALL)
    assert len(blocks) == len(pictures.pictures_of(page)) > 0
    assert [link for code, link in blocks if f'"{Path(link).name}"' not in code] == []


def test_a_still_replaces_the_outputs_that_need_a_kernel():
    live = new_code_cell("live.curves()", metadata={"still": "one.html"})
    live.outputs = [
        new_output("display_data", {"application/vnd.holoviews_load.v0+json": "", "application/javascript": "load()"}),
        new_output("display_data", {"text/html": "<script>load()</script>"}),
        new_output("display_data", {}),
        new_output("stream", name="stdout", text="printed"),
        new_output("execute_result", {"application/vnd.holoviews_exec.v0+json": "", "text/plain": "Column"}),
    ]
    table = new_code_cell("frame", outputs=[new_output("execute_result", {"text/html": "<table></table>"})])
    _, note, live, table = sources.as_page(new_notebook(cells=[new_markdown_cell("# A"), live, table]), "a.ipynb").cells
    printed, still = live.outputs
    assert printed.text == "printed"
    assert 'src="stills/one.html"' in still.data["text/html"]
    assert len(table.outputs) == 1
    assert "originals/a.ipynb" in note.source


def test_a_notebook_runs_again_only_after_it_or_the_package_has_changed(tmp_path, monkeypatch):
    (tmp_path / "manual").mkdir()
    (tmp_path / "pdexplore").mkdir()
    for name in ("manual/notebook_runs.py", "manual/stills.py", "pdexplore/solve.py"):
        (tmp_path / name).touch()
    monkeypatch.setattr(notebook_runs, "ROOT", tmp_path)
    monkeypatch.setattr(notebook_runs, "CACHE", tmp_path / "cache")
    runs = []
    monkeypatch.setattr(notebook_runs.NotebookClient, "execute", lambda *_, **__: runs.append(None))

    def runs_so_far(code):
        nbformat.write(new_notebook(cells=[new_code_cell(code, id="a")]), path := tmp_path / "a.ipynb")
        assert notebook_runs.executed(path)[0].cells[0].source == code
        return len(runs)

    assert [runs_so_far("1"), runs_so_far("1"), runs_so_far("2")] == [1, 1, 2]
    (tmp_path / "pdexplore" / "solve.py").write_text("changed")
    assert [runs_so_far("2"), runs_so_far("2")] == [3, 3]
