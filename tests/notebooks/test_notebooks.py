"""The teaching notebooks run cleanly from any folder, and are committed without outputs."""

import sys
from pathlib import Path

# On a new machine, Matplotlib announces on stderr that it is building its font cache. Let it do so here.
import matplotlib.font_manager  # noqa: F401
import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def test_the_course_is_numbered_without_gaps():
    titles = [nbformat.read(path, 4).cells[0].source for path in NOTEBOOKS]
    assert [path.name.partition("-")[0] for path in NOTEBOOKS] == list("1234567")
    assert [title.partition(".")[0] for title in titles] == [f"# {number}" for number in range(1, 8)]


@every_notebook
def test_it_is_committed_without_outputs(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert [cell.source for cell in code_cells(notebook) if cell.outputs or cell.execution_count] == []


@every_notebook
def test_it_runs_quietly_from_an_empty_folder(path, tmp_path, monkeypatch):
    # A user's own "python3" kernel may belong to another environment.
    monkeypatch.setenv("JUPYTER_PATH", str(Path(sys.prefix, "share", "jupyter")))
    notebook = NotebookClient(nbformat.read(path, 4), timeout=300).execute(cwd=tmp_path)

    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert list(tmp_path.iterdir()) == []
