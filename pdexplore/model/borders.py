"""Continuing a blurred picture beyond its borders, so that a periodic model fits it without ringing.

A short run of TV deblurring that fits only the pixels that were seen predicts the margin. With the exact
prediction the periodic problem would have the same minimiser as that one, and unlike it, it keeps A*A diagonal.

The margin is part of a problem's data, and a study does not store it. So neither way of predicting it may change.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import fft

from pdexplore.operators.differences import Gradient, magnitude
from pdexplore.operators.forward import transfer_function
from pdexplore.operators.fourier import Fourier
from pdexplore.support import bands
from pdexplore.support.checks import Array

#: From this many points, a grid's margin is predicted `in_strips`.
LARGE = 100_000
# On photographs, 300 iterations give a border no better than 50.
_ITERATIONS = 50
# Strips get the work of so many iterations on the whole grid, within these limits.
_WORK, _FEWEST, _MOST = 8, 12, 40
_RHO = 1.7
# The steps of TV's dual and of the data's, in units of α over the data's slope.
_STEPS = 0.5, 7.5
# A shorter run needs a longer step for the data. This is their sum over the run.
_DATA_STEPS = 700
# How far a strip reaches into the picture, in deviations of the kernel. A motion or a disk hides some waves, and only
# a long stretch of the picture shows how strong those are.
_DEPTH = 18


class _Axis(NamedTuple):
    """For each place along it: the place in the grid from which it starts, and whether that is its own, known value."""

    source: Array
    known: Array


def margin_for(space: tuple[int, ...], kernel_shape: tuple[int, ...]) -> tuple[int, ...]:
    """Room for the kernel's reach on both sides, and for opposite edges to meet."""
    wanted = [n + _room(k) if k > 1 else n for n, k in zip(space, kernel_shape, strict=True)]
    return tuple(fft.next_fast_len(m, real=True) - n if m > n else 0 for n, m in zip(space, wanted, strict=True))


def _room(taps: int) -> int:
    return taps - 1 + 4


def continued(padded: Array, space: tuple[int, ...], transfer: Array, alpha: float) -> Array:
    """A (channel, *grid) array with everything outside `space` predicted. `transfer` is the kernel's â."""
    f = padded[:, *map(slice, space)]
    if padded.shape == f.shape or not (slope := _slope(f)) or not alpha:
        return padded
    guess, known = _gathered(padded, [_whole(n, m) for n, m in zip(space, padded.shape[1:], strict=True)])
    return np.where(known, padded, _fitted(guess, known, transfer, alpha, slope, _STEPS, _ITERATIONS))


def in_strips(padded: Array, space: tuple[int, ...], kernel: Array, alpha: float) -> Array:
    """The same from the data near the borders alone, one axis after another, and in single precision."""
    grid, padded = padded.shape[1:], padded.copy()
    taps = kernel.reshape(-1, math.prod(kernel.shape[-len(grid) :]))
    if (abs(taps.sum(axis=1)) <= 0.1 * abs(taps).sum(axis=1)).any():
        # This is no blur. Its margin must balance the sum of all the data, of which a strip knows nothing.
        return continued(padded, space, transfer_function(kernel, grid), alpha)
    axes = [_whole(n, m) for n, m in zip(space, grid, strict=True)]
    profiles = [np.moveaxis(abs(kernel), a, 0).reshape(kernel.shape[a], -1).sum(1) for a in range(-len(grid), 0)]
    strips = {a: _strip(n, grid[a], profiles[a]) for a, n in enumerate(space) if grid[a] > n}
    share = sum(len(strip.source) / grid[a] for a, strip in strips.items())
    if not share or not alpha:
        return padded
    iterations = int(np.clip(_WORK / share, _FEWEST, _MOST))
    with bands.spread_over(bands.workers_for(padded.size, None)):
        if share >= 1:  # As in a stack, whose borders are most of it.
            guess, known = _gathered(padded, axes)
            return np.where(known, padded, _fitted_roughly(guess, known, kernel, alpha, iterations))
        for a, strip in strips.items():
            guess, known = _gathered(padded, [*axes[:a], strip, *axes[a + 1 :]])
            margin = (slice(None),) * (a + 1) + (slice(space[a] - grid[a], None),)
            padded[margin] = _fitted_roughly(guess, known, kernel, alpha, iterations)[margin]
            # The next strip takes this margin as data, so that the two agree in the corners.
            axes[a] = _whole(grid[a], grid[a])
    return padded


