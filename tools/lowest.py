"""Install exactly the lower bounds of pyproject.toml in build/lowest, and run tools/lowest_smoke.py there.

Run it with the oldest Python that the project supports. Any arguments go to pytest.
"""

import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / "build" / "lowest"
#: Those for users. The others serve only to develop the project.
EXTRAS = ("cluster", "lab")


def pinned(requirement: str) -> str:
    match = re.fullmatch(r"([\w.\[\]-]+)>=([\w.]+)(?:,[^;]*)?(;.*)?", requirement)
    if not match:
        sys.exit(f"{requirement} has no lower bound. Write it as name>=version.")
    return "{}=={}{}".format(*match.groups(""))


def main() -> int:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    oldest, running = project["requires-python"].removeprefix(">="), "{}.{}".format(*sys.version_info)
    if running != oldest:
        sys.exit(f"This is Python {running}, for which old releases may have no wheels. Run it with Python {oldest}.")
    extras = [requirement for extra in EXTRAS for requirement in project["optional-dependencies"][extra]]
    pins = [pinned(requirement) for requirement in project["dependencies"] + extras]

    venv.create(ENVIRONMENT, clear=True, with_pip=True)
    python = ENVIRONMENT / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    print("Installing", *pins, flush=True)
    # A copy is installed and run elsewhere, so that it neither sees the checkout nor replaces its compiled kernels.
    if status := subprocess.call([python, "-m", "pip", "install", "--quiet", "--no-compile", ROOT, "pytest", *pins]):
        return status
    with tempfile.TemporaryDirectory() as folder:
        (settings := Path(folder) / "pytest.ini").touch()
        smoke = ["-c", str(settings), f"--rootdir={ROOT}", str(ROOT / "tools" / "lowest_smoke.py"), *sys.argv[1:]]
        return subprocess.call([python, "-m", "pytest", "-p", "no:cacheprovider", *smoke], cwd=folder)


if __name__ == "__main__":
    sys.exit(main())
