"""Making data from a known truth."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdexplore.operators.blurs import block_means
from pdexplore.operators.fourier import to_kspace
from pdexplore.operators.layout import Layout
from pdexplore.support import checks, memory
from pdexplore.support.checks import Array

_BYTES_PER_SAMPLE = 200


@dataclass(frozen=True)
class Scene:
    """A truth, and how to degrade it."""

    truth: Array
    layout: Layout
    #: The deviation of the Gaussian noise.
    noise: float
    #: The share of the pixels or frequencies that is measured, and of the data that is an outlier.
    fraction: float = 1.0
    outliers: float = 0.0
    #: Unless it is None, the data is counts, with this much added to their mean.
    background: Any = None
    generator: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    #: Those of a camera that stores the counts.
    gain: float = 1.0
    offset: float = 0.0

    @property
    def grey(self) -> Array:
        axis = self.layout.channel_axis
        return self.truth if axis is None else self.truth.mean(axis=axis)

    def noisy(self, clean: Array) -> Array:
        is_complex, counted = np.iscomplexobj(clean), self.background is not None and not np.iscomplexobj(clean)
        data = clean
        if counted:
            mean = clean.clip(0) + self.layout.spread(np.asarray(self.background))
            data = self.gain * self.generator.poisson(mean / self.gain) + self.offset
        noise = self.generator.normal(size=clean.shape)
        if is_complex:
            noise = noise + 1j * self.generator.normal(size=clean.shape)
        data = data + self.noise * noise
        if self.outliers:
            # In k-space, a spike is as large as the strongest samples outside the very centre.
            low, high = np.percentile(abs(clean), 99) * np.array([-1, 1]) if is_complex else (clean.min(), clean.max())
            draw = self.generator.random(clean.shape)
            data = np.where(draw < self.outliers, np.where(draw < self.outliers / 2, low, high), data)
        return data.clip(0) if counted else data

    def blurred(self, kernel: Any, periodic: bool) -> Array:
        taps, layout = checks.finite("kernel", checks.numbers("kernel", kernel, real=True)), self.layout
        if taps.ndim == len(layout.space) and layout.channel_axis is not None:
            taps = np.expand_dims(taps, layout.channel_axis)
        if taps.ndim != len(layout.shape):
            raise ValueError(f"kernel has shape {taps.shape}. Give one with {len(layout.space)} axes, like the truth.")
        widths = [(0, 0) if a == layout.channel_axis else (k - 1 - k // 2, k // 2) for a, k in enumerate(taps.shape)]
        scenery = np.pad(self.truth, widths, "wrap" if periodic else "symmetric")
        from scipy.signal import fftconvolve  # It takes a second to import.

        return fftconvolve(scenery, taps, "valid", axes=layout.spatial_axes)

    def random_pixels(self) -> Array:
        return self.generator.random(self.layout.space) < self.fraction

    def random_frequencies(self) -> Array:
        """More of them near the centre."""
        radius = np.sqrt(sum(np.ix_(*(np.fft.fftshift(np.fft.fftfreq(n)) ** 2 for n in self.layout.space))))
        rank = self.generator.random(self.layout.space) * radius**2
        return rank <= np.quantile(rank, self.fraction)

    def scanned(self, maps: Array | None = None) -> tuple[Array, Array]:
        """The truth as a scanner sees it, grey and with a slowly turning phase; and its k-space, or each coil's."""
        truth = self.grey
        if not np.iscomplexobj(truth):
            truth = truth * np.exp(1j * sum(np.ix_(*(np.linspace(-0.5, 0.5, n) for n in truth.shape))))
        if maps is None:
            return truth, to_kspace(truth)
        if maps.shape[1:] != truth.shape:
            raise ValueError(f"coils has shape {maps.shape}. Give a number, or a map of shape {truth.shape} for each.")
        return truth, to_kspace(maps * truth, range(1, maps.ndim))

    def coil_maps(self, coils: Any) -> Array | None:
        """The given maps; or so many coils on a ring, each of which sees best what is near. One coil needs no map."""
        if np.ndim(coils):
            return checks.numbers("coils", coils)
        if (count := checks.count("coils", coils)) == 1:
            return None
        space = self.layout.space
        memory.require(_BYTES_PER_SAMPLE * count * math.prod(space), (count, *space))
        *slower, across = np.ix_(*(np.linspace(-1, 1, n) for n in space))
        place = np.broadcast_to(across + 1j * (slower[-1] if slower else 0), space)
        offsets = np.add.outer(-1.5 * np.exp(2j * np.pi * np.arange(count) / count), place)
        return 1 / offsets / np.linalg.norm(1 / offsets, axis=0)

    def shrunk(self, factor: int) -> tuple[Array, Array]:
        """The truth, cut to whole blocks with sides of `factor`; and the mean of each block."""
        factor, axis = checks.count("magnification", factor), self.layout.channel_axis
        if factor > min(self.layout.space):
            raise ValueError(f"magnification is {factor}, and truth has shape {self.truth.shape}. Give a smaller one.")
        factors = [1 if own == axis else factor for own in range(self.truth.ndim)]
        shape = tuple(n // own for n, own in zip(self.truth.shape, factors, strict=True))
        means, larger = block_means(shape, factors)
        truth = self.truth[tuple(map(slice, larger))]
        return truth, (means @ truth.ravel()).reshape(shape)


def sparse_regression(noise: float, seed: int) -> tuple[Array, Array, Array]:
    """A, b and the truth: ten coefficients among 200 correlated columns, from 80 observations."""
    generator = np.random.default_rng(checks.count("seed", seed, at_least=0))
    from scipy.signal import lfilter  # It takes a second to import.

    A = lfilter([math.sqrt(0.75)], [1, -0.5], generator.normal(size=(80, 200)))
    truth = np.zeros(200)
    truth[generator.choice(200, 10, replace=False)] = generator.choice([-1, 1], 10) * generator.uniform(1, 3, 10)
    return A, A @ truth + checks.number("noise", noise, at_least=0) * generator.normal(size=80), truth
