"""Engines for pictures, which hand the work to the fused kernels."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pdexplore.checks import Array
from pdexplore.engines.engine import Engine, Residuals, Steps
from pdexplore.engines.kernels import fourier, spectra
from pdexplore.engines.kernels.iterate import PLAN, iterate
from pdexplore.engines.kernels.measures import write_u_adjoint
from pdexplore.model.imaging import Imaging, Lengths

# Iterations in one pass. Beyond this the memory traffic is already hidden behind the arithmetic.
_DEPTH = 10
_PAGE = 4096
# A whole number of cache lines, and about a third of a page.
_STAGGER = 1344

Entry = tuple[float, ...]


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros that start on a page, so that no vector straddles two cache lines.

    Arrays that lie a few lines apart within their pages would also make loads from one wait for stores to the other.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.zeros(size + _PAGE, np.uint8)
    offset = -buffer.ctypes.data % _PAGE
    return buffer[offset : offset + size].view(dtype).reshape(shape)


def field_of_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros whose channels start at different places in their pages.

    A loop reads up to 30 rows side by side. At one place in their pages, they would evict each other from the cache.
    """
    size, itemsize = math.prod(shape[1:]), np.dtype(dtype).itemsize
    gap = (_STAGGER - size * itemsize) % _PAGE // itemsize
    return aligned_zeros((shape[0], size + gap), dtype)[:, :size].reshape(shape)


