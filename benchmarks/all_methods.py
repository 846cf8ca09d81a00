"""Every built-in method, at its defaults, on five tasks and nine pictures: the table and the figures of the manual.

The work is counted in applications of the operators, so the numbers do not depend on the machine or its load.
"""

import argparse
from pathlib import Path

import pandas as pd

import pdexplore as pdx
from pdexplore.io.exports.text import count_text, markdown
from pdexplore.methods.registry import BUILT_IN
from pdexplore.problems.sample_files import SAMPLES

TASKS = {
    "TV denoising": ("denoising", pdx.TV(15), {}),
    "TGV denoising": ("denoising", pdx.TGV(15, 30), {}),
    "Deblurring": ("deblurring", None, {"boundary": "periodic"}),
    "Inpainting": ("inpainting", None, {}),
    "CT": ("ct", None, {"angles": 20}),
}
LEVEL = {"suboptimality": 1e-4}


def by_task(outcome: pdx.Benchmark) -> str:
    """The median applications on each task, and how all the problems went."""
    columns = {}
    for task in TASKS:
        table = outcome.subset([f"{task}, {name}" for name in SAMPLES]).table(**LEVEL)
        columns[task] = table["applications"].map(count_text).where(table["problems"] > 0, "n/a")
    whole = outcome.table(x="applications", **LEVEL)
    columns["Reached"] = whole["reached"].astype(str) + " of " + whole["problems"].astype(str)
    cells = pd.DataFrame(columns | {"First": whole["first"].astype(str)})
    return markdown(["Method", *cells], list(cells.itertuples()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=32, help="the pictures' side")
    parser.add_argument("--iterations", type=int, default=500)
    parser.add_argument("--path", type=Path, help="a file to keep the runs in, and to go on from")
    parser.add_argument("--figures", type=Path, help="a folder for the figures")
    arguments = parser.parse_args()
    problems = {
        f"{title}, {name}": pdx.demo(task, pdx.sample_image(name, (arguments.size,) * 2), prior, **options)
        for title, (task, prior, options) in TASKS.items()
        for name in SAMPLES
    }
    outcome = pdx.benchmark(problems, BUILT_IN.values(), iterations=arguments.iterations, path=arguments.path)
    print(by_task(outcome), *outcome.notes, sep="\n")
    if folder := arguments.figures:
        outcome.export(folder / "profile.svg", kind="profile", x="applications", **LEVEL)
        few = outcome.subset(methods=["PDHGM", "Auto", "ADMM", "FISTA"])
        few.export(folder / "bands.svg", kind="bands", metrics=["suboptimality", "gap_db"], x="applications")


if __name__ == "__main__":
    main()
