"""Clean, seeded inputs of many kinds for the tasks on pictures, as the keywords of their functions. α is given."""

from typing import Any

import numpy as np
from scipy import ndimage, signal

import pdexplore as pdx
from pdexplore.operators.blurs import block_means

Random = np.random.Generator
PHOTOGRAPHS = ("camera", "cat", "coffee", "coins", "astronaut", "phantom")


def scene(random: Random, dimensions: int | None = None) -> np.ndarray:
    """A signal, a picture or a volume on 0–1: a photograph, a smooth field, blocks or spots."""
    dimensions = dimensions or random.choice([1, 2, 2, 2, 2, 3])
    shape = tuple(random.integers(*{1: (100, 600), 2: (24, 100), 3: (10, 28)}[dimensions], dimensions))
    kind = random.choice(["photograph"] * 3 * int(dimensions < 3) + ["smooth", "blocks", "spots"])
    if kind == "photograph":
        rows, columns = (*shape, 200)[:2] if dimensions == 2 else (200, shape[0])
        zoom = random.choice([1, 1, 2, 4]) if dimensions == 2 else 1
        whole = pdx.sample_image(random.choice(PHOTOGRAPHS), (int(zoom * rows), int(zoom * columns)))
        top, left = (random.integers(0, (zoom - 1) * n + 1) for n in (rows, columns))
        values = whole[top : top + rows, left : left + columns] if dimensions == 2 else whole[random.integers(40, 160)]
    elif kind == "spots":
        points = np.zeros(shape)
        points.flat[random.integers(points.size, size=random.integers(1, 30))] = 1
        values = ndimage.gaussian_filter(points * random.lognormal(size=shape), random.uniform(0.8, 3))
    else:
        values = ndimage.gaussian_filter(random.normal(size=shape), random.uniform(1.5, 6))
        values = np.digitize(values, np.quantile(values, [0.5, 0.8])) * 1.0 if kind == "blocks" else values
    dark = random.choice([0, 0, 0.05, 0.3])
    return dark + (1 - dark) * (values - values.min()) / (np.ptp(values) or 1)


def measured(random: Random, clean: np.ndarray) -> dict[str, Any]:
    """With noise, and with the fidelity that suits it. The first entry is the data."""
    kind, scale = random.choice(["L2"] * 4 + ["Poisson"] * 3 + ["shot", "weights", "L1"]), random.choice([1, 255, 4e3])
    level, noise = scale * random.choice([0.002, 0.01, 0.04, 0.15]), random.normal(size=clean.shape)
    if kind in ("Poisson", "shot"):
        f = random.poisson(np.clip(clean, 0, None) * random.choice([2, 10, 50, 500, 5000])).astype(float)
        if kind == "shot":
            return {"f": f, "regulariser": pdx.TV(0.5 * np.sqrt(f.mean()) + 0.01)}
        gain, offset = (1, 0) if random.random() < 0.6 else (random.choice([0.5, 2.2, 16]), random.choice([0, 100]))
        f = gain * f + offset if not offset else (gain * (f + 0.3 * noise) + offset).round()
        fidelity = pdx.Poisson(gain=gain, offset=offset)
        return {"f": f, "regulariser": pdx.TV(0.1 / gain), "fidelity": fidelity, "bounds": (0, None)}
    if kind == "weights":
        deviation = level * random.choice([1, 3, 30], clean.shape, p=[0.7, 0.28, 0.02])
        return {
            "f": scale * clean + deviation * noise,
            "regulariser": pdx.TV(1 / level),
            "fidelity": pdx.L2(deviation**-2),
        }
    f = scale * clean + level * noise
    f = f.clip(0, 255).round() if scale == 255 and random.random() < 0.5 else f
    if kind == "L1":
        f = np.where(random.random(f.shape) < 0.1, scale * (noise > 0), f)
        return {"f": f, "regulariser": pdx.TV(0.6), "fidelity": pdx.L1()}
    return {"f": f, "regulariser": pdx.TV(level)}


def short_kernel(random: Random, dimensions: int) -> np.ndarray:
    """Two to seven entries along each axis: at random, rising or falling, or a few points."""
    shape = tuple(random.integers(2, 8, dimensions))
    kernel = random.random(shape) ** random.choice([1, 1, 2])
    if (kind := random.integers(4)) == 0:
        kernel = np.exp(np.tensordot(random.uniform(-0.8, 0.8, dimensions), np.indices(shape), 1))
    elif kind == 1:
        kernel = random.dirichlet(np.ones(kernel.size)).reshape(shape)
    return kernel / kernel.sum()


