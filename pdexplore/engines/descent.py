"""The step on u, where it needs all of u at once and so comes between the passes."""

from functools import partial

import numpy as np

from pdexplore.engines.engine import Steps
from pdexplore.engines.fused_terms import spectrum_of
from pdexplore.engines.kernels import fourier, spectra
from pdexplore.engines.memory_layout import aligned_zeros, flat
from pdexplore.engines.metric import Lengths, Metric
from pdexplore.engines.passes import Move
from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.terms.primal import PrimalTerm
from pdexplore.terms.quadratic import Quadratic


class Descent:
    """By G's own NumPy code."""

    def __init__(self, data: PrimalTerm, u: Array, picture: Array) -> None:
        """Both arrays are the engine's. A step turns the picture from u's part of K*y into the new u."""
        self._data, self._u, self._picture = data, u, picture

    def step(self, lengths: Lengths, move: Move, average: Array) -> None:
        data, u, b = self._data, self._u, move.weight
        if b is None:
            bands.copy(data.proximal_step(u, self._picture, lengths.of_u), self._picture)
        else:
            slope = self._picture + data.gradient((1 - b) * average + b * u)
            self._picture[...] = data.confine(u - lengths.tau * slope)

    def start_average(self, average: Array) -> None:
        """Before the first gradient step."""

    def restart(self) -> None:
        """After the engine has put another u in place."""

    def hidden_state(self) -> dict[str, Array]:
        return {}


class SpectralDescent(Descent):
    """For deblurring and MRI. It carries u's spectrum along, so a step takes one FFT and one inverse, in place."""

    def __init__(self, data: Quadratic, u: Array, picture: Array) -> None:
        super().__init__(data, u, picture)
        self._spectrum = spectrum_of(u, data)
        self._average: Array | None = None
        self._direction = aligned_zeros(self._spectrum.shape, self._spectrum.dtype)
        self._quadratic, self._arrays = data, (flat(data.centre), data.gain.ravel())
        self._stand_still(None)

    def step(self, lengths: Lengths, move: Move, average: Array) -> None:
        u, common = flat(self._spectrum), (*self._arrays, float(lengths.tau))
        if move.weight is None:
            whole, part = spectra.proximal_step, spectra.move_by_prox
            rest: tuple[object, ...] = (*common, float(lengths.tau_perp), lengths.share.ravel(), float(move.rho))
        else:
            assert self._average is not None
            whole, part = spectra.gradient_step, spectra.move_by_gradient
            rest = *common, flat(self._average), float(move.weight)
        if (threads := bands.allowed()) == 1:
            whole(self._picture, self._direction, u, *rest)
            return
        fourier.analyse(self._picture, self._direction, threads)
        moving = partial(part, flat(self._direction), u, *rest)
        bands.in_slices(lambda some: moving(some.start, some.stop), u.shape[1], 8 * len(u))
        fourier.synthesise(self._direction, self._picture, threads)

    def start_average(self, average: Array) -> None:
        self._average = spectrum_of(average, self._quadratic)
        self._stand_still(0.0)

    def restart(self) -> None:
        fourier.analyse(bands.copy(self._u, self._picture), self._spectrum, bands.allowed())

    def hidden_state(self) -> dict[str, Array]:
        kept = {"spectrum": self._spectrum, "average_spectrum": self._average}
        return {name: array.view(self._u.dtype) for name, array in kept.items() if array is not None}

    def _stand_still(self, weight: float | None) -> None:
        """A step of no length, so that no run's clock counts the compiler."""
        lengths = Lengths(self._quadratic.gain, 0.0, 0.0, 0.0, 0.0, {})
        self.step(lengths, Move(Steps(0.0, 0.0, 0.0, 0.0), weight=weight), self._u)


class FilteredDescent(Descent):
    """Where G holds at most bounds, in a metric with a basis of its own. The engine gives the bounds a multiplier."""

    def __init__(self, data: PrimalTerm, u: Array, picture: Array, metric: Metric) -> None:
        super().__init__(data, u, picture)
        self._basis, self._envelope = metric.basis, metric.envelope

    def step(self, lengths: Lengths, move: Move, average: Array) -> None:
        if self._envelope is not None:
            bands.apply(np.multiply, self._picture, self._envelope, out=self._picture)
        change = self._basis.filtered(self._picture, lengths.share)
        if self._envelope is not None:
            bands.apply(np.multiply, change, self._envelope, out=change)
        bands.apply(np.subtract, self._u, change, out=self._picture)
