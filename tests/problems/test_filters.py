"""The compiled filters, against SciPy's transforms."""

import numpy as np
import pytest
from scipy import fft

from pdexplore.operators import filters
from pdexplore.support import bands

SHAPES = [(2, 17), (1, 1, 9), (1, 9, 1), (3, 170, 201), (1, 5, 1, 6), (2, 7, 12, 10)]


@pytest.mark.parametrize(("dtype", "error"), [("float64", 1e-12), ("float32", 1e-5)])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_they_multiply_the_coefficients_alike_on_any_number_of_threads(shape, dtype, error, monkeypatch):
    monkeypatch.setattr(bands, "_LEAST_WORK", 1)
    u, gain = np.random.default_rng(0).uniform(-1, 1, (2, *shape)).astype(dtype)
    axes, transfer = range(1, u.ndim), fft.rfftn(gain[0], norm="ortho")

    def both(workers):
        with bands.spread_over(workers):
            return filters.fourier_filtered(u, transfer), filters.cosine_filtered(u.copy(), gain)

    waves, cosines = alone = both(1)
    assert waves.dtype == cosines.dtype == dtype
    np.testing.assert_allclose(waves, fft.irfftn(transfer * fft.rfftn(u, axes=axes), shape[1:], axes), atol=error)
    np.testing.assert_allclose(cosines, fft.idctn(gain * fft.dctn(u, axes=axes), axes=axes), atol=error)
    np.testing.assert_array_equal(both(3), alone)
