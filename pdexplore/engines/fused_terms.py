"""The terms of a problem in two or three dimensions, in the form that the kernels take. They are all built in."""

import math
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

import numpy as np

from pdexplore.engines.kernels import fourier, pointwise
from pdexplore.engines.kernels.iterate import Norms
from pdexplore.engines.kernels.measures import add_measures, write_u_adjoint
from pdexplore.engines.kernels.rows import Field
from pdexplore.engines.kernels.spectra import spectral_data_sums
from pdexplore.engines.kernels.stencils import Grid
from pdexplore.engines.memory_layout import aligned_zeros, as_field, flat, laid_out, readable
from pdexplore.engines.tiles import Tiling, tiling
from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.terms.bounds import Bounds
from pdexplore.terms.huber import Huber
from pdexplore.terms.huber_tv import HuberTV
from pdexplore.terms.l1 import L1
from pdexplore.terms.l2 import L2
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.pointwise import Pointwise
from pdexplore.terms.poisson import Poisson
from pdexplore.terms.primal import DataSums, PrimalTerm
from pdexplore.terms.prior import Prior
from pdexplore.terms.quadratic import Quadratic
from pdexplore.terms.tgv import TGV
from pdexplore.terms.tv import TV

#: The exact types that the kernels know. A subclass may be any other function.
_REGULARISERS = (TV, TGV, HuberTV)
FIDELITIES: dict[type, type[pointwise.PixelTerm]] = {
    L2: pointwise.Weighted,
    L1: pointwise.Absolute,
    Huber: pointwise.Robust,
    Poisson: pointwise.Counts,
}
# What one thread's pass may keep in the last level of the cache.
_CACHE_BYTES = 8 * 2**20
# In a narrower strip, counted in lines, most of the data would be new to each iteration.
_LEAST_LINES = 8
_MOST_CHANNELS = 6


class Sums(NamedTuple):
    """What one point's measures are made of."""

    data: DataSums
    penalty: float
    #: The squared norms of w's part of K*y, and of w.
    w_slope_squared: float
    w_squared: float


