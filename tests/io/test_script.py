import numpy as np
import pandas as pd
import pytest
from studies_to_keep import ODD_LABELS, eventful, picture

import pdexplore as pdx
from pdexplore.io.exports.script import python_script

SOURCE = "problem = pdx.demo('inpainting', np.arange(120.0).reshape(10, 12) % 17, pdx.TV(0.5))"


def run(script):
    exec(script, names := {})
    return names


def assert_same_history(ours, theirs):
    pd.testing.assert_frame_equal(ours.drop(columns="seconds"), theirs.drop(columns="seconds"), check_exact=True)


@pytest.mark.parametrize("target", [None, False])
def test_the_script_gives_the_same_numbers(target):
    problem = run(f"import numpy as np, pdexplore as pdx\n{SOURCE}")["problem"]
    methods = [pdx.DualPenalty(tau0=1 / 3, as_printed=True), pdx.Auto(), pdx.Adaptive(), pdx.ChenLanOuyang(horizon=9)]
    study = pdx.compare(problem, dict(zip(ODD_LABELS, methods, strict=True)), iterations=33, every=4, target=target)
    script = python_script(study, SOURCE)
    assert len(script.splitlines()) < 16
    assert_same_history(run(script)["comparison"].history, study.history)


def test_a_script_from_a_saved_study_repeats_changes_of_settings(tmp_path):
    study = eventful()
    study.save(path := tmp_path / "it's.nc")
    names = run(python_script(study, study_file=str(path)))
    for label, result in names["comparison"].results.items():
        np.testing.assert_array_equal(*(np.array(r.samples)[:, 2:] for r in (result, study.results[label])))
    assert list(names["changed"]) == ["=1+1"]
    np.testing.assert_allclose(names["changed"]["=1+1"].solution, study.results["=1+1"].solution, rtol=1e-10)


def test_the_script_says_what_it_cannot_know():
    class Mine(pdx.PDHGM):
        pass

    study = pdx.compare(pdx.denoising(picture()), [Mine()], iterations=5, target=picture(), start=picture())
    comments = [line for line in python_script(study, SOURCE).splitlines() if line.startswith("#")]
    assert all(word in comment for word, comment in zip(["Mine()", "target=", "start="], comments, strict=True))
