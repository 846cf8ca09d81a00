"""A term, a task and a method from outside the package reach Python, the command line, the page and its links."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from dashboard.visitors import Visitor
from reference import differences, picture

import pdexplore as pdx
from pdexplore.catalogue import registry
from pdexplore.methods.registry import METHODS

FOLDER = Path(__file__).parent / "fixtures"


@pytest.fixture
def extension(monkeypatch):
    registries = registry.TASKS, registry.REGULARISERS, registry.FIDELITIES, METHODS
    before = [dict(entries) for entries in registries]
    monkeypatch.syspath_prepend(FOLDER)
    yield importlib.import_module("extension")
    del sys.modules["extension"]
    for entries, kept in zip(registries, before, strict=True):
        entries.clear()
        entries.update(kept)


def test_together_they_reach_the_optimum(extension):
    f = picture((3, 4))
    model = {"regulariser": extension.Elastic(2, 0.3), "fidelity": extension.Huber(4), "bounds": (10, 70)}
    result = pdx.solve(extension.superresolution(f, 2, **model), extension.Steady(), tol=1e-6)
    u = cp.Variable(48)
    g = cp.hstack([D @ u for D in differences((6, 8))])
    misfit = cp.sum(cp.huber(extension.shrunk(cp.reshape(u, (6, 8), "C"), 2) - f, 4)) / 2
    optimum = cp.Problem(cp.Minimize(misfit + 2 * cp.norm1(g) + 0.15 * cp.sum_squares(g)), [u >= 10, u <= 70]).solve()
    assert result.status == "converged" and result.value == pytest.approx(optimum, rel=1e-5)


def test_an_installed_package_gives_the_command_its_flags(extension, tmp_path):
    (installed := tmp_path / "mine-1.0.dist-info").mkdir()
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text("[pdexplore]\nbroken = nowhere\nmine = extension\n")
    np.save(tmp_path / "f.npy", f := picture((4, 5)))
    options = "f.npy --factor 3 --stiffness 0.3 --fidelity huber --epsilon 4 -m Steady:length=2 --iterations 9 -o u.npy"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(FOLDER)])}
    command = [sys.executable, "-m", "pdexplore", "solve", *options.split()]
    finished = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
    assert "broken was not loaded" in finished.stderr
    problem = extension.superresolution(f, 3, regulariser=extension.Elastic(stiffness=0.3), fidelity=extension.Huber(4))
    np.testing.assert_allclose(
        np.load(tmp_path / "u.npy"), pdx.solve(problem, extension.Steady(length=2), iterations=9).solution
    )


def test_the_page_has_their_controls_links_and_script(extension):
    visitor = Visitor("task=zoom&methods=Steady,PDHGM&iterations=20").finish()
    visitor.do("factor", 3).do("regulariser", "Elastic").do("stiffness", 0.5).do("fidelity", "Huber")
    visitor.do("m1.length", 2).finish()
    problem = pdx.demo("zoom", None, extension.Elastic(stiffness=0.5), factor=3, fidelity=extension.Huber())
    expected = pdx.solve(problem, extension.Steady(length=2), iterations=20, tol=0).solution
    again = Visitor(visitor.query).finish()
    for page in (visitor, again):
        np.testing.assert_array_equal(page.study().results["Steady"].solution, expected)
        page.close()
    exec(visitor.state.built.source, names := {"pdx": pdx})
    assert names["problem"].formula == problem.formula


def test_a_study_with_them_opens_and_goes_on_once_it_is_given_the_code(extension, tmp_path):
    problem, methods = pdx.denoising(picture((5, 6)), extension.Elastic()), {"A": extension.Steady()}
    (study := pdx.compare(problem, methods, iterations=10, target=False)).save(tmp_path / "a.nc")
    with pytest.raises(ValueError, match="your own code"):
        pdx.load(tmp_path / "a.nc").resume(5)
    loaded = pdx.load(tmp_path / "a.nc", problem=problem, methods=methods)
    assert loaded.resume(5).results["A"].value == study.resume(5).results["A"].value


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (pdx.Task("mri", "Mine", print), "pdexplore's own"),
        (pdx.Task("mine", "Mine", print, options=[pdx.Option("noise", "", 1.0)]), "is taken"),
        (pdx.Task("mine", "Mine", print, options=[pdx.Option("angles", "", True)]), "is taken"),
        (type("Half", (pdx.Regulariser,), {"value": abs}), "lacks prox"),
        (pdx.TV(), "Cannot register"),
    ],
)
def test_what_cannot_be_registered_says_why(given, words):
    with pytest.raises(ValueError, match=words):
        pdx.register(given)
    assert "mine" not in registry.TASKS


def test_an_option_keeps_a_name_that_pdexplore_took_later(extension):
    def shifted(f, offset, **model):
        return pdx.denoising(f + offset, **model)

    pdx.register(pdx.Task("shifted", "Shifted", shifted, options=[pdx.Option("offset", "Added to f.", 3)]))
    f, model = picture((4, 5)).round().clip(0), {"fidelity": pdx.Poisson()}
    problem = pdx.from_file(f, task="shifted", offset=5, fidelity="Poisson", alpha=1)
    assert problem.fingerprint == shifted(f, 5, regulariser=pdx.TV(1), **model).fingerprint
