"""A long run finds out first what would stop it, and does not lose its result."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import pdexplore as pdx
from pdexplore.cli import solutions
from pdexplore.cli.batch.work import Work
from pdexplore.runs.accuracy import Accuracy
from pdexplore.runs.run import Run
from pdexplore.support import files, memory

QUICK = "--alpha 5 --iterations 3"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="It sets a limit of the process.")


@pytest.fixture
def never_solves(monkeypatch):
    monkeypatch.setattr(Run, "advance", lambda *_, **__: pytest.fail("It began to solve."))


def before(monkeypatch, owner, name, action):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **named: (action(), original(*given, **named))[1])


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def out_of_memory():
    raise MemoryError


@pytest.mark.parametrize(("mishap", "status"), [(ctrl_c, 130), (out_of_memory, 0)])
def test_the_result_is_written_before_it_is_certified(cli, monkeypatch, mishap, status):
    before(monkeypatch, Accuracy, "sharpened", mishap)
    assert cli(f"solve photo.png {QUICK} -o out.npy").status == status
    assert np.load("out.npy").shape == (32, 48, 3)


@pytest.mark.parametrize("presses", [2, 3])
def test_only_a_third_ctrl_c_gives_up_an_unwritten_result(cli, monkeypatch, presses):
    before(monkeypatch, solutions, "encoded", lambda: [ctrl_c() for _ in range(presses)])
    assert cli(f"solve photo.png {QUICK} -o out.png").status == 130
    assert sorted(map(str, Path().iterdir())) == ["clean.png", *["out.png"] * (presses == 2), "photo.png"]


def test_a_result_whose_folder_has_gone_is_kept_elsewhere(cli, monkeypatch, tmp_path):
    Path("gone").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    before(monkeypatch, solutions, "job_bytes", Path("gone").rmdir)
    status, _, err = cli(f"solve photo.png {QUICK} -o gone/out.npy")
    assert status == 1 and np.load(err.partition("It is kept as ")[2].strip()).shape == (32, 48, 3)


def test_writers_of_one_name_each_get_their_own(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        names = list(
            pool.map(lambda k: files.write_bytes(tmp_path / "a.nii.gz", bytes([k]), overwrite=False), range(24))
        )
    assert [name.read_bytes()[0] for name in names] == list(range(24))
    assert len(list(tmp_path.iterdir())) == 24 and tmp_path / "a-24.nii.gz" in names


def test_a_batch_keeps_a_file_that_appears_and_knows_its_own_again(cli, monkeypatch):
    before(monkeypatch, Work, "__call__", lambda: Path("out/photo.png").write_text("mine"))
    assert f"Wrote {Path('out/photo-2.png')}" in cli(f"solve photo.png {QUICK} -o out").out
    assert Path("out/photo.png").read_text() == "mine"
    assert "1 of 1 results are there already" in cli(f"solve photo.png {QUICK} -o out").err


@pytest.mark.parametrize("each", ["", "--each 2"])
def test_ctrl_c_ends_a_batchs_choice_of_alpha(cli, monkeypatch, never_solves, each):
    went_on = []
    before(monkeypatch, pdx, "denoising", lambda: (ctrl_c(), went_on.append(True)))
    assert cli(f"solve photo.png clean.png {each} -o out").status == 130 and not went_on


@pytest.mark.parametrize(
    ("command", "free"),
    [
        ("solve f.npy -o out.npy", 70_000),
        ("solve f.npy -o out.npy -o out.tif", 100_000),
        ("solve f.npy g.npy -o out", 100_000),
        ("solve f.npy --each 0 -o out.npy", 100_000),
        ("sweep f.npy -g q=0.5,1 -o out.nc", 0),
        ("tune f.npy -o out.csv", 0),
    ],
)
def test_a_full_disk_is_found_first(cli, monkeypatch, never_solves, command, free):
    for name in "fg":
        np.save(name, np.random.default_rng(0).random((100, 100)))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
    status, _, err = cli(f"{command} --alpha 1")
    assert status == 1 and "of free space" in err


def test_a_folder_that_takes_no_file_is_found_first(cli, monkeypatch, never_solves):
    assert "Cannot make the folder" in cli("solve photo.png clean.png -o photo.png/out").err

    def refuse(**_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    assert "Cannot write in out: Permission denied" in cli("solve photo.png clean.png -o out").err


@on_linux
def test_the_guard_reads_the_limit_on_the_address_space():
    process = psutil.Process()
    process.rlimit(
        psutil.RLIMIT_AS, (process.memory_info().vms + 2**29, (limits := process.rlimit(psutil.RLIMIT_AS))[1])
    )
    try:
        assert 0 < memory.available_bytes() < 2**29
    finally:
        process.rlimit(psutil.RLIMIT_AS, limits)


def test_memory_must_last_until_the_result_is_written(cli, monkeypatch, never_solves):
    np.save("f.npy", f := np.zeros((64, 64)))
    monkeypatch.setattr(memory, "_SMALL", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: 9 * f.nbytes)  # The run alone takes 7.5 copies.
    for output in ("out.png", "folder"):
        assert "GB of memory" in cli(f"solve f.npy --alpha 1 -o {output}").err


@pytest.mark.parametrize(
    "command",
    [
        "solve photo.png -o ./photo.png",
        "solve clean.png --truth photo.png -o photo.png",
        "solve clean.png --kernel photo.png -o '{name}/../photo.png'",
        "solve photo.png clean.png -o .",
        "tune table.csv -o table.csv",
    ],
)
def test_no_command_writes_over_an_input(cli, never_solves, command):
    Path("clean").mkdir()
    Path("table.csv").write_text("a,b\n1,2\n3,5\n")
    status, _, err = cli(f"{command} --force")
    assert status == 1 and "is an input" in err


def test_what_a_killed_writer_left_is_cleared_and_a_live_ones_is_not(cli):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    with files.scratch_for("other.png") as live:
        live.touch()
        dead, foreign = live.name.replace(f"-{os.getpid()}-", f"-{ended.pid}-"), ".a.00000000-1-12345678.part.png"
        for name in (dead, ".out.nii.12345678.part.gz", foreign, ".mine.part.png"):
            Path(name).touch()
        cli(f"solve photo.png {QUICK} -o out.png")
        assert {path.name for path in Path().glob(".*")} == {live.name, foreign, ".mine.part.png"}
