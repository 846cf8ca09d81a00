"""Auto on general operators, now and at release 0.1: iterations and seconds to 1e-4 of the optimum.

Each time is that of a new problem, so it includes the probing. It needs the git history.
"""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from typing import Any

from general import PROBLEMS
from release import ROOT, ask
from timing import header, row

import pdexplore as pdx

ACCURACY, ROUNDS = 1e-4, 3
WORKER = """
import pickle, sys, time
from general import PROBLEMS
import pdexplore as pdx

while request := pickle.load(sys.stdin.buffer):
    name, goal, iterations = request
    problem, began = PROBLEMS[name](), time.thread_time()
    if iterations:
        pdx.solve(problem, iterations=iterations, every=iterations, tol=0)
    else:
        iterations = next(result.iterations for result in pdx.stream(problem, every=5) if result.value <= goal)
    pickle.dump((iterations, time.thread_time() - began), sys.stdout.buffer)
    sys.stdout.flush()
"""


def compare(workers: list[Any], name: str) -> tuple[list[int], list[float]]:
    goal = (1 + ACCURACY) * pdx.solve(PROBLEMS[name](), tol=1e-6, iterations=2000).value
    counts = [ask(worker, (name, goal, 0))[0] for worker in workers]
    pairs = list(zip(workers, counts, strict=True))
    rounds = [[ask(worker, (name, goal, count))[1] for worker, count in pairs] for _ in range(ROUNDS)]
    return counts, list(map(min, zip(*rounds, strict=True)))


def main() -> None:
    archive = subprocess.check_output(["git", "archive", "f3e9395", "pdexplore"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as old, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(old, filter="data")
        options: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        options["env"] = os.environ | {"PYTHONPATH": str(ROOT / "benchmarks")}
        workers = [subprocess.Popen([sys.executable, "-c", WORKER], cwd=folder, **options) for folder in (old, ROOT)]
        header("Problem", "Iterations at 0.1", "Now", "Ratio", "Ratio of seconds")
        ratios = []
        for name in PROBLEMS:
            counts, seconds = compare(workers, name)
            ratios.append((counts[0] / counts[1], seconds[0] / seconds[1]))
            row(name, *counts, *(f"{ratio:.2f}" for ratio in ratios[-1]))
        for title, summary in (("Geometric mean", statistics.geometric_mean), ("Worst", min)):
            row(title, "", "", *(f"{summary(column):.2f}" for column in zip(*ratios, strict=True)))
        for worker in workers:
            ask(worker, None)
            worker.wait()


if __name__ == "__main__":
    main()
