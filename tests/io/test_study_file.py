import io
import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from studies_to_keep import ODD_LABELS, eventful, picture, staged

import pdexplore as pdx
from pdexplore.io.source import FileWarning
from pdexplore.io.studies import netcdf
from pdexplore.io.studies.file import encode_study
from pdexplore.io.studies.layout import VERSION
from pdexplore.methods.registry import METHODS
from pdexplore.support import memory

FIXTURES = Path(__file__).parents[1] / "fixtures"
MATRIX = np.random.default_rng(1).normal(size=(9, 12))
PROBLEMS = {
    "denoising": lambda: pdx.denoising(picture(), pdx.TV(8)),
    "colour float32": lambda: pdx.denoising(picture((6, 7, 3)), pdx.TGV(), dtype=np.float32),
    "deblurring": lambda: pdx.deblurring(picture(), pdx.gaussian_kernel(0.7)),
    "inpainting": lambda: pdx.demo("inpainting", picture()),
    "mri": lambda: pdx.demo("mri", picture(), pdx.TGV()),
    "lasso": lambda: pdx.lasso(MATRIX, MATRIX[:, 0], intercept=True, names=list("τbcdefghijkl")),
    "sparse": lambda: pdx.inverse(sparse.csr_array(MATRIX * (MATRIX > 0) * 1j), MATRIX[:, 0], shape=(3, 4)),
}
pytestmark = pytest.mark.filterwarnings("error::pdexplore.io.source.FileWarning")


class Mine(pdx.StepRule):
    step: float = pdx.parameter("s", "The step.", 0.2, (0.1, 0.3))

    def schedule(self, problem):
        while True:
            yield pdx.Steps(self.step, self.step, 1.0, 0.9 / (self.step * problem.norm_squared))


@pytest.fixture(scope="module")
def small():
    problem = PROBLEMS["denoising"]()
    return pdx.compare(problem, [pdx.Auto()], iterations=12, target=pdx.solve(problem))


@pytest.fixture(scope="module")
def content(small):
    return encode_study(small)


def edited(content, edit):
    """With a checksum that matches, as another program or another release would write it."""
    buffer = io.BytesIO(content[: content.rindex(b"\nsha256:")])
    with h5py.File(buffer, "r+") as file:
        edit(file)
    return netcdf.sealed(buffer.getvalue())


def replace(file, path, **dataset):
    del file[path]
    file.create_dataset(path, **dataset)


def assert_same(ours, theirs):
    pd.testing.assert_frame_equal(*(s.history.drop(columns="seconds") for s in (ours, theirs)), check_exact=True)
    for label, result in ours.results.items():
        other = theirs.results[label]
        assert (repr(result.stages), result.status, result.gap) == (repr(other.stages), other.status, other.gap)
        for name in ("x", "y", "solution"):
            np.testing.assert_array_equal(getattr(result, name), getattr(other, name), strict=True)


@pytest.mark.parametrize("name", PROBLEMS)
def test_loaded_runs_go_on_bit_for_bit(name):
    problem = PROBLEMS[name]()
    plans = {label: [(kind(), 13)] for label, kind in METHODS.items() if not kind().refusal(problem)}
    plans["stages"] = [(pdx.PDHGM(), 5), (pdx.Auto(), 5), (pdx.Relaxed(rho=1.2), 3)]
    plans["not begun"] = [(pdx.Relaxed(), 0)]
    study = staged(problem, plans, pdx.solve(problem, iterations=50))
    loaded = pdx.load(encode_study(study))
    assert loaded.problem.fingerprint == problem.fingerprint
    assert loaded.methods == study.methods
    assert_same(loaded, study)
    assert_same(loaded.resume(17), study.resume(17))


def test_everything_survives_a_file(tmp_path):
    study = eventful()
    study.save(tmp_path / "study.nc")
    loaded = pdx.load(tmp_path / "study.nc")
    assert list(loaded.results) == ODD_LABELS
    assert loaded.notes == study.notes
    pd.testing.assert_frame_equal(loaded.history, study.history, check_exact=True)
    pd.testing.assert_frame_equal(loaded.summary(), study.summary(), check_exact=True)
    assert_same(loaded.resume(7), study.resume(7))


