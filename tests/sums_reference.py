"""Random sums of priors, fidelities and bounds, each written a second time with matrices and CVXPY."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np
import pywt
from reference import centred_fft, convolution, differences, matrix_of, picture, regulariser_rows
from scipy import sparse

import pdexplore as pdx

PRIORS = ("TV", "HuberTV", "TGV", "DirectionalTV", "Wavelet", "Sparsity", "Tikhonov")
TASKS = ("denoising", "inpainting", "deblurring", "mri", "inverse")
FIDELITIES = ("L2", "weighted", "L1", "Huber", "Within")


@dataclass
class Drawn:
    problem: object
    defined: cp.Problem
    #: The objective at a solution, and how far that is from the data, in units of Within's ε.
    value_at: object
    distance: object

    @cached_property
    def optimum(self):
        return self.defined.solve(cp.CLARABEL)


def _details(u, name, levels, axes):
    with warnings.catch_warnings(action="ignore"):  # Of short sides.
        _, *bands = pywt.wavedecn(u, name, "periodization", levels, axes)
    return np.concatenate([band.ravel() for level in bands for band in level.values()])


def _prior(kind, generator, space, spacing, scale):
    """The regulariser, and its value as a function of u's real and imaginary parts, with a column for each channel."""
    n, d, alpha = int(np.prod(space)), len(space), scale * generator.uniform(1, 4)
    alpha = alpha / 50 if kind == "Tikhonov" else alpha
    if kind != "Wavelet" and generator.random() < 0.35:
        alpha = alpha * generator.choice([generator.choice([0, 0.3]), 1, 2], space)
    axes = (int(generator.integers(d)),) if generator.random() < 0.3 else tuple(range(d))
    weight, options = np.broadcast_to(alpha, space).ravel(), {"axes": axes} if len(axes) < d else {}
    steps = [spacing[a] if a in axes else np.inf for a in range(d)]

    def sizes(rows, parts):
        return cp.norm(cp.hstack([row @ part for row in rows for part in parts]), 2, axis=1)

    def moduli(matrix, parts):
        return sum(sizes([matrix], [part[:, c : c + 1] for part in parts]) for c in range(parts[0].shape[1]))

    rows = differences(space, steps)
    if kind == "TV":
        return pdx.TV(alpha, **options), lambda u: weight @ sizes(rows, u)
    if kind == "HuberTV":
        return pdx.HuberTV(alpha, 5, **options), lambda u: weight @ cp.huber(sizes(rows, u), 5) / 10
    if kind == "TGV":
        first, second = regulariser_rows(space, True, steps)

        def least(u):
            x = [cp.vstack([part, cp.Variable((d * n, part.shape[1]))]) for part in u]
            return weight @ sizes(first, x) + 1.5 * weight @ sizes(second, x)

        return pdx.TGV(alpha, 1.5 * alpha, **options), least
    if kind == "DirectionalTV":
        guide = picture(space, 7)
        slopes = np.array([row @ guide.ravel() for row in rows])
        xi = slopes / np.sqrt((slopes**2).sum(axis=0) + 15**2)
        along = sum(sparse.diags_array(part) @ row for part, row in zip(xi, rows, strict=True))
        across = [row - sparse.diags_array(part) @ along for part, row in zip(xi, rows, strict=True)]
        return pdx.DirectionalTV(alpha, guide, 15, **options), lambda u: weight @ sizes(across, u)
    if kind == "Wavelet":
        name, levels = str(generator.choice(["haar", "db2", "sym4"])), int(generator.integers(1, 3))
        W = matrix_of(lambda u: _details(u, name, levels, axes), space)
        return pdx.Wavelet(alpha, name, levels, **options), lambda u: alpha * cp.sum(moduli(W, u))
    if kind == "Sparsity":
        return pdx.Sparsity(alpha), lambda u: weight @ moduli(np.eye(n), u)
    return pdx.Tikhonov(alpha), lambda u: sum(cp.sum(weight @ cp.square(part)) for part in u) / 2


