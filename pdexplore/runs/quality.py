"""How close a solution is to a known truth."""

import math
from typing import NamedTuple

import numpy as np

from pdexplore.engines.kernels.distance import squared_distance
from pdexplore.support.checks import Array


class Quality(NamedTuple):
    psnr: float
    ssim: float


def peak_of(truth: Array, data_range: float | None) -> float:
    if data_range is not None:
        return data_range
    return float(np.ptp(np.abs(truth) if np.iscomplexobj(truth) else truth)) or 1.0


def psnr(solution: Array, truth: Array, data_range: float | None = None) -> float:
    """The peak signal-to-noise ratio in dB, where the peak is by default the truth's range."""
    error = squared_distance(solution.ravel(), truth.ravel()) / truth.size
    if not math.isfinite(error):  # A run may have diverged.
        return math.nan
    return 10 * math.log10(peak_of(truth, data_range) ** 2 / error) if error else math.inf


def ssim(solution: Array, truth: Array, channel_axis: int | None, data_range: float | None = None) -> float:
    """The structural similarity, of magnitudes if they are complex. NaN if an axis is shorter than 3."""
    from skimage.metrics import structural_similarity  # It is slow to import.

    shortest = min(n for axis, n in enumerate(truth.shape) if axis != channel_axis)
    if shortest < 3:
        return math.nan
    pair = [np.abs(part) if np.iscomplexobj(solution) else part.real for part in (solution, truth)]
    window, peak = min(7, (shortest - 1) | 1), peak_of(truth, data_range)
    return float(structural_similarity(*pair, win_size=window, data_range=peak, channel_axis=channel_axis))
