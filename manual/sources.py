"""Laying the pages out for Sphinx. They are written for GitHub, so what only Sphinx reads is added here."""

import re
import shutil
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_output

from manual import ROOT, notebook_runs, reference

_LINK = re.compile(r"\]\((?!https?:|#)([^)#]+)")
_NOTE = (
    "*This is the notebook as it ran. Its live views are stills here, with their controls off. To use them, run "
    "`make lab`, or {{download}}`download the notebook <originals/{name}>`.*"
)


def write(source: Path, site: Path) -> None:
    """The sources keep the checkout's layout, so that links hold. The stills go straight to the site."""
    shutil.copytree(ROOT / "docs", source / "docs")
    shutil.copy(ROOT / "LICENSE", source)
    additions = {"notebooks.md": _with_notebooks, "reference.md": reference.with_summaries}
    for page in (source / "docs").glob("*.md"):
        text = page.read_text(encoding="utf-8").replace("](../README.md", "](../index.md")
        page.write_text(additions.get(page.name, str)(text), encoding="utf-8")
    reference.write_pages(source / "docs" / "reference")
    (source / "index.md").write_text(_with_contents((ROOT / "README.md").read_text(encoding="utf-8")), encoding="utf-8")

    (originals := source / "notebooks" / "originals").mkdir(parents=True)
    for path in notebook_runs.NOTEBOOKS:
        notebook, stills = notebook_runs.executed(path)
        nbformat.write(as_page(notebook, path.name), source / "notebooks" / path.name)
        shutil.copy(path, originals)
        shutil.copytree(stills, site / "notebooks" / "stills", dirs_exist_ok=True)


def as_page(notebook: NotebookNode, name: str) -> NotebookNode:
    """Stills take the place of the outputs that need a kernel, and the scripts that those brought are left out."""
    for cell in notebook_runs.code_cells(notebook):
        cell.outputs = [output for output in cell.outputs if not _needs_a_kernel(output)]
        if still := cell.metadata.pop("still", None):
            frame = (
                f'<iframe class="still" src="stills/{still}" title="The figure of this cell" loading="lazy"></iframe>'
            )
            cell.outputs.append(new_output("display_data", {"text/html": frame}))
    notebook.cells.insert(1, new_markdown_cell(_NOTE.format(name=name)))
    return notebook


def _needs_a_kernel(output: NotebookNode) -> bool:
    if output.output_type == "stream":
        return False
    html = output.data.get("text/html", "")
    return not output.data or "<script" in html or any("holoviews" in kind for kind in output.data)


def _toctree(pages: list[str], caption: str = "") -> str:
    return "\n".join(["\n```{toctree}", ":hidden:", *[f":caption: {caption}"] * bool(caption), *pages, "```\n"])


def _with_contents(readme: str) -> str:
    """The side bar follows the README's tables of pages."""
    manual = readme.partition("\n## Manual\n")[2]
    for group in manual.split("\n### ")[1:]:
        rows = re.findall(r"^\| \[(.+?)\]\((.+?)\.md\)", group, re.MULTILINE)
        readme += _toctree([f"{title} <{page}>" for title, page in rows], group.partition("\n")[0])
    return readme


def _with_notebooks(page: str) -> str:
    return page + _toctree([link.removesuffix(".ipynb") for link in _LINK.findall(page) if link.endswith(".ipynb")])
