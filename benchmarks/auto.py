"""Auto against the best of the paper's six methods on each problem. Usage: auto.py [kodim23.png]"""

import statistics
import sys

import numpy as np
import pandas as pd
import suite
from timing import header, row

import pdexplore as pdx
from pdexplore.comparisons.targets import find_target
from pdexplore.model.problem import Problem
from pdexplore.reports.comparison import Comparison

LEVEL = -80


def decided(problem: Problem) -> Comparison:
    """With a sample at every iteration, until Auto and at least one other method have reached the level."""
    comparison = pdx.compare(
        problem, iterations=50, every=1, target=find_target(problem, iterations=2500), bound="shared"
    )
    while True:
        counts = comparison.table(gap_db=LEVEL).gap_iterations
        if pd.notna(counts["Auto"]) and counts.drop("Auto").notna().any():
            return comparison
        comparison = comparison.resume(comparison.results["Auto"].iterations // 2)


def seconds_for(problem: Problem, method: object, iterations: int) -> float:
    return min(pdx.solve(problem, method, iterations=iterations, tol=0, workers=1).seconds for _ in range(3))


def main(path: str | None = None) -> None:
    picture = pdx.read_image(path) if path else pdx.sample_image("coffee", suite.LARGE)
    header("Problem", "Best other", "Its iterations", "Auto's", "Ratio", "Ratio of seconds", "Distances, dB")
    ratios = []
    for name, build in suite.problems(picture).items():
        comparison = decided(problem := build())
        counts = comparison.table(gap_db=LEVEL).gap_iterations
        pair = counts.drop("Auto").idxmin(), "Auto"
        theirs, ours = (int(counts[label]) for label in pair)
        seconds = [seconds_for(problem, comparison.methods[label], int(counts[label])) for label in pair]
        distances = comparison.history.set_index(["method", "iteration"]).target_db
        ratios.append((theirs / ours, seconds[0] / seconds[1]))
        reached = " / ".join(f"{distances[label, counts[label]]:.0f}" for label in pair).replace("-", "−")
        row(name, pair[0], theirs, ours, *(f"{ratio:.2f}" for ratio in ratios[-1]), reached)
    for title, summary in (("Geometric mean", statistics.geometric_mean), ("Median", np.median), ("Worst", min)):
        row(title, "", "", "", *(f"{summary(column):.2f}" for column in zip(*ratios, strict=True)), "")


if __name__ == "__main__":
    main(*sys.argv[1:])
