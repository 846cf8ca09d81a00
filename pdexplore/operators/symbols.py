"""A convolution that bounds A*A from above, for any A: A*A ≤ Φ*CΦ, with Φ a cosine or Fourier transform.

Pictures are real and shaped (channel, *grid). C is the convolution's symbol, with one entry for each coefficient.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, linalg, ndimage

from pdexplore.operators.filters import cosine_filtered, fourier_filtered
from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner

Normal = Callable[[Array], Array]

_PROBES = 3
# Small rows are mostly leakage from the large ones, and would set the factor for all. This power lifts them.
_FLATTENING = 0.87
_LEAST = 1e-5
# The margin on the factor, and the most that is left of the chance that it is too small.
_SHORTFALL, _RISK = 0.3, 1e-3


class Cosines:
    """The orthonormal DCT, in which ∇*∇ is diagonal."""

    def __init__(self, grid: tuple[int, ...]) -> None:
        self.grid, self._axes = grid, tuple(range(1, len(grid) + 1))
        self._frequencies: list[Array] = [np.arange(n) / (2 * n) for n in grid]
        #: How often each coefficient stands in the whole basis.
        self.copies: Any = 1.0

    def analyse(self, u: Array) -> Array:
        """It may overwrite u, as `synthesise` may its argument."""
        return fft.dctn(u, axes=self._axes, norm="ortho", overwrite_x=True)

    def synthesise(self, coefficients: Array) -> Array:
        return fft.idctn(coefficients, axes=self._axes, norm="ortho", overwrite_x=True)

    def filtered(self, u: Array, gain: Array) -> Array:
        """With each coefficient multiplied by its gain. It may overwrite u."""
        return cosine_filtered(u, gain)

    def laplacian(self, factors: Sequence[float]) -> Array:
        """A symbol that bounds ∇*∇. `factors` are those of the `Gradient`."""
        pairs = zip(factors, np.ix_(*self._frequencies), strict=True)
        return reduce(np.add, (4 * (factor * np.sin(np.pi * xi)) ** 2 for factor, xi in pairs))

    def power(self, u: Array) -> Array:
        """The squared coefficients over the whole basis, which `smoothed` turns into the shape of a symbol."""
        return np.abs(self.analyse(u.copy())) ** 2

    def smoothed(self, power: Array) -> Array:
        return _mean_of_neighbours(power, "nearest")


class Waves(Cosines):
    """The orthonormal FFT of real pictures, which keeps half of the last axis. It suits operators that wrap round."""

    def __init__(self, grid: tuple[int, ...]) -> None:
        super().__init__(grid)
        self._frequencies = [*map(np.fft.fftfreq, grid[:-1]), last := np.fft.rfftfreq(grid[-1])]
        self.copies = 1.0 + ((last != 0) & (2 * np.arange(len(last)) != grid[-1]))

    def analyse(self, u: Array) -> Array:
        return fft.rfftn(u, axes=self._axes, norm="ortho")

    def synthesise(self, coefficients: Array) -> Array:
        return fft.irfftn(coefficients, self.grid, self._axes, norm="ortho", overwrite_x=True)

    def filtered(self, u: Array, gain: Array) -> Array:
        return fourier_filtered(u, gain)

    def power(self, u: Array) -> Array:
        return np.abs(fft.fftn(u, axes=self._axes, norm="ortho")) ** 2

    def smoothed(self, power: Array) -> Array:
        return _mean_of_neighbours(power, "wrap")[..., : self.grid[-1] // 2 + 1]


class ComplexWaves(Cosines):
    """The orthonormal FFT of pictures whose channels are real parts and then imaginary parts."""

    def __init__(self, grid: tuple[int, ...]) -> None:
        super().__init__(grid)
        self._frequencies = [np.fft.fftfreq(n) for n in grid]

    def analyse(self, u: Array) -> Array:
        joined = np.empty((half := len(u) // 2, *self.grid), np.result_type(u, np.complex64))
        joined.real, joined.imag = u[:half], u[half:]
        return fft.fftn(joined, axes=self._axes, norm="ortho", overwrite_x=True)

    def synthesise(self, coefficients: Array) -> Array:
        joined = fft.ifftn(coefficients, axes=self._axes, norm="ortho", overwrite_x=True)
        return np.concatenate([joined.real, joined.imag])

    def filtered(self, u: Array, gain: Array) -> Array:
        coefficients = self.analyse(u)
        return self.synthesise(bands.apply(np.multiply, coefficients, gain, out=coefficients))

    def smoothed(self, power: Array) -> Array:
        # A mask in k-space changes from each frequency to the next.
        return power


class Symbol(NamedTuple):
    basis: Cosines
    values: Array


def bounding_symbol(normal: Normal, shape: tuple[int, ...], is_complex: bool, ceiling: float) -> Symbol:
    """C for `normal`, which is u ↦ A*Au. `ceiling` bounds ‖A‖², and is C where probing finds nothing lower."""
    grid, generator = shape[1:], np.random.default_rng(0)
    bases: list[Cosines] = [ComplexWaves(grid)] if is_complex else [Cosines(grid), Waves(grid)]

    def scaled(u: Array) -> Array:
        return normal(u).astype(np.float64) / ceiling

    if candidates := _row_norms(scaled, bases, shape, generator):
        basis, values = min(candidates, key=_cost)
        root = values**-0.5
        start = basis.analyse(generator.normal(size=shape))
        values *= _eigenvalue_bound(lambda v: root * basis.analyse(scaled(basis.synthesise(root * v))), start, basis)
        if np.log(values).mean() < 0:
            return Symbol(basis, ceiling * values)
    return Symbol(bases[0], np.full((1, *grid), ceiling))


def _row_norms(normal: Normal, bases: list[Cosines], shape: tuple[int, ...], generator: Any) -> list[Symbol]:
    """C up to a factor, in each basis: about the norms of the rows of ΦA*AΦ*. There is none if A gives only zeros."""
    given, returned = np.zeros((2, len(bases), len(bases[0].power(np.zeros(shape))), *shape[1:]))
    # A coefficient of a signal has few neighbours to be averaged with.
    for _ in range(_PROBES * (3 if len(shape) == 2 else 1)):
        coefficients = bases[0].analyse(generator.normal(size=shape))
        probe = bases[0].synthesise(coefficients / np.abs(coefficients))
        answer = normal(probe)
        given += [basis.power(probe) for basis in bases]
        returned += [basis.power(answer) for basis in bases]
    if not returned.any():
        return []
    squares = [basis.smoothed(returned[k]) / basis.smoothed(given[k]) for k, basis in enumerate(bases)]
    norms = [np.maximum((square / square.max()) ** (_FLATTENING / 2), _LEAST) for square in squares]
    return list(map(Symbol, bases, norms))


def _cost(symbol: Symbol) -> float:
    """The typical logarithm of C where it matters. The FFT must be clearly better, since its Laplacian is looser."""
    return float(np.log(symbol.values + 1e-3).mean()) + 0.35 * isinstance(symbol.basis, Waves)


def _mean_of_neighbours(power: Array, mode: str) -> Array:
    # A running sum, as in `uniform_filter`, would lose the small entries.
    for axis in range(1, power.ndim):
        power = ndimage.correlate1d(power, np.full(3, 1 / 3), axis, mode=mode)
    return power


def _eigenvalue_bound(operator: Normal, start: Array, basis: Cosines) -> float:
    """A bound on the largest eigenvalue, by Lanczos's method from a random start.

    After k steps in n dimensions, the chance that it is short by the share ε is below 1.648√n·exp(−√ε(2k − 1)),
    whatever the spectrum (Kuczyński and Woźniakowski 1992).
    """
    steps = math.ceil((math.log(1.648 * math.sqrt(2 * start.size) / _RISK) / math.sqrt(_SHORTFALL) + 1) / 2)
    diagonal, beside = [], []
    previous, vector, length = 0 * start, start, math.sqrt(inner(basis.copies * start, start))
    for _ in range(steps):
        vector = vector / length
        image = operator(vector) - length * previous
        diagonal.append(inner(basis.copies * image, vector))
        previous, vector = vector, image - diagonal[-1] * vector
        beside.append(length := math.sqrt(inner(basis.copies * vector, vector)))
        if exhausted := length <= 1e-8 * max(diagonal):
            break
    largest = float(linalg.eigvalsh_tridiagonal(diagonal, beside[:-1])[-1])
    return largest if exhausted else largest / (1 - _SHORTFALL)