def drawn(seed, task=None, fidelity=None, priors=None, **options):
    generator = np.random.default_rng(seed)
    task, fidelity = task or TASKS[seed % 5], fidelity or FIDELITIES[seed // 5 % 5]
    space = [(6, 5), (4, 8), (7, 5), (13,), (3, 4, 4)][generator.integers(5)]
    n, channels = int(np.prod(space)), 1 + (task != "inverse" and generator.random() < 0.25)
    spacing = tuple(generator.choice([0.5, 1, 2], len(space))) if generator.random() < 0.3 else (1,) * len(space)
    kinds = priors or generator.choice(PRIORS, generator.integers(1, 4))
    terms = [_prior(kind, generator, space, spacing, 0.1 if fidelity == "L1" else 1) for kind in kinds]

    def own(columns, shape=space):
        return columns.reshape(*shape, channels) if channels > 1 else columns.reshape(shape)

    truth = np.stack([picture(space, c).ravel() for c in range(channels)], axis=1)
    is_complex = task == "mri" or generator.random() < 0.15
    truth = truth * np.exp(0.2j * np.arange(n))[:, None] if is_complex else truth
    kernel, seen = generator.random((2, 3, 2)[: len(space)]) + 0.2, np.ones(n, bool)
    A = {
        "deblurring": convolution(kernel := kernel / kernel.sum(), space),
        "mri": matrix_of(centred_fft, space),
        "inverse": generator.normal(size=(n - 4, n)) / np.sqrt(n),
    }.get(task, np.eye(n))
    f = A @ truth
    seen = generator.random(n) < 0.7 if task in ("inpainting", "mri") else seen[: len(A)]
    weights = generator.choice([0.2, 1, 3], f.shape) if fidelity == "weighted" else np.ones(f.shape)

    lower = upper = None
    if not is_complex and generator.random() < 0.5:
        lower = own(truth + generator.uniform(-20, 3, truth.shape)) if generator.random() < 0.5 else truth.min() + 3
        upper = truth.max() - 2 + np.zeros(space) if np.ndim(lower) and generator.random() < 0.5 else None
        lower = lower if upper is None else np.minimum(lower, upper.min())
    epsilon, shape = 5 * np.sqrt(seen.sum() * channels), (len(A),) if task == "inverse" else space
    given = {
        "weighted": pdx.L2(own(weights, shape)),
        "L1": pdx.L1(),
        "Huber": pdx.Huber(4),
        "Within": pdx.Within(epsilon),
    }
    options |= {"regulariser": sum(term for term, _ in terms), "fidelity": given.get(fidelity), "spacing": spacing}
    options |= {"bounds": (lower, upper), "channel_axis": len(space) if channels > 1 else None}
    with warnings.catch_warnings(action="ignore"):
        if task == "denoising":
            problem = pdx.denoising(own(f), **options)
        elif task == "deblurring":
            problem = pdx.deblurring(own(f), kernel, boundary="periodic", cutoff=0, **options)
        elif task == "inverse":
            problem = pdx.inverse(A, f[:, 0], shape=space, **options)
        else:
            problem = getattr(pdx, task)(own(f), seen.reshape(space), **options)

    u, A, f = [cp.Variable((n, channels)) for _ in range(1 + is_complex)], A[seen], f[seen]
    errors = [A.real @ u[0] - f.real]
    if is_complex:
        errors = [errors[0] - A.imag @ u[1], A.imag @ u[0] + A.real @ u[1] - f.imag]
    size = cp.norm(cp.vstack([cp.vec(part, "C") for part in errors]), 2, axis=0)
    squares = sum(cp.sum_squares(cp.multiply(np.sqrt(weights[seen]), part)) for part in errors)
    misfit = {"L1": cp.sum(size), "Huber": cp.sum(cp.huber(size, 4)) / 2, "Within": 0}.get(fidelity, squares / 2)
    constraints = [cp.norm(size) <= epsilon] * (fidelity == "Within")
    constraints += [] if lower is None else [u[0] >= (lower.reshape(n, channels) if np.ndim(lower) else lower)]
    constraints += [] if upper is None else [u[0] <= upper.reshape(n, 1)]
    objective = cp.Minimize(misfit + sum(value(u) for _, value in terms))

    def value_at(solution):
        parts = solution.real.reshape(n, channels), solution.imag.reshape(n, channels)
        return cp.Problem(objective, [a == b for a, b in zip(u, parts, strict=False)]).solve(cp.CLARABEL)

    def distance(solution):
        return np.linalg.norm(A @ solution.reshape(n, channels) - f) / epsilon

    return Drawn(problem, cp.Problem(objective, constraints), value_at, distance)
