"""The page with thirteen methods, and its fair axes."""

import numpy as np
from dashboard.visitors import given

import pdexplore as pdx
from pdexplore.catalogue.building import build
from pdexplore.catalogue.settings import Settings
from pdexplore.io.studies.file import save_study
from pdexplore.live import links
from pdexplore.live.presets import PRESETS


def raced(name, iterations):
    link = links.Link(links.pairs_in(PRESETS[name].query), {})
    problem = build(Settings(link.problem, on_page=True)).problem
    methods = {entry.label: entry.method(problem) for entry in link.entries.values()}
    assert not link.complaints
    return [pdx.solve(problem, method, iterations=iterations, tol=0) for method in methods.values()]


def test_iterations_flatter_fista():
    plain, _, fista = raced("inner", 40)
    fair = pdx.resume(plain, iterations=int(fista.history["applications"].iloc[-1]) // 2 - 40, tol=0)
    assert fair.value < fista.value < plain.value


def test_subsets_speed_up_ct():
    *whole, subsets = raced("subsets", 20)
    assert subsets.value < min(result.value for result in whole) / 5


def test_both_sides_give_a_linear_rate():
    both, primal = (result.history["gap_db"] for result in raced("linear", 80))
    assert both[8] - both[4] < -40 < primal[8] - primal[4]


def test_the_newcomers_are_folded_until_they_are_asked_for(visit):
    visitor = visit("task=lasso&iterations=10").settle()

    def shown():
        ticks = visitor.control("methods")
        return [label for k, label in enumerate(ticks.options, 1) if ticks.styles[f"--shown{k}"] != "none"]

    assert len(shown()) == 8 and "Halpern" not in shown()
    visitor.do("more")
    assert len(shown()) == 13
    visitor.tick("methods", "Halpern", True).do("more")
    assert shown()[8:] == ["Halpern"]


def test_curves_table_and_script_follow_the_axes(visit, tmp_path, monkeypatch):
    methods = {"A": pdx.Adaptive(), "B": pdx.CondatVu()}
    visitor = visit(arguments=given(methods)).finish().do("x", "seconds").do("value", "psnr")
    assert "NumPy (B) with compiled code" in visitor.text("notes")
    study = visitor.do("x", "applications").do("tab", "table").finish().study()
    np.testing.assert_allclose(visitor.drawn("psnr")["A"][-1], study.results["A"].psnr, atol=1e-3)
    count = study.table(x="applications").loc["A", "gap_applications"]
    assert "NumPy" not in visitor.text("notes") and f"{count:,.0f}" in visitor.text().partition("applications")[2]
    monkeypatch.chdir(tmp_path)
    save_study(study, "study.nc")
    script = visitor.do("tab", "export").do("script").settle().control("script:text").value
    exec(script, {"__name__": "__main__"})
    assert "figure(metrics=['gap_db', 'target_db', 'psnr'], x='applications')" in script
    assert (tmp_path / "comparison.pdf").read_bytes().startswith(b"%PDF")
