import pytest

import pdexplore as pdx
from pdexplore.cli import main, reproduce
from pdexplore.paper import counts


@pytest.fixture
def run(tmp_path, monkeypatch):
    """The command, on a small picture and with few iterations."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(counts, "ITERATIONS", {"denoising": 200, "deblurring": 100})
    monkeypatch.setattr(reproduce, "_QUICK_ITERATIONS", 40)
    for name in ("cat", "coins"):
        pdx.write_image(f"{name}.png", pdx.sample_image(name, (32, 48)))
    return lambda *arguments: main(["reproduce", *arguments])


def test_a_quick_run_goes_on_into_the_full_one_with_the_same_counts_as_one_go(run, tmp_path):
    assert run("--image", "cat.png", "--quick") == 0
    folder = tmp_path / "reproduction"
    early = pdx.load(folder / "denoising-low.nc").history
    assert early.iteration.max() == 40
    assert not list(folder.glob("*high*"))

    assert run("--image", "cat.png") == 0
    study = pdx.load(folder / "denoising-low.nc")
    assert list(study.history.query("iteration <= 40").seconds) == list(early.seconds)
    whole = pdx.compare(study.problem, counts.METHODS, iterations=200, target=study.target, bound="shared")
    assert list(study.history.gap_db) == list(whole.history.gap_db)
    ours = "/".join(map(str, whole.table().filter(like="iterations").loc["PDHGM"]))
    assert f"| PDHGM | 30/50/30 | {ours} |" in (folder / "tables.md").read_text(encoding="utf-8")
    assert [len(list(folder.glob(f"*.{kind}"))) for kind in ("svg", "png", "nc")] == [5, 6, 4]

    assert "Adapt" not in pdx.load(folder / "denoising-high.nc").results
    assert run("--image", "coins.png") == 1


def test_without_an_image_it_says_that_the_counts_will_differ(run, capsys):
    assert run("--quick") == 0
    assert "counts will differ" in capsys.readouterr().err


def test_a_folder_with_other_files_is_left_alone(run, tmp_path, capsys):
    assert run("--image", "cat.png", "--output", ".") == 1
    assert "holds something else" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cat.png", "coins.png"]
