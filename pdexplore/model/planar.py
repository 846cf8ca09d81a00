"""Imaging problems in two dimensions, which run and are measured by the fused kernels."""

from functools import cached_property

import numpy as np

from pdexplore.checks import Array
from pdexplore.engines.engine import Engine
from pdexplore.engines.fused import FourierEngine, PixelEngine, flat, known_rows, spare_rows, spectrum_of
from pdexplore.engines.kernels.measures import add_measures, write_u_adjoint
from pdexplore.engines.kernels.spectra import spectral_data_sums
from pdexplore.model.imaging import Imaging
from pdexplore.model.problem import Measures
from pdexplore.operators.fourier import Fourier
from pdexplore.terms.quadratic import DataSums, DataTerm


class Planar(Imaging):
    @property
    def working_copies(self) -> float:  # type: ignore[override]
        return 5.0 if isinstance(self.data.basis, Fourier) else 2.5

    def engine(self, x: Array, y: Array) -> Engine:
        self._check_shapes(x, y)
        return (FourierEngine if isinstance(self.data.basis, Fourier) else PixelEngine)(self, x, y)

    def measure(self, x: Array, y: Array) -> Measures:
        self._check_shapes(x, y)
        x, y = self._as_compiled_for(x), self._as_compiled_for(y)
        u_sums, w_sums = np.zeros(5), np.zeros(3)
        add_measures(u_sums, w_sums, tuple(x), tuple(y), *self._pixel_data, self._zeros)
        (first, *pixel_sums), (second, *w_squares) = u_sums.tolist(), w_sums.tolist()
        sums = self._spectral_sums(x, y) if isinstance(self.data.basis, Fourier) else DataSums(*pixel_sums)
        weights = self.regulariser.weights
        return self._measures(sums, weights[0] * first + weights[-1] * second, *w_squares)

    def _check_shapes(self, x: Array, y: Array) -> None:
        # The kernels check no bounds.
        if (x.shape, y.shape) != (self.x_shape, self.y_shape):
            raise ValueError(f"x and y have shapes {x.shape} and {y.shape}. Give {self.x_shape} and {self.y_shape}.")

    def _as_compiled_for(self, array: Array) -> Array:
        # np.require would add a tenth to the time that a small picture takes to measure.
        ready = array[0].flags.carray and array.dtype == self.dtype
        return array if ready else np.array(array, self.dtype, order="C")

    def _spectral_sums(self, x: Array, y: Array) -> DataSums:
        data, direction = self.data, np.empty(x[:, 0].shape, self.dtype)
        write_u_adjoint(tuple(direction[:, None]), tuple(y), self._zeros)
        spectra = (flat(spectrum_of(self, part)) for part in (x[:, 0], direction))
        return DataSums(*spectral_data_sums(*spectra, flat(data.centre), data.gain.ravel(), data.basis.copies.ravel()))

    @cached_property
    def _zeros(self) -> tuple[Array, ...]:
        return spare_rows(self, 1, 1)

    @cached_property
    def _pixel_data(self) -> tuple[tuple[Array, ...], Array]:
        """f, and where it is known. A data term in the Fourier basis knows no pixel."""
        if isinstance(self.data.basis, Fourier):
            return self._zeros, np.zeros((1, self.x_shape[-1]), np.uint8)
        return tuple(self.data.centre[:, None]), known_rows(self)


def fastest(data: DataTerm) -> type[Imaging]:
    """The kernels take two spatial axes, and one mask for all channels."""
    return Planar if data.centre.ndim == 3 and data.kept.ndim == 2 else Imaging
