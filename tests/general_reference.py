"""Any fidelity × regulariser × bounds, written a second time with matrices and CVXPY from the docs' formulas."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from reference import centred_fft, convolution, matrix_of, picture, regulariser_rows
from scipy import signal

import pdexplore as pdx

FIDELITIES = ("L2", "weighted", "L1", "Poisson")
REGULARISERS = ("TV", "anisotropic TV", "HuberTV", "TGV", "anisotropic TGV")
_ALPHAS = {"L2": 4.0, "weighted": 4.0, "L1": 0.4, "Poisson": 0.08}
_EPSILON, _BACKGROUND = 6.0, 0.5


@dataclass
class Model:
    """Every array has a row for each point or measurement, and a column for each channel."""

    problem: object
    A: np.ndarray
    f: np.ndarray
    weights: np.ndarray
    grid: tuple
    fidelity: str
    regulariser: str
    bounds: tuple | None
    spacing: tuple | None

    def optimum(self, solution=None):
        """The least value; or the least with u held at the solution, which must lie on the whole grid."""
        n, is_complex = self.A.shape[1], np.iscomplexobj(self.A) or np.iscomplexobj(self.f)
        rows = regulariser_rows(self.grid, "TGV" in self.regulariser, self.spacing)
        parts = [cp.Variable((rows[0][0].shape[1], self.f.shape[1])) for _ in range(1 + is_complex)]
        u, (lower, upper) = [part[:n] for part in parts], self.bounds or (None, None)
        constraints = [u[0] >= lower] if lower is not None else []
        constraints += [u[0] <= upper] if upper is not None else []
        if solution is not None:
            constraints = [part == value for part, value in zip(u, (solution.real, solution.imag), strict=False)]
        # Where a count is zero, a dualised Poisson term brings its mean up to zero only in the limit.
        background = _BACKGROUND + (0 if solution is None else 1e-3 * (self.f == 0))
        objective = cp.Minimize(self._misfit(u, background) + self._penalty(rows, parts))
        return cp.Problem(objective, constraints).solve(cp.CLARABEL)

    def _misfit(self, u, background):
        A, f = self.A, self.f
        if self.fidelity == "Poisson":
            return cp.sum(cp.kl_div(f, A @ u[0] + background))
        residuals = [A.real @ u[0] - f.real]
        if len(u) == 2:
            residuals = [residuals[0] - A.imag @ u[1], A.imag @ u[0] + A.real @ u[1] - f.imag]
        if self.fidelity == "L1":
            return cp.sum(cp.norm(cp.vstack([cp.vec(part, "C") for part in residuals]), 2, axis=0))
        return sum(cp.sum_squares(cp.multiply(np.sqrt(self.weights), part)) for part in residuals) / 2

    def _penalty(self, rows, parts):
        def sizes(group):
            return cp.norm(cp.hstack([row @ part for row in group for part in parts]), 2, axis=1)

        alpha, d = _ALPHAS[self.fidelity], len(self.grid)
        if self.regulariser == "HuberTV":
            return alpha * cp.sum(cp.huber(sizes(rows[0]), _EPSILON)) / (2 * _EPSILON)
        weighted = list(zip((alpha, 1.5 * alpha), rows, strict=False))
        if "anisotropic" in self.regulariser:
            # A row past the diagonal is √2 times an entry of Ew, and that entry stands in the matrix twice.
            weighted = [(w * (1 if k < d else 2 / np.sqrt(2)), [r]) for w, g in weighted for k, r in enumerate(g)]
        return sum(weight * cp.sum(sizes(group)) for weight, group in weighted)


def model(task, fidelity, regulariser, bounds=None, space=(6, 5), channels=0, spacing=None, **options):
    """With `channels`, they lie along the first axis. The task "extend" is deblurring with a margin."""
    generator, n, grid = np.random.default_rng(1), int(np.prod(space)), space
    f = np.stack([picture(space, seed).clip(0).round() for seed in range(channels or 1)])
    known = generator.random(space) < 0.7
    if task == "inverse":
        A = generator.random((n - 4, n * len(f))) * (generator.random((n - 4, n * len(f))) < 0.2)
        f = generator.poisson(A @ f.ravel())[None].astype(float)
    elif task in ("mri", "complex"):
        f = f * np.exp(0.3j * np.indices(space)[0])
        f = np.stack([centred_fft(channel) for channel in f]) if task == "mri" else f
    weights = generator.choice([0, 0.01, 0.5, 1, 3], f.shape) if fidelity == "weighted" else np.ones(f.shape)

    def own(array):
        return array if channels and task != "inverse" else array[0]

    alpha, isotropic = _ALPHAS[fidelity], "anisotropic" not in regulariser
    prior = (
        pdx.TGV(alpha, 1.5 * alpha, isotropic=isotropic) if "TGV" in regulariser else pdx.TV(alpha, isotropic=isotropic)
    )
    terms = {"L2": None, "weighted": pdx.L2(own(weights)), "L1": pdx.L1(), "Poisson": pdx.Poisson(_BACKGROUND)}
    options |= {
        "fidelity": terms[fidelity],
        "bounds": bounds,
        "spacing": spacing,
        "channel_axis": 0 if channels else None,
    }
    options["regulariser"] = pdx.HuberTV(alpha, _EPSILON) if regulariser == "HuberTV" else prior
    kernel, seen = generator.random((2, 3, 2)[: len(space)]) / 3, slice(None)
    if task in ("denoising", "complex"):
        problem, A = pdx.denoising(own(f), **options), np.eye(n)
    elif task == "inpainting":
        problem, A, seen = pdx.inpainting(own(f), known, **options), np.eye(n), known.ravel()
    elif task == "deblurring":
        problem = pdx.deblurring(own(f), kernel, boundary="periodic", cutoff=0, **options)
        A = convolution(kernel, space)
    elif task == "extend":
        problem = pdx.deblurring(own(f), kernel, **options)
        grid, reach = problem.x_shape[2:], [(k - 1 - k // 2, k // 2) for k in kernel.shape]
        window = tuple(map(slice, space))
        A = matrix_of(lambda u: signal.convolve(np.pad(u, reach, "wrap"), kernel, "valid")[window], grid)
    elif task == "mri":
        problem, A, seen = pdx.mri(own(f), known, **options), matrix_of(centred_fft, space), known.ravel()
    else:
        problem = pdx.inverse(A, own(f), shape=(channels, *space) if channels else space, **options)
    f, weights = (array.reshape(len(array), -1).T[seen] for array in (f, weights))
    return Model(problem, A[seen], f, weights, grid, fidelity, regulariser, bounds, spacing)
