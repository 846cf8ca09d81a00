"""Imaging problems in two dimensions, which run and are measured by the fused kernels."""

from functools import cached_property

import numpy as np

from pdexplore.checks import Array
from pdexplore.kernels.measures import pixel_data_sums, regulariser_sums, write_u_adjoint
from pdexplore.kernels.spectra import spectral_data_sums
from pdexplore.problems.base import Measures
from pdexplore.problems.bases import Fourier
from pdexplore.problems.data_term import DataSums, DataTerm
from pdexplore.problems.engine import Engine
from pdexplore.problems.fused import FourierEngine, PixelEngine, flat, known_rows, spare_rows
from pdexplore.problems.imaging import Imaging


class Planar(Imaging):
    @property
    def working_copies(self) -> float:  # type: ignore[override]
        return 5.0 if isinstance(self.data.basis, Fourier) else 2.5

    def engine(self, x: Array, y: Array) -> Engine:
        self._check_shapes(x, y)
        return (FourierEngine if isinstance(self.data.basis, Fourier) else PixelEngine)(self, x, y)

    def measure(self, x: Array, y: Array) -> Measures:
        self._check_shapes(x, y)
        x, y = (np.require(part, self.dtype, ["C", "W"]) for part in (x, y))
        first, second, *w_sums = regulariser_sums(tuple(x), tuple(y), self._zeros)
        weights = self.regulariser.weights
        return self._measures(self._data_sums(x, y), weights[0] * first + weights[-1] * second, *w_sums)

    def _check_shapes(self, x: Array, y: Array) -> None:
        # The kernels check no bounds.
        if (x.shape, y.shape) != (self.x_shape, self.y_shape):
            raise ValueError(f"x and y have shapes {x.shape} and {y.shape}. Give {self.x_shape} and {self.y_shape}.")

    def _data_sums(self, x: Array, y: Array) -> DataSums:
        data = self.data
        if not isinstance(data.basis, Fourier):
            return DataSums(*pixel_data_sums(tuple(x), tuple(y), tuple(data.centre[:, None]), self._known, self._zeros))
        direction = np.empty(x[:, 0].shape, self.dtype)
        write_u_adjoint(tuple(direction[:, None]), tuple(y), self._zeros)
        spectra = (flat(data.basis.analyse(part)) for part in (x[:, 0], direction))
        return DataSums(*spectral_data_sums(*spectra, flat(data.centre), data.gain.ravel(), data.basis.copies.ravel()))

    @cached_property
    def _zeros(self) -> tuple[Array, ...]:
        return spare_rows(self, 1, 1)

    @cached_property
    def _known(self) -> Array:
        return known_rows(self)


def fastest(data: DataTerm) -> type[Imaging]:
    """The kernels take two spatial axes, and one mask for all channels."""
    return Planar if data.centre.ndim == 3 and data.kept.ndim == 2 else Imaging
