"""A camera's gain and offset, from its data: the variance of a flat patch is gain·(mean − offset)."""

import math
from typing import NamedTuple

import numpy as np

from pdexplore.selection import patches
from pdexplore.support.checks import Array

_MOST_PATCHES, _MOST_LEVELS = 8000, 10
_FLATTEST = 0.4
#: The independent coefficients that one level of brightness should have, and the fewest that say anything.
_ENOUGH, _FEWEST = 120, 24
# By this share, the variance of a level may be off however many patches it has.
_BIAS = 0.1
# Below this share of the mean variance, read noise and clipping bend the line, and it hardly matters.
_FAINT = 0.15
# After a blur, the picture's power falls at least this much from a patch's middling cosines to its fast ones.
_BLURRED = 4
# In units of χ²: what a fitted number must gain, and how much worse the stated camera must be to be clearly wrong.
_PRICE, _CLEAR = 5.0, 12.0
# A smaller error in the variance does no harm.
_FACTOR = 1.5
# The variance of ordinary read noise, in counts.
_READ_NOISE = 4


class Camera(NamedTuple):
    gain: float
    offset: float
    #: Whether the data clearly contradicts the gain and the offset that were stated.
    is_news: bool = False


class _Levels(NamedTuple):
    """The flattest patches at each of a few levels of brightness."""

    mean: Array
    variance: Array
    #: The deviation of the variance's logarithm; and how much more of it the picture's own texture may be.
    error: Array
    texture: Array

    def misfit(self, gain: Array, offset: Array) -> Array:
        """χ² of each camera. Texture can only add to a variance, so one that is too high counts for less."""
        excess = self.excess(gain[..., None], offset[..., None])
        above = 4 * np.log1p((excess / np.hypot(self.error, self.texture)) ** 2 / 4)
        return np.where(excess > 0, above, (excess / self.error) ** 2).sum(axis=-1)

    def excess(self, gain: Array | float, offset: Array | float) -> Array:
        floor = _FAINT * np.average(self.variance, weights=np.exp(-3 * self.texture))
        return np.log((self.variance + floor) / (gain * np.maximum(self.mean - offset, 0) + floor))


def camera_of(f: Array, gain: float, offset: float, is_blurred: bool) -> Camera:
    """The stated gain and offset, unless others explain the noise better. `f` is as for `patches`."""
    while f.ndim > 3:  # A stack's planes are flatter than its cubes.
        f = np.moveaxis(f, 1 + int(np.argmin(f.shape[1:])), 1)
        f = f.reshape(-1, *f.shape[2:])
    # Among scattered holes, only the smallest patches are whole.
    sides, step = (4, 2) if sum(n > 1 for n in f.shape[1:]) > 1 else (16, 4), patches.step_between(f)
    if not (levels := next(filter(None, (_levels(f, side, _BLURRED if is_blurred else 1) for side in sides)), None)):
        if (gain, offset) == (1, 0) and (known := f[np.isfinite(f)]).any():
            gain = step or patches.white_level(f) ** 2 / float(known.mean()) or gain
        return Camera(gain, offset)
    gains = np.exp(np.arange(-3, 12, 0.03)) * (levels.variance / np.maximum(abs(levels.mean), 1e-300)).min()
    darkest, noise = levels.mean.min(), math.sqrt(levels.variance.min())
    offsets = darkest - noise * np.geomspace(0.1, max(3 * abs(darkest) / noise, 100), 200)
    # With no read noise, the values lie one gain apart, and the least may be the offset itself.
    step = step or gain
    guesses = [(gain, offset, 0), (step, offset, 0.2), (step, float(np.nanmin(f)), 0.7)]
    fits = [(gains, offset, 1), (gain, offsets, 1.1), (step, offsets, 1.1), (gains, offsets, 2)]
    found = []
    for some_gains, some_offsets, freedom in guesses + fits:
        pairs = np.reshape(np.meshgrid(some_gains, some_offsets), (2, -1))
        best = (misfits := levels.misfit(*pairs)).argmin()
        found.append((misfits[best] + _PRICE * freedom, *pairs[:, best].tolist()))
    misfit, g, o = min(found)
    differs = abs(levels.excess(gain, offset) - levels.excess(g, o)) > math.log(_FACTOR)
    if (gain, offset) != (1, 0):  # Who states a camera has one with read noise.
        differs &= abs(g * (levels.mean - o) - gain * (levels.mean - offset)) > _READ_NOISE * gain**2
    return Camera(g, o, bool(found[0][0] - misfit > _CLEAR and differs.any()))


def _levels(f: Array, side: int, harmless: float) -> _Levels | None:
    """Slower cosines may have `harmless` times the power of the fast ones before those count as textured."""
    if (sample := patches.sampled(f, side, _MOST_PATCHES)) is None:
        return None
    axes, order = tuple(range(1, f.ndim)), np.indices(sample.shape[1:]).sum(axis=0).ravel()
    lowest, highest = sample.min(axis=axes), sample.max(axis=axes)
    # Blank and saturated patches have lost their noise.
    is_saturated = np.count_nonzero(highest == highest.max()) > 3 * order.size
    sample = sample[(lowest < highest) & ((highest < highest.max()) | (not is_saturated))]
    slow, fast = (order > 0) & (order < max(2, 0.4 * order.max())), order > 0.6 * order.max()
    middle = between if (between := (order > 0) & ~slow & ~fast).any() else slow
    # Patches overlap, so there are no more independent ones than would tile the data.
    independent = _FLATTEST * fast.sum() * min(len(sample), 2 * np.isfinite(f).sum() / order.size)
    if independent < _FEWEST:
        return None
    count = int(np.clip(independent / _ENOUGH, 1, _MOST_LEVELS))
    means, squares, rows = sample.mean(axis=axes), patches.cosine_squares(sample), []
    # The few bright patches say the most about the gain, so the levels get smaller towards them.
    edges = len(sample) * (1 - np.linspace(1, 0, count + 1)[1:-1] ** 1.4)
    for level in np.split(np.argsort(means), edges.astype(int)):
        flat = level[np.argsort(squares[level][:, slow].sum(axis=1))[: math.ceil(_FLATTEST * len(level))]]
        variance, *coarser = (squares[flat][:, part].mean() + 1e-300 for part in (fast, middle, slow))
        error = math.sqrt(2 * len(sample) / (independent * len(level)) + _BIAS**2)
        rows.append(
            (means[flat].mean(), variance, error, np.log(np.divide(coarser, harmless * variance)).clip(0) @ [1.5, 0.3])
        )
    levels = _Levels(*np.transpose(rows))
    # Ramps, as in a drawing, leave nothing but rounding.
    return levels if (levels.variance > 1e-12 * levels.mean**2).all() else None
