"""What a data term must say about itself."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

from pdexplore.operators.named_axes import is_named
from pdexplore.support.checks import Array
from pdexplore.terms import duality, maps

#: Checks that a named array fits the data, and returns it ready to broadcast.
Fit = Callable[[str, Array], Array]


class Fidelity(ABC):
    """The base class of data terms: convex measures of how far the prediction z = Au is from the data f.

    For one of your own, subclass it and write `value` and `prox`, which both work entry by entry. The other methods
    follow from those two. z and f are laid out as your data, and are complex if that is. The problem applies any mask
    and bounds itself.

    Attributes
    ----------
    name : str
        What titles call it. It defaults to the name of the class.

    See Also
    --------
    L2, L1, Huber, Poisson, Within : The built-in data terms.
    register : Offers yours in the dashboard and on the command line.

    Examples
    --------
    Huber's loss is a square up to a threshold, here 10, and linear beyond:

    >>> import pdexplore as pdx
    >>> import numpy as np
    >>> class Robust(pdx.Fidelity):
    ...     def value(self, z, f):
    ...         inside = np.minimum(np.abs(z - f), 10)
    ...         return inside * (np.abs(z - f) - inside / 2)
    ...
    ...     def prox(self, z, f, step):
    ...         return z - step * np.clip((z - f) / (1 + step), -10, 10)
    >>> problem = pdx.denoising(pdx.sample_image("camera", (16, 16)), pdx.TV(5), fidelity=Robust())
    >>> print(pdx.solve(problem, tol=1e-3).status)
    converged
    """

    name: ClassVar[str]
    #: Whether it has exact closed forms and a `_gauge`, so that a gap can be proved. No subclass inherits this.
    certifiable: ClassVar[bool] = False
    #: Whether it is `Within`, which does not act entry by entry.
    _is_constraint: ClassVar[bool] = False
    #: Whether z = f is its minimiser, whatever its open settings become.
    _is_least_at_data: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)
        cls.certifiable, cls._is_least_at_data = (vars(cls).get(n, False) for n in ("certifiable", "_is_least_at_data"))
        duality.forget_shortcuts(cls, Fidelity, ("conjugate_prox", "maximiser", "slope_noise", "formula"))

    @abstractmethod
    def value(self, z: Array, f: Array) -> Array:
        """Compute the misfit of each entry.

        Parameters
        ----------
        z : ndarray
            The prediction Au.
        f : ndarray
            The data.

        Returns
        -------
        ndarray
            The misfits, shaped like f. They may be infinite where z is not allowed.
        """

    @abstractmethod
    def prox(self, z: Array, f: Array, step: Any) -> Array:
        """Compute the proximal map, which moves a prediction towards the data.

        Parameters
        ----------
        z : ndarray
            The prediction.
        f : ndarray
            The data.
        step : float or ndarray
            How much the misfit counts against the distance from z. An array broadcasts to z.

        Returns
        -------
        ndarray
            The v that minimises `step·value(v, f) + ½|v − z|²`, entry by entry.
        """

    def formula(self, prediction: str, residual: str) -> str:
        """Write the term as plain text, for `problem.formula`.

        Parameters
        ----------
        prediction : str
            The text for Au.
        residual : str
            The text for Au − f.

        Returns
        -------
        str
            The term's text.
        """
        return f"{self.name}({prediction}, f)"

    def fitted(self, f: Array, fit: Fit) -> Self:
        """Check the term against the data, and raise a ValueError if they do not suit. A problem calls this.

        Parameters
        ----------
        f : ndarray
            The data.
        fit : callable
            `fit(name, array)` checks that an array of the term's own, such as its weights, matches the data, and
            returns it ready to broadcast.

        Returns
        -------
        Fidelity
            The term, or a copy that is ready for this data.
        """
        return self

    def slope_noise(self, f: Array, level: float) -> float | None:
        """Estimate how much the noise makes the misfit's slope vary at the truth. The default α grows with it.

        Parameters
        ----------
        f : ndarray
            The known entries of the data.
        level : float
            An estimate of the standard deviation of their noise.

        Returns
        -------
        float or None
            The slope's standard deviation, or None to have it judged from `value`.
        """
        return None

    # These two follow from the prox. The built-in fidelities have closed forms for them.

    def conjugate_prox(self, r: Array, f: Array, sigma: float) -> Array:
        """Take the solver's dual step. It follows from `prox`, so write it only for speed.

        Parameters
        ----------
        r : ndarray
            The term's dual variable, shaped like f.
        f : ndarray
            The data.
        sigma : float
            The step σ.

        Returns
        -------
        ndarray
            The prox of σ times the misfit's convex conjugate, at r.
        """
        return duality.conjugate_prox(lambda z, step: self.prox(z, f, step), r, sigma)

    def maximiser(self, slope: Array, f: Array) -> Array | None:
        """Find where the misfit has a given slope, for the gap. It follows from `prox`, so it need not be written.

        Parameters
        ----------
        slope : ndarray
            The slope for each entry.
        f : ndarray
            The data.

        Returns
        -------
        ndarray or None
            The z that maximises slope·z − value(z, f), which may be infinite; or None to have it found from `prox`.
        """
        return None

    def _completed(self, level: Callable[[], float], count: int) -> Self:
        """With its open settings filled in, for so many real numbers with noise of this deviation."""
        return self

    def _gauge(self, slope: Array) -> float:
        """The least t for which the conjugate is finite at slope/t."""
        return 0.0

    def _replaced(self, name: str, value: Any) -> Self:
        changed = copy.copy(self)
        object.__setattr__(changed, name, value)
        return changed

    def _keep_axes(self, name: str, given: Any) -> None:
        """Remember what a DataArray calls its axes, for `in_axes_of`."""
        if is_named(given):
            object.__setattr__(self, "_named", (name, given))


def in_axes_of(data: Any, fidelity: Any) -> Any:
    """The fidelity, with an array that names some of the data's axes laid out along those."""
    name, given = getattr(fidelity, "_named", ("", None))
    if given is None or not is_named(data):
        return fidelity
    return fidelity._replaced(name, maps.along(data, given, getattr(fidelity, name), name))._replaced(
        "_named", ("", None)
    )
