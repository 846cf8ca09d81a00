"""Remake the tutorial's and the gallery's pictures by the code that they show: `python -m manual.pictures`."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from manual import ROOT

PAGES = [ROOT / "docs" / "tutorial.md", ROOT / "docs" / "gallery.md"]


def pictures_of(page: Path) -> list[Path]:
    return [page.parent / link for link in re.findall(r"!\[.*?\]\((.+?)\)", page.read_text(encoding="utf-8"))]


def remake(page: Path) -> None:
    """The page's code saves each picture under the name by which the page shows it."""
    code = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    with TemporaryDirectory() as folder:
        environment = os.environ | {"MPLBACKEND": "agg"}
        subprocess.run([sys.executable, "-c", "\n".join(code)], cwd=folder, env=environment, check=True)
        for picture in pictures_of(page):
            picture.parent.mkdir(exist_ok=True)
            shutil.copy(Path(folder, picture.name), picture)


if __name__ == "__main__":
    for name in sys.argv[1:] or PAGES:
        remake(Path(name))