def spare_rows(problem: Imaging, components: int, rows: int) -> tuple[Array, ...]:
    """A field of zeros, a few rows high and wider than the picture."""
    channels, _, _, width = problem.x_shape
    return tuple(field_of_zeros((channels, components, rows, (width // 16 + 1) * 16), problem.dtype))


def known_rows(problem: Imaging) -> Array:
    """The pixels that have data, as the kernels take them: a single row if all do."""
    return np.ascontiguousarray(np.broadcast_to(kept := problem.data.kept, (len(kept), problem.x_shape[-1])), "u1")


class _Move(NamedTuple):
    """One iteration. The record becomes a·record + b·new + c·old, with (a, b, c) for x and then for y."""

    steps: Steps
    rho: float = 1.0
    record: tuple[float, ...] | None = None
    #: The weight of the new point in the average, if the step on G is a gradient step.
    weight: float | None = None


_STANDSTILL = Steps(0.0, 0.0, 0.0, 0.0)
_NO_RECORD = (0.0,) * 6
_CHANGE = (0.0, 1.0, -1.0) * 2


class FusedEngine(Engine):
    """Works in place, and allocates nothing the size of the picture once it runs."""

    problem: Imaging

    def __init__(self, problem: Imaging, x: Array, y: Array) -> None:
        super().__init__(problem, x, y)
        self._fields = tuple(self.x), tuple(self.y)
        self._radii = problem.regulariser.weights[0], problem.regulariser.weights[-1]
        self._ones = np.ones((1, x.shape[-1]), np.uint8)
        self._scratch = spare_rows(problem, x.shape[1], 2 * _DEPTH), spare_rows(problem, 1, 1)
        self._changes = spare_rows(problem, x.shape[1], 2), spare_rows(problem, y.shape[1], 2)
        self._no_sums = np.zeros(0)

    def run(self, schedule: Sequence[Steps]) -> None:
        self._perform([_Move(steps) for steps in schedule], self._changes, self._no_sums)

    def run_relaxed(self, steps: Steps, rho: float, weights: Sequence[float]) -> None:
        moves = [_Move(steps, rho, (1 - b, b, 0) * 2 if b else None) for b in weights]
        self._perform(moves, self._shown_fields(), self._no_sums)

    def run_averaged(self, schedule: Sequence[Steps], weights: Sequence[float]) -> None:
        moves = [_Move(steps, 1.0, (1 - b, b, 0, 1 - b, 0, b), b) for steps, b in zip(schedule, weights, strict=True)]
        self._perform(moves, self._shown_fields(), self._no_sums)

    def step_with_residuals(self, steps: Steps) -> Residuals:
        sums = np.zeros(len(Residuals._fields))
        self._perform([_Move(steps, record=_CHANGE)], self._changes, sums)
        return Residuals._make(sums.tolist())

    @abstractmethod
    def _perform(self, moves: Sequence[_Move], records: Any, sums: Array) -> None: ...

    def _iterate(self, source: Any, known: Array, plan: Array, records: Any, sums: Array) -> None:
        iterate(*self._fields, source, known, *self._radii, plan, *self._scratch, *records, sums)

    def _compile(self, source: Any) -> None:
        """An empty pass, so that no run's clock counts the compiler."""
        self._iterate(source, self._ones, _as_plan([]), self._changes, self._no_sums)

    def _shown_fields(self) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        if self.shown is None:
            self.shown = self._own(self.x), self._own(self.y)
        return tuple(self.point[0]), tuple(self.point[1])

    def _own(self, array: Array) -> Array:
        copy = field_of_zeros(array.shape, self.problem.dtype)
        copy[...] = array
        return copy


def _planned(u_factors: tuple[float, ...], lengths: Lengths, move: _Move) -> Entry:
    """An entry of `PLAN`."""
    rest = lengths.tau_w, move.steps.omega, lengths.sigmas[0], lengths.sigmas[-1], move.rho, False
    return (*u_factors, *rest, move.record is not None, *(move.record or _NO_RECORD))


def _as_plan(entries: list[Entry]) -> Array:
    return np.array(entries, float).ravel().view(PLAN)


class PixelEngine(FusedEngine):
    """For denoising and inpainting, where the data term's step joins the pass."""

    def __init__(self, problem: Imaging, x: Array, y: Array) -> None:
        super().__init__(problem, x, y)
        self._data, self._known = tuple(problem.data.centre[:, None]), known_rows(problem)
        self._compile(self._data)

    def _perform(self, moves: Sequence[_Move], records: Any, sums: Array) -> None:
        plan = _as_plan([self._entry(move) for move in moves])
        # A record in every iteration doubles the rows that must stay in the cache.
        depth = _DEPTH // 2 if moves[0].record else _DEPTH
        for first in range(0, len(plan), depth):
            self._iterate(self._data, self._known, plan[first : first + depth], records, sums)

    def _entry(self, move: _Move) -> Entry:
        lengths = self.problem.lengths(move.steps)
        tau, b = lengths.tau, move.weight
        if b is None:
            factors = 1 / (1 + tau), tau / (1 + tau), tau / (1 + tau), 0.0, lengths.tau_perp
        else:
            factors = 1 - tau * b, tau, tau, -tau * (1 - b), tau
        return _planned(factors, lengths, move)


class FourierEngine(FusedEngine):
    """For deblurring and MRI. It carries u's spectrum along, so an iteration takes one FFT and one inverse."""

    def __init__(self, problem: Imaging, x: Array, y: Array) -> None:
        super().__init__(problem, x, y)
        self._spectrum = spectrum_of(problem, self.x[:, 0])
        self._average: Array | None = None
        self._direction = aligned_zeros(self._spectrum.shape, self._spectrum.dtype)
        self._picture = aligned_zeros(self.x[:, 0].shape, problem.dtype)
        self._source = tuple(self._picture[:, None])
        self._data = flat(problem.data.centre), problem.data.gain.ravel()
        self._compile(self._source)
        write_u_adjoint(self._source, self._fields[1], self._scratch[1])
        self._step_u(problem.lengths(_STANDSTILL), _Move(_STANDSTILL))

    def start_average(self, x: Array, y: Array) -> None:
        super().start_average(x, y)
        self._average = spectrum_of(self.problem, self.point[0][:, 0])
        self._step_u(self.problem.lengths(_STANDSTILL), _Move(_STANDSTILL, weight=0.0))

    def restart(self) -> None:
        super().restart()
        self._picture[...] = self.x[:, 0]
        fourier.analyse(self._picture, self._spectrum)

    def hidden_state(self) -> dict[str, Array]:
        spectra = {"spectrum": self._spectrum, "average_spectrum": self._average}
        real = {name: array.view(self.x.dtype) for name, array in spectra.items() if array is not None}
        return super().hidden_state() | real

    def _perform(self, moves: Sequence[_Move], records: Any, sums: Array) -> None:
        lengths = [self.problem.lengths(move.steps) for move in moves]
        # The new u is ready, so the pass takes all of the source and none of the rest.
        plan = _as_plan([_planned((0, 0, 1, 0, 0), *pair) for pair in zip(lengths, moves, strict=True)])
        plan["leaves_adjoint"][:-1] = True
        write_u_adjoint(self._source, self._fields[1], self._scratch[1])
        for k, move in enumerate(moves):
            self._step_u(lengths[k], move)
            self._iterate(self._source, self._ones, plan[k : k + 1], records, sums)

    def _step_u(self, lengths: Lengths, move: _Move) -> None:
        """Turn the picture from u's part of K*y into the new u."""
        common = self._picture, self._direction, flat(self._spectrum), *self._data, float(lengths.tau)
        if move.weight is None:
            spectra.proximal_step(*common, float(lengths.tau_perp), lengths.share.ravel(), move.rho)
        else:
            assert self._average is not None
            spectra.gradient_step(*common, flat(self._average), move.weight)


def spectrum_of(problem: Imaging, picture: Array) -> Array:
    spectrum = aligned_zeros(problem.data.centre.shape, np.result_type(problem.dtype, np.complex64))
    fourier.analyse(np.ascontiguousarray(picture), spectrum)
    return spectrum


def flat(spectrum: Array) -> Array:
    """A view shaped (channel, frequency)."""
    return spectrum.reshape(len(spectrum), -1)
