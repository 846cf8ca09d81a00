"""The operators that regularisers act through, other than differences."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pywt

from pdexplore.operators.differences import Analysis
from pdexplore.operators.layout import Layout
from pdexplore.operators.linear import norm_squared_bound
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, norm

_MODE = "periodization"
# The squared norm to which a user's operator is scaled: that of a picture's gradient, so that one σ suits both.
_OWN_NORM_SQUARED = 8.0


def _by_entry(layout: Layout) -> tuple[int, ...]:
    """u's shape, with only the real and imaginary parts as channels."""
    return (parts := 1 + layout.is_complex, layout.channels // parts, *layout.grid)


class Entries(Analysis):
    """u itself. The user's channels become an axis of space, so that each entry has a norm of its own."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(1.0)
        self._x_shape, (parts, *rest) = (layout.channels, 1, *layout.grid), _by_entry(layout)
        self.shape = (parts, 1, *rest)

    def forward(self, x: Array) -> Array:
        return x.reshape(self.shape)

    def adjoint(self, y: Array) -> Array:
        return y.reshape(self._x_shape)


class Details(Analysis):
    """The detail coefficients of PyWavelets' periodised transform, flat, for each channel.

    That is orthonormal where each level's sides are even. It makes an odd one even by repeating the last sample.
    """

    def __init__(self, layout: Layout, wavelet: str, levels: int, axes: Sequence[int], sized: bool = True) -> None:
        """`axes` are those of the grid. Unless it is `sized`, its norm is not found."""
        self._x_shape, self._name, self._axes = (layout.channels, 1, *layout.grid), wavelet, [2 + a for a in axes]
        #: The shape that each level transforms, and then that of the coarsest means.
        self._shapes = [_by_entry(layout)]
        for _ in range(levels):
            self._shapes.append(tuple(-(-n // 2) if a in self._axes else n for a, n in enumerate(self._shapes[-1])))
        self._keys = ["".join("ad"[bit] for bit in bits) for bits in np.ndindex(*[2] * len(axes))]
        count = (len(self._keys) - 1) * sum(math.prod(shape[1:]) for shape in self._shapes[1:])
        self.shape = (self._shapes[0][0], 1, count)
        sides = tuple(layout.grid[axis] for axis in axes)
        is_tight = not any(n % 2**levels for n in sides) and wavelet != "dmey"  # Its filters are only approximate.
        super().__init__(1.0 if is_tight or not sized else _norm_of_details(sides, wavelet, levels))

    def _bands(self, y: Array) -> list[dict[str, Array]]:
        """For each level, views of its details."""
        levels, start = list[dict[str, Array]](), 0
        for shape in self._shapes[1:]:
            levels.append({})
            for key in self._keys[1:]:
                levels[-1][key] = y[:, 0, start : (start := start + math.prod(shape[1:]))].reshape(shape)
        return levels

    def forward(self, x: Array) -> Array:
        means, out = x.reshape(self._shapes[0]), np.empty(self.shape, x.dtype)
        for level in self._bands(out):
            found = pywt.dwtn(means, self._name, _MODE, self._axes)
            means = found[self._keys[0]]
            for key, band in level.items():
                band[...] = found[key]
        return out

    def adjoint(self, y: Array) -> Array:
        means = np.zeros(self._shapes[-1], y.dtype)
        for level, shape in zip(self._bands(y)[::-1], self._shapes[-2::-1], strict=True):
            means = pywt.idwtn({self._keys[0]: means, **level}, self._name, _MODE, self._axes)
            for axis in (axis for axis in self._axes if shape[axis] % 2):
                lines = means.swapaxes(0, axis)
                lines[-2] += lines[-1]
                means = lines[:-1].swapaxes(0, axis)
        return means.reshape(self._x_shape)


@lru_cache(maxsize=32)
def _norm_of_details(sides: tuple[int, ...], wavelet: str, levels: int) -> float:
    """The square. Only the last samples count twice, so a short side with the same remainders stands for a long one."""
    period = 2**levels
    long = period * pywt.Wavelet(wavelet).dec_len
    sides = tuple(n if n < long + period else long + n % period for n in sides)
    details = Details(
        Layout(sides, None, False, np.dtype(float), (0,) * len(sides)), wavelet, levels, range(len(sides)), False
    )
    return norm_squared_bound(lambda u: details.adjoint(details.forward(u)).ravel(), math.prod(sides))


class OwnAnalysis(Analysis):
    """The user's pair of functions, which see u as the solution is laid out. Its field is real and flat."""

    def __init__(
        self, name: str, forward: Callable[[Array], Any], adjoint: Callable[[Array], Any], layout: Layout
    ) -> None:
        self._forward, self._adjoint, self._layout, self.scale = forward, adjoint, layout, 1.0
        generator = np.random.default_rng(0)
        x = generator.normal(size=(layout.channels, 1, *layout.grid))
        try:
            g = np.asarray(forward(layout.from_channels(x[:, 0]).copy()))
            self._g_shape, self._is_complex = g.shape, np.iscomplexobj(g)
            self.shape = (1, 1, g.size * (1 + self._is_complex))
            image, preimage = self.forward(x), self.adjoint(y := generator.normal(size=self.shape))
        except (AttributeError, TypeError, IndexError, ValueError) as error:
            raise ValueError(
                f"{name} fails on a u of shape {layout.shape}: {error}. Its forward(u) must return one array g, "
                "and its adjoint(g) one that is shaped like u."
            ) from error
        if not abs(inner(image, y) - inner(x, preimage)) <= 1e-4 * max(norm(image), norm(preimage)):
            raise ValueError(
                f"{name}.adjoint is not the adjoint of {name}.forward. Give the transpose, not an inverse."
            )
        if not (bound := norm_squared_bound(lambda v: self.adjoint(self.forward(v.reshape(x.shape))).ravel(), x.size)):
            raise ValueError(f"{name}.forward gives only zeros. Check the operator.")
        self.scale = math.sqrt(_OWN_NORM_SQUARED / bound)
        super().__init__(_OWN_NORM_SQUARED)

    def forward(self, x: Array) -> Array:
        return self.scale * self.taken(self._forward(self._layout.from_channels(x[:, 0]).copy()), x.dtype)

    def adjoint(self, y: Array) -> Array:
        layout, out = self._layout, np.zeros((self._layout.channels, 1, *self._layout.grid), y.dtype)
        parts = layout.channels_first(np.reshape(self._adjoint(self.shown(y).copy()), layout.shape))
        layout.crop(out[:, 0])[...] = np.concatenate([parts.real, parts.imag]) if layout.is_complex else parts.real
        return self.scale * out

    def shown(self, field: Array) -> Array:
        flat = np.ascontiguousarray(field).ravel()
        return (flat.view(np.result_type(flat, np.complex64)) if self._is_complex else flat).reshape(self._g_shape)

    def taken(self, g: Array, dtype: Any) -> Array:
        kind = np.result_type(dtype, np.complex64) if self._is_complex else dtype
        return np.ascontiguousarray(g, kind).ravel().view(dtype).reshape(self.shape)
