"""Clean, seeded CT and MRI inputs of many kinds, as the keywords of `pdx.ct` and `pdx.mri`."""

from typing import Any

import numpy as np
from skimage.transform import radon

import pdexplore as pdx

PICTURES = ("phantom", "phantom", "camera", "cat", "coins", "astronaut")


def _ellipses(random: np.random.Generator, places: np.ndarray, turns: np.ndarray, radius: float) -> np.ndarray:
    """The exact line integrals of a few, all within the radius. The first may be round, centred or hollow."""
    sinogram = np.zeros(np.broadcast_shapes(places.shape, turns.shape))
    for first in range(random.choice([1, 2, 5, 12])):
        a, b = radius * random.uniform(0.1, 0.4 if first else 1, 2)
        b = a if random.random() < 0.2 else b
        offset, bearing, tilt = (radius - max(a, b)) * random.choice([0, random.random(), 1]), *random.uniform(0, 7, 2)
        for scale, density in [(1, random.uniform(0.3, 1))] + [(0.8, -0.3)] * (random.random() < 0.2):
            width = scale**2 * ((a * np.cos(turns - tilt)) ** 2 + (b * np.sin(turns - tilt)) ** 2)
            inside = (width - (places - offset * np.cos(turns - bearing)) ** 2).clip(0)
            sinogram += 2 * density * scale**2 * a * b * np.sqrt(inside) / width
    return sinogram


def clean_ct(random: np.random.Generator) -> dict[str, Any]:
    detectors, views = int(random.choice([24, 32, 45, 64, 96, 128])), int(random.choice([8, 15, 30, 60, 120]))
    arc, start = random.choice([180, 180, 180, 360, 360, 120, 220, -180]), random.choice([0, 0, -90, 17])
    angles = start + np.linspace(0, arc, views, endpoint=random.random() < 0.15)
    if random.random() < 0.1:
        angles = np.arange(views) * 111.246 % 360
    options: dict[str, Any] = {}
    if random.random() < 0.35:
        picture, is_round = pdx.sample_image(random.choice(PICTURES), (detectors, detectors)), random.random() < 0.5
        inside = np.hypot(*np.indices(picture.shape) - detectors // 2) <= detectors // 2 - random.choice([0, 3])
        sinogram = radon(picture * inside if is_round else picture, angles, circle=is_round)
        options["shape"] = random.choice([None, detectors])
    else:
        center = random.choice([detectors // 2, (detectors - 1) / 2, detectors * random.uniform(0.35, 0.65)])
        radius, distance = min(center, detectors - 1 - center), random.choice([np.inf, np.inf, 1.3, 2, 6]) * detectors
        if abs(arc) == 360 and random.random() < 0.3:  # Half of the object is in each view.
            center = detectors * random.choice([0.15, 0.8])
            radius, distance = max(center, detectors - 1 - center), 2 * distance
        places = np.arange(detectors)[:, None] - center
        tilts, radius = np.arctan(places / distance), radius * np.cos(np.arctan(radius / distance))
        sinogram = _ellipses(random, places * np.cos(tilts), np.deg2rad(angles) + tilts, radius)
        options |= {"center": center if abs(center - detectors // 2) > 0.5 else None, "source_distance": distance}
    sinogram *= random.choice([0.5, 3, 1000]) / sinogram.max()
    if random.random() < 0.15:
        sinogram = sinogram * random.uniform(0.5, 1, (random.choice([2, 9]), 1, 1))
    peak, kind = sinogram.max(), random.choice(["none", "Gaussian", "Gaussian", "photons", "emission", "specks"])
    if kind == "Gaussian":
        sinogram = sinogram + random.normal(0, peak * random.choice([0.002, 0.02, 0.1]), sinogram.shape)
    elif kind == "photons":
        flux = random.choice([300, 1e4])
        sinogram = -np.log(random.poisson(flux * np.exp(-2 * sinogram / peak)).clip(1) / flux)
    elif kind == "emission":
        background = random.choice([0.0, 2.0])
        sinogram = random.poisson(sinogram * random.choice([5, 50, 1000]) / peak + background)
        options["fidelity"] = pdx.Poisson(background)
    elif kind == "specks":
        sinogram = np.where(random.random(sinogram.shape) < 0.05, random.choice([0, peak], sinogram.shape), sinogram)
        options["fidelity"] = pdx.L1()
    return {"sinogram": sinogram, "angles": angles, "regulariser": pdx.TV(1e-3 * sinogram.max()), **options}


def clean_mri(random: np.random.Generator) -> dict[str, Any]:
    depth, count = random.choice([0, 0, 4, 8, 12, 20]), random.choice([1, 2, 4, 8, 16])
    sides = tuple(int(n) for n in random.choice([24, 32, 33] if depth else [24, 32, 45, 64], 2))
    truth = pdx.sample_image(random.choice(PICTURES), sides)
    grid = np.ix_(*(np.linspace(-1, 1, n) for n in (depth,) * bool(depth) + sides))
    if depth:  # A slab, or an object that ends within the volume.
        truth = np.stack([np.roll(truth, k * random.integers(2), 0) for k in range(depth)])
        truth = truth * (sum(place**2 for place in grid) < random.choice([0.6, 1, 9]))
    truth = truth * np.exp(1j * sum(random.normal(0, 0.7) * place for place in grid))
    turns = (2 * np.pi * np.arange(count) / count + random.normal(0, 0.3, count)).reshape(-1, *[1] * truth.ndim)
    maps = np.exp(-((grid[-2] - np.sin(turns)) ** 2 + (grid[-1] - np.cos(turns)) ** 2) / random.choice([0.5, 2]))
    maps = maps * np.exp(1j * random.choice([0, 1, 30]) * turns) * random.uniform(0.3, 1, turns.shape)
    maps, axes = np.broadcast_to(maps if count > 1 else 1, (count, *truth.shape)), range(1, truth.ndim + 1)
    kspace = np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(maps * truth, axes), axes=axes, norm="ortho"), axes)
    kspace += random.normal(0, random.choice([0.1, 2, 10]), (*kspace.shape, 2)) @ [1, 1j]
    lines, middle = np.arange(sides[1]), np.maximum(abs(grid[-2]), abs(grid[-1])) < 0.3
    sampled = [
        lines >= 0,
        lines >= sides[1] * 3 // 8,
        (lines % random.integers(2, 5) == 0) | (abs(lines - sides[1] // 2) < 4),
        (random.random(truth.shape) < 0.3) | middle,
    ][random.integers(4)]
    options = {"sampled": sampled if random.random() < 0.5 else None, "regulariser": pdx.TV(0.5)}
    if count == 1:
        # A thin volume with no spacing is meant to get a note.
        return {"kspace": kspace[0] * sampled, "spacing": 1 if 0 < 2 * depth <= min(sides) else None, **options}
    return {"kspace": kspace * sampled, "coils": maps if random.random() < 0.5 else "estimate", **options}
