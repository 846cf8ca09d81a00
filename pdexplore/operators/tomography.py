"""Line integrals through a picture."""

import math

import numpy as np
from scipy import sparse


def parallel_beams(shape: tuple[int, int], angles: int) -> sparse.csr_array:
    """A small CT projector. Each pixel is shared between the two nearest detectors, at each angle."""
    detectors = math.ceil(math.hypot(*shape)) + 2
    down, across = (axis.ravel() - (n - 1) / 2 for axis, n in zip(np.indices(shape), shape, strict=True))
    turns = np.linspace(0, np.pi, angles, endpoint=False)[:, None]
    nearest, share = np.divmod(across * np.cos(turns) + down * np.sin(turns) + (detectors - 1) / 2, 1)
    rows = (nearest.astype(int) + detectors * np.arange(angles)[:, None]).ravel()
    entries = np.concatenate([1 - share.ravel(), share.ravel()])
    places = np.concatenate([rows, rows + 1]), np.tile(np.arange(down.size), 2 * angles)
    return sparse.csr_array((entries, places), shape=(angles * detectors, down.size))
