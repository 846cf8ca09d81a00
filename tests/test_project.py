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

import pytest
import yaml
from hatchling.builders.wheel import WheelBuilder

import pdexplore as pdx

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    script = tmp_path / "examples.py"
    script.write_text("\n".join(examples(page)), encoding="utf-8")
    finished = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr


def test_the_links_between_pages_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_every_public_name_is_documented():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in pdx.__all__ if not re.search(rf"(pdx\.|`){name}\b", text)] == []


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
