"""Iterations to a gap level for Algorithms 3 and 4, at the paper's settings and tuned, on the paper's two problems."""

import argparse
import math
from pathlib import Path

import pdexplore as pdx
from pdexplore.paper.problems import paper_problem

METHODS = {"Alg. 3": pdx.PrimalDualPenalty(), "Alg. 4": pdx.DualPenalty()}
TASKS = {"denoising": "TGV denoising", "deblurring": "TV deblurring"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--image", type=Path, help="the picture at the high resolution; by default, a sample")
    parser.add_argument("--resolution", choices=["low", "high"], default="high")
    parser.add_argument("--task", choices=TASKS, action="append", help="by default, both")
    parser.add_argument("--gap-db", type=float, default=-70)
    parser.add_argument("--trials", type=int, default=60)
    parser.add_argument("--iterations", type=int, default=3000, help="the limit of each run")
    options = parser.parse_args()
    picture = pdx.read_image(options.image) if options.image else pdx.sample_image("coffee", (512, 768))

    def shown(count: float) -> str:
        return f"not reached in {options.iterations}" if math.isnan(count) else f"{count:.0f}"

    print(f"Iterations to a gap of {options.gap_db:g} dB, after {options.trials} trials.\n")
    print("| Problem | Method | Paper's settings | Tuned | Ratio | Tuned settings |\n|---|---|---|---|---|---|")
    for task in options.task or TASKS:
        problem = paper_problem(picture, task, options.resolution)
        for label, method in METHODS.items():
            tuning = pdx.tune(
                problem, method, gap_db=options.gap_db, trials=options.trials, iterations=options.iterations
            )
            _, before, after, ratio = tuning.report.iloc[0]
            gain = "–" if math.isnan(after) else f"{ratio:.1f}"
            if math.isnan(before) and not math.isnan(after):
                gain = f"over {options.iterations // after:.0f}"
            settings = ", ".join(f"{name} {value:.3g}" for name, value in tuning.multiples.items())
            print(f"| {TASKS[task]} | {label} | {shown(before)} | {shown(after)} | {gain} | {settings} |", flush=True)


if __name__ == "__main__":
    main()
