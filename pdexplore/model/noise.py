"""Estimating the noise, and from it a weight for the regulariser."""

import math
from typing import NamedTuple

import numpy as np

from pdexplore.operators.forward import Forward
from pdexplore.operators.fourier import Fourier
from pdexplore.operators.layout import Layout
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm
from pdexplore.terms.misfit import Misfit

_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745
_ENOUGH = 50
_LEAST_VARYING = 0.3
_PLENTY = 1_000_000
# Colours, or the real and imaginary parts of an ordinary picture, stay below this ratio of deviations.
_FAR_APART = 4


def deviation(samples: Array) -> float:
    """The deviation of centred Gaussian samples, undisturbed by outliers."""
    return float(np.median(np.abs(samples))) / _MEDIAN_OF_ABSOLUTE_NORMAL if samples.size else 0.0


def noise_level(f: Array) -> float:
    """The deviation of white noise in a (channel, *space) array, where NaN marks what is missing."""
    rows = max(3, len(f[0]) * _PLENTY // f.size)
    f = f[:, max(0, (len(f[0]) - rows) // 2) :][:, :rows]
    # Second differences along every axis cancel nearly all of a picture, and leave the noise.
    detail = f
    for axis in (axis for axis in range(1, f.ndim) if f.shape[axis] >= 3):
        detail = np.diff(detail, 2, axis=axis) / math.sqrt(6)
    if detail is f or np.isfinite(detail).sum() < _ENOUGH:
        detail = np.diff(f[np.isfinite(f)]) / math.sqrt(2)
    detail = detail[np.isfinite(detail)]
    # Clipped or blank areas would drag the median down. If nearly all is blank, the rest is edges, not noise.
    varying = detail[detail != 0]
    return deviation(varying) if varying.size > _LEAST_VARYING * detail.size else 0.0


class Noise(NamedTuple):
    #: The deviations of the noise and of the data itself.
    level: float
    spread: float
    #: The weight of TV that suits noise of deviation 1, beside ½‖Au − f‖².
    factor: float

    @property
    def alpha(self) -> float:
        return self.factor * self.level


def spread_of(f: Array) -> float:
    """The deviation of a (channel, …) array without its NaN, and without offsets that set its channels far apart."""
    if not (seen := f[np.isfinite(f)]).size:
        return 0.0
    pooled = float(seen.std(dtype=np.float64))
    if len(f) == 1:
        return pooled
    parts = (part[np.isfinite(part)] for part in f)
    within = math.sqrt(sum(part.size * part.var(dtype=np.float64) for part in parts if part.size) / seen.size)
    return within if 0 < _FAR_APART * within < pooled else pooled


def assessed(noise: float, f: Array, factor: float, least: float) -> Noise:
    """α = factor × noise, where the noise counts as at least `least` of the data's own deviation."""
    spread = spread_of(f)
    level = max(noise, least * spread)
    # The norm at a point runs over all channels, and so does its noise.
    return Noise(level, spread, factor * math.sqrt(len(f)))


def noise_passed(kernel: Array, dimensions: int) -> float:
    """The share of white noise's deviation that a blur leaves. A further first axis holds each channel's kernel."""
    return math.sqrt(np.sum(kernel**2) / math.prod(kernel.shape[:-dimensions]))


def noise_in_blur(misfit: Misfit, kernel: Array) -> Noise:
    seen = misfit.channels()
    factor = (0.5 if misfit.is_quadratic else 0.7) * noise_passed(kernel, seen.ndim - 1)
    return assessed(noise_level(seen), seen, factor, least=0.005)


def noise_in_kspace(basis: Fourier, spectrum: Array, sampled: Array, picture: Array, is_quadratic: bool) -> Noise:
    """From the outermost samples, which hold the least of the picture."""
    seen, radius = np.broadcast_arrays(sampled, basis.laplacian((1.0,) * len(basis.grid)), spectrum)[:2]
    outermost = spectrum[seen][np.argsort(radius[seen])[-(seen.sum() // 10 + 1) :]]
    noise = deviation(np.concatenate([outermost.real, outermost.imag]))
    return assessed(noise, picture, (0.3 if is_quadratic else 0.7) * math.sqrt(seen.mean()), least=0.01)


def noise_through(operator: Forward, misfit: Misfit, f: Array, layout: Layout) -> Noise:
    """For any operator, whose data `f` is taken to be smooth."""
    parts = np.stack([f.real, f.imag]) if np.iscomplexobj(f) else f[None]
    parts = parts if misfit.known is None else np.where(misfit.known, parts, np.nan)
    # How much of white noise in the data reaches one pixel.
    white = np.random.default_rng(0).normal(size=f.size * (1 + layout.is_complex))
    probe = operator.adjoint((white.view(complex) if layout.is_complex else white).reshape(f.shape))
    return assessed(noise_level(parts), parts, factor=0.3 * norm(probe) / math.sqrt(probe.size), least=0.005)
