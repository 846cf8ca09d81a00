"""The promise to users: what they stored with each release, and the programs they wrote against it, keep working."""

import json
import re
import shlex
import shutil
import time
import warnings
import zipfile
from functools import cache
from pathlib import Path
from urllib.parse import parse_qs

import numpy as np
import pytest
import released
import released_038fcba
import xarray as xr

import pdexplore as pdx
from pdexplore.cli import main, make_app
from pdexplore.cli.batch.work import Work
from pdexplore.live import links
from pdexplore.live.state import State

RELEASES = {"f3e9395": released, "038fcba": released_038fcba}
ARCHIVES = {commit: zipfile.ZipFile(Path(__file__).parent / f"fixtures/release-{commit}.zip") for commit in RELEASES}
EXPECTED = {commit: json.loads(archive.read("expected.json")) for commit, archive in ARCHIVES.items()}
COLUMNS = ["value", "gap", "tau", "sigma"]


def size_in(description):
    return re.search(r", ([^:]+):", description)[1]


def assert_the_same(history, expected, dtype):
    """A gap is a difference of values. Its last digits are their rounding, which depends on the processor."""
    rtol, rounding = 1e-3 if dtype == "float32" else 1e-8, 1e-14 * expected[:, :1] * (np.array(COLUMNS) == "gap")
    np.testing.assert_array_less(abs(history - expected), rtol * abs(expected) + rounding + 1e-300)


@cache
def problems(commit):
    return RELEASES[commit].problems()


def each(kind):
    return [(commit, name) for commit in RELEASES for name in EXPECTED[commit].get(kind, ())]


@pytest.mark.parametrize(("commit", "name"), each("studies"))
def test_a_study_opens_and_goes_on_as_it_would_have(commit, name):
    problem, expected = problems(commit)[name], EXPECTED[commit]["studies"][name]
    with warnings.catch_warnings(action="error"):
        study = pdx.load(ARCHIVES[commit].read(f"{name}.nc"), problem=None if expected["fingerprint"] else problem)
    assert study.problem.fingerprint == problem.fingerprint == expected["fingerprint"]
    history = study.resume(12).history
    assert_the_same(history[COLUMNS].to_numpy(), np.array(expected["history"]), problem.dtype)

    # A new run of Auto on a general operator takes a step operator, which f3e9395 did not have.
    renewed = "Auto" if commit == "f3e9395" and name.startswith("inverse") else None
    same = {label: m for label, m in study.methods.items() if label != renewed}
    afresh = pdx.compare(problem, same, iterations=13, target=False, bound="shared").resume(12).history
    assert_the_same(afresh[COLUMNS].to_numpy(), np.array(expected["history"])[history.method.isin(same)], problem.dtype)


@pytest.mark.parametrize("commit", RELEASES)
def test_the_automatic_weights_are_the_same(commit):
    formulas = {name: problem.formula for name, problem in RELEASES[commit].problems(None).items()}
    assert formulas == {name: study["formula"] for name, study in EXPECTED[commit]["studies"].items()}


@pytest.mark.parametrize("commit", RELEASES)
def test_a_sweep_goes_on_from_its_file(commit, tmp_path):
    with ARCHIVES[commit].open("sweep.nc") as stored, (path := tmp_path / "sweep.nc").open("wb") as copy:
        shutil.copyfileobj(stored, copy)
    before, after = xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False), RELEASES[commit].sweep(path)
    kept = before.status.values == "finished"
    assert kept.any() and not kept.all()
    np.testing.assert_array_equal(after.seconds.values[kept], before.seconds.values[kept])
    np.testing.assert_allclose(after.value, EXPECTED[commit]["sweep"], rtol=1e-5)


@pytest.mark.parametrize(("commit", "query"), each("links"))
def test_a_link_opens_the_same_page(commit, query):
    state, expected = State(), EXPECTED[commit]["links"][query]
    links.follow(state, query)
    while state.built is None:
        time.sleep(0.05)
        state.poll()
    state.close()
    problem, entries = state.built.problem, state.method_list.ticked
    assert not state.notice and size_in(repr(problem)) == size_in(expected["problem"])
    if commit == "f3e9395" and "task=ct" in query:  # The demo now simulates the scanner of `pdx.ct`.
        assert len(problem.recipe().arrays["angles"]) == 12
    else:
        assert repr(problem) == expected["problem"]
        assert pdx.solve(problem, pdx.PDHGM(), iterations=3, tol=0).value == pytest.approx(expected["value"], rel=1e-5)
    assert [[e.label, type(e.base).__name__, e.multiples, e.pinned] for e in entries] == expected["methods"]
    assert parse_qs(links.query_of(state)) == parse_qs(expected["query"])


@pytest.mark.parametrize(("commit", "text"), each("commands"))
def test_a_command_solves_the_same_problem(commit, text, tmp_path, monkeypatch, capsys):
    def numbers(line):
        return [float(number) for number in re.findall(r"(?:Value|PSNR) (-?[\d.]+(?:e[-+]\d+)?)", line)]

    RELEASES[commit].write_inputs(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert main(["solve", *shlex.split(text), "--iterations", "3", "--method", "PDHGM"]) == 0
    (problem, _, outcome, *_), expected = capsys.readouterr().out.splitlines(), EXPECTED[commit]["commands"][text]
    if commit == "f3e9395" and "--task ct" in text:  # The demo now simulates the scanner of `pdx.ct`.
        assert size_in(problem) == size_in(expected[0]) and ("--alpha 30" in text) == problem.endswith(" 30‖∇u‖₁")
        assert numbers(outcome) == pytest.approx(numbers(expected[1]), rel=0.1)
    else:
        assert problem == expected[0] and numbers(outcome) == pytest.approx(numbers(expected[1]), rel=1e-5)


@pytest.mark.parametrize(("commit", "name"), each("batches"))
def test_a_batch_goes_on_from_its_journal(commit, name, tmp_path, monkeypatch):
    release, expected, solves, solve = RELEASES[commit], EXPECTED[commit]["batches"][name], [], Work.__call__
    release.write_inputs(tmp_path)
    ARCHIVES[commit].extractall(tmp_path, [path for path in ARCHIVES[commit].namelist() if path.startswith(name)])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Work, "__call__", lambda work: solves.append(work) or solve(work))
    assert main(["solve", *shlex.split(release.BATCHES[name])]) == 0
    assert len(solves) == expected["left"]
    for path, result in expected["results"].items():
        np.testing.assert_allclose(np.load(path), result, rtol=1e-8)


@pytest.mark.parametrize("commit", RELEASES)
def test_every_call_that_was_valid_still_is(commit):
    now = RELEASES[commit].signatures()
    for name, before in EXPECTED[commit]["signatures"].items():
        assert name in now
        if before is not None:
            positional = [parameter for parameter in before if parameter[1].startswith("POSITIONAL")]
            assert now[name][: len(positional)] == positional, name
            assert [parameter for parameter in before if parameter not in now[name]] == [], name
            added = [parameter for parameter in now[name] if parameter not in before]
            assert all(default != "required" for _, _, default in added), name


@pytest.mark.parametrize("commit", RELEASES)
def test_every_flag_is_still_there(commit):
    now = released.flags(make_app())
    for command, before in EXPECTED[commit]["flags"].items():
        assert {spelling: now[command].get(spelling) for spelling in before} == before
