"""An upgrade never runs old code, and a damaged cache only costs time."""

import ast
import os
import shutil
import subprocess
import sys
import zipfile
from collections import namedtuple
from pathlib import Path

import numba
import numpy as np
import pytest
from hatchling.builders.wheel import WheelBuilder

from pdexplore.engines.kernels import jit
from pdexplore.operators import jit as operators_jit
from pdexplore.support.kernel_cache import Source

ROOT = Path(__file__).parents[2]
# The smallest kernel that inlines a helper from another file. It clips 5 to 1.
PROGRAM = """
import numpy as np
from pdexplore.engines.kernels.duals import ABSOLUTE, ascend_misfit

r, none = np.zeros(1), np.zeros(0)
ascend_misfit(ABSOLUTE, r, np.full(1, 5.0), np.zeros(1), np.ones(1), none, 1.0, 1.0, 1.0, none, (0.0, 0.0, 0.0))
print(r[0], "loaded" if ascend_misfit.stats.cache_hits else "compiled")
"""


def test_an_upgrade_runs_the_new_code_and_removes_the_old(tmp_path):
    project, site = tmp_path / "project", tmp_path / "site"
    shutil.copytree(ROOT / "pdexplore", project / "pdexplore", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, project)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}

    def edit(name, old, new):
        text = (path := project / "pdexplore" / name).read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new, 1), encoding="utf-8")

    def install_and_run():
        (wheel,) = WheelBuilder(str(project)).build(directory=str(tmp_path), versions=["standard"])
        with zipfile.ZipFile(wheel) as archive:
            archive.extractall(site)  # As pip does, this replaces every file and leaves the cache.
        return subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=site, env=environment, text=True).strip()

    assert install_and_run() == "1.0 compiled"
    (old,) = site.rglob("*.nbc")
    old.with_name("iterate.iterate-50.py311.nbi").touch()  # As Numba's own cache leaves them.
    edit("terms/poisson.py", '"""', '"""Reworded. ')
    assert install_and_run() == "1.0 loaded"
    edit("engines/kernels/pointwise.py", "return upper if value", "return -upper if value")
    assert install_and_run() == "-1.0 compiled"
    (new,) = site.rglob("*.nb[ci]")
    assert new != old


def test_all_that_the_kernels_import_from_the_package_is_in_their_key():
    for source in (jit.SOURCE, operators_jit.SOURCE):
        inside = {".".join(file.relative_to(ROOT).with_suffix("").parts) for file in source._files}
        for file in set(source._files) - {ROOT / "pdexplore" / "support" / "kernel_cache.py"}:
            for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import):
                    assert not any(name.name.startswith("pdexplore") for name in node.names), file
                elif isinstance(node, ast.ImportFrom) and node.module.startswith("pdexplore"):
                    assert node.module in inside or {name.name for name in node.names} <= set(source._values or ())
    modules = (ROOT / "pdexplore").rglob("*.py")
    assert [file.name for file in modules if "cache=True" in file.read_text(encoding="utf-8")] == ["kernel_cache.py"]


def test_no_folder_has_two_keys_which_would_remove_each_others_files():
    modules = [file for file in (ROOT / "pdexplore").rglob("*.py") if " = Source(" in file.read_text(encoding="utf-8")]
    assert sorted(file.parent.name for file in modules) == ["kernels", "lasso", "model", "operators", "tables"]


def total(values):
    return values[0] + values[1]


def first(pair):
    return pair.first


@pytest.fixture
def helper(tmp_path, monkeypatch):
    """A file of the source, beside an empty cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (path := tmp_path / "helper.py").write_text("A = 1")
    return path


def loaded(source):
    """Whether a new dispatcher finds the code on disk. It must give the right answer either way."""
    kernel = source.compile(total)
    assert kernel(np.array([1.0, 2.0])) == 3
    return bool(kernel.stats.cache_hits)


DAMAGE = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "garbage": lambda content: np.random.default_rng(0).bytes(len(content)),
    # This still unpickles, and would hand LLVM a broken object file.
    "a hole": lambda content: content[:400] + bytes(400) + content[800:],
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_file_is_compiled_again_and_mended(helper, damage):
    source = Source([helper])
    assert not loaded(source)
    (path,) = helper.parent.rglob("*.nb[ci]")
    path.write_bytes(damage(path.read_bytes()))
    assert [loaded(source), loaded(source)] == [False, True]


def test_a_folder_that_can_no_longer_be_written_only_costs_time(helper):
    kernel = Source([helper]).compile(total)
    shutil.rmtree(kernel.stats.cache_path)
    Path(kernel.stats.cache_path).touch()  # Permissions do not stop root.
    assert kernel(np.array([1.0, 2.0])) == 3


def test_a_value_from_elsewhere_is_part_of_the_key(helper):
    assert [loaded(Source([helper], {"LEAST": value})) for value in (1, 1, 2)] == [False, True, False]


def test_a_process_from_before_an_upgrade_leaves_the_new_cache_alone(helper):
    old = Source([helper])
    helper.write_text("A = 2")
    new = Source([helper])
    assert [loaded(new), loaded(old), loaded(old), loaded(new)] == [False, False, False, True]


def test_a_named_tuple_whose_fields_have_moved_is_compiled_again(helper):
    source = Source([helper])
    for fields in ("first second", "second first"):
        assert source.compile(first)(namedtuple("Pair", fields)(first=1.0, second=2.0)) == 1
    assert len(list(helper.parent.rglob("*.nbc"))) == 2
