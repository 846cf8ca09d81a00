"""The Kullback-Leibler divergence, for counts."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.terms.fidelity import Fidelity, Fit

#: The logarithm takes a mean as at least this share of its count, so that one rounded to zero keeps a finite value.
LEAST_RATIO = 1e-30


@dataclass(frozen=True, eq=False)
class Poisson(Fidelity):
    """The Kullback-Leibler divergence: the data term for counts, such as those of photons.

    It is Σ z + b − f + f·log(f/(z + b)), for counts f ≥ 0 whose mean is the prediction z plus a background b. Give the
    raw counts, with nothing subtracted. The term keeps z + b from going negative, but not the solution itself. For
    that, give the problem `bounds=(0, None)`.

    A camera stores a count n as gain·n + offset. Then the counts are (f − offset)/gain, and their mean is (z + b)/gain.
    So the solution and b stay in the data's units, without the offset.

    Parameters
    ----------
    background : float or array_like, default 0.0
        b ≥ 0, the mean where there is no signal, without the offset. An array must broadcast to the data.
    gain : float, default 1.0
        How much one count adds to the data.
    offset : float, default 0.0
        What the camera reads in the dark. Unlike a background, it has no noise. Data below it counts as no photons.

    Examples
    --------
    A large α leaves a constant, which is the mean count less the background:

    >>> import pdexplore as pdx
    >>> counts = [4, 7, 5, 8, 6]
    >>> problem = pdx.denoising(counts, pdx.TV(2), fidelity=pdx.Poisson(background=1), bounds=(0, None))
    >>> pdx.solve(problem).solution.round(1)
    array([5., 5., 5., 5., 5.])
    """

    background: Any = 0.0
    gain: float = 1.0
    offset: float = 0.0

    certifiable = True

    def __post_init__(self) -> None:
        self._keep_axes("background", self.background)
        background = checks.non_negative("background", self.background)
        object.__setattr__(self, "background", background if background.ndim else float(background))
        object.__setattr__(self, "gain", checks.number("gain", self.gain, at_least=1e-30, at_most=1e30))
        object.__setattr__(self, "offset", checks.number("offset", self.offset, at_least=-1e30, at_most=1e30))

    def signal(self, f: Array) -> Array:
        """Take the offset off the data.

        Parameters
        ----------
        f : ndarray
            The data.

        Returns
        -------
        ndarray
            The counts times the gain. Where read noise has taken the data below the offset, they are 0.
        """
        return np.maximum(f - self.offset, 0) if self.offset else f

    def fitted(self, f: Array, fit: Fit) -> Self:
        if np.iscomplexobj(f):
            raise ValueError("The data is complex, and Poisson() is for counts, which are real. Use L2() or L1().")
        if not self.offset and (negative := np.count_nonzero(f < 0)):
            raise ValueError(
                f"The data is negative in {negative} places, down to {f.min():g}, and Poisson() needs counts ≥ 0. "
                "If a background was subtracted, give the raw counts and Poisson(background=…)."
            )
        return self._replaced("background", fit("background", self.background)) if np.ndim(self.background) else self

    def value(self, z: Array, f: Array) -> Array:
        # Added in z's precision, in which the prox has kept it from going negative.
        mean, counts = (z + self.background).astype(np.float64), self.signal(f).astype(np.float64, copy=False)
        ratio = np.divide(mean, counts, out=np.ones_like(mean), where=counts > 0)
        return np.where(mean < 0, np.inf, (mean - counts - counts * np.log(np.maximum(ratio, LEAST_RATIO))) / self.gain)

    def prox(self, z: Array, f: Array, step: Any) -> Array:
        pull = step / self.gain
        return _positive_root(z + self.background - pull, pull * self.signal(f)) - self.background

    def conjugate_prox(self, r: Array, f: Array, sigma: float) -> Array:
        gain = self.gain
        return (1 - _positive_root(1 - gain * sigma * self.background - gain * r, gain * sigma * self.signal(f))) / gain

    def maximiser(self, slope: Array, f: Array) -> Array:
        room = 1 - self.gain * slope.astype(np.float64)
        return np.divide(self.signal(f), room, out=np.full_like(room, np.inf), where=room > 0) - self.background

    def slope_noise(self, f: Array, level: float) -> float | None:
        """√variance/mean, at the brightness that most counts come from. The noisier they are, the more is added."""
        if not (mean := float((f := self.signal(f)).mean(dtype=np.float64))):
            return None
        # With no gain stated, whole numbers are counts. Anything else has been rescaled, and its variance with it.
        variance = self.gain * mean if self.gain != 1 or (f == f.round()).all() else level**2
        signal = max(float(f.var(dtype=np.float64)) - variance, variance / 9)
        relative = math.sqrt(variance / (mean**2 + signal))
        return 0.85 * relative * (1 + math.sqrt(variance / (signal or 1.0))) / self.gain

    def _gauge(self, slope: Array) -> float:
        """The least t for which the conjugate is finite at slope/t."""
        return self.gain * float(slope.max())

    def formula(self, prediction: str, residual: str) -> str:
        background = " + b" if np.ndim(self.background) else f" + {self.background:.4g}" * bool(self.background)
        data, mean = "f", prediction + background
        if self.offset:
            data = f"f {'−' if self.offset > 0 else '+'} {abs(self.offset):.4g}"
        return f"KL({data}, {mean})" + f"/{self.gain:.4g}" * (self.gain != 1)


def _positive_root(b: Array, c: Array) -> Array:
    """The root m ≥ 0 of m² − bm = c, without cancellation."""
    larger = (np.abs(b) + np.sqrt(b * b + 4 * c)) / 2
    return np.divide(c, larger, out=larger, where=b < 0)