def _whole(seen: int, length: int) -> _Axis:
    """The far half of the margin wraps round to the picture's start, so it begins as a copy of that edge."""
    places = np.arange(length)
    return _Axis(np.where(places < length - (length - seen) // 2, np.minimum(places, seen - 1), 0), places < seen)


def _strip(seen: int, length: int, profile: Array) -> _Axis:
    """The picture's start, an unknown gap for its middle, its end, and the margin. `profile` is the kernel's."""
    whole, taps = _whole(seen, length), len(profile)
    deviation = math.sqrt(np.cov(np.arange(taps), aweights=profile, ddof=0))
    depth = max(taps, round(_DEPTH * deviation))
    size = fft.next_fast_len(2 * depth + _room(taps) + length - seen, real=True)
    if size >= length:
        return whole
    gap = size - 2 * depth - (length - seen)
    bridge = np.where(np.arange(gap) < gap // 2, depth - 1, seen - depth)
    source = np.concatenate([whole.source[:depth], bridge, whole.source[seen - depth :]])
    return _Axis(source, np.concatenate([whole.known[:depth], np.zeros(gap, bool), whole.known[seen - depth :]]))


def _gathered(padded: Array, axes: Sequence[_Axis]) -> tuple[Array, Array]:
    """A first guess on these axes, and where it is known."""
    known = reduce(np.logical_and.outer, [axis.known for axis in axes])
    return padded[np.ix_(np.arange(len(padded)), *(axis.source for axis in axes))], known


def _slope(f: Array) -> float:
    return float(magnitude(Gradient((1.0,) * (f.ndim - 1)).gradient(f)).mean(dtype=np.float64))


def _fitted_roughly(guess: Array, known: Array, kernel: Array, alpha: float, iterations: int) -> Array:
    """Single precision is enough, once the data's offset and scale are taken out. `guess` is used up."""
    transfer = transfer_function(kernel, known.shape)
    guess -= (offset := guess.mean(tuple(range(1, guess.ndim)), keepdims=True))
    guess /= (scale := float(max(guess.max(), -guess.min())) or 1.0)
    if slope := _slope(single := guess.astype(np.float32)):
        steps = 1.0, _DATA_STEPS / iterations
        guess[...] = _fitted(single, known, transfer, alpha / scale, slope / known.mean(), steps, iterations)
    return scale * guess + offset


def _fitted(
    f: Array, known: Array, transfer: Array, alpha: float, slope: float, steps: tuple[float, float], iterations: int
) -> Array:
    """a∗u, for a u that starts at f and fits it where it is known.

    It is a relaxed primal-dual method with duals p for TV and r for the data, and the exact Fourier step operator.
    """
    basis, gain = Fourier(f.shape[1:], f.dtype, is_complex=False), float(np.abs(transfer).max())
    transfer, alpha, axes = (transfer / gain).astype(basis.dtype), alpha / gain, range(1, f.ndim)
    sigma, sigma_data = (float(step * alpha / slope) for step in steps)
    symbol = sigma_data * abs(transfer) ** 2 + sigma * basis.laplacian((1.0,) * known.ndim)
    lengths = (-1 / np.maximum(symbol, 1e-6 * sigma)).astype(f.dtype)
    pull, reversed_transfer = known * f.dtype.type(_RHO * sigma_data / (1 + sigma_data)), transfer.conj()
    (p, new_p), r = np.zeros((2, known.ndim, *f.shape), f.dtype), np.zeros_like(f)
    # `Gradient` makes new arrays, which would take as long as the FFTs.
    pairs = [((*[slice(None)] * a, slice(-1)), (*[slice(None)] * a, slice(1, None))) for a in axes]

    def step_p() -> Array:
        v = fft.irfftn(sigma * ahead, known.shape, axes, overwrite_x=True)
        for part, (here, beside) in zip(new_p, pairs, strict=True):
            np.subtract(v[beside], v[here], out=part[here])
        np.add(new_p, p, out=new_p)
        np.multiply(new_p, _RHO * alpha / np.maximum(magnitude(new_p), alpha), out=new_p)
        np.add(np.multiply(p, 1 - _RHO, out=p), new_p, out=p)
        v[...] = 0
        for part, (here, beside) in zip(p, pairs, strict=True):
            v -= part
            v[beside] += part[here]
        return fft.rfftn(v, axes=axes)

    def step_r() -> Array:
        v = fft.irfftn(transfer * ahead, known.shape, axes, overwrite_x=True)
        v -= f
        v -= r
        v *= pull
        return reversed_transfer * fft.rfftn(np.add(r, v, out=r), axes=axes)

    # The duals start at zero, so the first iteration leaves u as it is.
    u = ahead = fft.rfftn(f, axes=axes)
    for _ in range(iterations - 1):
        change = lengths * np.add(*bands.for_each(lambda step: step(), [step_p, step_r], 20 * f.size))
        u, ahead = u + _RHO * change, u + 2 * change
    return fft.irfftn(transfer * u, known.shape, axes)