def kernel(random: Random, dimensions: int) -> np.ndarray:
    kind = random.choice(["gaussian", "short", "measured"] + ["motion", "disk", "shake"] * int(dimensions == 2))
    if kind == "short":
        return short_kernel(random, dimensions)
    if kind == "motion":
        return pdx.motion_kernel(random.uniform(2, 15), random.uniform(0, 180))
    if kind == "disk":
        return pdx.disk_kernel(random.uniform(0.8, 5))
    taps = pdx.gaussian_kernel(random.uniform(0.4, 2.5 if dimensions < 3 else 1.2), dimensions)
    if kind == "shake":
        path = np.cumsum(np.cumsum(random.normal(size=(60, 2)), 0), 0)
        path = (path - (path.mean(0) if random.random() < 0.5 else path[0])) / abs(np.ptp(path, axis=0)).max()
        taps = np.histogram2d(*(9 * path.T), bins=21, range=[(-10.5, 10.5)] * 2)[0]
    elif kind == "measured":
        taps = ndimage.shift(np.pad(taps, random.integers(1, 5)), random.uniform(-1, 1, dimensions), order=1)
        taps = random.poisson(5e4 * taps)
    return taps / taps.sum()


def _with_channels(random: Random, truth: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    if truth.ndim != 2 or random.random() < 0.85:
        return truth, {"color": False}
    return np.dstack([truth ** random.uniform(0.6, 1.6) for _ in range(3)]), {"color": True}


def clean_denoising(random: Random) -> dict[str, Any]:
    truth, axes = _with_channels(random, scene(random))
    return measured(random, truth) | axes


def clean_deblurring(random: Random) -> dict[str, Any]:
    taps = kernel(random, (truth := scene(random)).ndim)
    blurred = signal.fftconvolve(
        np.pad(truth, [(k - 1 - k // 2, k // 2) for k in taps.shape], "symmetric"), taps, "valid"
    )
    return measured(random, blurred) | {"kernel": taps, "color": False, "boundary": "periodic"}


def short_kernels(random: Random) -> dict[str, Any]:
    taps = short_kernel(random, dimensions := random.choice([1, 1, 2]))
    return {"f": random.normal(size=(9,) * dimensions), "kernel": taps, "regulariser": pdx.TV(1)}


def clean_inpainting(random: Random) -> dict[str, Any]:
    truth, axes = _with_channels(random, picture := scene(random))
    draw = ndimage.gaussian_filter(random.normal(size=picture.shape), smooth := random.choice([0, 0, 2]))
    known = draw < np.quantile(draw, random.uniform(0.6 if smooth else 0.15, 0.95))
    return measured(random, truth) | axes | {"known": known}


def clean_superresolution(random: Random) -> dict[str, Any]:
    truth = scene(random, 2)
    A, shape = block_means(small := tuple(n // 2 for n in truth.shape), (2, 2))
    options = measured(random, (A @ truth[: shape[0], : shape[1]].ravel()).reshape(small))
    return {"A": A, "data": options.pop("f"), "shape": shape} | options


def clean_inverse(random: Random) -> dict[str, Any]:
    """A signal, through a random matrix, its cosine transform, its running sums or a choice of its samples."""
    from scipy.fft import dct

    eye = np.eye(n := len(truth := scene(random, 1)[:200]))
    kind = random.integers(5)
    A = [random.random((n, n)) / n, random.normal(size=(n, n)), dct(eye, axis=0), np.tril(1 + 0 * eye) / n][kind % 4]
    A = eye[random.random(n) < 0.8] if kind == 4 else A
    options = measured(random, clean := A @ truth)
    if kind in (1, 2):  # These have both signs.
        options = {"f": clean + 0.01 * random.normal(size=n), "regulariser": pdx.TV(0.1)}
    return {"A": A, "data": options.pop("f"), "shape": (n,)} | options


def clean_lasso(random: Random) -> dict[str, Any]:
    rows, columns = random.integers(20, 120), random.integers(3, 60)
    A = random.normal(size=(rows, columns)) + random.choice([0, 1]) * random.normal(size=(rows, 1))
    b = A @ (random.normal(size=columns) * (random.random(columns) < 0.4)) + random.normal(size=rows)
    return {"A": A, "b": b}