@pytest.mark.parametrize("target", [False, picture()])
def test_a_missing_or_given_target_is_kept(target):
    study = pdx.compare(PROBLEMS["denoising"](), [pdx.PDHGM()], iterations=10, target=target)
    assert_same(pdx.load(encode_study(study)).resume(5), study.resume(5))


def test_xarray_reads_the_file_alone(tmp_path):
    study = pdx.compare(PROBLEMS["mri"](), [pdx.PDHGM(), pdx.Auto()], iterations=20, target=False)
    study.save(tmp_path / "study.nc")
    with xr.open_datatree(tmp_path / "study.nc") as tree:
        auto = tree.to_dataset().sel(label="Auto")
        np.testing.assert_array_equal(auto["gap_db"], study.history.query("method == 'Auto'")["gap_db"])
        np.testing.assert_array_equal(auto["solution"], study.results["Auto"].solution)
        assert auto["solution"].dims == ("row", "column")
        assert (tree["recipe/sampled"].dtype, tree["recipe/kspace"].dtype) == (bool, complex)


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_the_file_of_each_version_opens_and_goes_on(version):
    expected = json.loads((FIXTURES / f"study-v{version}.json").read_text())
    study = pdx.load(FIXTURES / f"study-v{version}.nc")
    further = study.resume(12)
    assert list(study.results) == list(expected)
    for label, result in study.results.items():
        found = {"value": result.value, "sum": result.solution.sum(), "value_after_12": further.results[label].value}
        assert found == pytest.approx(expected[label], rel=1e-7)


def test_own_code_opens_for_looking_and_goes_on_when_supplied():
    def build(alpha=0.1):
        return pdx.inverse(aslinearoperator(MATRIX), MATRIX[:, 0], pdx.TV(alpha), shape=(3, 4), truth=np.eye(3, 4))

    methods = {"mine": Mine(step=0.25), "PDHGM": pdx.PDHGM()}
    study = pdx.compare(build(), methods, iterations=20, target=pdx.solve(build(), iterations=100))
    # Saving what was loaded must lose nothing either.
    content = encode_study(pdx.load(encode_study(study)))
    loaded = pdx.load(content)
    assert_same(loaded, study)
    pd.testing.assert_frame_equal(loaded.summary(), study.summary())
    assert (len(loaded.pictures()), len(loaded.plot())) == (4, 3)
    assert "problem=problem" in loaded._repr_html_()
    with pytest.raises(ValueError, match=r"problem=problem.*Mine\(step=0.25\).*methods="):
        loaded.resume(5)
    with pytest.raises(ValueError, match="problem=problem"):
        pdx.solve(loaded.problem)
    assert_same(pdx.load(content, problem=build(), methods=methods).resume(15), study.resume(15))
    for arguments, message in [
        ({"problem": build(0.2)}, "not the one.*value"),
        ({"problem": PROBLEMS["denoising"]()}, "not the one.*shape"),
        ({"methods": {"mine": Mine()}}, r"was run with Mine\(step=0.25\)"),
        ({"methods": {"other": Mine()}}, "label 'other'"),
    ]:
        with pytest.raises(ValueError, match=message):
            pdx.load(content, **arguments)


def test_every_flipped_byte_and_truncation_is_noticed(content):
    for place in [*range(0, len(content), 97), len(content) - 1]:
        flipped = content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]
        for damaged in (flipped, content[:place]):
            with pytest.raises(ValueError, match=r"truncated or damaged|not a pdexplore study"):
                pdx.load(damaged)
    with pytest.raises(ValueError, match="truncated or damaged"):
        pdx.load(content[:-1000])


