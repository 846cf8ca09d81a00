"""Several receiving coils, each of which sees the picture through its own map of sensitivity."""

import math
from functools import reduce

import numpy as np
from scipy import fft

from pdexplore.operators.layout import Layout
from pdexplore.support.checks import Array


class Sense:
    """From u to the entries of each coil's centred k-space that are `sampled`, shaped (coil, sample).

    Centring moves no memory. The shift before the transform is a phase on each sample, and the one after it is in the
    samples' places. The coils go one at a time, so the only scratch space is one picture, which stays in the cache.
    """

    def __init__(self, maps: Array, sampled: Array, layout: Layout) -> None:
        """`sampled` is shaped like u, and each map broadcasts to that."""
        self._layout, self._sampled, self._dtype = layout, sampled, np.result_type(layout.dtype, np.complex64)
        self._maps = np.ascontiguousarray(maps, self._dtype)
        places, turns = list(np.nonzero(sampled)), np.zeros(1)
        for axis, n in zip(layout.spatial_axes, layout.space, strict=True):
            places[axis] = (places[axis] - n // 2) % n
            turns = turns + places[axis] * (n // 2) % n / n
        self._places = np.ravel_multi_index(places, layout.shape)
        self._phases = (np.exp(2j * np.pi * turns) / math.sqrt(math.prod(layout.space))).astype(self._dtype)
        #: Σ|map|² at each pixel, which is A*A if all of k-space is sampled.
        self.power = np.sum(abs(maps) ** 2, axis=0)
        self.norm = math.sqrt(self.power.max())

    def apply(self, u: Array) -> Array:
        picture, work = np.empty((2, *self._layout.shape), self._dtype)
        parts = self._layout.channels_first(picture)
        parts.real, parts.imag = u[: len(parts)], u[len(parts) :]
        samples = np.empty((len(self._maps), len(self._places)), self._dtype)
        for sensitivity, own in zip(self._maps, samples, strict=True):
            self._transformed(np.multiply(sensitivity, picture, out=work)).take(self._places, out=own, mode="clip")
        samples *= self._phases
        return samples

    def adjoint(self, r: Array) -> Array:
        # The conjugate of A*r needs only the maps and the transform that A does.
        total, work = np.zeros((2, *self._layout.shape), self._dtype)
        for sensitivity, own in zip(self._maps, r, strict=True):
            work.fill(0)
            work.reshape(-1)[self._places] = own.conj() * self._phases
            total += np.multiply(self._transformed(work), sensitivity, out=work)
        parts = self._layout.channels_first(total)
        u = np.empty((2 * len(parts), *parts.shape[1:]), self._layout.dtype)
        u[: len(parts)] = parts.real
        np.negative(parts.imag, out=u[len(parts) :])
        return u

    def subsets(self, count: int) -> list[tuple["Sense", tuple[slice, ...]]]:
        """At most so many operators of interleaved coils, each with the index of its part of the data."""
        parts = (slice(first, None, count) for first in range(min(count, len(self._maps))))
        return [(Sense(self._maps[part], self._sampled, self._layout), (part,)) for part in parts]

    def _transformed(self, work: Array) -> Array:
        return fft.fftn(work, axes=self._layout.spatial_axes, overwrite_x=True)


def calibration_region(sampled: Array, widest: int) -> tuple[slice, ...]:
    """A box round frequency zero in which everything is sampled, grown a side at a time. It may be empty."""
    box = [slice(n // 2, n // 2 + 1) for n in sampled.shape]
    if not sampled[tuple(box)].all():
        return (slice(0, 0),) * sampled.ndim
    for step in range(widest - 1):
        for axis, n in enumerate(sampled.shape):
            start, stop = box[axis].start - 1 + step % 2, box[axis].stop + step % 2
            if start >= 0 and stop <= n and sampled[(*box[:axis], slice(start, stop), *box[axis + 1 :])].all():
                box[axis] = slice(start, stop)
    return tuple(box)


def estimated_maps(kspace: Array, region: tuple[slice, ...]) -> Array:
    """Each coil's picture from the `region` of its k-space alone, over the root of their sum of squares."""
    axes, centre = tuple(range(1, kspace.ndim)), np.zeros_like(kspace)
    window = reduce(np.multiply.outer, [np.hanning(part.stop - part.start + 2)[1:-1] for part in region])
    centre[:, *region] = window * kspace[:, *region]
    blurred = fft.fftshift(fft.ifftn(fft.ifftshift(centre, axes), axes=axes), axes)
    combined = np.linalg.norm(blurred, axis=0)
    return blurred / np.where(combined > 0, combined, 1)
