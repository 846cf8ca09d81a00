"""Running the notebooks. The tests run them and keep the outputs, which the site then takes if nothing has changed."""

import hashlib
import os
import re
import shutil
import sys
import textwrap
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from manual import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
CACHE = ROOT / "build" / "notebooks"
_LIBRARIES = ("bokeh", "holoviews", "matplotlib", "numba", "numpy", "pandas", "panel")


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def solutions_code(notebook: NotebookNode) -> list[str]:
    blocks = re.findall(r"^ *```python\n(.*?)^ *```$", notebook.cells[-1].source, re.DOTALL | re.MULTILINE)
    return [textwrap.dedent(block) for block in blocks]


def run(path: Path, working_folder: Path, *, solutions: bool = False) -> tuple[NotebookNode, list[NotebookNode]]:
    """The notebook with its outputs, and all cells that ran. Those include the exercises' `solutions` on request.

    The outputs are kept in the cache, with a still of each interactive one, whose name is in its cell's metadata.
    """
    key, folder = fingerprint(path), CACHE / path.stem
    shutil.rmtree(folder, ignore_errors=True)
    (stills := folder / "stills").mkdir(parents=True)
    notebook = nbformat.read(path, 4)
    names = [f"{path.stem}-{number}.html" for number in range(len(code_cells(notebook)))]
    cells = []
    for cell, name in zip(code_cells(notebook), names, strict=True):
        cells += [cell, new_code_cell(f"__import__('manual.stills').stills.keep({str(stills / name)!r})")]
    cells += [new_code_cell(code) for code in solutions_code(notebook) if solutions]

    session = nbformat.v4.new_notebook(metadata=notebook.metadata)
    session.cells = cells
    client = NotebookClient(session, timeout=300)
    # A user's own "python3" kernel may belong to another environment.
    client.km = client.create_kernel_manager()
    client.km.kernel_spec_manager.kernel_dirs = [str(Path(sys.prefix, "share", "jupyter", "kernels"))]
    search_path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    client.execute(cwd=working_folder, env=os.environ | {"PYTHONPATH": search_path})

    for cell, name in zip(code_cells(notebook), names, strict=True):
        if (stills / name).exists():
            cell.metadata["still"] = name
    nbformat.write(notebook, folder / path.name)
    (folder / "fingerprint").write_text(key)
    return notebook, cells


def executed(path: Path) -> tuple[NotebookNode, Path]:
    """The notebook with its outputs, and the folder of its stills. It is run only if the cache is out of date."""
    folder = CACHE / path.stem
    if not (folder / "fingerprint").exists() or (folder / "fingerprint").read_text() != fingerprint(path):
        print(f"Running {path.name}", flush=True)
        with TemporaryDirectory() as empty:
            run(path, Path(empty))
    return nbformat.read(folder / path.name, 4), folder / "stills"


def fingerprint(path: Path) -> str:
    """It changes with the notebook, the package's source, the code that runs it, and the libraries that draw."""
    package = [file for file in (ROOT / "pdexplore").rglob("*") if file.suffix in (".py", ".pyi", ".js", ".css")]
    digest = hashlib.sha256(repr([metadata.version(name) for name in _LIBRARIES]).encode())
    for file in [path, ROOT / "manual" / "notebook_runs.py", ROOT / "manual" / "stills.py", *sorted(package)]:
        digest.update(file.name.encode() + hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()
