import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pdexplore as pdx
from pdexplore.methods.registry import METHODS
from pdexplore.runs.run import Run


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pdexplore", "solve", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "kernel" in finished.stdout
    imported = {line.split("|")[-1].strip() for line in finished.stderr.splitlines()}
    assert "typer" in imported and not imported & {"numpy", "numba", "pandas", "panel"}


def test_every_parameter_is_listed(cli):
    out = cli("methods").out
    assert all(word in out for name, kind in METHODS.items() for word in (name, *kind.parameters()))


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        ("slove", 2, "slove"),
        ("solve --alpha much", 2, "--alpha"),
        ("solve --colour", 2, "--colour"),
        ("sweep", 2, "--grid"),
        ("solve missing.png", 1, "no such file"),
        ("solve photo.png -o out.doc", 1, ".png"),
        ("solve photo.png -o out.csv", 1, ".npy"),
        ("solve photo.png -o nowhere/out.png", 1, "nowhere"),
        ("solve photo.png --alpha -1", 1, "alpha"),
        ("solve photo.png --tol nan -o out.png", 1, "tol"),
        ("solve photo.png --task deblurring", 1, "--kernel"),
        ("solve photo.png --kernel gaussian", 1, "gaussian:DEVIATION"),
        ("solve photo.png --task inpainting", 1, "--mask"),
        ("solve photo.png --task mri", 1, "k-space"),
        ("solve photo.png --noise 3", 1, "--degrade"),
        ("solve photo.png --response y", 1, "does not apply"),
        ("solve -m Newton", 1, "DualPenalty"),
        ("solve -m PDHGM:q=1", 1, "tau0, delta"),
        ("solve -m PDHGM:tau0=2*3", 1, "Give a number"),
        ("solve -m PDHGM:tau0=-2x", 1, "above 0"),
        ("solve -m PDHGM:delta=2x", 1, "Give a number"),
        ("solve -m PDHGM:tau0", 1, "with a value"),
        ("compare -m AcceleratedPDHGM", 1, "does not apply"),
        ("compare --gap-db nan", 1, "gap_db"),
        ("compare a.nc --alpha 1", 1, "Leave out"),
        ("tune -m Auto", 1, "Auto"),
        ("tune -p tau0=1:2", 1, "1x:100x"),
        ("sweep -g tau0=1,2x", 1, "mixes"),
        ("sweep -g q=1:2", 1, "FIRST:LAST:COUNT"),
        ("serve photo.png", 1, "not a pdexplore study"),
    ],
)
def test_an_error_is_one_line_and_comes_before_the_work(cli, monkeypatch, command, status, words):
    monkeypatch.setattr(Run, "advance", lambda *_: pytest.fail("The work began."))
    outcome = cli(command)
    assert (outcome.status, outcome.err.count("\n")) == (status, 1)
    assert outcome.err.startswith("Error: ") and words in outcome.err


@pytest.fixture
def interrupted(cli, monkeypatch):
    """Runs a command, with a real SIGINT once 30 samples have been taken."""
    advance, calls = Run.advance, iter(range(10**9))

    def advance_and_interrupt(run, count, sample=True):
        advance(run, count, sample=sample)
        if sample and next(calls) == 30:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Run, "advance", advance_and_interrupt)
    return cli


def test_ctrl_c_keeps_the_solution(interrupted):
    assert interrupted("solve photo.png --tol 0 -o out.npy").status == 130
    expected = pdx.solve(pdx.denoising(pdx.read_image("photo.png", color=True)), iterations=310, tol=0)
    np.testing.assert_array_equal(np.load("out.npy"), expected.solution)


def test_ctrl_c_keeps_the_comparison(interrupted):
    assert interrupted("compare photo.png -m PDHGM --no-target --iterations 99999999 -o a.nc").status == 130
    (result,) = pdx.load("a.nc").results.values()
    assert result.status == "stopped" and result.iterations >= 310


def test_ctrl_c_during_the_target_spares_the_old_file(interrupted):
    Path("a.nc").write_text("old")
    assert interrupted("compare photo.png --beta 99 -o a.nc --force").status == 130
    assert Path("a.nc").read_text() == "old"


def test_ctrl_c_keeps_the_cells(interrupted):
    assert (
        interrupted("sweep photo.png -g q=0:1:1000 --no-target --workers 1 --iterations 1000 --every 500 -o a.nc")[0]
        == 130
    )
    assert set(xr.load_dataset("a.nc")["status"].values) == {"finished", "pending"}


def test_ctrl_c_keeps_the_trials(interrupted):
    status, out, _ = interrupted("tune photo.png --trials 9999 --iterations 50 -o a.csv")
    assert (status, "--method DualPenalty" in out, Path("a.csv").exists()) == (130, True, True)


def test_serve_keeps_to_loopback_and_opens_a_study(cli, monkeypatch):
    calls = []
    monkeypatch.setattr("pdexplore.dashboard.server.serve", lambda **options: calls.append(options))
    cli("compare photo.png -m Auto --no-target --iterations 5 -o a.nc")
    assert (cli("serve").status, cli("serve a.nc --no-show --port 0").status) == (0, 0)
    assert calls[0] == {"address": "127.0.0.1", "port": 5006, "show": True, "study": None}
    assert (calls[1]["study"].results["Auto"].iterations, calls[1]["show"], calls[1]["port"]) == (5, False, 0)
