"""Making data from a known truth."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import signal

from pdexplore import checks
from pdexplore.checks import Array
from pdexplore.operators.fourier import to_kspace
from pdexplore.operators.layout import Layout
from pdexplore.operators.tomography import parallel_beams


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

    @property
    def grey(self) -> Array:
        axis = self.layout.channel_axis
        return self.truth if axis is None else self.truth.mean(axis=axis)

    def noisy(self, clean: Array) -> Array:
        is_complex, counted = np.iscomplexobj(clean), self.background is not None and not np.iscomplexobj(clean)
        data = (
            self.generator.poisson(clean.clip(0) + self.layout.spread(np.asarray(self.background)))
            if counted
            else clean
        )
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
        if taps.ndim != len(layout.space):
            raise ValueError(f"kernel has shape {taps.shape}. Give one with {len(layout.space)} axes, like the truth.")
        taps = taps if layout.channel_axis is None else np.expand_dims(taps, layout.channel_axis)
        scenery = np.pad(
            self.truth, [(k - 1 - k // 2, k // 2) for k in taps.shape], "wrap" if periodic else "symmetric"
        )
        return signal.fftconvolve(scenery, taps, "valid")

    def random_pixels(self) -> Array:
        return self.generator.random(self.layout.space) < self.fraction

    def random_frequencies(self) -> Array:
        """More of them near the centre."""
        radius = np.sqrt(sum(np.ix_(*(np.fft.fftshift(np.fft.fftfreq(n)) ** 2 for n in self.layout.space))))
        rank = self.generator.random(self.layout.space) * radius**2
        return rank <= np.quantile(rank, self.fraction)

    def scanned(self) -> tuple[Array, Array]:
        """The truth as a scanner sees it, grey and with a slowly turning phase; and its k-space."""
        truth = self.grey
        if not np.iscomplexobj(truth):
            truth = truth * np.exp(1j * sum(np.ix_(*(np.linspace(-0.5, 0.5, n) for n in truth.shape))))
        return truth, to_kspace(truth)

    def projected(self, angles: int) -> tuple[Any, Array]:
        """A parallel-beam projector, and the sinogram of the grey truth."""
        if (truth := self.grey).ndim != 2:
            raise ValueError(f"truth has shape {truth.shape}. Give a picture: the CT demo is two-dimensional.")
        beams = parallel_beams((truth.shape[0], truth.shape[1]), angles := checks.count("angles", angles))
        return beams, (beams @ truth.ravel()).reshape(angles, -1)


def sparse_regression(noise: float, seed: int) -> tuple[Array, Array, Array]:
    """A, b and the truth: ten coefficients among 200 correlated columns, from 80 observations."""
    generator = np.random.default_rng(checks.count("seed", seed, at_least=0))
    A = signal.lfilter([math.sqrt(0.75)], [1, -0.5], generator.normal(size=(80, 200)))
    truth = np.zeros(200)
    truth[generator.choice(200, 10, replace=False)] = generator.choice([-1, 1], 10) * generator.uniform(1, 3, 10)
    return A, A @ truth + checks.number("noise", noise, at_least=0) * generator.normal(size=80), truth
