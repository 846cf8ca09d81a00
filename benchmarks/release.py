"""Now and at a release: the largest difference in the iterates, and the ratio of the times. Usage: release.py [commit]

Each version runs in a process of its own, and the two take turns. It needs the git history.
"""

import io
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from timing import header, row

RELEASE = "038fcba"
ROOT = Path(__file__).parents[1]
METHODS = ("PDHGM", "PrimalDualPenalty", "DualPenalty", "Relaxed", "Adaptive", "ChenLanOuyang", "Auto")
#: The task, the shape, the weights, the noise or the blur or the views, and the iterations.
PROBLEMS = {
    "TGV denoising, 192×128": ("denoising", (128, 192), (4.0, 4.4), 6.15, 400),
    "TGV denoising, 768×512": ("denoising", (512, 768), (16.0, 70.4), 29.6, 40),
    "TV deblurring, 192×128": ("deblurring", (128, 192), (0.3825,), 1.0, 400),
    "TV deblurring, 768×512": ("deblurring", (512, 768), (2.55,), 4.0, 40),
    "TV CT, 128×128": ("ct", (128, 128), (50.0,), 60, 40),
    "TV denoising, 96³": ("volume", (96, 96, 96), (10.0,), 15.0, 40),
}
ROUNDS = 7
WORKER = """
import pickle, sys
import numpy as np
import pdexplore as pdx

while request := pickle.load(sys.stdin.buffer):
    (task, shape, weights, degree, iterations), method = request
    truth, regulariser = pdx.sample_image("coffee", shape[-2:]), (pdx.TV, pdx.TGV)[len(weights) - 1](*weights)
    if task == "denoising":
        problem = pdx.demo("denoising", truth, regulariser, noise=degree)
    elif task == "deblurring":
        blur = {"kernel": pdx.gaussian_kernel(degree), "boundary": "periodic", "noise": 0}
        problem = pdx.demo("deblurring", truth, regulariser, **blur)
    elif task == "ct":
        problem = pdx.demo("ct", truth, regulariser, angles=degree)
    else:
        problem = pdx.denoising(truth + np.random.default_rng(0).normal(0, degree, shape), regulariser)
    one_core = {"workers": 1} if "workers" in pdx.solve.__kwdefaults__ else {}
    result = pdx.solve(problem, getattr(pdx, method)(), iterations=iterations, tol=0, **one_core)
    pickle.dump((result.seconds, result.seconds + result.metric_seconds, result.x), sys.stdout.buffer)
    sys.stdout.flush()
"""


def ask(worker: Any, request: Any) -> Any:
    pickle.dump(request, worker.stdin)
    worker.stdin.flush()
    return request and pickle.load(worker.stdout)


def compare(workers: list[Any], setting: Any) -> list[str]:
    ratios, difference = [], 0.0
    for method in METHODS:
        now, then = zip(*([ask(worker, (setting, method)) for worker in workers] for _ in range(ROUNDS)), strict=True)
        ratios.append([min(run[k] for run in now) / min(run[k] for run in then) for k in (0, 1)])
        difference = max(difference, np.abs(now[0][2] - then[0][2]).max() / np.abs(then[0][2]).max())
    mean = np.exp(np.log(ratios).mean(axis=0))
    return [
        f"{difference:.0e}" if difference else "0",
        f"{mean[0]:.2f}",
        f"{np.max(ratios, axis=0)[0]:.2f}",
        f"{mean[1]:.2f}",
    ]


@contextmanager
def released(commit: str = RELEASE) -> Iterator[Path]:
    """A folder in which Python imports the release."""
    archive = subprocess.check_output(["git", "archive", commit, "pdexplore"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as old, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(old, filter="data")
        yield Path(old)


def main(commit: str = RELEASE) -> None:
    with released(commit) as old:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        workers = [subprocess.Popen([sys.executable, "-c", WORKER], cwd=folder, **pipes) for folder in (ROOT, old)]
        header("Problem", "Difference in x", "Time, mean", "Time, worst method", "With the metrics")
        for name, setting in PROBLEMS.items():
            row(name, *compare(workers, setting))
        for worker in workers:
            ask(worker, None)
            worker.wait()


if __name__ == "__main__":
    main(*sys.argv[1:])
