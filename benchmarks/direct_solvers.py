"""`solve` with nothing set, building included: Lasso against scikit-learn, and TV on a signal against Auto and proxTV.

scikit-learn runs at its default tolerance, and at one that gives about our default gap. proxTV is used if it is
installed. `--small` only checks that it runs.
"""

import sys
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import signal, sparse
from sklearn.linear_model import Lasso
from timing import header, interleaved, row

import pdexplore as pdx

SHRINK, ROUNDS = (10, 1) if "--small" in sys.argv else (1, 3)
#: Rows, columns, the correlation of neighbouring columns, and the share of entries that are not zero.
DESIGNS = {
    "Wide": (1000, 5000, 0.0, 1.0),
    "Wide, correlated": (500, 4000, 0.8, 1.0),
    "Tall": (10_000, 500, 0.0, 1.0),
    "Tall, correlated": (5000, 1000, 0.8, 1.0),
    "Sparse, wide": (10_000, 50_000, 0.0, 1e-3),
    "Sparse, tall": (100_000, 5000, 0.0, 2e-3),
}


def regression(rows: int, columns: int, correlation: float, density: float) -> tuple[Any, np.ndarray]:
    generator, shape = np.random.default_rng(7), (rows // SHRINK, columns // SHRINK)
    if density < 1:
        A = sparse.random_array(shape, density=density, format="csc", random_state=generator)
    else:
        A = signal.lfilter([1], [1, -correlation], generator.normal(size=shape))
    truth = np.zeros(shape[1])
    truth[generator.choice(shape[1], 40, replace=False)] = generator.normal(size=40)
    b = A @ truth
    return A, b + 0.3 * b.std() * generator.normal(size=len(b))


def fitted(A: Any, b: np.ndarray, alpha: float) -> pdx.Result:
    result = pdx.solve(pdx.lasso(A, b, alpha, intercept=True))
    assert result.status == "converged" and len(result.coefficients)
    return result


def lasso() -> None:
    header("Design", "α/largest", "Support", "Gap/value", "Seconds", "Over scikit-learn", "Over it at tol=1e-6")
    for name, design in DESIGNS.items():
        A, b = regression(*design)
        for share in (0.1, 0.02):
            alpha = share * abs(A.T @ (b - b.mean())).max()
            peers = {
                tol: partial(Lasso(alpha / len(b), tol=float(tol), max_iter=10**5).fit, A, b)
                for tol in ("1e-4", "1e-6")
            }
            seconds, result = interleaved({"ours": partial(fitted, A, b, alpha), **peers}, ROUNDS), fitted(A, b, alpha)
            facts = np.count_nonzero(result.solution), result.gap / result.value, seconds["ours"]
            row(f"{name}, {A.shape[0]}×{A.shape[1]}", share, *facts, *(seconds["ours"] / seconds[tol] for tol in peers))


def denoised(f: np.ndarray, alpha: float, method: Any = None) -> pdx.Result:
    return pdx.solve(pdx.denoising(f, pdx.TV(alpha)), method)


def signals() -> None:
    header("Samples", "Gap/value", "Seconds", "Of those, the algorithm", "Auto() over it", "Over proxTV")
    for count in (10_000 // SHRINK, 200_000 // SHRINK):
        generator = np.random.default_rng(7)
        f = np.repeat(generator.normal(size=count // 200), 200) * 3 + generator.normal(size=count)
        contestants = {"ours": partial(denoised, f, 8), "Auto": partial(denoised, f, 8, pdx.Auto())}
        if find_spec("prox_tv"):
            contestants["proxTV"] = partial(__import__("prox_tv").tv1_1d, f, 8.0)
        seconds, result = interleaved(contestants, ROUNDS), denoised(f, 8)
        peer = seconds["ours"] / seconds["proxTV"] if "proxTV" in seconds else "not installed"
        row(count, result.gap / result.value, seconds["ours"], result.seconds, seconds["Auto"] / seconds["ours"], peer)


if __name__ == "__main__":
    lasso()
    signals()
