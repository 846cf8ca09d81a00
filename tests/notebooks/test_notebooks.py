"""The teaching notebooks and their solutions run cleanly from any folder, and are committed without outputs."""

import re
import sys
import textwrap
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


def solutions_code(notebook):
    blocks = re.findall(r"^ *```python\n(.*?)^ *```$", notebook.cells[-1].source, re.DOTALL | re.MULTILINE)
    return [textwrap.dedent(block) for block in blocks]


def test_the_course_is_numbered_without_gaps():
    titles = [nbformat.read(path, 4).cells[0].source for path in NOTEBOOKS]
    assert [path.name.partition("-")[0] for path in NOTEBOOKS] == list("123456789")
    assert [title.partition(".")[0] for title in titles] == [f"# {number}" for number in range(1, 10)]


@every_notebook
def test_it_is_committed_without_outputs(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert [cell.source for cell in code_cells(notebook) if cell.outputs or cell.execution_count] == []


@every_notebook
def test_each_exercise_has_a_folded_solution(path):
    notebook = nbformat.read(path, 4)
    heading, *exercises = re.split(r"^\d+\. ", notebook.cells[-1].source, flags=re.MULTILINE)
    assert heading.startswith("## Exercises")
    assert exercises
    for exercise in exercises:
        # Without the blank lines, Jupyter would not read the solution as Markdown.
        assert re.search(r"<details><summary>Solution</summary>\n\n.+\n\n *</details>\s*$", exercise, re.DOTALL)
    assert notebook.cells[-1].source.count("```") == 2 * len(solutions_code(notebook)) > 0


@every_notebook
def test_it_and_its_solutions_run_quietly_from_an_empty_folder(path, tmp_path, monkeypatch):
    # A user's own "python3" kernel may belong to another environment.
    monkeypatch.setenv("JUPYTER_PATH", str(Path(sys.prefix, "share", "jupyter")))
    notebook = nbformat.read(path, 4)
    solutions = [nbformat.v4.new_code_cell(code) for code in solutions_code(notebook)]
    lesson = code_cells(notebook)
    notebook.cells += solutions
    NotebookClient(notebook, timeout=300).execute(cwd=tmp_path)

    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    shown = [output.get("data", {}) for cell in lesson for output in cell.outputs]
    assert any("image/png" in data for data in shown) == any("matplotlib" in cell.source for cell in lesson)
    assert any("application/vnd.holoviews_exec.v0+json" in data for data in shown), "It has no live view."
    assert list(tmp_path.iterdir()) == []
