"""Problems written a second time, with matrices and CVXPY, sharing no code with the package."""

import copy
import itertools
from dataclasses import dataclass
from functools import reduce

import cvxpy as cp
import numpy as np
from scipy import ndimage, sparse

import pdexplore as pdx


def picture(shape, seed=0):
    """A ramp with a jump and some noise."""
    ramp = sum(np.indices(shape)[axis] * (5.0 - axis) for axis in range(len(shape)))
    return ramp + 60 * (np.indices(shape)[0] >= shape[0] / 2) + 8 * np.random.default_rng(seed).normal(size=shape)


def differences(space, spacing=None):
    def along(axis):
        step = sparse.lil_array(np.eye(space[axis], k=1) - np.eye(space[axis]))
        step[-1, -1] = 0
        return reduce(sparse.kron, [step if a == axis else sparse.eye_array(n) for a, n in enumerate(space)]).tocsr()

    return [along(axis) / (spacing[axis] if spacing else 1) for axis in range(len(space))]


def regulariser_rows(space, second_order, spacing=None):
    """K's rows of blocks, grouped by the norm that they share."""
    D, d = differences(space, spacing), len(space)
    identity = sparse.eye_array(D[0].shape[0])

    def row(blocks):
        return sparse.hstack([blocks.get(k, 0 * identity) for k in range(1 + d * second_order)]).tocsr()

    if not second_order:
        return [[row({0: D[a]}) for a in range(d)]]
    mixed = [row({1 + a: D[b], 1 + b: D[a]}) / np.sqrt(2) for a, b in itertools.combinations(range(d), 2)]
    return [[row({0: D[a], 1 + a: -identity}) for a in range(d)], [row({1 + a: D[a]}) for a in range(d)] + mixed]


def matrix_of(function, shape):
    columns = [np.ravel(function(column.reshape(shape))) for column in np.eye(int(np.prod(shape)))]
    return np.array(columns).T


def convolution(kernel, shape):
    return matrix_of(lambda u: ndimage.convolve(u, kernel, mode="wrap"), shape)


def centred_fft(u):
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(u), norm="ortho"))


@dataclass
class Case:
    """½‖Au − f‖² + regulariser, where u and f have a column for each colour."""

    problem: object
    A: np.ndarray
    f: np.ndarray
    space: tuple
    weights: tuple

    @property
    def rows(self):
        return regulariser_rows(self.space, len(self.weights) == 2)

    @property
    def K(self):
        return sparse.vstack([row for group in self.rows for row in group]).toarray()

    def optimum(self):
        n, is_complex = self.A.shape[1], np.iscomplexobj(self.A) or np.iscomplexobj(self.f)
        parts = [cp.Variable((self.rows[0][0].shape[1], self.f.shape[1])) for _ in range(1 + is_complex)]
        u = [part[:n] for part in parts]
        misfit = cp.sum_squares(self.A.real @ u[0] - self.f.real - (self.A.imag @ u[1] if is_complex else 0))
        if is_complex:
            misfit += cp.sum_squares(self.A.imag @ u[0] + self.A.real @ u[1] - self.f.imag)
        penalty = sum(
            weight * cp.sum(cp.norm(cp.hstack([row @ part for row in group for part in parts]), 2, axis=1))
            for weight, group in zip(self.weights, self.rows, strict=True)
        )
        return cp.Problem(cp.Minimize(misfit / 2 + penalty)).solve(cp.CLARABEL)


def case(task, weights, space=(7, 6), color=False, **options):
    regulariser = (pdx.TV if len(weights) == 1 else pdx.TGV)(*weights)
    generator, n = np.random.default_rng(1), int(np.prod(space))
    f = np.stack([picture(space, seed) for seed in range(3)], axis=-1) if color else picture(space)
    mask = generator.random(space) < 0.6
    if task == "denoising":
        problem, A = pdx.denoising(f, regulariser, color=color, **options), np.eye(n)
    elif task == "inpainting":
        problem, A = pdx.inpainting(f, mask, regulariser, color=color, **options), np.eye(n)[mask.ravel()]
        f = f[mask]
    elif task == "deblurring":
        kernel = generator.random((2, 3, 2)[: len(space)])
        kernel /= kernel.sum()
        problem = pdx.deblurring(f, kernel, regulariser, boundary="periodic", cutoff=0, color=color, **options)
        A = convolution(kernel, space)
    elif task == "mri":
        kspace = centred_fft(f * np.exp(0.3j * np.indices(space)[0]))
        problem, A = pdx.mri(kspace, mask, regulariser, **options), matrix_of(centred_fft, space)[mask.ravel()]
        f = kspace[mask]
    else:
        A = generator.normal(size=(2 * n // 3, n)) / np.sqrt(n)
        f = A @ f.ravel()
        problem = pdx.inverse(A, f, regulariser, shape=space, **options)
    return Case(problem, A, f.reshape(len(A), -1), space, weights)


def on_numpy(problem):
    """The same problem, kept from the fused kernels."""
    plain = copy.copy(problem)
    plain.fused = None
    return plain


def dense_step(case, x, y, T, omega, sigma):
    """One step of Algorithm 2 on a grey case, with the step operator T as a matrix."""
    K, n = case.K, case.A.shape[1]
    A = np.hstack([case.A, np.zeros((len(case.A), len(x) - n))])
    new = np.linalg.solve(np.eye(len(x)) + T @ A.T @ A, x - T @ K.T @ y + T @ A.T @ case.f[:, 0])
    return new, onto_balls(case, y + sigma * K @ (new + omega * (new - x)))


def onto_balls(case, y):
    blocks = np.split(y.reshape(-1, case.A.shape[1]), [len(case.space)])
    pairs = zip(blocks, case.weights, strict=False)
    return np.concatenate([b / np.maximum(1, np.linalg.norm(b, axis=0) / radius) for b, radius in pairs]).ravel()
