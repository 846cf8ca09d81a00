"""The promise to users: what they stored with release 0.1, and the programs they wrote against it, keep working."""

import json
import re
import shlex
import shutil
import time
import warnings
import zipfile
from pathlib import Path
from urllib.parse import parse_qs

import numpy as np
import pytest
import released
import xarray as xr

import pdexplore as pdx
from pdexplore.cli import main, make_app
from pdexplore.live import links
from pdexplore.live.state import State

ARCHIVE = zipfile.ZipFile(Path(__file__).parent / "fixtures" / "release-0.1.zip")
EXPECTED = json.loads(ARCHIVE.read("expected.json"))
COLUMNS = ["value", "gap", "tau", "sigma"]


def size_in(description):
    return re.search(r", ([^:]+):", description)[1]


def assert_the_same(history, expected, dtype):
    """A gap is a difference of values. Its last digits are their rounding, which depends on the processor."""
    rtol, rounding = 1e-3 if dtype == "float32" else 1e-8, 1e-14 * expected[:, :1] * (np.array(COLUMNS) == "gap")
    np.testing.assert_array_less(abs(history - expected), rtol * abs(expected) + rounding + 1e-300)


@pytest.fixture(scope="module")
def problems():
    return released.problems()


@pytest.mark.parametrize("name", EXPECTED["studies"])
def test_a_study_opens_and_goes_on_as_it_would_have(name, problems):
    problem, expected = problems[name], EXPECTED["studies"][name]
    with warnings.catch_warnings(action="error"):
        study = pdx.load(ARCHIVE.read(f"{name}.nc"), problem=None if expected["fingerprint"] else problem)
    assert study.problem.fingerprint == problem.fingerprint == expected["fingerprint"]
    history = study.resume(12).history
    assert_the_same(history[COLUMNS].to_numpy(), np.array(expected["history"]), problem.dtype)

    # A new run of Auto on a general operator takes a step operator, which release 0.1 did not have.
    same = {label: m for label, m in study.methods.items() if not (label == "Auto" and name.startswith("inverse"))}
    afresh = pdx.compare(problem, same, iterations=13, target=False).resume(12).history
    assert_the_same(afresh[COLUMNS].to_numpy(), np.array(expected["history"])[history.method.isin(same)], problem.dtype)


def test_the_automatic_weights_are_the_same():
    formulas = {name: problem.formula for name, problem in released.problems(None).items()}
    assert formulas == {name: study["formula"] for name, study in EXPECTED["studies"].items()}


def test_a_sweep_goes_on_from_its_file(tmp_path):
    with ARCHIVE.open("sweep.nc") as stored, (path := tmp_path / "sweep.nc").open("wb") as copy:
        shutil.copyfileobj(stored, copy)
    before, after = xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False), released.sweep(path)
    kept = before.status.values == "finished"
    assert kept.any() and not kept.all()
    np.testing.assert_array_equal(after.seconds.values[kept], before.seconds.values[kept])
    np.testing.assert_allclose(after.value, EXPECTED["sweep"], rtol=1e-5)


@pytest.mark.parametrize("query", EXPECTED["links"])
def test_a_link_opens_the_same_page(query):
    state, expected = State(), EXPECTED["links"][query]
    links.follow(state, query)
    while state.built is None:
        time.sleep(0.05)
        state.poll()
    state.close()
    problem, entries = state.built.problem, state.method_list.ticked
    assert not state.notice and size_in(repr(problem)) == size_in(expected["problem"])
    if "task=ct" in query:  # The demo now simulates the scanner of `pdx.ct`.
        assert len(problem.recipe().arrays["angles"]) == 12
    else:
        assert repr(problem) == expected["problem"]
        assert pdx.solve(problem, pdx.PDHGM(), iterations=3, tol=0).value == pytest.approx(expected["value"], rel=1e-5)
    assert [[e.label, type(e.base).__name__, e.multiples, e.pinned] for e in entries] == expected["methods"]
    assert parse_qs(links.query_of(state)) == parse_qs(expected["query"])


@pytest.mark.parametrize("text", EXPECTED["commands"])
def test_a_command_solves_the_same_problem(text, tmp_path, monkeypatch, capsys):
    def numbers(line):
        return [float(number) for number in re.findall(r"(?:Value|PSNR) (-?[\d.]+(?:e[-+]\d+)?)", line)]

    released.write_inputs(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert main(["solve", *shlex.split(text), "--iterations", "3", "--method", "PDHGM"]) == 0
    (problem, _, outcome, *_), expected = capsys.readouterr().out.splitlines(), EXPECTED["commands"][text]
    if "--task ct" in text:  # The demo now simulates the scanner of `pdx.ct`.
        assert size_in(problem) == size_in(expected[0]) and ("--alpha 30" in text) == problem.endswith(" 30‖∇u‖₁")
        assert numbers(outcome) == pytest.approx(numbers(expected[1]), rel=0.1)
    else:
        assert problem == expected[0] and numbers(outcome) == pytest.approx(numbers(expected[1]), rel=1e-5)


def test_every_call_that_was_valid_still_is():
    now = released.signatures()
    for name, before in EXPECTED["signatures"].items():
        assert name in now
        if before is not None:
            positional = [parameter for parameter in before if parameter[1].startswith("POSITIONAL")]
            assert now[name][: len(positional)] == positional, name
            assert [parameter for parameter in before if parameter not in now[name]] == [], name
            added = [parameter for parameter in now[name] if parameter not in before]
            assert all(default != "required" for _, _, default in added), name


def test_every_flag_is_still_there():
    now = released.flags(make_app())
    for command, before in EXPECTED["flags"].items():
        assert {spelling: now[command].get(spelling) for spelling in before} == before
