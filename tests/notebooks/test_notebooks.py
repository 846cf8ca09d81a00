"""The teaching notebooks and their solutions run cleanly from any folder, and are committed without outputs."""

import re

# On a new machine, Matplotlib announces on stderr that it is building its font cache. Let it do so here.
import matplotlib.font_manager  # noqa: F401
import nbformat
import pytest

from manual.notebook_runs import CACHE, NOTEBOOKS, code_cells, run, solutions_code

every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
# An array, or a long list of numbers, as Bokeh writes them.
_PLOTTED_DATA = re.compile(r'"shape":\[[1-9]|(-?\d+\.\d+,){10}')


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
def test_it_and_its_solutions_run_quietly_from_an_empty_folder(path, tmp_path):
    notebook, all_cells = run(path, tmp_path, solutions=True)

    assert [cell.source for cell in all_cells if not cell.execution_count] == []
    assert {cell.source for cell in all_cells} >= set(solutions_code(notebook))
    assert [output.text for cell in all_cells for output in cell.outputs if output.get("name") == "stderr"] == []
    lesson = code_cells(notebook)
    shown = [output.get("data", {}) for cell in lesson for output in cell.outputs]
    assert any("image/png" in data for data in shown) == any("matplotlib" in cell.source for cell in lesson)
    interactive = [cell.source for cell in lesson if any(map(_is_interactive, cell.outputs))]
    assert interactive, "It has no live view."
    assert [cell.source for cell in lesson if "still" in cell.metadata] == interactive
    for still in (CACHE / path.stem / "stills").glob("*.html"):
        assert _PLOTTED_DATA.search(still.read_text(encoding="utf-8")), f"{still.name} is empty."
    assert list(tmp_path.iterdir()) == []


def _is_interactive(output):
    return output.output_type == "execute_result" and "application/vnd.holoviews_exec.v0+json" in output.data
