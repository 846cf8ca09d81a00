"""Engines for problems whose step on u needs all of u at once. The rest of the iteration is still one fused pass."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pdexplore.engines.ascent import Ascent, ascend_bounds
from pdexplore.engines.engine import Residuals, Steps
from pdexplore.engines.fused import Fields, FusedEngine, Lengths, Move, Picture, as_plan
from pdexplore.engines.fused_terms import FusedTerms
from pdexplore.engines.kernels import fourier, spectra
from pdexplore.engines.memory_layout import aligned_zeros, flat
from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.terms.dual import Constraint

_STANDSTILL = Steps(0.0, 0.0, 0.0, 0.0)


def _extrapolate(omega: float, new: Array, old: Array, out: Array) -> None:
    np.subtract(new, old, out=out)
    out *= omega
    out += new


class SplitEngine(FusedEngine):
    """Takes G's step from the term's own NumPy code, and any dualised term's between the passes."""

    def __init__(self, problem: Picture, terms: FusedTerms, x: Array, y: Array, shares: Array | None = None) -> None:
        """`shares` is as for `DualTerm.step`."""
        super().__init__(problem, terms, x, y)
        self._ascent = problem.dual_term and Ascent(problem.dual_term, problem.dtype, shares)
        self._picture = aligned_zeros(self.x[:, 0].shape, problem.dtype)
        self._source = terms.everywhere(self._picture).arguments()
        self._prepare(self._source, 1)
        self._write_adjoint()

    def step_with_residuals(self, steps: Steps) -> Residuals:
        if self.problem.dual_term is None:
            return super().step_with_residuals(steps)
        x, y = self.x.copy(), self.y.copy()
        self.run([steps])
        return self._residuals(self.x - x, self.y - y)

    def _perform(self, moves: Sequence[Move], records: Fields, sums: Array) -> None:
        lengths, dualised = [self.problem.lengths(move.steps) for move in moves], self.problem.dual_term
        # The new u is ready, so the pass takes all of the source and none of the rest.
        plan = as_plan([move.planned((0, 0, 1, 0, 0), own) for move, own in zip(moves, lengths, strict=True)])
        plan["leaves_adjoint"][:-1] = True
        self._write_adjoint()
        for k, move in enumerate(moves):
            if dualised:
                bands.apply(np.add, self._picture, dualised.adjoint(self.problem.split(self.y)[1]), out=self._picture)
            self._step_u(lengths[k], move)
            if dualised:
                self._step_r(lengths[k].sigma_r, move)
            self._iterate(self._source, plan[k : k + 1], records, sums)

    def _write_adjoint(self) -> None:
        self._terms.write_adjoint(self._source[0], self._fields[1])

    def _step_u(self, lengths: Lengths, move: Move) -> None:
        """Turn the picture from u's part of K*y into the new u."""
        data, u, b = self._terms.data, self.x[:, 0], move.weight
        if b is None:
            bands.copy(data.proximal_step(u, self._picture, lengths.of_u), self._picture)
        else:
            slope = self._picture + data.gradient((1 - b) * self.point[0][:, 0] + b * u)
            self._picture[...] = data.confine(u - lengths.tau * slope)

    def _step_r(self, sigma: float, move: Move) -> None:
        """While the picture holds the new u, and x still the old."""
        assert self._ascent
        r, shown = (self.problem.split(y)[1] for y in (self.y, self.point[1]))
        ahead = partial(_extrapolate, move.steps.omega)
        extrapolated = bands.apply(ahead, self._picture, self.x[:, 0], out=np.empty_like(self._picture))
        record, mix = (shown, move.record[3:]) if move.record else (None, (0.0, 0.0, 0.0))
        self._ascent.step(r, extrapolated, sigma, move.rho, record, mix)


class FourierEngine(SplitEngine):
    """For deblurring and MRI. It carries u's spectrum along, so G's step takes one FFT and one inverse, in place."""

    def __init__(self, problem: Picture, terms: FusedTerms, x: Array, y: Array) -> None:
        super().__init__(problem, terms, x, y)
        assert terms.spectral
        self._spectrum = terms.spectrum_of(self.x[:, 0])
        self._average: Array | None = None
        self._direction = aligned_zeros(self._spectrum.shape, self._spectrum.dtype)
        self._data = flat(terms.spectral.centre), terms.spectral.gain.ravel()
        self._step_u(problem.lengths(_STANDSTILL), Move(_STANDSTILL))
        if problem.dual_term:
            self._ascend_bounds(1.0, Move(_STANDSTILL), slice(0))

    def start_average(self, x: Array, y: Array) -> None:
        super().start_average(x, y)
        self._average = self._terms.spectrum_of(self.point[0][:, 0])
        self._step_u(self.problem.lengths(_STANDSTILL), Move(_STANDSTILL, weight=0.0))

    def restart(self) -> None:
        super().restart()
        fourier.analyse(bands.copy(self.x[:, 0], self._picture), self._spectrum, bands.allowed())

    def hidden_state(self) -> dict[str, Array]:
        spectra = {"spectrum": self._spectrum, "average_spectrum": self._average}
        real = {name: array.view(self.x.dtype) for name, array in spectra.items() if array is not None}
        return super().hidden_state() | real

    def _step_u(self, lengths: Lengths, move: Move) -> None:
        u, common = flat(self._spectrum), (*self._data, float(lengths.tau))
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

    def _step_r(self, sigma: float, move: Move) -> None:
        self._ascend_bounds(sigma, move, slice(None))

    def _ascend_bounds(self, sigma: float, move: Move, part: slice) -> None:
        """Beside a G in frequencies, only bounds are dualised. An empty `part` just compiles the kernel."""
        term = self.problem.dual_term
        assert term and isinstance(term.function, Constraint)
        duals, shown = (self.problem.split(y)[1].reshape(len(self.x), -1) for y in (self.y, self.point[1]))
        lengths = float(move.steps.omega), max(sigma, 1e-30) * term.scale, duals[0, :0]
        step = *lengths, tuple(term.function.bounds), float(move.rho)
        mix = tuple(map(float, move.record[3:] if move.record else (0, 0, 0)))
        for r, record, new, old in zip(duals, shown, self._picture, self.x[:, 0], strict=True):
            ascend_bounds(r[part], new.ravel(), old.ravel(), *step, record if move.record else r[:0], mix)