def test_foreign_missing_and_newer_files_are_named(tmp_path, content):
    xr.Dataset({"a": ("n", [1.0])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(ValueError, match=r"other\.nc: it is not a pdexplore study"):
        pdx.load(tmp_path / "other.nc")
    with pytest.raises(ValueError, match="no such file"):
        pdx.load(tmp_path / "missing.nc")
    with pytest.raises(ValueError, match=r"format version 99.*Upgrade"):
        pdx.load(edited(content, lambda file: file.attrs.create("format_version", 99)))


def test_a_file_too_large_for_memory_is_refused(content, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: len(content))
    with pytest.raises(ValueError, match="GB of memory"):
        pdx.load(content)


def test_a_file_cannot_name_other_files(tmp_path, content):
    other = tmp_path / "other.nc"
    other.write_bytes(content)
    layout = h5py.VirtualLayout((1,), float)
    layout[:] = h5py.VirtualSource(other, "a", (1,))
    for edit in (
        lambda file: file.__setitem__("more", h5py.ExternalLink(other, "/")),
        lambda file: file.create_dataset("more", (4,), float, external=[(other, 0, 32)]),
        lambda file: file.create_virtual_dataset("more", layout),
    ):
        with pytest.raises(ValueError, match=r"a link to somewhere else|stored in another file"):
            pdx.load(edited(content, edit))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda file: file.create_dataset("more", (10**6, 10**6), float), "more than its own size"),
        (lambda file: file.create_dataset("more", data=np.zeros(9), compression="gzip"), "compressed"),
        (lambda file: file["runs"].__setitem__("loop", file["runs"]), "nested|own size"),
        (lambda file: replace(file, "target/y", data=np.zeros((1, 2, 3, 3))), "shapes"),
        (lambda file: replace(file, "target/solution", data=np.zeros(3)), "shape"),
        (lambda file: replace(file, "value", data=np.zeros((1, 1))), "damaged"),
        (lambda file: file["runs/0"].attrs.create("samples", 10**12), "too short"),
        (lambda file: file["runs/0"].attrs.create("stages", "[]"), "damaged"),
        (lambda file: file.attrs.create("every", 0), "every"),
    ],
)
def test_inconsistent_files_are_refused(content, edit, message):
    with pytest.raises(ValueError, match=message):
        pdx.load(edited(content, edit))


@pytest.mark.parametrize(
    "edit",
    [
        lambda file: replace(file, "recipe/f", data=np.ones((30, 30))),
        lambda file: replace(file, "recipe/f", data=2 * picture()),
        lambda file: file["recipe"].attrs.create("kind", "unheard of"),
        lambda file: file["recipe"].attrs.create("settings", '{"shape": [100000, 100000]}'),
    ],
)
def test_a_recipe_that_does_not_fit_leaves_the_curves_and_runs_nothing(small, content, edit):
    with pytest.warns(FileWarning, match="cannot be built as it was saved"):
        loaded = pdx.load(edited(content, edit))
    assert_same(loaded, small)
    with pytest.raises(ValueError, match="cannot be built as it was saved"):
        loaded.resume(1)


def test_hidden_state_that_does_not_fit_is_dropped(small, content):
    name = next(name for name in small.results["Auto"].hidden_state if name not in "xy")
    with pytest.warns(FileWarning, match="afresh"):
        loaded = pdx.load(edited(content, lambda file: replace(file, f"runs/0/hidden_state/{name}", data=np.ones(77))))
    assert loaded.resume(300).results["Auto"].value == pytest.approx(small.target.value, rel=1e-4)


CHILD = """
import pathlib, resource, signal, sys
import pdexplore as pdx
study = pdx.load(sys.argv[1]).resume(10)

signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
try:
    study.save(sys.argv[1])
except OSError:
    print("failed", flush=True)
sys.stdin.readline()
resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)

def half_and_wait(path, content, write=pathlib.Path.write_bytes):
    write(path, content[: len(content) // 2])
    print("writing", flush=True)
    sys.stdin.readline()

pathlib.Path.write_bytes = half_and_wait
study.save(sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_failed_write_and_a_kill_leave_the_old_file_whole(tmp_path, content):
    path = tmp_path / "study.nc"
    path.write_bytes(content)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CHILD, path], **pipes) as child:
        try:
            assert child.stdout.readline() == "failed\n"
            assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], content)
            print(file=child.stdin, flush=True)
            assert child.stdout.readline() == "writing\n"
        finally:
            child.kill()
    assert path.read_bytes() == content