class PixelData(NamedTuple):
    """G, pixel by pixel. The arrays are shaped (channel, *grid), or have one plane that stands for all."""

    source: Array
    known: Array
    term: pointwise.PixelTerm | None = None
    extra: Array | None = None
    #: Maps of the bounds, shaped (channel, side, *grid).
    limits: Array | None = None

    def arguments(self) -> tuple[Any, ...]:
        """Those of `iterate`."""
        rest = (self._for_all(array) for array in (None if self.extra is None else self.extra[:, None], self.limits))
        return as_field(self.source[:, None]), as_field(self.known[:, None]), self.term, *rest

    def _for_all(self, array: Array | None) -> Field | None:
        """One channel may stand for all."""
        if array is None:
            return None
        field = as_field(array)
        return field._replace(channels=field.channels * (len(self.source) // len(array)))


def extra_of(misfit: Misfit) -> Any:
    """What the kernels take besides the data: the weights, the threshold or the background."""
    fidelity = misfit.fidelity
    return (
        getattr(fidelity, "threshold", getattr(fidelity, "background", 1.0)) if misfit.weights is None else misfit.gain
    )


def pixel_term(kind: type[pointwise.PixelTerm], misfit: Misfit, bounds: Bounds, kept: float) -> pointwise.PixelTerm:
    return kind(*bounds.loosest, kept, *misfit.extent, 1 / getattr(misfit.fidelity, "gain", 1.0))


def as_spectral(data: PrimalTerm) -> Quadratic | None:
    """G, if it is diagonal in frequencies, and alike for all channels."""
    is_alike = isinstance(data, Quadratic) and data.basis.in_frequencies and data.gain.ndim == len(data.basis.grid)
    return cast(Quadratic, data) if is_alike else None


def spectrum_of(picture: Array, data: Quadratic) -> Array:
    spectrum = aligned_zeros(data.centre.shape, np.result_type(picture, np.complex64))
    fourier.analyse(np.require(picture, requirements=("C", "W")), spectrum, bands.allowed())
    return spectrum


def fused_terms(prior: Prior, data: PrimalTerm, x_shape: tuple[int, ...], dtype: np.dtype[Any]) -> "FusedTerms | None":
    """A kernel's code grows with the channels. In a volume with many, compiling it would cost more than it saves."""
    has_room = len(x_shape) == 4 or (len(x_shape) == 5 and x_shape[0] <= _MOST_CHANNELS)
    is_known = type(prior.regulariser) in _REGULARISERS and prior.operator.primal_components == x_shape[1]
    return FusedTerms(prior, data, x_shape, dtype) if has_room and is_known else None


class FusedTerms:
    def __init__(self, prior: Prior, data: PrimalTerm, x_shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.prior, self.data, self.x_shape, self.dtype = prior, data, x_shape, dtype
        self._plane, self._factors = (1, 1, *x_shape[3:]), prior.operator.factors
        #: How many numbers x and y hold for each point, and in all.
        self._state = x_shape[0] * (x_shape[1] + prior.shape[1])
        self._work = self._state * math.prod(x_shape[2:])

    def __getstate__(self) -> dict[str, Any]:
        """A `Field` holds only the beginning of its array, so it would not survive the journey."""
        return {name: value for name, value in vars(self).items() if name not in ("grid", "norms", "_plain")}

    @cached_property
    def norms(self) -> Norms:
        regulariser, limits = self.prior.regulariser, self.prior.limits
        softness = float(getattr(regulariser, "epsilon", 0.0) * self.prior.operator.scale)
        by_axis = not getattr(regulariser, "isotropic", True) or None
        if not any(map(np.ndim, limits)):
            return Norms(float(limits[0]), float(limits[-1]), softness, by_axis, None)
        maps = laid_out(np.stack(np.broadcast_arrays(*limits))[None], self.dtype)
        return Norms(1.0, 1.0, softness, by_axis, as_field(maps))

    @cached_property
    def grid(self) -> Grid:
        _, components, planes, *within = self.x_shape
        points, line = math.prod(within), -(-within[-1] // 16) * 16
        weights = aligned_zeros((2, line + -(-points // 16) * 16), self.dtype)[:, line:]
        for own, axis in zip(weights, range(-1, -1 - len(within), -1), strict=False):
            np.moveaxis(own[:points].reshape(within), axis, 0)[:-1] = self._factors[axis]
        width = within[-1] if len(within) > 1 else None
        return Grid(planes, points, width, float(self._factors[0]), as_field(weights[None, :, None]), components)

    def tiling(self, depth: int, *, recording: bool = False, whole_planes: bool = False) -> Tiling:
        """For a pass of so many iterations, on as many threads as this one may use."""
        (channels, components, *_), (planes, points, width, *_) = self.x_shape, self.grid
        held = self.dtype.itemsize * (depth + 2) * ((1 + recording) * self._state + channels * (components + 1))
        strip = None if whole_planes else max(_CACHE_BYTES // held, _LEAST_LINES * (width or 256))
        return tiling(planes, points, width or 1, depth, bands.allowed(), bands.worth(depth * self._work), strip)

    @cached_property
    def pixels(self) -> PixelData | None:
        """G, if a kernel can take its step pixel by pixel."""
        data = self.data
        if isinstance(data, Quadratic) and not data.basis.in_frequencies and data.kept.ndim == len(self._factors):
            known = np.ascontiguousarray(np.broadcast_to(data.kept, (1, len(data.kept), *self._plane[2:])), "u1")
            return PixelData(readable(data.centre[:, None], self.dtype)[:, 0], known)
        if not isinstance(data, Pointwise) or (kind := FIDELITIES.get(type(data.misfit.fidelity))) is None:
            return None
        misfit, layout = data.misfit, data.layout
        if layout.is_complex and not misfit.is_quadratic:  # The modulus couples two channels.
            return None
        f = self._aligned(layout.to_channels(misfit.signal))
        if misfit.known is not None and misfit.weights is None:
            f[np.broadcast_to(~layout.per_channel(misfit.known), f.shape)] = np.nan
        extra, limits = extra_of(misfit), None
        planes = layout.per_channel(extra).reshape(-1, *layout.grid) if np.ndim(extra) else np.full(self._plane, extra)
        if data.bounds.has_maps:
            limits = laid_out(np.stack(np.broadcast_arrays(*data.bounds), axis=1), self.dtype)
        term = pixel_term(pointwise.Squared if misfit.is_plain else kind, misfit, data.bounds, data.convexity)
        return PixelData(f, np.zeros(self._plane, np.uint8), term, self._aligned(planes), limits)

    def everywhere(self, picture: Array) -> PixelData:
        """½‖u − picture‖²."""
        return PixelData(picture, np.ones(self._plane, np.uint8))

    def write_adjoint(self, out: Field, y: Field) -> None:
        """u's part of K*y, without what a dualised term adds."""
        bands.in_ranges(partial(write_u_adjoint, out, y, self.grid), self.grid.planes, self._work)

    @cached_property
    def _plain(self) -> tuple[Field, Field]:
        """G for `add_measures`, which knows only ½‖u − f‖² on some pixels. Otherwise that is given no pixels."""
        nothing = PixelData(np.zeros((self.x_shape[0], *self._plane[1:]), self.dtype), np.zeros(self._plane, np.uint8))
        return (self.pixels if self.pixels and self.pixels.term is None else nothing).arguments()[:2]

    def sums(self, x: Array, field: Array, pull: Array | None) -> Sums:
        """`field` is the regulariser's part of y, and `pull` what the rest of y adds to u's part of K*y."""
        x, y, norms = readable(x, self.dtype), as_field(readable(field, self.dtype)), self.norms
        sums = np.zeros((self.grid.planes, 8))
        adding = partial(add_measures, sums, as_field(x), y, *self._plain, self.grid, *norms[2:])
        bands.in_ranges(adding, len(sums), self._work)
        *pixel_sums, w_slope, w_size, first, second = sums.sum(axis=0).tolist()
        is_plain = self.pixels and self.pixels.term is None and pull is None
        data = DataSums(*pixel_sums) if is_plain else self._data_sums(x[:, 0], y, pull)
        return Sums(data, norms.alpha * first + norms.beta * second, w_slope, w_size)

    def _data_sums(self, u: Array, y: Field, pull: Array | None) -> DataSums:
        direction = np.empty(u.shape, self.dtype)
        self.write_adjoint(as_field(direction[:, None]), y)
        if pull is not None:
            direction += pull
        if data := as_spectral(self.data):
            spectra = (flat(spectrum_of(part, data)) for part in (u, direction))
            shared = flat(data.centre), data.gain.ravel(), data.basis.copies.ravel()
            return DataSums(*spectral_data_sums(*spectra, *shared))
        if self.pixels is None or self.pixels.term is None:
            return self.data.sums(u, direction)
        (f, _, term, extra, limits), sums = self.pixels, np.zeros((self.grid.planes, 2))
        assert extra is not None
        for c in range(len(u)):
            planes: list[Any] = [flat(array) for array in (u[c], direction[c], f[c], extra[c % len(extra)])]
            planes.append(None if limits is None else tuple(map(flat, limits[c % len(limits)])))
            bands.in_ranges(partial(pointwise.add_pointwise_sums, sums, term, *planes), len(sums), self._work)
        misfit, conjugate = sums.sum(axis=0).tolist()
        return DataSums(misfit, conjugate, 0.0, 0.0)

    def _aligned(self, array: Array) -> Array:
        copy = aligned_zeros(array.shape, self.dtype)
        copy[...] = array
        return copy
