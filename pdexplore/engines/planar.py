"""The terms of a problem in two dimensions, in the form that the kernels take. Only built-in terms come here."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pdexplore.checks import Array
from pdexplore.engines.kernels import fourier, pointwise
from pdexplore.engines.kernels.measures import add_measures, variant_penalties, write_u_adjoint
from pdexplore.engines.kernels.spectra import spectral_data_sums
from pdexplore.engines.memory_layout import aligned_zeros, flat, spare_rows
from pdexplore.operators.fourier import Fourier
from pdexplore.terms.huber_tv import HuberTV
from pdexplore.terms.l1 import L1
from pdexplore.terms.l2 import L2
from pdexplore.terms.penalty import Penalty
from pdexplore.terms.pointwise import Pointwise
from pdexplore.terms.poisson import Poisson
from pdexplore.terms.primal import DataSums, PrimalTerm
from pdexplore.terms.quadratic import Quadratic
from pdexplore.terms.tgv import TGV
from pdexplore.terms.tv import TV

#: The exact types that the kernels know. A subclass may be any other function.
REGULARISERS = (TV, TGV, HuberTV)
_FIDELITIES: dict[type, type[pointwise.Term]] = {
    L2: pointwise.Weighted,
    L1: pointwise.Absolute,
    Poisson: pointwise.Counts,
}


class Sums(NamedTuple):
    """What one point's measures are made of."""

    data: DataSums
    penalty: float
    #: The squared norms of w's part of K*y, and of w.
    w_slope_squared: float
    w_squared: float


class PixelData(NamedTuple):
    """The arguments of `iterate` that describe G."""

    source: tuple[Array, ...]
    known: Array
    term: pointwise.Term | None = None
    extra: Array | None = None


class Planar:
    def __init__(self, penalty: Penalty, data: PrimalTerm, x_shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.data, self.x_shape, self.dtype = data, x_shape, dtype
        self.grid = None if penalty.operator.factors == (1, 1) else penalty.operator.factors
        self.radii = penalty.radii[0], penalty.radii[-1]
        self.epsilon = getattr(penalty.regulariser, "epsilon", 0.0) * penalty.unit
        self.by_axis = None if getattr(penalty.regulariser, "isotropic", True) else True
        #: G, if it is diagonal in frequencies, and alike for all channels.
        self.spectral: Quadratic | None = None
        if isinstance(data, Quadratic) and isinstance(data.basis, Fourier) and data.gain.ndim == 2:
            self.spectral = data

    @cached_property
    def zeros(self) -> tuple[Array, ...]:
        return spare_rows(self.x_shape, self.dtype, 1, 1)

    @cached_property
    def pixels(self) -> PixelData | None:
        """G, if a kernel can take its step pixel by pixel."""
        data, width = self.data, self.x_shape[-1]
        if isinstance(data, Quadratic) and not isinstance(data.basis, Fourier) and data.kept.ndim == 2:
            known = np.ascontiguousarray(np.broadcast_to(data.kept, (len(data.kept), width)), "u1")
            return PixelData(tuple(data.centre[:, None]), known)
        if not isinstance(data, Pointwise) or (kind := _FIDELITIES.get(type(data.misfit.fidelity))) is None:
            return None
        misfit, layout = data.misfit, data.layout
        if layout.is_complex and not misfit.is_quadratic:  # The modulus couples two channels.
            return None
        f = _aligned(layout.to_channels(misfit.f))
        if misfit.known is not None and misfit.weights is None:
            f[np.broadcast_to(~layout.per_channel(misfit.known), f.shape)] = np.nan
        extra: Any = getattr(misfit.fidelity, "background", 1.0) if misfit.weights is None else misfit.gain
        rows = layout.per_channel(extra).reshape(-1, *layout.grid) if np.ndim(extra) else np.full((1, 1, width), extra)
        term = (pointwise.Squared if misfit.is_plain else kind)(*data.bounds, data.convexity, *misfit.extent)
        return PixelData(tuple(f[:, None]), self._nowhere, term, _aligned(rows.astype(self.dtype)))

    @cached_property
    def _nowhere(self) -> Array:
        return np.zeros((1, self.x_shape[-1]), np.uint8)

    def spectrum_of(self, picture: Array) -> Array:
        assert self.spectral
        spectrum = aligned_zeros(self.spectral.centre.shape, np.result_type(self.dtype, np.complex64))
        fourier.analyse(np.ascontiguousarray(picture), spectrum)
        return spectrum

    def sums(self, x: Array, field: Array, pull: Array | None) -> Sums:
        """`field` is the regulariser's part of y, and `pull` what the rest of y adds to u's part of K*y."""
        x, field = self._as_compiled_for(x), self._as_compiled_for(field)
        plain = self.pixels if self.pixels and self.pixels.term is None else None
        source, known = plain[:2] if plain else (self.zeros, self._nowhere)
        u_sums, w_sums = np.zeros(5), np.zeros(3)
        add_measures(u_sums, w_sums, tuple(x), tuple(field), source, known, self.zeros, self.grid)
        (first, *pixel_sums), (second, *w_squares) = u_sums.tolist(), w_sums.tolist()
        if self.epsilon or self.by_axis:
            first, second = variant_penalties(tuple(x), self.zeros, self.grid, self.epsilon)
        data = DataSums(*pixel_sums) if plain else self._data_sums(x[:, 0], field, pull)
        return Sums(data, self.radii[0] * first + self.radii[1] * second, *w_squares)

    def _data_sums(self, u: Array, field: Array, pull: Array | None) -> DataSums:
        direction = np.empty(u.shape, self.dtype)
        write_u_adjoint(tuple(direction[:, None]), tuple(field), self.zeros, self.grid)
        if pull is not None:
            direction += pull
        if data := self.spectral:
            spectra = (flat(self.spectrum_of(part)) for part in (u, direction))
            shared = flat(data.centre), data.gain.ravel(), data.basis.copies.ravel()
            return DataSums(*spectral_data_sums(*spectra, *shared))
        if self.pixels is None:
            return self.data.sums(u, direction)
        f, _, term, extra = self.pixels
        assert extra is not None
        parts = [
            pointwise.pointwise_sums(term, u[c], direction[c], f[c][0], extra[c % len(extra)]) for c in range(len(u))
        ]
        misfit, conjugate = map(sum, zip(*parts, strict=True))
        return DataSums(misfit, conjugate, 0.0, 0.0)

    def _as_compiled_for(self, array: Array) -> Array:
        # np.require would add a tenth to the time that a small picture takes to measure.
        ready = array[0].flags.carray and array.dtype == self.dtype
        return array if ready else np.array(array, self.dtype, order="C")


def _aligned(array: Array) -> Array:
    copy = aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy
