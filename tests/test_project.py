"""The project around the code: its documents, its environment file and its wheel."""

import os
import re
import socket
import subprocess
import sys
import time
import tomllib
import urllib.request
import zipfile
from pathlib import Path

import pages
import pytest
import yaml
from examples import run_script
from hatchling.builders.wheel import WheelBuilder

import pdexplore as pdx

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def _name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if pages.code(page)], ids=_name)
def test_the_examples_run(page, tmp_path):
    code, output = run_script(pages.code(page), tmp_path)
    assert code == 0, output


def test_a_script_fails_by_its_own_error_and_sees_no_other(tmp_path_factory):
    assert run_script("import pdexplore\npdexplore.mark = 1", tmp_path_factory.mktemp("first")) == (0, "")
    code, output = run_script("import pdexplore\npdexplore.mark", tmp_path_factory.mktemp("second"))
    assert code == 1 and "AttributeError" in output


def test_the_links_lead_to_a_file_and_a_heading():
    assert {_name(page): broken for page in PAGES + NOTEBOOKS if (broken := pages.broken_links(page))} == {}


def test_a_broken_link_is_found(tmp_path):
    (tmp_path / "other.md").write_text("# Choosing α, with `pdx.solve`\n# Twice\n# Twice\n```\n# Comment\n```", "utf-8")
    sound = ["../other.md#choosing-α-with-pdxsolve", "../other.md#twice-1", "#here", "https://example.org/#gone"]
    broken = ["other.md", "../other.md#comment", "../other.md#twice-2", "#gone"]
    (page := tmp_path / "folder" / "page.md").parent.mkdir()
    links = " ".join(f"[text]({link})" for link in sound + broken)
    page.write_text(f'# Here\n{links} ![](a.png) <img src="b.png"> `[code](none)`', "utf-8")
    assert pages.broken_links(page) == [*broken, "a.png", "b.png"]


def test_the_reference_lists_each_public_name_once():
    listed = re.findall(r"^- `pdx\.(\w+)`$", (ROOT / "docs" / "reference.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(pdx.__all__)


def test_the_manual_runs_or_explains_each_public_name():
    """Besides its docstring, to which test_docstrings.py sees."""
    used = set().union(*map(pages.names_used, PAGES + NOTEBOOKS))
    assert set(pdx.__all__).difference(used, *map(pages.names_explained, PAGES)) == set()


def test_a_mention_is_neither_a_use_nor_an_explanation(tmp_path):
    (page := tmp_path / "page.md").write_text(
        "`pdx.solve(problem)` and `pdx.resume` run one method. Each returns a `pdx.Result`.\n"
        "See also `pdx.tune` for more of that.\n\n- `pdx.sweep`\n\n"
        "| Name | Meaning |\n|---|---|\n| `pdx.TV` | Keeps edges sharp, unlike `pdx.L2` with its squares |\n\n"
        "```python\npdx.demo('pdx.ct')  # pdx.mri\n```\n```py\npdx.load()\n```",
        "utf-8",
    )
    assert (pages.names_used(page), pages.names_explained(page)) == ({"demo"}, {"solve", "resume", "Result", "TV"})


def test_the_conda_environment_agrees_with_the_package():
    *listed, _pip, by_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    listed += [name for name in by_pip["pip"] if name != "--editable ."]
    extras = PROJECT["optional-dependencies"]
    wanted = [f"python{PROJECT['requires-python']}", *PROJECT["dependencies"], *extras["lab"], *extras["cluster"]]
    assert sorted(listed) == sorted(wanted)
    assert pdx.__version__ == PROJECT["version"]


def test_the_wheel_solves_and_serves_outside_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site := tmp_path / "site")
    # Permissions do not stop root, so files stand where the caches' folders would go.
    for package in site.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "home")}}
    where = subprocess.check_output([sys.executable, "-c", "import pdexplore; print(pdexplore.__file__)"], **options)
    assert site in Path(where.decode().strip()).parents

    pdx.write_image(tmp_path / "noisy.png", (problem := pdx.demo(noise=20)).observed)
    command = [sys.executable, "-m", "pdexplore"]
    subprocess.run([*command, "solve", "noisy.png", "--output", "out.png"], check=True, **options)
    assert (pdx.read_image(tmp_path / "out.png") - problem.truth).std() < 12

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen([*command, "serve", "--port", str(port), "--no-show"], **options) as server:
        try:
            assert b"pdexplore" in _fetched(f"http://127.0.0.1:{port}/", server)
        finally:
            server.kill()


def _fetched(url, server):
    opener, deadline = urllib.request.build_opener(urllib.request.ProxyHandler({})), time.monotonic() + 120
    while server.poll() is None and time.monotonic() < deadline:
        try:
            return opener.open(url, timeout=120).read()
        except OSError:
            time.sleep(0.2)
    pytest.fail("The server did not answer.")
